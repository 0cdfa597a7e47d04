//! The growth that still meets a target under optimal routing.
//!
//! A state's own limit would take a programme each, where certificates only say whether it fits. So the growth is
//! bisected, with runs that stop as soon as they can tell on which side of the target they lie.

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Result;
use flowrel_base::sum::Sum;
use flowrel_routing::{Cause, Routed, Traffic};
use serde::{Deserialize, Serialize};

use super::question::{Assessment, Found, Job, Question, ROUNDING, Seen};
use super::report::Report;
use super::run::run;
use super::tuning::GROWTH_SEARCH;

/// The search gives up this many doublings or halvings away from the matrix as it is.
const FARTHEST: i32 = 40;

/// Whether the unreliability is within `risk`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Verdict {
    risk: f64,
}

impl Verdict {
    /// None if these bounds on the unreliability do not tell.
    fn of(self, [lower, upper]: [f64; 2]) -> Option<bool> {
        let within = |probability: f64| probability <= self.risk * (1.0 + ROUNDING);
        (within(lower) == within(upper)).then_some(within(upper))
    }
}

impl Question for Verdict {
    const NAMES: [&'static str; 2] = ["a pass for a verdict", "a verdict"];
    const TOLERANCE: f64 = 0.0;
    type Sums = Sum;

    fn add(&self, _: &Traffic, failed: &mut Sum, seen: Seen, routed: &Routed) {
        if routed.cause.is_some() {
            *failed += seen.weight.into();
        }
    }

    fn absorb(failed: &mut Sum, more: &Sum) {
        *failed += *more;
    }

    fn bytes(&self, _: &Traffic, _: &Sum) -> usize {
        0
    }

    fn assess(&mut self, _: &Traffic, found: &Found<Sum>, _: f64) -> Assessment {
        let assessment = Assessment::of_probability(found.sums.value(), found.open, 0.0);
        // Half the margin, since the next pass will use up some of it.
        let enough =
            if self.of(assessment.bounds).is_some() { 1.0 } else { (self.risk - assessment.bounds[0]) / 2.0 };
        Assessment { enough, ..assessment }
    }
}

/// Bounds on the most by which `traffic` may be multiplied within `risk`, and why they are not closer, if so.
pub fn search(
    traffic: &Traffic,
    risk: f64,
    report: &Report,
    control: &Control,
) -> Result<([f64; 2], Option<Stop>)> {
    let (question, mut control) = (Verdict { risk }, control.clone());
    (control.limits.states, control.limits.coverage) = (None, None);
    if question.of(report.causes[Cause::CutOff as usize].bounds) == Some(false) {
        return Ok(([0.0; 2], None));
    }
    let (mut low, mut high, mut growth) = (0.0, f64::INFINITY, 1.0f64);
    let mut verdict = question.of(report.unreliability.bounds);
    loop {
        if verdict.is_none() {
            let found = run(&mut Job::new(traffic.grown(growth), question), "most-probable", &control)?;
            verdict = question.of([found.sums.value(), found.sums.value() + found.open]);
            if verdict.is_none() {
                return Ok(([low, high], Some(found.stopped)));
            }
        }
        *if verdict.take() == Some(true) { &mut low } else { &mut high } = growth;
        growth = if high.is_infinite() { 2.0 * low } else { low.midpoint(high) };
        if high <= low * (1.0 + GROWTH_SEARCH.1) || growth.log2().abs() > f64::from(FARTHEST) {
            return Ok(([low, high], None));
        }
    }
}
