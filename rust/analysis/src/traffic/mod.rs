//! Whether a whole traffic matrix fits, and how often it does not.
//!
//! ECMP is not monotone: a second failure can move traffic off a link that the first has overloaded. So nothing is
//! inferred of a state that was not routed. `run` has `pass`es route ever less likely states, counts all the others as
//! *open*, and has `draws` sample those alone. What is summed is a [`Question`]:
//!
//! | question | sums | makes |
//! |---|---|---|
//! | [`Rows`] | every figure of the network, its demands and its links | the `report` |
//! | [`Verdict`] | only whether states fail | the `growth` under optimal routing |
//! | [`Conditions`] | the risk with each part held at each level | importance |
//! | [`Needs`] | the capacity that would mend each state | the scenarios that allocation weighs |

mod bins;
mod conditions;
mod draws;
mod growth;
mod needs;
mod pass;
mod question;
mod reach;
mod report;
mod rows;
mod run;
mod tuning;

pub use conditions::{Conditions, importance};
pub use draws::Draws;
pub use growth::Verdict;
pub use needs::{Needs, Scenarios};
pub use pass::Pass;
pub use question::{Figure, Question};
pub use report::{Report, Way, report};
pub use rows::{Rows, Witness};
pub use run::METHODS;
