//! Solves the copies that brackets make, each by a run of its own with all the other engines.

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_brackets::{Bracketed, Brackets, Solution, Solver, hub};
use flowrel_engine::conditional::Conditional;
use flowrel_engine::profile::{Loss, Profile};
use flowrel_engine::{Budget, Offer};
use flowrel_model::distribution::Distribution;
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;

use crate::anytime::{Anytime, Pause, Question, Verdict};
use crate::engines::Listed;
use crate::portfolio::Portfolio;

/// The name of the method.
pub const BRACKETS: &str = "brackets";

/// Sums for which a copy can be solved.
pub trait Solved: Listed + Bracketed {
    fn solver(copy: &Block, control: &Control) -> Box<dyn Solver<Self>>;
}

/// Brackets, for any block.
pub fn offer<S: Solved>(block: &Arc<Block>, control: &Control) -> Offer<S> {
    Ok(vec![Box::new(Brackets::new(block, S::solver, control))])
}

/// Brackets round a hub, for a block that has one.
pub fn offer_hub(block: &Arc<Block>, control: &Control) -> Offer {
    hub::offer(block, <()>::solver, control)
}

/// Is satisfied when the blocks leave no more than this between them.
struct Within(f64);

impl<S: Listed> Question<S> for Within {
    fn assess(&mut self, run: &Anytime<S>, _: &Control) -> Verdict {
        if run.unresolved() <= self.0 { Verdict::Stop(Stop::Tolerance) } else { Verdict::Needs(self.0) }
    }

    /// A dropped state is a doubt at every flow between its bounds.
    fn weighs_losses(&self) -> bool {
        true
    }

    fn is_eager(&self, _: &Control) -> bool {
        false
    }
}

/// The control of a copy's run, which neither logs nor reports, and whose states the outer run limits.
fn quiet(control: &Control) -> Control {
    let mut quiet = control.silent().here();
    (quiet.logger, quiet.limits.states) = (None, None);
    quiet
}

/// A run on the `blocks` of a copy, whose flow does not pass `ceiling`.
fn start<S: Listed>(blocks: Vec<Block>, ceiling: Capacity, control: &Control) -> Anytime<S> {
    let portfolio = |block| {
        let others = S::engines().into_iter().filter(|entry| entry.method != Some(BRACKETS));
        Portfolio::of(block, others.collect(), "auto", &quiet(control)).expect("boxes apply to any block")
    };
    Anytime::of(
        Distribution::between(ceiling, ceiling),
        blocks.into_iter().map(portfolio).collect(),
        BRACKETS,
    )
}

/// Goes on with `run`, after doing what comes `first`. The solution's bounds are left to the caller.
fn go_on<S: Listed>(
    run: &mut Anytime<S>,
    budget: Budget,
    control: &Control,
    first: impl FnOnce(&mut Anytime<S>, &Control),
) -> Solution<S> {
    let spent = |run: &Anytime<S>| run.portfolios.iter().map(|portfolio| portfolio.spent).sum::<f64>();
    let (work, count, control) = (spent(run), run.count(), &quiet(control));
    first(run, control);
    let stopped = run.refine(&mut Within(budget.allowance), Pause::AtWork(budget.work), control);
    Solution {
        law: run.distribution(),
        bounds: S::Bounds::default(),
        unresolved: run.unresolved().min(1.0),
        work: spent(run) - work,
        count: run.count() - count,
        starved: stopped == Some(Stop::Memory),
    }
}

impl Solved for () {
    fn solver(copy: &Block, control: &Control) -> Box<dyn Solver<()>> {
        let reduction = copy.reduced(control);
        Box::new(start::<()>(reduction.blocks, reduction.ceiling, control))
    }
}

impl Solver<()> for Anytime {
    fn solve(&mut self, (): &(), budget: Budget, control: &Control) -> Solution<()> {
        go_on(self, budget, control, |_, _| {})
    }
}

/// A copy as one block, unreduced, so that its profiles need no tracing. It has only the components that are `present`.
struct Profiled {
    run: Anytime<Conditional>,
    present: Vec<bool>,
}

impl Solved for Conditional {
    fn solver(copy: &Block, control: &Control) -> Box<dyn Solver<Self>> {
        let mut block = copy.clone();
        let present = block.model.components.iter().map(|part| !part.arcs.is_empty()).collect();
        block.model.components.retain(|part| !part.arcs.is_empty());
        Box::new(Profiled { run: start(vec![block], copy.ceiling, control), present })
    }
}

impl Solver<Conditional> for Profiled {
    /// A component that is not present gets a profile with no levels.
    fn solve(&mut self, loss: &Loss, budget: Budget, control: &Control) -> Solution<Conditional> {
        let found = go_on(&mut self.run, budget, control, |run, control| {
            let portfolio = &mut run.portfolios[0];
            portfolio.given = (loss.clone(), loss.unresolved);
            if portfolio.is_stale(loss.unresolved) {
                portfolio.repeat(control).ok();
            }
        });
        let mut profiles = self.run.portfolios[0].bounds.iter().cloned();
        let absent = Profile { risks: Vec::new(), steps: Vec::new() };
        let all =
            self.present.iter().map_while(|&is| if is { profiles.next() } else { Some(absent.clone()) });
        Solution { bounds: all.collect(), ..found }
    }
}
