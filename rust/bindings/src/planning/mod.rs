//! `flowrel._core.planning`: importance, redundancy allocation and scenarios.

mod allocate;
mod importance;
mod scenarios;

use flowrel_analysis::planning::measure::Measure;
use flowrel_model::network::Network;
use flowrel_routing::Traffic;
use pyo3::prelude::*;

use crate::{convert, traffic};

/// What a plan is judged by.
enum Asked {
    Flow(Network, Measure),
    /// A matrix, and whether its mean loss counts and not its unreliability.
    Traffic(Traffic, bool),
}

/// Reads a `flowrel.analysis.planning.measure.Asked`.
fn asked(given: &Bound<'_, PyAny>) -> PyResult<Asked> {
    let (name, matrix): (String, _) = (given.getattr("measure")?.extract()?, given.getattr("matrix")?);
    if !matrix.is_none() {
        return Ok(Asked::Traffic(traffic::lower(&matrix)?.0, name == "traffic-loss"));
    }
    let (source, sink) = given.getattr("numbers")?.extract::<Option<_>>()?.unwrap_or_default();
    let measure = match name.as_str() {
        "connection" => Measure::Connection(source, sink),
        "demand" => Measure::Demand(source, sink, given.getattr("demand")?.extract()?),
        "mean-flow" => Measure::MeanFlow(source, sink),
        "unmet-demand" => Measure::UnmetDemand,
        _ => Measure::UnmetProbability,
    };
    let unstated = matches!(measure, Measure::Connection(..)).then_some(1.0);
    Ok(Asked::Flow(convert::network_with(&given.getattr("network")?, unstated)?, measure))
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(allocate::allocate, module)?)?;
    module.add_function(wrap_pyfunction!(scenarios::widen, module)?)?;
    module.add_function(wrap_pyfunction!(importance::importance, module)?)
}
