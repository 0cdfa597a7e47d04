//! `flowrel._core.traffic`: a whole traffic matrix at once.

use flowrel_analysis::traffic::{self as core, Figure, Report, Witness};
use flowrel_model::model::Model;
use flowrel_model::problem::{Goal, Problem};
use flowrel_routing::{Demand, Matrix, Routing, Traffic, metric_unit};
use numpy::{PyArray1, PyArray2, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::convert;
use crate::questions::{Answer, law_fields};
use crate::run::run;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(metrics_rounded_to, module)?)?;
    module.add_function(wrap_pyfunction!(report, module)?)
}

/// The step to which these links' `metrics` are rounded, if they have too many digits to be added up exactly.
#[pyfunction]
fn metrics_rounded_to(metrics: Vec<[f64; 2]>) -> Option<f64> {
    metric_unit(&metrics).ok()?.0.rounded_to()
}

/// Lowers a `flowrel.analysis.traffic.matrix.Matrix`. Also returns the pair of each demand.
pub fn lower(given: &Bound<'_, PyAny>) -> PyResult<(Traffic, Vec<Option<u32>>)> {
    let (network, table) = (given.getattr("network")?, given.getattr("table")?);
    let demand = |row: &[f64]| Demand {
        source: row[0] as usize,
        sink: row[1] as usize,
        volume: row[2],
        longest: [row[3], row[4]],
    };
    let matrix = Matrix {
        demands: table.extract::<PyReadonlyArray2<f64>>()?.as_slice()?.chunks(5).map(demand).collect(),
        routing: if given.getattr("routing")?.eq("ecmp")? { Routing::Ecmp } else { Routing::Optimal },
        metrics: given.getattr("metrics")?.extract()?,
        lengths: given.getattr("lengths")?.extract()?,
        utilisation_limit: given.getattr("utilisation_limit")?.extract()?,
        growth: given.getattr("growth")?.extract()?,
    };
    Traffic::lower(&convert::network(&network)?, &matrix).map_err(|error| convert::error(error, &network))
}

/// A figure's bounds, value, standard error and interval. The last four are NaN where no sampling took part.
pub fn figure_row(Figure { bounds: [lower, upper], estimate }: Figure) -> [f64; 6] {
    let [value, error, low, high] =
        estimate.map_or([f64::NAN; 4], |it| [it.value, it.std_error, it.interval[0], it.interval[1]]);
    [lower, upper, value, error, low, high]
}

fn figure_rows(py: Python<'_>, figures: impl Iterator<Item = Figure>) -> PyResult<Bound<'_, PyArray2<f64>>> {
    let flat: Vec<_> = figures.flat_map(figure_row).collect();
    let count = flat.len() / 6;
    PyArray1::from_vec(py, flat).reshape([count, 6])
}

type WitnessRow = (f64, f64, Vec<(u32, u32)>, [f64; 2], Option<u8>);

fn witness_row(Witness { size, probability, faults, loss, cause }: &Witness) -> WitnessRow {
    (*size, *probability, faults.iter().map(|fault| (fault.component, fault.level)).collect(), *loss, *cause)
}

/// The figures of a `report`, as `flowrel.analysis.traffic.question` reads them.
fn figures<'py>(py: Python<'py>, report: &Report) -> PyResult<Bound<'py, PyDict>> {
    let figures = PyDict::new(py);
    let totals =
        [report.unreliability, report.reliability, report.mean_loss].into_iter().chain(report.causes);
    figures.set_item("totals", figure_rows(py, totals)?)?;
    figures.set_item("growth", report.growth.map(figure_row))?;
    figures.set_item("programmes", report.programmes)?;
    figures.set_item("costliest", report.costliest.iter().map(witness_row).collect::<Vec<_>>())?;
    figures.set_item("unmet", figure_rows(py, report.pairs.iter().map(|pair| pair[0]))?)?;
    figures.set_item("lost", figure_rows(py, report.pairs.iter().map(|pair| pair[1]))?)?;
    figures.set_item("overloads", figure_rows(py, report.overloads.iter().copied())?)?;
    let way = |way: &core::Way| {
        (
            way.part,
            way.load,
            figure_row(way.overload),
            way.worst.as_ref().map(witness_row),
            way.need.map(figure_row),
        )
    };
    figures.set_item("ways", report.ways.iter().map(way).collect::<Vec<_>>())?;
    Ok(figures)
}

/// The fields of the `flowrel.Distribution` of the loss, with the "figures" and the "pairs" of the demands.
#[pyfunction]
fn report<'py>(matrix: &Bound<'py, PyAny>, target: Option<f64>, options: &Bound<'py, PyAny>) -> Answer<'py> {
    let (py, network, method) = (matrix.py(), matrix.getattr("network")?, convert::method(options)?);
    let (traffic, pairs) = lower(matrix)?;
    let run = run(options, |control| core::report(traffic, target, &method, control))?;
    let report = run.value.map_err(|error| convert::error(error, &network))?;
    // The law's values are read as those of any shortfall, which needs no model.
    let model = Model { nodes: 0, source: 0, sink: 0, arcs: Vec::new(), components: Vec::new() };
    let problem =
        Problem { model, goal: Goal::Shortfall(report.total), unit: report.unit, origins: Vec::new() };
    let fields = law_fields(&network, &problem, &report.outcome.distribution, &report.outcome, &run.control)?;
    fields.set_item("rounded_to", py.None())?;
    fields.set_item("figures", figures(py, &report)?)?;
    fields.set_item("pairs", PyArray1::from_iter(py, pairs.iter().map(|pair| pair.map_or(-1, i64::from))))?;
    Ok((fields, run.interruption))
}
