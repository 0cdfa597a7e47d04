//! Chooses the engines for a question, and decides how long they run.
//!
//! [`engines`] lists them. Each block of a reduced model has a [`portfolio`] of those that apply, and the [`anytime`]
//! loop raises their budgets, `turn` by turn, until a question is satisfied. Large rounds are [`spread`] over workers,
//! if there are any. Brackets have their [`copies`] solved by runs of their own. [`flow`] is the question about the law
//! of a flow, which `hybrid` ends with samples. `tuning` holds the constants.

pub mod anytime;
mod candidate;
pub mod copies;
pub mod engines;
pub mod flow;
mod hybrid;
mod one_arc;
pub mod portfolio;
mod remainder;
pub mod spread;
#[cfg(test)]
mod tests;
mod tiny;
mod tuning;
mod turn;

pub use flow::{methods, solve};
