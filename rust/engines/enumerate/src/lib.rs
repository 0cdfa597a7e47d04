//! The state enumerators of Jarvis and Shier, of Lee, Park and Lee, and of Sharma and Ghosh, and their bounds.
//!
//! Each method has the file of its name. They work on the problem as it was lowered, with no reductions, so
//! that their states are the papers' states.
//!
//! Three of the methods need only a value for each state, and [`solve_system`] runs them on any [`System`]. The other
//! four read flows and cuts. For maximum flow [`solve`] runs all seven, and spares most of the solving by the
//! shortcuts in `flows`.

mod candidates;
pub mod depth_first;
mod drive;
mod encoding;
mod flows;
mod heap;
mod important;
mod jarvis_shier;
mod lee_park_lee;
mod likeliest;
mod most_important;
mod most_probable;
mod parts;
mod performability;
mod probable;
mod space;
mod stream;
#[cfg(test)]
mod tests;
mod top_down;
mod totals;
mod tuning;
mod witnesses;
mod yang_kubat;

use drive::{Enumerator, Watch, drive};
pub use encoding::Encoding;
use flowrel_base::control::{Control, Stop};
use flowrel_base::error::{Error, Result};
use flowrel_engine::Outcome;
use flowrel_model::decimal::Unit;
use flowrel_model::distribution::{Distribution, Pmf};
use flowrel_model::maxflow::Flow;
use flowrel_model::model::{Capacity, Component, Model, UNLIMITED};
use flowrel_model::problem::{Goal, Problem};
use flowrel_model::system::System;
use flows::max_flows;
use important::Important;
use jarvis_shier::JarvisShier;
use lee_park_lee::LeeParkLee;
use likeliest::{Evaluate, Likeliest, one_by_one};
use most_important::MostImportant;
use most_probable::MostProbable;
pub use parts::{Connected, Part, parts};
pub use performability::{Performability, flow_performability, performability};
pub use probable::Rule;
use space::{Law, ModeSpace, extremes};
pub use stream::{StateOrder, StateStream, States};
use top_down::TopDown;
use totals::{FlowTotals, Totals};
use yang_kubat::YangKubat;

/// The methods that need only a value for each state. All but the first need it to be monotone.
pub const LIKELIEST_METHODS: [&str; 3] = ["most-probable", "lee-park-lee", "yang-kubat"];
/// The methods that need flows.
const FLOW_METHODS: [&str; 4] = ["top-down", "bottom-up", "most-important", "jarvis-shier"];

/// Answers `problem` by the method of that name.
pub fn solve(problem: &Problem, method: &str, control: &Control) -> Result<Outcome> {
    let Some(method) = LIKELIEST_METHODS.into_iter().chain(FLOW_METHODS).find(|&known| known == method)
    else {
        return Err(Error::Method(format!(
            "method {method:?} does not enumerate states; use \"most-probable\""
        )));
    };
    let model = &problem.model;
    let laws: Vec<Law> = model.components.iter().map(law).collect();
    let demand = if let Goal::Demand(demand) = problem.goal { demand } else { UNLIMITED };
    let (least, most) = flow_range(model, &extremes(&laws), demand);
    // Jarvis and Shier's bounds take it that a state not yet seen may meet all the demand.
    let cap = match (problem.goal, method) {
        (Goal::Shortfall(total), "most-probable" | "most-important" | "jarvis-shier") if least < most => {
            total
        }
        _ => most,
    };
    let (size, flows) = (model.arcs.len(), |space: &ModeSpace| max_flows(model, space, most, |flow| flow));
    let important = |totals| MostImportant::new(Important::new(model, &laws, most), totals, most);
    run(FlowTotals::new(problem, least, cap), method, size, control, |totals| match method {
        "top-down" | "bottom-up" => {
            let watch = &mut Watch::new(control.clone(), size);
            Box::new(TopDown::new(model, &laws, totals, method == "top-down", watch))
        }
        "most-important" => Box::new(important(totals)),
        "jarvis-shier" => {
            let probable = Likeliest::new(MostProbable::new(&laws, totals.range().1), flows, totals.clone());
            Box::new(JarvisShier::new(probable, important(totals)))
        }
        _ => likeliest(&laws, method, flows, totals),
    })
}

/// Bounds the distribution of the value of `system`, from its likeliest states, by one of [`LIKELIEST_METHODS`].
///
/// Of its `components` only the probabilities are read. The value stands for the flow in `goal`, and counts only up
/// to the goal's demand or total. `unit` is its unit in the progress reported.
///
/// If the system is not monotone, only "most-probable" applies, and a state not visited may have any value from 0 to
/// that demand or total, or else to [`UNLIMITED`].
pub fn solve_system(
    components: &[Component],
    mut system: impl System,
    (goal, unit): (Goal, Unit),
    method: &str,
    control: &Control,
) -> Result<Outcome> {
    let method = likeliest_method(method, system.is_monotone())?;
    let laws: Vec<Law> = components.iter().map(|component| component.probabilities.clone()).collect();
    let ceiling = if let Goal::Demand(most) | Goal::Shortfall(most) = goal { most } else { UNLIMITED };
    let monotone = system.is_monotone();
    let mut value = |levels: Vec<u32>| enter(&mut system, &levels).min(ceiling);
    let [least, most] = if monotone { extremes(&laws).map(&mut value) } else { [0, ceiling] };
    let evaluator = |space: &ModeSpace| {
        enter(&mut system, &space.base);
        let base = system.mark();
        one_by_one(move |space, steps, _| {
            system.undo(base);
            space.apply(steps, &mut system);
            system.evaluate().min(ceiling)
        })
    };
    let model = Model { nodes: 0, source: 0, sink: 0, arcs: Vec::new(), components: Vec::new() };
    let problem = Problem { model, goal, unit, origins: Vec::new() };
    // What a state costs is not known, so the clock is read at each.
    let totals = FlowTotals::new(&problem, least, most);
    run(totals, method, usize::MAX, control, |totals| likeliest(&laws, method, evaluator, totals))
}

/// Puts `system` in the state with these `levels`, and evaluates it.
fn enter(system: &mut impl System, levels: &[u32]) -> Capacity {
    levels.iter().enumerate().for_each(|(component, &level)| system.set_level(component, level as usize));
    system.evaluate()
}

/// Runs the enumerator that `start` makes of `totals`, unless their range leaves nothing to learn.
fn run<'a>(
    totals: FlowTotals<'a>,
    method: &'static str,
    size: usize,
    control: &Control,
    start: impl FnOnce(FlowTotals<'a>) -> Box<dyn Enumerator<Distribution> + 'a>,
) -> Result<Outcome> {
    let (problem, (least, most)) = (totals.problem, totals.range());
    if least == most {
        let found = Distribution::complete(Pmf::point(least));
        control.report(problem.progress(method, 0, &found));
        return Ok(Outcome::new(found, method, Stop::Complete, 0));
    }
    let run = drive(&mut *start(totals), method, size, problem.goal.tolerance(control), control)?;
    Ok(Outcome::new(run.found, method, run.stopped, run.work))
}

/// A component's law; one that limits no arc is as good as certain.
fn law(component: &Component) -> Law {
    if component.arcs.is_empty() { vec![1.0] } else { component.probabilities.clone() }
}

/// The flows, up to `ceiling`, of the worst and the best state.
fn flow_range(model: &Model, extremes: &[Vec<u32>; 2], ceiling: Capacity) -> (Capacity, Capacity) {
    let mut flow = Flow::with_ceiling(model, ceiling.min(UNLIMITED));
    let mut solve = |levels: &[u32]| {
        flow.restart(|component| levels[component] as usize);
        flow.solve()
    };
    (solve(&extremes[0]), solve(&extremes[1]))
}

/// The one of [`LIKELIEST_METHODS`] that `method` names. "auto" is the best that applies.
fn likeliest_method(method: &str, monotone: bool) -> Result<&'static str> {
    let name = if method == "auto" { LIKELIEST_METHODS[usize::from(monotone)] } else { method };
    let cause = match LIKELIEST_METHODS.into_iter().find(|&known| known == name) {
        Some(known) if monotone || known == "most-probable" => return Ok(known),
        _ if monotone => "a general measure; use \"lee-park-lee\", \"yang-kubat\" or",
        _ => "a system that is not monotone, where one state says nothing of another; use",
    };
    Err(Error::Method(format!("method {method:?} does not apply to {cause} \"most-probable\"")))
}

/// The enumerator of one of [`LIKELIEST_METHODS`].
fn likeliest<'a, L: Totals + 'a>(
    laws: &[Law],
    method: &str,
    evaluator: impl FnOnce(&ModeSpace) -> Evaluate<'a, L::Value>,
    totals: L,
) -> Box<dyn Enumerator<L::Output> + 'a> {
    let best = totals.range().1;
    match method {
        "lee-park-lee" => Box::new(Likeliest::new(LeeParkLee::new(laws, best), evaluator, totals)),
        "yang-kubat" => Box::new(Likeliest::new(YangKubat::new(laws, best), evaluator, totals)),
        _ => Box::new(Likeliest::new(MostProbable::new(laws, best), evaluator, totals)),
    }
}
