//! Judges where regions lie: inside the heap, apart from each other, and aligned.
//! These rules hold whatever an allocator's fit policy and overhead are.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::audit::model::finding::{Symptom, Violation};
use crate::audit::model::rules::{Demands, Level};
use crate::audit::model::steps::{Kind, size_in_c};
use crate::input::text::count;

/// The most that a chunk's header, footer and links are expected to take.
pub const MOST_OVERHEAD: u64 = 64;
/// No machine can map this many bytes.
const BEYOND_ANY_MEMORY: u64 = 1 << 47;
/// A result below this is a small number, such as an offset, and not a real address.
const LOWEST_ADDRESS: u64 = 1 << 16;
/// Fewer regions than this may be evenly spaced by chance.
const FEWEST_SLOTS: usize = 8;

/// What a case is judged by.
#[derive(Clone, Copy)]
pub struct Terms {
    pub demands: Demands,
    pub alignment: u64,
    /// `SIZE_MAX` in the subject's build.
    pub size_max: u64,
    pub heap_size: u64,
    /// Whether this is the size of heap that the subject is meant for, and not a smaller one.
    pub is_own_heap: bool,
    /// Whether all of the subject's memory is known, so that a result anywhere else is wrong.
    pub is_bounded: bool,
    /// Whether all regions have one size, as pages do.
    pub has_one_size: bool,
}

/// The bytes that a call has granted.
#[derive(Clone)]
pub struct Region {
    pub start: u64,
    pub size: u64,
    /// The C variable that holds the call's result, such as `p1`.
    pub variable: String,
    /// A C expression for the region's address. It is the variable, unless that holds an offset.
    pub pointer: String,
}

impl Region {
    pub fn end(&self) -> u64 {
        self.start.saturating_add(self.size)
    }
}

pub struct RegionJudge {
    pub terms: Terms,
    /// The area of memory that the address being judged is in or next to. An allocator that maps
    /// memory several times has several areas. This is empty if the address is in none.
    pub area: Range<u64>,
    /// The bytes that the subject took from the system the first time.
    first_slab: Option<u64>,
    /// The live regions, by their starts.
    pub live: BTreeMap<u64, Region>,
    /// The most regions that were live at once.
    most_live: usize,
}

impl RegionJudge {
    pub fn new(terms: Terms) -> Self {
        Self { terms, area: 0..0, first_slab: None, live: BTreeMap::new(), most_live: 0 }
    }

    /// Judges how many bytes the subject has taken from the system in all.
    pub fn judge_supply(&mut self, taken: u64) -> Result<(), Violation> {
        if !self.terms.demands.one_slab || taken == 0 {
            return Ok(());
        }
        let slab = self.terms.heap_size;
        let allowed = (*self.first_slab.get_or_insert(taken)).max(slab + MOST_OVERHEAD);
        if taken <= allowed {
            return Ok(());
        }
        let message = format!(
            "took more memory from the system, {taken} bytes in all; everything must come from one slab of {slab}"
        );
        Err(Violation::new(Symptom::SecondSlab, message)
            .checked_by(format!("audit_taken <= {allowed}")))
    }

    /// Judges a calloc that was granted. No memory can hold a product that is over `SIZE_MAX`.
    pub fn judge_product(&self, region: &Region, count: u64, size: u64) -> Result<(), Violation> {
        let size_max = self.terms.size_max;
        if count.checked_mul(size).is_some_and(|product| product <= size_max) {
            return Ok(());
        }
        let message = format!(
            "granted {} elements of {} bytes, and must refuse: that is more than SIZE_MAX",
            size_in_c(count, size_max),
            size_in_c(size, size_max)
        );
        Err(Violation::new(Symptom::NoRefusal, message).checked_by(format!("!{}", region.pointer)))
    }

    /// Judges a new region's place, and makes the region live.
    pub fn grant(&mut self, region: &Region) -> Result<(), Violation> {
        self.judge_size(region)?;
        self.judge_bounds(region)?;
        self.judge_overlap(region)?;
        self.restore(region);
        Ok(())
    }

    /// Takes a region out of the live ones, when it is passed to free or to realloc.
    pub fn withdraw(&mut self, region: &Region) {
        if region.size > 0 {
            self.live.remove(&region.start);
        }
    }

    /// Makes a region live without judging it, as after a realloc that failed.
    pub fn restore(&mut self, region: &Region) {
        if region.size > 0 {
            self.live.insert(region.start, region.clone());
        }
        self.most_live = self.most_live.max(self.live.len());
    }

    /// Whether the live regions look like the slots of a full pool: they are evenly spaced, and there
    /// have never been more of them.
    pub fn is_full_pool(&self) -> bool {
        let starts: Vec<u64> = self.live.keys().copied().collect();
        if self.terms.has_one_size {
            return starts.len() >= self.most_live.max(1);
        }
        starts.len() >= FEWEST_SLOTS.max(self.most_live)
            && starts.windows(2).all(|pair| pair[1] - pair[0] == starts[1] - starts[0])
    }

    fn judge_size(&self, region: &Region) -> Result<(), Violation> {
        let Terms { demands, heap_size, is_bounded, size_max, .. } = self.terms;
        let most = if demands.one_slab {
            heap_size
        } else if self.area.is_empty() && !is_bounded {
            BEYOND_ANY_MEMORY
        } else {
            self.area_size().max(heap_size)
        };
        if region.size <= most {
            return Ok(());
        }
        let size = size_in_c(region.size, size_max);
        let message = format!("granted {size} bytes from a heap of {heap_size}, and must refuse");
        Err(Violation::new(Symptom::NoRefusal, message).checked_by(format!("!{}", region.pointer)))
    }

    fn judge_bounds(&self, region: &Region) -> Result<(), Violation> {
        let is_inside = self.area.start <= region.start && region.end() <= self.area.end;
        if is_inside || self.area.is_empty() && !self.terms.is_bounded {
            return Ok(());
        }
        let outside = match self.area_size() {
            0 => "outside the heap".into(),
            size => format!("not all inside the heap of {size} bytes"),
        };
        let Region { pointer, size, .. } = region;
        let message = format!("{}, {outside}", self.returned(region));
        let check = format!("!{pointer} || audit_is_inside({pointer}, {size})");
        Err(Violation::new(Symptom::OutsideHeap, message).checked_by(check))
    }

    fn judge_overlap(&self, region: &Region) -> Result<(), Violation> {
        let Some(other) = self.overlapping(region.start..region.end()) else {
            return Ok(());
        };
        let message = format!(
            "{}, overlapping the {} of {}{}",
            self.returned(region),
            count(other.size as usize, "byte"),
            other.variable,
            self.place(other.start)
        );
        let ends_before = |first: &Region, second: &Region| {
            format!("(char *){} + {} <= (char *){}", first.pointer, first.size, second.pointer)
        };
        let check = format!("{} || {}", ends_before(region, other), ends_before(other, region));
        Err(Violation::new(Symptom::Overlap, message).checked_by(check))
    }

    /// `kind` is the kind of call that returned the region.
    pub fn misalignment(&self, region: &Region, kind: Kind) -> Option<Violation> {
        if region.size == 0 {
            return None;
        }
        let level = self.terms.demands.alignment;
        let (symptom, alignment, level) = match kind {
            Kind::Aligned { to } => (Symptom::NotAsAligned, to as u64, Level::Fault),
            _ if level == Level::Fault => (Symptom::Misaligned, self.terms.alignment, level),
            // Unless a course demands more, a small region need only be aligned for what it can hold:
            // a region of 2 bytes, to 2.
            _ => (Symptom::Misaligned, self.terms.alignment.min(1 << region.size.ilog2()), level),
        };
        if region.start.is_multiple_of(alignment) {
            return None;
        }
        let message = format!("{}, which is not aligned to {alignment}", self.returned(region));
        let check = format!("(audit_word){} % {alignment} == 0", region.pointer);
        Some(Violation::new(symptom, message).at_level(level).checked_by(check))
    }

    /// Describes a write to `address`, which is in a live region or just outside the area.
    pub fn bad_write(&self, address: u64) -> Violation {
        if let Some(Region { start, size, variable, .. }) =
            self.overlapping(address..address.saturating_add(1))
        {
            let byte = address - start;
            let message =
                format!("wrote into the live region {variable}, at byte {byte} of {size}");
            Violation::new(Symptom::DataChanged, message)
        } else if address < self.area.start {
            self.access_in_front("wrote", address)
        } else {
            self.access_behind("wrote", address)
        }
    }

    /// Describes an access behind the area. `verb` is "read" or "wrote".
    pub fn access_behind(&self, verb: &str, address: u64) -> Violation {
        let size = self.area_size();
        let message =
            format!("{verb} past the end of the heap of {size} bytes,{}", self.place(address));
        Violation::new(Symptom::OutsideHeap, message.trim_end_matches(','))
    }

    /// Describes an access in front of the area. `verb` is "read" or "wrote".
    pub fn access_in_front(&self, verb: &str, address: u64) -> Violation {
        let message =
            format!("{verb} in front of the heap, at offset -{}", self.area.start - address);
        Violation::new(Symptom::OutsideHeap, message)
    }

    fn overlapping(&self, range: Range<u64>) -> Option<&Region> {
        // Live regions do not overlap each other, so only the last one that starts before the range's
        // end needs a look.
        let (_, last) = self.live.range(..range.end).next_back()?;
        if !range.is_empty() && last.end() > range.start { Some(last) } else { None }
    }

    fn area_size(&self) -> u64 {
        self.area.end - self.area.start
    }

    fn returned(&self, region: &Region) -> String {
        let plural = if region.size == 1 { "" } else { "s" };
        let size = size_in_c(region.size, self.terms.size_max);
        format!("returned {size} byte{plural}{}", self.place(region.start))
    }

    /// Says where an address is, with a space in front. An address far from the heap is not given,
    /// since it would differ from one machine to the next.
    fn place(&self, address: u64) -> String {
        let offset = address.wrapping_sub(self.area.start).cast_signed();
        if self.area.start != 0 && offset.unsigned_abs() / 4 < self.terms.heap_size {
            format!(" at offset {offset}")
        } else if address < LOWEST_ADDRESS || address > self.terms.size_max - LOWEST_ADDRESS {
            format!(" at address {address:#x}")
        } else {
            String::new()
        }
    }
}

#[cfg(test)]
pub(super) mod tests {
    use super::*;
    use crate::audit::model::rules::Merging;

    pub const HEAP: u64 = 1 << 30;

    /// A judge whose area is a whole heap at `HEAP`.
    pub fn judge(demands: Demands, heap_size: u64) -> RegionJudge {
        let terms = Terms {
            demands,
            alignment: 8,
            size_max: u64::MAX,
            heap_size,
            is_own_heap: true,
            is_bounded: true,
            has_one_size: false,
        };
        RegionJudge { area: HEAP..HEAP + heap_size, ..RegionJudge::new(terms) }
    }

    pub fn region(offset: u64, size: u64) -> Region {
        Region { start: HEAP + offset, size, variable: "p".into(), pointer: "p".into() }
    }

    fn symptom(outcome: Result<(), Violation>) -> Option<Symptom> {
        outcome.err().map(|violation| violation.symptom)
    }

    #[test]
    fn regions_may_touch_but_not_share_a_byte() {
        let mut judge = judge(Demands::LENIENT, 1024);
        assert_eq!(symptom(judge.grant(&region(100, 50))), None);
        assert_eq!(symptom(judge.grant(&region(149, 1))), Some(Symptom::Overlap));
        assert_eq!(symptom(judge.grant(&region(0, 101))), Some(Symptom::Overlap));
        assert_eq!(symptom(judge.grant(&region(150, 1))), None);
        assert_eq!(symptom(judge.grant(&region(0, 100))), None);
        judge.withdraw(&region(100, 50));
        assert_eq!(symptom(judge.grant(&region(149, 1))), None);
    }

    #[test]
    fn a_region_may_end_at_the_end_of_the_heap_and_no_later() {
        let mut judge = judge(Demands::LENIENT, 1024);
        assert_eq!(symptom(judge.grant(&region(1000, 25))), Some(Symptom::OutsideHeap));
        assert_eq!(symptom(judge.grant(&region(1000, 24))), None);
        let message = judge.grant(&region(0, u64::MAX - 7)).unwrap_err().message;
        assert_eq!(message, "granted SIZE_MAX - 7 bytes from a heap of 1024, and must refuse");
    }

    #[test]
    fn unknown_memory_is_outside_only_if_all_of_the_heap_is_known() {
        let mut judge = RegionJudge { area: 0..0, ..judge(Demands::LENIENT, 1024) };
        assert_eq!(
            judge.grant(&region(0, 8)).unwrap_err().message,
            "returned 8 bytes, outside the heap"
        );
        judge.terms.is_bounded = false;
        assert_eq!(symptom(judge.grant(&region(0, 8))), None);
    }

    #[test]
    fn alignment_is_a_fault_only_where_it_was_demanded() {
        let is_warning = |demands: Demands, region: Region, kind: Kind| {
            judge(demands, 1024).misalignment(&region, kind).map(|violation| violation.is_warning)
        };
        let course = Demands::of_a_course(Merging::Whole);
        assert_eq!(is_warning(course, region(4, 4), Kind::Plain), Some(false));
        assert_eq!(is_warning(Demands::LENIENT, region(4, 4), Kind::Plain), None);
        assert_eq!(is_warning(Demands::LENIENT, region(4, 8), Kind::Plain), Some(true));
        assert_eq!(
            is_warning(Demands::LENIENT, region(32, 8), Kind::Aligned { to: 64 }),
            Some(false)
        );
    }

    #[test]
    fn a_slab_may_hold_a_header_more_but_there_is_no_second() {
        let mut judge = judge(Demands { one_slab: true, ..Demands::LENIENT }, 1024);
        assert_eq!(symptom(judge.judge_supply(1024)), None);
        assert_eq!(symptom(judge.judge_supply(1024 + MOST_OVERHEAD)), None);
        assert_eq!(symptom(judge.judge_supply(2048)), Some(Symptom::SecondSlab));
    }
}
