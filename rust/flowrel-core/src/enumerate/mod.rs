//! Reserved for these engines.

use crate::control::Control;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::strategy::Outcome;

/// Answers `problem` by the method of that name.
pub fn solve(_problem: &Problem, method: &str, _control: &Control) -> Result<Outcome> {
    Err(Error::Method(format!("method {method:?} is not built yet; use \"auto\"")))
}
