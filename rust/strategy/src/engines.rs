//! The exact engines, in the order in which a portfolio consults them. A new engine is one line here.

use std::sync::Arc;

use flowrel_base::control::Control;
use flowrel_boxes as boxes;
use flowrel_engine::conditional::Conditional;
use flowrel_engine::{Offer, Sums};
use flowrel_model::reduce::Block;
use flowrel_partition as partition;
use flowrel_sweep as sweep;

use crate::{copies, one_arc};

/// Sums that have a list of engines.
pub trait Listed: Sums {
    /// What workers know their rounds by.
    const NAME: &'static str;
    fn engines() -> Vec<Entry<Self>>;
}

impl Listed for () {
    const NAME: &'static str = "a round for the law";

    fn engines() -> Vec<Entry<()>> {
        vec![
            Entry::for_any_method(one_arc::offer),
            Entry::new("boxes", boxes::offer_if_small),
            Entry::new("sweep", partition::offer),
            Entry::new("sweep", sweep::offer),
            Entry::new("boxes", boxes::offer),
            Entry::new(copies::BRACKETS, copies::offer),
            Entry::new(copies::BRACKETS, copies::offer_hub),
        ]
    }
}

impl Listed for Conditional {
    const NAME: &'static str = "a round for conditional risks";

    fn engines() -> Vec<Entry<Self>> {
        vec![
            Entry::for_any_method(one_arc::offer),
            Entry::new("sweep", sweep::recorded::offer),
            Entry::new("boxes", boxes::offer),
            Entry::new(copies::BRACKETS, copies::offer),
        ]
    }
}

type Offerer<S> = dyn FnOnce(&Arc<Block>, &Control) -> Offer<S> + Send;

/// One kind of engine.
pub struct Entry<S: Sums> {
    /// The name of the method by which users ask for it.
    pub method: Option<&'static str>,
    pub offer: Box<Offerer<S>>,
}

impl<S: Sums> Entry<S> {
    pub fn new(
        method: &'static str,
        offer: impl FnOnce(&Arc<Block>, &Control) -> Offer<S> + Send + 'static,
    ) -> Self {
        Self { method: Some(method), offer: Box::new(offer) }
    }

    fn for_any_method(offer: fn(&Arc<Block>, &Control) -> Offer<S>) -> Self {
        Self { method: None, offer: Box::new(offer) }
    }
}

/// Whether `method` leaves the choice of engine to the portfolio.
pub fn is_open(method: &str) -> bool {
    matches!(method, "auto" | "hybrid")
}

/// Those of `entries` that the user's `method` allows, and the method to report until one has run. None if it names none.
pub fn select<S: Sums>(mut entries: Vec<Entry<S>>, method: &str) -> Option<(Vec<Entry<S>>, &'static str)> {
    entries.retain(|entry| is_open(method) || entry.method.is_none_or(|own| own == method));
    // "hybrid" samples the states that a round leaves, and brackets cannot tell which those are.
    entries.retain(|entry| method != "hybrid" || entry.method != Some(copies::BRACKETS));
    let first = entries.iter().find_map(|entry| entry.method)?;
    Some((entries, first))
}

/// Whether portfolios serve `method`.
pub fn serve<S: Listed>(method: &str) -> bool {
    select(S::engines(), method).is_some()
}
