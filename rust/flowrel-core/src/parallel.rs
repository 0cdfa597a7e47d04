//! Scoped threads. There is no pool, so a forked child works like its parent.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use crate::control::Control;

/// Runs `work` on each item at once, the first on this thread, and returns the results in order.
///
/// While this thread waits for the others it keeps polling `control`, so Ctrl-C still reaches them.
pub fn each<T: Send, R: Send>(
    control: &Control,
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    let mut items = items.into_iter().peekable();
    let Some(first) = items.next() else { return Vec::new() };
    if items.peek().is_none() {
        return vec![work(first)];
    }
    let (running, caller) = (AtomicUsize::new(0), thread::current());
    thread::scope(|scope| {
        let spawn = |item| {
            running.fetch_add(1, Relaxed);
            let (work, running, caller) = (&work, &running, &caller);
            scope.spawn(move || {
                let result = work(item);
                running.fetch_sub(1, Relaxed);
                caller.unpark();
                result
            })
        };
        let others: Vec<_> = items.map(spawn).collect();
        let mut results = vec![work(first)];
        while running.load(Relaxed) > 0 && !others.iter().all(|other| other.is_finished()) {
            thread::park_timeout(Duration::from_millis(10));
            control.halted();
        }
        let joined = others.into_iter().map(|other| other.join());
        results.extend(joined.map(|result| result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))));
        results
    })
}

/// Hands out the numbers below a limit, each once, to any thread.
pub struct Tickets {
    next: AtomicUsize,
    end: usize,
}

impl Tickets {
    /// Tickets for `0..end`.
    pub fn new(end: usize) -> Self {
        Self { next: AtomicUsize::new(0), end }
    }

    /// The next number that no thread has taken.
    pub fn take(&self) -> Option<usize> {
        Some(self.next.fetch_add(1, Relaxed)).filter(|&ticket| ticket < self.end)
    }
}
