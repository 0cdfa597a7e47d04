//! Conditional risks from Doulliez and Jamoulle's boxes, for blocks too wide to sweep.
//!
//! The boxes form a tree of *splits*, each of one component's range of levels into a lower and an upper part.
//! Given that the component is at a level, a box counts for its probability over that of its range, or for
//! nothing if the range lacks the level. That factor changes only at the component's own splits, so each split
//! corrects the whole risk by the losses summed on its two sides.

use std::ops::Range as Span;

use super::{Budget, Effort, Explorer, Loss, Pass, Profile, Range};
use crate::boxes::Routing;
use crate::control::{Control, Stop};
use crate::distribution::Tally;
use crate::maxflow::{Flow, Mark};
use crate::model::Capacity;
use crate::reduce::Block;

/// Stands in for a probability of zero, so that it can be divided out again.
const IMPOSSIBLE: f64 = 1e-80;
/// The corrections cancel, so bounds are widened by this share of the terms.
const ROUNDING: f64 = 1e-14;

/// The explorer.
pub struct Boxes<'b> {
    block: &'b Block,
    routing: Routing,
    /// The components, nearest to a terminal first.
    order: Vec<usize>,
    /// The threshold and the work of the last pass, and the power of the work that the threshold falls by.
    past: Option<(f64, f64)>,
    power: f64,
}

impl<'b> Boxes<'b> {
    pub fn new(block: &'b Block, routing: Routing) -> Self {
        let (model, distances) = (&block.model, Flow::new(&block.model).distances_from_terminals());
        let distance = |&arc: &usize| distances[model.arcs[arc].tail] + distances[model.arcs[arc].head];
        let mut order: Vec<_> = (0..model.components.len()).collect();
        order.sort_by_cached_key(|&id| model.components[id].arcs.iter().map(distance).min());
        Self { block, routing, order, past: None, power: 1.5 }
    }

    fn pass(&self, loss: &Loss, threshold: f64, budget: Budget, control: &Control) -> Result<Pass, Stop> {
        let components = &self.block.model.components;
        let impossible = components.iter().any(|part| part.probabilities.contains(&0.0));
        let mut walk = Walk {
            boxes: self,
            loss,
            threshold,
            negligible: if impossible { IMPOSSIBLE.powf(0.75) } else { 0.0 },
            flow: Flow::with_ceiling(&self.block.model, self.block.ceiling),
            lowest: vec![0; components.len()],
            splits: Vec::new(),
            corrections: components.iter().map(|part| vec![Range::ZERO; part.capacities.len()]).collect(),
            tally: Tally::default(),
            effort: Effort::default(),
        };
        let whole = walk.run(budget, control)?;
        let doubt = if walk.effort.lost > 0.0 { ROUNDING } else { 0.0 };
        let held = |correction: &Range| {
            let Range { lower, value, upper } = whole + *correction;
            let lower = (lower - doubt * whole.lower).max(0.0);
            Range { lower, value, upper: (upper + doubt * whole.upper).max(lower) }.estimated(value)
        };
        let profile = |corrections: &Vec<Range>| Profile::of_risks(corrections.iter().map(held).collect());
        let profiles = walk.corrections.iter().map(profile).collect();
        Ok(Pass { law: walk.tally.distribution(), profiles, effort: walk.effort })
    }
}

impl Explorer for Boxes<'_> {
    fn name(&self) -> &'static str {
        "boxes"
    }

    fn explore(&mut self, loss: &Loss, budget: Budget, control: &Control) -> Result<Pass, Stop> {
        // Each threshold is guessed from the pass before, so the work grows in steps until it fills the budget.
        let mut spent = 0.0;
        loop {
            let growth = self.past.map_or(1.0, |past| (budget.work / past.1).clamp(0.1, 12.0));
            let guess = self.past.map_or(0.5, |past| past.0 / growth.powf(self.power));
            let threshold = guess.max(budget.threshold);
            let mut pass = self.pass(loss, threshold, budget, control)?;
            let work = pass.effort.work;
            if let Some(past) = self.past.filter(|past| threshold < past.0 / 2.0) {
                let seen = (past.0 / threshold).ln() / (work / past.1).ln().max(0.1);
                self.power = (self.power + seen.clamp(1.0, 4.0)) / 2.0;
            }
            (self.past, spent) = (Some((threshold, work)), spent + work);
            if pass.effort.lost == 0.0 || guess <= budget.threshold || spent >= budget.work / 3.0 {
                pass.effort.work = spent;
                pass.effort.crowded |= guess > budget.threshold;
                return Ok(pass);
            }
        }
    }
}

/// A component's range, split where the flow needs it: the lower part is a box of its own.
struct Split {
    component: usize,
    lower: Span<usize>,
    upper: Span<usize>,
    /// The loss summed over the lower part.
    below: Range,
}

/// A box whose splits are being walked.
struct Frame {
    mark: Mark,
    flow: Capacity,
    /// Its splits, and how many of them are done.
    splits: Span<usize>,
    done: usize,
    /// The probability of what is left of it, and the factor by which conditions raise that in all.
    mass: f64,
    leverage: f64,
    /// The probability of the lower parts that were not entered.
    dropped: f64,
}

struct Walk<'a, 'b> {
    boxes: &'a Boxes<'b>,
    loss: &'a Loss,
    threshold: f64,
    /// A weight below this owes to more than one impossible level.
    negligible: f64,
    /// Its levels are the box's top corner.
    flow: Flow,
    lowest: Vec<u32>,
    splits: Vec<Split>,
    corrections: Vec<Vec<Range>>,
    tally: Tally,
    effort: Effort,
}

impl Walk<'_, '_> {
    fn chance(&self, component: usize, levels: Span<usize>) -> f64 {
        self.boxes.block.model.components[component].probabilities[levels].iter().sum::<f64>().max(IMPOSSIBLE)
    }

    /// Solves the top corner of the present box and lists its splits.
    fn open(&mut self, mass: f64, leverage: f64) -> Frame {
        let (block, first) = (self.boxes.block, self.splits.len());
        let flow = block.reported(match self.boxes.routing {
            Routing::Warm => self.flow.solve(),
            Routing::Frugal => self.flow.solve_preferring(&self.lowest),
        });
        for &component in self.boxes.order.iter().filter(|_| flow > 0) {
            let (capacities, load) =
                (&block.model.components[component].capacities, self.flow.load(component));
            let (lowest, top) = (self.lowest[component] as usize, self.flow.levels()[component] as usize);
            if load > capacities[lowest] {
                let needed = capacities.partition_point(|&capacity| capacity < load);
                self.splits.push(Split {
                    component,
                    lower: lowest..needed,
                    upper: needed..top + 1,
                    below: Range::ZERO,
                });
            }
        }
        self.effort.count += 1;
        let splits = first..self.splits.len();
        Frame { mark: self.flow.mark(), flow, splits, done: 0, mass, leverage, dropped: 0.0 }
    }

    /// Accounts for a box whose splits are all done, and returns the loss summed over it.
    fn close(&mut self, frame: Frame) -> Range {
        self.tally.add(frame.flow, frame.flow, frame.mass);
        self.tally.add(0, frame.flow, frame.dropped);
        let mut above = self.loss.between(frame.flow, frame.flow) * frame.mass;
        for _ in frame.splits {
            let Split { component, lower, upper, below } = self.splits.pop().expect("the frame's own");
            self.lowest[component] = lower.start as u32;
            let whole = (above + below) * (-1.0 / self.chance(component, lower.start..upper.end));
            for (levels, sum) in [(lower, below), (upper, above)] {
                let correction = sum * (1.0 / self.chance(component, levels.clone())) + whole;
                self.corrections[component][levels].iter_mut().for_each(|total| *total += correction);
            }
            above += below;
        }
        above
    }

    /// Walks the tree depth first and returns the whole risk.
    fn run(&mut self, budget: Budget, control: &Control) -> Result<Range, Stop> {
        let (mut stack, mut returned) = (vec![self.open(1.0, 1.0)], None);
        let (mut most_work, mut checked) = (2.0 * budget.work, 0.0);
        while let Some(frame) = stack.last_mut() {
            let at = frame.splits.start + frame.done;
            if at == frame.splits.end {
                returned = stack.pop().map(|frame| self.close(frame));
                continue;
            }
            let Split { component, lower, upper, .. } = &self.splits[at];
            let (component, lower, upper) = (*component, lower.clone(), upper.clone());
            let whole = self.chance(component, lower.start..upper.end);
            let narrowed = |levels: Span<usize>| {
                let part = self.chance(component, levels);
                (frame.mass * part / whole, frame.leverage + (1.0 / part - 1.0 / whole))
            };
            let ((mass, leverage), rest) = (narrowed(lower.clone()), narrowed(upper.clone()));
            if let Some(below) = returned.take() {
                self.flow.undo(frame.mark);
                self.splits[at].below = below;
            } else if mass * leverage > self.threshold.max(self.negligible) {
                if self.boxes.routing == Routing::Frugal {
                    self.flow.clear();
                }
                self.flow.set_level(component, lower.end - 1);
                stack.push(self.open(mass, leverage));
                let scans = self.effort.count * (200 + 4 * self.lowest.len() as u64);
                self.effort.work = (4 * self.flow.steps() + scans) as f64;
                if self.effort.work > checked + 1e5 {
                    checked = self.effort.work;
                    control.halted().map_or(Ok(()), Err)?;
                    // A pass that overruns finishes coarsely.
                    if checked > most_work || control.elapsed() > budget.deadline {
                        (self.threshold, self.effort.crowded) = (2.0 * self.threshold, true);
                        most_work = checked + 0.1 * budget.work;
                    }
                }
                continue;
            } else if mass * leverage > self.negligible {
                self.effort.lost += mass * leverage;
                frame.dropped += mass;
                self.splits[at].below = self.loss.between(0, frame.flow) * mass;
            }
            self.lowest[component] = upper.start as u32;
            (frame.mass, frame.leverage, frame.done) = (rest.0, rest.1, frame.done + 1);
        }
        self.effort.work = self.effort.work.max(1e3);
        Ok(returned.expect("the root was closed"))
    }
}
