//! The three questions about flow.

use flowrel_base::control::Control;
use flowrel_base::error::Result;
use flowrel_engine::Outcome;
use flowrel_model::distribution::{Distribution, merge_equal};
use flowrel_model::lower::lower;
use flowrel_model::model::Capacity;
use flowrel_model::network::{Network, Node};
use flowrel_model::problem::{Goal, Problem, Question};
use flowrel_strategy as strategy;
use numpy::PyArray1;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{PyDict, PyType};

use crate::run::{Interruption, result_fields, run_fitted_if};
use crate::{convert, sampling};

/// A result's fields, and what interrupted its run.
pub type Answer<'py> = PyResult<(Bound<'py, PyDict>, Interruption)>;
type Floats<'py> = Bound<'py, PyArray1<f64>>;

/// A mass function's values, ascending and in the user's terms, and their probabilities.
pub fn arrays<'py>(
    py: Python<'py>,
    problem: &Problem,
    pmf: &[(Capacity, f64)],
) -> (Floats<'py>, Floats<'py>) {
    let mut entries: Vec<_> = pmf.iter().map(|&(flow, mass)| (problem.value(flow), mass)).collect();
    if let Goal::Shortfall(_) = problem.goal {
        entries.reverse();
    }
    merge_equal(&mut entries);
    let (values, masses): (Vec<_>, Vec<_>) =
        entries.into_iter().map(|(value, mass)| (value, mass.min(1.0))).unzip();
    (PyArray1::from_slice(py, &values), PyArray1::from_slice(py, &masses))
}

/// The fields of the `flowrel.Distribution` that `outcome` stands for. `given` is the `flowrel.Network`.
pub fn distribution_fields<'py>(
    given: &Bound<'py, PyAny>,
    network: &Network,
    problem: &Problem,
    outcome: &Outcome,
    control: &Control,
) -> PyResult<Bound<'py, PyDict>> {
    // The flows in the answer to a demand only say whether it is met.
    let has_flows = !matches!(problem.goal, Goal::Demand(_));
    let mended = has_flows.then(|| outcome.distribution.with_ends(&problem.model)).flatten();
    let fields =
        law_fields(given, problem, mended.as_ref().unwrap_or(&outcome.distribution), outcome, control)?;
    if let Goal::Shortfall(_) = problem.goal {
        let demands = network.nodes.iter().flat_map(|node| &node.demand);
        fields.set_item("mean_demand", demands.fold(0.0, |sum, demand| sum + demand.mean()))?;
    }
    Ok(fields)
}

/// The same, with the law that was `found` in the place of the outcome's own, and nothing read from the model.
pub fn law_fields<'py>(
    given: &Bound<'py, PyAny>,
    problem: &Problem,
    found: &Distribution,
    outcome: &Outcome,
    control: &Control,
) -> PyResult<Bound<'py, PyDict>> {
    static LAW: PyOnceLock<Py<PyType>> = PyOnceLock::new();
    let (py, unit) = (given.py(), problem.unit.value(1));
    let rounded_to = problem.unit.rounded_to();
    let fields = result_fields(given, control, outcome.method, outcome.stopped, outcome.work, rounded_to)?;
    let law = |arrays| LAW.import(py, "flowrel.base.law", "Law")?.call1(arrays);
    let exact = arrays(py, problem, &found.exact.0);
    fields.set_item(intern!(py, "values"), &exact.0)?;
    fields.set_item(intern!(py, "probabilities"), &exact.1)?;
    fields.set_item(intern!(py, "unresolved"), found.unresolved)?;
    let (mut lowest, mut highest) = if found.unresolved == 0.0 {
        let whole = law(exact)?;
        (whole.clone(), whole)
    } else {
        (law(arrays(py, problem, &found.lowest.0))?, law(arrays(py, problem, &found.highest.0))?)
    };
    let mut mean = outcome.mean.map(|(low, high)| (low * unit, high * unit));
    if let Goal::Shortfall(total) = problem.goal {
        (lowest, highest) = (highest, lowest);
        mean = outcome.mean.map(|(low, high)| ((total as f64 - high) * unit, (total as f64 - low) * unit));
    }
    fields.set_item(intern!(py, "lowest"), lowest)?;
    fields.set_item(intern!(py, "highest"), highest)?;
    if let Some(bounds) = mean {
        fields.set_item("mean_bounds", bounds)?;
    }
    if let Some(estimate) = &outcome.sampled {
        fields.set_item("sampled", sampling::sampled_law(py, problem, estimate)?)?;
    }
    Ok(fields)
}

/// Whether `network` has so few states that "auto" answers at once, on one thread and in a few kilobytes.
fn is_slight(network: &Network) -> bool {
    const MOST_LINKS: usize = 12;
    const MOST_STATES: usize = 256;
    let plain = |node: &Node| node.amount.is_none() && node.supply.is_empty() && node.demand.is_empty();
    let levels = network.links.iter().map(|link| link.amount.levels.len());
    network.links.len() <= MOST_LINKS
        && levels.fold(1, usize::saturating_mul) <= MOST_STATES
        && network.risk_groups.is_empty()
        && network.nodes.iter().all(plain)
}

/// The fields of the distribution that `solver` finds, given the problem and the method's name.
pub fn distribution<'py>(
    network: &Bound<'py, PyAny>,
    question: Question,
    options: &Bound<'py, PyAny>,
    solver: &(dyn Fn(&Problem, &str, &Control) -> Result<Outcome> + Sync),
) -> Answer<'py> {
    let (model, method) = (convert::network(network)?, convert::method(options)?);
    let run = run_fitted_if(method != "auto" || !is_slight(&model), options, |control| {
        let problem = lower(&model, question)?;
        solver(&problem, &method, control).map(|outcome| (problem, outcome))
    })?;
    let (problem, outcome) = run.value.map_err(|error| convert::error(error, network))?;
    Ok((distribution_fields(network, &model, &problem, &outcome, &run.control)?, run.interruption))
}

/// Answers a question and returns the fields of its distribution.
#[pyfunction]
pub fn solve<'py>(
    network: &Bound<'py, PyAny>,
    terminals: Option<(usize, usize)>,
    demand: Option<f64>,
    options: &Bound<'py, PyAny>,
) -> Answer<'py> {
    distribution(network, convert::question(terminals, demand), options, &strategy::solve)
}

/// Whether a run by `method` shares its work among an executor's workers.
#[pyfunction]
pub fn splits(method: &str) -> bool {
    method == "sample" || strategy::engines::serve::<()>(method)
}
