//! The questions that are built on the strategy: connectivity, importance, allocation, studies and traffic.

pub mod connectivity;
pub mod planning;
pub mod studies;
pub mod traffic;

use flowrel_base::workers::{Performer, performer};
use flowrel_engine::conditional::Conditional;
use flowrel_model::problem::Problem;
use flowrel_sample::Batches;
use flowrel_strategy::spread::Piece;

/// Every kind of task that a worker may be sent.
pub const PERFORMERS: &[Performer] = &[
    performer::<Piece<()>>,
    performer::<Piece<Conditional>>,
    performer::<Batches<Problem>>,
    performer::<Batches<planning::risk::HeldRecipe>>,
    performer::<Batches<studies::load::ExcessRecipe>>,
    performer::<studies::load::Loads>,
    performer::<traffic::Pass<traffic::Rows>>,
    performer::<traffic::Pass<traffic::Conditions>>,
    performer::<traffic::Pass<traffic::Needs>>,
    performer::<traffic::Pass<traffic::Verdict>>,
    performer::<Batches<traffic::Draws<traffic::Rows>>>,
    performer::<Batches<traffic::Draws<traffic::Conditions>>>,
    performer::<Batches<traffic::Draws<traffic::Needs>>>,
];

/// Runs the examples of the architecture page.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/architecture.md")]
struct Architecture;
