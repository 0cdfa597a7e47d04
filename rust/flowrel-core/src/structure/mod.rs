//! What a network's structure says: minimal paths and cuts, d-MPs and d-MCs, and connectivity.

mod chance;
mod pace;
mod sets;

pub use pace::{Limited, Pace};
pub use sets::{Cuts, Digraph, Lister, Order, Parts, Paths};

use crate::control::Control;
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::strategy::Outcome;

/// Answers `problem` by the method of that name.
pub fn solve(_problem: &Problem, method: &str, _control: &Control) -> Result<Outcome> {
    Err(Error::Method(format!("method {method:?} is not built yet; use \"auto\"")))
}
