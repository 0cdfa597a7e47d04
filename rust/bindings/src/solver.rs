//! The solver of linear programmes that a run calls in Python: `flowrel.run.highs`.

use flowrel_base::linear::{Programme, Session, Solution, Solver};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::hooks::Raised;

/// Opens programmes. What Python raises interrupts the run.
pub struct Highs(pub Raised);

/// A `flowrel.run.highs.Session`.
struct Open(Py<PyAny>, Raised);

impl Solver for Highs {
    fn open(&self, programme: &Programme) -> Option<Box<dyn Session>> {
        let Programme { costs, most, starts, rows, values, equations, limits } = programme;
        let session = self.0.call(|py| {
            let (floats, places) =
                (|list| PyArray1::from_slice(py, list), |list| PyArray1::from_slice(py, list));
            let arguments = (
                floats(costs),
                floats(most),
                places(starts),
                places(rows),
                floats(values),
                equations,
                limits,
            );
            py.import("flowrel.run.highs")?.call_method1("Session", arguments).map(Bound::unbind)
        })?;
        Some(Box::new(Open(session, self.0.clone())))
    }
}

impl Session for Open {
    fn solve(&mut self, limits: &[f64]) -> Option<Solution> {
        let solution = self.1.call(|py| {
            let solved = self.0.bind(py).call_method1("solve", (PyArray1::from_slice(py, limits),))?;
            let arrays: Option<[PyReadonlyArray1<f64>; 2]> = solved.extract()?;
            let lists = arrays.map(|arrays| arrays.map(|array| array.as_array().to_vec()));
            Ok(lists.map(|[columns, prices]| Solution { columns, prices }))
        });
        solution.flatten()
    }
}
