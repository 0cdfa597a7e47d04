//! The tuned constants of what sweeps share.
//!
//! They decide how fast an answer comes, and never whether a bound holds. Those that cite no benchmark are guesses.

// Ordering the nodes

/// How much one more frontier node multiplies the cost of a step. A table doubles, and there are more of them.
pub const NODE_GROWTH: f64 = 3.0;
/// A search that looks at more fringe nodes than this for each node and state yields to a depth-first order. Beside
/// a hub the fringe is most of the graph, and the search would be quadratic.
pub const PATIENCE: usize = 400;
/// Several parents lead to the same set of nodes, so this many times the beam's width are ranked.
pub const RANKED: usize = 4;
/// A wide frontier or a long fringe will cost more later: each fringe node counts for this share of a step.
pub const LOOK_AHEAD: f64 = 0.5;

// Cutting a plan into stages

/// A stage ends before its components would have more joint outcomes than this: merging more often costs
/// more than it saves, and less often makes too many children.
pub const MOST_OUTCOMES: usize = 16;
/// So many two-level components that span stages leave room in a stage for the arc's own.
pub const MOST_SHARED: usize = 3;

// Keeping within a ration

/// A first sweep plans memory for a layer this many times as large as the one before. A guess.
pub const GROWTH: f64 = 4.0;
/// Later ones plan for this many times what the last saw: more children merge in a larger sweep, and a miss costs only
/// the lightest band.
pub const GROWTH_MARGIN: f64 = 0.75;
/// The cutoff is squeezed once this share of the memory is filled.
pub const SQUEEZE: f64 = 0.88;
/// A stage takes its parents in bands of mass, heaviest first, in case it runs out of memory or time. They end at these
/// shares of those kept. Its loss is about inverse to the share taken, so finer bands would not repay their passes.
pub const BANDS: [f64; 3] = [0.3, 0.55, 0.8];
/// A stage of fewer parents takes them as they come: it is over in milliseconds.
pub const FEWEST_BANDED: usize = 50_000;
/// A late stage goes on with its first band for this share of the run's time after that, since the band is most of its
/// mass.
pub const GRACE: f64 = 0.4;
/// A sweep that is past its deadline goes on for this share of the run's time left: its last stages would otherwise
/// drop far more than is lost by hurrying what follows.
pub const BORROWED: f64 = 0.3;
/// The power by which work grows is read over so many quarter octaves of mass.
pub const POWER_RANKS: usize = 12;
/// That power, and the work ahead, count for this many times what they seem. Early stages lose little, so holding them
/// back is cheap, while a last stage that is left short can lose a hundred times what it should.
pub const CAUTION: (f64, f64) = (1.2, 1.4);
/// A stage but the last is late once it has taken this share of the time left, as when the system is slow to supply
/// memory. It then keeps only the states with this share of the last kept one's rank.
pub const LATE: (f64, f64) = (0.6, 0.75);
/// A layer that takes no more than this share of an even share of the work is kept whole, so that sweeps finish.
pub const KEPT_WHOLE: f64 = 0.2;
/// No layer is cut down to less than this share of it, however much the stages ahead are expected to take.
pub const LEAST_KEPT: f64 = 0.02;
/// This share of the allowance is dealt evenly, in case the last sweep misleads.
pub const EVEN_ALLOWANCE: f64 = 0.3;
/// The share of the memory that the next layer may take, so that the one after it has room too.
pub const NEXT_LAYER_SHARE: f64 = 0.6;
/// A stage gets this much of its even share of the work even if the earlier ones overran. One starved stage drops more
/// than all the others together: `benches/test_tuning.py` counts 12% more work without it.
pub const LEAST_SHARE: f64 = 0.5;
/// A sweep that has used up its time or its allowance goes on with this share more, and never with fewer states than
/// this: dropping everything would waste what it has done.
pub const OVERDRAFT: f64 = 0.02;
pub const FEWEST_STATES: f64 = 4.0;
/// After this much work, some 20 ms, the measured speed is steady enough to plan by.
pub const TIMED_WORK: f64 = 2e6;
/// A child lighter than this share of the lightest state kept is not made. It is worth making for the chance that it
/// merges, and more so while there is work to spare.
pub const PRUNING_WHEN_CROWDED: f64 = 0.3;
pub const PRUNING: f64 = 0.06;

// Storing and merging states

/// About how many words of children a thread gathers for a shard before it merges them.
pub const BATCH_WORDS: usize = 512;
/// About how many words of parents a thread takes at a time.
pub const CHUNK_WORDS: usize = 4096;
/// Fewer words of parents than this are not worth a second thread.
pub const PARALLEL_WORDS: usize = 6000;
/// A shard holds about this many words, so that it grows in short steps. There are this many for each thread at least,
/// so that threads seldom want the same, and no more than this, so that their batches fit the cache.
pub const SHARD_WORDS: usize = 1 << 20;
pub const SHARDS_A_THREAD: usize = 4;
pub const MOST_SHARDS: usize = 64;
/// A shard of fewer words is in the cache, and is not prefetched.
pub const CACHED_WORDS: usize = 1 << 12;
/// Rows of up to so many words are compared in place, since a call to compare memory costs more.
pub const SHORT_ROW: usize = 9;
/// The limits are checked after this many parents at most, and after about this many children.
pub const RUN_PARENTS: usize = 256;
pub const RUN_CHILDREN: usize = 4096;
