//! The law of the flow as sampling estimates it, and the evidence for any figure read from it.
//!
//! The flow is the least of independent blocks, each a *stratum* with samples of its own. The mean of a figure f is
//! f(0) plus the sum over the flows x of its rise at x times Pr{flow >= x}, and that probability is the product of
//! the blocks' own. So the mean is linear in each block's law, and a block's flow y has the *effect*
//!
//! ```text
//! sum over x <= y of  rise(x) Pr{flow >= x} / Pr{block >= x}
//! ```
//!
//! To first order, the estimate varies as the sum over the strata of their samples' mean effect.

use flowrel_base::sum::onwards;
use flowrel_model::distribution::{Distribution, Pmf};
use flowrel_model::model::Capacity;
use flowrel_model::problem::Goal;

use crate::estimate::{Cumulants, Estimate, Evidence, Z};

/// A block with no samples gets the spread of this share of a sample at each of its bounds, whose interval about
/// spans them.
const UNSAMPLED_SQUARES: f64 = 0.1;

/// Independent samples of one block, or of its unresolved states. `F` is anything that rises with the flow.
#[derive(Debug, Clone, PartialEq)]
pub struct Stratum<F = Capacity> {
    /// The block's whole law, by rising flow: what is proven and what the samples add.
    pub law: Vec<(F, f64)>,
    /// For each entry of the law, the sum of its samples' weights and of their squares.
    pub weights: Vec<[f64; 2]>,
    /// The entry that takes whatever probability the other samples leave.
    pub base: usize,
    pub samples: u64,
    /// The probability that a weight of 1 stands for.
    pub unit: f64,
}

impl Stratum {
    /// A stratum of this `law`, whose samples had these ascending flows. The highest is the base.
    pub fn new(
        Pmf(law): Pmf,
        seen: impl Iterator<Item = (Capacity, [f64; 2])>,
        samples: u64,
        unit: f64,
    ) -> Self {
        let (mut weights, mut base) = (vec![[0.0; 2]; law.len()], 0);
        for (flow, sums) in seen {
            base = law.partition_point(|entry| entry.0 < flow).min(law.len() - 1);
            weights[base] = sums;
        }
        Self { law, weights, base, samples, unit }
    }

    /// The law that is `exact` but for the probability `unresolved`, from which `counts` of each flow were drawn.
    pub fn drawn(exact: &Pmf, unresolved: f64, counts: &Pmf) -> Self {
        let unit = unresolved / counts.total();
        let law = exact.iter().chain(counts.iter().map(|(flow, count)| (flow, count * unit))).collect();
        Self::new(law, counts.iter().map(|(flow, count)| (flow, [count; 2])), counts.total() as u64, unit)
    }

    /// The law midway between `bounds`, with an error that spans them.
    pub fn unsampled(bounds: &Distribution) -> Self {
        let halves = bounds.lowest.iter().chain(bounds.highest.iter()).map(|(flow, mass)| (flow, mass / 2.0));
        let law: Pmf = halves.collect();
        let ends = [law.0[0].0, law.0[law.0.len() - 1].0].map(|flow| (flow, [0.0, UNSAMPLED_SQUARES]));
        Self::new(law, ends.into_iter(), 0, bounds.unresolved)
    }
}

impl<F: PartialOrd + Copy> Stratum<F> {
    /// The effect of each of its flows, given each flow of the whole network with rise(x) Pr{flow >= x}.
    fn effects(&self, rises: &[(F, f64)]) -> Vec<f64> {
        let (mut effects, mut place) = (vec![0.0; self.law.len()], 0);
        for (flow, rise) in rises {
            while place + 1 < self.law.len() && self.law[place].0 < *flow {
                place += 1;
            }
            effects[place] += rise;
        }
        let mut sum = 0.0;
        for (effect, reached) in effects.iter_mut().zip(onwards(self.law.iter().map(|entry| entry.1))) {
            sum += *effect / reached;
            *effect = sum;
        }
        effects
    }

    /// Of the samples' weighted `effects`, counted from that of the base.
    fn cumulants(&self, effects: &[f64]) -> Cumulants {
        let mut powers = [0.0; 3];
        for (&[sum, squares], effect) in self.weights.iter().zip(effects) {
            // The cubes are not kept. This is the least that they can be, and exact for equal weights.
            let (cubes, by) =
                (if sum > 0.0 { squares * squares / sum } else { 0.0 }, effect - effects[self.base]);
            powers = [powers[0] + sum * by, powers[1] + squares * by * by, powers[2] + cubes * by * by * by];
        }
        Cumulants::of_powers(powers, self.samples.max(1) as f64)
    }
}

/// A figure of the flow's law that varies as the mean of a monotone function of the flow does.
pub struct Figure<'a> {
    /// Its estimate, and its guaranteed bounds.
    pub value: f64,
    pub bounds: [f64; 2],
    /// The function at each entry of the law, and at the least and the highest flow that can occur.
    pub at_entries: &'a [f64],
    pub at_ends: [f64; 2],
    /// The probability whose place between those ends the bounds do not know.
    pub doubt: f64,
}

/// The estimated law of the least flow of independent blocks. Each probability in it is unbiased.
#[derive(Debug, Clone, PartialEq)]
pub struct SampledLaw<F = Capacity> {
    pub law: Vec<(F, f64)>,
    /// The blocks that were sampled.
    pub strata: Vec<Stratum<F>>,
    /// The share of the failures that may lie where the samples cannot be expected to have reached.
    pub unreached: f64,
    /// Failures were drawn more often than they occur.
    pub weighted: bool,
    /// The name that users see.
    pub estimator: &'static str,
}

impl<F: PartialOrd + Copy> SampledLaw<F> {
    /// The samples of all the strata.
    pub fn samples(&self) -> u64 {
        self.strata.iter().map(|stratum| stratum.samples).sum()
    }

    /// The estimate of `figure`.
    pub fn estimate(&self, figure: &Figure) -> Estimate {
        let Figure { value, bounds, at_entries, at_ends, doubt } = *figure;
        let rise = |(place, reached): (usize, f64)| {
            (self.law[place].0, (at_entries[place] - at_entries[place.saturating_sub(1)]) * reached)
        };
        let rises: Vec<_> =
            onwards(self.law.iter().map(|entry| entry.1)).into_iter().enumerate().map(rise).collect();
        // How far the function can fall below, and rise above, all that the estimated law holds.
        let (first, last) = (at_entries[0], at_entries[at_entries.len() - 1]);
        let beyond =
            [first.min(last) - at_ends[0].min(at_ends[1]), at_ends[0].max(at_ends[1]) - first.max(last)];

        let unit = self.strata.iter().map(|stratum| stratum.unit).fold(0.0, f64::max);
        let (mut cumulants, mut down, mut up) = (Cumulants::default(), 0.0, 0.0);
        for stratum in &self.strata {
            let effects = stratum.effects(&rises);
            let own = stratum.cumulants(&effects);
            cumulants.add(own, stratum.unit / unit);
            // One more sample takes the place of an average one. The effect is monotone, and starts from 0.
            let average = effects[stratum.base] + own.0[0] / stratum.samples.max(1) as f64;
            let end = effects[effects.len() - 1];
            down = f64::max(down, stratum.unit * (average - end.min(0.0) + beyond[0]));
            up = f64::max(up, stratum.unit * (end.max(0.0) - average + beyond[1]));
        }
        if down == 0.0 && up == 0.0 {
            // No one sample moves the mean of a tail that lies all at the worst value, but many together do.
            let share = (unit / doubt).min(1.0);
            (down, up) = (share * (value - bounds[0]), share * (bounds[1] - value));
        }
        let unseen = unit * self.unreached * cumulants.0[0] / Z;
        Evidence { value, cumulants, unit, z: Z, unseen, one_sample: [down, up], seeks_worst: self.weighted }
            .estimate(bounds)
    }
}

impl SampledLaw {
    /// The mean flow, the unreliability or the mean unmet demand, within the guaranteed `bounds`.
    pub fn headline(&self, goal: Goal, bounds: &Distribution) -> Estimate {
        let (function, lowest, highest) =
            (|flow| headline_of(goal, flow), &bounds.lowest.0, &bounds.highest.0);
        self.estimate(&Figure {
            value: mean_headline(goal, &self.law),
            bounds: Self::bounds(goal, bounds),
            at_entries: &self.law.iter().map(|entry| function(entry.0)).collect::<Vec<_>>(),
            at_ends: [lowest[0].0, highest[highest.len() - 1].0].map(function),
            doubt: bounds.unresolved,
        })
    }

    /// What guaranteed `bounds` say of the headline figure.
    pub fn bounds(goal: Goal, bounds: &Distribution) -> [f64; 2] {
        let [one, other] = [&bounds.lowest, &bounds.highest].map(|law| mean_headline(goal, &law.0));
        [one.min(other), one.max(other)]
    }

    /// What a tolerance limits: half the 95% interval over the value, for the headline figure and for the
    /// probability of a shortfall.
    pub fn relative_reach(&self, goal: Goal, bounds: &Distribution) -> f64 {
        let reach = |goal| self.headline(goal, bounds).relative_reach();
        if let Goal::Shortfall(total) = goal {
            reach(goal).max(reach(Goal::Demand(total)))
        } else {
            reach(goal)
        }
    }
}

/// What `flow` counts for in the headline figure of `goal`.
fn headline_of(goal: Goal, flow: Capacity) -> f64 {
    if goal == Goal::Distribution { flow as f64 } else { goal.loss(flow) }
}

fn mean_headline(goal: Goal, law: &[(Capacity, f64)]) -> f64 {
    law.iter().map(|&(flow, mass)| headline_of(goal, flow) * mass).sum()
}
