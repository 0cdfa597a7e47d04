//! The linear programme of the most traffic that can be carried.
//!
//! Its columns are each commodity's flow on each arc, and then what is carried of each pair. Its rows conserve each
//! commodity at each vertex but the sink, and then limit each arc. Only those limits differ from state to state.

use flowrel_base::control::{Control, Stop};
use flowrel_base::linear::{Programme, Session, Solution};

use crate::traffic::{Load, Traffic};

/// The whole matrix is this much in the programme. A solver's absolute tolerance of 1e-9 is then far below any
/// capacity that matters, and still above the rounding of its sums.
const SCALED_TOTAL: f64 = 1e3;

/// An open programme.
pub struct Carrier {
    session: Box<dyn Session>,
    /// The load that 1 stands for.
    unit: f64,
}

impl Carrier {
    pub fn open(traffic: &Traffic, control: &Control) -> Result<Self, Stop> {
        let unit = traffic.pairs.iter().map(|pair| pair.volume as f64).sum::<f64>() / SCALED_TOTAL;
        let session = control.solver.as_ref().and_then(|solver| solver.open(&programme(traffic, unit)));
        session.map(|session| Self { session, unit }).ok_or(Stop::Interrupted)
    }

    /// The flows, by commodity and then by arc, in loads; and the arcs' duals.
    pub fn solve(&mut self, room: &[Load], control: &Control) -> Result<Solution, Stop> {
        // No arc needs more than the whole matrix.
        let limits: Vec<_> =
            room.iter().map(|&room| (room as f64 / self.unit).min(2.0 * SCALED_TOTAL)).collect();
        loop {
            control.check()?;
            if let Some(mut solution) = self.session.solve(&limits) {
                solution.columns.iter_mut().for_each(|column| *column *= self.unit);
                return Ok(solution);
            }
        }
    }
}

fn programme(traffic: &Traffic, unit: f64) -> Programme {
    let equations = traffic.sinks.len() * traffic.vertices;
    let mut programme = Programme { equations, limits: traffic.arcs.len(), ..Programme::default() };
    let row = |commodity: usize, vertex: u32| commodity * traffic.vertices + vertex as usize;
    for (commodity, &sink) in traffic.sinks.iter().enumerate() {
        for (id, arc) in traffic.arcs.iter().enumerate() {
            let useful = arc.serves(sink) && arc.tail != sink && arc.tail != arc.head;
            let ends = [(arc.tail, 1.0), (arc.head, -1.0)].into_iter().filter(|end| useful && end.0 != sink);
            let entries =
                ends.map(|(vertex, sign)| (row(commodity, vertex), sign)).chain([(equations + id, 1.0)]);
            programme.add_column(0.0, if useful { f64::INFINITY } else { 0.0 }, entries);
        }
    }
    for pair in &traffic.pairs {
        programme.add_column(
            -1.0,
            pair.volume as f64 / unit,
            [(row(pair.commodity as usize, pair.source), -1.0)],
        );
    }
    programme
}
