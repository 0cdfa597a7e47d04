//! The question that the anytime loop serves for importance: are all the conditional risks tight?

use flowrel_base::control::{Control, Progress, Stop};
use flowrel_engine::conditional::Conditional;
use flowrel_engine::profile::Loss;
use flowrel_model::distribution::{Distribution, Pmf};
use flowrel_model::model::Capacity;
use flowrel_model::problem::{Goal, Problem};
use flowrel_model::reduce::Terms;
use flowrel_strategy::anytime::{Anytime, Question, Verdict};

use super::corners::corners;
use super::trace::trace;
use super::{Accuracy, Findings, Profile, Range};
use crate::planning::measure::scale;

/// The gap shrinks about in proportion to what is unresolved. A round aims at this share of what that foretells.
const MARGIN: f64 = 0.3;
/// An eager run goes on past its tolerance while its rounds have had less work than this, some 10 ms.
const EAGER_WORK: f64 = 1e6;
/// The share of the time left that the corners may take.
const CORNERS_SHARE: f64 = 0.125;

pub struct Tightness<'a> {
    problem: &'a Problem,
    terms: Terms,
    ceiling: Capacity,
    accuracy: Accuracy,
    corners: Option<Findings>,
    latest: Option<Findings>,
}

impl<'a> Tightness<'a> {
    pub fn new(problem: &'a Problem, terms: Terms, ceiling: Capacity, accuracy: Accuracy) -> Self {
        Self { problem, terms, ceiling, accuracy, corners: None, latest: None }
    }

    /// What the last assessment found.
    pub fn findings(self) -> Findings {
        self.latest.expect("the loop assesses before it stops")
    }

    fn risk(&self, law: &Distribution) -> Range {
        let mean =
            |law: &Pmf| law.iter().fold(0.0, |sum, (flow, mass)| sum + mass * self.problem.goal.loss(flow));
        Range::optimistic(mean(&law.highest).min(mean(&law.lowest)), mean(&law.lowest))
    }

    /// All that is known so far. Where a step may or may not be nil, the corners add what they prove.
    fn find(&mut self, run: &Anytime<Conditional>, complete: bool, control: &Control) -> Findings {
        let (risk, goal) = (self.risk(&run.distribution()), self.problem.goal);
        let (unknown, mut known) =
            (Range::optimistic(goal.loss(self.ceiling), goal.loss(0)), vec![None; self.terms.all.len()]);
        for portfolio in &run.portfolios {
            for (id, (&term, part)) in
                portfolio.block.terms.iter().zip(&portfolio.block.model.components).enumerate()
            {
                let found = portfolio.bounds.get(id).cloned();
                known[term] =
                    found.or_else(|| Some(Profile::of_risks(vec![unknown; part.capacities.len()], 0.0)));
            }
        }
        let mut findings = Findings { risk, profiles: trace(&self.problem.model, &self.terms, known, risk) };
        if !complete || findings.ranges().any(|range| range.lower == 0.0 && range.upper > 0.0) {
            let control = control.slice(CORNERS_SHARE * control.remaining());
            let corners = self.corners.get_or_insert_with(|| corners(self.problem, self.ceiling, &control));
            findings
                .ranges_mut()
                .zip(corners.ranges())
                .for_each(|(range, corner)| *range = corner.meet(*range));
        }
        findings.ranges_mut().for_each(|range| *range = range.estimated(range.value));
        findings
    }

    /// That of the conditional risk which is furthest from the tolerance.
    fn gap(&self, findings: &Findings) -> f64 {
        let risks = findings.profiles.iter().flat_map(|profile| &profile.risks).chain([&findings.risk]);
        let gap = |risk: &Range| risk.width() / self.accuracy.scale(risk.lower, findings.risk.lower);
        risks.filter(|risk| risk.width() > 0.0).map(gap).fold(0.0, f64::max)
    }
}

impl Question<Conditional> for Tightness<'_> {
    fn assess(&mut self, run: &Anytime<Conditional>, control: &Control) -> Verdict {
        let complete = run.portfolios.iter().all(|portfolio| portfolio.is_complete());
        let findings = self.find(run, complete, control);
        let (gap, Range { lower, upper, .. }) = (self.gap(&findings), findings.risk * scale(self.problem));
        control.report(Progress { seconds: 0.0, method: run.method(), work: run.count(), lower, upper, gap });
        self.latest = Some(findings);
        let cheap =
            run.portfolios.iter().all(|portfolio| portfolio.work < EAGER_WORK) && control.halted().is_none();
        match gap <= self.accuracy.tolerance {
            _ if complete || gap == 0.0 => Verdict::Stop(Stop::Complete),
            true if self.accuracy.eager && cheap && control.limits.states.is_none() => Verdict::Needs(0.0),
            true => Verdict::Stop(Stop::Tolerance),
            false => Verdict::Needs(MARGIN * run.unresolved() * self.accuracy.tolerance / gap),
        }
    }

    fn is_eager(&self, _: &Control) -> bool {
        self.accuracy.eager
    }

    fn is_coupled(&self) -> bool {
        true
    }

    fn given(&self, others: &Distribution) -> Loss {
        let unit = if let Goal::Demand(_) = self.problem.goal { self.ceiling as f64 } else { 1.0 };
        Loss::new(others, self.risk(others), unit)
    }
}
