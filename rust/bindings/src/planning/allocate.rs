//! Redundancy allocation.

use flowrel_analysis::planning::allocate::{
    self as core, Allocation, Point, Request, Resource, Routing, Steps,
};
use flowrel_base::control::Control;
use flowrel_base::error::Result;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::Asked;
use crate::convert;
use crate::questions::{Answer, distribution_fields};
use crate::run::{Run, result_fields, run};
use crate::traffic::figure_row;

type Paths = Option<Vec<Vec<usize>>>;

fn point(point: Point) -> (Vec<u32>, f64, (f64, f64, f64), bool) {
    (point.design, point.cost, (point.figure.value, point.figure.lower, point.figure.upper), point.optimal)
}

/// The fields of a `flowrel.CardinalitySteps`.
fn steps(py: Python<'_>, steps: Steps) -> PyResult<Bound<'_, PyDict>> {
    let fields = PyDict::new(py);
    for (name, lists) in
        [("main_paths", steps.main), ("backup_paths", steps.backup), ("groups", steps.groups)]
    {
        fields.set_item(name, lists)?;
    }
    fields.set_item("cardinality", steps.cardinality)?;
    fields.set_item("counted_all", steps.counted_all)?;
    fields.set_item("added", steps.added)?;
    fields.set_item("link_cpm", steps.link_cpm)?;
    fields.set_item("path_cpm", steps.path_cpm)?;
    fields.set_item("network_cpm", steps.network_cpm)?;
    Ok(fields)
}

/// Reads a `flowrel.analysis.planning.limits.Limits`.
fn request(limits: &Bound<'_, PyAny>, routing: (Paths, Paths, f64), curve: bool) -> PyResult<Request> {
    let resources: Vec<(String, Vec<f64>, f64)> = limits.getattr("resources")?.extract()?;
    Ok(Request {
        resources: resources
            .into_iter()
            .map(|(name, costs, limit)| Resource { name, costs, limit })
            .collect(),
        spare: limits.getattr("spare")?.extract()?,
        most: limits.getattr("most")?.extract()?,
        target: limits.getattr("target")?.extract()?,
        routing: Routing { main: routing.0, backup: routing.1, least_gain: routing.2 },
        curve,
    })
}

/// A finished run, or its error. One that was interrupted raises that in the place of any error.
fn finished<T>(run: Run<Result<T>>, network: &Bound<'_, PyAny>) -> PyResult<Run<T>> {
    match (run.value, run.interruption) {
        (Ok(value), interruption) => Ok(Run { value, control: run.control, interruption }),
        (Err(_), Some(interruption)) => {
            Err(PyErr::from_value(interruption.into_bound(network.py()).into_any()))
        }
        (Err(error), None) => Err(convert::error(error, network)),
    }
}

fn design_fields<'py>(
    network: &Bound<'py, PyAny>,
    found: Allocation,
    control: &Control,
    rounded_to: Option<f64>,
) -> PyResult<Bound<'py, PyDict>> {
    let fields = result_fields(network, control, found.method, found.stopped, found.surveys, rounded_to)?;
    fields.set_item("design", found.design)?;
    fields.set_item("used", found.used)?;
    fields.set_item("optimal", found.optimal)?;
    fields.set_item("original", found.original.map(point))?;
    fields.set_item("curve", found.curve.into_iter().map(point).collect::<Vec<_>>())?;
    fields.set_item("steps", found.steps.map(|found| steps(network.py(), found)).transpose()?)?;
    Ok(fields)
}

/// Returns the fields of a result, with the design's own `distribution` as the fields of another, or for a traffic
/// matrix with its `unreliability` as a row.
#[pyfunction]
pub fn allocate<'py>(
    asked: &Bound<'py, PyAny>,
    limits: &Bound<'py, PyAny>,
    routing: (Paths, Paths, f64),
    curve: bool,
    options: &Bound<'py, PyAny>,
) -> Answer<'py> {
    let (given, request, method) =
        (asked.getattr("network")?, request(limits, routing, curve)?, convert::method(options)?);
    match super::asked(asked)? {
        Asked::Flow(network, measure) => {
            let work = |control: &Control| core::allocate(&network, measure, &request, &method, control);
            let Run { value: (found, problem, outcome), control, interruption } =
                finished(run(options, work)?, &given)?;
            let fields = design_fields(&given, found, &control, problem.unit.rounded_to())?;
            fields.set_item(
                "distribution",
                distribution_fields(&given, &network, &problem, &outcome, &control)?,
            )?;
            Ok((fields, interruption))
        }
        Asked::Traffic(traffic, _) => {
            let work = |control: &Control| core::allocate_capacity(&traffic, &request, &method, control);
            let Run { value: (found, unreliability), control, interruption } =
                finished(run(options, work)?, &given)?;
            let fields = design_fields(&given, found, &control, None)?;
            fields.set_item("unreliability", figure_row(unreliability))?;
            Ok((fields, interruption))
        }
    }
}
