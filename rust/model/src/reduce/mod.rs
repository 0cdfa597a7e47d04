//! Reductions that leave the law of the maximum flow as it is.
//!
//! They drop what lies on no path from source to sink, cap capacities at the most that can matter, merge arcs in
//! series (least) and in parallel (sum), join the ends of arcs that never limit, and split at cut nodes.
//! What is left is independent *blocks* in series: the flow is the least of theirs.

use serde::{Deserialize, Serialize};

mod blocks;
mod merge;
mod terms;
#[cfg(test)]
mod tests;

use flowrel_base::control::Control;
pub use terms::{Kind, Term, Terms};

use crate::decimal::gcd;
use crate::maxflow::Flow;
use crate::model::{Capacity, Model, UNLIMITED};
use crate::problem::Goal;

/// A part of a reduced model. Every level of its components can occur, unless the reduction was traceable.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Block {
    pub model: Model,
    /// Flow above this does not matter, and no capacity exceeds it. Engines report the lesser of the two.
    pub ceiling: Capacity,
    /// All that matters is whether the flow reaches the ceiling. Engines report less as 0.
    pub pass_or_fail: bool,
    /// The term behind each component.
    pub terms: Vec<usize>,
}

impl Block {
    /// The states of `model` that can occur, unreduced, as one block.
    pub fn whole(mut model: Model, ceiling: Capacity, pass_or_fail: bool) -> Self {
        for part in &mut model.components {
            part.capacities =
                part.possible_levels().map(|level| part.capacities[level].min(ceiling)).collect();
            part.probabilities.retain(|&probability| probability > 0.0);
        }
        Self { model, ceiling, pass_or_fail, terms: Vec::new() }
    }

    /// `blocks`, joined in series.
    pub fn in_series(blocks: Vec<Block>, ceiling: Capacity, pass_or_fail: bool) -> Self {
        let terms = blocks.iter().flat_map(|block| &block.terms).copied().collect();
        let mut whole = Model { nodes: 1, source: 0, sink: 0, arcs: Vec::new(), components: Vec::new() };
        for Block { model, .. } in blocks {
            let (nodes, arcs, joint) = (whole.nodes, whole.arcs.len(), whole.sink);
            let moved = |node: usize| if node == model.source { joint } else { nodes + node };
            for mut arc in model.arcs {
                (arc.tail, arc.head) = (moved(arc.tail), moved(arc.head));
                whole.arcs.push(arc);
            }
            for mut component in model.components {
                component.arcs.iter_mut().for_each(|arc| *arc += arcs);
                whole.components.push(component);
            }
            (whole.nodes, whole.sink) = (nodes + model.nodes, moved(model.sink));
        }
        Self { model: whole, ceiling, pass_or_fail, terms }
    }

    /// Its reduction, whose blocks report what it does.
    pub fn reduced(&self, control: &Control) -> Reduction {
        let mut flow = Flow::with_ceiling(&self.model, self.ceiling);
        flow.restart_at_corner(true);
        let ceiling = self.reported(flow.solve());
        reduce_to(&self.model, Terms::new(ceiling, ceiling, false), self.pass_or_fail, control)
    }

    /// What an engine reports for `flow`.
    #[inline]
    pub fn reported(&self, flow: Capacity) -> Capacity {
        if flow >= self.ceiling {
            self.ceiling
        } else if self.pass_or_fail {
            0
        } else {
            flow
        }
    }

    /// The largest number that divides the ceiling and every capacity.
    pub fn divisor(&self) -> Capacity {
        let all = self.model.components.iter().flat_map(|component| &component.capacities);
        all.fold(self.ceiling as u128, |divisor, &capacity| gcd(divisor, capacity as u128)).max(1) as Capacity
    }
}

/// A reduced model: its flow is the least of `ceiling` and the flows of the `blocks`.
#[derive(Debug, Clone)]
pub struct Reduction {
    pub blocks: Vec<Block>,
    /// The highest flow; for a demand, the least possible flow that meets it, or 0 if none does.
    pub ceiling: Capacity,
    /// How the blocks' components arise from the model's.
    pub terms: Terms,
}

/// Reduces `model` for `goal`. A halted run gets a valid but less reduced result.
///
/// A `traceable` reduction keeps levels of probability zero and the law of every term, so that what is learnt
/// about a block's components can be traced back to the model's.
pub fn reduce(model: &Model, goal: Goal, traceable: bool, control: &Control) -> Reduction {
    let ceiling = ceiling(model, goal, traceable);
    let enough = if let Goal::Demand(demand) = goal { demand } else { ceiling };
    reduce_to(model, Terms::new(ceiling, enough, traceable), matches!(goal, Goal::Demand(_)), control)
}

/// Reduces `model` with these `terms`, which are empty and know the ceiling.
fn reduce_to(model: &Model, mut terms: Terms, pass_or_fail: bool, control: &Control) -> Reduction {
    let ceiling = terms.ceiling;
    if ceiling == 0 {
        return Reduction { blocks: Vec::new(), ceiling, terms };
    }
    let mut graph = merge::TermGraph::new(model, &mut terms);
    // Each pass can expose more, but the first few find nearly all.
    for _ in 0..8 {
        graph.prune();
        let contracted = graph.contract(&terms);
        if !(graph.merge(&mut terms, control) || contracted) {
            break;
        }
    }
    graph.prune();
    let blocks = blocks::split(graph, &terms, pass_or_fail);
    Reduction { blocks, ceiling, terms }
}

/// The flow above which nothing matters; see [`Reduction::ceiling`].
pub fn ceiling(model: &Model, goal: Goal, impossible_too: bool) -> Capacity {
    let demand = if let Goal::Demand(demand) = goal { demand } else { UNLIMITED };
    let mut flow = Flow::with_ceiling(model, demand);
    if !impossible_too {
        flow.restart_at_corner(true);
    }
    let most = flow.solve();
    if !matches!(goal, Goal::Demand(_)) || most < demand {
        return if matches!(goal, Goal::Demand(_)) { 0 } else { most };
    }
    // A cut is a sum of capacities, so one that reaches the demand reaches the next multiple of their divisor.
    let limits = model.arcs.iter().map(|arc| &arc.limit);
    let small = model
        .components
        .iter()
        .flat_map(|part| &part.capacities)
        .chain(limits)
        .filter(|&&capacity| capacity < demand);
    let divisor = small.fold(0, |divisor, &capacity| gcd(divisor, capacity as u128)).max(1);
    ((demand as u128).div_ceil(divisor) * divisor) as Capacity
}
