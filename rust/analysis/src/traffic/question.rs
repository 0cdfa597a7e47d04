//! What is summed over the routed states, and how a sum becomes a figure.

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::sum::Sum;
use flowrel_base::workers::Data;
use flowrel_engine::estimate::{Cumulants, Estimate, Evidence, Z};
use flowrel_routing::{Detail, Fault, Routed, Router, Routers, Traffic};
use serde::{Deserialize, Serialize};

/// The most by which rounding moves a sum of probabilities, as a share of it.
pub const ROUNDING: f64 = 1e-12;

/// A state that was visited or drawn.
#[derive(Clone, Copy)]
pub struct Seen<'a> {
    pub faults: &'a [Fault],
    /// Its probability, or 1 for a sample.
    pub weight: f64,
    /// The batch of a sample.
    pub batch: Option<u64>,
}

/// What a question makes of the sums so far.
#[derive(Clone, Copy)]
pub struct Assessment {
    /// On its headline figure.
    pub bounds: [f64; 2],
    /// The figure that the tolerance limits.
    pub gap: f64,
    /// It would be satisfied if this much were open.
    pub enough: f64,
}

impl Assessment {
    /// Of a probability that is at least `lower`, with so much `open`, to a relative `tolerance`.
    pub fn of_probability(lower: f64, open: f64, tolerance: f64) -> Self {
        let gap = if open > 0.0 { open / lower } else { 0.0 };
        Self { bounds: [lower, (lower + open).min(1.0)], gap, enough: tolerance * lower }
    }
}

/// What is summed. It travels to workers, so it holds no more than they need.
pub trait Question: Data + Clone {
    /// What workers know its passes and its samples by.
    const NAMES: [&'static str; 2];
    /// The tolerance, unless the user gives one.
    const TOLERANCE: f64;
    /// They must add up to the same bits in any order.
    type Sums: Default + Data;

    /// What it needs of a state under optimal routing. By default, only whether it fails.
    fn detail(&self, _seen: Seen) -> Detail<'_> {
        Detail { doubt: f64::INFINITY, upgrades: &[] }
    }

    fn add(&self, traffic: &Traffic, sums: &mut Self::Sums, seen: Seen, routed: &Routed);
    fn absorb(sums: &mut Self::Sums, more: &Self::Sums);

    /// About the memory of one thread's sums, once they have grown as `sums` have.
    fn bytes(&self, traffic: &Traffic, sums: &Self::Sums) -> usize;

    /// Judges the bounds between two passes, and may narrow what the next ones keep.
    fn assess(&mut self, traffic: &Traffic, found: &Found<Self::Sums>, tolerance: f64) -> Assessment;

    /// The relative error that the tolerance limits when sampling may meet it.
    fn relative_error(&self, _found: &Found<Self::Sums>, _sampled: &Self::Sums, _samples: u64) -> f64 {
        f64::INFINITY
    }
}

/// A question with all that it takes to answer it.
#[derive(Clone, Serialize, Deserialize)]
#[serde(bound = "")]
pub struct Job<Q: Question> {
    pub traffic: Arc<Traffic>,
    /// The probabilities by which each part's levels are visited and drawn.
    pub laws: Arc<Vec<Vec<f64>>>,
    pub question: Q,
    #[serde(skip)]
    pub routers: Arc<Routers>,
}

impl<Q: Question> Job<Q> {
    /// The job in which each part has its own law.
    pub fn new(traffic: Traffic, question: Q) -> Self {
        let law = |part: &flowrel_routing::Part| part.amount.levels.iter().map(|level| level.1).collect();
        let laws = Arc::new(traffic.parts.iter().map(law).collect());
        Self { traffic: Arc::new(traffic), laws, question, routers: Arc::default() }
    }

    /// Routes the state that is `seen`, and adds it to `sums`.
    pub fn add(
        &self,
        router: &mut Router,
        sums: &mut Q::Sums,
        seen: Seen,
        control: &Control,
    ) -> Result<(), Stop> {
        control.check()?;
        let routed = router.route(seen.faults, self.question.detail(seen), control)?;
        self.question.add(&self.traffic, sums, seen, &routed);
        Ok(())
    }
}

/// What a run has found.
pub struct Found<S> {
    /// Over the `states` that were visited. The others have the probability `open`.
    pub sums: S,
    pub states: u64,
    pub open: f64,
    /// Over so many `samples` of the others.
    pub sampled: S,
    pub samples: u64,
    pub method: &'static str,
    pub stopped: Stop,
}

/// A figure's guaranteed bounds, and its estimate where sampling took part.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Figure {
    pub bounds: [f64; 2],
    pub estimate: Option<Estimate>,
}

/// Samples of the probability `open`.
#[derive(Clone, Copy)]
pub struct Rest {
    pub open: f64,
    pub samples: u64,
}

impl Rest {
    /// The mean of something from 0 to `most`, given bounds on its sum over the `visited` states, and the sums of the
    /// first three `powers` of its samples.
    pub fn mean(self, visited: [f64; 2], powers: [f64; 3], most: f64) -> Figure {
        let (bounds, count) =
            ([visited[0], visited[1] + self.open * most].map(|end| end.min(most)), self.samples as f64);
        let (unit, middle) = (self.open / count, visited[0].midpoint(visited[1]));
        let evidence = Evidence {
            value: middle + unit * powers[0],
            cumulants: Cumulants::of_powers(powers, count),
            unit,
            z: Z,
            unseen: (middle - visited[0]) / Z,
            one_sample: [unit * powers[0] / count, unit * (most - powers[0] / count)],
            seeks_worst: false,
        };
        Figure {
            bounds,
            estimate: (self.samples > 0 && bounds[0] < bounds[1]).then(|| evidence.estimate(bounds)),
        }
    }

    /// The probability of an event, from its sums over the `visited` states and the `sampled` ones.
    pub fn probability(self, visited: f64, sampled: f64) -> Figure {
        self.mean([visited; 2], [sampled; 3], 1.0)
    }
}

impl<S> Found<S> {
    pub fn rest(&self) -> Rest {
        Rest { open: self.open, samples: self.samples }
    }

    /// The probability of the event whose sum `pick` takes.
    pub fn probability(&self, pick: impl Fn(&S) -> Option<&Sum>) -> Figure {
        let value = |sums| pick(sums).map_or(0.0, |sum| sum.value());
        self.rest().probability(value(&self.sums), value(&self.sampled))
    }
}
