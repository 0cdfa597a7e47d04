use std::collections::BTreeMap;

use flowrel_base::control::{Limits, Stop};
use flowrel_engine::{Budget, Engine};
use flowrel_model::lower::lower;
use flowrel_model::network::{Amount, Link, Node};
use flowrel_model::problem::Question;
use flowrel_model::testing::*;

use super::*;

fn random_case(seed: u64, shape: Shape) -> (Network, Vec<usize>) {
    let mut dice = Dice::new(seed);
    let (network, _) = random_question(&mut dice, shape);
    let mut terminals: Vec<_> = (0..network.nodes.len()).collect();
    (0..terminals.len()).for_each(|place| terminals.swap(place, dice.below(place + 1)));
    terminals.truncate(dice.pick(&[1, 2, 2, 2, 3, 3, 4, 99, 99]));
    (network, terminals)
}

/// The law of the indicator of connection, from a maximum flow to each terminal in every state.
fn truth(network: &Network, terminals: &[usize]) -> BTreeMap<i64, f64> {
    let mut law = BTreeMap::new();
    for state in 0usize.. {
        let (mut digits, mut probability, mut connected) = (state, 1.0, true);
        for &sink in terminals {
            (digits, probability) = (state, 1.0);
            let flow = evaluate(network, Question::Flow { source: terminals[0], sink }, &mut |amount| {
                let possible: Vec<_> = amount.levels.iter().filter(|level| level.1 > 0.0).collect();
                let level = possible[digits % possible.len()];
                digits /= possible.len();
                probability *= level.1;
                level.0
            });
            connected &= flow > 0.0;
        }
        if digits > 0 {
            break;
        }
        *law.entry(i64::from(connected)).or_insert(0.0) += probability;
    }
    law
}

fn check(
    network: &Network,
    terminals: &[usize],
    method: &str,
    change: impl FnOnce(&mut Limits),
    truth: &BTreeMap<i64, f64>,
) -> Stop {
    let (problem, outcome) = solve(network, terminals, method, &control(change)).unwrap();
    assert_holds(&problem, &outcome.distribution, truth);
    outcome.stopped
}

#[test]
fn matches_brute_force_wherever_it_stops() {
    for seed in 0..300 {
        let (network, terminals) = random_case(seed, Shape { nodes: 7, links: 18, states: 200.0 });
        let truth = truth(&network, &terminals);
        for method in ["auto", "boxes", "brackets"] {
            assert_eq!(check(&network, &terminals, method, |_| (), &truth), Stop::Complete, "seed {seed}");
        }
        check(&network, &terminals, "sweep", |limits| limits.states = Some(seed % 30), &truth);
        check(&network, &terminals, "brackets", |limits| limits.tolerance = Some(0.3), &truth);
        check(&network, &terminals, "sweep", |limits| limits.memory = 400, &truth);
    }
}

/// Every part fails here, which brute force could not afford.
#[test]
fn the_sweep_agrees_with_minimal_cuts_and_lies_within_the_cut_bounds() {
    for seed in 0..300 {
        let (network, terminals) = random_case(seed, Shape { nodes: 9, links: 24, states: 1e30 });
        let (problem, by_cuts) = solve(&network, &terminals, "minimal-cuts", &control(|_| ())).unwrap();
        let mut truth = BTreeMap::new();
        for (flow, mass) in by_cuts.distribution.exact.iter() {
            *truth.entry(problem.value(flow) as i64).or_insert(0.0) += mass;
        }
        assert_eq!(check(&network, &terminals, "sweep", |_| (), &truth), Stop::Complete, "seed {seed}");
        let Simplified { factor, rest: Some(graph) } = simplify(Graph::of_network(&network, &terminals))
        else {
            continue;
        };
        let (demand, budget) = (graph.terminals.len() as Capacity - 1, Budget::new(2e6, 0.0));
        let round = cut_bounds::CutBounds(Arc::new(graph)).run(&(), budget, &control(|_| ())).unwrap();
        let outside = Distribution::complete([(0, factor.down), (demand, factor.up)].into_iter().collect());
        let problem = Problem { goal: Goal::Demand(demand), ..problem };
        assert_holds(&problem, &outside.least(&round.tally.distribution()), &truth);
    }
}

#[test]
fn a_model_is_swept_only_where_capacities_do_not_matter() {
    let mut swept = 0;
    for seed in 0..300 {
        let (network, _) = random_question(&mut Dice::new(seed), SMALL);
        let question = Question::Reliability { source: 0, sink: 1, demand: 1.0 + (seed % 3) as f64 };
        let problem = lower(&network, question).unwrap();
        let Goal::Demand(demand) = problem.goal else { panic!("reliability has a demand") };
        let block = Arc::new(Block::whole(problem.model.clone(), demand, true));
        if let Ok(mut engines) = flowrel_partition::offer(&block, &control(|_| ())) {
            let round = engines[0].run(&(), Budget::new(1e9, 0.0), &control(|_| ())).unwrap();
            assert_eq!(round.tally.distribution().unresolved, 0.0);
            assert_holds(&problem, &round.tally.distribution(), &brute_force(&network, question));
            swept += 1;
        }
    }
    assert!((100..300).contains(&swept), "{swept}");
}

/// Each of 15 terminals hangs on its own pair of six hubs, which the root reaches last.
#[test]
fn a_directed_state_grows_to_hold_its_needs() {
    let link = |tail, head| Link { tail, head, directed: true, amount: Amount::two_state(1.0, 0.75) };
    let pairs: Vec<_> = (1..=6).flat_map(|a| (1..a).map(move |b| [a, b])).collect();
    let mut links: Vec<_> = (1..=6).map(|hub| link(0, hub)).collect();
    links.extend(pairs.iter().enumerate().flat_map(|(id, pair)| pair.map(|hub| link(hub, 7 + id))));
    let network = Network { links, nodes: vec![Node::default(); 22], risk_groups: vec![] };
    let graph = Graph::of_network(&network, &[0].into_iter().chain(7..22).collect::<Vec<_>>());
    let plan = Plan::along(&graph, &(1..22).chain([0]).collect::<Vec<_>>()).unwrap();
    let mut sweep = PartitionSweep::new(Some(plan), 1, &control(|_| ()));
    let found = sweep.run(&(), Budget::new(1e13, 0.0), &control(|_| ())).unwrap().tally.distribution();
    let given = |up: u32| {
        let served = |pair: &[usize; 2]| {
            1.0 - 0.25f64.powi(pair.iter().filter(|&hub| up << 1 >> hub & 1 == 1).count() as i32)
        };
        3f64.powi(up.count_ones() as i32) / 4096.0 * pairs.iter().map(served).product::<f64>()
    };
    assert!((found.exact.mean() / (0..64).map(given).sum::<f64>() - 1.0).abs() < 1e-12);
}

/// Dense graphs of one-way and two-way links, whose availabilities reach both ends of the range.
#[test]
fn the_recursion_over_subsets_agrees_with_the_sweep_or_declines() {
    let (mut answered, control) = (0, control(|limits| limits.tolerance = Some(0.0)));
    for seed in 0..200 {
        let mut dice = Dice::new(seed);
        let (count, scale) = (3 + dice.below(5), dice.pick(&[1e-9, 0.1, 0.5, 0.999_99]));
        let link = |_| {
            let (tail, head, directed) = (dice.below(count), dice.below(count), dice.below(3) == 0);
            Link {
                tail,
                head,
                directed,
                amount: Amount::two_state(1.0, 1.0 - scale * dice.pick(&[0.0, 0.3, 1.0, 1.0])),
            }
        };
        let (links, nodes) = ((0..4 * count).map(link).collect(), vec![Node::default(); count]);
        let network = Network { links, nodes, ..Network::default() };
        let terminals: Vec<_> = (0..count).rev().skip(dice.below(2)).take(2 + dice.below(count)).collect();
        let (problem, swept) = solve(&network, &terminals, "sweep", &control).unwrap();
        if let Some(found) = subsets::recurse(&Graph::of_network(&network, &terminals), &control) {
            let truth = BTreeMap::from([(0, found.down), (1, found.up)]);
            assert_holds(&problem, &swept.distribution, &truth);
            answered += 1;
        }
    }
    assert!((120..200).contains(&answered), "{answered}");
}
