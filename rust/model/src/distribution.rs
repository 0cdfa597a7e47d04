//! What a run has learnt about the maximum flow.

use flowrel_base::sum::onwards;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use crate::maxflow::Flow;
use crate::model::{Capacity, Model};

/// A mass above this has not underflowed, nor has any term of it: floats reach 1e-308, which leaves a wide margin.
const SAFE_MASS: f64 = 1e-200;

/// The share by which rounding may put one tail of a law off against that of another.
const TAIL_ROUNDING: f64 = 1e-15;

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

/// Gathers masses at flows, in any order. Once it holds many, the small flows move to a plain array, whose zeros
/// do not travel to or from a worker.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(from = "Pmf", into = "Pmf")]
pub struct Histogram {
    dense: Vec<f64>,
    sparse: HashMap<Capacity, f64>,
    /// Additions to `sparse` since the array was last considered.
    misses: usize,
}

impl From<Pmf> for Histogram {
    fn from(law: Pmf) -> Self {
        Self { sparse: law.iter().collect(), ..Self::default() }
    }
}

impl From<Histogram> for Pmf {
    fn from(masses: Histogram) -> Self {
        masses.pmf()
    }
}

impl Histogram {
    /// Larger flows stay in the hash map: an array of this many fits the second-level cache.
    pub const LARGEST_ARRAY: usize = 1 << 18;

    /// Adds `mass` at `flow`.
    #[inline(always)]
    pub fn add(&mut self, flow: Capacity, mass: f64) {
        match self.dense.get_mut(flow as usize) {
            Some(sum) => *sum += mass,
            None => self.add_sparse(flow, mass),
        }
    }

    /// Adds `factor` times each of `masses` at its flow. No flow is above `most`, and many may be equal to it.
    #[inline]
    pub fn add_all<F: Copy + Into<Capacity>>(
        &mut self,
        flows: &[F],
        masses: &[f64],
        factor: f64,
        most: Capacity,
    ) {
        let (most, spare) = (most as usize, self.dense.len().saturating_sub(8));
        if most >= spare {
            self.misses += flows.len();
            self.consider_array(most + 8);
            return flows.iter().zip(masses).for_each(|(&flow, mass)| self.add(flow.into(), factor * mass));
        }
        // Adding to one place over and over would wait on memory each time, so those additions take turns.
        let borrowed: [f64; 8] = std::array::from_fn(|turn| std::mem::take(&mut self.dense[spare + turn]));
        for (turn, (&flow, mass)) in flows.iter().zip(masses).enumerate() {
            let flow = flow.into() as usize;
            self.dense[std::hint::select_unpredictable(flow == most, spare + turn % 8, flow)] +=
                factor * mass;
        }
        self.dense[most] += self.dense[spare..].iter().sum::<f64>();
        self.dense[spare..].copy_from_slice(&borrowed);
    }

    fn add_sparse(&mut self, flow: Capacity, mass: f64) {
        *self.sparse.entry(flow).or_insert(0.0) += mass;
        self.misses += 1;
        self.consider_array(flow as usize);
    }

    fn consider_array(&mut self, flow: usize) {
        if self.misses > 32 + flow / 16 && flow < Self::LARGEST_ARRAY {
            self.misses = 0;
            self.dense.resize((flow + 1).next_power_of_two().max(self.dense.len()), 0.0);
            let size = self.dense.len() as Capacity;
            self.sparse
                .extract_if(|&flow, _| flow < size)
                .for_each(|(flow, mass)| self.dense[flow as usize] = mass);
        }
    }

    /// Each flow with a positive mass, in no fixed order.
    pub fn iter(&self) -> impl Iterator<Item = (Capacity, f64)> + '_ {
        let sparse = self.sparse.iter().map(|(&flow, &mass)| (flow, mass));
        (0..).zip(self.dense.iter().copied()).chain(sparse).filter(|entry| entry.1 > 0.0)
    }

    /// The whole mass.
    pub fn total(&self) -> f64 {
        self.iter().fold(0.0, |sum, entry| sum + entry.1)
    }

    /// Adds all of `other`.
    pub fn absorb(&mut self, other: &Self) {
        other.iter().for_each(|(flow, mass)| self.add(flow, mass));
    }

    /// The same masses, each at `factor` times its flow.
    pub fn scaled(&self, factor: Capacity) -> Self {
        Self { sparse: self.iter().map(|(flow, mass)| (flow * factor, mass)).collect(), ..Self::default() }
    }

    /// The masses so far.
    pub fn pmf(&self) -> Pmf {
        self.iter().collect()
    }

    /// How many flows it holds outside its array.
    pub fn sparse_len(&self) -> usize {
        self.sparse.len()
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.dense.capacity() * 8 + self.sparse.capacity() * 20
    }
}

/// P(L < v) - P(H < v) at each flow v of two aligned laws, and a last 0. It is a difference, so it is taken from the
/// nearer tail, and raised by what rounding may have taken from it.
fn doubts(both: &[(Capacity, f64, f64)]) -> Vec<f64> {
    let lows = onwards(both.iter().map(|entry| entry.1));
    let highs = onwards(both.iter().map(|entry| entry.2));
    let mut below = (0.0, 0.0);
    let doubt = |(place, &(_, low, high)): (usize, &(Capacity, f64, f64))| {
        let (more, less): (f64, f64) =
            if below.0 < highs[place] { below } else { (highs[place], lows[place]) };
        below = (below.0 + low, below.1 + high);
        (more - less).max(0.0) + TAIL_ROUNDING * more
    };
    both.iter().enumerate().map(doubt).chain([0.0]).collect()
}

/// Gathers disjoint sets of states, each with bounds on its flow, into a [`Distribution`].
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    pub exact: Histogram,
    /// The unresolved mass, at its lower bounds.
    pub low: Histogram,
    /// The same mass, at its upper bounds.
    pub high: Histogram,
}

impl Tally {
    /// What the bounds of `law` prove.
    pub fn of(law: &Distribution) -> Self {
        if law.unresolved > 0.0 {
            return Self::bracketed(&law.lowest, &law.highest);
        }
        Self { exact: law.exact.clone().into(), ..Self::default() }
    }

    /// What is known of a flow whose law lies between two whole laws.
    ///
    /// Let L have the `lowest` law and H the `highest`. Then P(flow = v) = P(flow <= v) - P(flow < v) is at least
    /// P(H <= v) - P(L < v). That is H's mass at v less the [`doubts`] at v, and also L's less that at the next flow.
    /// The smaller mass loses fewer digits.
    pub fn bracketed(lowest: &Pmf, highest: &Pmf) -> Self {
        let (both, mut tally) = (lowest.aligned(highest), Self::default());
        for (&(flow, low, high), doubts) in both.iter().zip(doubts(&both).windows(2)) {
            let exact = if high <= low { high - doubts[0] } else { low - doubts[1] };
            tally.exact.add(flow, exact.max(0.0));
            tally.low.add(flow, if exact > 0.0 { doubts[1] } else { low });
            tally.high.add(flow, if exact > 0.0 { doubts[0] } else { high });
        }
        tally
    }

    /// Adds states of probability `mass` whose flows lie from `low` to `high`.
    #[inline]
    pub fn add(&mut self, low: Capacity, high: Capacity, mass: f64) {
        if low == high {
            self.exact.add(low, mass);
        } else {
            self.low.add(low, mass);
            self.high.add(high, mass);
        }
    }

    /// Adds all that `other` has gathered.
    pub fn absorb(&mut self, other: &Self) {
        self.exact.absorb(&other.exact);
        self.low.absorb(&other.low);
        self.high.absorb(&other.high);
    }

    /// The probability of all that it has gathered.
    pub fn total(&self) -> f64 {
        self.exact.total() + self.low.total()
    }

    /// The memory that it holds.
    pub fn bytes(&self) -> usize {
        self.exact.bytes() + self.low.bytes() + self.high.bytes()
    }

    /// The distribution, once every state has been added.
    pub fn distribution(&self) -> Distribution {
        let (exact, low) = (self.exact.pmf(), self.low.pmf());
        let (lowest, highest) = (exact.plus(&low), exact.plus(&self.high.pmf()));
        Distribution { unresolved: low.total().min(1.0), exact, lowest, highest }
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
