//! The question about the law of a maximum flow, by any method.

use std::collections::BTreeSet;

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_base::log;
use flowrel_engine::Outcome;
use flowrel_model::distribution::Distribution;
use flowrel_model::problem::{Goal, Problem};
use flowrel_model::reduce::reduce;
use flowrel_sample::{self as sample, Sampler};

use crate::anytime::{Anytime, Pause, Question, Verdict};
use crate::engines::Listed;
use crate::tuning::GAP_MARGIN;
use crate::{engines, hybrid, tiny};

/// The methods of the papers, which no portfolio holds.
const PUBLISHED: [&str; 9] = [
    "top-down",
    "bottom-up",
    "most-probable",
    "yang-kubat",
    "lee-park-lee",
    "most-important",
    "jarvis-shier",
    "minimal-paths",
    "minimal-cuts",
];

/// The name of every method.
pub fn methods() -> Vec<&'static str> {
    let listed: BTreeSet<_> = <()>::engines().into_iter().filter_map(|entry| entry.method).collect();
    ["auto"].into_iter().chain(listed).chain(["sample", "hybrid"]).chain(PUBLISHED).collect()
}

/// Is satisfied when the bounds on a problem's goal are within the tolerance.
pub struct Law<'a>(pub &'a Problem);

impl Law<'_> {
    /// Reports the bounds `found` by `run`, and judges them.
    pub fn judge(&self, run: &Anytime, found: &Distribution, control: &Control) -> Verdict {
        let (progress, tolerance) =
            (self.0.progress(run.method(), run.count(), found), self.0.goal.tolerance(control));
        control.report(progress);
        // The unresolved probability that is sure to meet the tolerance.
        let scale = match self.0.goal {
            Goal::Distribution => 1.0,
            Goal::Demand(demand) => found.highest.below(demand),
            Goal::Shortfall(total) => found.highest.shortfall(total) / total.max(1) as f64,
        };
        let enough = (scale * tolerance).max(control.limits.coverage.map_or(0.0, |coverage| 1.0 - coverage));
        if found.unresolved == 0.0 {
            Verdict::Stop(Stop::Complete)
        } else if found.unresolved <= enough || (progress.gap > 0.0 && progress.gap <= tolerance) {
            Verdict::Stop(Stop::Tolerance)
        } else {
            // Unresolved states seldom lose all that they might, and the gap shrinks in step with them.
            let foreseen = GAP_MARGIN * found.unresolved * tolerance / progress.gap;
            Verdict::Needs(if self.weighs_losses() && progress.gap > 0.0 {
                enough.max(foreseen)
            } else {
                enough
            })
        }
    }
}

impl Question for Law<'_> {
    fn assess(&mut self, run: &Anytime, control: &Control) -> Verdict {
        self.judge(run, &run.distribution(), control)
    }

    fn weighs_losses(&self) -> bool {
        matches!(self.0.goal, Goal::Shortfall(_))
    }
}

/// Reduces `problem`, and enters the engines that `method` allows.
pub fn start(problem: &Problem, method: &str, control: &Control) -> Result<Anytime> {
    let reduction = reduce(&problem.model, problem.goal, false, control);
    log!(
        round,
        control,
        "arcs: {}; blocks after reduction: {}",
        problem.model.arcs.len(),
        reduction.blocks.len()
    );
    Anytime::new(reduction.blocks, reduction.ceiling, method, control)
}

/// Guaranteed bounds alone: like [`solve`], but "auto" and "hybrid" never turn to sampling.
pub fn bounds(problem: &Problem, method: &str, control: &Control) -> Result<Outcome> {
    if !engines::serve::<()>(method) {
        return solve(problem, method, control);
    }
    let mut run = start(problem, method, control)?;
    let stopped = run.finish(&mut Law(problem), control);
    Ok(run.outcome(stopped))
}

/// Answers `problem` by the method of that name.
pub fn solve(problem: &Problem, method: &str, control: &Control) -> Result<Outcome> {
    match method {
        "auto" => auto(problem, control),
        "hybrid" => hybrid::solve(problem, control),
        "sample" => {
            sample::check_limits(control)?;
            let mut sampler = Sampler::new(problem.clone(), sample::seed(control), control);
            let stopped = sampler.run(control);
            Ok(sampler.outcome(stopped))
        }
        _ if engines::serve::<()>(method) => bounds(problem, method, control),
        "minimal-paths" | "minimal-cuts" => flowrel_structure::solve(problem, method, control),
        _ if PUBLISHED.contains(&method) => flowrel_enumerate::solve(problem, method, control),
        _ => {
            Err(Error::Method(format!("unknown method {method:?}; the methods are {}", methods().join(", "))))
        }
    }
}

fn auto(problem: &Problem, control: &Control) -> Result<Outcome> {
    if let Some(found) = tiny::solve(&problem.model) {
        log!(choice, control, "one table of all the cuts is chosen, since the network has only a few links");
        control.report(problem.progress("sweep", 1, &found));
        return Ok(Outcome::new(found, "sweep", Stop::Complete, 1));
    }
    let mut run = start(problem, "auto", control)?;
    Ok(match run.refine(&mut Law(problem), Pause::BeforeHopeless, control) {
        reached @ (None | Some(Stop::Memory)) => hybrid::end_auto(problem, run, reached, control),
        Some(Stop::Time) if control.halted().is_none() => hybrid::end_auto(problem, run, None, control),
        Some(stopped) => run.outcome(stopped),
    })
}
