//! Linear programmes, for a solver outside the core.

/// Minimise `costs` x, where each x lies from 0 to its entry of `most`, and the rows of A x are 0, but for the last
/// ones, which are at most the limits that each solve gives.
#[derive(Debug, Clone, Default)]
pub struct Programme {
    pub costs: Vec<f64>,
    pub most: Vec<f64>,
    /// A by columns: where each column starts among the `rows` and the `values`, and where the last one ends.
    pub starts: Vec<i32>,
    pub rows: Vec<i32>,
    pub values: Vec<f64>,
    pub equations: usize,
    pub limits: usize,
}

impl Programme {
    /// Adds a column with these `(row, value)` entries.
    pub fn add_column(&mut self, cost: f64, most: f64, entries: impl IntoIterator<Item = (usize, f64)>) {
        if self.starts.is_empty() {
            self.starts.push(0);
        }
        self.costs.push(cost);
        self.most.push(most);
        for (row, value) in entries {
            self.rows.push(row as i32);
            self.values.push(value);
        }
        self.starts.push(self.rows.len() as i32);
    }
}

/// An optimal x, and by how much a unit more of each limit would lower the cost.
#[derive(Debug, Clone)]
pub struct Solution {
    pub columns: Vec<f64>,
    pub prices: Vec<f64>,
}

/// One programme, which keeps its basis from solve to solve.
pub trait Session: Send {
    /// Works for a fraction of a second. None means that it has not finished, and a further call goes on.
    fn solve(&mut self, limits: &[f64]) -> Option<Solution>;
}

/// Opens programmes. A solver that fails must interrupt its run.
pub trait Solver: Send + Sync {
    fn open(&self, programme: &Programme) -> Option<Box<dyn Session>>;
}
