//! Lower bounds on the loss, from metric inequalities.
//!
//! Give each arc a length w of 0 or more. A unit of a pair that is carried uses up at least its distance d of the
//! total w x room, and a unit that is lost counts 1. So
//!
//! ```text
//! loss >= sum over the pairs of volume x min(1, d)  -  sum over the arcs of w x room
//! ```
//!
//! in every state. Lengths of 1 on the arcs that leave some sets of vertices give the cut conditions. The duals of the
//! linear programme give an equality in its own state, and often a good bound in others.
//!
//! M. Iri (1971), and K. Onaga and O. Kakusho (1971), showed that these inequalities decide whether a matrix fits.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use flowrel_base::pace::{Limited, Pace};

use super::plan::Search;
use crate::traffic::{Load, SLACK, Traffic};

/// The loss that an inequality proves, if the traffic that is `needed` overloads the room that is `offered`; else 0.
fn proven(needed: f64, offered: f64) -> f64 {
    if needed > offered * (1.0 + SLACK) { needed - offered } else { 0.0 }
}

/// A metric inequality.
pub struct Inequality {
    lengths: Vec<(u32, f64)>,
    /// The sum over the pairs.
    needed: f64,
}

impl Inequality {
    /// The inequality of these `lengths`. It holds however wrong they are as duals.
    pub fn new(traffic: &Traffic, lengths: &[f64], pace: &mut Pace) -> Limited<Self> {
        let lengths: Vec<_> =
            lengths.iter().map(|&length| if length > SLACK { length.min(1.0) } else { 0.0 }).collect();
        let ([_, entering], mut needed) = (traffic.adjacency(), 0.0);
        for (commodity, &sink) in traffic.sinks.iter().enumerate() {
            pace.spend(lengths.len())?;
            // Bits order as positive floats do.
            let (mut distances, mut heap) =
                (vec![1.0; traffic.vertices], BinaryHeap::from([Reverse((0, sink))]));
            while let Some(Reverse((bits, vertex))) = heap.pop() {
                if f64::from_bits(bits) < distances[vertex as usize] {
                    distances[vertex as usize] = f64::from_bits(bits);
                    let arcs = entering[vertex as usize]
                        .iter()
                        .map(|&id| (&traffic.arcs[id as usize], lengths[id as usize]));
                    let onwards = arcs.filter(|(arc, _)| arc.serves(sink));
                    heap.extend(
                        onwards.map(|(arc, length)| {
                            Reverse(((f64::from_bits(bits) + length).to_bits(), arc.tail))
                        }),
                    );
                }
            }
            let used = traffic
                .pairs_of(commodity)
                .map(|(_, pair)| pair.volume as f64 * distances[pair.source as usize]);
            needed += used.sum::<f64>();
        }
        Ok(Self { lengths: (0..).zip(lengths).filter(|entry| entry.1 > 0.0).collect(), needed })
    }

    /// The loss that it proves where the arcs have this `room`.
    pub fn loss(&self, room: &[Load]) -> f64 {
        proven(
            self.needed,
            self.lengths.iter().map(|&(arc, length)| length * room[arc as usize] as f64).sum(),
        )
    }
}

/// The inequality of several cuts in one state. It starts with the pairs that have no path, which cost no room.
pub struct Cuts<'a> {
    traffic: &'a Traffic,
    room: &'a [Load],
    /// The pairs that must cross some cut, and the arcs that do.
    separated: Vec<bool>,
    crossing: Vec<bool>,
    pub cut_off: bool,
    pub loss: f64,
}

impl<'a> Cuts<'a> {
    pub fn new(traffic: &'a Traffic, room: &'a [Load], search: &mut Search) -> Self {
        let (mut separated, mut lost) = (Vec::with_capacity(traffic.pairs.len()), 0);
        for (commodity, &sink) in traffic.sinks.iter().enumerate() {
            search.explore(sink, |_| false, |_| false, |arc| room[arc] > 0 && traffic.arcs[arc].serves(sink));
            for (_, pair) in traffic.pairs_of(commodity) {
                separated.push(!search.reached[pair.source as usize]);
                lost += if search.reached[pair.source as usize] { 0 } else { pair.volume };
            }
        }
        Self {
            traffic,
            room,
            separated,
            crossing: vec![false; room.len()],
            cut_off: lost > 0,
            loss: lost as f64,
        }
    }

    /// Adds the cut that leaves the vertices of `side`, if that proves more.
    pub fn try_side(&mut self, side: &[bool]) {
        let (traffic, leaves) =
            (self.traffic, |from: u32, to: u32| side[from as usize] && !side[to as usize]);
        let parted = |id: &usize| {
            leaves(traffic.pairs[*id].source, traffic.sinks[traffic.pairs[*id].commodity as usize])
        };
        let pairs: Vec<_> =
            (0..traffic.pairs.len()).filter(|&id| !self.separated[id]).filter(parted).collect();
        let crosses =
            |&id: &usize| !self.crossing[id] && leaves(traffic.arcs[id].tail, traffic.arcs[id].head);
        let arcs: Vec<_> = (0..traffic.arcs.len()).filter(crosses).collect();
        let needed: Load = pairs.iter().map(|&id| traffic.pairs[id].volume).sum();
        let gain = proven(needed as f64, arcs.iter().map(|&id| self.room[id] as f64).sum());
        if gain > 0.0 {
            pairs.into_iter().for_each(|id| self.separated[id] = true);
            arcs.into_iter().for_each(|id| self.crossing[id] = true);
            self.loss += gain;
        }
    }
}
