//! Samples that miss the demand, with the level of every part of the network.

use hashbrown::HashSet;

use super::random::Stream;
use super::space::Space;
use super::warm::Warm;
use super::worker::Worker;
use super::{pilot, seed};
use crate::control::{Control, Stop};
use crate::model::Capacity;
use crate::problem::Problem;

/// Failing samples, in the order in which they were drawn.
#[derive(Debug, Default)]
pub struct Failing {
    /// A row for each sample, with the level of each of the problem's components.
    pub levels: Vec<u32>,
    pub flows: Vec<Capacity>,
    /// The probability of each sample's state.
    pub probabilities: Vec<f64>,
    /// The probability that each sample stands for.
    pub weights: Vec<f64>,
    /// How many samples were drawn, failing or not.
    pub drawn: u64,
}

impl Failing {
    /// The probability of the different states among them.
    pub fn coverage(&self) -> f64 {
        let (mut seen, width) = (HashSet::new(), self.levels.len() / self.flows.len().max(1));
        let fresh = |&(row, _): &(usize, &f64)| seen.insert(&self.levels[row * width..][..width]);
        self.probabilities.iter().enumerate().filter(fresh).fold(0.0, |sum, entry| sum + entry.1)
    }
}

/// Draws states until `count` of them carry less than `demand`, or a limit is reached.
///
/// The model is not reduced, so that every part has a level of its own.
pub fn failing(problem: &Problem, demand: Capacity, count: usize, control: &Control) -> (Failing, Stop) {
    let (space, mut found) = (Space::new(problem.model.clone(), demand, false), Failing::default());
    if space.least_flow() >= demand {
        return (found, Stop::Complete);
    }
    let (seed, mut brief) = (seed(control), control.clone());
    // The pilot works only as hard as so few samples deserve.
    brief.limits.tolerance = Some(2.0 / (count as f64 + 1.0).sqrt());
    let (source, evaluator) = pilot::choose(&space, &Warm::new(&space), true, seed, &brief);
    let (mut worker, mut stream) = (Worker::new(&space, &source, evaluator), Stream::new(seed, 0));
    let possible: Vec<Vec<u32>> = problem
        .model
        .components
        .iter()
        .map(|part| part.possible_levels().map(|level| level as u32).collect())
        .collect();
    let most = control.limits.samples.unwrap_or(u64::MAX);
    let stopped = 'run: loop {
        let halted = worker.draw(&mut stream, u64::MAX, control).err();
        for number in 0..worker.flows.len() {
            if found.flows.len() >= count {
                break 'run Stop::States;
            } else if found.drawn >= most {
                break 'run Stop::Samples;
            } else if 12 * found.levels.len() + 64 * found.flows.len() > control.limits.memory {
                break 'run Stop::Memory;
            }
            found.drawn += 1;
            // Light samples are freaks of the heated laws. Few are kept, and those take on the others' weight.
            let weight = if worker.flows[number] < demand { worker.weight(number) } else { 0.0 };
            if weight > stream.uniform() * source.typical() {
                let start = found.levels.len();
                found.levels.extend(possible.iter().map(|levels| levels[levels.len() - 1]));
                for fault in worker.chunk.state(number).iter().map(|&fault| space.faults[fault as usize]) {
                    let level = &mut found.levels[start + fault.component as usize];
                    *level = possible[fault.component as usize][fault.level as usize].min(*level);
                }
                let parts = problem.model.components.iter().zip(&found.levels[start..]);
                found
                    .probabilities
                    .push(parts.map(|(part, &level)| part.probabilities[level as usize]).product());
                found.flows.push(worker.flows[number]);
                found.weights.push(weight.max(source.typical()));
            }
        }
        if let Some(stop) = halted {
            break stop;
        }
    };
    found.weights.iter_mut().for_each(|weight| *weight /= found.drawn as f64);
    (found, stopped)
}
