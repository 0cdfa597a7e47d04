//! The tuned constants of brackets. None affects what is proved, only how soon. A percentage is how much more time
//! the five large networks, with three draws of capacities each, took with the other value named. The rest are guesses,
//! with the reason for their size. Amounts are in units of `Budget::work` unless they say otherwise.

// Entering

/// The work at which it enters, since a first round takes some 50 ms. That round may take this share of the time left.
pub const ENTRY: f64 = 1e7;
pub const FIRST_TIME: f64 = 0.35;
/// The same, and for each arc, where the block has an order this narrow: a sweep of the whole will most likely finish
/// sooner, and the search is slow on a long network.
pub const NARROW_ENTRY: (f64, f64) = (2e8, 3e5);
pub const NARROW: usize = 8;
/// The first copies are solved with up to this many times the round's work. Half solved, they would make it look weak.
pub const FIRST_SOLVE: f64 = 4.0;
/// On a narrow block it gives way if the first thinned copy keeps more than this share of the arcs.
pub const TOO_THICK: f64 = 0.75;
/// Taken to be that of the sweep, which does most of its work.
pub const CONVERGENCE: f64 = 0.18;

// From one step to the next

/// The gap of the first copies: smaller ones would be solved no sooner.
pub const FIRST_AIM: f64 = 1e-3;
/// A step divides the gap by this, for three or four times the work of the last. 20% with 5.
pub const STRIDE: f64 = 12.0;
/// A step that should meet the allowance aims at this share of it, since a miss costs a step.
pub const MARGIN: f64 = 0.7;
/// The share of a step's gap that is left between the copies: at least the first, since how far they are apart is only
/// estimated, and at most the second. The rest is for their solvers, which are the cheaper way to close it.
pub const APART_SHARE: (f64, f64) = (0.2, 0.7);
/// A solver that leaves more than this many times its allowance has run out of work, and goes on in the next round.
pub const LAGGING: f64 = 2.0;
/// The contracted copy gets this share of the work and the time, and leaves no more than this share of its failures.
pub const CONTRACTED_SHARE: f64 = 0.4;
pub const CONTRACTED_ALLOWANCE: f64 = 1e-4;
/// A solver gets this share of the round's work even if the search overran.
pub const LEAST_WORK: f64 = 0.25;
/// Only the whole network can do better once the gap is this share of the probability of failure, which is about its
/// rounding, or once samples fit to show this share of the gap have not closed it.
pub const ROUNDED: f64 = 1e-13;
pub const UNSEEN: f64 = 1e-6;

// The search

/// Likely cuts are sought as hard as so many samples would repay, in no more than this share of the time left. The
/// least likely are left out, up to this share of them all.
pub const CUT_SEARCH: f64 = 1e5;
pub const CUT_SEARCH_TIME: f64 = 0.4;
pub const UNLIKELY_CUTS: f64 = 1e-4;
/// A batch shows witnesses down to about this many times lighter than the heaviest, which hide the rest.
pub const SEARCH_STRIDE: f64 = 30.0;
/// A batch for a gap g has the first of these over g to the second, up to the third. 20% with 120.
pub const SAMPLES: (f64, f64, f64) = (300.0, 0.15, 1e4);
/// It has more, up to this many, while that costs less than this share of the last solve: a good choice of arcs then
/// saves more than it costs.
pub const MOST_SAMPLES: f64 = 1e5;
pub const SEARCH_SHARE: f64 = 0.2;
/// A gap is taken to consist of so many witnesses. The exponent is that at which a batch meets each of them once.
pub const WITNESSES_A_GAP: f64 = 1000.0;
/// The witnesses left unmended weigh this share of the gap that may stay. The rest is for those not seen.
pub const LEFT_UNMENDED: f64 = 0.6;
/// Paths are sought with this many times the room of the last one found. 50% if only for all that is missing.
pub const WIDENING: i64 = 2;
/// Threads take so many samples at a time: few, since the first batches are small.
pub const SAMPLES_A_TICKET: u64 = 16;

// Counting work

/// The search counts nanoseconds, as the sampler does, and a unit of work takes about this many.
pub const NANOSECONDS_A_STEP: f64 = 3.0;
/// In nanoseconds: of drawing a fault, of an arc in finding a cut, and of an arc or a component in making the copies.
pub const FAULT_WORK: f64 = 10.0;
pub const CUT_WORK: f64 = 10.0;
pub const COPY_WORK: f64 = 300.0;
/// Of an arc of the block in each step, and of an arc of a copy in reducing it and finding its order.
pub const STEP_WORK: f64 = 100.0;
pub const SOLVER_WORK: f64 = 3000.0;

// Round a hub

/// With fewer arcs than this at a terminal, the flow takes few enough values for plain brackets.
pub const HUB_ARCS: usize = 16;
/// The work at which it enters: plain brackets do as well until then.
pub const HUB_ENTRY: f64 = 2e8;
/// The probability with which the first core may fail.
pub const FIRST_CORE_AIM: f64 = 1e-4;
/// The core's likely cuts are sought as hard as so many samples would repay. The nodes behind one go to the rim if it
/// has this share of the aim, which a few dozen such cuts must share.
pub const CORE_SEARCH: f64 = 1e4;
pub const WEAK: f64 = 0.1;
/// The share of the aim that the rim's solver may leave, which counts at dozens of flows.
pub const RIM_SHARE: f64 = 0.01;
/// A rim of more nodes would be as hard as the thinned copy.
pub const LARGEST_RIM: usize = 64;
