//! What the copies' solutions prove, for each kind of sums.

use flowrel_engine::Sums;
use flowrel_engine::conditional::{Conditional, LevelSums, condition_share};
use flowrel_engine::profile::{Loss, Profile, Range};
use flowrel_model::distribution::Pmf;
use flowrel_model::reduce::Block;

use crate::engine::Solution;

/// Sums that two copies can bound.
pub trait Bracketed: Sums + Clone {
    /// `block` with the probabilities by which these sums weigh its states.
    fn searched(block: &Block) -> Block;
    /// What the copies' solvers are given.
    fn for_copies(given: &Self::Given) -> Self::Given;
    /// The sums of `block`, from those of its thinned and its contracted copy. If they are `whole`, both are the block.
    fn between(block: &Block, given: &Self::Given, solutions: &[Solution<Self>; 2], whole: bool) -> Self;
}

impl Bracketed for () {
    fn searched(block: &Block) -> Block {
        block.clone()
    }

    fn for_copies((): &()) {}
    fn between(_: &Block, (): &(), _: &[Solution<()>; 2], _: bool) {}
}

/// The order of the flows holds in every state, so it also holds with a component held at a level.
impl Bracketed for Conditional {
    /// A level weighs its probability, and one share more for the condition that holds it.
    fn searched(block: &Block) -> Block {
        let (mut block, share) = (block.clone(), condition_share(block));
        for law in block.model.components.iter_mut().map(|part| &mut part.probabilities) {
            let whole = 1.0 + share * law.len() as f64;
            law.iter_mut().for_each(|probability| *probability = (*probability + share) / whole);
        }
        block
    }

    /// Sums leave out the risk of the other blocks, which the portfolio adds.
    fn for_copies(loss: &Loss) -> Loss {
        let mut loss = loss.clone();
        loss.base = Range::ZERO;
        loss
    }

    fn between(block: &Block, loss: &Loss, solutions: &[Solution<Self>; 2], whole: bool) -> Self {
        let [thinned, contracted] = solutions.each_ref().map(|solution| profiles(block, loss, solution));
        if whole {
            let levels =
                thinned.iter().map(|profile| levels(&profile.risks, |at| (profile.steps[at], Range::ZERO)));
            return Self { levels: levels.collect(), unresolved: solutions[0].unresolved, rounding: 0.0 };
        }
        let (mut all, mut apart) = (Vec::new(), 0.0);
        for (thinned, contracted) in thinned.iter().zip(&contracted) {
            let pairs = thinned.risks.iter().zip(&contracted.risks);
            apart += pairs.clone().map(|(more, less)| (more.value - less.value).max(0.0)).sum::<f64>();
            let risks: Vec<_> =
                pairs.map(|(more, less)| Range { upper: more.upper.max(less.value), ..*less }).collect();
            all.push(levels(&risks, |at| (risks[at], risks[at + 1])));
        }
        let apart = apart * condition_share(block) / loss.between(0, 0).upper.max(f64::MIN_POSITIVE);
        let unresolved = apart + solutions[0].unresolved + solutions[1].unresolved;
        Self { levels: all, unresolved: unresolved.min(1.0), rounding: ROUNDING }
    }
}

/// The share by which rounding may put a risk of one copy off against that of another. Each is a sum over thousands of
/// stages.
const ROUNDING: f64 = 1e-13;

/// The sums of levels with these `risks`, whose `step` from each to the next is a fall less a rise.
fn levels(risks: &[Range], step: impl Fn(usize) -> (Range, Range)) -> Vec<LevelSums> {
    let sums = |(level, &risk): (usize, &Range)| {
        let (fall, rise) = if level + 1 < risks.len() { step(level) } else { Default::default() };
        LevelSums { risk, fall, rise, doubt: 0.0 }
    };
    risks.iter().enumerate().map(sums).collect()
}

/// The profile of each of `block`'s components in a copy. One that the copy lacks leaves its risk as it is.
fn profiles(block: &Block, loss: &Loss, solution: &Solution<Conditional>) -> Vec<Profile> {
    let mean =
        |law: &Pmf| law.iter().fold(Range::ZERO, |sum, (flow, mass)| sum + loss.between(flow, flow) * mass);
    let risk = Range { upper: mean(&solution.law.lowest).upper, ..mean(&solution.law.highest) };
    let profile = |(id, levels): (usize, usize)| match solution.bounds.get(id) {
        Some(profile) if !profile.risks.is_empty() => profile.clone(),
        Some(_) => Profile::flat(levels, risk),
        None => Profile::of_risks(vec![loss.between(0, block.ceiling); levels], 0.0),
    };
    block.model.components.iter().map(|part| part.capacities.len()).enumerate().map(profile).collect()
}
