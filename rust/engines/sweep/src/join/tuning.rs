//! The join's tuning constants. They decide how much it resolves for its work, and never whether a bound holds.
//!
//! Work is counted as a [`Budget`](flowrel_engine::Budget) counts it. A percentage is how much more of it a group of
//! `benches/test_tuning.py` takes without that constant's rule. Take the other values as guesses.

/// The work of pairing two rows: a sum and a minimum for each column, 16 rows at a time, and booking the flow.
pub fn pair_work(columns: usize) -> f64 {
    0.35 + 0.02 * columns as f64
}

/// The work of shrinking one row: hashing and copying it, and a sum and a minimum for each pair of columns.
pub fn row_work(columns: usize) -> f64 {
    8.0 + 0.8 * columns as f64 + 0.03 * columns as f64 * columns as f64
}

/// Reading a row, for its differences or to split its side, takes this share of the work of shrinking it.
pub const READING: f64 = 0.3;
/// What a step costs however few rows it has, which keeps tiny tasks from seeming free: in rows for shrinking
/// and splitting, and in pairs for pairing up.
pub const SHRINK_SETUP: usize = 30;
pub const SPLIT_SETUP: usize = 100;
pub const PAIR_SETUP: usize = 500;
/// Sides are split again while pairing them would take this many times the work of shrinking them.
pub const SPLIT_PAYOFF: f64 = 5.0;
/// Sides that have been split are shrunk for less, since the split is paid for.
pub const SHRINK_PAYOFF: f64 = SPLIT_PAYOFF / 3.0;
/// A row is given up once all its pairs weigh less than this many of the lightest pairs taken: shrinking it
/// further would cost more than pairs that are worth more. With half as many, fresh draws take 9% more.
pub const FEWEST_PAIRS: f64 = 100.0;

/// How many pairs of rows guide a split, and what a column counts for that decides the flow of none of them.
pub const PROBES: usize = 32;
pub const UNSEEN_WINS: f64 = 0.3;
/// The join begins with this many clusters for each share, so that dealing them out evens the shares.
pub const CLUSTERS_A_SHARE: usize = 4;
/// Fewer rows than this are not split for the sake of a second thread.
pub const ROWS_TO_SHARE: usize = 500;
/// A kernel takes about this many slab columns at a call: enough to repay setting it up, and few for Ctrl-C.
pub const RUN_COLUMNS: usize = 1 << 15;

/// A join that can finish the job saves a whole round. If it is forecast to need less than the first of these
/// times its budget, it gets the second, so that a forecast too low by half does not waste the attempt. 8%.
pub const FINISHING: [f64; 2] = [5.0, 10.0];
/// Turns the time left into work, to tell whether finishing is in reach.
pub const WORK_A_SECOND: f64 = 6e7;
/// However far behind the join is, it counts on the first of these shares of the work granted; however far ahead,
/// it plans for no more than the second. Pairs of like weight should fare alike in every task.
pub const PACE: (f64, f64) = (0.1, 1.5);
/// Before this much work, the clock says too little about the join's speed.
pub const TIMED_AFTER: f64 = 1e6;
/// The open tasks are planned to end this many times sooner than they must, as their weights are guesses.
pub const TIME_MARGIN: f64 = 1.15;
/// No task begins after this share of the time left, less these seconds, which leaves time to give the rest up.
pub const LAST_START: (f64, f64) = (0.99, 0.003);
/// Covers the rounding in the sum of what a join had booked when its time ran out.
pub const LOST_ROUNDING: f64 = 1e-12;
/// A join needs about the work of shrinking each row this many times. With less it ends before it has split its sides
/// far enough, and loses a hundred times what fewer rows would.
pub const SHRINKS_A_ROW: f64 = 15.0;
/// So many rows need few splits, and are never trimmed for lack of work.
pub const FEWEST_ROWS: f64 = 20_000.0;
/// One odd join moves the [`Savings`](super::Savings) in work and in loss no further than this. 3%.
pub const WORK_SAVED: (f64, f64) = (0.02, 3.0);
pub const LOSS_SAVED: (f64, f64) = (0.3, 3.0);
