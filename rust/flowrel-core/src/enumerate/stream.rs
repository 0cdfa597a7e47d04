//! States handed out lazily, in either of Jarvis and Shier's orders.

use super::drive::Watch;
use super::flow_range;
use super::flows::MaxFlows;
use super::important::Important;
use super::probable::{Probable, Rule};
use super::space::{Batch, Law, Space, Stems, Step, extremes};
use crate::control::{Control, Stop};
use crate::model::{Capacity, Model};

/// The order of a [`Stream`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Order {
    /// By falling probability. Unless `warm`, each flow is found from nothing.
    Probable { rule: Rule, warm: bool },
    /// By rising flow.
    Important,
}

/// Some states of a stream.
#[derive(Debug, Clone, Default)]
pub struct States {
    nodes: Vec<u32>,
    pub probabilities: Vec<f64>,
    /// Empty if the stream has no flows.
    pub flows: Vec<Capacity>,
}

/// Probable states generated ahead of the reader, because flows are cheaper in large batches.
struct Ahead {
    solver: MaxFlows,
    batch: Batch,
    states: States,
    /// Whether the solver has taken on the batch, and the next row to hand out.
    begun: bool,
    row: usize,
}

enum Source {
    Probable(Box<Probable>, Option<Box<Ahead>>),
    Important(Box<Important>),
}

/// Every state of a model, once each. It goes on from wherever it stopped.
pub struct Stream {
    source: Source,
    /// Only states that carry less are handed out.
    below: Capacity,
    /// No state carries less than `below`.
    barren: bool,
    size: usize,
    /// What an interrupted call had found.
    held: States,
    /// How many states have been handed out or passed over, and their probability.
    pub seen: u64,
    pub coverage: f64,
}

impl Ahead {
    /// Makes sure that a state with its flow is at `row`, given that the reader wants `wanted` more.
    fn prepare(&mut self, source: &mut Probable, wanted: usize, watch: &mut Watch) -> Result<(), Stop> {
        if self.begun && self.row == self.batch.rows() {
            self.batch.clear();
            self.states.nodes.clear();
            self.states.probabilities.clear();
            (self.begun, self.row) = (false, 0);
        }
        while !self.begun {
            let full = self.batch.rows() >= wanted || self.batch.is_full(watch.memory());
            match if full { Err(Stop::Complete) } else { generate(source, &mut self.states, watch) } {
                Ok(rank) => self.batch.push(source.stems.steps(rank)),
                Err(Stop::Complete | Stop::Memory) if self.batch.rows() > 0 => {
                    self.solver.begin(&source.space, &self.batch, &mut self.states.flows);
                    self.begun = true;
                }
                Err(stop) => return Err(stop),
            }
        }
        self.solver.resume(&source.space, &self.batch, &mut self.states.flows, watch);
        watch.halted().map_or(Ok(()), Err)
    }
}

/// Adds the next probable state to `states`, and returns its rank.
#[inline]
fn generate(source: &mut Probable, states: &mut States, watch: &mut Watch) -> Result<u32, Stop> {
    watch.exceeded(source.bytes()).map_or(Ok(()), Err)?;
    let state = source.next().ok_or(Stop::Complete)?;
    states.nodes.push(state.rank);
    states.probabilities.push(state.probability);
    Ok(state.rank)
}

impl Stream {
    /// The states of `model` in `order`; with `below`, only those that carry less than it.
    pub fn new(model: &Model, order: Order, below: Option<Capacity>) -> Self {
        let laws: Vec<Law> = model.components.iter().map(|part| part.probabilities.clone()).collect();
        let (below, size) = (below.unwrap_or(Capacity::MAX), model.arcs.len().max(laws.len()));
        let range = || flow_range(model, &extremes(&laws), Capacity::MAX);
        let (source, barren) = match order {
            Order::Probable { rule, warm } => {
                let (source, (least, most)) = (Probable::new(&laws, rule), range());
                let solver = MaxFlows::new(model, &source.space, most.min(below), warm);
                let ahead = Ahead {
                    solver,
                    batch: Batch::default(),
                    states: States::default(),
                    begun: false,
                    row: 0,
                };
                (Source::Probable(Box::new(source), Some(Box::new(ahead))), least >= below)
            }
            Order::Important => (Source::Important(Box::new(Important::new(model, &laws, range().1))), false),
        };
        Self { source, below, barren, size, held: States::default(), seen: 0, coverage: 0.0 }
    }

    /// The states of components with these `laws`, by falling probability.
    pub fn without_flows(laws: &[Law], rule: Rule) -> Self {
        let (source, held) = (Source::Probable(Box::new(Probable::new(laws, rule)), None), States::default());
        Self { source, below: Capacity::MAX, barren: false, size: laws.len(), held, seen: 0, coverage: 0.0 }
    }

    /// The next `count` states or, with the reason, fewer. The limits on states and coverage count all the
    /// states seen since the start. An interrupted call keeps its states for the next.
    pub fn take(&mut self, count: usize, control: &Control) -> (States, Option<Stop>) {
        let (mut taken, mut watch) = (std::mem::take(&mut self.held), Watch::new(control.clone(), self.size));
        let most = control.limits.states.unwrap_or(u64::MAX);
        let room = control.limits.memory / 2 / (self.tree().0.base.len() + 32);
        while taken.nodes.len() < count {
            let stop = if self.barren {
                Some(Stop::Complete)
            } else if self.seen >= most {
                Some(Stop::States)
            } else if watch.covered(self.coverage) {
                Some(Stop::Tolerance)
            } else if taken.nodes.len() > room {
                Some(Stop::Memory)
            } else {
                let wanted = (count - taken.nodes.len()).min(4096) as u64;
                let wanted = wanted.max(self.seen / 3).max(32).min(most - self.seen);
                self.advance(wanted as usize, &mut taken, &mut watch).err()
            };
            if stop == Some(Stop::Interrupted) {
                self.held = std::mem::take(&mut taken);
            }
            if stop.is_some() {
                return (taken, stop);
            }
        }
        self.held.nodes = taken.nodes.split_off(count);
        self.held.probabilities = taken.probabilities.split_off(count);
        self.held.flows = taken.flows.split_off(count.min(taken.flows.len()));
        (taken, None)
    }

    /// Moves past one state, and adds it to `taken` if it is wanted.
    #[inline]
    fn advance(&mut self, wanted: usize, taken: &mut States, watch: &mut Watch) -> Result<(), Stop> {
        let (node, probability, flow) = match &mut self.source {
            Source::Probable(source, None) => {
                generate(source, taken, watch)?;
                self.seen += 1;
                self.coverage += taken.probabilities[taken.nodes.len() - 1];
                return Ok(());
            }
            Source::Probable(source, Some(ahead)) => {
                ahead.prepare(source, wanted, watch)?;
                let (row, states) = (ahead.row, &ahead.states);
                ahead.row += 1;
                (states.nodes[row], states.probabilities[row], states.flows[row])
            }
            Source::Important(source) => {
                watch.exceeded(source.bytes()).map_or(Ok(()), Err)?;
                let node = source.generate(self.below, watch)?;
                (node, source.probability(node), source.flow(node))
            }
        };
        self.seen += 1;
        self.coverage += probability;
        if flow < self.below {
            taken.nodes.push(node);
            taken.probabilities.push(probability);
            taken.flows.push(flow);
        }
        Ok(())
    }

    /// A row for each of `states`, with `entry(component, level)` for each component.
    pub fn levels<T: Copy>(&self, states: &States, entry: impl Fn(usize, u32) -> T) -> Vec<T> {
        let (space, stems) = self.tree();
        let base: Vec<T> = space.base.iter().enumerate().map(|(id, &level)| entry(id, level)).collect();
        let mut table = Vec::with_capacity(base.len() * states.nodes.len());
        for &node in &states.nodes {
            space.write_levels(stems.steps(node), &base, &mut table, |step| {
                entry(step.component as usize, step.level)
            });
        }
        table
    }

    /// For each of `states`, the sum of `term(component, level)` over the components, which must fit.
    pub fn sums(&self, states: &States, term: impl Fn(usize, u32) -> i64) -> Vec<i64> {
        let (space, stems) = self.tree();
        let base: Vec<i64> = space.base.iter().enumerate().map(|(id, &level)| term(id, level)).collect();
        let change = |step: &Step| term(step.component as usize, step.level) - base[step.component as usize];
        let (total, changes): (i64, Vec<i64>) = (base.iter().sum(), space.steps.iter().map(change).collect());
        let sum = |&node: &u32| stems.steps(node).fold(total, |sum, step| sum + changes[step as usize]);
        states.nodes.iter().map(sum).collect()
    }

    /// How many candidates are waiting, and the memory that they and the states before them take.
    pub fn candidates(&self) -> (usize, usize) {
        match &self.source {
            Source::Probable(source, _) => (source.candidates(), source.bytes()),
            Source::Important(source) => (source.candidates(), source.bytes()),
        }
    }

    fn tree(&self) -> (&Space, &Stems) {
        match &self.source {
            Source::Probable(source, _) => (&source.space, &source.stems),
            Source::Important(source) => (&source.space, &source.stems),
        }
    }
}
