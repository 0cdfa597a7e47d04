//! Routes a whole traffic matrix in one state after another.
//!
//! `traffic` lowers a network and its demands. A state is a list of [`Fault`]s, and a [`Router`] keeps its work for
//! every beginning of that list, so a state that adds one fault to a recent one costs only that fault's changes.
//! `ecmp` routes as an IGP does, and `optimal` as well as anything can.

mod capacities;
mod ecmp;
mod optimal;
#[cfg(test)]
mod tests;
mod traffic;
mod tuning;

use std::sync::{Arc, Mutex};

use ecmp::Ecmp;
use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::lock;
pub use flowrel_model::model::Fault;
use optimal::{Learnt, Optimal};
pub use traffic::{Demand, Load, Matrix, Pair, Part, Routing, SLACK, Traffic, metric_unit};

/// Why a state fails. Where several apply, it is the first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Cause {
    /// Some demand has no path.
    CutOff,
    /// Something is overloaded or, under optimal routing, must be.
    Congested,
    /// Some demand has a longer path than it allows.
    TooLong,
}

/// What became of the matrix in one state.
pub struct Routed<'a> {
    /// None if every demand is met.
    pub cause: Option<Cause>,
    /// Bounds on the traffic that is lost, in the user's unit.
    pub loss: [f64; 2],
    /// Under ECMP, each pair that is not met, with the share of it that is lost.
    pub unmet: &'a [(u32, f64)],
    /// Under ECMP, each arc's load. Under optimal routing, the loads of some routing that carries
    /// everything within one of the [`Detail::upgrades`], or none.
    pub loads: &'a [Load],
    /// Each arc's capacity, in the user's unit.
    pub capacities: &'a [f64],
    /// Under ECMP, the share of its load that each overloaded arc loses, and the arc.
    pub overloaded: &'a [(f64, u32)],
    /// Under ECMP, whether a path is too long, whatever the cause is.
    pub too_long: bool,
}

/// What the caller wants to know of a state under optimal routing, beyond whether it fails.
#[derive(Debug, Clone, Copy, Default)]
pub struct Detail<'a> {
    /// How far apart the bounds on the loss may be.
    pub doubt: f64,
    /// Ever larger multiples of each part's capacity. A congested state gets loads within the first that is found to do.
    pub upgrades: &'a [Vec<u32>],
}

/// One thread's routing.
pub enum Router {
    Ecmp(Box<Ecmp>),
    Optimal(Box<Optimal>),
}

impl Router {
    /// Routes the matrix in the state with these `faults`, each of another part.
    pub fn route(&mut self, faults: &[Fault], detail: Detail, control: &Control) -> Result<Routed<'_>, Stop> {
        match self {
            Self::Ecmp(router) => router.route(faults, control),
            Self::Optimal(router) => router.route(faults, detail, control),
        }
    }
}

/// The routers of one [`Traffic`] that are not in use, and what they have learnt between them.
#[derive(Default)]
pub struct Routers {
    idle: Mutex<Vec<Router>>,
    learnt: Arc<Learnt>,
}

impl Routers {
    /// Lends `work` a router. One that was halted half way through a state is not used again.
    pub fn lend(
        &self,
        traffic: &Arc<Traffic>,
        control: &Control,
        work: impl FnOnce(&mut Router) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let idle = lock(&self.idle).pop();
        let mut router = match (idle, traffic.routing) {
            (Some(router), _) => router,
            (None, Routing::Ecmp) => Router::Ecmp(Box::new(Ecmp::new(traffic, control)?)),
            (None, Routing::Optimal) => Router::Optimal(Box::new(Optimal::new(traffic, &self.learnt))),
        };
        work(&mut router)?;
        lock(&self.idle).push(router);
        Ok(())
    }

    /// How many linear programmes have been solved.
    pub fn programmes(&self) -> u64 {
        self.learnt.programmes()
    }
}
