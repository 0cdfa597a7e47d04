//! Importance measures.

use flowrel_analysis::planning::importance::{self as core, Extras};
use flowrel_analysis::planning::risk::Range;
use flowrel_analysis::traffic;
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use super::Asked;
use crate::convert;
use crate::run::{Interruption, result_fields, run};
use crate::sampling::estimate_row;

/// The fields of a `flowrel.Importance` that are figures. Its `risk` is a value, two bounds and any estimate.
#[pyfunction]
pub fn importance<'py>(
    asked: &Bound<'py, PyAny>,
    structural: Option<bool>,
    cardinality: Option<bool>,
    options: &Bound<'py, PyAny>,
) -> PyResult<(Bound<'py, PyDict>, Interruption)> {
    let (py, given, asked) = (asked.py(), asked.getattr("network")?, super::asked(asked)?);
    let (method, extras) = (convert::method(options)?, Extras { structural, cardinality });
    let run = run(options, |control| match asked {
        Asked::Flow(network, measure) => core::importance(&network, measure, extras, &method, control),
        Asked::Traffic(matrix, by_loss) => {
            traffic::importance(matrix, by_loss, structural == Some(true), &method, control)
        }
    })?;
    let found = run.value.map_err(|error| convert::error(error, &given))?;

    let fields =
        result_fields(&given, &run.control, found.method, found.stopped, found.work, found.rounded_to)?;
    let [lower, upper, errors, intervals] = [(); 4].map(|()| PyDict::new(py));
    for column in found.columns {
        let array = |end: fn(&Range) -> f64| PyArray1::from_vec(py, column.ranges.iter().map(end).collect());
        fields.set_item(column.name, array(|range| range.value))?;
        lower.set_item(column.name, array(|range| range.lower))?;
        upper.set_item(column.name, array(|range| range.upper))?;
        if let Some(estimates) = column.estimates {
            errors.set_item(column.name, PyArray1::from_iter(py, estimates.iter().map(|it| it.std_error)))?;
            let end = |end: usize| PyArray1::from_iter(py, estimates.iter().map(|it| it.interval[end]));
            intervals.set_item(column.name, (end(0), end(1)))?;
        }
    }
    fields.set_item("_intervals", intervals)?;
    fields.set_item("lower", lower)?;
    fields.set_item("upper", upper)?;
    fields.set_item("std_error", errors)?;
    for (name, lists) in [("levels", found.levels), ("birnbaum_by_level", found.steps)] {
        let arrays: Vec<_> = lists.iter().map(|list| PyArray1::from_slice(py, list)).collect();
        fields.set_item(name, PyTuple::new(py, arrays)?)?;
    }
    fields.set_item(
        "risk",
        (found.risk.value, found.risk.lower, found.risk.upper, found.risk_estimate.map(estimate_row)),
    )?;
    Ok((fields, run.interruption))
}
