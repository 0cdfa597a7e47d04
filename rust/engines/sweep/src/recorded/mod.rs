//! The recorded sweep: forward and then backward, for the risk with each component held at each of its levels.
//!
//! The forward pass keeps the sweep as a decision diagram: for each state, its probability and the child of each
//! outcome. The backward pass finds each state's expected loss. Holding a component at a level changes only the
//! probabilities of the stage that opens it, so every conditional risk is a sum over one layer.

mod backward;
mod forward;

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_engine::conditional::{Conditional, condition_share};
use flowrel_engine::profile::Loss;
use flowrel_engine::{Budget, Engine, Offer, Round, Traits};
use flowrel_frontier::builder::Ration;
use flowrel_frontier::experience::Experience;
use flowrel_frontier::plan::Plan;
use flowrel_model::model::Capacity;
use flowrel_model::reduce::Block;

use crate::engine::{plans, setup};
use crate::round::{Programs, compile};
use crate::tuning::{
    ALLOWANCE, CONVERGENCE, NARROW_WIDTH, NODES_A_RECORDED_BEAM, RECORDED_DEADLINE, RECORDED_SLOWDOWN,
};

/// One component's place in the numbers of a stage's outcomes.
struct Digit {
    component: usize,
    place_value: usize,
    levels: usize,
}

/// The joint outcomes of the components that a stage opens. Outcomes are numbered in a mixed radix, with the
/// first component's level as the lowest digit.
struct Choice {
    digits: Vec<Digit>,
    probabilities: Vec<f64>,
    /// For each outcome and digit, the probability of the other digits.
    others: Vec<f64>,
    /// The share of all conditions that hold one of these components, and each outcome's weight under those.
    share: f64,
    conditioned: Vec<f64>,
}

impl Choice {
    fn new(block: &Block, opening: &[usize], condition_share: f64) -> Self {
        let (law, mut count) = (|id: usize| &block.model.components[id].probabilities, 1);
        let digit = |&component: &usize| {
            let levels = law(component).len();
            count *= levels;
            Digit { component, place_value: count / levels, levels }
        };
        let digits: Vec<_> = opening.iter().map(digit).collect();
        let product = |outcome: usize, without: usize| -> f64 {
            let rest = digits.iter().filter(|digit| digit.component != without);
            rest.map(|digit| law(digit.component)[outcome / digit.place_value % digit.levels]).product()
        };
        let others: Vec<_> =
            (0..count).flat_map(|outcome| opening.iter().map(move |&id| product(outcome, id))).collect();
        let conditioned =
            |outcome: usize| others[outcome * digits.len()..][..digits.len()].iter().sum::<f64>();
        Self {
            probabilities: (0..count).map(|outcome| product(outcome, usize::MAX)).collect(),
            share: condition_share * digits.iter().map(|digit| digit.levels as f64).sum::<f64>(),
            conditioned: (0..count).map(|outcome| condition_share * conditioned(outcome)).collect(),
            others,
            digits,
        }
    }

    fn level(&self, outcome: usize, digit: usize) -> usize {
        outcome / self.digits[digit].place_value % self.digits[digit].levels
    }

    fn other(&self, outcome: usize, digit: usize) -> f64 {
        self.others[outcome * self.digits.len() + digit]
    }

    fn outcome_digits(&self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.probabilities.len())
            .flat_map(|outcome| (0..self.digits.len()).map(move |digit| (outcome, digit)))
    }

    /// Each pair of outcomes that differ by one level of one component, with that component's digit.
    fn pairs(&self) -> Vec<(usize, usize, usize)> {
        let rising = self
            .outcome_digits()
            .filter(|&(outcome, at)| self.level(outcome, at) + 1 < self.digits[at].levels);
        rising.map(|(outcome, digit)| (outcome, outcome + self.digits[digit].place_value, digit)).collect()
    }

    /// The weight of a child of a state with this `weight` and this probability, its `mass`. Under the conditions on
    /// the stage's own components the state has its plain probability, and only under those is the outcome's changed.
    fn child_weight(&self, weight: f64, mass: f64, outcome: usize) -> f64 {
        (weight - mass * self.share).max(0.0) * self.probabilities[outcome] + mass * self.conditioned[outcome]
    }

    /// The memory of one state in a tier.
    fn bytes(&self) -> usize {
        size_of::<f64>() + size_of::<Target>() * self.probabilities.len()
    }
}

/// A state of the next tier if it is not negative, and else the leaf `!target`.
type Target = i32;

/// The states kept at one position.
struct Tier {
    masses: Vec<f64>,
    /// For each state, the target of each outcome.
    targets: Vec<Target>,
}

/// What the forward pass leaves for the backward one.
struct Diagram {
    tiers: Vec<Tier>,
    /// The least and the most flow at each leaf; they differ where states were dropped.
    leaves: Vec<(Capacity, Capacity)>,
}

/// The recorded sweeps from each end of the best plan for `block`.
pub fn offer(block: &Arc<Block>, control: &Control) -> Offer<Conditional> {
    let plan = plans(block, block.model.nodes / NODES_A_RECORDED_BEAM, control)?.0;
    // Each keeps its program, and the diagram needs half of the memory.
    let (bytes, setup) = setup(block, &plan);
    if bytes > control.limits.memory / 6 {
        return Err("the sweep found no order that fits in memory".into());
    }
    let plan = Arc::new(plan);
    let engine = |reversed| Recorded {
        block: Arc::clone(block),
        plan: Arc::clone(&plan),
        reversed,
        setup,
        compiled: None,
        experience: Experience::default(),
    };
    Ok(vec![Box::new(engine(false)), Box::new(engine(true))])
}

struct Recorded {
    block: Arc<Block>,
    plan: Arc<Plan>,
    /// It runs from the plan's far end. Most small blocks are solved before that is tried.
    reversed: bool,
    setup: f64,
    /// Compiled in the first round.
    compiled: Option<(Vec<Choice>, Box<dyn Programs>)>,
    experience: Experience,
}

impl Engine<Conditional> for Recorded {
    fn describe(&self) -> Traits {
        let favourite = self.plan.width <= NARROW_WIDTH;
        Traits { setup: self.setup, favourite, ..Traits::new("recorded sweep", CONVERGENCE[0]) }
    }

    fn run(&mut self, loss: &Loss, budget: Budget, control: &Control) -> Result<Round<Conditional>, Stop> {
        let (block, threads) = (&self.block, budget.threads(control));
        let (choices, programs) = match &mut self.compiled {
            Some(compiled) => compiled,
            none => {
                let (share, reversed) = (condition_share(block), self.reversed.then(|| self.plan.reversed()));
                let plan = reversed.as_ref().unwrap_or(&self.plan);
                let choices =
                    plan.stages.iter().map(|stage| Choice::new(block, &stage.opening, share)).collect();
                none.insert((choices, compile(block, plan, None, true, control)?))
            }
        };
        let ration = Ration {
            work: budget.work / RECORDED_SLOWDOWN,
            allowance: ALLOWANCE[0] * budget.allowance,
            bytes: control.limits.memory,
            deadline: control.elapsed() + RECORDED_DEADLINE * control.remaining(),
        };
        let (diagram, swept) = forward::forward(
            block,
            (choices, &**programs),
            (ration, &mut self.experience),
            threads,
            control,
        )?;
        let mut round = backward::backward(block, choices, diagram, (loss, threads), control)?;
        round.sums.unresolved = swept.dropped();
        Ok(Round {
            work: RECORDED_SLOWDOWN * swept.work,
            count: swept.count,
            starved: swept.starved,
            ..round
        })
    }
}
