//! The cheapest copies that raise the flow. Parts in series gain nothing one at a time, so greedy steps miss them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use flowrel_base::control::Control;
use flowrel_model::maxflow::Flow;
use flowrel_model::model::{Capacity, Lists};
use flowrel_model::problem::Goal;

use super::Design;
use super::appraiser::Wish;
use super::copies::Copies;
use super::designs::Designs;

/// `design` with the copies that restore a demand, or raise any other flow, while all copies of `failed` are down.
/// A `bold` route tries to carry all that is missing on one path. None if no copies are needed, or none can help.
pub fn route(flows: &Copies, space: &Designs, wish: Wish, control: &Control) -> Option<Design> {
    let Wish { design, failed, prices, bold } = wish;
    let (model, mut routed) = (&flows.problem.model, design.to_vec());
    let (limiters, incidence) = (model.limiters(), model.incidence());
    let worth = |design: &[u32]| {
        design.iter().zip(&space.prices).map(|(&copies, price)| f64::from(copies - 1) * price).sum::<f64>()
    };
    // Prices are shares of the spare resources, so a route that costs more than all of them cannot be used.
    while control.halted().is_none() && worth(&routed) - worth(design) <= space.accounts.len() as f64 {
        let mut flow = Flow::with_ceiling(&flows.certain(&routed, failed), flows.enough);
        let missing = flows.enough - flow.solve();
        let residual = Headroom { flows, space, flow: &flow, design: &routed, failed, limiters: &limiters };
        let mut amounts = [missing, 1].into_iter().skip(usize::from(!bold)).filter(|_| missing > 0);
        let Some(copies) = amounts.find_map(|amount| residual.cheapest(amount, prices, &incidence)) else {
            break;
        };
        copies.into_iter().for_each(|(id, copies)| routed[id] = routed[id].max(copies));
        if !matches!(flows.problem.goal, Goal::Demand(_)) {
            break;
        }
    }
    (routed != design).then_some(routed)
}

struct Headroom<'a> {
    flows: &'a Copies<'a>,
    space: &'a Designs,
    /// A maximum flow.
    flow: &'a Flow,
    design: &'a [u32],
    failed: Option<usize>,
    limiters: &'a Lists,
}

impl Headroom<'_> {
    /// The components that need more copies, and how many in all, for `arc` to carry `amount` more away from `node`.
    fn needs(&self, arc: usize, node: usize, amount: Capacity) -> Option<Vec<(usize, u32)>> {
        let (model, ends) = (&self.flows.problem.model, self.flows.problem.model.arcs[arc]);
        let wanted = amount + if ends.tail == node { self.flow.on_arc(arc) } else { -self.flow.on_arc(arc) };
        if wanted > if ends.directed && ends.tail != node { 0 } else { ends.limit } {
            return None;
        }
        let short = self.limiters[arc].iter().map(|&id| id as usize);
        let copies = |id: usize| {
            let each = model.components[id].largest();
            let copies = u32::try_from((wanted + each - 1).checked_div(each)?).ok()?;
            (self.failed != Some(id) && copies <= *self.space.most.get(id)?).then_some((id, copies))
        };
        short.filter(|&id| self.flow.model().components[id].largest() < wanted).map(copies).collect()
    }

    /// The copies along the cheapest path for `amount` more, by Dijkstra's method.
    fn cheapest(&self, amount: Capacity, prices: &[f64], incidence: &Lists) -> Option<Vec<(usize, u32)>> {
        let model = &self.flows.problem.model;
        let other_end = |arc: usize, node: usize| model.arcs[arc].tail + model.arcs[arc].head - node;
        // Each reached node's arc from the node before. Bits order as positive floats do.
        let mut reached = vec![None; model.nodes];
        let mut heap = BinaryHeap::from([Reverse((0, model.source, usize::MAX))]);
        while reached[model.sink].is_none() {
            let Reverse((bits, node, by)) = heap.pop()?;
            if reached[node].is_some() {
                continue;
            }
            reached[node] = Some(by);
            for arc in incidence[node].iter().map(|&arc| arc as usize) {
                let Some(needs) = self.needs(arc, node, amount) else { continue };
                let add = |sum: f64, &(id, copies): &(usize, u32)| {
                    sum + f64::from(copies - self.design[id]) * prices[id]
                };
                let price = needs.iter().fold(f64::from_bits(bits), add);
                heap.push(Reverse((price.to_bits(), other_end(arc, node), arc)));
            }
        }
        let (mut node, mut copies) = (model.sink, Vec::new());
        while node != model.source {
            let arc = reached[node]?;
            node = other_end(arc, node);
            copies.extend(self.needs(arc, node, amount)?);
        }
        Some(copies).filter(|copies| !copies.is_empty())
    }
}
