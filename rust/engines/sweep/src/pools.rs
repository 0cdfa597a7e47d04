//! Lower bounds on the flow of the states that a sweep from one end drops, by sweeping them on in *pools*.
//!
//! By itself a dropped state may lose all that is still to come, which for unmet demand is thousands of times what it
//! is expected to lose. A pool holds similar states under one table, the least of theirs in each entry. With any
//! future, that table's flow is at most each member's, so the law of the pools' flows bounds that of the dropped states
//! from below. A pool's children are pooled again, and so they stay few.
//!
//! Which states share a pool decides only how good the bound is. They must agree in their context and in the outcomes
//! given up, and are alike in size: in what they have lost, and in the slack of the cuts that move one frontier node.

use flowrel_base::simd::Entry;
use flowrel_model::distribution::Histogram;
use hashbrown::HashMap;

use crate::program::{Position, Program};
use crate::table::{ChildBatch, Expander, Made};
use crate::tuning::LIGHTEST_POOL;

struct Pool {
    state: Vec<u64>,
    /// It stands for the outcomes of the next stage from this one on.
    first: usize,
    mass: f64,
}

/// The pools at one position.
#[derive(Default)]
pub struct Pools {
    places: HashMap<u64, usize>,
    pools: Vec<Pool>,
}

/// What tells the pool of a table whose flow is at most `most`: a hash of the sizes, each to a factor of two.
#[inline]
fn signature<T: Entry>(table: &[T], most: T, here: &Position, ceiling: T) -> u64 {
    let best: &[T] = bytemuck::cast_slice(&here.best);
    let size = |amount: T| amount.get().leading_zeros() as u64;
    let slack = |cut: usize| size(table[cut].plus(best[cut]).minus(most));
    let used = here.slots.iter().enumerate().filter(|slot| slot.1.is_some());
    let cuts = used.flat_map(|(slot, _)| [1 << slot, (best.len() - 1) ^ 1 << slot]);
    cuts.fold(size(ceiling.minus(most)), |hash, cut| hash.wrapping_mul(0x9E37_79B9_7F4A_7C15) ^ slack(cut))
}

impl Pools {
    pub fn is_empty(&self) -> bool {
        self.pools.is_empty()
    }

    /// Takes in the outcomes from `first` on of a `state` at `position`, whose flow is at most `most`.
    #[inline]
    pub fn add<T: Entry>(
        &mut self,
        program: &Program<T>,
        position: usize,
        state: &[u64],
        most: T,
        (first, mass): (usize, f64),
    ) {
        let (table, context) = state.split_at(state.len() - program.context);
        let table: &[T] = bytemuck::cast_slice(table);
        let mut key =
            signature(table, most, &program.positions[position], program.ceiling) ^ (first as u64) << 40;
        loop {
            let place = *self.places.entry(key).or_insert(self.pools.len());
            let Some(pool) = self.pools.get_mut(place) else {
                return self.pools.push(Pool { state: state.to_vec(), first, mass });
            };
            if pool.first == first && pool.state.ends_with(context) {
                let entries: &mut [T] = bytemuck::cast_slice_mut(&mut pool.state);
                entries.iter_mut().zip(table).for_each(|(entry, &other)| *entry = other.min(*entry));
                return pool.mass += mass;
            }
            key = key.wrapping_add(1);
        }
    }

    /// The pools after the stage at `position`, from `all` those before it, and how many children that took. Flows that
    /// are settled, and the least of those too light to follow, are booked in `low`.
    pub fn pass<T: Entry>(
        all: Vec<Self>,
        program: &Program<T>,
        position: usize,
        low: &mut Histogram,
    ) -> (Self, usize) {
        let pools = || all.iter().flat_map(|own| &own.pools);
        let lightest = LIGHTEST_POOL * pools().map(|pool| pool.mass).sum::<f64>();
        let (mut batch, mut made, outcomes) =
            (ChildBatch::new(program), Made::default(), &program.moves[position].outcomes);
        let (mut next, mut count) = (Self::default(), 0);
        for Pool { state, first, mass } in pools() {
            let scale = mass / outcomes[*first].onwards;
            let end =
                first + outcomes[*first..].partition_point(|outcome| scale * outcome.onwards >= lightest);
            if let Some(rest) = outcomes.get(end) {
                low.add(batch.bounds(position, state).0, scale * rest.onwards);
            }
            batch.expand(
                position,
                &(*first..end).map(|outcome| (&state[..], outcome)).collect::<Vec<_>>(),
                &mut made,
            );
            for ((child, (least, most)), outcome) in made.iter().zip(&outcomes[*first..end]) {
                let mass = scale * outcome.probability;
                if least == most {
                    low.add(least, mass);
                } else {
                    next.add(program, position + 1, child, T::from(most), (0, mass));
                }
            }
            count += end - first;
        }
        (next, count)
    }
}
