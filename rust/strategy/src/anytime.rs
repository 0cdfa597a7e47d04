//! The anytime loop: ever larger rounds, block by block, until a question is satisfied or a limit is reached.

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Error;
use flowrel_base::sum::onwards;
use flowrel_engine::{Budget, Outcome};
use flowrel_model::distribution::Distribution;
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;

use crate::engines::{Listed, select};
use crate::portfolio::Portfolio;
use crate::tuning::*;
use crate::turn::{Ended, Turn};

/// What a question makes of the bounds so far.
pub enum Verdict {
    Stop(Stop),
    /// It would be satisfied if the blocks left this much unresolved between them.
    Needs(f64),
}

/// What the loop serves: it says when the bounds are good enough.
pub trait Question<S: Listed = ()> {
    /// Reports the progress, and judges it.
    fn assess(&mut self, run: &Anytime<S>, control: &Control) -> Verdict;

    /// Whether cheap rounds should try for the complete answer.
    fn is_eager(&self, control: &Control) -> bool {
        control.limits.tolerance.is_none()
    }

    /// See [`Budget::weighs_losses`].
    fn weighs_losses(&self) -> bool {
        false
    }

    /// Whether a block's sums depend on the other blocks.
    fn is_coupled(&self) -> bool {
        false
    }

    /// What they are then given, if the least flow of the `others` has this law.
    fn given(&self, _others: &Distribution) -> S::Given {
        S::Given::default()
    }

    /// A block sits out while it leaves less than this share of what the worst one leaves.
    fn behind(&self) -> f64 {
        BEHIND
    }

    /// Runs the leader's round for the block of that `number`.
    fn round(
        &mut self,
        _number: usize,
        portfolio: &mut Portfolio<S>,
        budget: Budget,
        control: &Control,
    ) -> Result<(), Stop> {
        portfolio.run(budget, control).map(drop)
    }
}

/// Where the loop hands the run back, though the question is not satisfied and no limit is reached.
#[derive(Debug, Clone, Copy)]
pub enum Pause {
    /// Once a block has had a round of this work. On one thread and with no time limit, the run so far is repeatable.
    AtWork(f64),
    /// Before a round that would take the rest of the time and is not expected to satisfy the question.
    BeforeHopeless,
    Never,
}

/// Blocks in series, each with its portfolio. The flow is the least of theirs and of what is `outside` them.
pub struct Anytime<S: Listed = ()> {
    pub outside: Distribution,
    pub portfolios: Vec<Portfolio<S>>,
    /// What is reported where there is no block.
    method: &'static str,
    /// Shrinks whenever a round used its allowance and still did not satisfy the question.
    caution: f64,
}

impl<S: Listed> Anytime<S> {
    /// Enters the engines that `method` allows for each of `blocks`, whose flow does not pass `ceiling`.
    pub fn new(
        blocks: Vec<Block>,
        ceiling: Capacity,
        method: &str,
        control: &Control,
    ) -> Result<Self, Error> {
        let portfolios = blocks
            .into_iter()
            .map(|block| Portfolio::new(block, method, control))
            .collect::<Result<_, _>>()?;
        let method = select(S::engines(), method).map_or("auto", |selected| selected.1);
        Ok(Self::of(Distribution::between(ceiling, ceiling), portfolios, method))
    }

    /// A run with these `portfolios`, or by `method` if there are none.
    pub fn of(outside: Distribution, portfolios: Vec<Portfolio<S>>, method: &'static str) -> Self {
        Self { outside, portfolios, method, caution: 1.0 }
    }

    fn least(&self, included: impl Fn(usize) -> bool) -> Distribution {
        let laws =
            self.portfolios.iter().enumerate().filter(|entry| included(entry.0)).map(|entry| &entry.1.law);
        Distribution::least_of(&[&self.outside].into_iter().chain(laws).collect::<Vec<_>>())
    }

    /// The bounds on the flow so far.
    pub fn distribution(&self) -> Distribution {
        self.least(|_| true)
    }

    /// Those bounds as the outcome of a run.
    pub fn outcome(&self, stopped: Stop) -> Outcome {
        Outcome::new(self.distribution(), self.method(), stopped, self.count())
    }

    /// The highest flow that matters.
    pub fn ceiling(&self) -> Capacity {
        self.outside.highest.0.last().map_or(0, |top| top.0)
    }

    /// The sum of the shares that the blocks leave unresolved.
    pub fn unresolved(&self) -> f64 {
        self.portfolios.iter().map(|portfolio| portfolio.unresolved).sum()
    }

    /// States and boxes so far.
    pub fn count(&self) -> u64 {
        self.portfolios.iter().map(|portfolio| portfolio.count).sum()
    }

    /// The method that did best on the largest block.
    pub fn method(&self) -> &'static str {
        let largest = self.portfolios.iter().max_by_key(|portfolio| portfolio.block.model.arcs.len());
        largest.map_or(self.method, |portfolio| portfolio.method)
    }

    /// What `question` still needs, or why to stop.
    pub fn check(&self, question: &mut dyn Question<S>, control: &Control) -> Result<f64, Stop> {
        match question.assess(self, control) {
            Verdict::Stop(stop) => Err(stop),
            _ if control.limits.states.is_some_and(|most| self.count() >= most) => Err(Stop::States),
            Verdict::Needs(enough) => control.check().map(|()| enough),
        }
    }

    /// Runs rounds until there is a reason to stop.
    pub fn finish(&mut self, question: &mut dyn Question<S>, control: &Control) -> Stop {
        self.refine(question, Pause::Never, control).expect("it never pauses")
    }

    /// Runs rounds until there is a reason to stop, or else to `pause`.
    pub fn refine(
        &mut self,
        question: &mut dyn Question<S>,
        pause: Pause,
        control: &Control,
    ) -> Option<Stop> {
        let mut ended = None;
        // Nothing is known before the first pass, so it is spared the assessment.
        let mut fresh =
            !self.portfolios.is_empty() && self.portfolios.iter().all(|portfolio| portfolio.work == 0.0);
        loop {
            let checked = if std::mem::take(&mut fresh) { Ok(0.0) } else { self.check(question, control) };
            match (checked, ended) {
                (_, Some(Stop::Interrupted)) | (Ok(_) | Err(Stop::Time), Some(_)) => return ended,
                (Err(stop), _) => return Some(stop),
                (Ok(enough), None) => match self.pass(question, enough, pause, control) {
                    Ok(()) => {}
                    Err(None) => return None,
                    Err(stop) => ended = stop,
                },
            }
        }
    }

    /// Gives a turn to each block that is behind. The one that matters most goes last, so that it may hurry for the
    /// clock without starving the others.
    fn pass(
        &mut self,
        question: &mut dyn Question<S>,
        enough: f64,
        pause: Pause,
        control: &Control,
    ) -> Result<(), Ended> {
        let left: Vec<_> = self.portfolios.iter().map(|portfolio| portfolio.unresolved).collect();
        let enough = enough / left.iter().filter(|&&left| left > 0.0).count().max(1) as f64;
        let least = question.behind() * left.iter().copied().fold(0.0, f64::max);
        let mut order: Vec<_> =
            (0..left.len()).filter(|&id| left[id] > enough && left[id] >= least).collect();
        order.retain(|&id| !self.portfolios[id].is_starved());
        if order.is_empty() {
            return Err(Some(control.halted().unwrap_or(Stop::Memory)));
        }
        order.sort_by_key(|&id| (left[id].to_bits(), self.portfolios[id].block.model.arcs.len()));
        // The best split of the time lies between an even one and one in proportion to what is unresolved.
        let claims = onwards(order.iter().map(|&id| left[id].sqrt()));
        let (caution, mut claims, mut shrinkage) = (self.caution, claims.into_iter(), None);
        let ended = self.in_turn(&order, question, &mut |question, id, portfolio| {
            let time_share = left[id].sqrt() / claims.next().expect("one for each");
            if let Some(allowance) =
                (Turn { enough, time_share, caution, pause }).take(question, id, portfolio, control)?
            {
                shrinkage =
                    Some(allowance_shrinkage(portfolio.unresolved / allowance).max(shrinkage.unwrap_or(1.0)));
            }
            Ok(())
        });
        self.caution /= shrinkage.unwrap_or(1.0);
        ended.and(self.refresh(question, control))?;
        if shrinkage.is_some() { Ok(()) } else { self.use_spare_time(&order, question, control) }
    }

    /// Once no leader has time for a better round, gives what is left to a rival. That drops other states, so it can
    /// still tighten the tails. The blocks that matter most come last in `order`.
    fn use_spare_time(
        &mut self,
        order: &[usize],
        question: &dyn Question<S>,
        control: &Control,
    ) -> Result<(), Ended> {
        for &id in order.iter().rev().filter(|_| control.remaining() > SPARE_TIME * control.limits.seconds) {
            let budget =
                Budget { last: true, weighs_losses: question.weighs_losses(), ..Budget::new(0.0, 0.0) };
            if self.portfolios[id].run_rival(budget, control)? {
                return Ok(());
            }
        }
        Err(Some(Stop::Time))
    }

    /// Repeats the best round of each block that was given too rough a law of the others.
    fn refresh(&mut self, question: &mut dyn Question<S>, control: &Control) -> Result<(), Ended> {
        let order: Vec<_> =
            (0..self.portfolios.len()).filter(|&id| self.portfolios[id].is_stale(0.0)).collect();
        let mut halted = Ok(());
        self.in_turn(&order, question, &mut |_, _, portfolio| {
            // Those that take no time still get their turn after a halt.
            if portfolio.is_stale(portfolio.given.1) {
                halted = halted.and(portfolio.repeat(control));
            }
            Ok(())
        })?;
        halted.map_err(Some)
    }

    /// Has the blocks `act` in this `order`, each given the latest law of all the others if the question needs it.
    fn in_turn(
        &mut self,
        order: &[usize],
        question: &mut dyn Question<S>,
        act: &mut Action<S>,
    ) -> Result<(), Ended> {
        if !question.is_coupled() || order.is_empty() {
            return order.iter().try_for_each(|&id| act(question, id, &mut self.portfolios[id]));
        }
        let mut idle = vec![true; self.portfolios.len()];
        order.iter().for_each(|&id| idle[id] = false);
        let (mut earlier, mut later) = (self.least(|id| idle[id]), Vec::<Distribution>::new());
        for law in order[1..].iter().rev().map(|&id| &self.portfolios[id].law) {
            later.push(later.last().map_or_else(|| law.clone(), |rest| rest.least(law)));
        }
        for &id in order {
            let (others, portfolio) =
                (later.pop().map(|later| earlier.least(&later)), &mut self.portfolios[id]);
            let others = others.as_ref().unwrap_or(&earlier);
            portfolio.given = (question.given(others), others.unresolved);
            act(question, id, portfolio)?;
            earlier = earlier.least(&portfolio.law);
        }
        Ok(())
    }
}

/// The factor by which later allowances shrink, after a round that left this `multiple` of its own.
fn allowance_shrinkage(multiple: f64) -> f64 {
    match multiple {
        // If the question is not satisfied now, it needs less than it said.
        ..=1.0 => CAUTION,
        // The round may have overdrawn its allowance, and would do so again.
        ..=CAUTION => (NEAR_MISS * multiple).min(CAUTION),
        _ => 1.0,
    }
}

type Action<'a, S> = dyn FnMut(&mut dyn Question<S>, usize, &mut Portfolio<S>) -> Result<(), Ended> + 'a;
