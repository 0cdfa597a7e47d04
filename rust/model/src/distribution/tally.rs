//! Gathers what an engine proves, on the way to a [`Distribution`].

use flowrel_base::sum::onwards;
use hashbrown::HashMap;
use serde::{Deserialize, Serialize};

use super::{Distribution, Pmf};
use crate::model::Capacity;

/// The share by which rounding may put one tail of a law off against that of another.
const TAIL_ROUNDING: f64 = 1e-15;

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
    /// P(H <= v) - P(L < v). That is H's mass at v less the doubt at v, and also L's less that at the next flow.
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
