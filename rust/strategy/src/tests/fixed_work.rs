//! A gate on speed that reads no clock: the probability left unresolved after fixed work on one thread.
//!
//! Such a run repeats itself to the bit. A change that leaves more has made an engine or the portfolio worse, or has
//! changed how work is counted. One that leaves less should record that here.

use flowrel_model::lower::lower;
use flowrel_model::problem::{Problem, Question};
use flowrel_model::testing::{self, control};

use super::grid;
use crate::anytime::Pause;
use crate::flow::{Law, start};

const WORK: f64 = 6e7;
/// Room for other vector widths and other builds of `exp` and `ln`.
const ROOM: f64 = 1.5;

fn check(problem: &Problem, method: &str, chosen: &str, recorded: f64) {
    let control = control(|limits| limits.threads = Some(1));
    let mut run = start(problem, method, &control).unwrap();
    run.refine(&mut Law(problem), Pause::AtWork(WORK), &control);
    let left = run.distribution().unresolved;
    assert!(
        (recorded / ROOM..recorded * ROOM).contains(&left),
        "{method} left {left:.2e}, not {recorded:.2e}"
    );
    assert_eq!(run.method(), chosen);
}

#[test]
fn a_square_grid() {
    check(&grid(6, 6), "auto", "sweep", 2.9e-3);
}

#[test]
fn a_long_grid() {
    check(&grid(5, 9), "auto", "sweep", 5.7e-2);
}

#[test]
fn boxes_alone() {
    check(&grid(5, 5), "boxes", "boxes", 0.12);
}

#[test]
fn a_demand_across_a_grid_too_wide_to_sweep() {
    let (mut network, _) = testing::grid(18, 18, 5);
    network
        .links
        .iter_mut()
        .for_each(|link| (link.amount.levels[0].1, link.amount.levels[1].1) = (1e-3, 1.0 - 1e-3));
    let question = Question::Reliability { source: 0, sink: 18 * 18 - 1, demand: 12.0 };
    let problem = lower(&network, question).unwrap();
    check(&problem, "boxes", "boxes", 2.4e-7);
    check(&problem, "auto", "brackets", 5.0e-14);
}
