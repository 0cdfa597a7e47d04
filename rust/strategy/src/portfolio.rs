//! The engines that compete for one block.
//!
//! No rule foretells which engine, order or direction suits a network, and the best can be a hundred times faster than
//! the next. So each runs a small round, a *probe*, and large rounds go to the *leader*: the one that is forecast to
//! leave least unresolved. The best of each other name *follows*, with probes at a fraction of the work. All that the
//! portfolio knows of an engine is its [`Traits`].

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::Error;
use flowrel_base::log;
use flowrel_engine::{Budget, Round, Share, Traits, WORK_A_SECOND};
use flowrel_model::distribution::Distribution;
use flowrel_model::reduce::Block;

use crate::candidate::Candidate;
use crate::engines::{Entry, Listed, select};
use crate::spread;
use crate::tuning::*;

/// How far a round's probabilities may be from adding up to 1, by rounding.
pub(crate) const ROUNDING: f64 = 1e-9;

/// A block, its engines and the best bounds so far.
pub struct Portfolio<S: Listed = ()> {
    pub block: Arc<Block>,
    pub law: Distribution,
    pub bounds: S::Bounds,
    /// The least share that a round has left unresolved, and the method of that round.
    pub unresolved: f64,
    pub method: &'static str,
    /// States and boxes so far.
    pub count: u64,
    /// The work of the leader's last round.
    pub work: f64,
    /// The work of all rounds so far.
    pub(crate) spent: f64,
    /// What the next round is given, and the probability that this leaves unresolved in the other blocks.
    pub(crate) given: (S::Given, f64),
    /// The best round: its engine, its budget, and what was unresolved in the other blocks then.
    best: Option<(usize, Budget, f64)>,
    /// The user's method, if workers can build the same portfolio from it.
    pub(crate) portable: Option<String>,
    /// How many workers share a large round.
    workers: usize,
    candidates: Vec<Candidate<S>>,
    /// The entries behind a favourite, which have not been consulted.
    waiting: std::vec::IntoIter<Entry<S>>,
}

impl<S: Listed> Portfolio<S> {
    /// Enters the listed engines that `method` allows and that apply to `block`.
    pub fn new(block: Block, method: &str, control: &Control) -> Result<Self, Error> {
        let portable = control.workers.as_ref().map(|_| method.to_owned());
        Ok(Self { portable, ..Self::of(block, S::engines(), method, control)? })
    }

    /// The same with `entries` of the caller's own, which stay on this machine.
    pub fn of(block: Block, entries: Vec<Entry<S>>, method: &str, control: &Control) -> Result<Self, Error> {
        let unknown =
            || Error::Method(format!("method {method:?} does not answer this question; use \"auto\""));
        let (entries, method) = select(entries, method).ok_or_else(unknown)?;
        let mut portfolio = Self {
            law: Distribution::between(0, block.ceiling),
            block: Arc::new(block),
            bounds: S::Bounds::default(),
            unresolved: 1.0,
            method,
            count: 0,
            work: 0.0,
            spent: 0.0,
            given: Default::default(),
            best: None,
            portable: None,
            workers: 1,
            candidates: Vec::new(),
            waiting: entries.into_iter(),
        };
        match portfolio.consult(control) {
            Err(cause) if portfolio.candidates.is_empty() && control.halted().is_none() => {
                Err(Error::Method(format!("{cause}; use \"boxes\", \"sample\" or \"auto\"")))
            }
            _ => Ok(portfolio),
        }
    }

    /// What the log calls the block.
    fn title(&self) -> String {
        format!("{}-arc block", self.block.model.arcs.len())
    }

    /// What the log calls an engine.
    fn label(&self, id: usize) -> String {
        format!("#{id} {}", self.candidates[id].traits.name)
    }

    /// Enters the waiting engines, up to a favourite. The error is why the last entry consulted did not apply.
    fn consult(&mut self, control: &Control) -> Result<(), String> {
        let mut last = Ok(());
        while let Some(Entry { method, offer }) = self.waiting.next() {
            let (first, method) = (self.candidates.len(), method.unwrap_or(self.method));
            last = offer(&self.block, control).map(|engines| {
                self.candidates.extend(engines.into_iter().map(|engine| Candidate::new(engine, method)));
            });
            for id in first..self.candidates.len() {
                log!(round, control, "{}: {} enters", self.title(), self.label(id));
            }
            last.as_ref().inspect_err(|cause| log!(round, control, "{}: {cause}", self.title())).ok();
            if self.candidates.get(first).is_some_and(|first| first.traits.favourite)
                || control.halted().is_some()
            {
                break;
            }
        }
        last
    }

    /// The work of the next round.
    pub fn next_work(&self) -> f64 {
        let least = self.candidates.iter().map(|candidate| candidate.traits.setup).reduce(f64::min);
        (GROWTH * self.work).max(FIRST_WORK).max(least.unwrap_or(0.0))
    }

    fn forecast_of(&self, id: usize, work: f64) -> f64 {
        self.candidates[id].forecast(work, if work > LOCAL_WORK { self.workers } else { 1 })
    }

    fn best_of(&self, work: f64, among: impl Fn(&Traits) -> bool) -> Option<usize> {
        let tried =
            self.candidates.iter().enumerate().filter(|(_, it)| !it.history.is_empty() && among(&it.traits));
        tried
            .map(|(id, _)| (id, self.forecast_of(id, work)))
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .map(|best| best.0)
    }

    fn leader(&self, work: f64) -> Option<&Candidate<S>> {
        self.best_of(work, |_| true).map(|id| &self.candidates[id])
    }

    /// The unresolved share to expect of the leader's round of `work`.
    pub fn forecast(&self, work: f64) -> f64 {
        self.best_of(work, |_| true).map_or(1.0, |leader| self.forecast_of(leader, work))
    }

    /// Whether a round of `work` should leave no more than `allowance`, or be complete.
    pub(crate) fn is_enough(&self, work: f64, allowance: f64) -> bool {
        self.forecast(work) < if allowance > 0.0 { allowance } else { AS_GOOD_AS_COMPLETE }
    }

    /// Whether a few times `work` should be enough.
    pub(crate) fn is_nearly_done(&self, work: f64, allowance: f64) -> bool {
        self.is_enough(LOOK_AHEAD * work, allowance)
    }

    /// The work that the leader is counted on to do in a second.
    pub(crate) fn speed(&self) -> f64 {
        self.leader(self.next_work()).map_or(WORK_A_SECOND, |leader| leader.speed)
    }

    /// Whether a round of `work` would repeat the leader's last one.
    pub(crate) fn has_run(&self, work: f64) -> bool {
        self.leader(work).is_some_and(|leader| leader.has_run(work))
    }

    /// The work of a draw by the best engine that can draw, beyond a maximum flow.
    pub(crate) fn draw_work(&self) -> Option<f64> {
        self.candidates[self.best_of(self.work, |traits| traits.draw_work.is_some())?].traits.draw_work
    }

    /// Whether the leader of a round of `work` can draw.
    pub(crate) fn leader_draws(&self, work: f64) -> bool {
        self.leader(work).is_some_and(|leader| leader.traits.draw_work.is_some())
    }

    fn is_leader_starved(&self) -> bool {
        self.leader(FAR_AHEAD * self.work).map_or(self.candidates.is_empty(), |leader| leader.starved)
    }

    /// Whether more work cannot help, because memory is the limit.
    pub(crate) fn is_starved(&self) -> bool {
        self.waiting.len() == 0 && self.is_leader_starved()
    }

    /// Whether a long shot whose entry is at `entry` should be tried before a round of `budget`.
    fn admits(&self, entry: f64, budget: Budget) -> bool {
        let Budget { work, allowance, last, .. } = budget;
        let needless = if last {
            self.is_enough(work, allowance)
        } else {
            work < LATE.1 && self.is_nearly_done(work, allowance)
        };
        work >= entry && !needless
    }

    /// The work of the probe that a candidate deserves before a round of `budget`, if any.
    fn probe_work(&self, id: usize, budget: Budget) -> Option<f64> {
        let (candidate, work) = (&self.candidates[id], budget.work);
        let Traits { name, setup, entry, slow_starter, yields_to, .. } = candidate.traits;
        if candidate.history.is_empty() {
            // It starts with as much work as the followers of its name, so that they can be compared.
            let kin = self.candidates.iter().filter(|other| other.traits.name == name);
            let probe =
                kin.fold(setup.max(FIRST_WORK), |most, other| most.max(other.offered.min(work * FOLLOWING)));
            // Nor is it set up if the leader would finish with not much more work than that takes.
            let repays = work >= setup && !(setup > LATE.0 && self.is_nearly_done(setup, budget.allowance));
            return (repays && (entry == 0.0 || self.admits(entry, budget))).then_some(probe);
        }
        // A last round is far larger than the one before, and its followers need not be.
        let following = if budget.last && !slow_starter { work.min(self.next_work()) } else { work };
        if yields_to.is_some_and(|other| self.leader(work).is_some_and(|leader| leader.traits.name == other))
        {
            return None;
        }
        let (own, rival) = (self.forecast_of(id, work), self.best_of(work, |other| other.name == name)?);
        let close =
            own <= self.forecast_of(rival, work).powf(CLOSE.0) && own <= self.forecast(work).powf(CLOSE.1);
        let probe = ((close || slow_starter) && !candidate.starved).then_some(FOLLOWING * following);
        probe.filter(|&probe| probe > NEW_PROBE * candidate.offered)
    }

    /// Runs the probes that decide who leads a round of `budget`, unless one meets its allowance.
    pub(crate) fn probe(&mut self, budget: Budget, control: &Control) -> Result<(), Stop> {
        if let Some(workers) =
            control.workers.as_ref().filter(|_| self.portable.is_some() && budget.work > LOCAL_WORK)
        {
            self.workers = workers.count();
        }
        let mut id = 0;
        while self.unresolved > budget.allowance {
            if id == self.candidates.len() && (self.admits(LATE.0, budget) || self.is_leader_starved()) {
                self.consult(control).ok();
            }
            let Some(candidate) = self.candidates.get_mut(id) else { break };
            let ready = candidate.engine.prepare();
            if let Some(work) = self.probe_work(id, budget).filter(|_| ready) {
                self.run_candidate(id, Budget { work, last: false, ..budget }, control)?;
            }
            id += 1;
        }
        // An engine need not wait for its entry where there is no other.
        if self.leader(budget.work).is_none()
            && self.candidates.first().is_some_and(|first| first.traits.entry > 0.0)
        {
            self.run_candidate(0, Budget { last: false, ..budget }, control)?;
        }
        Ok(())
    }

    /// The work that a round of `budget` is expected to take, since it stops short at its allowance. Its leader is
    /// chosen for that: `wide/regular-200` otherwise takes five times as long.
    fn expected_work(&self, Budget { work, allowance, .. }: Budget) -> f64 {
        let halved = (0..u64::BITS).map(|times| work / f64::from(times).exp2());
        halved.take_while(|&less| less > self.work && self.forecast(less) < allowance).last().unwrap_or(work)
    }

    /// The leader of a round of `budget`, among those that can draw if it asks for draws. None before any probe.
    fn choose(&self, budget: Budget, control: &Control) -> Option<usize> {
        let budget = Budget { work: self.expected_work(budget), ..budget };
        let drawing = self
            .best_of(budget.work, |traits| traits.draw_work.is_some())
            .filter(|_| budget.sampling.is_some());
        let id = drawing.or_else(|| self.best_of(budget.work, |_| true))?;
        let tried = (0..self.candidates.len()).filter(|&other| !self.candidates[other].history.is_empty());
        let forecast = |other: usize| format!("#{other} {:.1e}", self.forecast_of(other, budget.work));
        log!(
            choice,
            control,
            "{}: {} leads, forecast to leave least unresolved with work {:.1e} ({})",
            self.title(),
            self.label(id),
            budget.work,
            tried.map(forecast).collect::<Vec<_>>().join(", ")
        );
        Some(id)
    }

    /// Runs a round of the leader, and tightens the bounds by it. None if no engine has had a probe.
    pub fn run(&mut self, budget: Budget, control: &Control) -> Result<Option<Round<S>>, Stop> {
        self.choose(budget, control).map(|id| self.run_candidate(id, budget, control)).transpose()
    }

    /// Gives the time left, in a round like `budget`, to the best engine that has had less. False if there is none.
    pub(crate) fn run_rival(&mut self, budget: Budget, control: &Control) -> Result<bool, Stop> {
        let work = |id: usize| control.remaining() * self.candidates[id].speed;
        let rivals = (0..self.candidates.len()).filter(|&id| {
            let rival = &self.candidates[id];
            !rival.history.is_empty() && !rival.starved && !rival.has_run(work(id))
        });
        let forecasts = rivals.map(|id| (self.forecast_of(id, work(id)), id, work(id)));
        let Some((_, id, work)) = forecasts.min_by(|a, b| a.0.total_cmp(&b.0)) else { return Ok(false) };
        self.run_candidate(id, Budget { work, ..budget }, control).map(|_| true)
    }

    /// Runs one share of the leader's round, which proves nothing by itself.
    pub(crate) fn run_share(&mut self, budget: Budget, control: &Control) -> Result<Round<S>, Stop> {
        self.workers = budget.share.count;
        let leader = self.choose(budget, control).ok_or(Stop::Memory)?;
        let Candidate { engine, traits, .. } = &mut self.candidates[leader];
        match (traits.splits, budget.share.index) {
            (true, _) => engine.run(&self.given.0, budget, control),
            (false, 0) => engine.run(&self.given.0, Budget { share: Share::ALL, ..budget }, control),
            (false, _) => Ok(Round::default()),
        }
    }

    /// Whether its best round would prove more now, since the other blocks were its main doubt and have improved.
    pub(crate) fn is_stale(&self, others: f64) -> bool {
        self.best.is_some_and(|(_, _, then)| then > self.unresolved && others <= then / CAUTION)
    }

    /// Runs the best round again, with what is given now.
    pub(crate) fn repeat(&mut self, control: &Control) -> Result<(), Stop> {
        let Some((id, budget, _)) = self.best else { return Ok(()) };
        let round = self.round_of(id, budget, control)?;
        self.best = Some((id, budget, self.given.1));
        self.learn(id, budget, &round);
        Ok(())
    }

    /// Whether its bounds are exact.
    pub fn is_complete(&self) -> bool {
        self.unresolved == 0.0 && self.best.is_some_and(|best| best.2 == 0.0)
    }

    fn spreads(&self, id: usize) -> bool {
        self.portable.is_some() && self.candidates[id].traits.splits
    }

    fn round_of(&mut self, id: usize, budget: Budget, control: &Control) -> Result<Round<S>, Stop> {
        match control.workers.as_deref().filter(|_| self.spreads(id) && budget.work > LOCAL_WORK) {
            Some(workers) => spread::round(self, budget, workers, control),
            None => self.candidates[id].engine.run(&self.given.0, budget, control),
        }
    }

    fn run_candidate(&mut self, id: usize, budget: Budget, control: &Control) -> Result<Round<S>, Stop> {
        // Speeds are those of one worker, if the next round may go to the workers.
        let sharing = match control.workers.is_some() && self.spreads(id) {
            true if budget.work > LOCAL_WORK => self.workers as f64 / WORKER_SPEED,
            true => budget.threads(control) as f64 / WORKER_SPEED,
            false => 1.0,
        };
        let (start, round) = (control.elapsed(), self.round_of(id, budget, control)?);
        let (seconds, unresolved) = (control.elapsed() - start, self.learn(id, budget, &round));
        if round.starved {
            control.note_starved();
        }
        let work = round.work.max(1.0);
        self.candidates[id].record(
            budget,
            (work, work / sharing / seconds.max(1e-6)),
            unresolved,
            round.starved,
        );
        let who = || format!("{}: {}", self.title(), self.label(id));
        log!(
            round,
            control,
            "{} left {unresolved:.2e} unresolved after work {work:.2e} in {seconds:.4} s",
            who()
        );
        if unresolved <= budget.allowance && self.candidates[id].history.len() == 1 {
            log!(choice, control, "{} is chosen, since its first round was enough", who());
        }
        Ok(round)
    }

    /// Tightens the bounds by a whole round, and returns the share that it left unresolved.
    fn learn(&mut self, id: usize, budget: Budget, round: &Round<S>) -> f64 {
        debug_assert!((round.tally.total() - 1.0).abs() < ROUNDING, "a round accounts for every state");
        debug_assert!(
            (round.tally.low.total() - round.tally.high.total()).abs() < ROUNDING,
            "and for both bounds"
        );
        let found = round.tally.distribution();
        let unresolved = found.unresolved.max(round.sums.unresolved()).min(1.0);
        if unresolved <= self.unresolved {
            (self.unresolved, self.method) = (unresolved, self.candidates[id].method);
            self.best = Some((id, budget, self.given.1));
        }
        (self.count, self.spent) = (self.count + round.count, self.spent + round.work);
        round.sums.tighten(&self.given.0, &mut self.bounds);
        let earlier = std::mem::replace(&mut self.law, found);
        if self.law.unresolved > 0.0 && earlier.unresolved < 1.0 {
            self.law = self.law.clone().intersect(earlier);
        }
        unresolved
    }
}
