//! One allocation: which searches run, in what order, and what to say if they fail.

use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};

use super::appraiser::Appraiser;
use super::branch::{self, branch_and_bound};
use super::designs::Designs;
use super::front::{Attempt, Break, Front, Kept};
use super::search::LocalSearch;
use super::tuning::*;
use super::{Allocation, Point, Request, Steps};
use crate::planning::risk::Range;

/// A run of [`choose`].
struct Job<'a> {
    request: &'a Request,
    front: Front<'a>,
    original: Option<Range>,
    optimal: bool,
    steps: Option<Steps>,
    curve: Vec<Point>,
}

impl<'a> Job<'a> {
    fn new(
        appraiser: &'a mut dyn Appraiser,
        space: Designs,
        request: &'a Request,
        method: &'static str,
        control: &Control,
    ) -> Self {
        let (tolerance, rough) = appraiser.tolerances();
        let tolerance = control.limits.tolerance.unwrap_or(tolerance);
        let front = Front {
            target: request.target.map(|target| appraiser.scale().risk_of(target)),
            shortlist: vec![false; space.most.len()],
            appraiser,
            space,
            entries: Vec::new(),
            most_cost: i64::MAX,
            tolerance,
            rough: tolerance.max(rough),
            surveys: 0,
            method,
        };
        Self { request, front, original: None, optimal: false, steps: None, curve: Vec::new() }
    }

    fn finish(self, design: Vec<u32>, method: &'static str, stopped: Stop) -> Allocation {
        let space = &self.front.space;
        let used = space.accounts.iter().map(|account| account.unit.value(account.spent(&design))).collect();
        let original = self.original.map(|risk| self.point(&space.original(), risk, false));
        let Self { optimal, curve, steps, front: Front { surveys, .. }, .. } = self;
        Allocation { design, used, optimal, method, stopped, surveys, original, curve, steps }
    }

    fn describe(&self, risk: Range) -> String {
        self.front.appraiser.scale().describe(risk)
    }

    fn point(&self, design: &[u32], risk: Range, optimal: bool) -> Point {
        let cost = self.front.space.accounts[0].unit.value(self.front.space.cost(design));
        Point { design: design.to_vec(), cost, figure: self.front.appraiser.scale().figure(risk), optimal }
    }

    /// Refuses limits that the network as it stands already breaks.
    fn check_limits(&self) -> Result<()> {
        let space = &self.front.space;
        for (resource, account) in self.request.resources.iter().zip(&space.accounts) {
            let spent = account.spent(&space.original());
            if spent > account.limit {
                let reaches =
                    self.original.map_or(String::new(), |risk| format!(", for {}", self.describe(risk)));
                return Err(Error::Input(format!(
                    "the budget of {} is below the {} of {} that the network has as it stands{reaches}; a budget \
                     counts the original parts, and a spare budget only the added copies",
                    resource.limit,
                    resource.name,
                    account.unit.value(spent),
                )));
            }
        }
        Ok(())
    }

    fn kumar(&self, control: &Control) -> Option<Steps> {
        self.front.appraiser.kumar(&self.front.space, control)
    }

    /// Kumar's method, with the designs that it passed through as the curve.
    fn by_cardinality(&mut self, control: &Control) -> Attempt<()> {
        let steps = self.kumar(control).expect("the method was checked");
        let Steps { added, halt, .. } = self.steps.insert(steps).clone();
        let mut design = self.front.space.original();
        for link in [None].into_iter().chain(added.into_iter().map(Some)).filter(|_| self.request.curve) {
            link.into_iter().for_each(|link| design[link] += 1);
            let risk = self.front.weigh(&design, control)?.risk;
            self.curve.push(self.point(&design, risk, false));
        }
        halt.map_or(Ok(()), |stop| Err(Break::Halt(stop)))
    }

    /// If the limits allow the most copies of everything, doubles all copies until the target is reached.
    /// Returns whether even the most are proven to fall short.
    fn out_of_reach(&mut self, control: &Control) -> Attempt<bool> {
        let most = self.front.space.most.clone();
        let mut copies = 2;
        while self.front.target.is_some() && !self.front.reached() && self.front.space.fits(&most, i64::MAX) {
            let design: Vec<_> = most.iter().map(|&most| most.min(copies)).collect();
            let risk = self.front.weigh(&design, control)?.risk;
            if design == most {
                return Ok(!self.front.reaches(risk.lower));
            }
            copies *= 2;
        }
        Ok(false)
    }

    /// Every method but Kumar's.
    fn optimise(&mut self, method: &str, control: &Control) -> Attempt<()> {
        if method == "greedy" {
            return LocalSearch::new(&mut self.front, control).greedy();
        }
        if self.out_of_reach(control)? {
            self.optimal = true;
            return Ok(());
        }
        let mut search = LocalSearch::new(&mut self.front, control);
        search.greedy()?;
        search.restart()?;
        if method == "search" || branch::size(&self.front) > TINY.ln() {
            if let Some(steps) = self.kumar(&control.slice(control.remaining() / 4.0)) {
                self.front.weigh(&steps.design, control)?;
            }
            LocalSearch::new(&mut self.front, control).improve()?;
        }
        // The proof needs the best design's own risk to the full tolerance.
        self.front.trim(control)?;
        let beyond_doubt = !self.front.promising(0.0)
            || !self.front.space.fits(&self.front.space.original(), self.front.allowance());
        let surveys = match method {
            "search" => 0,
            "auto" if branch::size(&self.front) > PROVABLE.ln() => {
                TRIAL * u64::from(control.elapsed() <= QUICK * self.front.surveys as f64)
            }
            _ => u64::MAX,
        };
        if beyond_doubt {
            self.optimal = self.front.certain();
        } else if surveys > 0 {
            self.optimal = branch_and_bound(&mut self.front, surveys, control)?;
            self.front.trim(control)?;
        }
        Ok(())
    }

    /// Finds the curve up to `best`: proven from the top down while time lasts, and below that as far as known.
    fn trace_curve(&mut self, best: &Kept, control: &Control) -> Attempt<()> {
        let (mut proven_from, mut ended) =
            (best.cost + i64::from(!self.optimal || self.front.target.is_some()), Ok(()));
        self.front.target = None;
        while self.optimal && proven_from > self.front.entries[0].cost {
            self.front.most_cost = proven_from - 1;
            let proven = branch_and_bound(&mut self.front, u64::MAX, control);
            match proven.and_then(|proven| self.front.trim(control).map(|()| proven)) {
                Ok(true) => proven_from = self.front.best().expect("the original is within the cost").cost,
                other => {
                    ended = other.map(drop);
                    break;
                }
            }
        }
        let loose = |entry: &&Kept| {
            entry.cost < best.cost && entry.risk.width() > self.front.tolerance * entry.risk.lower
        };
        let loose: Vec<_> =
            self.front.entries.iter().filter(loose).map(|entry| entry.design.clone()).collect();
        ended = ended
            .and_then(|()| loose.iter().try_for_each(|design| self.front.weigh(design, control).map(drop)));
        let within = self.front.entries.iter().filter(|entry| entry.cost <= best.cost);
        self.curve =
            within.map(|entry| self.point(&entry.design, entry.risk, entry.cost >= proven_from)).collect();
        ended
    }

    /// Why the target is not reached, and what is.
    fn shortfall(&self, target: f64, stopped: Stop) -> Error {
        let best = self.front.best().map_or(String::new(), |best| {
            let (cost, found) =
                (self.point(&best.design, best.risk, false).cost, if self.optimal { "" } else { " found" });
            let (surely, doubt) = match self.front.reaches(best.risk.lower) {
                true => (
                    Range { value: best.risk.upper, ..best.risk },
                    " for certain; a lower tolerance may prove more",
                ),
                false => (best.risk, ""),
            };
            format!("; the best design{found} costs {cost} and gives {}{doubt}", self.describe(surely))
        });
        match stopped {
            _ if self.optimal => Error::Input(format!(
                "the target {target} cannot be reached within the budget and the limits on copies{best}"
            )),
            Stop::Complete => Error::Input(format!(
                "the search found no design within the limits that reaches the target {target}{best}"
            )),
            _ => Error::Limit(format!(
                "no design that reaches the target {target} was found within the time limit{best}"
            )),
        }
    }
}

/// Why a step ended.
fn ending(step: Attempt<()>) -> Result<Stop> {
    match step {
        Ok(()) => Ok(Stop::Complete),
        Err(Break::Halt(stop)) => Ok(stop),
        Err(Break::Fail(error)) => Err(error),
    }
}

/// Chooses the design for `request` by `method`, and leaves time to find its figures.
pub fn choose(
    appraiser: &mut dyn Appraiser,
    space: Designs,
    request: &Request,
    method: &'static str,
    control: &Control,
) -> Result<Allocation> {
    let (mut job, by_kumar) = (Job::new(appraiser, space, request, method, control), method == "cardinality");

    // All designs are sampled alike, if any is, so that their differences are not lost in the noise.
    let mut searching = control.slice((1.0 - RESERVE) * control.remaining());
    searching.limits.seed = control.limits.seed.or(Some(0));
    let first = job.front.weigh(&job.front.space.original(), &searching);
    let first = first.map(|risks| job.original = Some(risks.risk));
    job.check_limits()?;
    let mut stopped = ending(first.and_then(|()| match by_kumar {
        true => job.by_cardinality(&searching),
        false => job.optimise(method, &searching),
    }))?;
    job.optimal &= job.front.appraiser.proves();
    if let Some(target) = request.target.filter(|_| !job.front.reached()) {
        return Err(job.shortfall(target, stopped));
    }
    let (best, method) =
        (job.front.best().cloned(), if method == "auto" { job.front.method } else { method });
    if let Some(best) = best.as_ref().filter(|_| request.curve && !by_kumar) {
        let traced = ending(job.trace_curve(best, &searching))?;
        stopped = if stopped == Stop::Complete { traced } else { stopped };
    }
    let design = job.steps.as_ref().map(|steps| steps.design.clone()).or(best.map(|best| best.design));
    let design = design.unwrap_or_else(|| job.front.space.original());
    Ok(job.finish(design, method, stopped))
}
