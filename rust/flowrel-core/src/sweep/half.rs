//! Sweeps from one end to a position, dropping the lightest states under a budget.

use super::Visit;
use super::program::Program;
use super::table::{Stepper, flow, table_of};
use crate::control::{Control, Stop};
use crate::engine::Ledger;
use crate::frontier::store::{Children, Layer, Step};
use crate::model::Capacity;
use crate::vector::{Entry, Isa, Kernel, with_best};

/// A layer this small is not worth thinning to save work.
const FEW_STATES: usize = 200;

pub fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |text| text.parse().unwrap())
}

/// What a half may spend.
#[derive(Clone, Copy)]
pub struct Budget {
    pub work: f64,
    /// The mass that may be dropped even if there is work to spare.
    pub slack: f64,
    pub bytes: usize,
    /// Hurry if the clock would pass this.
    pub deadline: f64,
}

/// The flow of a sampled state at the end of a half, once the rest of the network is sampled too.
pub type Finish<'a> = &'a (dyn Fn(&[u64], &mut Ledger) -> Capacity + Sync);

/// How a half's states count in the round.
#[derive(Clone, Copy)]
pub struct Accounts<'a> {
    /// Every mass is multiplied by this.
    pub weight: f64,
    /// Less than the ceiling is reported as 0.
    pub pass_or_fail: bool,
    /// Where samples stop, and what finishes them; without it they run to the end.
    pub finish: Option<(usize, Finish<'a>)>,
}

/// The work of one child at `position`.
fn child_work<T: Entry>(program: &Program<T>, position: usize) -> f64 {
    let step = &program.moves[position];
    22.0 + step.vectors as f64 * (1.0 + 0.5 * step.gates.len() as f64)
        + 1.2 * program.words(position + 1) as f64
}

/// Sweeps `program` up to `end`, with one ledger for each thread. Returns the states there and the visits.
pub fn sweep<T: Entry>(
    program: &Program<T>,
    end: usize,
    budget: Budget,
    accounts: Accounts,
    ledgers: &mut [Ledger],
    control: &Control,
) -> Result<(Layer, Vec<Visit>), Stop> {
    let (mut layer, mut next) = (Layer::root(&vec![0; program.words(0)]), Layer::default());
    let mut workers: Vec<_> = ledgers
        .iter_mut()
        .map(|ledger| Worker {
            program,
            stepper: Stepper::new(program),
            ledger,
            accounts,
            position: 0,
            lightest: 0.0,
            lost: 0.0,
            children: 0,
        })
        .collect();
    let parent_work = |position: usize| {
        child_work(program, position) * (program.moves[position].outcomes.len() as f64).powf(0.8)
    };
    let mut ahead: f64 = (0..end).map(parent_work).sum();
    let (mut visits, mut spent, start) = (vec![Visit { states: 1, lost: 0.0 }], 0.0, control.elapsed());
    let (prune, debug) = (knob("PRUNE", 0.1), knob("DEBUG", 0.0));
    for position in 0..end {
        // Later stages get what earlier ones did not need. Layers near the end shrink by themselves.
        let mut left = budget.work - spent;
        if spent > 1e8 {
            left = left.min((budget.deadline - control.elapsed()) * spent / (control.elapsed() - start));
        }
        let affordable = (left.max(0.02 * budget.work) / ahead.max(parent_work(position))).max(4.0) as usize;
        let words = program.words(position + 1);
        let fitting = budget.bytes / (4 * Layer::bytes_per_state(words.max(program.words(position))));
        let lost = visits[position].lost;
        let allowance = if layer.len() > FEW_STATES {
            (budget.slack - lost).max(0.1 * budget.slack) / (end - position + 1) as f64
        } else {
            0.0
        };
        let cutoff = layer.cutoff(affordable.min(fitting), allowance);
        for worker in &mut workers {
            (worker.position, worker.lightest, worker.children) = (position, cutoff.lightest() * prune, 0);
        }
        let room = budget.bytes.saturating_sub(layer.bytes()).min(budget.bytes / 5 * 3);
        let full = layer.advance(cutoff, (&mut next, words, room), &mut workers, control)?;
        std::mem::swap(&mut layer, &mut next);

        let children: u64 = workers.iter().map(|worker| worker.children).sum();
        let work = children as f64 * child_work(program, position) + 8.0 * next.len() as f64 + 1500.0;
        (spent, ahead) = (spent + work, ahead - parent_work(position));
        let round = &mut workers[0].ledger.round;
        (round.work, round.count) = (round.work + work, round.count + children);
        round.starved |= full || (cutoff.crowded && fitting < affordable);
        visits.push(Visit { states: layer.len(), lost: workers.iter().map(|worker| worker.lost).sum() });
        if debug > 1.0 {
            let width = program.positions[position + 1].slots.iter().flatten().count();
            eprintln!(
                "  {position} w{width} out{} kept {} children {children} -> {} lost {:.2e} t {:.3}",
                program.moves[position].outcomes.len(),
                cutoff.kept,
                layer.len(),
                visits[position + 1].lost,
                control.elapsed()
            );
        }
    }
    Ok((layer, visits))
}

/// One thread of a half.
struct Worker<'a, T> {
    program: &'a Program<T>,
    stepper: Stepper<'a, T>,
    ledger: &'a mut Ledger,
    accounts: Accounts<'a>,
    position: usize,
    /// Children lighter than this are not made.
    lightest: f64,
    lost: f64,
    children: u64,
}

impl<T: Entry> Step for Worker<'_, T> {
    #[inline]
    fn expand(&mut self, state: &[u64], mass: f64, children: &mut Children) {
        with_best(Visitor { worker: self, state, mass, children: Some(children) });
    }

    #[inline]
    fn abandon(&mut self, state: &[u64], mass: f64) {
        with_best(Visitor { worker: self, state, mass, children: None });
    }
}

/// Expands a state into `children` if there are any, and abandons the outcomes that it does not make.
struct Visitor<'v, 'a, 'c, T> {
    worker: &'v mut Worker<'a, T>,
    state: &'v [u64],
    mass: f64,
    children: Option<&'v mut Children<'c>>,
}

impl<T: Entry> Kernel for Visitor<'_, '_, '_, T> {
    type Output = ();

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) {
        let Self { worker, state, mass, children } = self;
        let (program, position, accounts) = (worker.program, worker.position, worker.accounts);
        let reported = |flow: T| if accounts.pass_or_fail && flow < program.ceiling { 0 } else { flow.get() };
        let (outcomes, mut made) = (&program.moves[position].outcomes, 0);
        if let Some(children) = children {
            worker.stepper.adopt(position, state);
            for outcome in outcomes {
                let mass = mass * outcome.probability;
                if mass * outcome.onwards < worker.lightest * outcome.probability {
                    break;
                }
                let (child, least, most) = worker.stepper.child(isa, position, state, outcome);
                if reported(least) == reported(most) {
                    worker.ledger.round.tally.exact.add(reported(most), mass * accounts.weight);
                } else {
                    children.push(child, mass);
                }
                made += 1;
            }
            worker.children += made as u64;
        }
        if let Some(first) = outcomes.get(made) {
            let (here, mass) = (&program.positions[position], mass * first.onwards);
            let most = flow(isa, table_of(state, here), &here.best, program.ceiling);
            let least = flow(isa, table_of(state, here), &here.worst, most);
            worker.lost += mass;
            for _ in 0..worker.ledger.record(reported(least), reported(most), mass * accounts.weight) {
                let flow = with_best(Sample { worker, state, first: made });
                worker.ledger.round.drawn.add(reported(T::from(flow)), 1.0);
            }
        }
    }
}

/// The flow of one random future of a state, whose first outcome is `first` or a later one.
struct Sample<'v, 'a, T> {
    worker: &'v mut Worker<'a, T>,
    state: &'v [u64],
    first: usize,
}

impl<T: Entry> Kernel for Sample<'_, '_, T> {
    type Output = Capacity;

    #[inline(always)]
    fn run<I: Isa>(self, isa: I) -> Capacity {
        let Worker { program, stepper, ledger, accounts, position, .. } = self.worker;
        let (mut state, mut first) = (self.state.to_vec(), self.first);
        for position in *position..accounts.finish.map_or(program.moves.len(), |finish| finish.0) {
            let outcomes = &program.moves[position].outcomes[std::mem::take(&mut first)..];
            let chosen =
                ledger.choose(outcomes.iter().map(|outcome| outcome.probability), outcomes[0].onwards);
            stepper.adopt(position, &state);
            let (child, least, most) = stepper.child(isa, position, &state, &outcomes[chosen]);
            if least == most {
                return most.get();
            }
            state.clear();
            state.extend_from_slice(child);
        }
        accounts.finish.expect("the last stage settles every state").1(&state, ledger)
    }
}
