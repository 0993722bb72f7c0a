//! The cases in which memory runs out: exactly, in a full heap, or because the system refuses it.

use super::Case;
use super::heap::Heap;
use crate::audit::model::steps::{Kind, Step};

/// The system refuses every request for more memory from here on.
pub const REFUSE: Step = Step::Ration { requests: Some(0) };
const GRANT_AGAIN: Step = Step::Ration { requests: None };

/// Each of these is a few times the one before. So wherever an allocator changes how it gets memory, as
/// from sbrk to mmap at 128 KB, there is a size on each side. A realloc that copied far more, byte by
/// byte, would look like a hang, and that takes long to rule out.
const GROWING_SIZES: [usize; 7] = [24, 200, 1500, 5000, 20_000, 70_000, 140_000];
/// A heap is filled with about this many regions, unless its largest request is too small for that.
const USUAL_REGIONS: usize = 64;
const MOST_REGIONS: usize = 1100;
/// A quarter of this fits into the hole with any overhead.
const SMALLEST_HOLE: usize = 128;

/// Requests that use up the last free chunk exactly, or nearly so. `spare` is the largest request that
/// needs no more memory from the system after a first one of 8 bytes. An exact fit may be a little
/// larger still, since an allocator may pass over a chunk that is too tight to split.
pub fn exact_fits(heap: Heap, spare: usize) -> Vec<Case> {
    let case = || heap.case("using the memory up exactly");
    let mut cases = Vec::new();
    for extra in (0..=128).step_by(8) {
        let whole = spare + extra;
        let rest = whole.saturating_sub(64).max(1);
        cases.push(case().allocate(&[whole, 1]).free_all());
        cases.push(case().allocate(&[8, rest, 1]).free_all());
        if heap.calls.realloc {
            cases.push(case().allocate(&[8]).resize(0, whole).allocate(&[1]).free_all());
            let grow_last = |case: Case| case.resize(1, rest + 200);
            cases.push(refused_then_granted(case().allocate(&[8, rest]), 0, grow_last).free_all());
        }
    }
    cases
}

/// Makes each kind of call at growing sizes, and has the system refuse each of its requests in turn.
/// A call that fails must leave the heap as it was, so one case can go on from size to size.
pub fn refusals(heap: Heap) -> Vec<Case> {
    let mut calls: Vec<fn(Case, usize) -> Case> = vec![
        |case, size| case.allocate(&[size]),
        // The heap then ends in a free chunk, which an allocator may extend.
        |case, size| case.allocate(&[size]).free_newest(),
    ];
    if heap.calls.realloc {
        calls.push(|case, size| case.resize(0, size));
        // The new region stands in the way, so that the next realloc has to move.
        calls.push(|case, size| case.resize(0, size).allocate(&[size]));
    }
    if heap.calls.calloc {
        calls.push(|case, size| case.request(size, Kind::Zeroed { count: 1 }));
    }
    if heap.calls.aligned {
        calls.push(|case, size| case.request(size.next_multiple_of(64), Kind::Aligned { to: 64 }));
    }

    let mut cases = Vec::new();
    for call in calls {
        for granted in 0..3 {
            // The first call may set up the heap, and an init need not survive a refusal.
            let mut case = heap.case("a refusal by the system").allocate(&[8]);
            for size in GROWING_SIZES.into_iter().filter(|&size| size <= heap.largest / 8) {
                case = refused_then_granted(case, granted, |case| call(case, size));
            }
            cases.push(case.free_all());
        }
    }
    cases
}

/// Adds a call twice. The first time, the system grants only `granted` of its requests.
fn refused_then_granted(case: Case, granted: usize, call: impl Fn(Case) -> Case) -> Case {
    let rationed = case.then(Step::Ration { requests: Some(granted) });
    call(call(rationed).then(GRANT_AGAIN))
}

/// Fills the heap with equal regions, frees every second one, and asks for as many again. A few
/// smaller requests follow, for a design that finds a hole only if it has room to spare.
pub fn holes_in_a_full_heap(heap: Heap) -> Option<Case> {
    let size = (heap.size / USUAL_REGIONS).max(SMALLEST_HOLE).min(heap.largest);
    let regions = heap.size / size + 1;
    if regions > MOST_REGIONS {
        return None;
    }
    // The first and the last hole to be made lie between live regions, so no list starts at the heap's end.
    let odd: Vec<usize> = (1..USUAL_REGIONS).step_by(2).collect();
    let freed = [&odd[2..], &odd[..2]].concat();
    let full = heap.case("holes in a full heap").allocate(&vec![size; regions]);
    Some(full.free(&freed).allocate(&vec![size; freed.len()]).allocate(&[size / 4; 6]))
}
