//! Chooses the engines for a question.

pub mod exact;
pub mod hybrid;
pub mod race;
#[cfg(test)]
mod tests;
mod tiny;

use crate::control::{Control, Stop};
use crate::distribution::Distribution;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::{enumerate, sample, structure};
use exact::Exact;
use race::Field;

/// The name of every method.
pub const METHODS: [&str; 14] = [
    "auto",
    "sweep",
    "boxes",
    "sample",
    "hybrid",
    "top-down",
    "bottom-up",
    "most-probable",
    "yang-kubat",
    "lee-park-lee",
    "most-important",
    "jarvis-shier",
    "minimal-paths",
    "minimal-cuts",
];

/// What a run found.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub distribution: Distribution,
    /// What ran.
    pub method: &'static str,
    pub stopped: Stop,
    /// States, boxes or samples.
    pub work: u64,
    /// Guaranteed bounds on the mean flow, in the model's units, where a method proves more than the
    /// distribution shows.
    pub mean: Option<(f64, f64)>,
    /// The estimate, where sampling took part.
    pub sampled: Option<sample::Estimate>,
}

impl Outcome {
    /// An outcome that holds only a distribution.
    pub fn new(distribution: Distribution, method: &'static str, stopped: Stop, work: u64) -> Self {
        Self { distribution, method, stopped, work, mean: None, sampled: None }
    }
}

/// Answers `problem` by the method of that name.
pub fn solve(problem: &Problem, method: &str, control: &Control) -> Result<Outcome> {
    let alone = |field: Field| {
        let mut exact = Exact::new(problem, field, control)?;
        let stopped = exact.refine(false, f64::INFINITY, control);
        Ok(exact.outcome(stopped.unwrap_or(Stop::Time)))
    };
    match method {
        "auto" => auto(problem, control),
        "sweep" => alone(Field::Sweep),
        "boxes" => alone(Field::Boxes),
        "sample" | "hybrid" => sample::solve(problem, method, control),
        "minimal-paths" | "minimal-cuts" => structure::solve(problem, method, control),
        _ if METHODS.contains(&method) => enumerate::solve(problem, method, control),
        _ => Err(Error::Method(format!("unknown method {method:?}; the methods are {}", METHODS.join(", ")))),
    }
}

fn auto(problem: &Problem, control: &Control) -> Result<Outcome> {
    if let Some(found) = tiny::solve(&problem.model) {
        control.report(problem.progress("sweep", 1, &found));
        return Ok(Outcome::new(found, "sweep", Stop::Complete, 1));
    }
    let mut exact = Exact::new(problem, Field::Both, control)?;
    match exact.refine(true, f64::INFINITY, control) {
        reached @ (None | Some(Stop::Memory)) => hybrid::finish(problem, exact, reached, control),
        Some(Stop::Time) if control.halted().is_none() => hybrid::finish(problem, exact, None, control),
        Some(stopped) => Ok(exact.outcome(stopped)),
    }
}
