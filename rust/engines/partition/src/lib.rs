//! The frontier sweep for connection: the probability that the first of some terminals reaches all the others.
//!
//! A [`graph::Graph`] is made smaller by [`simplify()`], and a [`plan`] orders its edges. A state of the `sweep` says
//! how the edges done connect the frontier: as `partitions` where they are undirected, and as `reaches` where not.
//! There are far fewer such states than cut tables, so it also serves a demand that any one path can meet.
//! A small, dense graph is quicker by a recursion over [`subsets`] of its nodes.

pub mod graph;
mod partitions;
pub mod plan;
mod reaches;
pub mod simplify;
pub mod subsets;
mod sweep;
mod tuning;

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_engine::{Budget, Engine, Offer, Round, Traits, WORK_A_SECOND};
use flowrel_frontier::builder::Ration;
use flowrel_frontier::order::{BeamSearch, narrow_orders, neighbours};
use flowrel_model::chance::Chance;
use flowrel_model::model::Capacity;
use flowrel_model::problem::Goal;
use flowrel_model::reduce::Block;
use graph::Graph;
use plan::Plan;
use simplify::{Simplified, simplify};
use sweep::{Caution, Masses};

use crate::tuning::{
    CONVERGENCE, DEADLINE, FIRST_ALLOWANCE, LONGEST_SECONDS, QUICK_SECONDS, WIDEST_TO_FINISH,
};

/// The sweep of `block`, if any path that works carries its whole demand and the block is not too wide.
pub fn offer(block: &Arc<Block>, control: &Control) -> Offer {
    let model = &block.model;
    let graph = Graph::of_model(model, block.ceiling).filter(|_| block.pass_or_fail);
    let graph = graph.ok_or("the sweep over partitions needs a demand that any one path meets")?;
    let near = neighbours(model.nodes, model.arcs.iter().map(|arc| (arc.tail, arc.head)));
    let search = BeamSearch { starts: &[], beam: 2, widest: WIDEST_TO_FINISH };
    let wide = "the block is too wide for the sweep over partitions";
    if narrow_orders(model.nodes, &near, search, control).is_empty() {
        return Err(wide.into());
    }
    let Simplified { factor, rest } = simplify(graph);
    let plan = rest.map(|graph| Plan::new(&graph, control).ok_or(wide)).transpose()?;
    Ok(vec![Box::new(PartitionSweep { factor, ..PartitionSweep::new(plan, block.ceiling, control) })])
}

/// The engine. It reports a flow of `ceiling` where the terminals are connected, and else 0.
pub struct PartitionSweep {
    /// None if nothing is left to sweep.
    plan: Option<Plan>,
    /// The chance of what must work besides.
    factor: Chance,
    ceiling: Capacity,
    finishes: bool,
    /// How many sets a directed state has room for.
    sets: usize,
    /// What its last round proved.
    known: Option<Masses>,
}

impl PartitionSweep {
    /// The sweep along `plan`.
    pub fn new(plan: Option<Plan>, ceiling: Capacity, control: &Control) -> Self {
        let finishes =
            plan.as_ref().is_none_or(|plan| plan.seconds < LONGEST_SECONDS.min(control.remaining()));
        let sets = plan.as_ref().map_or(0, |plan| 1 + plan.slots + (plan.terminals - 1).min(plan.slots));
        Self { plan, factor: Chance::SURE, ceiling, finishes, sets, known: None }
    }

    /// The engine that has nothing to sweep, since the `chance` of connection is known.
    pub fn known(chance: Chance, ceiling: Capacity, control: &Control) -> Self {
        Self { factor: chance, ..Self::new(None, ceiling, control) }
    }

    /// A sweep that should finish takes the work that this needs, unless the user limits the states.
    fn work(&self, plan: &Plan, budget: Budget, control: &Control) -> f64 {
        match self.known {
            _ if !self.finishes || control.limits.states.is_some() => budget.work,
            None if plan.seconds < QUICK_SECONDS.0 => budget.work.max(QUICK_SECONDS.1 * WORK_A_SECOND),
            None => budget.work,
            Some(_) => f64::INFINITY,
        }
    }

    fn sweep(&mut self, budget: Budget, control: &Control) -> (Masses, Round) {
        let Some(plan) = &self.plan else {
            return (Masses { up: 1.0, ..Masses::default() }, Round::default());
        };
        let ration = Ration {
            work: self.work(plan, budget, control),
            allowance: budget.allowance,
            bytes: control.limits.memory,
            deadline: control.elapsed() + DEADLINE * control.remaining(),
        };
        let tolerance = FIRST_ALLOWANCE * Goal::Demand(self.ceiling).tolerance(control);
        let (caution, mut work) = (Caution { tolerance, known: self.known }, 0.0);
        loop {
            let (masses, swept) = sweep::sweep(plan, self.sets, ration, caution, control);
            work += swept.work;
            let cramped = masses.cramped > masses.dropped;
            if !cramped || self.sets > sweep::MOST_SETS / 4 || swept.halted.is_some() {
                let starved = swept.starved || cramped;
                return (masses, Round { work, count: swept.count, starved, ..Round::default() });
            }
            self.sets = 2 * self.sets.next_power_of_two();
        }
    }
}

impl Engine for PartitionSweep {
    fn describe(&self) -> Traits {
        Traits { favourite: self.finishes, ..Traits::new("sweep over partitions", CONVERGENCE) }
    }

    /// A halted round still counts, with its last layer unresolved.
    fn run(&mut self, (): &(), budget: Budget, control: &Control) -> Result<Round, Stop> {
        let ((masses, mut round), factor) = (self.sweep(budget, control), self.factor);
        self.known = Some(masses);
        round.tally.exact.add(0, factor.down + factor.up * masses.down);
        round.tally.exact.add(self.ceiling, factor.up * masses.up);
        round.tally.add(0, self.ceiling, factor.up * (masses.dropped + masses.cramped));
        Ok(round)
    }
}
