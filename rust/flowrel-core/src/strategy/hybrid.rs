//! How "auto" ends when it cannot meet the tolerance.

use super::Outcome;
use super::exact::Exact;
use crate::control::{Control, Stop};
use crate::error::Result;
use crate::problem::Problem;

/// Spends the rest of the run. `reached` is why `exact` stopped, if it has.
pub fn finish(
    _problem: &Problem,
    mut exact: Exact,
    reached: Option<Stop>,
    control: &Control,
) -> Result<Outcome> {
    let stopped = reached.or_else(|| exact.refine(false, f64::INFINITY, control));
    Ok(exact.outcome(stopped.unwrap_or(Stop::Time)))
}

/// Answers `problem` by "hybrid".
pub fn solve(problem: &Problem, control: &Control) -> Result<Outcome> {
    finish(problem, Exact::new(problem, super::race::Field::Both, control)?, None, control)
}
