//! States as short lists of faults, and how to draw them.
//!
//! A *fault* holds one component at or below one of its levels under the top. A state is a list of faults, in
//! which the lowest of each component counts. If every fault strikes as a Poisson process at the right rate,
//! the levels have exactly their laws, and a draw costs as much as its faults, however large the network is.

use flowrel_base::control::Control;
use flowrel_base::random::{Alias, Stream};
use flowrel_model::maxflow::Flow;
use flowrel_model::model::{Capacity, Component, Model};
use flowrel_model::problem::{Goal, Problem};
use flowrel_model::reduce::{Block, Reduction, Terms, reduce};

use crate::tuning::BLOAT;

/// A component at a level below its top.
#[derive(Debug, Clone, Copy)]
pub struct Fault {
    pub component: u32,
    pub level: u32,
    pub capacity: Capacity,
}

/// A block whose levels can all occur, with its faults numbered by component and then by level.
pub struct Space {
    pub block: Block,
    pub faults: Vec<Fault>,
    /// The number of each component's fault at level 0.
    pub first: Vec<u32>,
}

impl Space {
    /// The states of `block` that can occur.
    pub fn new(block: Block) -> Self {
        let block =
            Block { terms: block.terms, ..Block::whole(block.model, block.ceiling, block.pass_or_fail) };
        let (mut faults, mut first) = (Vec::new(), Vec::new());
        for (part, component) in block.model.components.iter().zip(0..) {
            first.push(faults.len() as u32);
            let lower = part.capacities[..part.top()].iter().zip(0..);
            faults.extend(lower.map(|(&capacity, level)| Fault { component, level, capacity }));
        }
        Self { block, faults, first }
    }

    /// The space in which `problem` is cheapest to sample.
    pub fn of(problem: &Problem, control: &Control) -> Self {
        let reduction = reduce(&problem.model, problem.goal, false, control);
        let demand = if let Goal::Demand(demand) = problem.goal { Some(demand) } else { None };
        if is_bloated(&reduction, &problem.model) {
            return Self::new(Block::whole(
                problem.model.clone(),
                demand.unwrap_or(reduction.ceiling),
                demand.is_some(),
            ));
        }
        Self::new(Block::in_series(reduction.blocks, reduction.ceiling, demand.is_some()))
    }

    /// A reduced space with the same flows below the ceiling, and the terms that lead back to this one. None if it
    /// would be no cheaper, or the ceiling is never reached.
    pub fn reduced(&self, control: &Control) -> Option<(Self, Terms)> {
        let reduction = reduce(&self.block.model, Goal::Demand(self.block.ceiling), true, control);
        let useful = reduction.ceiling > 0 && !is_bloated(&reduction, &self.block.model);
        useful.then(|| {
            (Self::new(Block::in_series(reduction.blocks, reduction.ceiling, false)), reduction.terms)
        })
    }

    /// What the block reports when every component is at its lowest.
    pub fn least_flow(&self) -> Capacity {
        let block = &self.block;
        if block.model.source == block.model.sink {
            return block.ceiling;
        }
        let mut flow = Flow::with_ceiling(&block.model, block.ceiling);
        flow.restart(|_| 0);
        block.reported(flow.solve())
    }

    pub fn components(&self) -> &[Component] {
        &self.block.model.components
    }

    /// The level of each component in the state with these `faults`.
    pub fn levels(&self, faults: &[u32]) -> Vec<usize> {
        let mut levels: Vec<_> = self.components().iter().map(Component::top).collect();
        for fault in faults.iter().map(|&fault| self.faults[fault as usize]) {
            let level = &mut levels[fault.component as usize];
            *level = (fault.level as usize).min(*level);
        }
        levels
    }
}

/// Whether `reduction` has far more levels than `model`. Merging parallel arcs of odd sizes can multiply them
/// without measure.
pub fn is_bloated(reduction: &Reduction, model: &Model) -> bool {
    let levels = |model: &Model| model.components.iter().map(Component::top).sum::<usize>();
    reduction.blocks.iter().map(|block| levels(&block.model)).sum::<usize>()
        > BLOAT.0 * levels(model) + BLOAT.1
}

/// The law under which a component is at or below each level with this power of its probability under `truth`.
pub fn tempered(truth: &[f64], exponent: f64) -> Vec<f64> {
    // The logarithm of the factor by which each level raises the distribution function.
    let rises = truth.iter().scan(0.0, |below, &probability| {
        Some((probability / std::mem::replace(below, *below + probability)).ln_1p())
    });
    let (mut law, mut reached): (Vec<f64>, _) = (rises.collect(), 1.0);
    for level in law.iter_mut().rev() {
        let fall = -exponent * *level;
        (*level, reached) = ((-reached * fall.exp_m1()).max(1e-300), reached * fall.exp());
    }
    law
}

/// Draws states in which the components are independent.
pub struct Product {
    /// The number of faults in a state is `fewest` plus a draw of `more`.
    fewest: usize,
    more: Alias,
    which: Alias,
    /// The mean number of faults drawn for a state.
    pub rate: f64,
}

impl Product {
    /// The law that gives each component's levels these probabilities.
    pub fn new<'a>(laws: impl Iterator<Item = &'a [f64]>) -> Self {
        let mut rates = Vec::new();
        for law in laws {
            let (start, mut above) = (rates.len(), law[law.len() - 1].max(1e-300));
            for &probability in law[..law.len() - 1].iter().rev() {
                rates.push((probability / above).ln_1p());
                above += probability;
            }
            rates[start..].reverse();
        }
        let rate = rates.iter().sum();
        let (fewest, more) = Alias::poisson(rate);
        Self { fewest, more, which: Alias::new(&rates), rate }
    }

    /// The components' own laws.
    pub fn nominal(space: &Space) -> Self {
        Self::new(space.components().iter().map(|component| &component.probabilities[..]))
    }

    /// Those laws, each tempered by `exponent`.
    pub fn tempered(space: &Space, exponent: f64) -> Self {
        let laws: Vec<_> =
            space.components().iter().map(|part| tempered(&part.probabilities, exponent)).collect();
        Self::new(laws.iter().map(|law| &law[..]))
    }

    /// Fills `chunk` with up to `most` states. Drawing all their faults in one loop spares a branch for each.
    pub fn fill(&self, stream: &mut Stream, most: u64, chunk: &mut Chunk) {
        chunk.fill(most, |_, start| start + self.fewest + self.more.draw(stream) as usize);
        chunk.faults.resize(chunk.ends.last().map_or(0, |&end| end), 0);
        for fault in &mut chunk.faults {
            *fault = self.which.draw(stream);
        }
    }

    /// Appends the faults of one state.
    #[inline]
    pub fn draw(&self, stream: &mut Stream, faults: &mut Vec<u32>) {
        let count = self.fewest + self.more.draw(stream) as usize;
        faults.extend((0..count).map(|_| self.which.draw(stream)));
    }
}

/// A few states, to be evaluated together.
#[derive(Default)]
pub struct Chunk {
    pub faults: Vec<u32>,
    /// Where each state's faults end.
    pub ends: Vec<usize>,
}

impl Chunk {
    /// One row of the narrowest lanes, unless the faults would outgrow the cache.
    const STATES: u64 = 128;
    const FAULTS: usize = 1 << 16;

    /// Starts afresh with up to `most` states. `draw` is told where a state's faults start, and says where they end.
    #[inline]
    pub fn fill(&mut self, most: u64, mut draw: impl FnMut(&mut Vec<u32>, usize) -> usize) {
        self.faults.clear();
        self.ends.clear();
        let mut end = 0;
        while (self.ends.len() as u64) < most.min(Self::STATES) && end < Self::FAULTS {
            end = draw(&mut self.faults, end);
            self.ends.push(end);
        }
    }

    /// Where the faults of the state of that number start.
    #[inline]
    pub fn start(&self, number: usize) -> usize {
        if number == 0 { 0 } else { self.ends[number - 1] }
    }

    /// The faults of the state of that number.
    #[inline]
    pub fn state(&self, number: usize) -> &[u32] {
        &self.faults[self.start(number)..self.ends[number]]
    }
}
