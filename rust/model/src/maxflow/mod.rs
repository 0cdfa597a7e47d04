//! Maximum flow with a warm start.
//!
//! A [`Flow`] holds one state of a model and a feasible flow in it. Changing a level repairs the flow in
//! place: when a capacity falls below its arc's flow, the excess is rerouted around the arc and what cannot be
//! rerouted is returned to the terminals. That leaves a saturated cut, so a maximum flow stays maximum. When a
//! saturated arc's capacity rises, [`Flow::solve`] augments from the flow that is there.
//!
//! Arc `a` has two *edges* in the residual graph: `2a` along it and `2a + 1` against it.
//! No sum overflows, because flows stay below [`UNLIMITED`] and residuals below twice that.

mod augment;
mod cheapest;
mod cut;
mod reach;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use augment::{Dinic, Residual};
use cheapest::Router;
pub use cheapest::{Path, prices_of_risk};
pub use cut::MinCut;
pub use reach::reach;

use crate::model::{Capacity, Lists, Model, UNLIMITED};

/// The part of a [`Flow`] that never changes, shared by its clones.
#[derive(Debug)]
struct Topology {
    model: Model,
    limiters: Lists,
    /// The edges that leave each node.
    leaving: Lists,
    /// The node that each edge enters.
    heads: Vec<u32>,
}

/// A point that [`Flow::undo`] returns to.
#[derive(Debug, Clone, Copy)]
pub struct Mark {
    edges: usize,
    levels: usize,
    value: Capacity,
    maximal: bool,
}

/// How a flow is found again after a component is lowered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Routing {
    /// Repair the flow that is there: the most states a second.
    Warm,
    /// Route afresh at the least cost, over arcs that are sure to work: fewer boxes, where the flow takes few paths.
    MinCost,
}

/// A state of a model with a feasible flow. Cloning is cheap, and a clone may go to another thread.
#[derive(Debug, Clone)]
pub struct Flow {
    /// Used by [`System::lower`](crate::system::System::lower).
    pub routing: Routing,
    graph: Arc<Topology>,
    levels: Vec<u32>,
    capacities: Vec<Capacity>,
    residual: Residual,
    /// The levels to restore on undo, as `(component, level)`.
    level_trail: Vec<(u32, u32)>,
    value: Capacity,
    ceiling: Capacity,
    /// The value is the maximum, or the ceiling.
    maximal: bool,
    dinic: Dinic,
    router: Router,
}

impl Flow {
    /// The empty flow with every component at its top level.
    pub fn new(model: &Model) -> Self {
        Self::with_ceiling(model, UNLIMITED)
    }

    /// Like [`Flow::new`], but the flow never rises above `ceiling`, which saves work for one demand.
    pub fn with_ceiling(model: &Model, ceiling: Capacity) -> Self {
        let ends =
            model.arcs.iter().enumerate().flat_map(|(id, arc)| [(arc.tail, 2 * id), (arc.head, 2 * id + 1)]);
        let graph = Topology {
            limiters: model.limiters(),
            leaving: Lists::new(model.nodes, ends),
            heads: model.arcs.iter().flat_map(|arc| [arc.head as u32, arc.tail as u32]).collect(),
            model: model.clone(),
        };
        let mut flow = Self {
            routing: Routing::Warm,
            graph: Arc::new(graph),
            levels: vec![0; model.components.len()],
            capacities: vec![0; model.arcs.len()],
            residual: Residual::new(2 * model.arcs.len()),
            level_trail: Vec::new(),
            value: 0,
            ceiling,
            maximal: false,
            dinic: Dinic::new(model.nodes),
            router: Router::default(),
        };
        flow.restart(|component| model.components[component].top());
        flow
    }

    /// The model that this is a flow in.
    #[inline]
    pub fn model(&self) -> &Model {
        &self.graph.model
    }

    /// A cold start: the empty flow with component `c` at `level(c)`. Forgets all marks.
    pub fn restart(&mut self, level: impl Fn(usize) -> usize) {
        self.forget_marks();
        self.levels.iter_mut().enumerate().for_each(|(component, slot)| *slot = level(component) as u32);
        for arc in 0..self.capacities.len() {
            let capacity = self.allowed(arc);
            self.capacities[arc] = capacity;
            let back = if self.graph.model.arcs[arc].directed { 0 } else { capacity };
            self.residual.room[2 * arc..2 * arc + 2].copy_from_slice(&[capacity, back]);
        }
        (self.value, self.maximal) = (0, false);
    }

    /// A cold start in the `best` or else the worst state that can occur.
    pub fn restart_at_corner(&mut self, best: bool) {
        let graph = Arc::clone(&self.graph);
        self.restart(|component| {
            let mut levels = graph.model.components[component].possible_levels();
            if best { levels.next_back() } else { levels.next() }.unwrap_or(0)
        });
    }

    /// The level of each component.
    #[inline]
    pub fn levels(&self) -> &[u32] {
        &self.levels
    }

    /// Moves `component` to `level` and keeps the flow feasible.
    pub fn set_level(&mut self, component: usize, level: usize) {
        let before = std::mem::replace(&mut self.levels[component], level as u32);
        if before as usize == level {
            return;
        }
        if self.residual.recording {
            self.level_trail.push((component as u32, before));
        }
        for index in 0..self.graph.model.components[component].arcs.len() {
            let arc = self.graph.model.components[component].arcs[index];
            self.set_capacity(arc, self.allowed(arc));
        }
    }

    /// Makes the flow maximum, up to the ceiling, and returns its value. Free if it already is.
    #[inline]
    pub fn solve(&mut self) -> Capacity {
        if !self.maximal {
            let (source, sink) = (self.graph.model.source, self.graph.model.sink);
            self.value +=
                self.dinic.push(&self.graph, &mut self.residual, source, sink, self.ceiling - self.value);
            self.maximal = true;
        }
        self.value
    }

    /// Takes away all the flow, and keeps the state and the marks.
    pub fn clear(&mut self) {
        for (arc, &capacity) in self.capacities.iter().enumerate() {
            if self.residual.room[2 * arc] != capacity {
                let back = if self.graph.model.arcs[arc].directed { 0 } else { capacity };
                self.residual.set(arc, capacity, back);
            }
        }
        self.dinic.steps += self.capacities.len() as u64 / 8;
        (self.value, self.maximal) = (0, false);
    }

    /// Replaces the flow with that of `part`, whose `arcs` are these of this model, at the same capacities.
    pub fn adopt(&mut self, part: &Self, arcs: &[usize]) {
        self.clear();
        for (own, &arc) in arcs.iter().enumerate().filter(|entry| part.on_arc(entry.0) != 0) {
            self.residual.set(arc, part.residual.room[2 * own], part.residual.room[2 * own + 1]);
        }
        self.value = part.value;
    }

    /// How many edges its searches have looked at: a repeatable measure of work.
    #[inline]
    pub fn steps(&self) -> u64 {
        self.dinic.steps
    }

    /// The components, with repeats, of the arcs whose flow or capacity has changed since `mark`.
    #[inline]
    pub fn changed_since(&self, mark: Mark) -> impl Iterator<Item = u32> + '_ {
        self.residual.trail[mark.edges..].iter().flat_map(|change| &self.graph.limiters[change.0]).copied()
    }

    /// How many arcs, taken either way, lie between each node and the nearer terminal.
    pub fn distances_from_terminals(&self) -> Vec<usize> {
        let Topology { model, leaving, heads, .. } = &*self.graph;
        let (mut distances, mut queue) = (vec![model.nodes; model.nodes], vec![model.source, model.sink]);
        (distances[model.source], distances[model.sink]) = (0, 0);
        for next in 0..model.nodes {
            let Some(&node) = queue.get(next) else { break };
            for other in leaving[node].iter().map(|&edge| heads[edge as usize] as usize) {
                if distances[other] == model.nodes {
                    distances[other] = distances[node] + 1;
                    queue.push(other);
                }
            }
        }
        distances
    }

    /// The value of the flow as it stands: a lower bound on the maximum until [`Flow::solve`].
    #[inline]
    pub fn value(&self) -> Capacity {
        self.value
    }

    /// The capacity of `arc` in this state.
    #[inline]
    pub fn capacity(&self, arc: usize) -> Capacity {
        self.capacities[arc]
    }

    /// The flow along `arc`; negative where an undirected arc is used backwards.
    #[inline]
    pub fn on_arc(&self, arc: usize) -> Capacity {
        self.capacities[arc] - self.residual.room[2 * arc]
    }

    /// The most that any of `component`'s arcs carries. Any level that allows this keeps the flow as it is.
    #[inline]
    pub fn load(&self, component: usize) -> Capacity {
        let arcs = &self.graph.model.components[component].arcs;
        arcs.iter().map(|&arc| self.on_arc(arc).abs()).max().unwrap_or(0)
    }

    /// Which nodes the source reaches in the residual graph. After [`Flow::solve`], below the ceiling, that
    /// is the source's side of the minimum cut nearest to it.
    pub fn source_side(&self) -> Vec<bool> {
        self.reach(self.graph.model.source, 0)
    }

    /// Which nodes reach the sink in the residual graph: the sink's side of the minimum cut nearest to it.
    pub fn sink_side(&self) -> Vec<bool> {
        self.reach(self.graph.model.sink, 1)
    }

    /// Starts recording changes, if it has not, and marks this point. Undoing costs as much as the changes did.
    #[inline]
    pub fn mark(&mut self) -> Mark {
        self.residual.recording = true;
        let (edges, levels) = (self.residual.trail.len(), self.level_trail.len());
        Mark { edges, levels, value: self.value, maximal: self.maximal }
    }

    /// Returns to `mark`, which stays valid. Later marks do not.
    pub fn undo(&mut self, mark: Mark) {
        self.residual.undo(mark.edges);
        while self.level_trail.len() > mark.levels {
            let (component, level) = self.level_trail.pop().expect("longer than the mark");
            self.levels[component as usize] = level;
            for &arc in &self.graph.model.components[component as usize].arcs {
                self.capacities[arc] = self.allowed(arc);
            }
        }
        (self.value, self.maximal) = (mark.value, mark.maximal);
    }

    /// Stops recording changes and drops the record.
    pub fn forget_marks(&mut self) {
        self.residual.recording = false;
        self.residual.trail.clear();
        self.level_trail.clear();
    }

    #[inline]
    fn allowed(&self, arc: usize) -> Capacity {
        let model = &self.graph.model;
        let allows = |&id: &u32| model.components[id as usize].capacities[self.levels[id as usize] as usize];
        self.graph.limiters[arc].iter().map(allows).fold(model.arcs[arc].limit, Capacity::min)
    }

    fn set_capacity(&mut self, arc: usize, capacity: Capacity) {
        let (flow, before) = (self.on_arc(arc), self.capacities[arc]);
        if capacity == before {
            return;
        }
        let (graph, ends) = (&*self.graph, self.graph.model.arcs[arc]);
        let kept = flow.clamp(-capacity, capacity);
        self.capacities[arc] = capacity;
        self.residual.set(arc, capacity - kept, if ends.directed { kept } else { capacity + kept });
        self.maximal &= capacity < before || flow.abs() < before;
        let excess = (flow - kept).abs();
        if excess > 0 {
            let (from, to) = if flow > 0 { (ends.tail, ends.head) } else { (ends.head, ends.tail) };
            let lost = excess - self.dinic.push(graph, &mut self.residual, from, to, excess);
            if lost > 0 {
                self.dinic.push(graph, &mut self.residual, from, graph.model.source, lost);
                self.dinic.push(graph, &mut self.residual, graph.model.sink, to, lost);
                (self.value, self.maximal) = (self.value - lost, true);
            }
        }
    }

    /// The nodes that `start` reaches, along residual edges or, with `against` 1, against them.
    fn reach(&self, start: usize, against: usize) -> Vec<bool> {
        let mut seen = vec![false; self.graph.model.nodes];
        reach(&mut vec![start], &mut seen, |node| {
            let edges = self.graph.leaving[node].iter().map(|&edge| edge as usize);
            edges
                .filter(|edge| self.residual.room[edge ^ against] > 0)
                .map(|edge| self.graph.heads[edge] as usize)
        });
        seen
    }
}
