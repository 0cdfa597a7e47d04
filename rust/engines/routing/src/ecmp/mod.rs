//! Equal-cost multipath routing: each vertex splits what it holds for a sink equally over its next hops.
//!
//! `paths` keeps the loads. A pair is met if it has a path, none of its paths is too long, and nothing on them is
//! overloaded. It delivers its volume times the least room over load on its paths, or nothing if one is too long.

mod graph;
mod lengths;
mod memo;
mod paths;
mod update;

use std::sync::Arc;

use flowrel_base::control::{Control, Stop};
use flowrel_base::pace::Pace;
use flowrel_model::model::{Fault, Lists};
use lengths::Lengths;
use paths::{Mark, Paths};

use crate::capacities::Capacities;
use crate::traffic::Traffic;
use crate::{Cause, Routed};

/// A router by ECMP.
pub struct Ecmp {
    traffic: Arc<Traffic>,
    capacities: Capacities,
    paths: Paths,
    /// One for each fault, unless it leaves its part some capacity.
    marks: Vec<Option<Mark>>,
    /// The pairs of each commodity and source, at `commodity * vertices + source`.
    pairs: Lists,
    /// Only where some pair has a limit.
    lengths: Option<Lengths>,
    unmet: Vec<(u32, f64)>,
    /// The overloaded arcs, each with the share of its load that it loses, the worst first.
    overloaded: Vec<(f64, u32)>,
    /// The commodities that they carry.
    congested: Vec<usize>,
    /// The vertices upstream of them, for one commodity: as a list, and as flags.
    upstream: Vec<u32>,
    reached: Vec<bool>,
}

impl Ecmp {
    pub fn new(traffic: &Arc<Traffic>, control: &Control) -> Result<Self, Stop> {
        let (capacities, vertices) = (Capacities::new(traffic), traffic.vertices);
        let keys = traffic.pairs.iter().map(|pair| pair.commodity as usize * vertices + pair.source as usize);
        Ok(Self {
            traffic: Arc::clone(traffic),
            paths: Paths::new(traffic, &capacities.room, &mut Pace::new(control))?,
            capacities,
            marks: Vec::new(),
            pairs: Lists::new(traffic.sinks.len() * vertices, keys.zip(0..)),
            lengths: Lengths::new(traffic),
            unmet: Vec::new(),
            overloaded: Vec::new(),
            congested: Vec::new(),
            upstream: Vec::new(),
            reached: vec![false; vertices],
        })
    }

    pub fn route(&mut self, faults: &[Fault], control: &Control) -> Result<Routed<'_>, Stop> {
        let pace = &mut Pace::new(control);
        self.move_to(faults, pace)?;
        self.unmet.clear();
        for &(commodity, vertex) in &self.paths.cut_off {
            let pairs = &self.pairs[commodity * self.traffic.vertices + vertex];
            self.unmet.extend(pairs.iter().map(|&pair| (pair, 1.0)));
        }
        let cut_off = self.unmet.len();
        if let Some(lengths) = &mut self.lengths {
            self.unmet.extend(lengths.too_long(&self.traffic, &self.paths, pace)?.map(|pair| (pair, 1.0)));
        }
        let too_long = self.unmet.len() > cut_off;
        self.find_overloaded();
        if !self.overloaded.is_empty() {
            let arcs = self.overloaded.iter().map(|entry| self.paths.graph.arcs[entry.1 as usize]);
            self.paths.list_carried(arcs, &mut self.congested);
            (0..self.congested.len())
                .try_for_each(|place| pace.spend(self.congest(self.congested[place])))?;
        }
        let causes = [
            (cut_off > 0, Cause::CutOff),
            (!self.overloaded.is_empty(), Cause::Congested),
            (too_long, Cause::TooLong),
        ];
        // Whole units add up to the same in any order.
        let lost =
            |&(pair, share): &(u32, f64)| (self.traffic.pairs[pair as usize].volume as f64 * share) as i64;
        Ok(Routed {
            cause: causes.into_iter().find(|cause| cause.0).map(|cause| cause.1),
            loss: [self.traffic.amount(self.unmet.iter().map(lost).sum()); 2],
            unmet: &self.unmet,
            loads: &self.paths.loads,
            capacities: &self.capacities.capacities,
            overloaded: &self.overloaded,
            too_long,
        })
    }

    /// Undoes the faults that `faults` does not begin with, and applies the rest of it.
    fn move_to(&mut self, faults: &[Fault], pace: &mut Pace) -> Result<(), Stop> {
        let kept = self.capacities.shared_with(faults);
        self.marks.drain(kept..).rev().flatten().for_each(|mark| self.paths.undo(mark));
        self.capacities.truncate(&self.traffic, kept);
        self.lengths.iter_mut().for_each(|lengths| lengths.undo(kept));
        for (depth, &fault) in faults.iter().enumerate().skip(kept) {
            self.capacities.push(&self.traffic, fault);
            let is_down = self.traffic.capacity_at(fault) == 0.0;
            let moved =
                |commodity| self.lengths.iter_mut().for_each(|lengths| lengths.moved(commodity, depth));
            let mark = is_down.then(|| self.paths.close(&self.traffic, fault.component, moved, pace));
            self.marks.push(mark.transpose()?);
            pace.hold(self.paths.journal_bytes())?;
        }
        Ok(())
    }

    fn find_overloaded(&mut self) {
        self.overloaded.clear();
        for (arc, (&load, &tolerated)) in self.paths.loads.iter().zip(&self.capacities.tolerated).enumerate()
        {
            if load > tolerated {
                self.overloaded.push(((load - self.capacities.room[arc]) as f64 / load as f64, arc as u32));
            }
        }
        self.overloaded.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    }

    /// Lists the pairs of `commodity` that meet an overloaded arc, and returns the steps taken. Since the worst arcs
    /// come first, each vertex is reached from the worst one on its paths.
    fn congest(&mut self, commodity: usize) -> usize {
        let Self { paths, upstream, reached, unmet, lengths, .. } = self;
        let (row, graph, mut done) = (paths.row(commodity), &paths.graph, 0);
        let mut follow = |arc: u32, upstream: &mut Vec<u32>| {
            let arc = &graph.arcs[arc as usize];
            if row.carries(arc) && !std::mem::replace(&mut reached[arc.tail as usize], true) {
                upstream.push(arc.tail);
            }
        };
        let in_time = |&&pair: &&u32| lengths.as_ref().is_none_or(|lengths| !lengths.is_too_long(pair));
        for &(share, arc) in &self.overloaded {
            follow(arc, upstream);
            while let Some(&vertex) = upstream.get(done) {
                let pairs = &self.pairs[commodity * self.traffic.vertices + vertex as usize];
                unmet.extend(pairs.iter().filter(in_time).map(|&pair| (pair, share)));
                graph.entering[vertex as usize].iter().for_each(|&arc| follow(arc, upstream));
                done += 1;
            }
        }
        upstream.drain(..).for_each(|vertex| reached[vertex as usize] = false);
        done + self.overloaded.len()
    }
}
