//! The unusual cases for an allocator like malloc: many regions, huge sizes, a second init, calloc
//! and aligned requests.

use super::Case;
use super::heap::{Heap, LARGEST_COPY};
use crate::audit::model::steps::{Kind, Step};

/// This is a few more small regions than judge/refusals.rs expects any heap to hold.
const MANY: usize = 210;
const MOST_ROUNDS: usize = 600;
/// The distances from a power of two, or from `SIZE_MAX`, at which sizes are tried. They are the
/// overheads that allocators commonly add to a size.
const DISTANCES: [usize; 9] = [0, 1, 4, 7, 8, 16, 24, 32, 64];
/// The alignments with which huge aligned requests are tried. An allocator often adds the alignment
/// to the size, or takes another path for a small one.
const HUGE_ALIGNMENTS: [usize; 4] = [8, 16, 64, 4096];

/// The cases that run on each size of heap.
pub fn on_every_heap(heap: Heap) -> Vec<Case> {
    let mut cases = vec![
        heap.case("many small regions").allocate(&[16; MANY]),
        repeating(heap, heap.largest / 4 + 1),
        repeating(heap, 40),
    ];
    if heap.calls.calloc {
        cases.extend(zeroing(heap));
    }
    if heap.calls.aligned {
        cases.extend(aligning(heap));
    }
    cases
}

/// Allocates and frees one region, so often that a heap which loses memory runs out.
fn repeating(heap: Heap, size: usize) -> Case {
    let mut case = heap.case("the same calls again and again");
    for name in 0..(2 * heap.size / size).min(MOST_ROUNDS) {
        case = case.allocate(&[size]).free(&[name]);
    }
    case
}

fn zeroing(heap: Heap) -> Vec<Case> {
    let zeroed = |count: usize| Kind::Zeroed { count };
    let mut cases = Vec::new();
    for (count, size) in [(1, 1), (3, 7), (8, 8), (5, 100), (1, 4000), (3, 50_000)] {
        let used = heap.case("calloc of used memory").allocate(&[count * size, 8]);
        // With both regions freed, even a policy that passes over small holes gets used memory.
        for freed in [&[0][..], &[1, 0]] {
            cases.push(heap.then_reclaim(used.clone().free(freed).request(size, zeroed(count))));
        }
        // Freeing the last region may lower the break, and Linux clears only whole pages.
        let last = heap.case("calloc of used memory").allocate(&[8, count * size]).free(&[1]);
        cases.push(last.request(size, zeroed(count)));
    }
    cases.push(heap.case("a calloc that cannot fit").request(heap.size / 2 + 1, zeroed(2)));
    let full = heap.case("calloc in a full heap").allocate(&[heap.largest]);
    cases.push(full.request((heap.largest / 2).min(LARGEST_COPY), zeroed(1)));
    cases
}

fn aligning(heap: Heap) -> Vec<Case> {
    let case = || heap.case("aligned requests");
    let mut cases = Vec::new();
    for to in [32, 64, 256, 4096] {
        let kind = Kind::Aligned { to };
        // The first region's size varies the padding that the aligned ones need.
        for first in [1, 24, 40, 56] {
            let two = case().allocate(&[first]).request(to, kind).request(3 * to, kind);
            cases.push(heap.then_reclaim(two.allocate(&[1, 1]).free(&[1]).request(to, kind)));
        }
        cases.push(case().request((heap.size + 1).next_multiple_of(to), kind));
        cases.push(heap.then_reclaim(case().request((heap.largest / to * to).max(to), kind)));
    }
    cases
}

/// Sizes around each power of two from `least` on. That is where bins change, and where pages end.
pub fn powers_of_two(heap: Heap, least: usize) -> Vec<Case> {
    let mut cases = Vec::new();
    for power in (4..31).map(|bits| 1_usize << bits) {
        if power < least || power > heap.size / 2 {
            continue;
        }
        let case = || heap.case(&format!("sizes near {power}"));
        let mut one_at_a_time = case();
        for distance in DISTANCES {
            for size in [power.saturating_sub(distance), power + distance] {
                one_at_a_time = one_at_a_time.allocate(&[size]).free_all();
            }
        }
        cases.push(one_at_a_time);

        // One of these regions ends where its mapping ends, so a realloc that copies too much crashes.
        // The second size is for an allocator that maps only its large regions.
        if heap.calls.realloc && matches!(power, 4096 | 262_144) {
            // Just over 128 KB is enough for that, and is quick even if it is copied byte by byte.
            let pages = power.min(132 << 10);
            let mut growing = case();
            for (name, gap) in (0..=64).step_by(8).enumerate() {
                growing = growing.allocate(&[pages - gap]).resize(name, pages + 200).free(&[name]);
            }
            cases.push(growing);
        }

        // Allocators commonly grow their heap by one of these sizes at a time. The first request then
        // nearly fills what was added.
        if matches!(power, 1024..=8192 | 131_072) {
            for gap in (0..=128).step_by(8) {
                cases.push(case().allocate(&[power - gap, 1]).free_all());
                if heap.calls.realloc && power == 4096 {
                    cases.push(case().allocate(&[1]).resize(0, power - gap + 1).allocate(&[1]));
                }
            }
        }
    }
    cases
}

/// Sizes that wrap around when a header is added, or when they are cut to 16 or 32 bits. Each
/// function gets a case of its own, since the first size that is wrongly granted ends a case.
pub fn huge_sizes(heap: Heap, size_max: usize) -> Vec<Case> {
    let below_max = DISTANCES.into_iter().chain([48, 128, 4095, 4096, 65_536]);
    let mut sizes: Vec<usize> = below_max.map(|distance| size_max - distance).collect();
    for power in
        [15, 16, 31, 32, 33, 48, 62, 63].into_iter().filter_map(|bits| 1_usize.checked_shl(bits))
    {
        sizes.extend(
            DISTANCES.into_iter().flat_map(|distance| [power - distance, power + distance]),
        );
    }
    sizes.retain(|&size| size <= size_max && Step::Resize { name: 0, size }.is_huge(heap.size));

    let with_each_size = |add_request: &dyn Fn(Case, usize) -> Case| {
        let start = heap.case("huge sizes").allocate(&[8, 8]);
        sizes.iter().copied().fold(start, add_request).allocate(&[8])
    };
    let mut cases = vec![with_each_size(&|case, size| case.allocate(&[size]))];
    cases.push(below_large_powers(heap, size_max));
    if heap.calls.realloc {
        cases.push(with_each_size(&|case, size| case.resize(0, size)));
    }
    if heap.calls.calloc {
        let root = 1 << (size_max.count_ones() / 2);
        let mut case = heap.case("a product that wraps");
        for (count, size) in
            [(2, size_max / 2 + 2), (size_max / 8 + 2, 8), (root, root + 1), (65_536, 65_537)]
        {
            case = case.request(size, Kind::Zeroed { count });
        }
        cases.push(case);
        cases.push(with_each_size(&|case, size| case.request(size, Kind::Zeroed { count: 1 })));
    }
    if heap.calls.aligned {
        for to in HUGE_ALIGNMENTS {
            cases.push(with_each_size(&|case, size| case.request(size, Kind::Aligned { to })));
            // An aligned_alloc may refuse any size that is not a multiple of the alignment.
            cases.push(with_each_size(&|case, size| {
                case.request(size / to * to, Kind::Aligned { to })
            }));
        }
    }
    cases
}

/// Sizes just below each power of two that [`powers_of_two`] leaves out. Rounding takes such a size to
/// the next class, which may be past the end of a table.
fn below_large_powers(heap: Heap, size_max: usize) -> Case {
    let mut case = heap.case("sizes just below a power of two");
    for power in (4..size_max.count_ones()).map(|bits| 1_usize << bits) {
        if power > heap.size / 2 {
            for distance in [32, 16, 8, 1, 0] {
                case = case.allocate(&[power.saturating_sub(distance)]).free_newest();
            }
        }
    }
    case
}

/// Calls the init again on a used heap, as a course's driver does between two traces.
pub fn restarts(heap: Heap) -> Vec<Case> {
    let after_freeing = |freed: &[usize]| {
        let used = heap.case("a second init").allocate(&[40, 8, 200, 8, 24, 8, 100]).free(freed);
        heap.then_reclaim(used.then(Step::start(heap.size, 1)).allocate(&[24, 200, 40, 8, 100, 60]))
    };
    vec![after_freeing(&[]), after_freeing(&[0, 2, 4]), after_freeing(&[6, 5, 4, 3, 2, 1, 0])]
}

/// Gives the init a heap whose start or end is not aligned, and fills that heap to its end.
pub fn unaligned_heaps(heap: Heap) -> Vec<Case> {
    let mut cases = Vec::new();
    for (skew, shorter_by) in [(0, 1), (0, 4), (1, 0), (4, 0), (3, 5)] {
        let start = Step::Start { words: heap.size - shorter_by, word_size: 1, skew };
        let mut case =
            Case::starting("a heap whose ends are not aligned", start).allocate(&[8, 8]).free_all();
        for gap in 0..40 {
            case = case.allocate(&[heap.largest.saturating_sub(gap), 1]).free_all();
        }
        cases.push(case);
    }
    cases
}
