//! A *round* is one attempt of an engine on one block, within a budget.
//!
//! It accounts for every state, as resolved or as lying between two values. It can also draw
//! samples from the states that it leaves unresolved, which is what the hybrid method builds on.

use flowrel_base::control::Control;
use flowrel_base::workers::Data;
use flowrel_model::distribution::{Histogram, Tally};
use serde::{Deserialize, Serialize};

/// About how much work a run does in a second. Only first guesses use it; later ones use the measured speed.
pub const WORK_A_SECOND: f64 = 1e8;
/// A round of less work than this is over in the time that it takes to start threads for each of its steps.
const PARALLEL_WORK: f64 = 3e5;

/// One of several disjoint parts of a round. The sums of all the shares add up to the round's.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Share {
    pub index: usize,
    pub count: usize,
}

impl Share {
    /// The whole round.
    pub const ALL: Self = Self { index: 0, count: 1 };
}

/// How to sample what a round leaves unresolved.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Sampling {
    /// The expected number of samples for each unit of unresolved probability.
    pub rate: f64,
    /// A round that leaves far more than was foreseen stops drawing once a thread expects more draws than this.
    pub most: f64,
    pub seed: u64,
}

/// What a round may spend and give up.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Budget {
    /// Counted steps, weighted to take several nanoseconds each in any engine. Counting makes runs repeatable.
    pub work: f64,
    /// The probability that may stay unresolved even if there is work to spare.
    pub allowance: f64,
    /// No round will follow, so time that this one leaves is lost.
    pub last: bool,
    /// What counts is how low the unresolved states' values may be, and not only their probability.
    pub weighs_losses: bool,
    pub sampling: Option<Sampling>,
    /// Any share but the whole runs on one thread, and what decides the split ignores the clock. So engines that are
    /// new, or have run the same whole rounds on one thread, split a round in the same way on any machine.
    pub share: Share,
}

impl Budget {
    /// A whole round without sampling.
    pub fn new(work: f64, allowance: f64) -> Self {
        Self { work, allowance, last: false, weighs_losses: false, sampling: None, share: Share::ALL }
    }

    /// The same, with no limit on the work of a last round. It suits an engine that can stop at any time.
    pub fn by_the_clock(self) -> Self {
        Self { work: if self.last { f64::INFINITY } else { self.work }, ..self }
    }

    /// How many threads the round may use.
    pub fn threads(&self, control: &Control) -> usize {
        if self.share == Share::ALL && self.work > PARALLEL_WORK { control.threads() } else { 1 }
    }
}

/// What a round adds up over the states of a block, beside the law of their values. The law alone is `()`.
pub trait Sums: Default + Data {
    /// What they need to know of the blocks in series with this one.
    type Given: Default + Clone + Data;
    /// What whole rounds have proved.
    type Bounds: Default + Clone + Send;

    /// Adds the sums over other states.
    fn absorb(&mut self, other: &Self);
    /// The share of the states, as these sums weigh them, that the round left unresolved.
    fn unresolved(&self) -> f64;
    /// Notes that some shares of the round were lost.
    fn lose_shares(&mut self);
    /// Adds what a whole round proves to `bounds`.
    fn tighten(&self, given: &Self::Given, bounds: &mut Self::Bounds);
}

impl Sums for () {
    type Given = ();
    type Bounds = ();

    fn absorb(&mut self, (): &Self) {}
    fn unresolved(&self) -> f64 {
        0.0
    }
    fn lose_shares(&mut self) {}
    fn tighten(&self, (): &(), (): &mut ()) {}
}

/// What a round found.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Round<S = ()> {
    pub tally: Tally,
    pub sums: S,
    /// How often each value was drawn. Given their number, the draws are independent samples of the value over
    /// the unresolved states. On one thread they depend only on the seed and the budgets so far.
    pub drawn: Histogram,
    /// The work done, as [`Budget::work`] counts it.
    pub work: f64,
    /// States or boxes.
    pub count: u64,
    /// Memory, not work, was the limit, or for another reason more work would not help.
    pub starved: bool,
    /// Drawing stopped early, so `drawn` does not stand for the unresolved states.
    pub flooded: bool,
}

impl<S: Sums> Round<S> {
    /// Adds another part of the same round.
    pub fn absorb(&mut self, other: &Self) {
        self.tally.absorb(&other.tally);
        self.sums.absorb(&other.sums);
        self.drawn.absorb(&other.drawn);
        self.work += other.work;
        self.count += other.count;
        self.starved |= other.starved;
        self.flooded |= other.flooded;
    }
}

impl Round {
    /// The same round with these `sums`.
    pub fn with<S>(self, sums: S) -> Round<S> {
        let Self { tally, sums: (), drawn, work, count, starved, flooded } = self;
        Round { tally, sums, drawn, work, count, starved, flooded }
    }
}
