//! Brackets as an engine. A round goes on from where the last one ended, in steps that each narrow the bounds by a
//! stride: first the copies are refined until they differ little enough, and then both are solved closely enough.

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::log;
use flowrel_engine::{Budget, Engine, Round, Sums, Traits};
use flowrel_frontier::plan::Plan;
use flowrel_model::distribution::{Distribution, Tally};
use flowrel_model::reduce::Block;

use crate::copies::Copy;
use crate::search::Search;
use crate::sums::Bracketed;
use crate::tuning::*;

/// Bounds the sums of one copy, and keeps what it learns.
pub trait Solver<S: Sums>: Send {
    /// Goes on until it meets the allowance of `budget`, or has had a round of that work, or is halted.
    fn solve(&mut self, given: &S::Given, budget: Budget, control: &Control) -> Solution<S>;
}

/// Makes the solver of a copy. The strategy has it, since it knows the other engines.
pub type NewSolver<S> = fn(&Block, &Control) -> Box<dyn Solver<S>>;

/// All that a solver has proved.
#[derive(Clone)]
pub struct Solution<S: Sums> {
    pub law: Distribution,
    pub bounds: S::Bounds,
    /// The share of the states that it leaves, as the sums weigh them.
    pub unresolved: f64,
    /// The work and the states of this call.
    pub work: f64,
    pub count: u64,
    /// Memory keeps it from doing better.
    pub starved: bool,
}

/// A copy and its solver.
struct Side<S> {
    arcs: Vec<usize>,
    nodes: usize,
    solver: Box<dyn Solver<S>>,
}

/// The engine.
pub struct Brackets<S: Sums> {
    block: Arc<Block>,
    new_solver: NewSolver<S>,
    /// A sweep of the whole block is a strong rival.
    narrow: bool,
    /// Set up in the first round.
    search: Option<Search>,
    /// The thinned copy and the contracted one.
    sides: [Option<Side<S>>; 2],
    /// The sampled gap that the copies are refined to in this step, and what their solvers may leave.
    aim: f64,
    allowance: f64,
    /// The work of solving the present copies.
    solving: f64,
    known: Distribution,
    /// The sums of the best step, and what it left unresolved.
    sums: S,
    unresolved: f64,
}

impl<S: Bracketed> Brackets<S> {
    pub fn new(block: &Arc<Block>, new_solver: NewSolver<S>, control: &Control) -> Self {
        let narrow = Plan::search(&block.model, 1, NARROW, control).next().is_some();
        Self {
            block: Arc::clone(block),
            new_solver,
            narrow,
            search: None,
            sides: [None, None],
            aim: FIRST_AIM,
            allowance: FIRST_AIM,
            solving: 0.0,
            known: Distribution::between(0, block.ceiling),
            sums: S::default(),
            unresolved: 1.0,
        }
    }

    /// Refines the copies to the present aim.
    fn refine(&mut self, budget: Budget, round: &mut Round, control: &Control) -> Result<(), Stop> {
        let search = self.search.get_or_insert_with(|| Search::new(S::searched(&self.block), control));
        // Setting up is not counted: it would use up a first round, which then says nothing of the next.
        let before = search.work();
        let ended = search.refine(self.aim, SEARCH_SHARE * self.solving, budget.threads(control), control);
        round.work += search.work() - before + STEP_WORK * self.block.model.arcs.len() as f64;
        ended
    }

    /// Gives a new solver to each copy that has changed.
    fn renew_solvers(&mut self, round: &mut Round, control: &Control) {
        let copies = self.search.as_ref().expect("the first step sets it up").copies(&self.block);
        for (side, copy) in self.sides.iter_mut().zip(copies) {
            let Copy { block, arcs } = copy;
            if side.as_ref().is_none_or(|side| side.arcs != arcs || side.nodes != block.model.nodes) {
                self.solving = 0.0;
                round.work += SOLVER_WORK * arcs.len() as f64;
                *side =
                    Some(Side { solver: (self.new_solver)(&block, control), arcs, nodes: block.model.nodes });
            }
        }
    }

    /// Solves the copies with the work that `round` has left. The contracted one is the smaller, and goes first.
    fn solve(
        &mut self,
        given: &S::Given,
        budget: Budget,
        round: &mut Round,
        control: &Control,
    ) -> [Solution<S>; 2] {
        let search = self.search.as_ref().expect("the copies are made");
        let mut solve = |side: usize, share: f64, allowance: f64| {
            let work = share * (budget.work - round.work).max(LEAST_WORK * budget.work);
            let solver = &mut self.sides[side].as_mut().expect("the copies are made").solver;
            let part = control.slice(share * control.remaining());
            let found = solver.solve(&S::for_copies(given), Budget::new(work, allowance), &part);
            self.solving += found.work;
            (round.work, round.count) = (round.work + found.work, round.count + found.count);
            found
        };
        if search.is_whole() {
            let whole = solve(0, 1.0, self.allowance.min(budget.allowance));
            return [whole.clone(), whole];
        }
        // Its bound is of use by itself, even where the thinned copy's is far off.
        let contracted =
            solve(1, CONTRACTED_SHARE, self.allowance.min(CONTRACTED_ALLOWANCE * search.failing));
        [solve(0, 1.0, self.allowance), contracted]
    }

    /// Tightens the bounds by the `solutions`, and returns what those leave unresolved by themselves.
    fn learn(&mut self, given: &S::Given, solutions: &[Solution<S>; 2], whole: bool) -> f64 {
        let ([thinned, contracted], sums) = (solutions, S::between(&self.block, given, solutions, whole));
        let law = if whole && thinned.law.unresolved == 0.0 {
            thinned.law.clone()
        } else {
            Tally::bracketed(&thinned.law.lowest, &contracted.law.highest).distribution()
        };
        let unresolved = sums.unresolved().max(law.unresolved);
        self.known = law.intersect(self.known.clone());
        if unresolved <= self.unresolved {
            (self.sums, self.unresolved) = (sums, unresolved);
        }
        unresolved
    }

    /// Sets the aim and the allowance of the next step, from the `solutions` that left `unresolved` in this one.
    ///
    /// The copies are known to be so far `apart`, and the rest is their solvers' doubt. Each is taken to shrink in
    /// proportion to its setting. Returns whether only the whole network can do better.
    fn plan(&mut self, solutions: &[Solution<S>; 2], unresolved: f64, enough: f64) -> bool {
        let ([thinned, contracted], wanted) = (solutions, (unresolved / STRIDE).max(MARGIN * enough));
        let left = thinned.unresolved + contracted.unresolved;
        // A state that a solver leaves is a doubt at every flow within its bounds, so it may count many times.
        let doubt = |it: &Solution<S>| {
            let counted = || Tally::bracketed(&it.law.lowest, &it.law.highest).low.total();
            if it.unresolved > 0.0 { counted().max(it.unresolved) } else { 0.0 }
        };
        let doubt = doubt(thinned) + doubt(contracted);
        let apart = (unresolved - doubt).max(0.0);
        if apart > APART_SHARE.1 * wanted {
            self.aim *= APART_SHARE.1 * wanted / apart;
        }
        let counts = if left > 0.0 { doubt / left } else { 1.0 };
        let between = apart.clamp(APART_SHARE.0 * wanted, APART_SHARE.1 * wanted);
        self.allowance = self.allowance.min((wanted - between) / counts);
        unresolved < ROUNDED * contracted.law.highest.below(self.block.ceiling) || self.aim < UNSEEN * apart
    }

    /// Takes steps until `budget` is met or spent.
    fn steps(
        &mut self,
        given: &S::Given,
        budget: Budget,
        round: &mut Round,
        control: &Control,
    ) -> Result<(), Stop> {
        loop {
            let first = self.search.is_none();
            self.refine(budget, round, control)?;
            // Such copies are no easier than the block. A first round that proves nothing leaves it to the sweep.
            if first && self.narrow && self.search().thinned_share() > TOO_THICK {
                return Ok(());
            }
            self.renew_solvers(round, control);
            let solving = Budget { work: budget.work * if first { FIRST_SOLVE } else { 1.0 }, ..budget };
            let (solutions, whole) = (self.solve(given, solving, round, control), self.search().is_whole());
            let unresolved = self.learn(given, &solutions, whole);
            log!(
                round,
                control,
                "copies of {} and {} arcs leave {unresolved:.2e}",
                self.arcs(0),
                self.arcs(1)
            );
            let allowance = if whole { self.allowance.min(budget.allowance) } else { self.allowance };
            let lagging = solutions.iter().find(|it| it.unresolved > LAGGING * allowance);
            if let Some(lagging) = lagging {
                round.starved = lagging.starved;
                return Ok(());
            }
            if self.plan(&solutions, unresolved, budget.allowance) {
                self.search().keep_everything();
            }
            if self.unresolved <= budget.allowance || round.work >= budget.work {
                return Ok(());
            }
        }
    }

    /// How many arcs the copy of that `side` has.
    fn arcs(&self, side: usize) -> usize {
        self.sides[side].as_ref().map_or(0, |side| side.arcs.len())
    }

    fn search(&mut self) -> &mut Search {
        self.search.as_mut().expect("the first step sets it up")
    }
}

impl<S: Bracketed> Engine<S> for Brackets<S> {
    fn describe(&self) -> Traits {
        let late = NARROW_ENTRY.0 + NARROW_ENTRY.1 * self.block.model.arcs.len() as f64;
        let (entry, slow_starter) = (if self.narrow { late } else { ENTRY }, !self.narrow);
        Traits { setup: ENTRY, entry, slow_starter, resumes: true, ..Traits::new("brackets", CONVERGENCE) }
    }

    /// A halted round still counts, with what its earlier steps proved.
    fn run(&mut self, given: &S::Given, budget: Budget, control: &Control) -> Result<Round<S>, Stop> {
        let mut round = Round::default();
        let share = if self.search.is_none() && !budget.last { FIRST_TIME } else { 1.0 };
        self.steps(given, budget.by_the_clock(), &mut round, &control.slice(share * control.remaining()))
            .ok();
        if self.unresolved == 1.0 {
            control.check()?;
        }
        round.tally = Tally::of(&self.known);
        Ok(round.with(self.sums.clone()))
    }
}
