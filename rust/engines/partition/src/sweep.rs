//! The sweep for connection, as a spec for the builder.
//!
//! A state says how the edges done connect the frontier, and which open guards have failed.

use std::marker::PhantomData;

use flowrel_base::control::{Control, Stop};
use flowrel_frontier::builder::{Ration, Spec, Spent, Stage, Swept, build};
use flowrel_frontier::experience::Experience;
use flowrel_frontier::store::{Children, Layer, Parents, Visitor};

use crate::partitions::Partition;
use crate::plan::{BRANCHES, Crossing, Pass, Plan};
use crate::reaches::Reaches;
use crate::tuning::{COMMON_FAILURE, FULLNESS_SAMPLE, GUESS_MARGIN, PARENT_WORK, STAGE_WORK};

/// The most sets in a state of a directed sweep.
pub const MOST_SETS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Open,
    Connected,
    Cut,
}

/// How the edges done connect a frontier of so many `slots`.
pub trait State: Copy + PartialEq + Send {
    const WORDS: usize;

    fn empty(slots: usize) -> Self;
    fn read(words: &[u64]) -> Self;
    fn write(&self, words: &mut [u64]);
    /// A terminal takes `slot`. False if the state has no room for it.
    fn arrive(&mut self, slot: usize, root: bool, slots: usize) -> bool;
    /// Whether `edge` would change nothing.
    fn ignores(&self, edge: &Crossing) -> bool;
    /// Adds an edge that works.
    fn cross(&mut self, edge: &Crossing, pass: &Pass, slots: usize) -> Fate;
    /// Ends the pass.
    fn depart(&mut self, pass: &Pass, slots: usize) -> Fate;
}

/// The mass that has left the sweep.
#[derive(Default, Clone, Copy)]
pub struct Masses {
    pub up: f64,
    pub down: f64,
    pub dropped: f64,
    /// Dropped because a state had no room.
    pub cramped: f64,
}

/// One thread's part in a pass. It fills whole cache lines, so that threads share none.
#[repr(align(128))]
struct Worker<'p, S> {
    plan: &'p Plan,
    pass: &'p Pass,
    masses: Masses,
    words: [u64; MOST_SETS / 2 + 2],
    state: PhantomData<S>,
}

impl<S: State> Worker<'_, S> {
    /// Follows both outcomes of each edge of the pass, given the guards that have `failed`.
    #[inline(always)]
    fn branch(&mut self, state: S, failed: u128, mass: f64, children: &mut Children) {
        let (pass, slots) = (self.pass, self.plan.slots);
        let (mut outcomes, mut count) = ([(state, mass); 1 << BRANCHES], 1);
        for edge in pass.crossings.iter().filter(|edge| edge.guards & failed == 0) {
            let before = count;
            for place in 0..before {
                let (mut state, mass) = outcomes[place];
                if state.ignores(edge) {
                    continue;
                }
                outcomes[place].1 = mass * edge.chance.down;
                if state.cross(edge, pass, slots) == Fate::Connected {
                    self.masses.up += mass * edge.chance.up;
                } else {
                    outcomes[count] = (state, mass * edge.chance.up);
                    count += 1;
                }
            }
        }
        let open = failed & pass.open;
        self.words[S::WORDS..][..2].copy_from_slice(&[open as u64, (open >> 64) as u64]);
        // Outcomes that differed only in the nodes that leave are merged here, which is cheaper than by hashing.
        let mut distinct = 0;
        for place in 0..count {
            let (mut state, mass) = outcomes[place];
            if state.depart(pass, slots) == Fate::Cut {
                self.masses.down += mass;
            } else if let Some(same) = outcomes[..distinct].iter_mut().find(|other| other.0 == state) {
                same.1 += mass;
            } else {
                outcomes[distinct] = (state, mass);
                distinct += 1;
            }
        }
        for (state, mass) in outcomes[..distinct].iter().filter(|outcome| outcome.1 > 0.0) {
            state.write(&mut self.words[..S::WORDS]);
            // With a length that is known when compiling, the common case hashes and copies without loops.
            match self.plan.guard_words {
                0 => children.push(&self.words[..S::WORDS], *mass),
                more => children.push(&self.words[..S::WORDS + more], *mass),
            }
        }
    }

    #[inline]
    fn expand(&mut self, words: &[u64], mass: f64, children: &mut Children) {
        let (pass, mut state) = (self.pass, S::read(&words[..S::WORDS]));
        if !pass.arrivals.iter().all(|&(slot, root)| state.arrive(slot, root, self.plan.slots)) {
            self.masses.cramped += mass;
            return;
        }
        let failed = words[S::WORDS..].iter().rev().fold(0, |bits, &word| bits << 64 | u128::from(word));
        for choice in 0..1usize << pass.decisions.len() {
            let (mut failed, mut mass) = (failed, mass);
            for (place, &(bit, chance)) in pass.decisions.iter().enumerate() {
                let fails = choice >> place & 1 == 1;
                failed |= if fails { bit } else { 0 };
                mass *= if fails { chance.down } else { chance.up };
            }
            self.branch(state, failed, mass, children);
        }
    }
}

impl<S: State> Visitor for Worker<'_, S> {
    fn visit(&mut self, parents: Parents, children: &mut Children) {
        for (state, mass, kept) in parents {
            if kept { self.expand(state, mass, children) } else { self.masses.dropped += mass }
        }
    }
}

/// What decides how much a sweep may drop, beside its ration.
#[derive(Clone, Copy)]
pub struct Caution {
    /// The share of the probability of failure, or of success if that is small, that may stay unresolved.
    pub tolerance: f64,
    /// What an earlier round proved.
    pub known: Option<Masses>,
}

/// Runs one stage for states of one type, and returns the masses that leave.
type Advance = fn(&Plan, &mut Stage, usize) -> Result<Vec<Masses>, Stop>;

fn advance<S: State>(plan: &Plan, stage: &mut Stage, threads: usize) -> Result<Vec<Masses>, Stop> {
    let pass = &plan.passes[stage.number];
    let worker = |_| Worker::<S> { plan, pass, masses: Masses::default(), words: [0; _], state: PhantomData };
    let mut workers: Vec<_> = (0..threads).map(worker).collect();
    stage.run(&mut workers)?;
    Ok(workers.iter().map(|worker| worker.masses).collect())
}

/// The root, and the stages, for states of type `S`.
fn with_states<S: State>(plan: &Plan) -> (Vec<u64>, Advance) {
    let mut root = vec![0; S::WORDS + plan.guard_words];
    S::empty(plan.slots).write(&mut root[..S::WORDS]);
    (root, advance::<S>)
}

struct Connection<'p> {
    plan: &'p Plan,
    root: Vec<u64>,
    advance: Advance,
    threads: usize,
    caution: Caution,
    masses: Masses,
}

impl Spec for Connection<'_> {
    /// These states are so cheap that small networks may as well be exact.
    const FEW_STATES: usize = 4096;

    fn stages(&self) -> usize {
        self.plan.passes.len()
    }

    fn words(&self, _: usize) -> usize {
        self.root.len()
    }

    fn root(&self) -> Vec<u64> {
        self.root.clone()
    }

    fn parent_work(&self, _: usize) -> f64 {
        PARENT_WORK[0] + PARENT_WORK[1] * self.root.len() as f64
    }

    fn fullness(&self, stage: usize, states: usize) -> f64 {
        let (ahead, (sample, fewest)) = (&self.plan.passes[stage..], FULLNESS_SAMPLE);
        let passes = ahead.iter().step_by(ahead.len().div_ceil(sample));
        let shares = passes.map(|pass| (GUESS_MARGIN * pass.states / states as f64).min(1.0));
        if states <= fewest { 1.0 } else { shares.clone().sum::<f64>() / shares.len() as f64 }
    }

    /// A first round has no allowance, but the failures that it has found are a lower bound already.
    fn allowance(&self, ration: f64) -> f64 {
        let (Caution { tolerance, known }, down) = (self.caution, self.masses.down);
        let (allowance, known) =
            known.map_or((tolerance * down, Masses::default()), |known| (ration / 2.0, known));
        if down.max(known.down) < COMMON_FAILURE { allowance } else { allowance.min(tolerance * known.up) }
    }

    fn advance(&mut self, stage: &mut Stage) -> Result<Spent, Stop> {
        let (mut dropped, count) = (0.0, stage.cutoff().kept);
        for masses in (self.advance)(self.plan, stage, self.threads)? {
            self.masses.up += masses.up;
            self.masses.down += masses.down;
            self.masses.cramped += masses.cramped;
            dropped += masses.dropped;
        }
        Ok(Spent {
            work: count as f64 * self.parent_work(stage.number) + STAGE_WORK,
            count: count as u64,
            dropped,
        })
    }
}

/// Sweeps once, with room for this many `sets` in a directed state. What a halt leaves counts as dropped.
pub fn sweep(
    plan: &Plan,
    sets: usize,
    ration: Ration,
    caution: Caution,
    control: &Control,
) -> (Masses, Swept) {
    let (root, advance) = match (plan.directed, if plan.directed { sets } else { plan.slots }) {
        (false, ..=12) => with_states::<Partition<5, 1>>(plan),
        (false, 13..=16) => with_states::<Partition<5, 2>>(plan),
        (false, 17..=30) => with_states::<Partition<6, 3>>(plan),
        (false, 31..=63) => with_states::<Partition<7, 7>>(plan),
        (false, _) => with_states::<Partition<8, 16>>(plan),
        (true, ..=8) => with_states::<Reaches<8>>(plan),
        (true, 9..=16) => with_states::<Reaches<16>>(plan),
        (true, 17..=32) => with_states::<Reaches<32>>(plan),
        (true, 33..=64) => with_states::<Reaches<64>>(plan),
        (true, _) => with_states::<Reaches<MOST_SETS>>(plan),
    };
    let mut spec =
        Connection { plan, root, advance, threads: control.threads(), caution, masses: Masses::default() };
    let swept = build(&mut spec, ration, &mut Experience::default(), Layer::default(), control);
    let dropped = swept.layer.iter().fold(swept.dropped(), |sum, entry| sum + entry.1);
    (Masses { dropped, ..spec.masses }, swept)
}
