//! The ordinary cases for an allocator like malloc: splitting, merging, resizing and reuse.
//!
//! Most bugs show when a request nearly fits. The audit does not know the allocator's overhead, so
//! such a case is repeated with each of several gaps, and one of them meets the boundary.

use fastrand::Rng;

use super::{Case, ORDERS, OptionalCalls, random_name};
use crate::audit::model::steps::Step;

const RANDOM_STEPS: usize = 80;
/// Copying or clearing more bytes than this would make a case slow.
pub const LARGEST_COPY: usize = 1 << 22;
/// The bytes by which a request falls short of filling its place. The largest is twice the size of a
/// header, a footer and two links, of 8 bytes each.
const GAPS: [usize; 10] = [0, 4, 8, 16, 24, 32, 40, 48, 56, 64];

/// The two sizes with which some cases start. The first region is freed to make a hole, and the second
/// keeps that hole from merging with the rest of the heap.
pub const FIRST_TWO: [usize; 2] = [120, 8];

/// One size of heap, with what runner/survey.rs has measured on it.
#[derive(Clone, Copy)]
pub struct Heap {
    pub size: usize,
    /// The largest request that the heap grants when it is new.
    pub largest: usize,
    /// The largest request that it grants after [`FIRST_TWO`]. That request fills it.
    pub rest: usize,
    pub calls: OptionalCalls,
    /// Whether to try realloc of NULL, and realloc to 0 bytes.
    pub tries_realloc_edges: bool,
    /// Whether the subject has a check of its own. The check may be wrong itself, and would then hide
    /// every other finding, so only some of the random runs turn it on.
    pub has_self_check: bool,
}

impl Heap {
    pub(super) fn case(self, name: &str) -> Case {
        Case::new(name, self.size)
    }

    /// Ends a case by freeing everything and asking for the largest request, which shows lost memory.
    pub(super) fn then_reclaim(self, case: Case) -> Case {
        case.free_all().allocate(&[self.largest])
    }

    pub fn directed(self) -> Vec<Case> {
        let mut cases = self.allocating();
        if self.calls.realloc {
            cases.extend(self.resizing());
        }
        cases.into_iter().map(|case| self.then_reclaim(case)).chain(self.reusing()).collect()
    }

    fn allocating(self) -> Vec<Case> {
        let Self { size, largest, .. } = self;
        let mut cases = vec![
            self.case("one region").allocate(&[8]),
            self.case("small sizes").allocate(&[1, 2, 7, 9, 15, 17]),
            self.case("a smaller region in a freed place")
                .allocate(&[24])
                .free(&[0])
                .allocate(&[1]),
            self.case("too large").allocate(&[largest + 1, size + 1, 4 * size, 8]),
            self.case("a refusal between two calls").allocate(&[8, size + 1, 8, largest]),
        ];
        for gap in GAPS {
            let full = self.case("a nearly full heap").allocate(&[largest.saturating_sub(gap)]);
            let hole = self.case("a hole that nearly fits").allocate(&FIRST_TWO);
            let last = largest.saturating_sub(96 + gap);
            let both = self.case("a full heap of two regions").allocate(&[96, last]);
            cases.extend([
                full.clone().allocate(&[1, 1]),
                full.free(&[0]).allocate(&[8, 8]),
                hole.clone().free(&[0]).allocate(&[120 - gap, 1, 1]).free(&[2, 1]),
                // With the rest taken, every fit policy must use the hole.
                hole.allocate(&[self.rest]).free(&[0]).allocate(&[120 - gap, 1]),
                self.case("a heap that was full before")
                    .allocate(&[largest])
                    .free(&[0])
                    .allocate(&[gap, 96, gap]),
                both.clone().free(&[0]).allocate(&[96, 1]),
                both.allocate(&[1]).free(&[1]).allocate(&[last]),
            ]);
        }
        for order in ORDERS {
            let three = self.case("merging three regions").allocate(&[40, 64, 80]);
            cases.push(three.clone().free(&order));
            cases.push(three.clone().allocate(&[8]).free(&order).allocate(&[150, 8]));
            let apart = self.case("three holes").allocate(&[40, 8, 40, 8, 40, 8]);
            cases.push(apart.free(&order.map(|hole| 2 * hole)).allocate(&[8, 40]));
        }
        cases
    }

    fn resizing(self) -> Vec<Case> {
        let Self { size, largest, .. } = self;
        let two = |name: &str| self.case(name).allocate(&[64, 8]);
        let middle = |name: &str| self.case(name).allocate(&[64, 64, 64, 8]);
        let mut cases = vec![
            two("a realloc that moves").resize(0, 200).allocate(&[64]),
            two("a realloc that cannot fit").resize(0, size + 1).allocate(&[64]),
            two("a realloc of the last region that cannot fit").resize(1, size + 1).allocate(&[64]),
            middle("a realloc that cannot fit, between holes").free(&[0, 2]).resize(1, size + 1),
            self.case("a realloc of a full heap").allocate(&[largest]).resize(0, 8).allocate(&[8]),
            self.case("a realloc that shrinks a lot")
                .allocate(&[8, 8, (largest / 2).min(LARGEST_COPY)])
                .free(&[0])
                .resize(2, 8),
        ];
        if self.tries_realloc_edges {
            cases.push(self.case("realloc of NULL").resize(9, 8).allocate(&[8]).free(&[9]));
            cases.push(two("realloc to 0").resize(0, 0).allocate(&[64]));
        }
        for gap in GAPS {
            let shrunk = two("a realloc that shrinks").resize(0, (64 - gap).max(1));
            let nearly_all = largest.saturating_sub(gap).max(1);
            cases.extend([
                shrunk.clone().allocate(&[1, 1]),
                shrunk.free(&[0]).allocate(&[64]),
                self.case("shrinking the last region").allocate(&[65]).resize(0, 65 - gap),
                self.case("growing to the end").allocate(&[8]).resize(0, nearly_all).allocate(&[1]),
                middle("growing into a hole").free(&[2]).resize(1, 96 + gap).allocate(&[1, 1]),
                middle("growing after a hole").free(&[0]).resize(1, 96 + gap).allocate(&[1, 1]),
                middle("growing between holes").free(&[0, 2]).resize(1, 168 + gap).allocate(&[1]),
            ]);
        }
        cases
    }

    /// The cases that test whether freed memory is used again. Their regions are large, so that an
    /// allocator cannot pass by growing its heap.
    fn reusing(self) -> Vec<Case> {
        let share = |percent: usize| self.largest / 100 * percent + 1;
        let large = |name: &str, percent: usize| self.case(name).allocate(&[share(percent)]);
        let freed = large("reusing a region", 80).free(&[0]);
        let mut cases =
            vec![freed.clone().allocate(&[share(80), share(45)]), freed.allocate(&[share(45)])];
        for order in ORDERS {
            let three = self.case("merging large regions").allocate(&[share(28); 3]);
            cases.push(three.free(&order).allocate(&[3 * share(28), share(62)]));
        }
        if self.calls.realloc && share(42) <= 4 * LARGEST_COPY {
            let moved = large("reusing what realloc left", 42).allocate(&[8]).resize(0, share(46));
            cases.extend([
                moved.clone().allocate(&[share(42), share(22)]),
                moved.allocate(&[share(22)]),
            ]);
        }
        if self.calls.realloc && self.tries_realloc_edges {
            cases.push(
                large("reusing after realloc to 0", 80)
                    .resize(0, 0)
                    .allocate(&[share(80), share(45)]),
            );
        }
        for size in [share(33), share(19) + 8, share(14) + 24] {
            let full = self.case("the same size in a full heap").allocate(&[size; 9]);
            cases.push(full.free(&[1]).allocate(&[size]));
        }
        cases
    }

    /// The runs differ in scale, so that some crowd the small sizes and some fill the heap.
    pub fn random(self, seed: u64, runs: u32) -> impl Iterator<Item = Case> {
        let mut rng = Rng::with_seed(seed);
        let most = self.largest.min(LARGEST_COPY / 4);
        let scales = [64, most / 4, 400, most / 16, 24, 5000.min(most), 150];
        (1..=runs).zip(scales.into_iter().cycle()).map(move |(run, largest)| {
            // Some runs only allocate and free, so that a bug in realloc cannot hide one in those.
            let calls = if run % 3 == 0 { OptionalCalls::default() } else { self.calls };
            let mut case = self.case(&random_name(run, seed));
            if self.has_self_check && run % 8 == 1 {
                case = case.then(Step::SelfCheck);
            }
            self.then_reclaim(case.random_calls(&mut rng, RANDOM_STEPS, largest, calls))
        })
    }
}
