//! Chooses a pass's threshold by dry walks of the tree, which tell exactly how many states leave how much open.

use flowrel_base::pace::{Limited, Pace};
use flowrel_enumerate::depth_first::Tree;

use super::tuning::{CLOSE, DESCENT};

/// A threshold, with the states of its walk and the probability that it leaves open.
#[derive(Debug, Clone, Copy)]
pub struct Reach {
    pub threshold: f64,
    pub states: u64,
    pub open: f64,
}

impl Reach {
    /// Before the first pass.
    pub const NOTHING: Self = Self { threshold: f64::INFINITY, states: 0, open: 1.0 };

    /// None if its states are more than `most`.
    pub fn of(tree: &Tree, threshold: f64, most: u64, pace: &mut Pace) -> Limited<Option<Self>> {
        Ok(tree.measure(threshold, most, pace)?.map(|(states, open)| Self { threshold, states, open }))
    }
}

/// The threshold below that of `done` that leaves `enough` open with about the fewest states, or else comes nearest with
/// at most `most`. Where the very next states are tied and too many, it has them all, and no count.
pub fn choose(
    tree: &Tree,
    done: Reach,
    most: u64,
    enough: f64,
    pace: &mut Pace,
) -> Limited<(f64, Option<Reach>)> {
    // `short` fits and leaves too much open. `low` does not fit, or leaves enough, as `ample` then says.
    let (mut short, mut low, mut ample) = (done, None, None);
    for step in 1.. {
        let threshold = match low {
            None => short.threshold / DESCENT.powi(step),
            // Halving the gap between the bits is about a geometric mean, and ends.
            Some(low) => f64::from_bits(f64::to_bits(low).midpoint(short.threshold.to_bits())),
        };
        let close =
            |states: u64| (states - short.states) as f64 <= CLOSE * (short.states - done.states) as f64;
        if low == Some(threshold) || close(ample.map_or(most, |ample: Reach| ample.states)) {
            break;
        }
        match Reach::of(tree, threshold, most, pace)? {
            Some(reach) if reach.open > enough => short = reach,
            reach => (low, ample) = (Some(threshold), reach),
        }
    }
    Ok(match ample.or((short.states > done.states).then_some(short)) {
        Some(reach) => (reach.threshold, Some(reach)),
        None => (low.unwrap_or(0.0), None),
    })
}
