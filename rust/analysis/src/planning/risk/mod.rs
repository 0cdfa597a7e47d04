//! The risk with each component held at each of its levels, for all components at once.
//!
//! The model is reduced to blocks in series. The engines take one block, with a loss that stands for the others, and
//! bound the [`Profile`] of each of its components. `trace` carries those back through the reductions, and `rounds`
//! says when they are tight. If they stay wide, `sample` adds estimates of the `held` statistic,
//! which `estimates` makes consistent.

mod corners;
mod estimates;
mod held;
mod rounds;
mod sample;
mod trace;

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_engine::conditional::Conditional;
pub use flowrel_engine::profile::{Profile, Range};
use flowrel_model::problem::Problem;
use flowrel_model::reduce::{Reduction, ceiling, reduce};
use flowrel_strategy::anytime::{Anytime, Pause};
use flowrel_strategy::engines;
pub use held::HeldRecipe;
use rounds::Tightness;
pub use sample::Spread;

/// Sampling is added where the exact methods leave more probability than this unresolved: the default number of samples
/// would meet those states a hundred times.
const WORTH_SAMPLING: f64 = 1e-4;
/// Where samples seem to be needed, the bounds first get this share of the time left, which may be enough for them.
const BOUNDS_SHARE: f64 = 0.5;
/// The share of the time left that the corners may take before sampling.
const CORNERS_SHARE: f64 = 0.25;

/// A problem's risk and the profiles of its components, in the model's units.
#[derive(Debug, Clone, PartialEq)]
pub struct Findings {
    pub risk: Range,
    pub profiles: Vec<Profile>,
}

impl Findings {
    fn ranges(&self) -> impl Iterator<Item = &Range> {
        let profiles = self.profiles.iter().flat_map(|profile| profile.risks.iter().chain(&profile.steps));
        [&self.risk].into_iter().chain(profiles)
    }

    fn ranges_mut(&mut self) -> impl Iterator<Item = &mut Range> {
        let profiles =
            self.profiles.iter_mut().flat_map(|profile| profile.risks.iter_mut().chain(&mut profile.steps));
        [&mut self.risk].into_iter().chain(profiles)
    }
}

/// When bounds are good enough.
#[derive(Debug, Clone, Copy)]
pub struct Accuracy {
    /// The most by which a conditional risk may be uncertain, relative to the largest of itself, `least_share` times
    /// the whole risk, and `negligible`.
    pub tolerance: f64,
    pub least_share: f64,
    pub negligible: f64,
    /// Rounds that are cheap try for the complete answer, whatever the tolerance.
    pub eager: bool,
}

impl Accuracy {
    /// What the uncertainty of a conditional risk of this `size` is measured against, beside the whole `risk`.
    fn scale(self, size: f64, risk: f64) -> f64 {
        size.max(self.least_share * risk).max(self.negligible)
    }
}

/// A finished run.
#[derive(Debug, Clone)]
pub struct Survey {
    pub findings: Findings,
    /// Where sampling took part.
    pub spread: Option<Spread>,
    pub method: &'static str,
    pub stopped: Stop,
    /// States and boxes.
    pub work: u64,
    pub samples: u64,
}

/// The conditional risks of a lowered [`Measure`](super::measure::Measure), by the method of that name.
pub fn survey(problem: &Problem, method: &str, accuracy: Accuracy, control: &Control) -> Result<Survey> {
    if method == "sample" {
        let ceiling = ceiling(&problem.model, problem.goal, true);
        let findings =
            corners::corners(problem, ceiling, &control.slice(CORNERS_SHARE * control.remaining()));
        let bounds =
            Survey { findings, spread: None, method: "sample", stopped: Stop::Time, work: 0, samples: 0 };
        return Ok(sample::add_samples(bounds, problem, accuracy, control));
    }
    if !engines::serve::<Conditional>(method) {
        let methods = "\"auto\", \"sweep\", \"boxes\", \"brackets\", \"sample\" or \"hybrid\"";
        return Err(Error::Method(format!("{method:?} does not find conditional risks; use {methods}")));
    }
    let Reduction { blocks, ceiling, terms } = reduce(&problem.model, problem.goal, true, control);
    let (mut run, mut question) =
        (Anytime::new(blocks, ceiling, method, control)?, Tightness::new(problem, terms, ceiling, accuracy));
    let is_loose =
        |run: &Anytime<_>| engines::is_open(method) && run.distribution().unresolved > WORTH_SAMPLING;
    let mut reached = run.refine(&mut question, Pause::BeforeHopeless, control);
    if reached.is_none() && is_loose(&run) {
        let stopped = run.finish(&mut question, &control.slice(BOUNDS_SHARE * control.remaining()));
        reached = Some(stopped).filter(|&stop| stop != Stop::Time || is_loose(&run));
    }
    let stopped = reached.unwrap_or_else(|| run.finish(&mut question, control));
    let bounds = Survey {
        findings: question.findings(),
        spread: None,
        method: run.method(),
        stopped,
        work: run.count(),
        samples: 0,
    };
    if !(matches!(stopped, Stop::Time | Stop::Memory) && is_loose(&run)) {
        return Ok(bounds);
    }
    drop(run);
    // In "auto", only bounds meet a tolerance.
    let tolerance = control.limits.tolerance.filter(|_| method != "auto");
    let sampled = sample::add_samples(bounds, problem, accuracy, &control.with_tolerance(tolerance));
    Ok(Survey { method: if sampled.spread.is_some() { "hybrid" } else { sampled.method }, ..sampled })
}
