//! Rounds that are split over workers.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use flowrel_base::control::Control;
use flowrel_base::workers::{Task, Workers, performer};
use flowrel_engine::{Budget, Share};
use flowrel_model::testing::control;

use super::{grid, only_block};
use crate::anytime::Pause;
use crate::flow::{Law, start};
use crate::solve;
use crate::spread::Piece;

/// Runs the tasks one after another, and loses the one numbered `lost`.
struct InTurn {
    lost: usize,
    tasks: AtomicUsize,
}

impl Workers for InTurn {
    fn count(&self) -> usize {
        3
    }

    fn run(&self, tasks: Vec<Vec<u8>>, _: &Control) -> Vec<Option<Vec<u8>>> {
        let kept = |_: &_| self.tasks.fetch_add(1, Relaxed) != self.lost;
        tasks.iter().map(|task| performer::<Piece<()>>(task, &control(|_| ())).filter(kept)).collect()
    }
}

#[test]
fn bounds_hold_whichever_share_is_lost() {
    let problem = grid(5, 5);
    let truth = solve(&problem, "sweep", &control(|_| ())).unwrap().distribution.exact;
    let unresolved = [0, 2, usize::MAX].map(|lost| {
        let (workers, mut control) = (Arc::new(InTurn { lost, tasks: 0.into() }), control(|_| ()));
        control.workers = Some(workers.clone());
        let mut run = start(&problem, "boxes", &control).unwrap();
        assert_eq!(run.refine(&mut Law(&problem), Pause::AtWork(3e7), &control), None);
        let found = run.distribution();
        assert_eq!(workers.tasks.load(Relaxed), 3);
        assert!((found.exact.total() + found.unresolved - 1.0).abs() < 1e-9);
        for (flow, _) in truth.iter() {
            assert!(found.highest.below(flow) <= truth.below(flow) + 1e-12);
            assert!(truth.below(flow) <= found.lowest.below(flow) + 1e-12);
        }
        found.unresolved
    });
    assert!(unresolved[2] < unresolved[0].min(unresolved[1]), "{unresolved:?}");
}

#[test]
fn shares_that_run_out_of_unlike_memory_are_told_apart() {
    let block = only_block(&grid(5, 5));
    let part = |memory: usize| {
        let budget = Budget { share: Share { index: 0, count: 2 }, ..Budget::new(2e7, 0.0) };
        let piece = Piece::<()> { block: block.clone(), method: "sweep".into(), given: (), budget };
        piece.perform(&control(|limits| limits.memory = memory)).expect("nothing halts it")
    };
    let [ample, more, short, shorter] = [1 << 30, 3 << 30, 300_001, 300_000].map(part);
    assert!(!ample.1.starved && ample.0 == more.0);
    assert!(short.1.starved && short.0 != shorter.0);
}
