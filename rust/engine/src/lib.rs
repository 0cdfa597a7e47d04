//! What engines are given and what they return.
//!
//! Three things are kept apart. A [`System`](flowrel_model::system::System) says what a state is worth, an
//! [`Engine`] visits the states, and [`Sums`] are what is added up over them.

mod accumulator;
pub mod conditional;
mod engine;
pub mod estimate;
mod outcome;
pub mod profile;
mod round;
pub mod sampled_law;
pub mod stretches;

pub use accumulator::Accumulator;
pub use engine::{Engine, Offer, Traits};
pub use outcome::Outcome;
pub use round::{Budget, Round, Sampling, Share, Sums, WORK_A_SECOND};
