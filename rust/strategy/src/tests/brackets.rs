//! Brackets, forced on, after every step on the way to the complete answer.

use std::collections::BTreeMap;
use std::sync::Arc;

use flowrel_brackets::hub::Hub;
use flowrel_engine::{Budget, Engine};
use flowrel_model::lower::lower;
use flowrel_model::network::{Amount, Network, RiskGroup};
use flowrel_model::problem::{Problem, Question};
use flowrel_model::testing::*;

use super::engines::{MEDIUM, complete, law, whole};
use crate::copies::{self, Solved};

/// Checks the bounds after one to six rounds, and returns how many of those were not yet exact.
fn check(problem: &Problem, truth: &BTreeMap<i64, f64>) -> usize {
    let control = control(|_| ());
    let is_loose = |rounds: &usize| {
        let found = whole(problem, |block| {
            let mut engine = copies::offer::<()>(&Arc::new(block.clone()), &control).unwrap().remove(0);
            let mut step =
                || engine.run(&(), Budget::new(1e3 * 3f64.powi(*rounds as i32), 0.0), &control).unwrap();
            (0..*rounds).map(|_| step()).last().unwrap()
        });
        assert_holds(problem, &found, truth);
        found.unresolved > 1e-12
    };
    (1..=6).filter(is_loose).count()
}

/// Makes every level below the top so many times as rare, so that the copies leave arcs out.
fn harden(network: &mut Network, factor: f64) {
    let amounts = network.nodes.iter_mut().flat_map(|node| node.amount.iter_mut().chain(&mut node.supply));
    for amount in amounts.chain(network.links.iter_mut().map(|link| &mut link.amount)) {
        let (top, lower) = amount.levels.split_last_mut().unwrap();
        lower.iter_mut().for_each(|level| level.1 /= factor);
        top.1 = 1.0 - lower.iter().map(|level| level.1).sum::<f64>();
    }
    for group in &mut network.risk_groups {
        group.availability = 1.0 - (1.0 - group.availability) / factor;
    }
}

#[test]
fn bounds_hold_against_brute_force() {
    let mut loose = 0;
    for seed in 0..300 {
        let (mut network, question) =
            random_question(&mut Dice::new(seed), Shape { nodes: 8, links: 20, states: 1000.0 });
        harden(&mut network, [30.0, 1e3, 1e6][seed as usize % 3]);
        loose += check(&lower(&network, question).unwrap(), &brute_force(&network, question));
    }
    assert!(loose > 100, "only {loose} rounds left anything unresolved");
}

#[test]
fn bounds_hold_against_boxes_on_larger_networks() {
    let mut loose = 0;
    for seed in 0..100 {
        let (mut network, question) = random_question(&mut Dice::new(seed), MEDIUM);
        harden(&mut network, [1.0, 30.0, 1e3][seed as usize % 3]);
        let problem = lower(&network, question).unwrap();
        loose += check(&problem, &law(&problem, &complete(&problem, 0, seed).exact));
    }
    assert!(loose > 50, "only {loose} rounds left anything unresolved");
}

/// A grid has detours for the thinned copy to leave out, and an inside for the other to contract.
#[test]
fn bounds_hold_on_grids_with_failing_nodes_risk_groups_and_one_way_links() {
    for seed in 0..12 {
        let ((mut network, flow), mut dice) = (grid(3, 4, seed), Dice::new(seed));
        network.links.iter_mut().for_each(|link| link.directed = dice.below(4) == 0);
        network.nodes[5].amount = Some(Amount::two_state(f64::INFINITY, 0.9));
        network.nodes[6].amount = Some(Amount::two_state(20.0, 0.8));
        let links = (0..network.links.len()).filter(|_| dice.below(5) == 0).collect();
        network.risk_groups.push(RiskGroup { availability: 0.9, links, nodes: vec![9] });
        harden(&mut network, 100.0);
        for question in [flow, Question::Reliability { source: 0, sink: 11, demand: 5.0 }] {
            let problem = lower(&network, question).unwrap();
            assert!(check(&problem, &law(&problem, &complete(&problem, 2, seed).exact)) > 0, "seed {seed}");
        }
    }
}

#[test]
fn bounds_round_a_hub_hold_with_the_hub_at_either_end() {
    let (mut loose, control) = (0, control(|_| ()));
    for seed in 0..400 {
        let (mut network, question) = random_question(&mut Dice::new(seed), MEDIUM);
        harden(&mut network, [30.0, 1e3, 1e5][seed as usize % 3]);
        let problem = lower(&network, question).unwrap();
        let shared = problem.model.components.iter().any(|part| part.arcs.len() > 1);
        if shared || matches!(question, Question::Reliability { .. }) {
            continue;
        }
        let truth = law(&problem, &complete(&problem, 0, seed).exact);
        for (work, at_sink) in [(1e3, false), (1e3, true), (1e6, false), (1e6, true)] {
            let run =
                |block: &_| Hub::new(block, at_sink, <()>::solver).run(&(), Budget::new(work, 0.0), &control);
            let found = whole(&problem, |block| run(block).unwrap());
            assert_holds(&problem, &found, &truth);
            loose += usize::from(0.0 < found.unresolved && found.unresolved < 1e-3);
        }
    }
    assert!(loose > 30, "only {loose} rounds left a little unresolved");
}
