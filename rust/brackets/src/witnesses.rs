//! Draws states in which the thinned copy carries less than the contracted one.
//!
//! Such states are rare, so they are drawn from a tempered law, under which a set of faults of probability p strikes
//! with the chance p^b. Each is cut down to a *witness*: faults of which none can be spared. One that is met once in N
//! samples stands for the probability p / (N p^b), its *weight*, and the weights add up to about the gap between the
//! copies. They only steer the search, and no bound rests on them.

use flowrel_base::control::{Control, Stop};
use flowrel_base::parallel::{self, Tickets};
use flowrel_base::random::Stream;
use flowrel_model::maxflow::{Flow, MinCut};
use flowrel_model::model::Capacity;
use flowrel_sample::{Drawer, Product, Source, Space, Warm};

use crate::copies::Copy;
use crate::tuning::{CUT_WORK, FAULT_WORK, SAMPLES_A_TICKET};

/// Faults under which the copies differ.
pub struct Witness {
    pub faults: Vec<u32>,
    pub weight: f64,
}

/// The flows of both copies, in the same state.
#[derive(Clone)]
pub struct Pair<'a> {
    space: &'a Space,
    pub thinned: Warm,
    pub contracted: Warm,
    /// Work beside that of the flows, in nanoseconds.
    work: f64,
}

/// Puts `warm` in the state with these `faults`, and returns what its block reports.
pub fn strike(warm: &mut Warm, space: &Space, faults: &[u32]) -> Capacity {
    warm.enter(space, faults);
    space.block.reported(warm.system.solve())
}

impl<'a> Pair<'a> {
    /// For the thinned and the contracted copy of `space`'s block.
    pub fn new(space: &'a Space, copies: [&Copy; 2]) -> Self {
        let [thinned, contracted] =
            copies.map(|copy| Warm::of(space, Flow::with_ceiling(&copy.block.model, space.block.ceiling)));
        Self { space, thinned, contracted, work: 0.0 }
    }

    /// The nanoseconds of work that it has counted.
    pub fn work(&self) -> f64 {
        self.work + self.thinned.work() + self.contracted.work()
    }

    /// Whether the copies differ under these `faults`. If so, both are left in that state.
    fn differs(&mut self, faults: &[u32]) -> bool {
        let thinned = strike(&mut self.thinned, self.space, faults);
        thinned < self.space.block.ceiling && thinned < strike(&mut self.contracted, self.space, faults)
    }

    /// The faults of `state` that the difference needs, if there is one.
    fn witness(&mut self, state: &[u32]) -> Option<Vec<u32>> {
        self.work += FAULT_WORK * state.len() as f64;
        self.differs(state).then_some(())?;
        let (flow, space) = (&self.thinned.system, self.space);
        let cut = MinCut::of(flow, true);
        self.work += CUT_WORK * flow.model().arcs.len() as f64;
        let limits = |&fault: &u32| {
            let fault = space.faults[fault as usize];
            flow.levels()[fault.component as usize] == fault.level
                && cut.rests_on(flow, fault.component as usize)
        };
        let mut faults: Vec<_> = state.iter().copied().filter(limits).collect();
        faults.sort_unstable();
        faults.dedup();
        self.differs(&faults);
        faults.retain(|&fault| !self.spares(fault));
        Some(faults)
    }

    /// Repairs `fault` in both copies if they then still differ, and says whether they do.
    fn spares(&mut self, fault: u32) -> bool {
        let (space, mut flows) = (self.space, [&mut self.thinned.system, &mut self.contracted.system]);
        let component = space.faults[fault as usize].component as usize;
        let [thinned, contracted] = flows.each_mut().map(|flow| {
            let mark = flow.mark();
            flow.set_level(component, space.components()[component].top());
            (space.block.reported(flow.solve()), mark)
        });
        if thinned.0 == contracted.0 {
            flows[0].undo(thinned.1);
            flows[1].undo(contracted.1);
        }
        thinned.0 < contracted.0
    }
}

/// A batch of samples.
#[derive(Clone, Copy)]
pub struct Batch {
    /// Batches of different numbers are independent, and each is the same on any number of threads.
    pub number: u64,
    pub samples: f64,
    pub exponent: f64,
}

impl Batch {
    /// Its witnesses, heaviest first, and the nanoseconds of work that it counted.
    pub fn draw(self, pair: &Pair, threads: usize, control: &Control) -> Result<(Vec<Witness>, f64), Stop> {
        let (space, count) = (pair.space, (self.samples / SAMPLES_A_TICKET as f64).ceil());
        let (source, tickets) =
            (Source::Plain(Product::tempered(space, self.exponent)), Tickets::new(count as usize));
        let parts = parallel::each(control, 0..threads, |_| {
            let (mut own, mut drawer, mut found) = (pair.clone(), Drawer::new(space, &source), Vec::new());
            while let Some(ticket) = tickets.take() {
                drawer.fill(&mut Stream::new(self.number, ticket as u64), SAMPLES_A_TICKET);
                for number in 0..drawer.chunk.ends.len() {
                    control.check()?;
                    found.extend(own.witness(drawer.chunk.state(number)));
                }
            }
            Ok((found, own.work() - pair.work()))
        });
        let (found, works): (Vec<_>, Vec<f64>) = parts.into_iter().collect::<Result<_, Stop>>()?;
        let mut found = found.concat();
        found.sort_unstable();
        let samples = count * SAMPLES_A_TICKET as f64;
        let witness = |same: &[Vec<u32>]| {
            let weight = probability(space, &same[0]).powf(1.0 - self.exponent) * same.len() as f64 / samples;
            Witness { faults: same[0].clone(), weight }
        };
        let mut witnesses: Vec<_> = found.chunk_by(|a, b| a == b).map(witness).collect();
        witnesses.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        Ok((witnesses, works.iter().sum()))
    }
}

/// The probability that all these `faults` strike.
fn probability(space: &Space, faults: &[u32]) -> f64 {
    let chance = |&fault: &u32| {
        let fault = space.faults[fault as usize];
        space.components()[fault.component as usize].probabilities[..=fault.level as usize]
            .iter()
            .sum::<f64>()
    };
    faults.iter().map(chance).product()
}
