//! `flowrel._core`: converts between Python's objects and the core's. It holds no algorithms.

#[cfg(target_os = "linux")]
mod allocator;
mod convert;
mod hooks;
mod planning;
mod questions;
mod run;
mod sampling;
mod solver;
mod states;
mod structure;
mod studies;
mod traffic;

use flowrel_base::{control, workers};
use pyo3::panic::PanicException;
use pyo3::prelude::*;

type Register = fn(&Bound<'_, PyModule>) -> PyResult<()>;

/// How many cores this process may use.
#[pyfunction]
fn cores() -> usize {
    control::cores()
}

/// A worker's side of a task that a run has sent to its executor.
#[pyfunction]
fn perform(task: &[u8], options: &Bound<'_, PyAny>) -> PyResult<(Vec<u8>, run::Interruption)> {
    let run = run::run(options, |control| workers::perform(flowrel_analysis::PERFORMERS, task, control))?;
    Ok((run.value.map_err(|error| convert::error(error, options))?, run.interruption))
}

/// Makes every function and method in `module` raise a panic as a `FlowrelError`.
fn guard(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    py.import("flowrel.errors")?.call_method1("guard", (module, py.get_type::<PanicException>())).map(drop)
}

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    let py = module.py();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("METHODS", pyo3::types::PyTuple::new(py, flowrel_strategy::methods())?)?;
    module.add("DEFAULT_MEMORY", control::DEFAULT_MEMORY)?;
    module.add_function(wrap_pyfunction!(cores, module)?)?;
    module.add_function(wrap_pyfunction!(questions::solve, module)?)?;
    module.add_function(wrap_pyfunction!(questions::splits, module)?)?;
    module.add_function(wrap_pyfunction!(perform, module)?)?;
    guard(module)?;
    let parts: [(&str, Register); 6] = [
        ("planning", planning::register),
        ("sampling", sampling::register),
        ("states", states::register),
        ("structure", structure::register),
        ("studies", studies::register),
        ("traffic", traffic::register),
    ];
    let imported = py.import("sys")?.getattr("modules")?;
    for (name, register) in parts {
        let path = format!("flowrel._core.{name}");
        let part = PyModule::new(py, &path)?;
        register(&part)?;
        guard(&part)?;
        module.add(name, &part)?;
        imported.set_item(path, part)?;
    }
    Ok(())
}
