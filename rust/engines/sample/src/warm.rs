//! Evaluates states by repairing the solution of the state in which nothing fails.

use flowrel_base::control::Control;
use flowrel_model::maxflow::Flow;
use flowrel_model::model::Capacity;
use flowrel_model::system::System;

use super::space::{Chunk, Space};
use crate::tuning::{CHANGE_WORK, POLL_STEPS, STEP_WORK};

/// A system that returns to the top state after each evaluation.
#[derive(Clone)]
pub struct Warm<Y: System = Flow> {
    pub system: Y,
    pub top: Y::Mark,
    /// Whether each fault takes what the top state's solution needs.
    bites: Vec<bool>,
    changes: u64,
}

impl Warm {
    /// For the maximum flow of `space`.
    pub fn new(space: &Space) -> Self {
        Self::of(space, Flow::with_ceiling(&space.block.model, space.block.ceiling))
    }
}

impl<Y: System> Warm<Y> {
    pub fn of(space: &Space, mut system: Y) -> Self {
        system.evaluate();
        let needed: Vec<_> =
            (0..space.first.len()).map(|component| system.needed_level(component, 0)).collect();
        let bites = space
            .faults
            .iter()
            .map(|fault| (fault.level as usize) < needed[fault.component as usize])
            .collect();
        Self { top: system.mark(), system, bites, changes: 0 }
    }

    /// The counted work so far.
    pub fn work(&self) -> f64 {
        STEP_WORK * self.system.steps() as f64 + CHANGE_WORK * self.changes as f64
    }

    /// Lets a fault strike, unless its component is as low already.
    #[inline]
    pub fn strike(&mut self, space: &Space, fault: u32) {
        let fault = space.faults[fault as usize];
        if fault.level < self.system.levels()[fault.component as usize] {
            self.system.set_level(fault.component as usize, fault.level as usize);
            self.changes += 1;
        }
    }

    /// Lets these `faults` strike, and returns false if it is `halted` first. Idle arcs go first, so that no flow is
    /// rerouted over an arc that is about to fail.
    #[inline]
    fn strike_all(&mut self, space: &Space, faults: &[u32], mut halted: impl FnMut(&Y) -> bool) -> bool {
        for biting in [false, true] {
            for &fault in faults {
                if self.bites[fault as usize] == biting {
                    self.strike(space, fault);
                }
                if halted(&self.system) {
                    return false;
                }
            }
        }
        true
    }

    /// Moves from the top state to the one with these `faults`.
    pub fn enter(&mut self, space: &Space, faults: &[u32]) {
        self.system.undo(self.top);
        self.strike_all(space, faults, |_| false);
    }

    /// Appends the flow of each state, or of the first few if the run is halted.
    pub fn evaluate(&mut self, space: &Space, chunk: &Chunk, flows: &mut Vec<Capacity>, control: &Control) {
        let mut polled = self.system.steps();
        let mut halted = |system: &Y| {
            system.steps() > polled + POLL_STEPS && {
                polled = system.steps();
                control.halted().is_some()
            }
        };
        for state in (0..chunk.ends.len()).map(|number| chunk.state(number)) {
            let bites = state.iter().any(|&fault| self.bites[fault as usize]);
            if bites && !self.strike_all(space, state, &mut halted) {
                return self.system.undo(self.top);
            }
            flows.push(self.system.evaluate());
            self.system.undo(self.top);
        }
    }
}
