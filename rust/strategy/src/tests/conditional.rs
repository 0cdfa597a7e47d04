//! The engines for conditional risks, against the law of the flow with each component held at each level.

use std::sync::Arc;

use flowrel_engine::conditional::Conditional;
use flowrel_engine::profile::{Loss, Profile, Range};
use flowrel_engine::{Budget, Round, Share, Sums};
use flowrel_model::distribution::Distribution;
use flowrel_model::lower::lower;
use flowrel_model::reduce::{Block, reduce};
use flowrel_model::testing::{Dice, Shape, control, random_question};

use super::engines::engine;
use crate::engines::Listed;

/// The mean of what the flow lacks of the ceiling, with the component `id` held at `level`.
fn held_risk(block: &Block, id: usize, level: usize) -> f64 {
    let mut model = block.model.clone();
    model.components[id].probabilities.fill(0.0);
    model.components[id].probabilities[level] = 1.0;
    let block = Block::whole(model, block.ceiling, block.pass_or_fail);
    let round = engine(&block, 0, 0).run(&(), Budget::new(1e13, 0.0), &control(|_| ())).unwrap();
    round.tally.exact.pmf().shortfall(block.ceiling)
}

/// What each engine proves in one round of `work`, in `count` shares if it splits.
fn profiles(block: &Arc<Block>, work: f64, count: usize) -> Vec<Vec<Profile>> {
    let loss = Loss::new(&Distribution::between(block.ceiling, block.ceiling), Range::default(), 1.0);
    let fresh = || {
        let offers = Conditional::engines()
            .into_iter()
            .filter_map(|entry| (entry.offer)(block, &control(|_| ())).ok());
        offers.flatten().collect::<Vec<_>>()
    };
    let prove = |which: usize| {
        let (mut round, mut bounds) = (Round::<Conditional>::default(), Vec::new());
        let count = if fresh()[which].describe().splits { count } else { 1 };
        for index in 0..count {
            let budget = Budget { share: Share { index, count }, ..Budget::new(work, 0.0) };
            let mut engine = fresh().swap_remove(which);
            if engine.describe().resumes {
                engine.run(&loss, Budget::new(1.0, 0.0), &control(|_| ())).unwrap();
            }
            round.absorb(&engine.run(&loss, budget, &control(|_| ())).unwrap());
        }
        round.sums.tighten(&loss, &mut bounds);
        bounds
    };
    (0..fresh().len()).map(prove).collect()
}

#[test]
fn bounds_hold_at_any_work_on_threads_and_over_shares() {
    let mut loose = 0;
    for seed in 0..40 {
        let (network, question) =
            random_question(&mut Dice::new(seed), Shape { nodes: 10, links: 28, states: 1e6 });
        let problem = lower(&network, question).unwrap();
        for block in
            reduce(&problem.model, problem.goal, true, &control(|_| ())).blocks.into_iter().map(Arc::new)
        {
            let levels = |id: usize| 0..block.model.components[id].capacities.len();
            let held = |id| levels(id).map(|level| held_risk(&block, id, level)).collect::<Vec<_>>();
            let truths: Vec<_> = (0..block.model.components.len()).map(held).collect();
            let holds =
                |range: Range, truth: f64| range.lower - 1e-10 <= truth && truth <= range.upper + 1e-10;
            for (work, count) in [(1e3, 1), (3e4, 1), (3e4, 3), (1e6, 1), (1e13, 2)] {
                for found in profiles(&block, work, count) {
                    assert_eq!(found.len(), truths.len());
                    for (profile, truth) in found.iter().zip(&truths) {
                        assert!(
                            profile.risks.iter().zip(truth).all(|(&risk, &truth)| holds(risk, truth)),
                            "seed {seed}"
                        );
                        assert!(
                            profile
                                .steps
                                .iter()
                                .zip(truth.windows(2))
                                .all(|(&step, two)| holds(step, two[0] - two[1])),
                            "seed {seed}"
                        );
                    }
                    let wide =
                        found.iter().flat_map(|profile| &profile.risks).any(|risk| risk.width() > 1e-12);
                    assert!(work < 1e13 || !wide, "seed {seed}");
                    loose += usize::from(wide);
                }
            }
        }
    }
    assert!(loose > 50, "only {loose} rounds left anything unresolved");
}
