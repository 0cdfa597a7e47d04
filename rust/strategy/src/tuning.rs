//! The strategy's tuned constants. None affects what is proved, only how soon. Amounts are in units of
//! `Budget::work`. A percentage is how much more work a group of `benches/test_tuning.py` counts without that
//! constant's rule. The other values are guesses, with the reason for their size.

// The anytime loop

/// The work of the first rounds: a few milliseconds, which settles most small networks.
pub const FIRST_WORK: f64 = 4e5;
/// Each round has this many times the work of the last, so that all the earlier ones add a fifth.
pub const GROWTH: f64 = 6.0;
/// A block is nearly done when this many times the next round's work is expected to meet the tolerance. That round then
/// gets twice as much: it stops short at its allowance, so more than enough costs nothing. 18%.
pub const LOOK_AHEAD: f64 = 6.0;
/// A round that is forecast to leave less than this unresolved is expected to be complete.
pub const AS_GOOD_AS_COMPLETE: f64 = 1e-13;
/// One long last round beats two shorter ones. So an earlier round takes no more than this share of the time left, and
/// is left out if it would then have less than this many times the work of the one before it.
pub const BEFORE_LAST: f64 = 1.0 / 12.0;
pub const LEAST_GROWTH: f64 = 2.0;
/// A run that misses its tolerance leaves no more than this share of its time limit unused, if it can help it.
pub const SPARE_TIME: f64 = 0.1;
/// A round with less than this many times the work of the last would only repeat it.
pub const NEW_ROUND: f64 = 1.2;
/// A round that gains counts as having had no more than this many times the work that it did.
pub const SHORT_ROUND: f64 = 2.0;
/// A block sits out while it leaves less than this share of what the worst one leaves.
pub const BEHIND: f64 = 0.25;
/// A round that leaves no more than this many times its allowance has used it. If that was not enough for the
/// tolerance, later allowances are smaller by the same factor.
pub const CAUTION: f64 = 2.0;
/// After a near miss they shrink only by this many times the miss, since halving one costs boxes four times the work.
/// 6% in all.
pub const NEAR_MISS: f64 = 1.2;
/// Unless the user sets a tolerance, rounds of up to this work, some 50 ms, try for the complete answer.
pub const CHEAP_WORK: f64 = 5e6;
/// A round for unmet demand aims at this share of the unresolved probability that the last gap foretells will do.
pub const GAP_MARGIN: f64 = 0.5;

// The portfolio

/// The work at which long shots enter, and up to which they stay out of a block that is nearly done. The
/// second is worth 23% on backbones.
pub const LATE: (f64, f64) = (1e7, 1e8);
/// Followers get this share of the leader's work.
pub const FOLLOWING: f64 = 1.0 / 25.0;
/// A follower is probed again only with this many times the work of its last probe.
pub const NEW_PROBE: f64 = 2.0;
/// A follower needs a forecast with this share of the digits of the best of its name, and this share of the leader's.
/// 3% to 6%.
pub const CLOSE: (f64, f64) = (0.9, 0.55);
/// An engine's own convergence counts up to this many times the usual one. 5% on backbones.
pub const MOST_CONVERGENCE: f64 = 1.5;
/// Beyond the next round it counts for this share. Without that, a probe wins on its promise alone, and
/// `wide/regular-200` takes twice as long to reach 2e-4.
pub const FAR_CONVERGENCE: f64 = 0.75;
/// An engine that ran out of memory is given up if it kept this share of what it left unresolved before...
pub const STALLED: f64 = 0.7;
/// ...and its block too, if it would still lead at this many times the work.
pub const FAR_AHEAD: f64 = 100.0;

// Workers

/// Rounds of up to this work run here: they take about as long as a task's journey.
pub const LOCAL_WORK: f64 = 2e7;
/// The opening rounds, which every worker repeats, go up to this share of its work.
pub const OPENING: f64 = 1.0 / 50.0;
/// The probes that end the opening are held as if for a round of this work at least, so that every engine enters.
pub const LAST_PROBES: f64 = 6e7;
/// Workers are counted on for this share of their measured speed, since a share that overruns is lost.
pub const WORKER_SPEED: f64 = 0.7;

// The hybrid

/// The work of a draw: at least, and for each arc.
pub const DRAW_WORK: [f64; 2] = [100.0, 4.0];
/// The work of a round's draws over that of the round, and the most draws: for "hybrid", and for "auto", whose
/// bounds come first.
pub const HYBRID_DRAWS: (f64, f64) = (0.1, f64::INFINITY);
pub const AUTO_DRAWS: (f64, f64) = (0.004, 1e5);
/// Every round aims at this many draws, so that each block has an error to show.
pub const FEWEST_DRAWS: f64 = 50.0;
/// A round stops drawing at this many times the draws that it aims at, or this many where the user counts them.
pub const FLOOD: [f64; 2] = [10.0, 100.0];
/// Draws come at a rate for each unit of unresolved probability, so a round that resolves less than expected takes
/// longer. It is never counted on to leave less than this share of what the best one left.
pub const BOLDEST: f64 = 1.0 / 8.0;
/// A round that must reach a number of draws aims this much higher, and this much higher again after a miss.
pub const SURPLUS: (f64, f64) = (1.2, 1.6);
/// `BEHIND` where there are draws: a block without any adds all that it leaves to the error.
pub const BEHIND_WITH_DRAWS: f64 = 1e-3;
/// "hybrid" tries for the complete answer with at least this much work before it settles for samples. With a number of
/// samples it resolves for about as long as those take, and with no more than this.
pub const HYBRID_WORK: (f64, f64) = (2e6, 3e8);
/// Shares of the time left: for the sampler's pilot where the bounds are tight and where they are not, for a trial of
/// the sampler, and for the sampler if it wins in "hybrid" and in "auto". There the bounds keep most of the time, or
/// else a tolerance out of reach would loosen them.
pub const PILOT_SHARE: [f64; 2] = [0.1, 0.4];
pub const TRIAL_SHARE: f64 = 0.012;
pub const SAMPLER_SHARE: [f64; 2] = [0.8, 0.25];
/// "auto" shortens its last round for the sampler only if that round would leave this share of the probability in
/// question.
pub const LOOSE: f64 = 0.15;
/// Where a limit has stopped the exact engines, samples get this many times what those took, and this many seconds.
pub const AFTER_A_LIMIT: (f64, f64) = (2.0, 0.3);
