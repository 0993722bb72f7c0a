//! Finds holes that an allocator has lost, in a case whose regions all have one size.
//!
//! If a heap once held 60 such regions, and now holds 30, it has 30 holes that each fit another. A design
//! with size classes grants that same size again, and any other design grants a far smaller one.

use super::refusals::is_well_within;
use super::regions::{Region, RegionJudge};
use crate::audit::model::finding::{Symptom, Violation};
use crate::audit::model::rules::Level;

/// An allocator may hold a few freed chunks back on purpose.
const FEWEST_LOST: usize = 4;

#[derive(Default)]
pub struct EqualRegions {
    /// The size of the first region.
    size: u64,
    /// This is set once a region was larger than that, or was resized. Nothing is known from then on.
    is_mixed: bool,
    live: usize,
    most_live: usize,
    /// The number of smaller regions so far. Each may have used up a hole.
    smaller: usize,
    /// Whether `size` was refused since a region of that size was last granted or freed.
    was_refused: bool,
    has_filled_a_hole: bool,
}

impl EqualRegions {
    /// Notes a grant. Call this before `judge` makes the region live.
    pub fn granted(&mut self, region: &Region, judge: &RegionJudge) {
        if self.most_live == 0 {
            self.size = region.size;
        }
        if region.size != self.size {
            self.is_mixed |= region.size > self.size;
            self.smaller += 1;
            return;
        }
        let is_between_live_ones = judge.live.range(..region.start).next().is_some()
            && judge.live.range(region.start..).next().is_some();
        self.has_filled_a_hole |= is_between_live_ones && self.live < self.most_live;
        self.live += 1;
        self.most_live = self.most_live.max(self.live);
        self.was_refused = false;
    }

    pub fn freed(&mut self, region: &Region) {
        if region.size == self.size {
            self.live = self.live.saturating_sub(1);
            self.was_refused = false;
        }
    }

    pub fn resized(&mut self) {
        self.is_mixed = true;
    }

    /// Says what is wrong with refusing `size` bytes now. The message goes on from "refused 8 bytes".
    pub fn refusal(&mut self, size: u64, judge: &RegionJudge) -> Option<Violation> {
        self.was_refused |= size == self.size;
        let lost = (self.most_live - self.live).saturating_sub(self.smaller);
        if self.is_mixed || !self.was_refused || size > self.size / 2 || lost < FEWEST_LOST {
            return None;
        }
        let level = if !is_well_within(size, self.size) {
            // An allocator that always splits needs room for another header, which a small hole lacks.
            Level::Warning
        } else if self.has_filled_a_hole {
            Level::Fault
        } else {
            // An arena or a stack fills no hole at all, and that is its design.
            judge.terms.demands.splitting
        };
        let message = format!(
            ", and {} too, though {lost} freed regions of that size were not used again: that memory did not come back",
            self.size
        );
        Some(Violation::new(Symptom::Leak, message).at_level(level))
    }
}
