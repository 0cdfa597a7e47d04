//! Shares a run between the exact engines and sampling: "hybrid", and the end of "auto".

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Error;
use flowrel_base::log;
use flowrel_engine::estimate::Estimate;
use flowrel_engine::sampled_law::SampledLaw;
use flowrel_engine::{Budget, Outcome, WORK_A_SECOND};
use flowrel_model::distribution::Distribution;
use flowrel_model::problem::{Goal, Problem};
use flowrel_sample::{self as sample, Sampler};

use crate::anytime::{Anytime, Pause, Question};
use crate::flow::start;
use crate::portfolio::Portfolio;
use crate::remainder::{Remainder, draw_work};
use crate::tuning::*;

struct Hybrid<'a> {
    run: Anytime,
    rest: Remainder<'a>,
}

/// Answers `problem` by "hybrid": ever larger rounds, each with draws from what it leaves unresolved.
///
/// With a number of samples that the time allows, the rounds run on one thread, so that a seed repeats them.
pub fn solve(problem: &Problem, control: &Control) -> Result<Outcome, Error> {
    let run = start(problem, "hybrid", control)?;
    let mut hybrid = Hybrid { rest: Remainder::new(problem, &run, false, control), run };
    let (alone, Hybrid { run, rest }) = (&control.alone(), &mut hybrid);
    let mut reached =
        control.limits.samples.and_then(|_| run.refine(rest, Pause::AtWork(HYBRID_WORK.0), alone));
    let asked = control.limits.samples.map(|samples| samples as f64 * hybrid.mean(draw_work));
    let asked = asked.filter(|work| work / WORK_A_SECOND < control.limits.seconds);
    let (pause, pacing) = asked
        .map_or((Pause::BeforeHopeless, control), |work| (Pause::AtWork(work.min(HYBRID_WORK.1)), alone));
    reached = reached.or_else(|| hybrid.run.refine(&mut hybrid.rest, pause, pacing));
    Ok(match reached {
        Some(stop @ (Stop::Complete | Stop::Tolerance | Stop::Interrupted)) => {
            hybrid.outcome(None, stop, control)
        }
        _ if asked.is_some() => {
            let stopped = hybrid.draw_exactly(alone);
            hybrid.outcome(None, stopped, control)
        }
        reached => hybrid.end(reached.filter(|&stop| stop != Stop::Time), control),
    })
}

/// Ends a `run` of "auto" that cannot meet its tolerance. `reached` is why it stopped, if it has.
pub fn end_auto(problem: &Problem, run: Anytime, reached: Option<Stop>, control: &Control) -> Outcome {
    log!(choice, control, "the bounds are not expected to meet the tolerance, so samples are added");
    Hybrid { rest: Remainder::new(problem, &run, true, control), run }.end(reached, control)
}

impl Hybrid<'_> {
    /// The blocks that are not yet solved, each with its share of the unresolved probability.
    fn open(&self) -> Vec<(usize, f64)> {
        let left = self.run.portfolios.iter().map(|portfolio| portfolio.unresolved);
        let total: f64 = left.clone().sum();
        left.enumerate().filter(|open| open.1 > 0.0).map(|(block, left)| (block, left / total)).collect()
    }

    /// The mean of a `figure` over the open blocks, by their shares.
    fn mean(&self, figure: impl Fn(&Portfolio) -> f64) -> f64 {
        self.open().into_iter().map(|(block, share)| share * figure(&self.run.portfolios[block])).sum()
    }

    /// What `law` says of `goal` by itself. The run's bounds would cap the errors of rival laws alike.
    fn headline(&self, law: &SampledLaw, goal: Goal) -> Estimate {
        law.headline(goal, &Distribution::between(0, self.run.ceiling()))
    }

    /// How many of the user's samples each open block gets.
    fn quotas(&self, control: &Control) -> Vec<(usize, u64)> {
        let (Some(samples), mut shares, mut given) = (control.limits.samples, 0.0, 0) else {
            return Vec::new();
        };
        let quota = |(block, share): (usize, f64)| {
            shares += share;
            let before = std::mem::replace(&mut given, (shares * samples as f64).round() as u64);
            (block, given - before)
        };
        self.open().into_iter().map(quota).collect()
    }

    fn draw_exactly(&mut self, control: &Control) -> Stop {
        for (block, quota) in self.quotas(control).into_iter().filter(|quota| quota.1 > 0) {
            if let Err(stop) = self.rest.insist(block, &mut self.run.portfolios[block], quota, control) {
                return stop;
            }
            self.rest.thin(block, quota);
        }
        if self.open().is_empty() { Stop::Complete } else { Stop::Samples }
    }

    fn sampler_share(&self) -> f64 {
        SAMPLER_SHARE[usize::from(self.rest.bounds_first)]
    }

    /// Whether the time left is better spent on the sampler, which took `seconds` to find `trial`, than on a last round.
    fn sampler_wins(&self, trial: &SampledLaw, seconds: f64, control: &Control) -> bool {
        let (work, bounds) = (control.remaining() * self.mean(Portfolio::speed), self.run.distribution());
        let forecast = |(block, share): (usize, f64)| self.run.portfolios[block].forecast(work * share);
        let unresolved = self.open().into_iter().map(forecast).sum::<f64>().min(bounds.unresolved);
        let draws = self.rest.draws_for(work, self.mean(draw_work)).max(1.0);
        // The probability in question, its error by the sampler so far, and the variance of one draw.
        let (scale, error, variance) = match self.rest.problem.goal {
            // The unresolved states' flows spread more than all the states' do; twice the variance is a guess.
            Goal::Distribution => (1.0, (trial.samples() as f64).sqrt().recip(), 2.0),
            Goal::Demand(demand) | Goal::Shortfall(demand) => {
                let failing = self.headline(trial, Goal::Demand(demand));
                let among =
                    (failing.value - bounds.highest.below(demand)).max(failing.std_error) / bounds.unresolved;
                (failing.value + failing.std_error, failing.std_error, among.min(0.25).max(1.0 / draws))
            }
        };
        let by_sampler = error * (seconds / (self.sampler_share() * control.remaining())).sqrt();
        let can_draw = self.mean(|portfolio| f64::from(portfolio.leader_draws(work))) > 0.5;
        let by_round =
            unresolved * if can_draw || !self.rest.bounds_first { (variance / draws).sqrt() } else { 0.5 };
        log!(
            choice,
            control,
            "the sampler is forecast to reach an error of {by_sampler:.1e}, a last round {by_round:.1e}"
        );
        let allowed = !self.rest.bounds_first || unresolved > LOOSE * scale;
        by_sampler < by_round && allowed && control.limits.tolerance != Some(0.0)
    }

    /// Gives the sampler a trial, and its share of the time left if it wins. Also says whether it met the tolerance.
    fn try_sampler(&self, control: &Control) -> (Option<SampledLaw>, bool) {
        let (problem, tolerance) = (self.rest.problem, control.limits.tolerance);
        let side = control
            .silent()
            .with_tolerance(tolerance.filter(|&tolerance| !self.rest.bounds_first && tolerance > 0.0));
        let loose = problem.goal.gap(&self.run.distribution()) > 1.0 && tolerance != Some(0.0);
        let share = |share: f64| side.slice(share * control.remaining());
        let mut sampler =
            Sampler::new(problem.clone(), sample::seed(control), &share(PILOT_SHARE[usize::from(loose)]));
        let start = control.elapsed();
        let mut stopped = sampler.run(&share(TRIAL_SHARE).here());
        let seconds = control.elapsed() - start;
        if stopped == Stop::Time
            && sampler.law().is_some_and(|trial| self.sampler_wins(&trial, seconds, control))
        {
            stopped = sampler.run(&share(self.sampler_share()));
        }
        (sampler.law(), stopped == Stop::Tolerance)
    }

    /// Repeats a round, as large as the time allows, for each open block that has no draws.
    fn draw_where_lacking(&mut self, control: &Control) -> Result<(), Stop> {
        for (block, share) in self.open().into_iter().filter(|open| open.1 >= BEHIND_WITH_DRAWS) {
            let portfolio = &mut self.run.portfolios[block];
            let work = portfolio.work.min(share * control.remaining() * portfolio.speed());
            let can_draw = !self.rest.bounds_first || portfolio.leader_draws(work);
            if can_draw && !self.rest.has_draws(block) && work >= portfolio.work / GROWTH {
                self.rest.round(block, portfolio, Budget::new(work, 0.0), control)?;
            }
        }
        Ok(())
    }

    /// Spends the time left: on a trial of the sampler, on the sampler if it wins, and on a last round with draws.
    fn end(mut self, reached: Option<Stop>, control: &Control) -> Outcome {
        // Where a limit has stopped the exact engines, the user is not kept waiting for all of the time limit.
        let seconds =
            reached.map_or(f64::INFINITY, |_| AFTER_A_LIMIT.0 * control.elapsed() + AFTER_A_LIMIT.1);
        let control = &control.slice(seconds);
        let (sampled, sharp) = self.try_sampler(control);
        let sharp = (sharp && !self.rest.bounds_first).then_some(Stop::Tolerance);
        let mut stopped = sharp.or(reached).unwrap_or_else(|| self.run.finish(&mut self.rest, control));
        if matches!(stopped, Stop::Time | Stop::Memory | Stop::States) {
            self.draw_where_lacking(control).ok();
            let checked = self.run.check(&mut self.rest, control).err();
            stopped = checked.filter(|&stop| stop != Stop::Time).unwrap_or(stopped);
        }
        if self.rest.bounds_first && stopped == Stop::Tolerance {
            return self.run.outcome(stopped);
        }
        self.outcome(sampled, stopped, control)
    }

    /// The bounds, with the sharper of the draws' estimate and the sampler's.
    fn outcome(mut self, rival: Option<SampledLaw>, stopped: Stop, control: &Control) -> Outcome {
        if stopped != Stop::Samples {
            self.quotas(control).into_iter().for_each(|(block, quota)| self.rest.thin(block, quota.max(1)));
        }
        let outcome = self.run.outcome(stopped);
        let laws = self
            .rest
            .law(&self.run)
            .into_iter()
            .chain(rival)
            .filter(|_| outcome.distribution.unresolved > 0.0);
        let error = |law: &SampledLaw| self.headline(law, self.rest.problem.goal).std_error;
        // In "auto", an estimate that says less than the bounds would only hide that they are guaranteed.
        let [low, high] = SampledLaw::bounds(self.rest.problem.goal, &outcome.distribution);
        let laws = laws.filter(|law| !self.rest.bounds_first || error(law) < (high - low) / 2.0);
        match laws.min_by(|a, b| error(a).total_cmp(&error(b))) {
            Some(best) => Outcome { method: "hybrid", work: best.samples(), sampled: Some(best), ..outcome },
            None => outcome,
        }
    }
}
