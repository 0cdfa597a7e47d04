//! The sweep as an engine: along a few plans, from either end, and from both ends of the best.

use std::sync::{Arc, Mutex};

use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::lock;
use flowrel_engine::{Accumulator, Budget, Engine, Offer, Round, Traits};
use flowrel_frontier::plan::{Plan, WIDEST};
use flowrel_model::distribution::{Histogram, Tally};
use flowrel_model::reduce::Block;

use crate::meeting::{Scouted, meeting};
use crate::round::{Programs, compile};
use crate::tuning::*;

const BOTH_ENDS: &str = "sweep from both ends";

/// The plan for `block` that is likeliest to be cheap, and the others, from a search that keeps at most `beam` partial orders.
pub fn plans<'a>(
    block: &'a Block,
    beam: usize,
    control: &Control,
) -> Result<(Plan, impl Iterator<Item = Plan> + use<'a>), String> {
    let model = &block.model;
    if model.components.iter().any(|part| part.arcs.len() > 1 && part.top() > usize::from(u16::MAX)) {
        return Err("a node has too many levels for the sweep".into());
    }
    let mut plans =
        Plan::search(model, (ORDER_STEPS / model.nodes).min(beam).clamp(1, WIDEST_BEAM), WIDEST, control);
    let best = plans
        .next()
        .ok_or_else(|| format!("the sweep found no order with a frontier of at most {WIDEST} nodes"))?;
    Ok((best, plans))
}

/// About how much memory and how much work it takes to compile `plan`.
pub fn setup(block: &Block, plan: &Plan) -> (usize, f64) {
    let bytes = ((block.ceiling / block.divisor()).ilog2() / 8 + 1).next_power_of_two();
    let entries = plan.entries() + ENTRIES_A_STAGE * plan.stages.len() as f64;
    // The suffix tables hold two capacities for each entry, and a stage about 16 tables of its own.
    ((entries * (16.0 + 16.0 * f64::from(bytes))) as usize, COMPILE_WORK * entries)
}

/// The sweeps that apply to `block`, as many as fit in memory.
pub fn offer(block: &Arc<Block>, control: &Control) -> Offer {
    let (best, others) = plans(block, block.model.nodes, control)?;
    let dearest = RIVAL_PLANS.1 * best.entries();
    let (mut engines, mut both_ends) = (Vec::new(), None);
    for plan in [best].into_iter().chain(others).filter(|plan| plan.entries() < dearest).take(RIVAL_PLANS.0) {
        // Every engine keeps its program, and the states need room too.
        let (bytes, setup) = setup(block, &plan);
        if bytes.saturating_mul(engines.len() + 4) > control.limits.memory / 2 {
            break;
        }
        let mut ends = [plan.clone(), plan.reversed()].map(|plan| Sweep::new(block, plan, None));
        if engines.is_empty() {
            let scouted = Arc::default();
            (0..2).for_each(|end| ends[end].role = Role::Scout(Arc::clone(&scouted), end));
            both_ends = Some(Sweep { role: Role::BothEnds(scouted), ..Sweep::new(block, plan, None) });
        } else {
            ends.iter_mut().for_each(|sweep| sweep.entry = RIVAL_ENTRY.0.max(RIVAL_ENTRY.1 * setup));
        }
        engines.extend(ends);
    }
    Ok(engines.into_iter().chain(both_ends).map(|sweep| Box::new(sweep) as Box<dyn Engine>).collect())
}

/// What a sweep has still to do with placing the meeting. That is done once, by the first probes from each end of the
/// best plan: on layered networks and grids, probes of fifty times the work place it no better.
#[derive(Default)]
enum Role {
    #[default]
    Alone,
    Scout(Arc<Mutex<Scouted>>, usize),
    BothEnds(Arc<Mutex<Scouted>>),
}

/// The engine, for one plan.
pub struct Sweep {
    block: Arc<Block>,
    plan: Plan,
    /// Where the halves meet; None for a sweep from one end.
    meeting: Option<usize>,
    role: Role,
    setup: (usize, f64),
    entry: f64,
    entries: f64,
    /// Compiled in the first round.
    programs: Option<Box<dyn Programs>>,
}

impl Sweep {
    /// A sweep of `block` from the start of `plan` or, with a `meeting` that no component spans, from both ends.
    pub fn new(block: &Arc<Block>, plan: Plan, meeting: Option<usize>) -> Self {
        let (setup, entries, meeting) =
            (setup(block, &plan), plan.entries(), meeting.filter(|&at| at < plan.stages.len()));
        Self {
            block: Arc::clone(block),
            plan,
            meeting,
            role: Role::Alone,
            setup,
            entry: 0.0,
            entries,
            programs: None,
        }
    }

    /// The memory for states. Rival programs and the tallies take their part, and the allocator wastes a quarter.
    fn room(&self, threads: usize, control: &Control) -> usize {
        let tallies = (self.block.ceiling as usize).min(Histogram::LARGEST_ARRAY) * 16 * (threads + 4);
        let bytes = control.limits.memory.saturating_sub(4 * self.setup.0 + tallies);
        (bytes / 4 * 3).max(control.limits.memory / 8)
    }
}

impl Engine for Sweep {
    fn describe(&self) -> Traits {
        let both = self.meeting.is_some() || matches!(self.role, Role::BothEnds(_));
        Traits {
            setup: self.setup.1,
            entry: self.entry,
            favourite: self.setup.1 <= NARROW_SETUP,
            slow_starter: both,
            yields_to: (!both).then_some(BOTH_ENDS),
            splits: both,
            draw_work: Some(DRAW_WORK * self.entries),
            ..Traits::new(if both { BOTH_ENDS } else { "sweep from one end" }, CONVERGENCE[usize::from(both)])
        }
    }

    /// A sweep from both ends waits for its scouts.
    fn prepare(&mut self) -> bool {
        let Role::BothEnds(scouted) = &self.role else { return true };
        self.meeting = self.meeting.or_else(|| meeting(&self.plan, &lock(scouted)));
        self.meeting.is_some()
    }

    fn run(&mut self, (): &(), budget: Budget, control: &Control) -> Result<Round, Stop> {
        debug_assert!(budget.share.count == 1 || self.meeting.is_some(), "only a join splits");
        let bytes = self.room(budget.threads(control), control);
        let programs = match &mut self.programs {
            Some(programs) => programs,
            none => none.insert(compile(&self.block, &self.plan, self.meeting, false, control)?),
        };
        let divisor = programs.divisor();
        let accumulator = |thread| Accumulator::new(&budget, self.block.ceiling / divisor, thread);
        let mut accumulators: Vec<_> = (0..budget.threads(control)).map(accumulator).collect();
        let censuses = programs.run(budget, bytes, &mut accumulators, control)?;
        if let Role::Scout(scouted, end) = std::mem::take(&mut self.role) {
            lock(&scouted)[end] = censuses;
        }
        let mut round = accumulators.swap_remove(0).round;
        accumulators.iter().for_each(|accumulator| round.absorb(&accumulator.round));
        if divisor > 1 {
            let Tally { exact, low, high } = &mut round.tally;
            [exact, low, high, &mut round.drawn]
                .into_iter()
                .for_each(|masses| *masses = masses.scaled(divisor));
        }
        Ok(round)
    }
}
