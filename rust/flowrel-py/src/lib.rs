//! `flowrel._core`: converts between Python's objects and `flowrel-core`'s. It holds no algorithms.

mod convert;
mod planning;
mod questions;
mod run;
mod sampling;
mod states;
mod structure;
mod studies;

use pyo3::prelude::*;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("METHODS", pyo3::types::PyTuple::new(py, flowrel_core::strategy::METHODS)?)?;
    module.add_function(wrap_pyfunction!(questions::solve, module)?)?;
    let parts: [(&str, Register); 5] = [
        ("planning", planning::register),
        ("sampling", sampling::register),
        ("states", states::register),
        ("structure", structure::register),
        ("studies", studies::register),
    ];
    let imported = py.import("sys")?.getattr("modules")?;
    for (name, register) in parts {
        let path = format!("flowrel._core.{name}");
        let part = PyModule::new(py, &path)?;
        register(&part)?;
        module.add(name, &part)?;
        imported.set_item(path, part)?;
    }
    Ok(())
}
