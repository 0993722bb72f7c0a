//! Judges a refusal: when is it wrong for an allocator to return NULL?
//!
//! The audit does not know an allocator's overhead or its policy. So a refusal is wrong only if the
//! calls so far prove that the memory is there, as when a larger region has just been freed.

use std::ops::Range;

use super::equal_regions::EqualRegions;
use super::regions::{MOST_OVERHEAD, Region, RegionJudge};
use crate::audit::model::finding::{Symptom, Violation};
use crate::audit::model::rules::{Level, Merging};
use crate::input::text::count;

/// A region of this size or more is large. An allocator may serve smaller ones from pieces that it cut
/// in advance, and rightly never merge those.
const LARGE: u64 = 8192;
/// The size of the regions by which a heap's capacity is judged.
const TINY: u64 = 16;
/// A heap is wasteful if it spends more than this on each tiny region, unless it holds `PLENTY`.
const FAIR_SHARE: u64 = 256;
const PLENTY: u64 = 200;
/// A heap that holds fewer tiny regions than this is of no use.
const BARE_MINIMUM: u64 = 8;
/// In a smaller heap, the allocator's own records may rightly take most of the room.
const SMALLEST_HEAP_FOR_WASTE: u64 = 4096;

/// What the calls since the last init show about the allocator.
#[derive(Default)]
pub struct History {
    /// The addresses from the lowest region so far to the end of the highest.
    extent: Option<Range<u64>>,
    /// The start of the area that held the first region.
    first_area: u64,
    in_several_areas: bool,
    live_bytes: u64,
    peak_bytes: u64,
    resizes: usize,
    frees: usize,
    /// Whether any region so far was smaller than `LARGE`.
    has_small_region: bool,
    /// This is false while every call so far was a successful allocation of `TINY` bytes or less.
    is_past_tiny_grants: bool,
    /// Whether a region was ever granted or freed below a live one.
    out_of_order: bool,
    /// The size of the largest region that was freed since the last grant.
    just_freed: u64,
    /// The sizes that were refused since the last grant or free.
    refused: Vec<u64>,
    sizes: Sizes,
    equal_regions: EqualRegions,
    /// Whether a realloc to 0 bytes may rightly have kept its region.
    pub may_have_kept: bool,
}

/// Whether a case does nothing but allocate and free one size, again and again.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Sizes {
    #[default]
    NoneYet,
    /// Every region had this size, and no two were live at once.
    Repeated(u64),
    Mixed,
}

impl History {
    /// Notes a grant. Call this before `judge` makes the region live.
    pub fn granted(&mut self, region: &Region, judge: &RegionJudge) {
        self.equal_regions.granted(region, judge);
        if self.extent.is_none() {
            self.first_area = judge.area.start;
        }
        let extent = self.extent.get_or_insert(region.start..region.end());
        *extent = extent.start.min(region.start)..extent.end.max(region.end());
        self.in_several_areas |= self.first_area != judge.area.start;
        self.live_bytes = self.live_bytes.saturating_add(region.size);
        self.peak_bytes = self.peak_bytes.max(self.live_bytes);
        self.has_small_region |= region.size < LARGE;
        self.is_past_tiny_grants |= region.size > TINY;
        self.out_of_order |= is_below_a_live_one(region, judge);
        self.just_freed = 0;
        self.refused.clear();

        let repeated = Sizes::Repeated(region.size);
        let is_alike = self.sizes == Sizes::NoneYet || self.sizes == repeated;
        self.sizes = if is_alike && judge.live.is_empty() { repeated } else { Sizes::Mixed };
    }

    /// Call this after `judge` has withdrawn the region, as with `given_to_realloc`.
    pub fn given_to_free(&mut self, region: &Region, judge: &RegionJudge) {
        self.frees += 1;
        self.equal_regions.freed(region);
        self.withdrawn(region, judge);
    }

    pub fn given_to_realloc(&mut self, region: &Region, judge: &RegionJudge) {
        self.resizes += 1;
        self.equal_regions.resized();
        self.withdrawn(region, judge);
    }

    fn withdrawn(&mut self, region: &Region, judge: &RegionJudge) {
        self.live_bytes = self.live_bytes.saturating_sub(region.size);
        self.is_past_tiny_grants = true;
        self.out_of_order |= is_below_a_live_one(region, judge);
    }

    /// Notes that the allocator has this region's memory back.
    pub fn freed(&mut self, region: &Region) {
        self.just_freed = self.just_freed.max(region.size);
        self.refused.clear();
    }

    /// Says what is wrong with refusing `size` bytes now. The caller must still check that a new
    /// heap grants that size, and start the message with words such as "refused 8 bytes".
    ///
    /// `system_refused` is whether the allocator first asked the system for more memory, in vain.
    pub fn refusal(
        &mut self,
        size: u64,
        system_refused: bool,
        judge: &RegionJudge,
    ) -> Option<Violation> {
        if judge.terms.has_one_size {
            return self.lost_pieces(size);
        }
        let violations = [
            self.too_few_regions(size, judge),
            self.not_reused(size, system_refused, judge),
            self.leak(size, judge),
            self.equal_regions.refusal(size, judge),
            self.not_merged(size, system_refused, judge),
        ];
        self.is_past_tiny_grants = true;
        self.refused.push(size);
        // The first fault is taken, or if there is none, the first warning.
        let mut gravest =
            violations.into_iter().flatten().min_by_key(|violation| violation.is_warning)?;
        if self.may_have_kept {
            gravest.message += " (C does let a realloc to 0 bytes keep its region)";
            gravest.is_warning = true;
        }
        Some(gravest)
    }

    /// If all regions have one size, each one that is freed makes room for exactly one more.
    fn lost_pieces(&self, size: u64) -> Option<Violation> {
        if self.live_bytes >= self.peak_bytes {
            return None;
        }
        let (live, most) = (self.live_bytes / size, self.peak_bytes / size);
        let message =
            format!(" with {live} of its {most} regions in use: what was freed did not come back");
        Some(Violation::new(Symptom::Leak, message))
    }

    /// A new heap has run out after only a few tiny regions.
    fn too_few_regions(&self, size: u64, judge: &RegionJudge) -> Option<Violation> {
        let held = judge.live.len() as u64;
        let heap_size = judge.terms.heap_size;
        let fair_number = (heap_size / FAIR_SHARE).min(PLENTY);
        if self.is_past_tiny_grants || size > TINY || held == 0 || held >= fair_number {
            return None;
        }
        let level = if judge.terms.is_own_heap && held < BARE_MINIMUM {
            Level::Fault
        } else if heap_size >= SMALLEST_HEAP_FOR_WASTE {
            Level::Warning
        } else {
            return None;
        };
        let held = count(held as usize, "small region");
        let message = format!(" when its new heap of {heap_size} held only {held}");
        Some(Violation::new(Symptom::TooFewRegions, message).at_level(level))
    }

    /// A program that allocates and frees one size in a loop has run out. No design excuses that.
    fn leak(&self, size: u64, judge: &RegionJudge) -> Option<Violation> {
        if self.sizes != Sizes::Repeated(size) || self.frees < 2 || !judge.live.is_empty() {
            return None;
        }
        let message = format!(
            ", after it had granted and taken back as many {} times: that memory did not come back",
            self.frees
        );
        Some(Violation::new(Symptom::Leak, message))
    }

    /// A request was refused just after a region was freed that would hold it.
    fn not_reused(
        &self,
        size: u64,
        system_refused: bool,
        judge: &RegionJudge,
    ) -> Option<Violation> {
        let freed = self.just_freed;
        // After several resizes, an allocator may be saving the hole for the region in front of it.
        let would_fit = is_well_within(size, freed) && self.resizes <= 1;
        // Small sizes may have pools of their own, which a large hole does not serve.
        let is_large = size >= judge.terms.heap_size / 16;
        let (symptom, level) = if would_fit && self.refused.contains(&freed) {
            // A design with size classes would grant the freed size again, and any other design would
            // grant a smaller size. This allocator has refused both.
            (Symptom::NotReused, Level::Fault)
        } else if would_fit && is_large && system_refused {
            (Symptom::NotReused, Level::Warning)
        } else if would_fit && is_large {
            (Symptom::NotReused, judge.terms.demands.splitting)
        } else if size == freed && self.resizes == 0 {
            (Symptom::SizeNotReused, Level::Warning)
        } else {
            return None;
        };
        let message =
            format!(", just after a region of {freed} was given up: that memory did not come back");
        Some(Violation::new(symptom, message).at_level(level))
    }

    /// A request was refused though every region has been freed.
    fn not_merged(
        &self,
        size: u64,
        system_refused: bool,
        judge: &RegionJudge,
    ) -> Option<Violation> {
        let extent = self.extent.as_ref()?;
        if !judge.live.is_empty() {
            return None;
        }
        // Separate mappings cannot be merged, so only one area counts as memory seen in one piece.
        let seen = if self.in_several_areas { 0 } else { extent.end - extent.start };
        // The request is larger than any region just freed, but well below the most bytes that were
        // live at once. So only merging can serve it.
        let held_more = size > self.just_freed
            && self.resizes == 0
            && !self.has_small_region
            && is_well_within(size, self.peak_bytes.min(seen));
        let level = match judge.terms.demands.merging {
            Merging::Whole => Level::Fault,
            Merging::Rightwards if self.resizes == 0 && !self.out_of_order => Level::Fault,
            Merging::AsSeen if size <= seen => Level::Fault,
            // An allocator may search one size class only, and find the merged chunk only for a
            // request of about its size. So it is at fault only if it has refused that one too.
            Merging::Mostly if held_more && self.has_refused_about(self.peak_bytes) => Level::Fault,
            Merging::Mostly if held_more => Level::Warning,
            Merging::Optional if held_more || !system_refused && size <= seen => Level::Warning,
            _ => return None,
        };
        let message = " with everything freed, though a new heap grants as many: what was freed was not coalesced, or not found";
        Some(Violation::new(Symptom::NotMerged, message).at_level(level))
    }

    fn has_refused_about(&self, size: u64) -> bool {
        self.refused
            .iter()
            .any(|refused| (size.saturating_sub(MOST_OVERHEAD)..=size).contains(refused))
    }
}

fn is_below_a_live_one(region: &Region, judge: &RegionJudge) -> bool {
    judge.live.range(region.start..).next().is_some()
}

/// Whether a request fits into `room` with any overhead, and with a quarter to spare for rounding.
pub(super) fn is_well_within(size: u64, room: u64) -> bool {
    size.saturating_add(MOST_OVERHEAD) <= room / 4 * 3
}

#[cfg(test)]
mod tests {
    use super::super::regions::tests::{judge, region};
    use super::*;
    use crate::audit::model::rules::Demands;

    /// Grants regions of these sizes side by side, and frees those at these positions.
    fn after(demands: Demands, sizes: &[u64], freed: &[usize]) -> (History, RegionJudge) {
        let mut judge = judge(demands, 100_000);
        let mut history = History::default();
        let mut regions: Vec<Region> = Vec::new();
        for &size in sizes {
            let next = region(regions.iter().map(|region| region.size).sum(), size);
            history.granted(&next, &judge);
            assert!(judge.grant(&next).is_ok());
            regions.push(next);
        }
        for &index in freed {
            judge.withdraw(&regions[index]);
            history.given_to_free(&regions[index], &judge);
            history.freed(&regions[index]);
        }
        (history, judge)
    }

    fn refuse(
        (history, judge): &mut (History, RegionJudge),
        size: u64,
    ) -> Option<(Symptom, Level)> {
        let violation = history.refusal(size, false, judge)?;
        Some((violation.symptom, if violation.is_warning { Level::Warning } else { Level::Fault }))
    }

    #[test]
    fn a_refusal_in_a_heap_that_is_in_use_proves_nothing() {
        assert_eq!(refuse(&mut after(Demands::LENIENT, &[50_000, 20_000], &[1]), 30_000), None);
    }

    #[test]
    fn a_freed_region_must_serve_its_own_size_or_a_smaller_one() {
        let freed = || after(Demands::LENIENT, &[80_000, 8], &[0]);
        assert_eq!(refuse(&mut freed(), 40_000), Some((Symptom::NotReused, Level::Warning)));
        let mut both = freed();
        assert_eq!(refuse(&mut both, 80_000), Some((Symptom::SizeNotReused, Level::Warning)));
        assert_eq!(refuse(&mut both, 40_000), Some((Symptom::NotReused, Level::Fault)));
    }

    #[test]
    fn each_course_gets_the_merging_that_it_demands() {
        let level = |merging: Merging, order: &[usize]| {
            let demands = Demands::of_a_course(merging);
            refuse(&mut after(demands, &[30_000; 3], order), 60_000).map(|(_, level)| level)
        };
        assert_eq!(level(Merging::Whole, &[0, 1, 2]), Some(Level::Fault));
        assert_eq!(level(Merging::Whole, &[0, 1]), None);
        assert_eq!(level(Merging::Rightwards, &[2, 1, 0]), Some(Level::Fault));
        assert_eq!(level(Merging::Rightwards, &[0, 1, 2]), None);
        assert_eq!(level(Merging::AsSeen, &[0, 1, 2]), Some(Level::Fault));
        assert_eq!(level(Merging::Mostly, &[0, 1, 2]), Some(Level::Warning));
        assert_eq!(level(Merging::Optional, &[0, 1, 2]), Some(Level::Warning));
        assert_eq!(level(Merging::Never, &[2, 1, 0]), None);
    }

    #[test]
    fn a_new_heap_must_hold_more_than_a_few_tiny_regions() {
        let level = |regions: usize| {
            refuse(&mut after(Demands::LENIENT, &vec![16; regions], &[]), 16)
                .map(|(_, level)| level)
        };
        assert_eq!(
            [7, 8, 199, 200].map(level),
            [Some(Level::Fault), Some(Level::Warning), Some(Level::Warning), None]
        );
    }
}
