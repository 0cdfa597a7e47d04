//! Every commodity's paths and the loads that they add up to, kept up to date as parts go down.
//!
//! A part that carries none of a commodity can go down without changing any of its loads: the vertices that hold
//! traffic keep their distances and their next hops. So each commodity heeds only the parts that it *meets*, and is
//! routed as if the others were up, until a detour leads over one of them. These are the hot and cold edges of NetDice.
//! A commodity meets the same few parts in many states, so most updates come from the `memo`.
//!
//! S. Steffen, T. Gehr, P. Tsankov, L. Vanbever and M. Vechev, "Probabilistic verification of network
//! configurations", SIGCOMM 2020.

use flowrel_base::pace::{Limited, Pace};

use super::graph::{Closed, Graph, Hold, Row};
use super::memo::{Change, Key, Memo};
use super::update::{Scratch, Update};
use crate::traffic::{Arc, Load, Traffic};
use crate::tuning::{ALWAYS_KEPT, MEMO_BYTES};

/// A point that [`Paths::undo`] returns to, by the lengths of the lists.
pub struct Mark {
    updates: usize,
    closed: usize,
    cut_off: usize,
}

/// A part that a commodity has met, and its key from then on, if the memo has one.
#[derive(Clone, Copy)]
struct Met {
    part: u32,
    key: Option<Key>,
}

/// The routing of the present state, and the way back from it.
pub struct Paths {
    /// With the arcs closed of all the parts that are `down`, and those arcs.
    pub graph: Graph,
    closed: Vec<Closed>,
    down: Vec<u32>,
    /// The same for the parts that one commodity has met, while its update is worked out.
    own_graph: Graph,
    own_closed: Vec<Closed>,
    /// By commodity; and the holds then by vertex.
    sinks: Vec<u32>,
    met: Vec<Vec<Met>>,
    holds: Vec<Hold>,
    vertices: usize,
    pub loads: Vec<Load>,
    /// Each commodity and vertex that has traffic of its own and no path.
    pub cut_off: Vec<(usize, usize)>,
    /// Each update's commodity and its start in the journal of earlier holds; and the loads at each mark.
    updates: Vec<(usize, usize)>,
    journal: Vec<(usize, Hold)>,
    earlier_loads: Vec<Load>,
    memo: Memo,
    scratch: Scratch,
    /// Room for a list of commodities.
    carried: Vec<usize>,
}

impl Paths {
    /// Routes `traffic` over the arcs that have any `room`.
    pub fn new(traffic: &Traffic, room: &[Load], pace: &mut Pace) -> Limited<Self> {
        let (graph, commodities, vertices) =
            (Graph::new(traffic, room), traffic.sinks.len(), traffic.vertices);
        let for_memo = pace.control.limits.memory / pace.control.threads() / MEMO_BYTES.1;
        let mut paths = Self {
            own_graph: graph.clone(),
            graph,
            closed: Vec::new(),
            down: Vec::new(),
            own_closed: Vec::new(),
            sinks: traffic.sinks.clone(),
            met: vec![Vec::new(); commodities],
            holds: Vec::with_capacity(commodities * vertices),
            vertices,
            loads: vec![0; room.len()],
            cut_off: Vec::new(),
            updates: Vec::new(),
            journal: Vec::new(),
            earlier_loads: Vec::new(),
            memo: Memo::new(commodities, for_memo.min(MEMO_BYTES.0)),
            scratch: Scratch::new(vertices, room.len()),
            carried: Vec::new(),
        };
        for commodity in 0..commodities {
            pace.spend(room.len() + vertices)?;
            paths.start(traffic, commodity);
        }
        Ok(paths)
    }

    /// Routes the next `commodity` for the first time.
    fn start(&mut self, traffic: &Traffic, commodity: usize) {
        self.holds.resize((commodity + 1) * self.vertices, Hold::NOTHING);
        let (update, _) = self.update(commodity);
        for (_, pair) in traffic.pairs_of(commodity) {
            update.holds[pair.source as usize].held += pair.volume;
        }
        update.start();
        add(&mut self.loads, &self.scratch.sent);
        self.note_cut_off(commodity, 0);
        self.journal.clear();
    }

    #[inline]
    pub fn row(&self, commodity: usize) -> Row<'_> {
        Row { holds: &self.holds[commodity * self.vertices..][..self.vertices], sink: self.sinks[commodity] }
    }

    /// Also gives the arcs that are closed in its graph.
    fn update(&mut self, commodity: usize) -> (Update<'_>, &[Closed]) {
        self.scratch.sent.clear();
        let update = Update {
            graph: &self.own_graph,
            holds: &mut self.holds[commodity * self.vertices..][..self.vertices],
            sink: self.sinks[commodity],
            journal: &mut self.journal,
            scratch: &mut self.scratch,
        };
        (update, &self.own_closed)
    }

    /// Closes the arcs of `part`, and tells which commodities that has `moved`.
    pub fn close(
        &mut self,
        traffic: &Traffic,
        part: u32,
        mut moved: impl FnMut(usize),
        pace: &mut Pace,
    ) -> Limited<Mark> {
        let mark =
            Mark { updates: self.updates.len(), closed: self.closed.len(), cut_off: self.cut_off.len() };
        self.earlier_loads.extend_from_slice(&self.loads);
        self.graph.close(&traffic.parts[part as usize].arcs, &mut self.closed);
        let mut carried = std::mem::take(&mut self.carried);
        self.list_carried(
            self.closed[mark.closed..].iter().map(|&closed| self.graph.before(closed)),
            &mut carried,
        );
        for &commodity in &carried {
            let before = self.journal.len();
            self.reroute(traffic, commodity, part);
            moved(commodity);
            pace.spend(self.journal.len() - before + self.closed.len())?;
        }
        self.carried = carried;
        self.down.push(part);
        Ok(mark)
    }

    /// Lists the commodities that any of `arcs` carries.
    ///
    /// No processor can predict which they are, so this does not branch.
    pub fn list_carried(&self, arcs: impl Iterator<Item = Arc>, list: &mut Vec<usize>) {
        list.clear();
        list.resize(self.sinks.len(), 0);
        for arc in arcs {
            let rows = self.holds.chunks_exact(self.vertices).zip(&self.sinks);
            let carries = rows.map(|(holds, &sink)| Row { holds, sink }.carries(&arc));
            list.iter_mut().zip(carries).for_each(|(flag, carries)| *flag |= usize::from(carries));
        }
        let mut count = 0;
        for commodity in 0..list.len() {
            let flag = list[commodity];
            list[count] = commodity;
            count += flag;
        }
        list.truncate(count);
    }

    /// Takes `commodity` off `part`, and off each earlier part that its detours meet. No other commodity loads those.
    fn reroute(&mut self, traffic: &Traffic, commodity: usize, part: u32) {
        let mut next = Some(part);
        while let Some(part) = next {
            self.updates.push((commodity, self.journal.len()));
            let from = self.met[commodity].last().map_or(Some(commodity as Key), |met| met.key);
            let key = from.and_then(|from| self.replay(commodity, from, part));
            let key = key.or_else(|| self.work_out(traffic, commodity, from, part));
            self.met[commodity].push(Met { part, key });
            let is_loaded = |&arc: &u32| self.loads[arc as usize] > 0;
            next = self
                .down
                .iter()
                .copied()
                .find(|&part| traffic.parts[part as usize].arcs.iter().any(is_loaded));
        }
    }

    /// Plays the memo's change, if it has one, and returns what that leads to.
    #[inline]
    fn replay(&mut self, commodity: usize, from: Key, part: u32) -> Option<Key> {
        let (change, start) = (self.memo.recall(from, part)?, self.journal.len());
        let holds = &mut self.holds[commodity * self.vertices..][..self.vertices];
        let swap = |&(vertex, hold): &(usize, Hold)| (vertex, std::mem::replace(&mut holds[vertex], hold));
        self.journal.extend(change.holds.iter().map(swap));
        add(&mut self.loads, change.sent);
        let Change { leads_to, cuts_off, .. } = change;
        if cuts_off {
            self.note_cut_off(commodity, start);
        }
        Some(leads_to)
    }

    /// Makes the change for `part`. Keeps it if it is likely to recur: if it concerns few parts, or not all that are down.
    fn work_out(&mut self, traffic: &Traffic, commodity: usize, from: Option<Key>, part: u32) -> Option<Key> {
        let (start, earlier) = (self.journal.len(), self.met[commodity].len());
        for met in &self.met[commodity] {
            self.own_graph.close(&traffic.parts[met.part as usize].arcs, &mut self.own_closed);
        }
        let closed = self.own_closed.len();
        self.own_graph.close(&traffic.parts[part as usize].arcs, &mut self.own_closed);
        let (update, arcs) = self.update(commodity);
        update.close(&arcs[closed..]);
        self.own_graph.reopen(&mut self.own_closed, 0);
        add(&mut self.loads, &self.scratch.sent);
        self.note_cut_off(commodity, start);
        let from = from.filter(|_| earlier < ALWAYS_KEPT.max(self.down.len()))?;
        let now = |&(vertex, _): &(usize, Hold)| (vertex, self.holds[commodity * self.vertices + vertex]);
        self.memo.keep((from, part), self.journal[start..].iter().map(now), &self.scratch.sent)
    }

    /// Notes the vertices that are cut off among those in the journal from `start` on.
    #[inline]
    fn note_cut_off(&mut self, commodity: usize, start: usize) {
        let holds = &self.holds[commodity * self.vertices..][..self.vertices];
        let cut_off = self.journal[start..].iter().filter(|entry| holds[entry.0].is_cut_off());
        self.cut_off.extend(cut_off.map(|entry| (commodity, entry.0)));
    }

    /// Returns to `mark`, which must be the latest.
    pub fn undo(&mut self, mark: Mark) {
        for (commodity, start) in self.updates.drain(mark.updates..).rev() {
            let holds = &mut self.holds[commodity * self.vertices..][..self.vertices];
            self.journal.drain(start..).for_each(|(vertex, hold)| holds[vertex] = hold);
            self.met[commodity].pop();
        }
        self.down.pop();
        self.graph.reopen(&mut self.closed, mark.closed);
        self.cut_off.truncate(mark.cut_off);
        let start = self.earlier_loads.len() - self.loads.len();
        self.loads.copy_from_slice(&self.earlier_loads[start..]);
        self.earlier_loads.truncate(start);
    }

    /// The memory that the way back holds.
    pub fn journal_bytes(&self) -> usize {
        size_of_val(&self.journal[..]) + size_of_val(&self.earlier_loads[..])
    }
}

#[inline]
fn add(loads: &mut [Load], sent: &[(u32, Load)]) {
    sent.iter().for_each(|&(arc, change)| loads[arc as usize] += change);
}
