//! An exact engine, and how it describes itself to the portfolio.

use flowrel_base::control::{Control, Stop};

use crate::{Budget, Round, Sums};

/// An exact engine, set up for one block. It may learn from each round how to spend the next.
pub trait Engine<S: Sums = ()>: Send {
    /// All that the portfolio knows of it.
    fn describe(&self) -> Traits;

    /// Runs a round. An error means that the run was halted, and the round is lost.
    fn run(&mut self, given: &S::Given, budget: Budget, control: &Control) -> Result<Round<S>, Stop>;

    /// Whether it is ready for a round. An engine that plans by the rounds of others does so here.
    fn prepare(&mut self) -> bool {
        true
    }
}

/// The engines of one kind that apply to a block, or why none does.
pub type Offer<S = ()> = Result<Vec<Box<dyn Engine<S>>>, String>;

/// What an engine says of itself. Amounts are in units of [`Budget::work`].
#[derive(Debug, Clone, Copy)]
pub struct Traits {
    /// For the log. Engines of one name differ only in such things as their order, so only the best is followed.
    pub name: &'static str,
    /// The digits of its unresolved probability usually grow as this power of the work.
    pub convergence: f64,
    /// It sits out rounds of less work than this.
    pub setup: f64,
    /// A long shot also waits for rounds of this work, by when the job is long enough to repay trying it.
    pub entry: f64,
    /// It is so likely to win that the engines listed after it are long shots.
    pub favourite: bool,
    /// Its small rounds say little of its large ones, so it is followed even while it is behind.
    pub slow_starter: bool,
    /// The name of an engine that outgrows it: once that one leads, this one is not followed.
    pub yields_to: Option<&'static str>,
    /// A round goes on from where the last one ended, so even a small one adds to the answer.
    pub resumes: bool,
    /// Its rounds can be cut into [`Share`](crate::Share)s.
    pub splits: bool,
    /// If it can draw from the states that it leaves unresolved, the work of a draw beyond one maximum flow.
    pub draw_work: Option<f64>,
}

impl Traits {
    /// An engine that needs no setting up, and neither splits nor draws.
    pub const fn new(name: &'static str, convergence: f64) -> Self {
        Self {
            name,
            convergence,
            setup: 0.0,
            entry: 0.0,
            favourite: false,
            slow_starter: false,
            yields_to: None,
            resumes: false,
            splits: false,
            draw_work: None,
        }
    }
}
