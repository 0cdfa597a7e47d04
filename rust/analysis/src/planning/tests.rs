use flowrel_base::pace::Pace;
use flowrel_model::network::{Amount, Network};
use flowrel_model::problem::Question;
use flowrel_model::testing::{Dice, Shape, control, evaluate, random_question};
use flowrel_structure::{Digraph, Lister, Paths};

use super::allocate::{Request, Resource, Routing, allocate};
use super::cardinality::shortest_paths;
use super::measure::{Measure, amounts, scale};
use super::risk::{Accuracy, Range, survey};

const EXACT: Accuracy = Accuracy { tolerance: 0.0, least_share: 0.0, negligible: 0.0, eager: false };

fn measure_of(question: Question, dice: &mut Dice) -> Measure {
    match (question, dice.below(3)) {
        (Question::Flow { source, sink }, 0) => Measure::Connection(source, sink),
        (Question::Flow { source, sink }, _) => Measure::MeanFlow(source, sink),
        (Question::Reliability { source, sink, demand }, _) => Measure::Demand(source, sink, demand),
        (Question::Unmet, 0) => Measure::UnmetProbability,
        (Question::Unmet, _) => Measure::UnmetDemand,
    }
}

/// The expected loss from every state, with `law` for the levels of each amount that [`amounts`] lists.
/// For the mean flow, the loss is minus the flow.
fn true_risk(
    network: &Network,
    question: Question,
    measure: Measure,
    law: impl Fn(usize, &Amount) -> Amount,
) -> f64 {
    let (mut given, mut listed) = (Vec::new(), 0..);
    let demands: Vec<*const Amount> =
        network.nodes.iter().flat_map(|node| &node.demand).map(|a| a as _).collect();
    evaluate(network, question, &mut |amount| {
        let is_demand = demands.contains(&(amount as _));
        given.push(if is_demand { amount.clone() } else { law(listed.next().unwrap(), amount) });
        0.0
    });
    given.iter_mut().for_each(|amount| amount.levels.retain(|level| level.1 > 0.0));
    let loss = |mut digits: usize| {
        let (mut probability, mut laws) = (1.0, given.iter());
        let figure = evaluate(network, question, &mut |_| {
            let levels = &laws.next().unwrap().levels;
            let level = levels[digits % levels.len()];
            (digits, probability) = (digits / levels.len(), probability * level.1);
            level.0.min(1e8)
        });
        probability
            * match measure {
                Measure::Connection(..) => f64::from(figure == 0.0),
                Measure::Demand(..) => 1.0 - figure,
                Measure::MeanFlow(..) => -figure,
                Measure::UnmetDemand => figure,
                Measure::UnmetProbability => f64::from(figure > 0.0),
            }
    };
    (0..given.iter().map(|amount| amount.levels.len()).product()).map(loss).sum()
}

fn assert_within(range: Range, truth: f64, rounding: f64, seed: u64) {
    let margin = 1e-9 * truth.abs() + rounding;
    assert!(
        range.lower - margin <= truth && truth <= range.upper + margin,
        "seed {seed}: {truth} is not in {range:?}"
    );
}

#[test]
fn profiles_match_holding_each_component() {
    for seed in 0..250 {
        let mut dice = Dice::new(seed);
        let (network, question) = random_question(&mut dice, Shape { nodes: 7, links: 13, states: 100.0 });
        let measure = measure_of(question, &mut dice);
        let (problem, amounts) = (measure.lower(&network).unwrap(), amounts(&network, measure));
        let certain = |level: (f64, f64)| Amount { levels: vec![(level.0, 1.0)] };
        let full = match measure {
            Measure::MeanFlow(..) => {
                -true_risk(&network, question, measure, |_, a| certain((a.largest(), 0.0)))
            }
            _ => 0.0,
        };
        let runs =
            ["sweep", "boxes"].map(|method| survey(&problem, method, EXACT, &control(|_| ())).unwrap());
        for (id, amount) in amounts.iter().enumerate() {
            let held = |&level| {
                true_risk(
                    &network,
                    question,
                    measure,
                    |at, a| if at == id { certain(level) } else { a.clone() },
                )
            };
            let truths: Vec<_> = amount.levels.iter().map(|level| full + held(level)).collect();
            for profile in runs.iter().map(|run| &run.findings.profiles[id]) {
                for (level, &truth) in truths.iter().enumerate() {
                    let risk = profile.risks[level] * scale(&problem);
                    assert!(risk.width() <= 1e-15, "seed {seed}: {risk:?}");
                    assert_within(risk, truth, 1e-13, seed);
                    if let Some(&step) = profile.steps.get(level) {
                        assert_within(step * scale(&problem), truth - truths[level + 1], 1e-12, seed);
                    }
                }
            }
        }
    }
}

/// The law of the sum of `copies` of `amount`, with equal sums merged.
fn copied(amount: &Amount, copies: u32) -> Amount {
    let mut levels = vec![(0.0, 1.0)];
    for _ in 0..copies {
        levels =
            levels.iter().flat_map(|a| amount.levels.iter().map(move |b| (a.0 + b.0, a.1 * b.1))).collect();
        levels.sort_by(|a, b| a.0.total_cmp(&b.0));
        flowrel_model::distribution::merge_equal(&mut levels);
    }
    Amount { levels }
}

#[test]
fn allocation_matches_exhaustive_search() {
    let mut improved = 0;
    for seed in 0..150 {
        let mut dice = Dice::new(1000 + seed);
        let (network, question) = random_question(&mut dice, Shape { nodes: 4, links: 6, states: 20.0 });
        let measure = measure_of(question, &mut dice);
        let count = amounts(&network, measure).len();
        let mut most: Vec<u32> = (0..count).map(|_| dice.pick(&[1, 2, 3, 3])).collect();
        while most.iter().product::<u32>() > 100 {
            most[dice.below(count)] = 1;
        }
        let mut resource = |name: &str| Resource {
            name: name.into(),
            costs: (0..count).map(|_| dice.pick(&[0.0, 1.0, 1.0, 2.0, 3.5])).collect(),
            limit: dice.pick(&[2.0, 4.0, 6.5, f64::INFINITY]),
        };
        let resources = vec![resource("cost"), resource("weight")];
        let added = |resource: &Resource, design: &[u32]| -> f64 {
            resource.costs.iter().zip(design).map(|(cost, &copies)| cost * f64::from(copies - 1)).sum()
        };
        let design_of = |mut digits: u32| -> Vec<u32> {
            most.iter().map(|&most| (1 + digits % most, digits /= most).0).collect()
        };
        let risk_of =
            |design: &[u32]| true_risk(&network, question, measure, |id, amount| copied(amount, design[id]));
        let designs = (0..most.iter().product()).map(design_of);
        let within = designs
            .filter(|design| resources.iter().all(|resource| added(resource, design) <= resource.limit));
        let all: Vec<_> = within.map(|design| (added(&resources[0], &design), risk_of(&design))).collect();
        let least_risk = |cost: f64| {
            all.iter().filter(|each| each.0 <= cost).map(|each| each.1).fold(f64::INFINITY, f64::min)
        };
        let close =
            |a: f64, b: f64| assert!((a - b).abs() <= 1e-9 * b.abs() + 1e-15, "seed {seed}: {a} against {b}");

        let (target, routing) = (None, Routing::default());
        let mut request = Request { resources, spare: true, most, target, curve: true, routing };
        let (found, ..) =
            allocate(&network, measure, &request, "auto", &control(|limits| limits.tolerance = None))
                .unwrap();
        assert!(found.optimal && found.curve.iter().all(|point| point.optimal), "seed {seed}");
        let (best, original) = (least_risk(f64::INFINITY), all[0].1);
        close(risk_of(&found.design), best);
        for &(cost, _) in &all {
            let point = found.curve.iter().rfind(|point| added(&request.resources[0], &point.design) <= cost);
            close(risk_of(&point.unwrap().design), least_risk(cost));
        }
        if original - best < 1e-6 {
            continue;
        }
        improved += 1;
        let wanted = best + 0.317 * (original - best);
        request.target = Some(match measure {
            Measure::MeanFlow(..) => -wanted,
            Measure::UnmetDemand => wanted,
            _ => 1.0 - wanted,
        });
        let (found, ..) =
            allocate(&network, measure, &request, "auto", &control(|limits| limits.tolerance = None))
                .unwrap();
        let cheapest =
            all.iter().filter(|each| each.1 <= wanted).map(|each| each.0).fold(f64::INFINITY, f64::min);
        assert!(found.optimal && risk_of(&found.design) <= wanted, "seed {seed}");
        assert_eq!(added(&request.resources[0], &found.design), cheapest, "seed {seed}");
    }
    assert!(improved > 20, "copies helped only {improved} networks");
}

#[test]
fn shortest_paths_are_all_the_paths_by_length() {
    for seed in 0..200 {
        let (network, _) = random_question(&mut Dice::new(seed), Shape { nodes: 7, links: 16, states: 1.0 });
        let (graph, control) = (Digraph::of_links(&network, 0, network.nodes.len() - 1), control(|_| ()));
        let (mut paths, halt) = shortest_paths(&graph, usize::MAX, &control);
        assert!(halt.is_none() && paths.is_sorted_by_key(Vec::len));
        let mut all = Paths::new(graph).all(&mut Pace::new(&control)).unwrap();
        paths.sort();
        all.sort();
        assert_eq!(paths, all);
    }
}
