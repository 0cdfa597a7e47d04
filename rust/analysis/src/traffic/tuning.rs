//! The tuned constants of the questions about traffic. They decide how fast an answer comes, and never whether a bound
//! holds. Those that give no reason are guesses.

// Passes

/// With no tolerance given, a network is solved completely if its states times its commodities times its arcs are at
/// most this, by routing: about a second. Routing a state costs at least as much as this size does.
pub const EAGER_WORK: [f64; 2] = [3e8, 3e6];
pub const LEAST_SIZE: usize = 100;
/// The first pass after the root adds this many states, and each later one this many times those so far. A pass routes
/// the parents of its states again, so large steps waste less, but they see the needed tolerance later.
pub const FIRST_PASS: u64 = 64;
pub const GROWTH: u64 = 3;
/// Once the relative gap is this small, the tolerance will hardly move, and a pass may add this many states at once.
pub const LEAP: (f64, u64) = (0.05, 1 << 17);
/// A pass that would add less than one in this many states is not worth its dry walks.
pub const LEAST_PASS: u64 = 20;
/// The search for a threshold first divides it by rising powers of this, and ends within this share of the new states.
pub const DESCENT: f64 = 4.0;
pub const CLOSE: f64 = 0.03;
/// A pass is cut into about this many chunks, of at most this many states. Each chunk routes its first parent afresh.
pub const CHUNK: (u64, u64) = (32, 64);
/// While at least this much is open, the passes may take this share of the time. The error of a sampled figure goes as
/// the open probability over the root of the samples, so passes pay only where that probability falls fast.
pub const TIME_SHARES: [(f64, f64); 3] = [(0.9, 0.1), (0.01, 0.5), (0.0, 0.85)];
/// A pass that takes fewer seconds than this is not worth the journey to workers, and their setting up.
pub const WORTH_SPREADING: f64 = 0.1;
/// So much memory is allowed whatever the limit.
pub const FREE_BYTES: usize = 16 << 20;

// Samples

/// A sample takes tens of microseconds or more, so small batches cost nothing, and fill many groups in a short run.
pub const BATCH: u64 = 16;
/// Once the bounds are good enough, there is a sample for so many states, by routing, and at least this many. A sample
/// shares no faults with the one before, so it costs several states, and under optimal routing also an exact loss.
pub const FEW_SAMPLES: ([u64; 2], u64) = ([32, 256], 512);

// Figures

/// With a target, at most this share of its complement stays open, so that nearly every verdict is certain.
pub const TARGET_SHARE: f64 = 0.05;
/// A state's loss may stay in doubt by as much as that of an open state with this share of the open probability.
pub const DOUBT_SHARE: f64 = 1e-5;
/// The law of the loss keeps this many values, and that of the capacity that an arc needs this many.
pub const LOSS_BINS: usize = 1 << 14;
pub const NEED_BINS: usize = 1 << 9;
/// So many of the costliest states are listed.
pub const COSTLIEST: usize = 100;
/// Under optimal routing, the search for the growth may take this share of the time, and ends at this relative gap.
pub const GROWTH_SEARCH: (f64, f64) = (0.5, 1e-2);
/// The report that it starts from may take this share of the time.
pub const FIRST_REPORT: f64 = 0.15;
/// Under optimal routing, allocation tries to mend a state by the parts within so many prices, each twice the last.
pub const PRICE_TIERS: i32 = 8;
/// Importance visits a level at least as often as the mean fault, or as this if nothing can fail.
pub const LEAST_VISIT: f64 = 1e-3;
/// Its samples fall into this many groups, whose spread gives the errors to about a sixth.
pub const GROUPS: usize = 20;
