//! A threaded program, the test harness included, on a `GlobalHeap`.

use std::collections::BTreeMap;
use std::sync::mpsc;
use std::thread;

#[global_allocator]
static HEAP: memmanager::GlobalHeap<{ 64 << 20 }> = memmanager::GlobalHeap::new();

#[repr(align(256))]
struct Aligned(usize);

#[test]
fn threads_free_what_other_threads_allocated() {
    let (sender, receiver) = mpsc::sync_channel(16);
    thread::scope(|scope| {
        for (thread, sender) in (0..4).zip(std::iter::repeat_n(sender, 4)) {
            scope.spawn(move || {
                for round in 0..500 {
                    let words: BTreeMap<usize, String> =
                        (0..round % 60).map(|n| (n, "x".repeat(n * round))).collect();
                    sender.send((round, words, Box::new(Aligned(thread)))).unwrap();
                }
            });
        }
        for (round, words, aligned) in receiver {
            assert!(words.iter().all(|(n, word)| *word == "x".repeat(n * round)));
            // Hidden, or the compiler would take the alignment of a reference for granted.
            let address = std::hint::black_box(std::ptr::from_ref(&*aligned).addr());
            assert!(aligned.0 < 4 && address.is_multiple_of(256));
        }
    });
    assert_eq!(HEAP.check(), Ok(()));
    assert!((1..1 << 20).contains(&HEAP.usage().used_bytes));
}
