//! The rules that every allocator keeps, whatever its fit policy and its overhead.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::command::audit::failure::{Symptom, Verdict};
use crate::command::text::count;

/// What a block's header, footer and links may take.
const SLACK: u64 = 64;
/// Smaller requests may be served from pieces that were cut in advance, and never merged.
const LARGE: u64 = 8192;

/// Where an allocator's memory comes from, which decides what it owes after frees.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Supply {
    /// It takes one slab itself, and merges with both neighbours.
    OneSlab,
    /// It is given its memory, and merges with both neighbours.
    Given,
    /// It is given its memory, and need only merge with the neighbour on the right.
    GivenMergingRight,
    /// It is given its memory, and need not merge.
    GivenNotMerging,
    /// It asks for more as it goes, perhaps by a whole request when less would do.
    Grows,
    /// It has memory of its own, of unknown size.
    Unknown,
}

#[derive(Clone)]
pub struct Region {
    pub start: u64,
    pub size: u64,
    /// A C expression for its address.
    pub pointer: String,
    pub variable: String,
}

impl Region {
    fn end(&self) -> u64 {
        self.start.saturating_add(self.size)
    }
}

pub struct Judge {
    supply: Supply,
    alignment: u64,
    heap_size: u64,
    /// Empty if it is not known.
    pub heap: Range<u64>,
    first_slab: Option<u64>,
    live: BTreeMap<u64, Region>,
    history: History,
}

/// What the calls so far show that the allocator must be able to do.
#[derive(Default)]
struct History {
    /// From the lowest result to the end of the highest.
    extent: Option<Range<u64>>,
    live_bytes: u64,
    peak_bytes: u64,
    resizes: usize,
    any_small: bool,
    /// Whether a region was freed while a higher one was live, or granted below a live one.
    out_of_order: bool,
    /// The largest region that was freed since the last grant.
    just_freed: u64,
}

impl Judge {
    pub fn new(supply: Supply, alignment: u64, heap_size: u64) -> Self {
        let (live, history) = Default::default();
        Self { supply, alignment, heap_size, heap: 0..0, first_slab: None, live, history }
    }

    /// Takes note of the heap's bounds after a call.
    pub fn bounds(&mut self, heap: Range<u64>) -> Result<(), Verdict> {
        let taken = heap.end.saturating_sub(heap.start);
        self.heap = heap;
        if self.supply != Supply::OneSlab || taken == 0 {
            return Ok(());
        }
        let allowed = (*self.first_slab.get_or_insert(taken)).max(self.heap_size + SLACK);
        if taken <= allowed {
            return Ok(());
        }
        let message = format!(
            "took more memory from the system, {taken} bytes in all; everything must come from one slab of {}",
            self.heap_size
        );
        Err(Verdict::new(Symptom::SecondSlab, message)
            .checked_by(format!("audit_high - audit_low <= {allowed}")))
    }

    pub fn grant(&mut self, region: Region) -> Result<(), Verdict> {
        self.judge_place(&region)?;
        let history = &mut self.history;
        history.live_bytes += region.size;
        history.peak_bytes = history.peak_bytes.max(history.live_bytes);
        history.any_small |= region.size < LARGE;
        history.out_of_order |= self.live.range(region.start..).next().is_some();
        history.just_freed = 0;
        if region.size > 0 {
            self.live.insert(region.start, region);
        }
        Ok(())
    }

    fn judge_place(&mut self, region: &Region) -> Result<(), Verdict> {
        let Region { start, size, pointer, .. } = region;
        let returned = format!("returned {} {}", count(*size as usize, "byte"), self.place(*start));
        let old = self.history.extent.clone().unwrap_or(*start..*start);
        let extent = old.start.min(*start)..old.end.max(region.end());
        let is_bounded = self.supply != Supply::Unknown;
        let (symptom, message, check) = if is_bounded && *size > self.heap_size {
            let heap = self.heap_size;
            let message = format!("granted {size} bytes from a heap of {heap}, and must refuse");
            (Symptom::NoRefusal, message, format!("!{pointer}"))
        } else if !self.heap.is_empty()
            && (*start < self.heap.start || region.end() > self.heap.end)
        {
            let heap = self.heap.end - self.heap.start;
            let check = format!(
                "!{pointer} || ((char *){pointer} >= audit_low && (char *){pointer} + {size} <= audit_high)"
            );
            (
                Symptom::OutsideHeap,
                format!("{returned}, not all inside the heap of {heap} bytes"),
                check,
            )
        } else if is_bounded && self.heap.is_empty() && extent.end - extent.start > self.heap_size {
            let message =
                format!("{returned}, too far from earlier results to be in the same heap");
            (Symptom::OutsideHeap, message, format!("!{pointer}"))
        } else if let Some(other) = self.overlapping(*start..region.end()) {
            let Region { size: other_size, pointer: other_pointer, variable, .. } = other;
            let message = format!(
                "{returned}, overlapping the {} of {variable} {}",
                count(*other_size as usize, "byte"),
                self.place(other.start)
            );
            let check = format!(
                "(char *){pointer} + {size} <= (char *){other_pointer} || (char *){other_pointer} + {other_size} <= (char *){pointer}"
            );
            (Symptom::Overlap, message, check)
        } else if !start.is_multiple_of(self.alignment) {
            let alignment = self.alignment;
            let check = format!("(audit_word){pointer} % {alignment} == 0");
            (Symptom::Misaligned, format!("{returned}, which is not aligned to {alignment}"), check)
        } else {
            self.history.extent = Some(extent);
            return Ok(());
        };
        Err(Verdict::new(symptom, message).checked_by(check))
    }

    fn overlapping(&self, range: Range<u64>) -> Option<&Region> {
        let (_, last) = self.live.range(..range.end).next_back()?;
        (!range.is_empty() && last.end() > range.start).then_some(last)
    }

    /// Takes a region out for the length of a call. A resize that fails grants it again.
    pub fn withdraw(&mut self, region: &Region, to_resize: bool) {
        if region.size > 0 {
            self.live.remove(&region.start);
        }
        self.history.live_bytes -= region.size;
        self.history.resizes += usize::from(to_resize);
        self.history.out_of_order |= self.live.range(region.start..).next().is_some();
    }

    /// Notes that the allocator has this region back.
    pub fn freed(&mut self, region: &Region) {
        self.history.just_freed = self.history.just_freed.max(region.size);
    }

    /// The fault in refusing `size` bytes now, provided that a new heap grants as many.
    pub fn refusal(&self, size: u64) -> Option<Verdict> {
        let History { just_freed, peak_bytes, resizes, any_small, out_of_order, .. } = self.history;
        let well_within = |room: u64| size.saturating_add(SLACK) <= room / 4 * 3;
        // Small sizes may have pools of their own. After several resizes, a hole may be set aside
        // for the region in front of it.
        if well_within(just_freed) && size >= self.heap_size / 16 && resizes <= 1 {
            let message = format!(
                "refused {}, just after a region of {just_freed} was given up: that memory did not come back",
                count(size as usize, "byte")
            );
            return Some(Verdict::new(Symptom::NotReused, message));
        }
        let owed = match self.supply {
            Supply::OneSlab | Supply::Given => true,
            Supply::GivenMergingRight => resizes == 0 && !out_of_order,
            Supply::Grows => resizes == 0 && !any_small && well_within(peak_bytes),
            Supply::GivenNotMerging | Supply::Unknown => false,
        };
        let message = format!(
            "refused {} with everything freed, though a new heap grants as many: freed memory was lost, or not coalesced",
            count(size as usize, "byte")
        );
        (owed && self.live.is_empty() && peak_bytes > 0)
            .then(|| Verdict::new(Symptom::NotMerged, message))
    }

    /// The fault in a write to `address`, which is not the allocator's to write.
    pub fn bad_write(&self, address: u64) -> Verdict {
        match self.overlapping(address..address.saturating_add(1)) {
            Some(Region { start, size, variable, .. }) => Verdict::new(
                Symptom::DataChanged,
                format!(
                    "wrote into the live region {variable}, at byte {} of {size}",
                    address - start
                ),
            ),
            None if address < self.heap.start => Verdict::new(
                Symptom::OutsideHeap,
                format!("wrote in front of the heap, {}", self.place(address)),
            ),
            None => Verdict::new(
                Symptom::OutsideHeap,
                format!(
                    "wrote past the end of the heap of {} bytes, {}",
                    self.heap.end - self.heap.start,
                    self.place(address)
                ),
            ),
        }
    }

    fn place(&self, address: u64) -> String {
        match address.wrapping_sub(self.heap.start).cast_signed() {
            offset if !self.heap.is_empty() && offset.unsigned_abs() < 4 * self.heap_size => {
                format!("at offset {offset}")
            }
            _ => format!("at address {address:#x}"),
        }
    }
}
