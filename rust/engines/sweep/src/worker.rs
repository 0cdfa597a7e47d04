//! One thread of a half: it makes the children of the states it is given and accounts for what it drops.

use flowrel_base::simd::{Entry, Isa, Kernel, with_best};
use flowrel_engine::Accumulator;
use flowrel_frontier::cutoff::Cutoff;
use flowrel_frontier::store::{Children, Layer, Parents, Visitor};
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;

use super::lower_bounds::LowerBounds;
use super::pools::Pools;
use super::program::Program;
use super::table::{ChildBatch, Expander, Made, bounds};

/// The flow of a sampled state at the end of a half, once the rest of the network is sampled too.
pub type Finish<'a> = &'a (dyn Fn(&[u64], &mut Accumulator) -> Capacity + Sync);

/// How a half's states count in the round.
#[derive(Clone, Copy)]
pub struct Accounts<'a> {
    /// Every mass is multiplied by this.
    pub weight: f64,
    /// Less than the ceiling is reported as 0.
    pub pass_or_fail: bool,
    /// Where samples stop, and what finishes them; without it they run to the end.
    pub finish: Option<(usize, Finish<'a>)>,
    /// Empty lower bounds for each thread to copy, if dropped states are to get better ones than zero.
    pub lower: Option<&'a LowerBounds>,
    /// Dropped states get their lower bounds from pools instead.
    pub pooled: bool,
}

impl Accounts<'_> {
    /// Those of a sweep of `block` from one end.
    pub fn plain(block: &Block) -> Self {
        Self { weight: 1.0, pass_or_fail: block.pass_or_fail, finish: None, lower: None, pooled: false }
    }
}

pub struct Worker<'a, T> {
    program: &'a Program<T>,
    batch: ChildBatch<'a, T>,
    /// The mass of each child in the batch.
    masses: Vec<f64>,
    sampler: Option<ChildBatch<'a, T>>,
    accounts: Accounts<'a>,
    pub accumulator: &'a mut Accumulator,
    pub position: usize,
    /// Children lighter than this are not made.
    pub lightest: f64,
    /// The mass of the states dropped whole, and of the children not made.
    pub dropped: f64,
    pub children: u64,
    /// Where there is one, it takes the lower bounds that would otherwise be zero.
    pub lower: Option<LowerBounds>,
    /// What it has dropped in this stage, if that is pooled.
    pub pools: Pools,
}

impl<'a, T: Entry> Worker<'a, T> {
    pub fn new(program: &'a Program<T>, accounts: Accounts<'a>, accumulator: &'a mut Accumulator) -> Self {
        let (batch, masses) = (ChildBatch::new(program), Vec::new());
        Self {
            program,
            batch,
            masses,
            sampler: None,
            accounts,
            accumulator,
            position: 0,
            lightest: 0.0,
            dropped: 0.0,
            children: 0,
            lower: accounts.lower.cloned(),
            pools: Pools::default(),
        }
    }

    #[inline(always)]
    fn reported(&self, flow: T) -> Capacity {
        if self.accounts.pass_or_fail && flow < self.program.ceiling { 0 } else { flow.get() }
    }

    /// Gives up the outcomes of `state` from the `first` on.
    #[inline(always)]
    fn give_up(&mut self, isa: impl Isa, state: &[u64], mass: f64, first: usize) {
        let (here, ceiling) = (&self.program.positions[self.position], self.program.ceiling);
        // A state that is neither sure to pass nor sure to fail may do either.
        let (least, most) = if self.accounts.pass_or_fail {
            (T::default(), ceiling)
        } else {
            bounds(isa, state, here, ceiling)
        };
        self.dropped += mass;
        let mass = mass * self.accounts.weight;
        let draws = match &mut self.lower {
            Some(lower) if !here.may_settle => {
                lower.add(first, most.get(), mass);
                self.accumulator.record_upper(most.get(), mass)
            }
            _ if self.accounts.pooled && least < most => {
                self.pools.add(self.program, self.position, state, most, (first, mass));
                self.accumulator.record_upper(most.get(), mass)
            }
            _ => self.accumulator.record(least.get(), most.get(), mass),
        };
        for _ in 0..draws {
            let flow = self.sample(state, first);
            self.accumulator.round.drawn.add(self.reported(T::from(flow)), 1.0);
        }
    }

    /// Gives up the states of `layer`, which is at its position, that `cutoff` does not keep.
    pub fn trim(&mut self, layer: &mut Layer, cutoff: Cutoff) {
        with_best(Trim { worker: self, layer, cutoff });
    }

    /// The flow of one random future of `state`, whose first outcome is `first` or a later one.
    #[inline(never)]
    fn sample(&mut self, state: &[u64], mut first: usize) -> Capacity {
        let Self { program, sampler, accumulator, accounts, position, .. } = self;
        let sampler = sampler.get_or_insert_with(|| ChildBatch::new(program));
        let (mut state, mut made) = (state.to_vec(), Made::default());
        for position in *position..accounts.finish.map_or(program.moves.len(), |finish| finish.0) {
            let outcomes = &program.moves[position].outcomes[first..];
            let chosen =
                accumulator.choose(outcomes.iter().map(|outcome| outcome.probability), outcomes[0].onwards);
            sampler.expand(position, &[(&state, std::mem::take(&mut first) + chosen)], &mut made);
            if made.flows[0].0 == made.flows[0].1 {
                return made.flows[0].1;
            }
            std::mem::swap(&mut state, &mut made.states);
        }
        accounts.finish.expect("the last stage settles every state").1(&state, accumulator)
    }

    #[inline(always)]
    fn release(&mut self, isa: impl Isa, children: &mut Children) {
        self.batch.normalise(isa, self.position);
        let fails_below = if self.accounts.pass_or_fail { self.program.ceiling } else { T::default() };
        for (child, &mass) in self.masses.iter().enumerate() {
            let (state, least, most) = self.batch.state(isa, self.position, child);
            if least < most && most >= fails_below {
                children.push(state, mass);
            } else {
                let flow = if most < fails_below { 0 } else { most.get() };
                self.accumulator.round.tally.exact.add(flow, mass * self.accounts.weight);
            }
        }
        self.children += self.masses.len() as u64;
        self.masses.clear();
        self.batch.clear();
    }
}

impl<T: Entry> Visitor for Worker<'_, T> {
    fn visit(&mut self, parents: Parents, children: &mut Children) {
        with_best(Visit { worker: self, parents, children });
    }
}

struct Trim<'t, 'a, T> {
    worker: &'t mut Worker<'a, T>,
    layer: &'t mut Layer,
    cutoff: Cutoff,
}

impl<T: Entry> Kernel for Trim<'_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        self.layer.retain(self.cutoff, |state, mass| self.worker.give_up(isa, state, mass, 0));
    }
}

struct Visit<'v, 'a, 'c, T> {
    worker: &'v mut Worker<'a, T>,
    parents: Parents<'v>,
    children: &'v mut Children<'c>,
}

impl<T: Entry> Kernel for Visit<'_, '_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self { worker, mut parents, children } = self;
        let (position, lightest) = (worker.position, worker.lightest);
        let outcomes = &worker.program.moves[position].outcomes;
        // One loop, so that `release` is inlined once: `parent` is a state with the number of children made.
        let mut parent: Option<(&[u64], f64, usize)> = None;
        let mut more = true;
        while more {
            loop {
                let (state, mass, made) = match &mut parent {
                    Some(parent) => parent,
                    None => {
                        let Some((state, mass, kept)) = parents.next() else {
                            more = false;
                            break;
                        };
                        if !kept {
                            worker.give_up(isa, state, mass, 0);
                            continue;
                        }
                        worker.batch.load_parent(position, state);
                        parent.insert((state, mass, 0))
                    }
                };
                let Some(outcome) = outcomes.get(*made) else {
                    parent = None;
                    continue;
                };
                if *mass * outcome.probability < lightest && *made > 0 {
                    worker.give_up(isa, state, *mass * outcome.onwards, *made);
                    parent = None;
                    continue;
                }
                worker.batch.add(isa, position, state, outcome);
                worker.masses.push(*mass * outcome.probability);
                *made += 1;
                if worker.batch.is_full(position) {
                    break;
                }
            }
            worker.release(isa, children);
        }
    }
}
