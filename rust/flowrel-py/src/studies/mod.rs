//! `flowrel._core.studies`.

mod figures;
mod spread;

use pyo3::prelude::*;

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    figures::register(module)?;
    spread::register(module)
}
