//! What a run has learnt about the maximum flow.

mod tally;

use serde::{Deserialize, Serialize};
pub use tally::{Histogram, Tally};

use crate::maxflow::Flow;
use crate::model::{Capacity, Model};

/// A mass above this has not underflowed, nor has any term of it: floats reach 1e-308, which leaves a wide margin.
const SAFE_MASS: f64 = 1e-200;

/// Adds up the masses of neighbours with equal values.
pub fn merge_equal<V: PartialEq>(masses: &mut Vec<(V, f64)>) {
    masses.dedup_by(|next, kept| {
        let same = next.0 == kept.0;
        kept.1 += if same { next.1 } else { 0.0 };
        same
    });
}

/// Masses at strictly ascending flows. They need not sum to 1. All are positive, but for the ends that
/// [`Distribution::with_ends`] adds.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Pmf(pub Vec<(Capacity, f64)>);

impl FromIterator<(Capacity, f64)> for Pmf {
    fn from_iter<I: IntoIterator<Item = (Capacity, f64)>>(masses: I) -> Self {
        let mut masses: Vec<_> = masses.into_iter().filter(|entry| entry.1 > 0.0).collect();
        masses.sort_by_key(|entry| entry.0);
        merge_equal(&mut masses);
        Self(masses)
    }
}

impl Pmf {
    /// All the mass at one flow.
    pub fn point(flow: Capacity) -> Self {
        Self(vec![(flow, 1.0)])
    }

    /// The `(flow, mass)` pairs, ascending.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Capacity, f64)> + Clone + '_ {
        self.0.iter().copied()
    }

    /// The whole mass.
    pub fn total(&self) -> f64 {
        self.iter().fold(0.0, |sum, entry| sum + entry.1)
    }

    /// The mass strictly below `flow`.
    pub fn below(&self, flow: Capacity) -> f64 {
        self.iter().take_while(|entry| entry.0 < flow).fold(0.0, |sum, entry| sum + entry.1)
    }

    /// The sum of flow times mass.
    pub fn mean(&self) -> f64 {
        self.iter().fold(0.0, |sum, (flow, mass)| sum + flow as f64 * mass)
    }

    /// The sum of mass times the distance by which its flow misses `total`.
    pub fn shortfall(&self, total: Capacity) -> f64 {
        self.iter().fold(0.0, |sum, (flow, mass)| sum + (total - flow).max(0) as f64 * mass)
    }

    /// The masses of both.
    pub fn plus(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    /// The law of the lesser of two independent flows.
    pub fn least(&self, other: &Self) -> Self {
        let (mut mine, mut theirs) = (0.0, 0.0);
        let from_top = self.aligned(other).into_iter().rev().map(|(flow, a, b)| {
            let mass = a * (theirs + b) + b * mine;
            (mine, theirs) = (mine + a, theirs + b);
            (flow, mass)
        });
        from_top.collect()
    }

    /// Each flow of either, with both masses.
    fn aligned(&self, other: &Self) -> Vec<(Capacity, f64, f64)> {
        let mine = self.iter().map(|(flow, mass)| (flow, mass, 0.0));
        let mut both: Vec<_> = mine.chain(other.iter().map(|(flow, mass)| (flow, 0.0, mass))).collect();
        both.sort_by_key(|entry| entry.0);
        both.dedup_by(|next, kept| {
            let same = next.0 == kept.0;
            kept.2 += if same { next.2 } else { 0.0 };
            same
        });
        both
    }

    /// The whole law whose distribution function is, at every flow, the lower (`upward`) or the higher of
    /// those of two whole laws. Each half is taken from its own tail, so that small tails keep their digits.
    fn envelope(&self, other: &Self, upward: bool) -> Self {
        let both = self.aligned(other);
        let tail = |entries: &mut dyn Iterator<Item = &(Capacity, f64, f64)>, least: bool, most: f64| {
            let (mut mine, mut theirs, mut taken) = (0.0, 0.0, 0.0);
            let mut masses = Vec::new();
            for &(flow, a, b) in entries {
                (mine, theirs) = (mine + a, theirs + b);
                let reached = if least { f64::min(mine, theirs) } else { f64::max(mine, theirs) };
                if reached > most {
                    break;
                }
                masses.push((flow, reached - taken));
                taken = reached;
            }
            (masses, taken)
        };
        let (low, low_mass) = tail(&mut both[..both.len() - 1].iter(), upward, 0.5);
        let (high, high_mass) = tail(&mut both[low.len() + 1..].iter().rev(), !upward, f64::INFINITY);
        let median = (both[low.len()].0, 1.0 - low_mass - high_mass);
        low.into_iter().chain([median]).chain(high).collect()
    }
}

/// Guaranteed knowledge of the law of the maximum flow.
#[derive(Debug, Clone, PartialEq)]
pub struct Distribution {
    /// The probability proven to lie at each flow.
    pub exact: Pmf,
    /// The rest of the probability, summed directly.
    pub unresolved: f64,
    /// A whole law that the true one stochastically dominates.
    pub lowest: Pmf,
    /// A whole law that stochastically dominates the true one.
    pub highest: Pmf,
}

impl Distribution {
    /// A law that is fully known.
    pub fn complete(exact: Pmf) -> Self {
        Self { lowest: exact.clone(), highest: exact.clone(), exact, unresolved: 0.0 }
    }

    /// Nothing known but that the flow lies from `low` to `high`.
    pub fn between(low: Capacity, high: Capacity) -> Self {
        if low == high {
            return Self::complete(Pmf::point(low));
        }
        Self { exact: Pmf::default(), unresolved: 1.0, lowest: Pmf::point(low), highest: Pmf::point(high) }
    }

    /// The least of independent flows, of which there is at least one. Halving keeps the laws in between short.
    pub fn least_of(laws: &[&Self]) -> Self {
        let (first, second) = laws.split_at(laws.len() / 2);
        if first.is_empty() {
            second[0].clone()
        } else {
            Self::least_of(first).least(&Self::least_of(second))
        }
    }

    /// The lesser of two independent flows: two blocks in series.
    pub fn least(&self, other: &Self) -> Self {
        Self {
            exact: self.exact.least(&other.exact),
            unresolved: self.unresolved + other.unresolved - self.unresolved * other.unresolved,
            lowest: self.lowest.least(&other.lowest),
            highest: self.highest.least(&other.highest),
        }
    }

    /// This law of `model`'s flow, with the least and the highest flow that can occur even if their probability has
    /// underflowed: it is then 0. None if nothing is missing.
    pub fn with_ends(&self, model: &Model) -> Option<Self> {
        let rarest = |law: &[f64]| law.iter().copied().filter(|&chance| chance > 0.0).fold(1.0, f64::min);
        if model.components.iter().map(|part| rarest(&part.probabilities)).product::<f64>() > SAFE_MASS {
            return None;
        }
        let mut flow = Flow::new(model);
        let [least, most] = [false, true].map(|best| {
            flow.restart_at_corner(best);
            flow.solve()
        });
        let (low, high) = (least < self.lowest.0.first()?.0, most > self.highest.0.last()?.0);
        let extended = |law: &Pmf| {
            let (first, last) = (low.then_some((least, 0.0)), high.then_some((most, 0.0)));
            Pmf(first.into_iter().chain(law.iter()).chain(last).collect())
        };
        (low || high).then(|| {
            let [exact, lowest, highest] = [&self.exact, &self.lowest, &self.highest].map(extended);
            Self { exact, unresolved: self.unresolved, lowest, highest }
        })
    }

    /// The best of two runs on the same question.
    pub fn intersect(self, other: Self) -> Self {
        let (best, rest) = if self.unresolved < other.unresolved { (self, other) } else { (other, self) };
        if best.unresolved == 0.0 {
            return best;
        }
        let lowest = best.lowest.envelope(&rest.lowest, true);
        let highest = best.highest.envelope(&rest.highest, false);
        Self { lowest, highest, ..best }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn least_of_two_laws() {
        let (a, b) = (Pmf(vec![(0, 0.25), (4, 0.75)]), Pmf(vec![(2, 0.5), (4, 0.5)]));
        assert_eq!(a.least(&b), Pmf(vec![(0, 0.25), (2, 0.375), (4, 0.375)]));
    }

    #[test]
    fn envelope_keeps_the_masses_beside_a_median_of_one_half() {
        let law = Pmf(vec![(0, 5e-5), (1, 0.49995 + 1e-13), (5, 5e-5), (6, 0.49995)]);
        assert!((law.envelope(&law, false).mean() - law.mean()).abs() < 1e-12);
    }

    #[test]
    fn envelope_keeps_both_tiny_tails() {
        let a = Pmf(vec![(0, 1e-30), (1, 1e-20), (5, 1.0), (9, 1e-40)]);
        let b = Pmf(vec![(0, 1e-25), (5, 1.0), (9, 1e-35)]);
        let upper = a.envelope(&b, true);
        assert_eq!((upper.below(1), upper.below(2), upper.0[3]), (1e-30, 1e-25, (9, 1e-35)));
        let lower = a.envelope(&b, false);
        assert_eq!((lower.below(1), lower.0[3]), (1e-25, (9, 1e-40)));
    }
}
