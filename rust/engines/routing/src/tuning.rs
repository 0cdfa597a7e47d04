//! The tuned constants of routing. They decide how fast an answer comes, and never what it is.

/// A router's bytes for each commodity and vertex, and for each commodity and arc. ECMP has the paths, their pairs and
/// a journal about as large. Optimal routing has a few plans, and the solver's copies of a column and a row.
pub const BYTES: [[usize; 2]; 2] = [[72, 0], [300, 500]];

/// A thread's memo takes at most this many bytes, and one in this many of the thread's memory. It doubles the states a
/// second on germany50, and adds half on cost266. Half the size loses up to 30%, and 128 MB as much to the cache.
pub const MEMO_BYTES: (usize, usize) = (16 << 20, 8);
/// It keeps every update that concerns at most this many parts, since most states that are routed have more down.
pub const ALWAYS_KEPT: usize = 2;

/// A repair that is stuck clears the way this many times. With none, the SNDlib networks need 10 to 100 times the
/// programmes; with 2, up to twice; and 8 saves no more.
pub const CLEARINGS: usize = 4;
/// Every repair that is stuck tries all the inequalities, which then take about as long as it does.
pub const KEPT_INEQUALITIES: usize = 4096;
/// The share of the memory that the plans of solved states may take. A guess.
pub const PLANS_SHARE: f64 = 0.25;
