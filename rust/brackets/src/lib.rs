//! Brackets: bounds on a network too wide to sweep, from two copies that are not.
//!
//! Deleting an arc can only lower the maximum flow. Joining its ends can only raise it, since that rules out the cuts
//! between them. So in every state, whatever the arcs' directions and whatever components they share,
//!
//! ```text
//! flow of the thinned copy <= flow <= flow of the contracted copy
//! ```
//!
//! and the copies' laws bound the true one from both sides. That holds for any choice of arcs. A good choice keeps, in
//! the thinned copy, a cheap flow and its likeliest detours, and in the contracted one the cuts that are likely to
//! fail. The `search` finds it from `witnesses`: sampled states in which the `copies` differ, and which it then
//! has to `mend`.
//!
//! The `engine` has the copies solved, and refines them in turn. `sums` says what follows for each kind of sums.
//! [`hub`] uses brackets on the core of a network that has one. `tuning` holds the constants.

mod copies;
mod engine;
pub mod hub;
mod mend;
mod search;
mod sums;
mod tuning;
mod witnesses;

pub use engine::{Brackets, NewSolver, Solution, Solver};
pub use sums::Bracketed;
