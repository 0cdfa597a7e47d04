//! The operations on one state's cut table. All are inlined into a [`Kernel`](crate::vector::Kernel).

use super::program::{Move, Outcome, Position, Program};
use crate::vector::{Entry, Isa, Vector};

/// A state's table, without its context.
#[inline(always)]
pub fn table_of<'a>(state: &'a [u64], position: &Position) -> &'a [Vector] {
    &state.as_chunks().0[..position.best.len()]
}

/// The flow through `table` and `future`: the least sum of their entries, up to `ceiling`.
#[inline(always)]
pub fn flow<T: Entry>(isa: impl Isa, table: &[Vector], future: &[Vector], ceiling: T) -> T {
    let mut least = isa.splat(ceiling);
    for (&past, &future) in table.iter().zip(future) {
        least = isa.min::<T>(least, isa.plus::<T>(past, future));
    }
    isa.least(least)
}

/// Turns states into their children, one stage at a time.
pub struct Stepper<'a, T> {
    program: &'a Program<T>,
    /// The child, with room for its table at its largest.
    child: Vec<u64>,
    /// What the parent's context allows on each arc, and whether that is less than it could be.
    allowed: Vec<T>,
    limited: bool,
}

impl<'a, T: Entry> Stepper<'a, T> {
    pub fn new(program: &'a Program<T>) -> Self {
        let vectors = program.moves.iter().map(|step| step.vectors).max().unwrap_or(1);
        Self { program, child: vec![0; 4 * vectors + program.context], allowed: Vec::new(), limited: false }
    }

    /// Reads the context of `parent`, a state at `position`. Call it before [`Stepper::child`].
    #[inline(always)]
    pub fn adopt(&mut self, position: usize, parent: &[u64]) {
        let step = &self.program.moves[position];
        let context = &parent[parent.len() - self.program.context..];
        self.limited = false;
        self.allowed.clear();
        self.allowed.resize(step.masks.len(), T::MAX);
        for gate in &step.gates {
            let allowed =
                gate.capacities[usize::from((context[gate.place / 4] >> (gate.place % 4 * 16)) as u16)];
            self.allowed[gate.arc] = self.allowed[gate.arc].min(allowed);
            self.limited |= allowed < self.program.ceiling;
        }
    }

    /// The normalised child of `parent` for `outcome`, with the least and the most flow still possible.
    #[inline(always)]
    pub fn child(
        &mut self,
        isa: impl Isa,
        position: usize,
        parent: &[u64],
        outcome: &Outcome<T>,
    ) -> (&[u64], T, T) {
        let program = self.program;
        let (step, after) = (&program.moves[position], &program.positions[position + 1]);
        let before = table_of(parent, &program.positions[position]);
        let mut table = &mut self.child.as_chunks_mut().0[..step.vectors];
        if self.limited || outcome.added.is_empty() {
            table
                .iter_mut()
                .enumerate()
                .for_each(|(place, entries)| *entries = before[place & (before.len() - 1)]);
            for ((mask, &capacity), &allowed) in step.masks.iter().zip(&outcome.capacities).zip(&self.allowed)
            {
                let capacity = isa.splat(capacity.min(allowed));
                for (entries, &mask) in table.iter_mut().zip(mask) {
                    *entries = isa.plus::<T>(*entries, isa.min::<T>(capacity, mask));
                }
            }
        } else {
            for (place, (entries, &added)) in table.iter_mut().zip(&outcome.added).enumerate() {
                *entries = isa.plus::<T>(before[place & (before.len() - 1)], added);
            }
        }
        for &slot in &step.leaving {
            table = minimise_out(isa, program, table, slot);
        }
        limit(isa, step, table);
        let most = flow(isa, table, &after.best, program.ceiling);
        for entries in table.iter_mut() {
            *entries = isa.min::<T>(*entries, isa.splat(most));
        }
        let least = if after.may_settle { flow(isa, table, &after.worst, most) } else { T::default() };

        let words = 4 * table.len();
        for word in 0..program.context {
            self.child[words + word] =
                parent[4 * before.len() + word] & step.staying[word] | outcome.context[word];
        }
        (&self.child[..words + program.context], least, most)
    }
}

/// Lets the node in `slot` take its cheaper side, and returns what is left of the table.
#[inline(always)]
fn minimise_out<'t, T: Entry>(
    isa: impl Isa,
    program: &Program<T>,
    table: &'t mut [Vector],
    slot: usize,
) -> &'t mut [Vector] {
    let (inner, half) = (Program::<T>::INNER, table.len() / 2);
    if half == 0 {
        table[0] = isa.min::<T>(table[0], isa.swap(table[0], size_of::<T>() << slot));
        return table;
    }
    let (low, high) = table.split_at_mut(half);
    if slot < inner {
        let (mask, bytes) = (program.lane_masks[slot], size_of::<T>() << slot);
        for (low, &high) in low.iter_mut().zip(&*high) {
            *low = isa.min::<T>(isa.select(mask, high, *low), isa.swap(isa.select(mask, *low, high), bytes));
        }
    } else if 1 << (slot - inner) == half {
        for (low, &high) in low.iter_mut().zip(&*high) {
            *low = isa.min::<T>(*low, high);
        }
    } else {
        for (off, on) in pairs(half, 1 << (slot - inner)) {
            (low[off], low[on]) = (isa.min::<T>(low[off], low[on]), isa.min::<T>(high[off], high[on]));
        }
    }
    low
}

#[inline(always)]
fn limit<T: Entry>(isa: impl Isa, step: &Move<T>, table: &mut [Vector]) {
    for limiter in &step.limiters {
        if let Some(bit) = limiter.slot.checked_sub(Program::<T>::INNER) {
            let (to_sink, to_source) = (isa.splat(limiter.slack[0]), isa.splat(limiter.slack[1]));
            for (off, on) in pairs(table.len(), 1 << bit) {
                let (sink_side, source_side) = (table[off], table[on]);
                table[off] = isa.min::<T>(sink_side, isa.plus::<T>(source_side, to_sink));
                table[on] = isa.min::<T>(source_side, isa.plus::<T>(sink_side, to_source));
            }
        } else {
            for entries in table.iter_mut() {
                let neighbours = isa.swap(*entries, size_of::<T>() << limiter.slot);
                *entries = isa.min::<T>(*entries, isa.plus::<T>(neighbours, limiter.lanes));
            }
        }
    }
}

/// The places below `count` that differ only in `bit`, a power of two.
#[inline(always)]
fn pairs(count: usize, bit: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..count / 2).map(move |pair| pair + (pair & !(bit - 1))).map(move |off| (off, off | bit))
}
