//! The tuned constants of boxes. None affects what is proved, only how soon. A percentage is how much more work
//! `benches/test_tuning.py` counts without that constant's rule. The other values are guesses, with the reason for
//! their size.

/// A block with no more states than this is finished in the first pass, sooner than another engine is set up.
pub const FEW_STATES: f64 = 4096.0;
/// The boxes that the first pass of this many leaves unresolved become the tasks of threads and shares. Every thread
/// repeats those many, and they leave enough tasks for a cluster.
pub const TRUNK_BOXES: u64 = 200;
/// The usual `Traits::convergence` with warm and with min-cost routing.
pub const CONVERGENCE: [f64; 2] = [0.08, 0.12];

// From one pass to the next

/// Thresholds are guessed from the last pass, so a pass has from the first to the second times its work.
pub const STRIDE: (f64, f64) = (2.0, 10.0);
/// A pass that is meant to meet the allowance gets this many times the work that should, since a miss costs a pass.
/// 23%.
pub const MARGIN: f64 = 1.3;
/// It may have up to this many times the round's work, since that saves a whole round. Without that,
/// `wide/regular-200` in `benches/test_studies.py` takes over twice as long on two workers.
pub const FINISHING: f64 = 2.0;
/// A pass that will not be enough takes this share of the round's work, and leaves the rest for the next. 3%.
pub const EARLY_SHARE: f64 = 1.0 / 6.0;
/// Thresholds are tried in steps of this factor.
pub const THRESHOLD_STEP: f64 = 1.5;
/// A pass that could not lower its threshold faces a large step down, so the next gets this many times the room.
pub const STUCK_GROWTH: u64 = 4;
/// A last round aims at this many times its work: to fall back near the end loses no more than to end early.
pub const LAST_ROUND: f64 = 1.3;
/// A pass falls back to the last threshold after this many times its work...
pub const OVERRUN: f64 = 2.5;
/// ...or when the time left is this many times what the last pass took, and this many seconds more.
pub const RESERVE: (f64, f64) = (1.3, 0.01);

// What is learnt from a pass: each first guess, and the range that noise may not take it out of

/// A skipped box that is `x` times the next threshold holds about `x^growth` boxes. Each pass corrects that power by
/// this share of its logarithmic error. 16%.
pub const GROWTH: (f64, f64, f64) = (0.5, 0.02, 1.2);
pub const LEARNING_RATE: f64 = 0.15;
/// The work grows as `threshold^-cost`, which caps a threshold's fall. Without it `test_wide` in
/// `benches/test_main_job.py` takes nearly twice as long.
pub const COST: (f64, f64) = (0.05, 1.0);
/// The unresolved weight falls as `work^-gain`. Learning that power is worth 37%.
pub const GAIN: (f64, f64, f64) = (1.0, 0.1, 4.0);
/// Passes teach those two only if they differ by this factor in work, and have this many boxes.
pub const TELLING: (f64, u64) = (1.3, 20);

// Counting work

/// Of a step of the system or a split, of entering a box, and of a pass.
pub const STEP_WORK: u64 = 8;
pub const BOX_WORK: u64 = 48;
pub const PASS_WORK: u64 = 500;
/// The limits are checked after this much work, under a millisecond.
pub const CHECK_WORK: u64 = 50_000;
