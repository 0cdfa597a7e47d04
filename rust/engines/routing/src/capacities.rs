//! What each arc may carry in the present state, and the way back to the states before it.

use flowrel_model::model::Fault;

use crate::traffic::{Load, Traffic};

/// A stack of faults, and the room that they leave.
pub struct Capacities {
    pub faults: Vec<Fault>,
    /// In the user's unit; 0 for an arc that is down.
    pub capacities: Vec<f64>,
    /// The same as a load, within the limit on utilisation.
    pub room: Vec<Load>,
    /// The highest load that does not overload each arc.
    pub tolerated: Vec<Load>,
    /// Each arc that a fault has lowered, with its capacity before, and where each fault's entries start.
    lowered: Vec<(u32, f64)>,
    starts: Vec<usize>,
}

impl Capacities {
    /// With everything at its highest level.
    pub fn new(traffic: &Traffic) -> Self {
        let mut capacities = vec![f64::INFINITY; traffic.arcs.len()];
        for part in &traffic.parts {
            for &arc in &part.arcs {
                capacities[arc as usize] = part.amount.largest().min(capacities[arc as usize]);
            }
        }
        let room: Vec<_> = capacities.iter().map(|&capacity| traffic.room(capacity)).collect();
        let tolerated = room.iter().copied().map(Traffic::tolerated).collect();
        Self { faults: Vec::new(), capacities, room, tolerated, lowered: Vec::new(), starts: Vec::new() }
    }

    /// How many of the present faults `faults` begins with.
    pub fn shared_with(&self, faults: &[Fault]) -> usize {
        self.faults.iter().zip(faults).take_while(|(own, other)| own == other).count()
    }

    fn set(&mut self, traffic: &Traffic, arc: u32, capacity: f64) {
        let (arc, room) = (arc as usize, traffic.room(capacity));
        (self.capacities[arc], self.room[arc], self.tolerated[arc]) =
            (capacity, room, Traffic::tolerated(room));
    }

    pub fn push(&mut self, traffic: &Traffic, fault: Fault) {
        let (part, capacity) = (&traffic.parts[fault.component as usize], traffic.capacity_at(fault));
        self.faults.push(fault);
        self.starts.push(self.lowered.len());
        for &arc in &part.arcs {
            if capacity < self.capacities[arc as usize] {
                self.lowered.push((arc, self.capacities[arc as usize]));
                self.set(traffic, arc, capacity);
            }
        }
    }

    /// The room of each arc if each part had so many times its capacity.
    pub fn upgraded(&self, traffic: &Traffic, multiples: &[u32]) -> Vec<Load> {
        let arcs = self.capacities.iter().zip(&traffic.arcs);
        arcs.map(|(capacity, arc)| traffic.room(capacity * f64::from(multiples[arc.owner as usize])))
            .collect()
    }

    /// The arcs that the last fault has lowered.
    pub fn just_lowered(&self) -> impl Iterator<Item = u32> {
        self.lowered[self.starts.last().map_or(0, |&start| start)..].iter().map(|entry| entry.0)
    }

    /// Keeps the first `count` faults.
    pub fn truncate(&mut self, traffic: &Traffic, count: usize) {
        let Some(&start) = self.starts.get(count) else { return };
        for place in (start..self.lowered.len()).rev() {
            self.set(traffic, self.lowered[place].0, self.lowered[place].1);
        }
        self.lowered.truncate(start);
        self.starts.truncate(count);
        self.faults.truncate(count);
    }
}
