//! Runs the core detached from the interpreter, while Ctrl-C and progress still get through.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, MutexGuard};

use flowrel_base::control::{Control, Progress, Stop};
use flowrel_base::parallel::lock;
use pyo3::exceptions::PyBaseException;
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyTuple};

use crate::convert;
use crate::hooks::{self, Raised};
use crate::solver::Highs;

/// What interrupted a run, to be raised by `flowrel.run.options.deliver`.
pub type Interruption = Option<Py<PyBaseException>>;

/// A finished run.
pub struct Run<T> {
    pub value: T,
    pub control: Control,
    pub interruption: Interruption,
}

/// The Python side of a run. The display is made on first use, so that a short run never pays for it.
struct Watcher {
    choice: Py<PyAny>,
    display: Option<Py<PyAny>>,
}

impl Watcher {
    fn show(&mut self, py: Python<'_>, progress: Option<Progress>) -> PyResult<()> {
        let Some(progress) = progress else {
            // A study's threads get no signals, and must hear of its end even before their first report.
            let check = self.choice.bind(py).getattr_opt(intern!(py, "_check_open"))?;
            return check.map_or(Ok(()), |check| check.call0().map(drop));
        };
        let display = match &self.display {
            Some(display) => display,
            None => {
                let made = py.import("flowrel.show.progress")?.call_method1("Display", (&self.choice,))?;
                self.display.insert(made.unbind())
            }
        };
        display.call_method1(py, "show", row(progress)).map(drop)
    }
}

fn row(progress: Progress) -> (f64, &'static str, u64, f64, f64, f64) {
    (progress.seconds, progress.method, progress.work, progress.lower, progress.upper, progress.gap)
}

/// Runs `work` without the GIL under the limits of a `flowrel.run.options.Options`, fitted to the process's room.
pub fn run<T: Send>(options: &Bound<'_, PyAny>, work: impl FnOnce(&Control) -> T + Send) -> PyResult<Run<T>> {
    run_fitted_if(true, options, work)
}

/// Like [`run`]. Measuring the room takes microseconds, which work that needs next to none may save.
pub fn run_fitted_if<T: Send>(
    fitted: bool,
    options: &Bound<'_, PyAny>,
    work: impl FnOnce(&Control) -> T + Send,
) -> PyResult<Run<T>> {
    let py = options.py();
    let choice = options.getattr(intern!(py, "progress"))?;
    let calls_back = choice.is_callable();
    let (watcher, raised) =
        (Arc::new(Mutex::new(Watcher { choice: choice.unbind(), display: None })), Raised::default());
    let (observed, observed_error) = (Arc::clone(&watcher), raised.clone());
    // Only the calling thread takes the watcher's lock.
    let observer = move |progress| {
        observed_error.call(|py| py.check_signals().and_then(|()| lock(&observed).show(py, progress)));
        !observed_error.is_set()
    };
    let mut limits = convert::limits(options)?;
    if fitted {
        (limits.memory, limits.threads) = options.call_method0(intern!(py, "granted"))?.extract()?;
    }
    let mut control = Control::new(limits, Some(Box::new(observer)));
    (control.workers, control.logger) = (hooks::workers(options, &raised)?, hooks::logger(py, &raised)?);
    control.solver = Some(Arc::new(Highs(raised.clone())));
    let value = py.detach(|| work(&control));
    let mut watcher = lock(&watcher);
    if calls_back && !raised.is_set() {
        raised.call(|py| watcher.show(py, control.latest()));
    }
    if let Some(display) = watcher.display.take() {
        display.call_method0(py, "close")?;
    }
    Ok(Run { value, control, interruption: raised.take().map(|error| error.into_value(py)) })
}

/// Runs a constructor, and raises a panic in it as `flowrel.errors.guard` does for every other binding.
pub fn construct<T>(make: impl FnOnce() -> PyResult<T>) -> PyResult<T> {
    catch_unwind(AssertUnwindSafe(make)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref().copied());
        Python::attach(|py| {
            Err(PyErr::from_value(py.import("flowrel.errors")?.call_method1("internal_error", (cause,))?))
        })
    })
}

/// Keeps an iterator from going on after a panic, which may have left it half way through a step.
#[derive(Default, Clone)]
pub struct Fuse(Arc<Mutex<()>>);

impl Fuse {
    /// To be held during a step. A panic then poisons it, and every later call is an error.
    pub fn hold(&self) -> PyResult<MutexGuard<'_, ()>> {
        let blown = |_| convert::FlowrelError::new_err("this iterator cannot go on after an internal error");
        self.0.try_lock().map_err(blown)
    }
}

/// The fields of a `flowrel.results.result.Result` about `network`, a `flowrel.Network`.
pub fn result_fields<'py>(
    network: &Bound<'py, PyAny>,
    control: &Control,
    method: &str,
    stopped: Stop,
    work: u64,
    rounded_to: Option<f64>,
) -> PyResult<Bound<'py, PyDict>> {
    let py = network.py();
    let mut trace = Vec::new();
    if control.limits.trace {
        let class = py.import("flowrel.show.progress")?.getattr("Progress")?;
        trace = control.trace().into_iter().map(|point| class.call1(row(point))).collect::<PyResult<_>>()?;
    }
    let fields = PyDict::new(py);
    fields.set_item(intern!(py, "method"), method)?;
    fields.set_item(intern!(py, "stopped"), control.cause(stopped).name())?;
    fields.set_item(intern!(py, "seconds"), control.elapsed())?;
    fields.set_item(intern!(py, "work"), work)?;
    fields.set_item(intern!(py, "rounded_to"), rounded_to)?;
    fields.set_item(intern!(py, "unit"), network.getattr(intern!(py, "unit"))?)?;
    fields.set_item(intern!(py, "trace"), PyTuple::new(py, trace)?)?;
    Ok(fields)
}
