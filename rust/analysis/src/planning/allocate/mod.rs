//! Redundancy allocation: how many copies of each component to have.
//!
//! `designs` prices designs, and an `appraiser` finds their risks: for flow, of `copies` that fail on their own, and for
//! a traffic matrix, of `multiples` of a capacity. `front` keeps the best, `search`, `branch` and `kumar` propose them,
//! and `job` says which of those run.

mod appraiser;
mod branch;
mod copies;
mod designs;
mod front;
mod job;
mod kumar;
mod multiples;
mod route;
mod search;
mod tuning;

use copies::Copies;
use designs::Designs;
use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_engine::Outcome;
use flowrel_model::decimal::complement;
use flowrel_model::network::Network;
use flowrel_model::problem::{Goal, Problem};
use flowrel_routing::Traffic;
use flowrel_strategy as strategy;
pub use kumar::{Routing, Steps};
use tuning::{CLOSING, SCENARIOS_SHARE};

use super::measure::Measure;
use super::risk::Range;
use crate::traffic::{self, Figure, Scenarios};

/// The methods, the default first.
pub const METHODS: [&str; 5] = ["auto", "branch-and-bound", "search", "greedy", "cardinality"];

/// The copies of each component that [`amounts`](super::measure::amounts) lists, the original included.
pub type Design = Vec<u32>;

/// Something that copies use up.
#[derive(Debug, Clone)]
pub struct Resource {
    pub name: String,
    /// For one copy of each component.
    pub costs: Vec<f64>,
    /// Infinite for none.
    pub limit: f64,
}

/// What the user asks.
#[derive(Debug, Clone)]
pub struct Request {
    /// The first is the cost, which a target minimises.
    pub resources: Vec<Resource>,
    /// The limits cover only the added copies.
    pub spare: bool,
    pub most: Design,
    /// A reliability or a mean flow to reach, or a mean unmet demand to keep to.
    pub target: Option<f64>,
    pub curve: bool,
    pub routing: Routing,
}

/// A design on the curve of cost against risk.
#[derive(Debug, Clone)]
pub struct Point {
    pub design: Design,
    pub cost: f64,
    /// The unreliability, the mean flow or the mean unmet demand.
    pub figure: Range,
    /// No design of this cost or less is better.
    pub optimal: bool,
}

/// The chosen design.
#[derive(Debug, Clone)]
pub struct Allocation {
    pub design: Design,
    /// What it uses of each resource.
    pub used: Vec<f64>,
    pub optimal: bool,
    pub method: &'static str,
    pub stopped: Stop,
    pub surveys: u64,
    /// The network as it stands, unless time ran out first.
    pub original: Option<Point>,
    pub curve: Vec<Point>,
    pub steps: Option<Steps>,
}

impl Allocation {
    /// Notes why the run for the design's own figures `stopped`.
    fn checked(mut self, stopped: Stop) -> Self {
        if self.stopped == Stop::Complete && stopped != Stop::Tolerance {
            self.stopped = stopped;
        }
        self
    }
}

/// The method of that `name`, if it applies. Kumar's needs `terminals` and no target.
fn method_named(name: &str, terminals: bool, request: &Request) -> Result<&'static str> {
    let Some(&method) = METHODS.iter().find(|&&known| known == name) else {
        let known = METHODS.join(", ");
        return Err(Error::Method(format!("{name:?} does not allocate; the methods are {known}")));
    };
    if method == "cardinality" && !(terminals && request.target.is_none()) {
        let cause = "Kumar's method spends a budget on the paths from a source to a sink";
        return Err(Error::Method(format!("{cause}; for a target, unmet demand or traffic, use \"auto\"")));
    }
    Ok(method)
}

/// The control of the run for the chosen design's own figures.
fn closing(control: &Control) -> Control {
    control.slice(CLOSING * control.remaining()).silent()
}

/// Chooses the copies for `request` by the method of that name. Also returns the design's question, and its answer.
pub fn allocate(
    network: &Network,
    measure: Measure,
    request: &Request,
    method: &str,
    control: &Control,
) -> Result<(Allocation, Problem, Outcome)> {
    let (method, space) =
        (method_named(method, measure.terminals().is_some(), request)?, Designs::new(request));
    let mut copies = Copies::new(network, measure, request, &space)?;
    let chosen = job::choose(&mut copies, space, request, method, control)?;
    let mut problem = copies.lowered(&chosen.design, &[])?;
    if let Measure::MeanFlow(..) = measure {
        problem.goal = Goal::Distribution;
    }
    let outcome = strategy::solve(&problem, "auto", &closing(control))?;
    Ok((chosen.checked(outcome.stopped), problem, outcome))
}

/// Chooses the multiples of each part's capacity with which `traffic` fits most often. Also returns its unreliability.
pub fn allocate_capacity(
    traffic: &Traffic,
    request: &Request,
    method: &str,
    control: &Control,
) -> Result<(Allocation, Figure)> {
    let (method, mut space) = (method_named(method, false, request)?, Designs::new(request));
    let listing = control.slice(SCENARIOS_SHARE * control.remaining());
    let risk = request.target.map(complement);
    let mut scenarios = Scenarios::find(traffic, &space.most, &space.prices, risk, &listing)?;
    space.most = multiples::highest_needs(&scenarios, space.most.len());
    let mut chosen = job::choose(&mut scenarios, space, request, method, control)?.checked(scenarios.stopped);
    if !scenarios.necessary {
        route_curve(traffic, &mut chosen.curve, &control.slice(control.remaining() / 2.0))?;
    }
    let report = traffic::report(traffic.upgraded(&chosen.design), None, "auto", &closing(control))?;
    Ok((chosen.checked(report.outcome.stopped), report.unreliability))
}

/// Finds the figures of a `curve` whose designs may mend more than their scenarios show. Only its upper bounds hold.
fn route_curve(traffic: &Traffic, curve: &mut [Point], control: &Control) -> Result<()> {
    for (left, point) in curve.iter_mut().enumerate().rev() {
        let share = control.slice(control.remaining() / (left + 1) as f64).silent();
        let found = traffic::report(traffic.upgraded(&point.design), None, "most-probable", &share)?;
        let [lower, upper] = found.unreliability.bounds;
        point.figure = Range::optimistic(lower, upper.min(point.figure.upper).max(lower));
    }
    Ok(())
}
