//! Finds the cuts that are likely to fail.
//!
//! A trial tempers the network: at *exponent* b, a component is at or below a level with the b-th power of the
//! true probability. As b falls, faults strike one by one. Those that would make a known cut fail are passed
//! over, so the first failure is always a new one, and likely cuts tend to come first. Repairing all that the
//! failure does not need leaves a state whose minimum cut is the find.
//!
//! Where unlikely cuts are a multitude, tempering all alike seldom meets the few likely ones. So most trials favour
//! some components: those of a promising cut, or of a likely one that is known, which finds its neighbours.

use std::collections::BinaryHeap;

use flowrel_base::control::Control;
use flowrel_base::random::Stream;
use flowrel_model::maxflow::MinCut;
use flowrel_model::model::Lists;

use super::cut::Cut;
use super::index::{CutIndex, Scratch};
use super::tuning::*;
use super::{Needs, guide};
use crate::space::Space;
use crate::tuning::STEP_WORK;
use crate::warm::Warm;

/// What a search found.
pub struct LikelyCuts {
    /// Those that are too unlikely to matter have lost their tables.
    pub cuts: Vec<Cut>,
    /// The arcs of each.
    pub arcs: Vec<Vec<usize>>,
    pub work: f64,
    /// The exponent at which the last trials failed.
    pub exponent: f64,
    /// The probability that the last half of the trials added: a guess at what is still missing. None if
    /// they were too few to tell.
    pub missing: Option<f64>,
}

/// What a trial tempers first.
#[derive(Clone, Copy, PartialEq)]
enum Focus {
    Promising,
    Neighbour,
    Even,
}

struct CutFinder<'a> {
    space: &'a Space,
    warm: Warm,
    limiters: Lists,
    incidence: Lists,
    /// The faults that may strike, each with -log p for its chance p.
    faults: Vec<(u32, f64)>,
    index: CutIndex,
    /// The arcs of each cut in the index.
    arcs: Vec<Vec<usize>>,
    /// The room that the cuts take, in cells of a table.
    cells: usize,
    /// The cuts whose neighbours are worth a look: the bits of a priority, the cut, and the looks so far.
    parents: BinaryHeap<(u64, usize, u32)>,
    scratch: Scratch,
    stream: &'a mut Stream,
    control: &'a Control,
}

impl CutFinder<'_> {
    /// How fast a trial of that `focus` tempers each component.
    fn favoured(&mut self, focus: Focus) -> Vec<f64> {
        let (space, mut first) = (self.space, Vec::new());
        if focus == Focus::Neighbour
            && let Some((priority, parent, looks)) = self.parents.pop()
        {
            let fading = (f64::from(looks + 1) / f64::from(looks + 2)).powi(2);
            self.parents.push(((f64::from_bits(priority) * fading).to_bits(), parent, looks + 1));
            first.extend(self.index.cuts[parent].members.iter().map(|member| member.component));
        } else if focus != Focus::Even {
            let (fault, neg_log_p) = self.faults[self.stream.bits() as usize % self.faults.len()];
            let (arcs, steps) = guide::promising(space, &self.limiters, fault, neg_log_p, self.stream);
            self.scratch.work += STEP_WORK * steps as f64;
            first.extend(arcs.iter().flat_map(|&arc| &self.limiters[arc]));
        }
        let mut favoured = vec![1.0; space.first.len()];
        for &arc in first.iter().flat_map(|&id| &space.components()[id as usize].arcs) {
            let ends = [space.block.model.arcs[arc].tail, space.block.model.arcs[arc].head];
            let beside = ends.iter().map(|&node| &self.incidence[node]).filter(|arcs| arcs.len() <= BESIDE.1);
            let components = beside.flatten().flat_map(|&arc| &self.limiters[arc as usize]);
            components.for_each(|&id| favoured[id as usize] = BESIDE.0);
        }
        first.into_iter().for_each(|id| favoured[id as usize] = FAVOUR);
        favoured
    }

    fn work(&self) -> f64 {
        self.warm.work() + self.scratch.work
    }

    /// Tempers the network until it fails anew, and returns the faults that struck and the exponent.
    fn temper(&mut self, favoured: &[f64]) -> Option<(Vec<(u32, f64)>, f64)> {
        let (space, stream) = (self.space, &mut *self.stream);
        let (mut component, mut luck) = (u32::MAX, 0.0);
        let timed = self.faults.iter().zip(0u64..).map(|(&(fault, neg_log_p), place)| {
            if std::mem::replace(&mut component, space.faults[fault as usize].component) != component {
                luck = -stream.uniform().ln() * favoured[component as usize];
            }
            u64::from(((neg_log_p / luck) as f32).to_bits()) << 32 | place
        });
        let mut order: Vec<u64> = timed.collect();
        order.sort_unstable();
        self.scratch.work += TRIAL_WORK.0 * order.len() as f64;
        self.scratch.clear();
        self.warm.system.undo(self.warm.top);
        let mut struck = Vec::new();
        for (number, key) in order.into_iter().enumerate() {
            let (fault, neg_log_p) = self.faults[key as u32 as usize];
            let component = space.faults[fault as usize].component as usize;
            let level = self.warm.system.levels()[component];
            if number % 16 == 0 && self.control.halted().is_some() {
                return None;
            } else if level <= space.faults[fault as usize].level {
                continue;
            }
            let earlier = ((level as usize) < space.components()[component].top())
                .then(|| space.first[component] + level);
            earlier.inspect(|&earlier| self.index.remove(earlier, &mut self.scratch));
            let mut known = false;
            self.index.add(fault, &mut self.scratch, |_| known = true);
            if known {
                self.index.remove(fault, &mut self.scratch);
                earlier.inspect(|&earlier| self.index.add(earlier, &mut self.scratch, |_| {}));
                continue;
            }
            self.warm.strike(space, fault);
            struck.push((fault, neg_log_p));
            if self.warm.system.solve() < space.block.ceiling {
                self.scratch.clear();
                return Some((struck, 1.0 / f64::from(f32::from_bits((key >> 32) as u32))));
            }
        }
        None
    }

    /// The arcs of the minimum cut nearest to one terminal or the other.
    fn minimum_cut(&mut self) -> Vec<usize> {
        self.scratch.work += TRIAL_WORK.1 * self.space.block.model.arcs.len() as f64;
        MinCut::of(&self.warm.system, self.stream.bits() & 1 == 0).arcs(&self.space.block.model)
    }

    /// Repairs what the failure does not need, the less likely faults sooner.
    fn repair(&mut self, mut struck: Vec<(u32, f64)>) -> Option<()> {
        let space = self.space;
        let mut on_cut = vec![false; space.first.len()];
        for arc in self.minimum_cut() {
            self.limiters[arc].iter().for_each(|&component| on_cut[component as usize] = true);
        }
        struck.retain(|&(fault, _)| {
            let fault = space.faults[fault as usize];
            on_cut[fault.component as usize]
                && self.warm.system.levels()[fault.component as usize] == fault.level
        });
        self.warm.system.undo(self.warm.top);
        for (fault, neg_log_p) in &mut struck {
            self.control.check().ok()?;
            self.warm.strike(space, *fault);
            *neg_log_p *= self.stream.uniform();
        }
        struck.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (fault, _) in struck {
            self.control.check().ok()?;
            let (component, mark) =
                (space.faults[fault as usize].component as usize, self.warm.system.mark());
            self.warm.system.set_level(component, space.components()[component].top());
            if self.warm.system.solve() >= space.block.ceiling {
                self.warm.system.undo(mark);
            }
        }
        Some(())
    }

    /// A new cut with at most `most_cells`, and the exponent at which it failed.
    fn trial(&mut self, focus: Focus, most_cells: usize) -> Option<(Cut, f64)> {
        let favoured = self.favoured(focus);
        let (struck, exponent) = self.temper(&favoured)?;
        self.repair(struck)?;
        let arcs = self.minimum_cut();
        let cut = Cut::new(self.space, &self.limiters, &arcs, self.warm.system.levels(), most_cells)?;
        let levels: usize = cut.members.iter().map(|member| member.losses.len()).sum();
        self.scratch.work += TRIAL_WORK.2 * (cut.cells() * levels / cut.members.len().max(1)) as f64;
        self.arcs.push(arcs);
        Some((cut, exponent))
    }

    /// Adds `cut` to those known, and returns the probability that it adds. Below `least` it counts for nothing.
    fn admit(&mut self, mut cut: Cut, least: f64) -> f64 {
        let mut added = 0.0;
        if cut.probability > least {
            let novelty =
                self.index.novelty(self.space, &cut, ROUGH_NOVELTY.0, self.stream, &mut self.scratch);
            let priority = cut.probability * novelty.max(ROUGH_NOVELTY.1);
            self.parents.push((priority.to_bits(), self.index.cuts.len(), 0));
            added = cut.probability * novelty;
        } else {
            cut.forget_table();
        }
        // A member takes about the room of eight cells.
        self.cells += cut.cells() + 8 * cut.members.len();
        self.index.push(self.space, cut);
        added
    }
}

/// The faults that trials use, each with its -log p.
fn faults_tried(space: &Space) -> Vec<(u32, f64)> {
    let mut faults = Vec::new();
    for (component, &first) in space.components().iter().zip(&space.first) {
        let logarithms = component.probabilities[..component.top()].iter().scan(0.0, |sum, probability| {
            *sum += probability;
            Some(-f64::ln(*sum).min(-1e-9))
        });
        faults.extend((first..).zip(logarithms).step_by(component.top().div_ceil(FAULTS_TRIED).max(1)));
    }
    faults
}

/// Runs trials until the last half of them have added a negligible probability, or the work is spent.
pub fn search(space: &Space, warm: Warm, needs: Needs, stream: &mut Stream, control: &Control) -> LikelyCuts {
    let (limiters, incidence) = (space.block.model.limiters(), space.block.model.incidence());
    let (faults, index, (cells, parents, scratch)) =
        (faults_tried(space), CutIndex::new(space), <_>::default());
    let most_work = (SEARCH_WORK.0 * needs.samples).clamp(SEARCH_WORK.1, SEARCH_WORK.2) + warm.work();
    let least_work = (LEAST_SEARCH.0 * needs.samples).clamp(LEAST_SEARCH.1, LEAST_SEARCH.2) + warm.work();
    let mut finder = CutFinder {
        space,
        warm,
        limiters,
        incidence,
        faults,
        index,
        arcs: Vec::new(),
        cells,
        parents,
        scratch,
        stream,
        control,
    };
    let most_cells = MOST_CELLS.min(control.limits.memory / 64);
    // `masses` has the probability found after each trial.
    let (mut masses, mut mass, mut exponent, mut evens, mut even_work) = (vec![], 0.0, EXPONENT.0, 0, 0.0);
    let missing = loop {
        let (before, negligible) = (finder.work(), needs.negligible(finder.index.members));
        let focus = match masses.len() % 4 {
            3 if masses.len() > EVEN_TRIALS.0 && even_work < EVEN_TRIALS.1 * before => Focus::Even,
            1 if masses.len() < FIRST_TRIALS => Focus::Promising,
            0 => Focus::Promising,
            _ => Focus::Neighbour,
        };
        if let Some((cut, at)) = finder.trial(focus, most_cells / 2) {
            mass += finder.admit(cut, FORGOTTEN * negligible * mass);
            if focus == Focus::Even {
                evens += 1;
                exponent += (at.min(1.0) - exponent) / f64::from(evens.min(EXPONENT.1));
            }
        }
        even_work += if focus == Focus::Even { finder.work() - before } else { 0.0 };
        masses.push(mass);
        let recent = mass - masses[(masses.len() - 1) / 2];
        let is_dry = recent <= negligible * mass && finder.work() > least_work;
        let enough = masses.len() >= 2 * FIRST_TRIALS && (is_dry || finder.work() > most_work);
        if enough || finder.cells + 2 * finder.index.entries > most_cells || control.halted().is_some() {
            break (masses.len() >= FIRST_TRIALS).then_some(recent);
        }
    };
    if masses.len() <= FEWEST_TRIALS && control.halted().is_some() {
        finder.index.cuts.clear();
    }
    LikelyCuts { work: finder.work(), cuts: finder.index.cuts, arcs: finder.arcs, exponent, missing }
}
