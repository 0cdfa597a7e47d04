//! The tuned constants of the sweep over partitions.
//!
//! They decide how fast an answer comes, and never whether a bound holds. Those that cite no benchmark are guesses.

// Entering and running

/// A sweep that is expected to take longer than this competes with the other engines, whatever the time limit.
pub const LONGEST_SECONDS: f64 = 60.0;
/// One that is expected to take less than this is tried whole at once, with several times that to do it in. A longer
/// one first has a small round, whose bounds tell it how much it may drop.
pub const QUICK_SECONDS: (f64, f64) = (0.3, 1.5);
/// No sweep finishes at a wider frontier, and a quick search for one spares a wide network the thorough search.
pub const WIDEST_TO_FINISH: usize = 23;
/// A first round may drop this share of what the tolerance allows. Other blocks need their part of it too.
pub const FIRST_ALLOWANCE: f64 = 0.4;
/// The share of the time left by which a sweep hurries to end.
pub const DEADLINE: f64 = 0.96;
/// Taken to be that of a sweep over cut tables.
pub const CONVERGENCE: f64 = 0.18;

// Planning

/// A plan expected to take longer is worth a wider search for an order.
pub const WORTH_A_SEARCH: f64 = 0.3;
/// About how many nodes times partial orders that search may handle.
pub const ORDER_STEPS: usize = 30_000;
/// A sweep takes about this long for each state that is guessed below; fitted to `benches/test_structure.py`.
pub const SECONDS_A_STATE: f64 = 1e-7;
/// The guess: each frontier node and each open guard multiplies the states by this. The partitions of a planar
/// frontier grow as Catalan's numbers, which is about threefold at these widths.
pub const GROWTH: (f64, f64) = (3.0, 1.5);

// Counting work and dropping states

/// The work of a parent, at least and for each word, and of a stage; fitted to the grids of `benches/test_structure.py`.
pub const PARENT_WORK: [f64; 2] = [12.0, 3.0];
pub const STAGE_WORK: f64 = 300.0;
/// A layer may well have this many times the states that its plan guesses.
pub const GUESS_MARGIN: f64 = 4.0;
/// How full the layers ahead will be is read from this many of them, and only for a layer of this many states.
pub const FULLNESS_SAMPLE: (usize, usize) = (256, 512);
/// Where failure is as likely as this, the reliability may be the small figure, which keeps its digits too.
pub const COMMON_FAILURE: f64 = 0.1;

// The recursion over subsets

/// One of its steps takes about this long.
pub const SECONDS_A_SUBSET: f64 = 2e-9;
/// A sweep that should take less than this is not worth saving, and is the more accurate.
pub const WORTH_SUBSETS: f64 = 2e-3;
/// Its answer counts as exact if rounding has touched no more than this share of it, as in a long sweep.
pub const MOST_ROUNDING: f64 = 1e-12;
