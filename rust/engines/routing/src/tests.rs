//! The Python tests compare small networks with a brute force. These check, on larger ones, that no state leaves a trace
//! on the next.

use flowrel_model::network::{Amount, Link, Network, Node, RiskGroup};
use flowrel_model::testing::{Dice, control};

use super::*;

/// A meshed network that uses the whole model, with many ties, and a matrix that is dense or sparse.
fn random_matrix(dice: &mut Dice) -> (Network, Matrix) {
    let count = 5 + dice.below(20);
    let amount = |dice: &mut Dice| match dice.below(5) {
        0 => Amount { levels: vec![(0.0, 0.1), (3.0, 0.1), (40.0, 0.8)] },
        _ => Amount::two_state(dice.pick(&[0.0, 5.0, 10.0, 20.0, 20.0, 50.0, 50.0]), 0.9),
    };
    let link = |id: usize| {
        let tail = if id < count { id } else { dice.below(count) };
        let head = if id < count { (id + 1) % count } else { dice.below(count) };
        Link { tail, head, directed: dice.below(6) == 0, amount: amount(dice) }
    };
    let links: Vec<_> = (0..2 * count).map(link).collect();
    let node = |_| Node {
        amount: (dice.below(4) == 0).then(|| Amount::two_state(dice.pick(&[30.0, f64::INFINITY]), 0.9)),
        no_transit: dice.below(10) == 0,
        ..Node::default()
    };
    let nodes = (0..count).map(node).collect();
    let group = |_| RiskGroup {
        availability: 0.9,
        links: (0..3).map(|_| dice.below(links.len())).collect(),
        nodes: (0..dice.below(2)).map(|_| dice.below(count)).collect(),
    };
    let risk_groups = (0..2).map(group).collect();
    let metrics = links.iter().map(|_| [0; 2].map(|_| dice.pick(&[0.0, 1.0, 1.0, 1.0, 2.0, 3.0]))).collect();
    let (size, hops) = (dice.pick(&[2, 10, 60]), dice.pick(&[4.0, f64::INFINITY]));
    let demand = |_| {
        let source = dice.below(count);
        let (sink, volume) = ((source + 1 + dice.below(count - 1)) % count, dice.pick(&[1e-30, 1.0, 2.5]));
        Demand { source, sink, volume, longest: [hops, f64::INFINITY] }
    };
    let (demands, lengths) = ((0..size).map(demand).collect(), vec![1.0; links.len()]);
    let matrix =
        Matrix { demands, routing: Routing::Ecmp, metrics, lengths, utilisation_limit: 1.0, growth: 1.0 };
    (Network { links, nodes, risk_groups }, matrix)
}

/// Keeps some of `faults`, and adds a few.
fn change(faults: &mut Vec<Fault>, traffic: &Traffic, dice: &mut Dice) {
    faults.truncate(dice.below(7));
    for _ in 0..dice.below(3) {
        let component = dice.below(traffic.parts.len());
        let lower = traffic.parts[component].amount.levels.len() - 1;
        if lower > 0 && faults.iter().all(|fault| fault.component != component as u32) {
            faults.push(Fault { component: component as u32, level: dice.below(lower) as u32 });
        }
    }
}

/// The traffic whose intact state is that of `faults`.
fn built_in(traffic: &Traffic, faults: &[Fault]) -> Arc<Traffic> {
    let mut traffic = traffic.clone();
    for fault in faults {
        traffic.parts[fault.component as usize].amount.levels.truncate(fault.level as usize + 1);
    }
    Arc::new(traffic)
}

fn figures(routed: &Routed) -> impl PartialEq + std::fmt::Debug + use<> {
    let mut unmet = routed.unmet.to_vec();
    unmet.sort_by_key(|entry| entry.0);
    (routed.cause, routed.loss, unmet, routed.loads.to_vec())
}

#[test]
fn a_state_is_routed_as_if_it_were_the_first() {
    for seed in 0..150 {
        let dice = &mut Dice::new(seed);
        let (network, matrix) = random_matrix(dice);
        let traffic = Arc::new(Traffic::lower(&network, &matrix).unwrap().0);
        // The small limit fills the memo early.
        let control = &control(|limits| limits.memory = dice.pick(&[400_000, 1 << 30]));
        let (mut router, mut faults) = (Ecmp::new(&traffic, control).unwrap(), Vec::new());
        for _ in 0..300 {
            change(&mut faults, &traffic, dice);
            let mut fresh = Ecmp::new(&built_in(&traffic, &faults), control).unwrap();
            let expected = figures(&fresh.route(&[], control).unwrap());
            assert_eq!(figures(&router.route(&faults, control).unwrap()), expected, "{seed}: {faults:?}");
        }
    }
}
