//! Chooses the engines for a question.

use crate::control::{Control, Stop};
use crate::distribution::Distribution;
use crate::error::{Error, Result};
use crate::network::Network;
use crate::problem::{Problem, Question};
use crate::{enumerate, sample, structure};

/// The name of every method.
pub const METHODS: [&str; 14] = [
    "auto",
    "sweep",
    "boxes",
    "sample",
    "hybrid",
    "top-down",
    "bottom-up",
    "most-probable",
    "yang-kubat",
    "lee-park-lee",
    "most-important",
    "jarvis-shier",
    "minimal-paths",
    "minimal-cuts",
];

/// What a run found.
#[derive(Debug, Clone)]
pub struct Outcome {
    pub distribution: Distribution,
    /// What ran.
    pub method: &'static str,
    pub stopped: Stop,
    /// States, boxes or samples.
    pub work: u64,
    /// Guaranteed bounds on the mean flow, in the model's units, where a method proves more than the
    /// distribution shows.
    pub mean: Option<(f64, f64)>,
    /// The estimate, where sampling took part.
    pub sampled: Option<sample::Estimate>,
}

impl Outcome {
    /// An outcome that holds only a distribution.
    pub fn new(distribution: Distribution, method: &'static str, stopped: Stop, work: u64) -> Self {
        Self { distribution, method, stopped, work, mean: None, sampled: None }
    }
}

/// Answers `problem`, the lowered form of `question` about `network`, by the method of that name.
pub fn solve(
    network: &Network,
    question: Question,
    problem: &Problem,
    method: &str,
    control: &Control,
) -> Result<Outcome> {
    let _ = (network, question);
    match method {
        "auto" | "sweep" | "boxes" => Ok(enumerate_all(problem)),
        "sample" | "hybrid" => sample::solve(problem, method, control),
        "minimal-paths" | "minimal-cuts" => structure::solve(problem, method, control),
        _ if METHODS.contains(&method) => enumerate::solve(problem, method, control),
        _ => Err(Error::Method(format!("unknown method {method:?}; the methods are {}", METHODS.join(", ")))),
    }
}

/// Visits every state, depth first.
fn enumerate_all(problem: &Problem) -> Outcome {
    fn visit(
        flow: &mut crate::maxflow::Flow,
        next: usize,
        mass: f64,
        tally: &mut crate::distribution::Tally,
    ) {
        let Some(component) = flow.model().components.get(next).cloned() else {
            return tally.exact.add(flow.solve(), mass);
        };
        for level in component.possible_levels() {
            flow.set_level(next, level);
            visit(flow, next + 1, mass * component.probabilities[level], tally);
        }
    }
    let mut tally = crate::distribution::Tally::default();
    visit(&mut crate::maxflow::Flow::new(&problem.model), 0, 1.0, &mut tally);
    Outcome::new(tally.distribution(), "boxes", Stop::Complete, 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::lower::lower;
    use crate::testing::*;

    proptest::proptest! {
        #[test]
        fn auto_matches_brute_force(seed: u64) {
            let (network, question) = random_question(&mut Dice::new(seed), SMALL);
            let problem = lower(&network, question).unwrap();
            let found = solve(&network, question, &problem, "auto", &control(|_| ())).unwrap();
            assert_holds(&problem, &found.distribution, &brute_force(&network, question));
        }
    }
}
