//! Minimum cuts, and the arcs and components that they rest on.

use super::Flow;
use crate::model::{Arc, Model};

/// A minimum cut of a solved flow that is below its ceiling: for each node, whether it is on the source's side.
pub struct MinCut(Vec<bool>);

impl MinCut {
    /// The one nearest to the source or, unless `near_source`, to the sink.
    pub fn of(flow: &Flow, near_source: bool) -> Self {
        Self(if near_source { flow.source_side() } else { flow.sink_side().iter().map(|far| !far).collect() })
    }

    /// Whether the ends of `arc` lie on different sides, whichever way it points.
    #[inline]
    pub fn parts(&self, arc: &Arc) -> bool {
        self.0[arc.tail] != self.0[arc.head]
    }

    /// Whether `arc` can carry flow from the source's side to the sink's.
    #[inline]
    pub fn has(&self, arc: &Arc) -> bool {
        arc.crosses(self.0[arc.tail], self.0[arc.head])
    }

    /// Its arcs, ascending.
    pub fn arcs(&self, model: &Model) -> Vec<usize> {
        (0..model.arcs.len()).filter(|&id| self.has(&model.arcs[id])).collect()
    }

    /// Whether `component` holds down an arc of the cut. Raising any number of components that do not
    /// leaves the maximum flow as it is.
    #[inline]
    pub fn rests_on(&self, flow: &Flow, component: usize) -> bool {
        let (model, part) = (flow.model(), &flow.model().components[component]);
        let allowed = || part.capacities[flow.levels()[component] as usize];
        part.arcs.iter().any(|&id| self.has(&model.arcs[id]) && flow.capacity(id) == allowed())
    }
}
