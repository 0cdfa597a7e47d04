//! The sweep: dynamic programming on cut tables.
//!
//! Maximum flow equals minimum cut, and a minimum cut can be found arc by arc. The *frontier* is the nodes with
//! arcs both done and to come. A state is a *table* with an entry for each way to put the frontier on the
//! source's or the sink's side: the cheapest such cut through the arcs done. An arc adds its capacity to the
//! entries that it crosses, and a node that leaves the frontier takes its cheaper side. Equal tables merge.
//!
//! Two normalisations make more tables equal. Entries are capped at the most flow still possible, and each
//! frontier node gets a limiter of what the future can carry from it and to it. Every feasible flow of the whole
//! network passes both, so they hold whatever is done to the other half. That lets a sweep run from both ends
//! and [`join`] the halves.
//!
//! [`plan`] orders the arcs, `program` compiles a plan, `table` applies it to a state and `half` to a layer.

pub mod adjoint;
mod half;
mod join;
mod outlook;
pub mod plan;
mod program;
mod table;

use std::marker::PhantomData;
use std::sync::Arc;

use crate::control::{Control, Stop};
use crate::distribution::Tally;
use crate::engine::{Effort, Engine, Ledger, Round, Share};
use crate::model::Capacity;
use crate::reduce::Block;
use crate::vector::Entry;
pub use half::knob;
use half::{Accounts, Budget};
use join::Cell;
use plan::Plan;
use program::Program;

/// What a sweep from one end saw at one position.
#[derive(Debug, Clone, Copy, Default)]
pub struct Visit {
    pub states: usize,
    /// The mass dropped before it.
    pub lost: f64,
}

/// The engine, for one plan.
pub struct Sweep {
    /// The block with its capacities divided by `divisor`.
    block: Block,
    divisor: Capacity,
    plan: Arc<Plan>,
    /// Where the halves meet; at the last position, the sweep runs from one end.
    meeting: usize,
    /// Compiled in the first round.
    programs: Option<Box<dyn Programs>>,
    /// What the last round saw from the plan's start.
    pub visits: Vec<Visit>,
}

impl Sweep {
    /// A sweep of `block` from the start of `plan` or, with a `meeting` from [`Sweep::meeting`], from both ends.
    pub fn new(block: &Block, plan: Arc<Plan>, meeting: Option<usize>) -> Self {
        let (divisor, mut block) = (block.divisor(), block.clone());
        block
            .model
            .components
            .iter_mut()
            .flat_map(|part| &mut part.capacities)
            .for_each(|capacity| *capacity /= divisor);
        block.ceiling /= divisor;
        Self {
            block,
            divisor,
            meeting: meeting.unwrap_or(plan.stages.len()),
            plan,
            programs: None,
            visits: Vec::new(),
        }
    }

    /// Whether the sweep can hold `block`'s components in a state.
    pub fn applies(block: &Block) -> bool {
        block
            .model
            .components
            .iter()
            .all(|component| component.arcs.len() == 1 || component.top() <= usize::from(u16::MAX))
    }

    /// About how much memory and how much work it takes to compile `plan`.
    pub fn setup(block: &Block, plan: &Plan) -> (usize, f64) {
        let bytes = ((block.ceiling / block.divisor()).ilog2() / 8 + 1).next_power_of_two();
        let entries = plan.entries() + 32.0 * plan.stages.len() as f64;
        ((entries * (16.0 + 16.0 * f64::from(bytes))) as usize, 100.0 * entries)
    }

    /// Where to meet, given the visits of equal sweeps from each end: at a narrow frontier that both reach cheaply.
    pub fn meeting(plan: &Plan, forward: &[Visit], backward: &[Visit]) -> Option<usize> {
        let boundaries = plan.boundaries();
        let cost = |&position: &usize| {
            let (past, future) = (forward[position], backward[plan.stages.len() - position]);
            let sizes = (past.states + future.states) as f64;
            (past.lost + future.lost + 1e-15 * sizes * sizes)
                * knob("WIDE", 2.0).powi(boundaries[position].0 as i32)
        };
        let closed = (1..plan.stages.len()).filter(|&position| boundaries[position].1 == 0);
        closed.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }

    fn compile<T: Entry, C: Cell + 'static>(&self, control: &Control) -> Result<Box<dyn Programs>, Stop> {
        let compile = |plan: &Plan| Program::<T>::new(&self.block.model, plan, self.block.ceiling, control);
        let backward =
            (self.meeting < self.plan.stages.len()).then(|| compile(&self.plan.reversed())).transpose()?;
        Ok(Box::new(Compiled { forward: compile(&self.plan)?, backward, cell: PhantomData::<C> }))
    }
}

impl Engine for Sweep {
    fn name(&self) -> &'static str {
        "sweep"
    }

    fn run(&mut self, effort: Effort, control: &Control) -> Result<Round, Stop> {
        let programs = match &self.programs {
            Some(programs) => programs,
            None => self.programs.insert(match self.block.ceiling {
                ..=0xFF => self.compile::<u8, i32>(control)?,
                ..=0xFFFF => self.compile::<u16, i32>(control)?,
                ..=0x1FFF_FFFF => self.compile::<u32, i32>(control)?,
                _ => self.compile::<u64, i64>(control)?,
            }),
        };
        let mut ledgers: Vec<_> =
            (0..effort.threads(control)).map(|thread| Ledger::new(&effort, thread)).collect();
        let bytes = control.limits.memory.saturating_sub(Self::setup(&self.block, &self.plan).0);
        self.visits = programs.run(&self.block, self.meeting, effort, bytes, &mut ledgers, control)?;
        let mut round = ledgers.swap_remove(0).round;
        ledgers.iter().for_each(|ledger| round.absorb(&ledger.round));
        if self.divisor > 1 {
            let Tally { exact, low, high } = &mut round.tally;
            [exact, low, high, &mut round.drawn]
                .into_iter()
                .for_each(|masses| *masses = masses.scaled(self.divisor));
        }
        Ok(round)
    }
}

/// A [`Compiled`] of any integer type.
trait Programs: Send {
    fn run(
        &self,
        block: &Block,
        meeting: usize,
        effort: Effort,
        bytes: usize,
        ledgers: &mut [Ledger],
        control: &Control,
    ) -> Result<Vec<Visit>, Stop>;
}

struct Compiled<T, C> {
    forward: Program<T>,
    backward: Option<Program<T>>,
    cell: PhantomData<C>,
}

impl<T: Entry, C: Cell> Programs for Compiled<T, C> {
    fn run(
        &self,
        block: &Block,
        meeting: usize,
        effort: Effort,
        bytes: usize,
        ledgers: &mut [Ledger],
        control: &Control,
    ) -> Result<Vec<Visit>, Stop> {
        let budget = |work: f64, slack: f64, bytes: usize| Budget {
            work: work * effort.work,
            slack: slack * effort.slack,
            bytes,
            deadline: if effort.share == Share::ALL {
                control.elapsed() + (work + 0.02).min(0.97) * control.remaining()
            } else {
                f64::INFINITY
            },
        };
        // Shares repeat what comes before their split, and only the first counts it.
        let forget = |ledgers: &mut [Ledger]| {
            for round in ledgers.iter_mut().map(|ledger| &mut ledger.round).filter(|_| effort.share.index > 0)
            {
                (round.tally, round.drawn) = Default::default();
            }
        };
        let accounts = Accounts { weight: 1.0, pass_or_fail: block.pass_or_fail, finish: None };
        let Some(backward) = &self.backward else {
            let visits =
                half::sweep(&self.forward, meeting, budget(1.0, 0.9, bytes), accounts, ledgers, control)?.1;
            forget(ledgers);
            return Ok(visits);
        };
        let share = knob("HALF", 0.2);
        let (layer, visits) =
            half::sweep(&self.forward, meeting, budget(share, 0.3, bytes / 2), accounts, ledgers, control)?;
        let past = join::side::<T, C>(layer, &self.forward.positions[meeting]);
        if past.len() == 0 {
            forget(ledgers);
            return Ok(visits);
        }

        // What the second half settles or drops counts only where the first half kept its state.
        let end = backward.moves.len() - meeting;
        let cuts = join::cuts(&backward.positions[end]);
        let finish = |state: &[u64], ledger: &mut Ledger| {
            let table = cuts.iter().map(|&cut| bytemuck::cast_slice::<_, T>(state)[cut].get());
            join::flow(table, &past, past.row_at(0, ledger.uniform())).min(block.ceiling)
        };
        let accounts = Accounts { weight: past.onwards[0], finish: Some((end, &finish)), ..accounts };
        let (layer, back) =
            half::sweep(backward, end, budget(share, 0.3, bytes / 2), accounts, ledgers, control)?;
        let future = join::side::<T, C>(layer, &backward.positions[end]);
        forget(ledgers);
        if knob("DEBUG", 0.0) > 0.0 {
            eprintln!(
                "    meet {meeting} cols {} rows {} {} lost {:.1e} {:.1e} t {:.3}",
                cuts.len(),
                past.len(),
                future.len(),
                visits[meeting].lost,
                back[end].lost,
                control.elapsed()
            );
        }
        let spent: f64 = ledgers.iter().map(|ledger| ledger.round.work).sum();
        let rest = Effort {
            work: (effort.work - spent).max(0.3 * effort.work),
            slack: 0.3 * effort.slack,
            ..effort
        };
        join::join(block, &past, &future, rest, ledgers, control)?;
        Ok(visits)
    }
}
