//! Which arcs each copy keeps, and the copies themselves.

use flowrel_model::maxflow::reach;
use flowrel_model::model::{Arc, Component, Lists, Model};
use flowrel_model::reduce::Block;

/// A block made from another, with the same components. Its source is 0 and its sink 1.
pub struct Copy {
    pub block: Block,
    /// The original of each arc.
    pub arcs: Vec<usize>,
}

impl Copy {
    /// The arcs that are `kept`.
    pub fn thinned(block: &Block, kept: &[bool]) -> Self {
        Self::new(block, &(0..block.model.nodes).collect::<Vec<_>>(), kept)
    }

    /// The arcs that are left once the ends of all those that are not `kept` are joined. The arcs at the terminals must
    /// be kept.
    pub fn contracted(block: &Block, kept: &[bool]) -> Self {
        let model = &block.model;
        let joined = model.arcs.iter().zip(kept).filter(|entry| !entry.1).map(|entry| entry.0);
        let near =
            Lists::new(model.nodes, joined.flat_map(|arc| [(arc.tail, arc.head), (arc.head, arc.tail)]));
        Self::new(block, &near.parts(model.nodes), kept)
    }

    /// The `kept` arcs between different `classes` of nodes.
    pub fn new(block: &Block, classes: &[usize], kept: &[bool]) -> Self {
        let (model, mut numbers, mut nodes) = (&block.model, vec![None; block.model.nodes], 0..);
        let mut number =
            |node: usize| *numbers[classes[node]].get_or_insert_with(|| nodes.next().expect("endless"));
        let (source, sink) = (number(model.source), number(model.sink));
        let (mut arcs, mut originals, mut places) = (Vec::new(), Vec::new(), vec![None; model.arcs.len()]);
        for (id, arc) in model.arcs.iter().enumerate() {
            if kept[id] && classes[arc.tail] != classes[arc.head] {
                places[id] = Some(arcs.len());
                arcs.push(Arc { tail: number(arc.tail), head: number(arc.head), ..*arc });
                originals.push(id);
            }
        }
        let component = |part: &Component| Component {
            capacities: part.capacities.clone(),
            probabilities: part.probabilities.clone(),
            arcs: part.arcs.iter().filter_map(|&arc| places[arc]).collect(),
        };
        let components = model.components.iter().map(component).collect();
        let model = Model { nodes: nodes.start, source, sink, arcs, components };
        Self { block: Block { model, terms: Vec::new(), ..*block }, arcs: originals }
    }
}

/// For each node, whether the source reaches it without the ascending `arcs` of a cut.
pub fn source_side(model: &Model, arcs: &[usize]) -> Vec<bool> {
    let (incidence, mut side) = (model.incidence(), vec![false; model.nodes]);
    reach(&mut vec![model.source], &mut side, |node| {
        let open = incidence[node].iter().filter(|&&arc| arcs.binary_search(&(arc as usize)).is_err());
        let leaving =
            open.map(|&arc| model.arcs[arc as usize]).filter(move |arc| arc.tail == node || !arc.directed);
        leaving.map(move |arc| arc.tail + arc.head - node)
    });
    side
}
