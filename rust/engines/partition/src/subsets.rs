//! Connection in a small, dense graph, by a recursion over the sets of nodes that the root may reach.
//!
//! Let R(S) be the probability that the root reaches all of the set S within it, and q(T, W) that every edge from T to
//! W has failed. If the root reaches just T, nothing leads from there to the rest of S, so over the proper subsets T
//!
//! ```text
//! 1 - R(S) = Σ R(T) q(T, S - T)
//! ```
//!
//! With S all the nodes, the terms whose T lacks a terminal add up to the probability of failure. That takes 3^(n-1)
//! steps for n nodes, where a sweep of a complete graph meets nearly every partition of them in each pass.
//!
//! R(S) is a difference, which loses its digits where edges seldom work. So the same recursion carries a bound on the
//! rounding, and the answer is used only if that is small.
//!
//! J. A. Buzacott, "A recursive algorithm for finding reliability measures related to the connection of nodes in a
//! graph", Networks 10 (1980).

use flowrel_base::control::Control;
use flowrel_model::chance::Chance;
use flowrel_model::model::directions;

use crate::graph::Graph;
use crate::plan::Plan;
use crate::tuning::{LONGEST_SECONDS, MOST_ROUNDING, SECONDS_A_SUBSET, WORTH_SUBSETS};

/// A sum, and a bound on its rounding.
type Rounded = [f64; 2];

/// The chance of connection, if the recursion applies to `graph`, should beat the sweep and keeps its digits.
pub fn solve(graph: &Graph, control: &Control) -> Result<Chance, String> {
    let steps = 3f64.powi(graph.nodes.min(99) as i32 - 1);
    let seconds = SECONDS_A_SUBSET * steps;
    let fits = seconds < LONGEST_SECONDS.min(control.remaining() / 2.0)
        && control.limits.states.is_none()
        && (4 * size_of::<Rounded>()) << (graph.nodes - 1) < control.limits.memory;
    if !fits || graph.edges.iter().any(|edge| !edge.guards.is_empty()) {
        return Err("the recursion over subsets is for few nodes, with links that fail one by one".into());
    }
    if Plan::new(graph, control).is_some_and(|plan| plan.seconds < seconds.max(WORTH_SUBSETS)) {
        return Err("the sweep should beat the recursion over subsets".into());
    }
    recurse(graph, control)
        .ok_or_else(|| "the recursion over subsets would lose digits, or was halted".into())
}

/// For each node and each other, the probability that no edge leads from the second to the first. The root is last.
fn downs(graph: &Graph, place: impl Fn(usize) -> usize) -> Vec<Vec<f64>> {
    let mut downs = vec![vec![1.0; graph.nodes]; graph.nodes];
    for edge in &graph.edges {
        for (from, to) in directions(edge.tail, edge.head, edge.directed) {
            downs[place(to)][place(from)] *= edge.chance.down;
        }
    }
    downs
}

/// None if it is halted or the rounding is too large. A set holds the root, and has a bit for each other node.
pub fn recurse(graph: &Graph, control: &Control) -> Option<Chance> {
    let (root, others) = (graph.terminals[0], graph.nodes - 1);
    let place = |node: usize| if node == root { others } else { node - usize::from(node > root) };
    let downs = downs(graph, place);
    let terminals = graph.terminals[1..].iter().fold(0, |set, &node| set | 1 << place(node));
    let mut unreached: Vec<Rounded> = vec![[0.0; 2]; 1 << others];
    let (mut totals, mut rests) = ([[0.0; 2]; 2], Vec::new());
    for set in 0usize..1 << others {
        control.check().ok()?;
        let [lost, rounding] = unreached[set];
        // A term has a factor for each edge that it cuts, and a sum many terms: a few roundings for each node.
        let reached = [(1.0 - lost).max(0.0), rounding + f64::EPSILON * (1.0 + graph.nodes as f64 * lost)];
        // Each set of the other nodes, with the probability that nothing leads to it.
        rests.clear();
        rests.push((set, 1.0));
        for node in (0..others).filter(|node| set >> node & 1 == 0) {
            let from = (0..others).filter(|from| set >> from & 1 == 1);
            let (down, before) =
                (from.fold(downs[node][others], |down, from| down * downs[node][from]), rests.len());
            rests.extend_from_within(..);
            rests[before..].iter_mut().for_each(|rest| *rest = (rest.0 | 1 << node, rest.1 * down));
        }
        let add = |sum: &mut Rounded, cut: f64| *sum = [sum[0] + reached[0] * cut, sum[1] + reached[1] * cut];
        rests[1..].iter().for_each(|&(larger, cut)| add(&mut unreached[larger], cut));
        add(&mut totals[usize::from(set & terminals == terminals)], rests[rests.len() - 1].1);
    }
    let [down, up] = totals;
    totals.iter().all(|sum| sum[1] <= MOST_ROUNDING * sum[0]).then_some(Chance { up: up[0], down: down[0] })
}
