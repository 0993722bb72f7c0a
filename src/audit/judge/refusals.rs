//! When a refusal is wrong: what the calls so far show that the allocator must be able to do.

use std::ops::Range;

use super::regions::{Judge, Region, SLACK};
use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::rules::{Level, Merging};
use crate::input::text::count;

/// Smaller requests may be served from pieces that were cut in advance, and never merged.
const LARGE: u64 = 8192;
const SMALL: u64 = 16;
/// A heap that spends more than this on a small region is wasteful, unless it holds `PLENTY`.
const FAIR_SHARE: u64 = 256;
const PLENTY: u64 = 200;
/// One that holds fewer is of no use.
const BARE_MINIMUM: u64 = 8;

#[derive(Default)]
pub struct History {
    /// From the lowest result to the end of the highest, and the area that the first was in.
    extent: Option<(Range<u64>, u64)>,
    in_several_areas: bool,
    live_bytes: u64,
    peak_bytes: u64,
    resizes: usize,
    any_small: bool,
    /// Whether anything has happened but grants of very small requests.
    is_used: bool,
    /// Whether a region was freed while a higher one was live, or granted below a live one.
    out_of_order: bool,
    /// The largest region that was freed since the last grant.
    just_freed: u64,
    /// The sizes that were refused since then.
    refused: Vec<u64>,
    /// The size of every region so far, if they were all alike and live one at a time; else 0.
    only_size: Option<u64>,
    frees: usize,
    /// Whether a region was resized to 0 bytes, with no course to say that this frees it.
    pub may_have_kept: bool,
}

impl History {
    /// Before `judge` takes the region in.
    pub fn granted(&mut self, region: &Region, judge: &Judge) {
        let (extent, area) =
            self.extent.get_or_insert((region.start..region.end(), judge.area.start));
        *extent = extent.start.min(region.start)..extent.end.max(region.end());
        self.in_several_areas |= *area != judge.area.start;
        self.live_bytes = self.live_bytes.saturating_add(region.size);
        self.peak_bytes = self.peak_bytes.max(self.live_bytes);
        self.any_small |= region.size < LARGE;
        self.is_used |= region.size > SMALL;
        self.out_of_order |= judge.live.range(region.start..).next().is_some();
        self.just_freed = 0;
        self.refused.clear();
        let is_alike =
            judge.live.is_empty() && self.only_size.is_none_or(|size| size == region.size);
        self.only_size = Some(if is_alike { region.size } else { 0 });
    }

    /// After `judge` has let the region go.
    pub fn withdrawn(&mut self, region: &Region, to_resize: bool, judge: &Judge) {
        self.live_bytes = self.live_bytes.saturating_sub(region.size);
        self.resizes += usize::from(to_resize);
        self.is_used = true;
        self.out_of_order |= judge.live.range(region.start..).next().is_some();
        self.frees += usize::from(!to_resize);
    }

    /// Notes that the allocator has this region back.
    pub fn freed(&mut self, region: &Region) {
        self.just_freed = self.just_freed.max(region.size);
        self.refused.clear();
    }

    /// What is wrong with refusing `size` bytes now, provided that a new heap grants as many.
    /// `starved` is whether the subject first asked the system for more. The message is yet to
    /// get its start, such as "refused 8 bytes".
    pub fn refusal(&mut self, size: u64, starved: bool, judge: &Judge) -> Option<Verdict> {
        let findings = [
            self.cramped(size, judge),
            self.not_reused(size, starved, judge),
            self.leak(size, judge),
            self.not_merged(size, starved, judge),
        ];
        self.is_used = true;
        self.refused.push(size);
        let mut verdict =
            findings.into_iter().flatten().min_by_key(|verdict| verdict.is_warning)?;
        if self.may_have_kept {
            verdict.message += " (C does let a realloc to 0 bytes keep its region)";
            verdict.is_warning = true;
        }
        Some(verdict)
    }

    /// An allocator that grows may look in one size class only, and then finds a piece of memory
    /// only for a request of about its size.
    fn has_refused(&self, about: u64) -> bool {
        self.refused.iter().any(|size| (about.saturating_sub(SLACK)..=about).contains(size))
    }

    fn cramped(&self, size: u64, judge: &Judge) -> Option<Verdict> {
        let (held, heap) = (judge.live.len() as u64, judge.terms.heap_size);
        let fair = (heap / FAIR_SHARE).min(PLENTY);
        let is_useless = judge.terms.is_own_heap && held < BARE_MINIMUM.min(fair);
        let is_cramped = !self.is_used && size <= SMALL && held > 0 && held < fair;
        (is_cramped && (is_useless || heap >= 4096)).then(|| {
            let held = count(held as usize, "small region");
            Verdict::new(Symptom::Cramped, format!(" when its new heap of {heap} held only {held}"))
                .at_level(if is_useless { Level::Fault } else { Level::Warning })
        })
    }

    /// No design excuses this: a program that repeats itself runs out of memory.
    fn leak(&self, size: u64, judge: &Judge) -> Option<Verdict> {
        (self.only_size == Some(size) && self.frees >= 2 && judge.live.is_empty()).then(|| {
            let message = format!(
                ", after it had granted and taken back as many {} times: that memory did not come back",
                self.frees
            );
            Verdict::new(Symptom::Leak, message)
        })
    }

    fn not_reused(&self, size: u64, starved: bool, judge: &Judge) -> Option<Verdict> {
        // Small sizes may have pools of their own. After several resizes, a hole may be set aside
        // for the region in front of it.
        let is_large = size >= judge.terms.heap_size / 16;
        let (symptom, level) = match self.just_freed {
            // Size classes serve the same size, and anything else serves a smaller one.
            freed
                if is_well_within(size, freed)
                    && self.resizes <= 1
                    && self.refused.contains(&freed) =>
            {
                (Symptom::NotReused, Level::Fault)
            }
            freed if is_well_within(size, freed) && self.resizes <= 1 && is_large => (
                Symptom::NotReused,
                if starved { Level::Warning } else { judge.terms.demands.splitting },
            ),
            freed if freed == size && self.resizes == 0 => (Symptom::SizeNotReused, Level::Warning),
            _ => return None,
        };
        let message = format!(
            ", just after a region of {} was given up: that memory did not come back",
            self.just_freed
        );
        Some(Verdict::new(symptom, message).at_level(level))
    }

    fn not_merged(&self, size: u64, starved: bool, judge: &Judge) -> Option<Verdict> {
        let (extent, _) = self.extent.as_ref().filter(|_| judge.live.is_empty())?;
        let seen = if self.in_several_areas { 0 } else { extent.end - extent.start };
        let held_more = size > self.just_freed
            && self.resizes == 0
            && !self.any_small
            && is_well_within(size, self.peak_bytes.min(seen));
        let level = match judge.terms.demands.merging {
            Merging::Whole => Level::Fault,
            Merging::Rightwards if self.resizes == 0 && !self.out_of_order => Level::Fault,
            Merging::AsSeen if size <= seen => Level::Fault,
            Merging::Mostly if held_more && self.has_refused(self.peak_bytes) => Level::Fault,
            Merging::Mostly if held_more => Level::Warning,
            Merging::Open if held_more || !starved && size <= seen => Level::Warning,
            _ => return None,
        };
        let message = " with everything freed, though a new heap grants as many: what was freed was not coalesced, or not found";
        Some(Verdict::new(Symptom::NotMerged, message).at_level(level))
    }
}

fn is_well_within(size: u64, room: u64) -> bool {
    size.saturating_add(SLACK) <= room / 4 * 3
}
