//! `flowrel._core.sampling`.

use pyo3::prelude::*;

pub fn register(_module: &Bound<'_, PyModule>) -> PyResult<()> {
    Ok(())
}

/// A result's `sampled` field.
pub fn estimate<'py>(
    py: Python<'py>,
    _problem: &flowrel_core::problem::Problem,
    _estimate: &flowrel_core::sample::Estimate,
) -> PyResult<Bound<'py, PyAny>> {
    Ok(py.None().into_bound(py))
}
