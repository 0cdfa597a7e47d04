//! Samples conditional risks, and gives their errors by the jackknife: each group of samples is left out in turn.

use flowrel_base::control::{Control, Progress, Stop};
use flowrel_engine::estimate::{Cumulants, Estimate, Evidence, student};
use flowrel_model::problem::Problem;
use flowrel_sample::Sampler;

use super::estimates::adopt;
use super::{Accuracy, Findings, HeldRecipe, Profile, Range, Survey};
use crate::planning::measure::scale;

/// How many states are sampled unless the user says: three digits of a common risk.
const SAMPLES: u64 = 1_000_000;
/// Samples fall into this many groups, whose spread gives the errors to about a sixth. Each takes about this many
/// bytes for each level, in all the copies of its sums.
const GROUPS: usize = 20;
const LEVEL_BYTES: usize = 240;
/// A sample costs as much as adding up a batch does, so batches can be small, and even a short run has many groups.
const BATCH: u64 = 16;
/// Shares of the time left: for the pilot, and for all the sampling, which leaves time to work out the measures.
const TIME_SHARES: (f64, f64) = (0.3, 0.97);

/// How sampled findings vary.
#[derive(Debug, Clone)]
pub struct Spread {
    /// The estimates without each group of samples in turn.
    pub(crate) replicates: Vec<Findings>,
    /// About the most by which one more sample could move the risk at all of a component's levels alike...
    pub common: f64,
    /// ...and for each component, the risk at its lowest level alone.
    pub decisive: Vec<f64>,
}

impl Spread {
    /// The `figures` of each replicate.
    pub fn replicates<T>(&self, figures: impl Fn(&Findings) -> T) -> Vec<T> {
        self.replicates.iter().map(figures).collect()
    }

    /// The estimate of a figure in `range`, from its `replicates` and the values that one more sample could move it to.
    ///
    /// Its error includes the distance by which the bounds have moved it, since the samples were off by that much.
    pub fn estimate(
        range: Range,
        replicates: impl ExactSizeIterator<Item = f64> + Clone,
        moved: &[f64],
    ) -> Estimate {
        let z = student(replicates.len() - 1);
        let (cumulants, value) = (Cumulants::of_jackknife(replicates), range.value);
        let one_sample =
            [-1.0, 1.0].map(|way| moved.iter().map(|other| way * (other - value)).fold(0.0, f64::max));
        let unseen = cumulants.0[0] - value;
        let evidence = Evidence { value, cumulants, unit: 1.0, z, unseen, one_sample, seeks_worst: false };
        evidence.estimate([range.lower, range.upper])
    }

    /// The estimate of the `risk` that `pick` takes from findings, which one more sample could move `by` this much.
    pub fn of_risk(&self, risk: Range, pick: impl Fn(&Findings) -> f64 + Clone, by: f64) -> Estimate {
        let moved = [-by, by].map(|by| risk.estimated(risk.value + by).value);
        Self::estimate(risk, self.replicates.iter().map(pick), &moved)
    }

    /// What a tolerance limits: half the widest interval, of the risk or of that with one component down, over its scale.
    fn relative_reach(&self, findings: &Findings, accuracy: Accuracy) -> f64 {
        let risk = self.of_risk(findings.risk, |found| found.risk.value, self.common);
        let down = |(id, profile): (usize, &Profile)| {
            let by = self.decisive[id].max(self.common);
            let down = self.of_risk(profile.risks[0], |found| found.profiles[id].risks[0].value, by);
            Estimate { value: accuracy.scale(down.value, risk.value), ..down }.relative_reach()
        };
        findings.profiles.iter().enumerate().map(down).fold(risk.relative_reach(), f64::max)
    }
}

/// `bounds` with its estimates replaced by sampled ones, as far as they allow.
pub fn add_samples(bounds: Survey, problem: &Problem, accuracy: Accuracy, control: &Control) -> Survey {
    let (mut control, wanted) =
        (control.slice(TIME_SHARES.1 * control.remaining()), control.limits.samples.unwrap_or(SAMPLES));
    let pilot_share = if control.limits.samples.replace(wanted).is_some() { 1.0 } else { TIME_SHARES.0 };
    let levels: usize = problem.model.components.iter().map(|part| part.capacities.len() + 1).sum();
    let groups = GROUPS.min(control.limits.memory / (LEVEL_BYTES * levels).max(1)).max(2) as u64;
    // Every group gets several batches, so that the groups are about equal.
    let recipe =
        HeldRecipe { problem: problem.clone(), groups, batch: (wanted / (8 * groups)).clamp(1, BATCH) };
    let pilot = control.slice(pilot_share * control.remaining());
    let mut sampler = Sampler::new(recipe, flowrel_sample::seed(&control), &pilot);
    let estimates = |sampler: &Sampler<HeldRecipe>| {
        let (sampled, spread) = sampler.statistic.estimates(&sampler.sums, sampler.samples)?;
        let mut findings = bounds.findings.clone();
        adopt(&mut findings, &sampled, &problem.model.components);
        Some((findings, spread))
    };
    let mut judge = |sampler: &Sampler<HeldRecipe>| {
        let judged = control.limits.tolerance.and_then(|_| estimates(sampler));
        let gap =
            judged.map_or(f64::INFINITY, |(findings, spread)| spread.relative_reach(&findings, accuracy));
        let Range { lower, upper, .. } = bounds.findings.risk * scale(problem);
        control.report(Progress { seconds: 0.0, method: "sample", work: sampler.samples, lower, upper, gap });
        gap
    };
    let stopped = sampler.extend(&mut judge, &control);
    match estimates(&sampler) {
        Some((findings, spread)) => {
            Survey { findings, spread: Some(spread), stopped, samples: sampler.samples, ..bounds }
        }
        None => Survey { stopped: if stopped == Stop::Time { bounds.stopped } else { stopped }, ..bounds },
    }
}
