//! The maximum flows of a batch of states, each warm-started from a state near it.
//!
//! States that follow each other by probability have little in common. So a batch is taken in lexicographic
//! order, in which most states differ from one just solved by a single step.

use super::drive::Watch;
use super::likeliest::Measure;
use super::space::{Batch, Space};
use crate::error::Result;
use crate::maxflow::{Flow, Mark};
use crate::model::{Capacity, Model};

/// Maximum flow as a [`Measure`].
pub struct MaxFlows {
    flow: Flow,
    warm: bool,
    /// The steps from the base state to the flow's, each with the mark before it.
    applied: Vec<(u32, Mark)>,
    /// The rows still to do, each with its first steps as a sort key. The next is last.
    waiting: Vec<(u64, u32)>,
}

impl MaxFlows {
    /// Flows of up to `ceiling` in the states of `space`. Unless `warm`, each is found from nothing.
    pub fn new(model: &Model, space: &Space, ceiling: Capacity, warm: bool) -> Self {
        let mut flow = Flow::with_ceiling(model, ceiling);
        flow.restart(|component| space.base[component] as usize);
        flow.solve();
        Self { flow, warm, applied: Vec::new(), waiting: Vec::new() }
    }

    /// Takes on a batch, and makes room for its flows in `values`.
    pub fn begin(&mut self, space: &Space, batch: &Batch, values: &mut Vec<Capacity>) {
        let bits = space.steps.len().max(1).ilog2() + 1;
        let key = |steps: &[u32]| {
            let places = (1..=64 / bits).map(|place| 64 - place * bits);
            steps.iter().zip(places).fold(0, |key, (&step, shift)| key | u64::from(step) << shift)
        };
        self.waiting.clear();
        self.waiting.extend((0..batch.rows()).map(|row| (!key(batch.row(row)), row as u32)));
        self.waiting.sort_unstable_by_key(|entry| entry.0);
        values.resize(batch.rows(), 0);
    }

    /// Goes on with the batch, and returns whether it is done.
    pub fn resume(
        &mut self,
        space: &Space,
        batch: &Batch,
        values: &mut [Capacity],
        watch: &mut Watch,
    ) -> bool {
        while let Some(&(_, row)) = self.waiting.last() {
            let steps = batch.row(row as usize);
            let flow =
                if self.warm { self.warm(space, steps, watch) } else { self.cold(space, steps, watch) };
            let Some(flow) = flow else { return false };
            values[row as usize] = flow;
            self.waiting.pop();
        }
        true
    }

    #[inline]
    fn warm(&mut self, space: &Space, steps: &[u32], watch: &mut Watch) -> Option<Capacity> {
        let shared = self.applied.iter().zip(steps).take_while(|(applied, step)| applied.0 == **step).count();
        if let Some(&(_, mark)) = self.applied.get(shared) {
            self.flow.undo(mark);
            self.applied.truncate(shared);
        }
        for (place, &id) in steps.iter().enumerate().skip(shared) {
            if watch.halted().is_some() {
                return None;
            }
            let (component, level) = (space[id].component as usize, space[id].level);
            // Jarvis and Shier's section 5: capacity that the flow does not use can go without changing it.
            if place + 1 == steps.len()
                && level < space.base[component]
                && self.flow.load(component)
                    <= self.flow.model().components[component].capacities[level as usize]
            {
                break;
            }
            self.applied.push((id, self.flow.mark()));
            self.flow.set_level(component, level as usize);
            self.flow.solve();
        }
        Some(self.flow.value())
    }

    fn cold(&mut self, space: &Space, steps: &[u32], watch: &mut Watch) -> Option<Capacity> {
        let mut levels = Vec::new();
        space.write_levels(steps.iter().copied(), &space.base, &mut levels, |step| step.level);
        self.flow.restart(|component| levels[component] as usize);
        watch.halted().is_none().then(|| self.flow.solve())
    }
}

impl Measure for MaxFlows {
    type Value = Capacity;

    fn evaluate(
        &mut self,
        space: &Space,
        batch: &Batch,
        values: &mut Vec<Capacity>,
        watch: &mut Watch,
    ) -> Result<()> {
        if watch.halted_now().is_none() {
            self.begin(space, batch, values);
            if !self.resume(space, batch, values, watch) {
                values.clear();
            }
        }
        Ok(())
    }
}

/// A minimum cut of a solved flow that is below its ceiling.
pub struct Cut(Vec<bool>);

impl Cut {
    pub fn of(flow: &Flow) -> Self {
        Self(flow.source_side())
    }

    /// Whether `component` holds down an arc of the cut. Jarvis and Shier's section 5: raising any number of
    /// components that do not leaves the maximum flow as it is.
    #[inline]
    pub fn rests_on(&self, flow: &Flow, component: usize) -> bool {
        let model = flow.model();
        let part = &model.components[component];
        part.arcs.iter().any(|&id| {
            let arc = &model.arcs[id];
            self.0[arc.tail] != self.0[arc.head]
                && (self.0[arc.tail] || !arc.directed)
                && flow.capacity(id) == part.capacities[flow.levels()[component] as usize]
        })
    }
}
