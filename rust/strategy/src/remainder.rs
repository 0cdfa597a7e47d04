//! Samples only the states that an exact engine leaves unresolved.
//!
//! If they have probability u, the variance falls by about u squared. For boxes this is the hybrid of Clancy,
//! Gross and Wu; the sweep draws from the tables that it drops and the pairs that it does not join.

use flowrel_base::control::{Control, Stop};
use flowrel_base::random::Stream;
use flowrel_engine::sampled_law::{SampledLaw, Stratum};
use flowrel_engine::{Budget, Sampling};
use flowrel_model::distribution::{Distribution, Pmf};
use flowrel_model::problem::Problem;
use flowrel_sample as sample;

use crate::anytime::{Anytime, Question, Verdict};
use crate::flow::Law;
use crate::portfolio::Portfolio;
use crate::tuning::*;

/// The draws of one round, and what the round proved.
struct Draws {
    exact: Pmf,
    unresolved: f64,
    counts: Pmf,
}

impl Draws {
    /// About the standard error that they give to a probability.
    fn error(&self) -> f64 {
        self.unresolved / self.counts.total().sqrt()
    }
}

/// The question about a flow's law, with draws in every round. It keeps the best draws for each block.
pub struct Remainder<'a> {
    pub problem: &'a Problem,
    /// Only bounds satisfy it, as in "auto".
    pub bounds_first: bool,
    draws: Vec<Option<Draws>>,
    stream: Stream,
}

/// The work to expect of one draw from a block.
pub fn draw_work(portfolio: &Portfolio) -> f64 {
    DRAW_WORK[0]
        + DRAW_WORK[1] * portfolio.block.model.arcs.len() as f64
        + portfolio.draw_work().unwrap_or(0.0)
}

impl Question for Remainder<'_> {
    fn assess(&mut self, run: &Anytime, control: &Control) -> Verdict {
        let (found, goal) = (run.distribution(), self.problem.goal);
        let tried =
            !self.bounds_first && run.portfolios.iter().any(|portfolio| portfolio.work >= HYBRID_WORK.0);
        let sharp =
            |tolerance| self.law(run).is_some_and(|law| law.relative_reach(goal, &found) <= tolerance);
        match Law(self.problem).judge(run, &found, control) {
            Verdict::Needs(_) if tried && sample::tolerance(control).is_some_and(sharp) => {
                Verdict::Stop(Stop::Tolerance)
            }
            verdict => verdict,
        }
    }

    fn is_eager(&self, control: &Control) -> bool {
        !self.bounds_first || control.limits.tolerance.is_none()
    }

    fn weighs_losses(&self) -> bool {
        Law(self.problem).weighs_losses()
    }

    fn behind(&self) -> f64 {
        BEHIND_WITH_DRAWS
    }

    fn round(
        &mut self,
        number: usize,
        portfolio: &mut Portfolio,
        budget: Budget,
        control: &Control,
    ) -> Result<(), Stop> {
        if self.bounds_first && !portfolio.leader_draws(budget.work) {
            return portfolio.run(budget, control).map(drop);
        }
        // More than the user's samples would only be thrown away.
        let most = control.limits.samples.map_or(f64::INFINITY, |samples| 2.0 * samples as f64);
        let wanted = self.draws_for(budget.work, draw_work(portfolio)).min(most).max(FEWEST_DRAWS);
        self.draw(number, portfolio, budget, wanted, control).map(drop)
    }
}

impl<'a> Remainder<'a> {
    pub fn new(problem: &'a Problem, run: &Anytime, bounds_first: bool, control: &Control) -> Self {
        let (draws, stream) =
            (run.portfolios.iter().map(|_| None).collect(), Stream::new(sample::seed(control), u64::MAX - 1));
        Self { problem, bounds_first, draws, stream }
    }

    /// The draws that a round of `work` aims at.
    pub fn draws_for(&self, work: f64, draw_work: f64) -> f64 {
        let (share, most) = if self.bounds_first { AUTO_DRAWS } else { HYBRID_DRAWS };
        (share * work / draw_work).min(most)
    }

    /// Whether the block of that `number` has draws.
    pub fn has_draws(&self, number: usize) -> bool {
        self.draws[number].is_some()
    }

    /// Runs a round that aims at `wanted` draws, and returns how many it made.
    fn draw(
        &mut self,
        number: usize,
        portfolio: &mut Portfolio,
        budget: Budget,
        wanted: f64,
        control: &Control,
    ) -> Result<u64, Stop> {
        let left = portfolio.unresolved;
        let expected = (portfolio.forecast(budget.work).sqrt() * left.sqrt())
            .max(budget.allowance.max(BOLDEST * left))
            .min(left);
        let most = (wanted + 2.0 * FEWEST_DRAWS) * FLOOD[usize::from(control.limits.samples.is_some())];
        let sampling =
            Some(Sampling { rate: (wanted / expected).min(f64::MAX), most, seed: self.stream.bits() });
        let Some(round) =
            portfolio.run(Budget { sampling, ..budget }, control)?.filter(|round| !round.flooded)
        else {
            return Ok(0);
        };
        let draws = Draws {
            exact: round.tally.exact.pmf(),
            unresolved: round.tally.low.pmf().total(),
            counts: round.drawn.pmf(),
        };
        let count = draws.counts.total() as u64;
        // The choice does not look at what was drawn, so it adds no bias.
        if count > 0 && self.draws[number].as_ref().is_none_or(|best| draws.error() <= best.error()) {
            self.draws[number] = Some(draws);
        }
        Ok(count)
    }

    /// Repeats a block's last round until one has made `wanted` draws.
    pub fn insist(
        &mut self,
        number: usize,
        portfolio: &mut Portfolio,
        wanted: u64,
        control: &Control,
    ) -> Result<(), Stop> {
        // The number of draws is Poisson's, so four standard deviations more make a miss rare.
        let mut aim = SURPLUS.0 * wanted as f64 + 4.0 * (wanted as f64).sqrt();
        while portfolio.unresolved > 0.0 && portfolio.draw_work().is_some() && aim.is_finite() {
            let earlier = self.draws[number].take();
            let made = self.draw(number, portfolio, Budget::new(portfolio.work, 0.0), aim, control);
            self.draws[number] = self.draws[number].take().or(earlier);
            if made? >= wanted {
                break;
            }
            aim *= SURPLUS.1;
        }
        Ok(())
    }

    /// Keeps a random `most` of the draws from the block of that `number`.
    pub fn thin(&mut self, number: usize, most: u64) {
        let Some(draws) = self.draws[number].as_mut().filter(|draws| draws.counts.total() > most as f64)
        else {
            return;
        };
        let (mut left, mut wanted) = (draws.counts.total(), most as f64);
        let mut keep = |_: &u64| {
            let kept = self.stream.uniform() * left < wanted;
            (left, wanted) = (left - 1.0, wanted - f64::from(kept));
            kept
        };
        let kept = draws
            .counts
            .iter()
            .map(|(flow, count)| (flow, (0..count as u64).filter(&mut keep).count() as f64));
        draws.counts = kept.collect();
    }

    /// What the draws and the solved blocks say. None if there are no draws.
    pub fn law(&self, run: &Anytime) -> Option<SampledLaw> {
        let (mut laws, mut strata) = (Vec::new(), Vec::new());
        for (Portfolio { law, .. }, draws) in run.portfolios.iter().zip(&self.draws) {
            if law.unresolved == 0.0 {
                laws.push(law.clone());
                continue;
            }
            let drawn =
                draws.as_ref().map(|draws| Stratum::drawn(&draws.exact, draws.unresolved, &draws.counts));
            strata.push(drawn.unwrap_or_else(|| Stratum::unsampled(law)));
        }
        strata.iter().any(|stratum| stratum.samples > 0).then_some(())?;
        laws.extend(strata.iter().map(|stratum| Distribution::complete(Pmf(stratum.law.clone()))));
        let law = Distribution::least_of(&laws.iter().collect::<Vec<_>>()).exact.0;
        Some(SampledLaw { law, strata, unreached: 0.0, weighted: false, estimator: "remainder" })
    }
}
