//! The probability that the first of some terminals reaches all the others.
//!
//! The question is simplified, and what is left is one block whose flow meets a demand just where the terminals are
//! connected. Its portfolio has engines of its own. A method that names none answers the same question as one of flow.

mod cut_bounds;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use flowrel_base::control::Control;
use flowrel_base::error::Result;
use flowrel_engine::Outcome;
use flowrel_model::decimal::Unit;
use flowrel_model::distribution::Distribution;
use flowrel_model::model::{Capacity, Model};
use flowrel_model::network::Network;
use flowrel_model::problem::{Goal, Problem};
use flowrel_model::reduce::Block;
use flowrel_partition::graph::Graph;
use flowrel_partition::plan::Plan;
use flowrel_partition::simplify::{Simplified, simplify};
use flowrel_partition::{PartitionSweep, subsets};
use flowrel_strategy::anytime::Anytime;
use flowrel_strategy::copies;
use flowrel_strategy::engines::Entry;
use flowrel_strategy::flow::Law;
use flowrel_strategy::portfolio::Portfolio;

/// With more terminals, a thinned copy that reaches them all is seldom much narrower than the network.
const FEW_TERMINALS: usize = 16;

/// The engines for `graph`, in the order in which they are consulted.
fn engines(graph: Graph) -> Vec<Entry<()>> {
    let (few, swept) = (graph.terminals.len() <= FEW_TERMINALS, Arc::new(graph));
    let (dense, bounded) = (Arc::clone(&swept), Arc::clone(&swept));
    vec![
        Entry::new("subsets", move |block, control| {
            Ok(vec![Box::new(PartitionSweep::known(
                subsets::solve(&dense, control)?,
                block.ceiling,
                control,
            ))])
        }),
        Entry::new("sweep", move |block, control| {
            let plan = Plan::new(&swept, control).ok_or("the network is too wide for method \"sweep\"")?;
            Ok(vec![Box::new(PartitionSweep::new(Some(plan), block.ceiling, control))])
        }),
        Entry::new("cut-bounds", |_, _| cut_bounds::offer(bounded)),
        Entry::new("boxes", flowrel_boxes::offer),
        Entry::new(copies::BRACKETS, move |block, control| {
            if few { copies::offer(block, control) } else { Err("brackets are for few terminals".into()) }
        }),
    ]
}

/// Answers the question by the method of that name. `terminals` are distinct, and at least one.
///
/// The outcome is about a flow that meets the problem's demand just where the terminals are connected.
pub fn solve(
    network: &Network,
    terminals: &[usize],
    method: &str,
    control: &Control,
) -> Result<(Problem, Outcome)> {
    let graph = Graph::of_network(network, terminals);
    if !matches!(method, "auto" | "sweep") {
        let problem = graph.as_flow()?;
        return flowrel_strategy::solve(&problem, method, control).map(|outcome| (problem, outcome));
    }
    let Simplified { factor, rest } = simplify(graph);
    let demand = rest.as_ref().map_or(1, |graph| graph.terminals.len() as Capacity - 1);
    let portfolio = rest.map(|graph| {
        let block = Block::whole(graph.as_flow()?.model, demand, true);
        Portfolio::of(block, engines(graph), method, control)
    });
    let outside = Distribution::complete([(0, factor.down), (demand, factor.up)].into_iter().collect());
    let mut run = Anytime::of(outside, portfolio.transpose()?.into_iter().collect(), "sweep");

    let model = Model { nodes: 2, source: 0, sink: 1, arcs: Vec::new(), components: Vec::new() };
    let unit = Unit::fitting([1.0].into_iter(), 1.0);
    let problem = Problem { model, goal: Goal::Demand(demand), unit, origins: Vec::new() };
    let stopped = run.finish(&mut Law(&problem), control);
    Ok((problem, run.outcome(stopped)))
}
