//! Brackets for a flow that many arcs limit near one terminal, while a hub feeds them from the other.
//!
//! Such a flow takes hundreds of values. A sweep of a thinned copy must carry each of them through the network's core,
//! and a state in which the copies differ is a doubt at all the values between. So the core is asked one question only.
//!
//! Let the *core* be a set of nodes with the source in it, and the *rim* the others. Contract the core. No maximum flow
//! of that copy needs to return to the core, so an arc out of it carries at most its top capacity, and at most what its
//! head can pass on. If the core can deliver that much to all those arcs at once, the network's flow is the copy's.
//! That is a question of pass or fail, which brackets bound. It shares no component with the copy, so its failure takes
//! the same share of every value's probability. The rim is grown until that failure is rare.

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::log;
use flowrel_base::random::Stream;
use flowrel_engine::{Budget, Engine, Offer, Round, Traits};
use flowrel_model::distribution::{Distribution, Histogram, Pmf, Tally};
use flowrel_model::maxflow::{Flow, MinCut};
use flowrel_model::model::{self, Capacity, Component, UNLIMITED, directions};
use flowrel_model::reduce::Block;
use flowrel_sample::{Space, likely_cuts};

use crate::copies::{Copy, source_side};
use crate::engine::{Brackets, NewSolver, Solver};
use crate::tuning::*;

/// The engine, if `block` has such a hub and each of its components limits one arc.
pub fn offer(block: &Arc<Block>, new_solver: NewSolver<()>, _: &Control) -> Offer {
    let model = &block.model;
    let degree = |node: usize| model.arcs.iter().filter(|arc| arc.tail == node || arc.head == node).count();
    let (at_source, at_sink) = (degree(model.source), degree(model.sink));
    // What the core must deliver is at most the ceiling for each node, and must fit a capacity.
    if block.pass_or_fail
        || block.ceiling.saturating_mul(model.nodes as Capacity) >= UNLIMITED
        || at_source.min(at_sink) < HUB_ARCS
        || model.components.iter().any(|it| it.arcs.len() > 1)
    {
        return Err("brackets round a hub are for the law of a flow that many independent arcs limit".into());
    }
    Ok(vec![Box::new(Hub::new(block, at_sink > at_source, new_solver))])
}

/// The solvers for one rim.
struct Split {
    rim: Box<dyn Solver<()>>,
    /// None if nothing is needed of the core.
    core: Option<Brackets<()>>,
}

pub struct Hub {
    /// With the hub as its source.
    block: Block,
    new_solver: NewSolver<()>,
    in_rim: Vec<bool>,
    /// The probability with which the core may fail in this step.
    aim: f64,
    split: Option<Split>,
    /// The best so far.
    tally: Tally,
}

impl Hub {
    /// The flow is the same with every arc turned round, which is done if the hub is `at_sink`.
    pub fn new(block: &Block, at_sink: bool, new_solver: NewSolver<()>) -> Self {
        let (mut block, mut tally) = (block.clone(), Tally::default());
        let model = &mut block.model;
        if at_sink {
            (model.source, model.sink) = (model.sink, model.source);
            model.arcs.iter_mut().for_each(|arc| (arc.tail, arc.head) = (arc.head, arc.tail));
        }
        let in_rim = (0..model.nodes).map(|node| node == model.sink).collect();
        tally.add(0, block.ceiling, 1.0);
        Self { block, new_solver, in_rim, aim: FIRST_CORE_AIM, split: None, tally }
    }

    /// The most that a maximum flow of the contracted copy needs from each node of the core.
    fn needs(&self) -> Vec<Capacity> {
        let (model, ceiling, in_rim) = (&self.block.model, self.block.ceiling, &self.in_rim);
        let tops = model.capacities(|id| model.components[id].top());
        let ways = || {
            let arcs = model.arcs.iter().zip(&tops);
            arcs.flat_map(|(arc, &top)| {
                directions(arc.tail, arc.head, arc.directed).map(move |way| (way, top))
            })
        };
        let (mut passes_on, mut needs) = (vec![0; model.nodes], vec![0; model.nodes]);
        passes_on[model.sink] = ceiling;
        for ((from, _), top) in ways().filter(|&((from, to), _)| in_rim[from] && in_rim[to]) {
            passes_on[from] = (passes_on[from] + top).min(ceiling);
        }
        for ((from, to), top) in ways().filter(|&((from, to), _)| !in_rim[from] && in_rim[to]) {
            needs[from] = (needs[from] + top.min(passes_on[to])).min(ceiling);
        }
        needs[model.source] = 0;
        needs
    }

    /// The question whether the core delivers all that is needed, with the nodes numbered as in the block.
    fn core(&self) -> Block {
        let (mut model, mut ceiling) = (self.block.model.clone(), 0);
        let inside: Vec<_> =
            model.arcs.iter().map(|arc| !self.in_rim[arc.tail] && !self.in_rim[arc.head]).collect();
        model.components.retain(|part| inside[part.arcs[0]]);
        model.arcs.iter_mut().zip(inside).filter(|entry| !entry.1).for_each(|(arc, _)| arc.limit = 0);
        for (tail, need) in self.needs().into_iter().enumerate().filter(|entry| entry.1 > 0) {
            model.components.push(Component {
                capacities: vec![need],
                probabilities: vec![1.0],
                arcs: vec![model.arcs.len()],
            });
            model.arcs.push(model::Arc { tail, head: model.sink, directed: true, limit: UNLIMITED });
            ceiling += need;
        }
        Block { model, ceiling, pass_or_fail: true, terms: Vec::new() }
    }

    /// The nodes behind the cuts at which `core` is too likely to fail, and the work of finding them.
    fn weak_nodes(&self, core: Block, control: &Control) -> (Vec<usize>, f64) {
        let mut flow = Flow::with_ceiling(&core.model, core.ceiling);
        let (cuts, work) = if core.ceiling == 0 {
            (Vec::new(), 0.0)
        } else if flow.solve() < core.ceiling {
            (vec![(1.0, MinCut::of(&flow, false).arcs(&core.model))], 0.0)
        } else {
            likely_cuts(&Space::new(core), CORE_SEARCH, &mut Stream::new(0, u64::MAX), control)
        };
        let likely = cuts.into_iter().filter(|cut| cut.0 > WEAK * self.aim);
        let behind = likely.flat_map(|(_, arcs)| source_side(flow.model(), &arcs).into_iter().enumerate());
        (
            behind.filter(|&(node, reached)| !reached && !self.in_rim[node]).map(|entry| entry.0).collect(),
            work,
        )
    }

    /// Moves weak nodes to the rim until there are none. False if the rim grows too large.
    fn grow(&mut self, round: &mut Round, control: &Control) -> Result<bool, Stop> {
        while self.in_rim.iter().filter(|&&is| is).count() <= LARGEST_RIM {
            control.check()?;
            let (weak, work) = self.weak_nodes(self.core(), control);
            round.work += work / NANOSECONDS_A_STEP + STEP_WORK * self.block.model.arcs.len() as f64;
            if weak.is_empty() {
                return Ok(true);
            }
            weak.iter().for_each(|&node| self.in_rim[node] = true);
        }
        Ok(false)
    }

    /// The solvers for a rim that has no weak nodes behind it.
    fn split(&self, control: &Control) -> Split {
        let (model, core) = (&self.block.model, self.core());
        let classes: Vec<_> =
            (0..model.nodes).map(|node| if self.in_rim[node] { node } else { model.source }).collect();
        let rim = Copy::new(&self.block, &classes, &vec![true; model.arcs.len()]);
        let brackets = || {
            let reduction = core.reduced(control);
            assert_eq!(reduction.ceiling, core.ceiling, "a core that fails at its best has weak nodes");
            Brackets::new(
                &Arc::new(Block::in_series(reduction.blocks, core.ceiling, true)),
                self.new_solver,
                control,
            )
        };
        Split { rim: (self.new_solver)(&rim.block, control), core: (core.ceiling > 0).then(brackets) }
    }

    /// Solves the rim and the core with this `work` each, and returns whether both have come near the aim.
    fn solve(&mut self, work: f64, round: &mut Round, control: &Control) -> Result<bool, Stop> {
        let Split { rim, core } = self.split.as_mut().expect("the rim is grown");
        let rim = rim.solve(&(), Budget::new(work, RIM_SHARE * self.aim), control);
        let run =
            |core: &mut Brackets<()>| core.run(&(), Budget::new(work, APART_SHARE.1 * self.aim), control);
        let core = core.as_mut().map_or(Ok(Round::default()), run)?;
        (round.work, round.count) = (round.work + rim.work + core.work, round.count + rim.count + core.count);
        let tally = unless_it_fails(&rim.law, core.tally.distribution().lowest.below(1).min(1.0));
        log!(round, control, "the rim and the core leave {:.2e} unresolved", tally.low.total());
        if tally.low.total() < self.tally.low.total() {
            self.tally = tally;
        }
        let near = rim.unresolved.max(core.tally.low.total()) <= LAGGING * self.aim;
        round.starved = !near && (rim.starved || core.starved);
        Ok(near)
    }

    /// Takes steps until `budget` is met or spent.
    fn steps(&mut self, budget: Budget, round: &mut Round, control: &Control) -> Result<(), Stop> {
        while self.tally.low.total() > budget.allowance && round.work < budget.work {
            if self.split.is_none() {
                round.starved = !self.grow(round, control)?;
                if round.starved {
                    break;
                }
                self.split = Some(self.split(control));
            }
            if !self.solve(budget.work, round, control)? {
                break;
            }
            // What the last step left may be above its aim, so each step at least halves that.
            let aim = (self.aim / STRIDE).max(MARGIN * budget.allowance);
            (self.aim, self.split) = (aim.min(self.aim / 2.0), None);
        }
        Ok(())
    }
}

/// A flow with the law `rim` where the independent core passes, and no more where it fails, as it may with this chance.
fn unless_it_fails(rim: &Distribution, failing: f64) -> Tally {
    let Tally { exact, low, high } = Tally::of(rim);
    let passing = |masses: Histogram| {
        masses.iter().map(|(flow, mass)| (flow, (1.0 - failing) * mass)).collect::<Pmf>().into()
    };
    let mut tally = Tally { exact: passing(exact), low: passing(low), high: passing(high) };
    rim.highest.iter().for_each(|(flow, mass)| tally.add(0, flow, failing * mass));
    tally
}

impl Engine for Hub {
    fn describe(&self) -> Traits {
        Traits {
            setup: HUB_ENTRY,
            entry: HUB_ENTRY,
            resumes: true,
            ..Traits::new("brackets round a hub", CONVERGENCE)
        }
    }

    /// A halted round still counts, with what its earlier steps proved.
    fn run(&mut self, (): &(), budget: Budget, control: &Control) -> Result<Round, Stop> {
        let mut round = Round::default();
        self.steps(budget.by_the_clock(), &mut round, control).ok();
        Ok(Round { tally: self.tally.clone(), ..round })
    }
}
