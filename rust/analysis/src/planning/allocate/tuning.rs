//! The tuning constants of allocation. They decide how good a design is found and how soon; a proof holds to the
//! tolerance whatever the others are. No benchmark isolates any one of them, so take each value as a guess.

/// Up to about this many designs, the default method spends all its time on a proof; up to the second, it skips
/// the search, which would take longer than the proof.
pub const PROVABLE: f64 = 3e7;
pub const TINY: f64 = 1e4;
/// Beyond that it gives a proof this many surveys, if each takes no more than these seconds.
pub const TRIAL: u64 = 4000;
pub const QUICK: f64 = 0.02;
/// The share of the time that is left for the figures of the chosen design.
pub const RESERVE: f64 = 0.15;
/// Those figures may take this share of what is then left.
pub const CLOSING: f64 = 0.9;
/// For a traffic matrix, listing the failing states may take this share of the time. A survey of them takes microseconds.
pub const SCENARIOS_SHARE: f64 = 0.6;
/// The default tolerance, and that of a first look at a design, which decides most questions. The mean flow's risk
/// is counted from the flow of the largest design, so its differences are small beside it, and need tighter ones.
pub const TOLERANCES: (f64, f64) = (1e-10, 1e-2);
pub const MEAN_FLOW_TOLERANCES: (f64, f64) = (1e-11, 1e-5);
/// One survey may take this share of the time limit, so that no hard design uses it up, but at least these seconds;
/// or, with no limit, these.
pub const PATIENCE: (f64, f64, f64) = (0.05, 0.05, 2.0);
/// A sampled risk reaches a target only by this many standard errors.
pub const SAMPLED_MARGIN: f64 = 3.0;
/// Estimates are far closer than their bounds: two that differ by this share of the gap are told apart.
pub const CLEAR: f64 = 0.02;
/// A close call gets a look this much tighter than the first, unless a survey takes this share of the time left.
pub const CLOSER: (f64, f64) = (1e-4, 0.01);
/// Greedy steps are planned to fit this share of the time left. Where that takes several copies at a step, each
/// must have this share of the best one's merit.
pub const STRIDE: (f64, f64) = (0.6, 0.01);
/// The search ends after this many kicks in a row find nothing better.
pub const FRUITLESS: usize = 60;
/// A kick disturbs the prices of a route by up to this many times, so that routes differ.
pub const NOISE: f64 = 3.0;
/// Surveys are far cheaper when few components may grow. So among more than this many, kicks are settled from a
/// shortlist, to which each full survey adds this many of its best.
pub const MANY: usize = 40;
pub const SHORTLISTED: usize = 12;
/// Cardinality is counted over at most this many paths, the shortest, and as many cuts, the smallest.
pub const MOST_SETS: usize = 5000;
/// Copies of one part may have this many total capacities.
pub const MOST_LEVELS: usize = 1 << 16;
/// Kumar's method lists paths in this share of its time, and cuts in this share of the rest. The steps after are quick.
pub const LISTING_SHARES: [f64; 2] = [0.4, 0.8];
