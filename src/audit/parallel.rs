//! Spreads work over the cores, without letting the number of cores change the result.

use std::collections::HashMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc;
use std::thread;

pub fn cores() -> usize {
    thread::available_parallelism().map_or(1, usize::from)
}

/// Runs `work` on each item, on several threads, and passes the results to `consume` in the items'
/// order. If `consume` breaks, the results that the threads had worked out ahead are thrown away.
/// So `consume` sees exactly what it would see in a plain loop.
pub fn in_order<Item: Sync, Output: Send, Reason>(
    items: &[Item],
    threads: usize,
    work: impl Fn(&Item) -> Output + Sync,
    mut consume: impl FnMut(&Item, Output) -> ControlFlow<Reason>,
) -> ControlFlow<Reason> {
    let next = AtomicUsize::new(0);
    thread::scope(|scope| {
        // Returning drops the receiver. A thread's next send then fails, and that ends the thread.
        let (sender, receiver) = mpsc::channel::<(usize, Output)>();
        for _ in 0..threads.min(items.len()) {
            let sender = sender.clone();
            scope.spawn(|| take_items(items, &next, &work, sender));
        }
        drop(sender);

        let mut early: HashMap<usize, Output> = HashMap::new();
        let mut due = 0;
        for (index, output) in receiver {
            early.insert(index, output);
            while let Some(output) = early.remove(&due) {
                consume(&items[due], output)?;
                due += 1;
            }
        }
        ControlFlow::Continue(())
    })
}

fn take_items<Item, Output>(
    items: &[Item],
    next: &AtomicUsize,
    work: impl Fn(&Item) -> Output,
    results: mpsc::Sender<(usize, Output)>,
) {
    loop {
        let index = next.fetch_add(1, Ordering::Relaxed);
        if index >= items.len() || results.send((index, work(&items[index]))).is_err() {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_arrive_in_order_and_none_follows_a_break() {
        let items: Vec<usize> = (0..500).collect();
        let mut seen = Vec::new();
        let slow_for_some = |&item: &usize| {
            (0..item % 7).for_each(|_| thread::yield_now());
            2 * item
        };
        let flow = in_order(&items, 4, slow_for_some, |&item, double| {
            seen.push(double);
            if item == 300 { ControlFlow::Break(item) } else { ControlFlow::Continue(()) }
        });
        assert_eq!(flow, ControlFlow::Break(300));
        assert_eq!(seen, (0..=300).map(|item| 2 * item).collect::<Vec<_>>());
    }
}
