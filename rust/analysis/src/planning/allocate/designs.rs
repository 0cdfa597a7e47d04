//! The designs to choose from, and what each costs.

use flowrel_model::decimal::Unit;

use super::{Design, Request, Resource};

/// A budget that misses a cost by this share, as a sum of floats may, covers it.
const ROUNDING: f64 = 1e-14;

/// A resource in whole units.
#[derive(Debug, Clone)]
pub struct Account {
    pub unit: Unit,
    /// For one copy of each component.
    pub costs: Vec<i64>,
    /// For all copies, the originals included; `i64::MAX` for none.
    pub limit: i64,
}

impl Account {
    fn new(resource: &Resource, request: &Request) -> Self {
        let total = resource.costs.iter().zip(&request.most).map(|(cost, &most)| cost * f64::from(most + 1));
        let unit = Unit::fitting(resource.costs.iter().copied(), total.sum());
        let costs: Vec<_> = resource.costs.iter().map(|&cost| unit.count(cost)).collect();
        let limit = (resource.limit / unit.value(1) * (1.0 + ROUNDING)) as i64;
        Self { unit, limit: limit.saturating_add(if request.spare { costs.iter().sum() } else { 0 }), costs }
    }

    pub fn spent(&self, design: &[u32]) -> i64 {
        self.costs.iter().zip(design).map(|(cost, &copies)| cost * i64::from(copies)).sum()
    }
}

/// The designs within the limits.
pub struct Designs {
    /// The first is the cost.
    pub accounts: Vec<Account>,
    /// The most copies of each component that the limits allow.
    pub most: Design,
    /// One figure for the resources that a copy takes; positive.
    pub prices: Vec<f64>,
}

impl Designs {
    pub fn new(request: &Request) -> Self {
        let accounts = request.resources.iter().map(|resource| Account::new(resource, request)).collect();
        let mut space = Self { most: request.most.clone(), prices: vec![0.0; request.most.len()], accounts };
        space.most =
            space.affordable(&space.original(), &space.most, i64::MAX).unwrap_or_else(|| space.original());

        let limited =
            space.accounts.iter().any(|account| account.limit < i64::MAX) && request.target.is_none();
        for (number, account) in space.accounts.iter().enumerate() {
            let spare = (account.limit - account.costs.iter().sum::<i64>()).max(1) as f64;
            let shares =
                account.costs.iter().filter(|_| limited || number == 0).map(|&cost| cost as f64 / spare);
            space.prices.iter_mut().zip(shares).for_each(|(price, share)| *price += share);
        }
        let cheapest = space.prices.iter().copied().filter(|&price| price > 0.0).fold(1.0, f64::min);
        space.prices.iter_mut().for_each(|price| *price = price.max(1e-9 * cheapest));
        space
    }

    /// The design that adds nothing.
    pub fn original(&self) -> Design {
        vec![1; self.most.len()]
    }

    pub fn cost(&self, design: &[u32]) -> i64 {
        self.accounts[0].spent(design)
    }

    /// What is left of each resource after `design`, if the cost may not pass `most_cost`.
    pub fn left(&self, design: &[u32], most_cost: i64) -> Vec<i64> {
        let caps = std::iter::once(most_cost).chain(std::iter::repeat(i64::MAX));
        self.accounts.iter().zip(caps).map(|(each, cap)| each.limit.min(cap) - each.spent(design)).collect()
    }

    /// How many further copies of `component` the resources `left` pay for.
    pub fn room(&self, left: &[i64], component: usize) -> u32 {
        let costs = self.accounts.iter().map(|account| account.costs[component]);
        let counts = left.iter().zip(costs).filter_map(|(left, cost)| left.checked_div(cost));
        counts.min().unwrap_or(i64::MAX).clamp(0, u32::MAX.into()) as u32
    }

    /// For each component, the most copies up to `highest` that can be added to `lowest`. None if that is itself
    /// beyond the limits.
    pub fn affordable(&self, lowest: &[u32], highest: &[u32], most_cost: i64) -> Option<Design> {
        let left = self.left(lowest, most_cost);
        let most = |id: usize| highest[id].min(lowest[id].saturating_add(self.room(&left, id)));
        left.iter().all(|&left| left >= 0).then(|| (0..lowest.len()).map(most).collect())
    }

    pub fn fits(&self, design: &[u32], most_cost: i64) -> bool {
        self.left(design, most_cost).iter().all(|&left| left >= 0)
    }
}
