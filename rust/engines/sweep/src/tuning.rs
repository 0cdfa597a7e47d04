//! The sweep's tuned constants, but for the join's. None affects what is proved, only how soon. A percentage is
//! how much more work a group of `benches/test_tuning.py` counts without that constant's rule. The other values are
//! guesses, with the reason for their size.

// Choosing plans

/// The search for an order handles about this many nodes times partial orders, which takes under a second...
pub const ORDER_STEPS: usize = 400_000;
/// ...and keeps no more partial orders than this, beyond which orders seldom improve.
pub const WIDEST_BEAM: usize = 16;
/// Allocation sets up thousands of small recorded sweeps, so those keep one partial order for this many nodes.
pub const NODES_A_RECORDED_BEAM: usize = 4;
/// Table sizes foretell a plan's cost only roughly, so this many are tried, within this factor of the smallest.
/// 2% in all, but one grid takes twice the work without them.
pub const RIVAL_PLANS: (usize, f64) = (3, 1.5);
/// All plans but the first are long shots, and enter at this much work and at this many times their setup.
pub const RIVAL_ENTRY: (f64, f64) = (1e7, 20.0);
/// The work of compiling one table entry, and the entries that a stage's other records amount to.
pub const COMPILE_WORK: f64 = 100.0;
pub const ENTRIES_A_STAGE: f64 = 32.0;
/// A sweep that compiles in this much work is of a network so narrow that boxes seldom beat it.
pub const NARROW_SETUP: f64 = 4e5;
/// The same for the recorded sweep, by its width. Boxes must resolve far more for importance than for a law.
pub const NARROW_WIDTH: usize = 9;
/// The usual `Traits::convergence` from one end, and from both, where the join pairs the states of two halves.
pub const CONVERGENCE: [f64; 2] = [0.18, 0.22];
/// The work of one table entry in a draw.
pub const DRAW_WORK: f64 = 0.05;

// Placing the meeting

/// The join's work grows with the square of a table's size, so halves never meet at a wider frontier.
pub const WIDEST_JOIN: usize = 7;
/// One more node on that frontier makes the join about this many times as dear, from long runs on layered networks.
pub const JOIN_GROWTH: f64 = 8.0;
/// The work that a half needs grows about as this power of -ln(the share that a small sweep keeps). 6% in all.
pub const HARDNESS_POWER: i32 = 4;
/// Small sweeps lose most at their start, which large ones get for free. So a meeting is also expected near the middle
/// arc: by a bell curve of this width, and never further than this, as shares of the arcs. On 32 plans of layered
/// networks and grids, the meetings so placed lose 7% more than the best ones.
pub const CENTRE: (f64, f64) = (0.1, 0.25);

// Sharing a round

/// The join's share of the first round's work.
pub const FIRST_JOIN_SHARE: f64 = 0.56;
/// Its share stays in this range, and may fall to this in a last round: it needs less of a large round than of a small
/// one, and has its rows trimmed if that is too little.
pub const JOIN_SHARE: (f64, f64) = (0.45, 0.8);
pub const LAST_JOIN_SHARE: f64 = 0.28;
/// Each half keeps this share of the halves' work. A loss may be due to memory or to a stall, which more work does not
/// mend.
pub const HALF_SHARE: f64 = 0.2;
/// A part that lost nothing counts as having lost this share, so that it is not starved next time. Nor is there a
/// point in the join losing less than this share of what the halves did.
pub const LEAST_LOSS: f64 = 0.03;
/// A later part gets this share of the round's work even if the earlier ones overran.
pub const LEAST_WORK: f64 = 0.1;
/// The share of the allowance for a sweep from one end, and for each of the three parts of one from both. What is
/// left covers the children not made, which the builder does not foresee.
pub const ALLOWANCE: [f64; 2] = [0.85, 0.3];
/// A half may take this many times its share of the time left, up to the second share of it: a late half loses only its
/// lightest parents, but a join with no time loses everything. A sweep from one end ends by the third.
pub const DEADLINE: (f64, f64, f64) = (1.25, 0.7, 0.97);
/// A last join is granted this many times the work that its time should hold, since it can slow down for the clock...
pub const LAST_JOIN: f64 = 1.8;
/// ...but gets rows for only this share of it. Making them takes time that is not counted, and more where fresh memory
/// is slow.
pub const LAST_ROWS: f64 = 0.75;
/// The backward pass takes about a third as long as the forward one, which so ends by this share of the time left.
pub const RECORDED_DEADLINE: f64 = 0.7;

/// Pools and their children are followed down to this share of the mass that all the pools hold. At 1e-5, the mean
/// unmet demand of RTS-GMLC takes three times as long.
pub const LIGHTEST_POOL: f64 = 1e-7;

// Counting work

/// Of a child: at least, for each vector and gate, and for each word that is hashed and merged.
pub const CHILD_WORK: [f64; 3] = [22.0, 0.5, 1.2];
/// Of a new state, and of a stage.
pub const STATE_WORK: f64 = 8.0;
pub const STAGE_WORK: f64 = 1500.0;
/// Light children are not made, so a parent has about this power of its outcomes. 10% to 18% in all.
pub const BRANCHING_POWER: f64 = 0.8;
/// Of recording an outcome and reading it back, and of doing so for each component that the stage opens.
pub const RECORD_WORK: [f64; 2] = [2.0, 0.7];
/// So counted, a recorded sweep of a telecom case takes this many times as long as a plain one of the same work.
pub const RECORDED_SLOWDOWN: f64 = 2.0;
