//! The sweep: dynamic programming on cut tables.
//!
//! Maximum flow equals minimum cut, and a minimum cut can be found arc by arc. The *frontier* is the nodes with
//! arcs both done and to come. A state is a *table* with an entry for each way to put the frontier on the
//! source's or the sink's side: the cheapest such cut through the arcs done. An arc adds its capacity to the
//! entries that it crosses, and a node that leaves the frontier takes its cheaper side. Equal tables merge.
//! If P is the table of the arcs done and F that of the rest, the flow is the least of P(S) + F(S) over the sides S.
//!
//! # Normalising both halves
//!
//! Two normalisations make more tables equal. Each lowers entries of P, and each is the table of a network with
//! one more bottleneck in it.
//!
//! - *Node limits.* At their best, the arcs to come can carry at most `out` away from a frontier node v, and bring it
//!   at most `in`. Put an arc between v and its arcs done, of capacity `out` one way and `in` the other. The table of
//!   that network is P(S) <- min(P(S), P(S + v) + out) and P(S + v) <- min(P(S + v), P(S) + in).
//! - *The cap.* No future gives more flow than M, the flow of P with the best F. So P(S) <- min(P(S), M), which leaves
//!   every sum P(S) + F(S) as it was or at M or more.
//!
//! **Every** feasible flow of the whole network obeys these limits, since what crosses v from one half is carried on
//! by the other. So any number of them can be imposed at once, those that a sweep from the far end puts on F
//! included, and the maximum flow stays. That lets a sweep run from both ends and `join` the halves.
//!
//! The trap is a tighter limit, taken from the maximum flows through the arcs to come. **Some** maximum flow obeys
//! it, so a sweep from one end is right with it. But the other half's limits may rule that very flow out: a lowered
//! entry of P then meets a lowered entry of F, each justified by the other's old value, and the flow comes out too low.
//!
//! # Files
//!
//! `suffix` bounds what the arcs to come can do, and `program` compiles a [plan](flowrel_frontier::plan). `table`
//! applies it to states, and `half` and `worker` to a layer. `round` runs the halves and the `join` with their
//! `shares`, `lower_bounds` and `pools` bound what they drop, and `engine` and `meeting` offer them to the portfolio.
//! [`recorded`] keeps its steps, for importance. `tuning` holds the constants.

mod engine;
mod half;
mod join;
mod lower_bounds;
mod meeting;
mod pools;
mod program;
pub mod recorded;
mod round;
mod shares;
mod suffix;
mod table;
mod tuning;
mod worker;

pub use engine::{Sweep, offer};
