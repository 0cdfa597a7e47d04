//! Kumar's cardinality: the number of minimal paths and minimal cuts that a component lies in.

use crate::control::{Control, Stop};
use crate::network::Network;
use crate::structure::{Order, Pace, Parts};

/// The cardinality of each link, of each node that has an amount and of each risk group. If the run was halted
/// before the last set, the reason comes with the counts so far.
pub fn cardinality(
    network: &Network,
    source: usize,
    sink: usize,
    control: &Control,
) -> (Vec<f64>, Option<Stop>) {
    let (parts, mut pace) = (Parts::new(network, source, sink), Pace::new(control));
    let (mut counts, mut listers) = (vec![0.0; parts.chances.len()], [parts.paths(), parts.cuts(Order::Any)]);
    let mut count = || {
        // Paths and cuts take turns, so that counts cut short draw on both.
        let mut open = [true; 2];
        while open.contains(&true) {
            for kind in 0..2 {
                let set = if open[kind] { listers[kind].next(&mut pace)? } else { None };
                open[kind] = set.is_some();
                let members = set.into_iter().flat_map(|set| if kind == 0 { parts.along(&set) } else { set });
                members.for_each(|part| counts[part] += 1.0);
            }
        }
        Ok(())
    };
    let halt = count().err();
    let node = |part: usize| network.nodes.get(part.checked_sub(network.links.len())?);
    let listed = |part: &usize| node(*part).is_none_or(|node| node.amount.is_some());
    ((0..counts.len()).filter(listed).map(|part| counts[part]).collect(), halt)
}
