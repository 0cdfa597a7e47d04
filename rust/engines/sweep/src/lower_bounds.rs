//! Lower bounds on the flow of the states that a half drops.
//!
//! Any future may cut off all the flow, so a dropped state by itself is bounded only by zero. But most futures do
//! little *damage*, and bounds on a law need only the law of the lower bounds, not which state has which.
//!
//! Let a state be dropped with the flow M in its best future. In a real future, the rest of this half has the total
//! capacity d less than its best, and the other half has a table Q, whose entries are at most e below those of its
//! best table. A cut loses at most d to the first and e to the second, so
//!
//! ```text
//! flow >= M - d - e
//! ```
//!
//! Q and the best table are both normalised. That is sound, because a normalised table gives the true flow with every
//! real past (see the crate's header), so against the best one the least cut is still at least M.
//!
//! The damage d + e depends only on components that the state has not seen, so long as none spans stages. It is then
//! independent of the state, and the law of the lower bounds is that of M less that of the damage: a convolution, made
//! a stage at a time. Where the other half kept no table, it counts as cutting off everything.

use flowrel_base::simd::Entry;
use flowrel_frontier::store::Layer;
use flowrel_model::distribution::Histogram;
use flowrel_model::model::Capacity;

use super::program::{Move, Program};
use super::table::{ChildBatch, Expander, Made};

/// Flows are rounded down, and damage up, to at most this many steps: under 0.4% of the ceiling each.
const STEPS: usize = 256;
/// Programs with a stage of more outcomes go without, since each outcome costs a convolution.
const MOST_OUTCOMES: usize = 32;

type Masses = [f64; STEPS];

/// The law of the lower bounds so far.
#[derive(Clone)]
pub struct LowerBounds {
    /// A step is `2^grain` units of flow.
    grain: u32,
    masses: Masses,
    /// What the present stage has dropped, by the first outcome given up and by upper bound.
    fresh: Vec<Masses>,
}

impl LowerBounds {
    /// No states yet, unless `program` has components that span stages, whose damage is not independent.
    pub fn new<T: Entry>(program: &Program<T>) -> Option<Self> {
        let simple =
            program.context == 0 && program.moves.iter().all(|step| step.outcomes.len() <= MOST_OUTCOMES);
        let grain = (program.ceiling.get().max(1).ilog2() + 1).saturating_sub(STEPS.ilog2());
        simple.then(|| Self { grain, masses: [0.0; STEPS], fresh: Vec::new() })
    }

    /// Takes in the outcomes from `first` on of a state whose flow is at most `most`.
    #[inline]
    pub fn add(&mut self, first: usize, most: Capacity, mass: f64) {
        if self.fresh.len() <= first {
            self.fresh.resize(first + 1, [0.0; STEPS]);
        }
        self.fresh[first][(most >> self.grain) as usize] += mass;
    }

    /// Applies the damage of `step` to what it and the earlier stages have dropped.
    pub fn pass<T: Entry>(&mut self, step: &Move<T>) {
        let best =
            |arc: usize| step.outcomes.iter().map(|outcome| outcome.capacities[arc].get()).max().unwrap_or(0);
        let best: Vec<_> = (0..step.masks.len()).map(best).collect();
        let damages = step.outcomes.iter().map(|outcome| {
            let lost = best.iter().zip(&outcome.capacities).map(|(best, capacity)| best - capacity.get());
            (self.steps(lost.fold(0, Capacity::saturating_add)), outcome.probability)
        });
        let damages: Vec<_> = damages.collect();
        let earlier = std::mem::replace(&mut self.masses, [0.0; STEPS]);
        for (first, masses) in std::mem::take(&mut self.fresh).iter().enumerate().chain([(0, &earlier)]) {
            self.add_damaged(masses, &damages[first..], step.outcomes[first].onwards);
        }
    }

    /// Applies the `damages` of the other half, and books the bounds in `low`.
    pub fn finish(mut self, damages: &[(usize, f64)], low: &mut Histogram) {
        let mut masses = std::mem::replace(&mut self.masses, [0.0; STEPS]);
        // What was dropped after the last stage suffers no damage in this half.
        for fresh in &self.fresh {
            masses.iter_mut().zip(fresh).for_each(|(mass, fresh)| *mass += fresh);
        }
        self.add_damaged(&masses, damages, damages.iter().map(|damage| damage.1).sum());
        (0..)
            .zip(self.masses)
            .filter(|entry| entry.1 > 0.0)
            .for_each(|(step, mass)| low.add(step << self.grain, mass));
    }

    /// The damage of a half that ended at `end` with `layer`. The mass that it did not keep cuts off everything.
    pub fn damages<T: Entry>(&self, program: &Program<T>, end: usize, layer: &Layer) -> Vec<(usize, f64)> {
        let (mut batch, mut made, mut best) =
            (ChildBatch::new(program), Made::default(), vec![0; program.words(0)]);
        for (position, step) in program.moves[..end].iter().enumerate() {
            let whole = |at: &usize| {
                step.outcomes[*at].capacities.iter().map(|it| i128::from(it.get())).sum::<i128>()
            };
            let top = (0..step.outcomes.len()).max_by_key(whole).expect("a stage has an outcome");
            batch.expand(position, &[(&best, top)], &mut made);
            std::mem::swap(&mut best, &mut made.states);
        }
        let (best, mut masses): (&[T], _) = (bytemuck::cast_slice(&best), [0.0; STEPS + 1]);
        for (state, mass) in layer.iter() {
            let short = best.iter().zip(bytemuck::cast_slice(state)).map(|(best, &entry)| best.minus(entry));
            masses[self.steps(short.fold(T::default(), T::max).get())] += mass;
        }
        masses[STEPS] += (1.0 - masses.iter().sum::<f64>()).max(0.0);
        masses.into_iter().enumerate().filter(|entry| entry.1 > 0.0).collect()
    }

    fn steps(&self, damage: Capacity) -> usize {
        (damage as u64).div_ceil(1 << self.grain).min(STEPS as u64) as usize
    }

    fn add_damaged(&mut self, masses: &Masses, damages: &[(usize, f64)], whole: f64) {
        for (step, mass) in masses.iter().enumerate().filter(|entry| *entry.1 > 0.0) {
            for &(damage, probability) in damages {
                self.masses[step.saturating_sub(damage)] += mass * (probability / whole);
            }
        }
    }
}
