//! One corpus of random networks through every exact engine, against brute force.

use std::sync::Arc;

use flowrel_base::control::Stop;
use flowrel_boxes::Routing;
use flowrel_engine::{Accumulator, Budget, Engine, Round, Sampling, Share};
use flowrel_frontier::plan::Plan;
use flowrel_model::distribution::{Distribution, Pmf};
use flowrel_model::lower::lower;
use flowrel_model::network::{Amount, Link, Network, Node};
use flowrel_model::problem::{Problem, Question};
use flowrel_model::reduce::{Block, reduce};
use flowrel_model::testing::*;
use flowrel_sweep::Sweep;
use proptest::prelude::*;

use crate::solve;

/// Too large for brute force, so that engines are checked against each other where they drop states.
pub const MEDIUM: Shape = Shape { nodes: 10, links: 30, states: 3e6 };
pub const ENGINES: usize = 5;

/// Engine number `which` of [`ENGINES`]: boxes by each routing, and sweeps from each end and from both.
pub fn engine(block: &Block, which: usize, seed: u64) -> Box<dyn Engine> {
    if let Some(&routing) = [Routing::Warm, Routing::MinCost].get(which) {
        return flowrel_boxes::of_flow(&Arc::new(block.clone()), routing);
    }
    let mut dice = Dice::new(seed);
    let mut plans: Vec<_> = Plan::search(&block.model, 2, 15, &control(|_| ())).collect();
    let plan = plans.swap_remove(dice.below(plans.len()));
    let closed: Vec<_> =
        (1..=plan.stages.len()).filter(|&position| plan.boundaries()[position].1 == 0).collect();
    let meeting = (which == 4).then(|| closed[(dice.below(closed.len()) + dice.below(closed.len())) / 2]);
    Box::new(Sweep::new(&Arc::new(block.clone()), if which == 3 { plan.reversed() } else { plan }, meeting))
}

/// The same network with capacities that need wider integers: each `c` becomes `c * scale + c % 2`.
fn widened(mut network: Network, mut question: Question, scale: f64) -> (Network, Question) {
    for level in network.links.iter_mut().flat_map(|link| &mut link.amount.levels) {
        level.0 = level.0 * scale + level.0 % 2.0;
    }
    if let Question::Reliability { demand, .. } = &mut question {
        *demand *= scale;
    }
    (network, question)
}

pub fn whole(problem: &Problem, mut solve: impl FnMut(&Block) -> Round) -> Distribution {
    let reduction = reduce(&problem.model, problem.goal, false, &control(|_| ()));
    let top = Distribution::between(reduction.ceiling, reduction.ceiling);
    reduction.blocks.iter().fold(top, |law, block| law.least(&solve(block).tally.distribution()))
}

pub fn complete(problem: &Problem, which: usize, seed: u64) -> Distribution {
    let found = whole(problem, |block| {
        engine(block, which, seed).run(&(), Budget::new(1e13, 0.0), &control(|_| ())).unwrap()
    });
    assert_eq!(found.unresolved, 0.0);
    found
}

pub fn law(problem: &Problem, pmf: &Pmf) -> std::collections::BTreeMap<i64, f64> {
    let mut law = std::collections::BTreeMap::new();
    pmf.iter().for_each(|(flow, mass)| *law.entry(problem.value(flow) as i64).or_insert(0.0) += mass);
    law
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(64))]
    #[test]
    fn every_engine_matches_brute_force(seed: u64, scale in prop::sample::select(vec![2.0, 300.0, 1e5])) {
        let (network, question) = random_question(&mut Dice::new(seed), Shape { links: 16, states: 600.0, ..SMALL });
        let (network, question) = widened(network, question, scale);
        let (problem, truth) = (lower(&network, question).unwrap(), brute_force(&network, question));
        (0..ENGINES).for_each(|which| assert_holds(&problem, &complete(&problem, which, seed), &truth));
        for method in ["auto", "sweep", "boxes", "brackets"] {
            let outcome = solve(&problem, method, &control(|_| ())).unwrap();
            prop_assert_eq!(outcome.stopped, Stop::Complete);
            assert_holds(&problem, &outcome.distribution, &truth);
        }
    }

    #[test]
    fn bounds_hold_at_any_effort_and_over_shares(
        seed: u64,
        scale in prop::sample::select(vec![2.0, 300.0, 1e5, 1e10]),
        work in 2.0..6.0f64,
        allowance in prop::sample::select(vec![0.0, 1e-6, 1e-2]),
        count in 1..4usize,
    ) {
        let (network, question) = random_question(&mut Dice::new(seed), MEDIUM);
        let (network, question) = widened(network, question, scale);
        let problem = lower(&network, question).unwrap();
        let truth = law(&problem, &complete(&problem, 0, seed).exact);
        for which in 0..ENGINES {
            let found = whole(&problem, |block| {
                let mut round = Round::default();
                let count = if engine(block, which, seed).describe().splits { count } else { 1 };
                for index in 0..count {
                    let budget = Budget { share: Share { index, count }, ..Budget::new(10f64.powf(work), allowance) };
                    round.absorb(&engine(block, which, seed).run(&(), budget, &control(|_| ())).unwrap());
                }
                round
            });
            assert_holds(&problem, &found, &truth);
        }
        let rough = solve(&problem, "auto", &control(|limits| limits.tolerance = Some(allowance))).unwrap();
        prop_assert!(problem.goal.gap(&rough.distribution) <= allowance * 1.000001);
        assert_holds(&problem, &rough.distribution, &truth);
    }
}

/// A round from both ends whose `memory` holds fewer rows than states, as it does with many threads. Checks its draws.
fn with_trimmed_halves(block: &Block, seed: u64, memory: usize) -> Round {
    let budget = Budget::new(1e13, 0.0);
    let truth = engine(block, 2, seed).run(&(), budget, &control(|_| ())).unwrap().tally.exact.pmf();
    let scarce = control(|limits| (limits.memory, limits.threads) = (memory, Some(8)));
    let sampling = Some(Sampling { rate: 1e5, most: 1e9, seed });
    let round = engine(block, 4, seed).run(&(), Budget { sampling, ..budget }, &scarce).unwrap();
    assert_draws_fit(block, &round, &truth);
    assert!(round.starved || round.tally.low.total() == 0.0, "only memory keeps it from finishing");
    round
}

/// Checks the mean of a round's draws against the `truth`, if it has enough of them. Returns whether it had.
fn assert_draws_fit(block: &Block, round: &Round, truth: &Pmf) -> bool {
    let (drawn, unresolved) = (round.drawn.pmf(), round.tally.low.total());
    let expected = (truth.mean() - round.tally.exact.pmf().mean()) / unresolved;
    let (found, error) = (drawn.mean() / drawn.total(), block.ceiling as f64 / 2.0 / drawn.total().sqrt());
    let enough = drawn.total() > 100.0;
    assert!(!enough || (found - expected).abs() < 4.0 * error, "a mean of {found}, not {expected}");
    enough
}

/// Layered networks are where halves drop most and the join splits and shrinks.
#[test]
fn a_large_join_and_its_lower_bounds_agree_with_a_sweep_from_one_end() {
    for (seed, scale) in [(1, 1.0), (2, 37.0), (3, 1e5), (4, 1e10)] {
        let mut dice = Dice::new(seed);
        let ends = (0..3).flat_map(|node| [(0, 2 + node), (11 + node, 1)]);
        let inner = (2..11).flat_map(|tail| (0..3).map(move |head| (tail, (tail + 1) / 3 * 3 + 2 + head)));
        let links = ends.chain(inner.filter(|(tail, head)| (tail + head) % 4 > 0)).map(|(tail, head)| {
            let capacity =
                (5 + dice.below(60)) as f64 * scale * if tail == 0 || head == 1 { 2.0 } else { 1.0 };
            Link {
                tail,
                head,
                directed: seed != 2,
                amount: Amount::two_state(capacity + dice.below(2) as f64, 0.85),
            }
        });
        let network =
            Network { links: links.collect(), nodes: vec![Node::default(); 14], ..Network::default() };
        for question in [
            Question::Flow { source: 0, sink: 1 },
            Question::Reliability { source: 0, sink: 1, demand: 70.0 * scale },
        ] {
            let problem = lower(&network, question).unwrap();
            let truth = law(&problem, &complete(&problem, 2, seed).exact);
            for work in [3e4, 1e6, 1e13] {
                let run = |block: &Block| {
                    engine(block, 4, seed).run(&(), Budget::new(work, 0.0), &control(|_| ())).unwrap()
                };
                assert_holds(&problem, &whole(&problem, run), &truth);
            }
            for memory in [100_000, 400_000, 1_000_000] {
                let run = |block: &Block| with_trimmed_halves(block, seed, memory);
                assert_holds(&problem, &whole(&problem, run), &truth);
            }
        }
    }
}

#[test]
fn a_round_that_would_draw_without_end_stops_drawing() {
    let sampling = Some(Sampling { rate: 1e20, most: 1000.0, seed: 1 });
    let mut accumulator = Accumulator::new(&Budget { sampling, ..Budget::new(1.0, 0.0) }, 10, 0);
    assert_eq!((accumulator.record(0, 10, 1e-3), accumulator.round.flooded), (0, true));
}

#[test]
fn draws_follow_the_unresolved_states() {
    let mut checked = [0; ENGINES];
    for seed in 0..66 {
        // Boxes finish nearly all of the random networks before they draw.
        let (network, question) =
            if seed < 60 { random_question(&mut Dice::new(seed), MEDIUM) } else { grid(4, 4, seed) };
        let problem = lower(&network, question).unwrap();
        let blocks = reduce(&problem.model, problem.goal, false, &control(|_| ())).blocks;
        for (block, which) in blocks.iter().flat_map(|block| (0..ENGINES).map(move |which| (block, which))) {
            let run = |budget| engine(block, which, seed).run(&(), budget, &control(|_| ())).unwrap();
            let (truth, unresolved) =
                (run(Budget::new(1e13, 0.0)).tally.exact.pmf(), run(Budget::new(2e4, 0.0)).tally.low.total());
            let round = run(Budget {
                sampling: Some(Sampling { rate: 2000.0 / unresolved.max(1e-6), most: 1e9, seed }),
                ..Budget::new(2e4, 0.0)
            });
            checked[which] += usize::from(assert_draws_fit(block, &round, &truth));
        }
    }
    assert!(checked.iter().all(|&count| count > 3), "{checked:?}");
}

#[test]
fn pools_bound_the_states_that_a_sweep_drops() {
    let mut tighter = 0;
    for seed in 0..200 {
        let (network, question) = random_question(&mut Dice::new(seed), MEDIUM);
        let (network, question) = widened(network, question, [2.0, 300.0, 1e5][seed as usize % 3]);
        let problem = lower(&network, question).unwrap();
        let truth = law(&problem, &complete(&problem, 0, seed).exact);
        for (which, work) in [(2, 1e3), (3, 3e4)] {
            let [plain, pooled] = [false, true].map(|weighs_losses| {
                let budget = Budget { weighs_losses, ..Budget::new(work, 0.0) };
                whole(&problem, |block| {
                    engine(block, which, seed).run(&(), budget, &control(|_| ())).unwrap()
                })
            });
            assert_holds(&problem, &pooled, &truth);
            tighter += usize::from(pooled.lowest.mean() > plain.lowest.mean());
        }
    }
    assert!(tighter > 20, "pools tightened only {tighter} rounds");
}
