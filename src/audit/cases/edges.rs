//! Cases at the edges of what an allocator is asked: many, again, huge, and the rarer calls.

use super::Case;
use super::heap::{Heap, LARGEST_COPY};
use crate::audit::model::steps::{Kind, Step};

/// A few more than the judge of capacity expects.
const MANY: usize = 210;
const MOST_ROUNDS: usize = 600;
/// Around a power of two, and below `SIZE_MAX`: each of the likely overheads.
const NEAR: [usize; 9] = [0, 1, 4, 7, 8, 16, 24, 32, 64];

impl Heap {
    pub fn edges(self) -> Vec<Case> {
        let mut cases = vec![self.case("many small regions").allocate(&[16; MANY])];
        cases.extend([self.largest / 4 + 1, 40].map(|size| self.repeating(size)));
        cases.extend(self.calls.calloc.then(|| self.zeroing()).into_iter().flatten());
        cases.extend(self.calls.aligned.then(|| self.aligning()).into_iter().flatten());
        cases
    }

    /// One region at a time, until a heap that loses memory has none left.
    fn repeating(self, size: usize) -> Case {
        let rounds = 0..(2 * self.size / size).min(MOST_ROUNDS);
        rounds.fold(self.case("the same calls again and again"), |case, name| {
            case.allocate(&[size]).free(&[name])
        })
    }

    fn zeroing(self) -> Vec<Case> {
        let zeroed = |count: usize| Kind::Zeroed { count };
        let sizes = [(1, 1), (3, 7), (8, 8), (5, 100), (1, 4000), (3, 50_000)];
        let reused = sizes.into_iter().flat_map(|(count, size)| {
            let used = self.case("calloc of used memory").allocate(&[count * size, 8]);
            // Both are freed too, for a policy that would pass over a small hole.
            [&[0][..], &[1, 0]]
                .map(|freed| self.reclaim(used.clone().free(freed).request(size, zeroed(count))))
        });
        let full = self.case("calloc in a full heap").allocate(&[self.largest]);
        let mut cases = Vec::from_iter(reused);
        cases.push(self.case("a calloc that cannot fit").request(self.size / 2 + 1, zeroed(2)));
        cases.push(full.request((self.largest / 2).min(LARGEST_COPY), zeroed(1)));
        cases
    }

    fn aligning(self) -> Vec<Case> {
        let mut cases = Vec::new();
        for to in [32, 64, 256, 4096] {
            let (kind, case) = (Kind::Aligned { to }, || self.case("aligned requests"));
            for first in [1, 24, 40, 56] {
                let two = case().allocate(&[first]).request(to, kind).request(3 * to, kind);
                cases.push(self.reclaim(two.allocate(&[1, 1]).free(&[1]).request(to, kind)));
            }
            cases.push(case().request((self.size + 1).next_multiple_of(to), kind));
            cases.push(self.reclaim(case().request((self.largest / to * to).max(to), kind)));
        }
        cases
    }

    /// Sizes around each power of two, where bins change and pages and chunks end.
    pub fn boundaries(self, least: usize) -> Vec<Case> {
        let powers = (4..31)
            .map(|bits| 1_usize << bits)
            .filter(|&power| (least..=self.size / 2).contains(&power));
        let mut cases = Vec::new();
        for power in powers {
            let case = || self.case(&format!("sizes near {power}"));
            let sizes = NEAR.iter().flat_map(|&near| [power.saturating_sub(near), power + near]);
            cases.push(sizes.fold(case(), |case, size| case.allocate(&[size]).free_all()));
            for gap in (0..=128).step_by(8).filter(|_| matches!(power, 1024..=8192 | 131_072)) {
                cases.push(case().allocate(&[power - gap, 1]).free_all());
                if self.calls.realloc && power == 4096 {
                    cases.push(case().allocate(&[1]).resize(0, power - gap + 1).allocate(&[1]));
                }
            }
        }
        cases
    }

    /// Each function's sizes are in a case of their own, since the first that wraps ends it.
    pub fn huge(self, size_max: usize) -> Vec<Case> {
        let powers = [15, 16, 31, 32, 33, 48, 62, 63]
            .into_iter()
            .filter_map(|bits| 1_usize.checked_shl(bits));
        let near =
            |power: usize| NEAR.into_iter().flat_map(move |near| [power - near, power + near]);
        let below_max =
            NEAR.into_iter().chain([48, 128, 4095, 4096, 65_536]).map(|near| size_max - near);
        let is_huge =
            |&size: &usize| size <= size_max && Step::Resize { name: 0, size }.is_huge(self.size);
        let sizes: Vec<usize> = below_max.chain(powers.flat_map(near)).filter(is_huge).collect();
        let each = |step: &dyn Fn(Case, usize) -> Case| {
            let case = self.case("huge sizes").allocate(&[8, 8]);
            sizes.iter().copied().fold(case, step).allocate(&[8])
        };
        let mut cases = vec![each(&|case, size| case.allocate(&[size]))];
        if self.calls.realloc {
            cases.push(each(&|case, size| case.resize(0, size)));
        }
        if self.calls.calloc {
            let root = 1 << (size_max.count_ones() / 2);
            let wrapping =
                [(2, size_max / 2 + 2), (size_max / 8 + 2, 8), (root, root + 1), (65_536, 65_537)];
            let product = |case: Case, (count, size)| case.request(size, Kind::Zeroed { count });
            cases.push(wrapping.into_iter().fold(self.case("a product that wraps"), product));
            cases.push(each(&|case, size| case.request(size, Kind::Zeroed { count: 1 })));
        }
        if self.calls.aligned {
            cases.push(each(&|case, size| case.request(size & !63, Kind::Aligned { to: 64 })));
        }
        cases
    }

    /// As a course's driver does between two traces.
    pub fn restarting(self) -> Vec<Case> {
        let used = |freed: &[usize]| {
            let case =
                self.case("a second init").allocate(&[40, 8, 200, 8, 24, 8, 100]).free(freed);
            self.reclaim(case.then(Step::start(self.size, 1)).allocate(&[24, 200, 40, 8, 100, 60]))
        };
        vec![used(&[]), used(&[0, 2, 4]), used(&[6, 5, 4, 3, 2, 1, 0])]
    }

    /// For a subject that is given its memory.
    pub fn misplaced(self) -> Vec<Case> {
        let case = |(skew, less): (usize, usize)| {
            let start = Step::Start { words: self.size - less, word_size: 1, skew };
            let mut case = Case::starting("a heap whose ends are not aligned", start);
            case = case.allocate(&[8, 8]).free_all();
            for gap in 0..40 {
                case = case.allocate(&[self.largest.saturating_sub(gap), 1]).free_all();
            }
            case
        };
        [(0, 1), (0, 4), (1, 0), (4, 0), (3, 5)].map(case).into()
    }
}
