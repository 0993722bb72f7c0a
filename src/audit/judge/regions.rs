//! Where regions may lie, whatever the fit policy and the overhead.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::audit::model::finding::{Symptom, Verdict};
use crate::audit::model::rules::{Demands, Level};
use crate::input::text::count;

/// What a block's header, footer and links may take.
pub const SLACK: u64 = 64;
/// No machine maps this much.
const BEYOND_ANY_MEMORY: u64 = 1 << 47;

/// What a run is judged by.
#[derive(Clone, Copy)]
pub struct Terms {
    pub demands: Demands,
    pub alignment: u64,
    pub heap_size: u64,
    /// Whether it is the size that the subject is meant for, or the largest.
    pub is_own_heap: bool,
    /// Whether all of the subject's memory is known, so that a result anywhere else is wrong.
    pub is_bounded: bool,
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
    pub fn end(&self) -> u64 {
        self.start.saturating_add(self.size)
    }
}

pub struct Judge {
    pub terms: Terms,
    /// The heap, or the piece of it, that the last address was in or next to. Empty if none.
    pub area: Range<u64>,
    first_slab: Option<u64>,
    pub live: BTreeMap<u64, Region>,
}

impl Judge {
    pub fn new(terms: Terms) -> Self {
        Self { terms, area: 0..0, first_slab: None, live: BTreeMap::new() }
    }

    /// Judges how much the subject has taken from the system.
    pub fn supply(&mut self, taken: u64) -> Result<(), Verdict> {
        if !self.terms.demands.one_slab || taken == 0 {
            return Ok(());
        }
        let slab = self.terms.heap_size;
        let allowed = (*self.first_slab.get_or_insert(taken)).max(slab + SLACK);
        if taken <= allowed {
            return Ok(());
        }
        let message = format!(
            "took more memory from the system, {taken} bytes in all; everything must come from one slab of {slab}"
        );
        Err(Verdict::new(Symptom::SecondSlab, message)
            .checked_by(format!("audit_taken <= {allowed}")))
    }

    pub fn grant(&mut self, region: &Region) -> Result<(), Verdict> {
        self.judge_place(region)?;
        if region.size > 0 {
            self.live.insert(region.start, region.clone());
        }
        Ok(())
    }

    fn judge_place(&self, region: &Region) -> Result<(), Verdict> {
        let Region { start, size, pointer, .. } = region;
        let (room, Terms { demands, heap_size, is_bounded, .. }) = (self.room(), self.terms);
        let returned = self.returned(region);
        let is_inside = self.area.start <= *start && region.end() <= self.area.end;
        let most = match room {
            _ if demands.one_slab => heap_size,
            0 if !is_bounded => BEYOND_ANY_MEMORY,
            _ => room.max(heap_size),
        };
        let (symptom, message, check) = if *size > most {
            let message =
                format!("granted {size} bytes from a heap of {heap_size}, and must refuse");
            (Symptom::NoRefusal, message, format!("!{pointer}"))
        } else if !is_inside && (room > 0 || is_bounded) {
            let outside = match room {
                0 => "outside the heap".into(),
                _ => format!("not all inside the heap of {room} bytes"),
            };
            let check = format!("!{pointer} || audit_is_inside({pointer}, {size})");
            (Symptom::OutsideHeap, format!("{returned}, {outside}"), check)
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
        } else {
            return Ok(());
        };
        Err(Verdict::new(symptom, message).checked_by(check))
    }

    /// `asked` is the alignment that the call itself named.
    pub fn misalignment(&self, region: &Region, asked: Option<u64>) -> Option<Verdict> {
        let level = self.terms.demands.alignment;
        // No object is more aligned than it is large.
        let usual = match level {
            Level::Fault => self.terms.alignment,
            _ => self.terms.alignment.min(1 << region.size.max(1).ilog2()),
        };
        let (symptom, alignment, level) = match asked {
            Some(asked) => (Symptom::NotAsAligned, asked, Level::Fault),
            None => (Symptom::Misaligned, usual, level),
        };
        (!region.start.is_multiple_of(alignment)).then(|| {
            let message = format!("{}, which is not aligned to {alignment}", self.returned(region));
            let check = format!("(audit_word){} % {alignment} == 0", region.pointer);
            Verdict::new(symptom, message).at_level(level).checked_by(check)
        })
    }

    fn overlapping(&self, range: Range<u64>) -> Option<&Region> {
        let (_, last) = self.live.range(..range.end).next_back()?;
        (!range.is_empty() && last.end() > range.start).then_some(last)
    }

    /// Takes a region out for the length of a call. A resize that fails grants it again.
    pub fn withdraw(&mut self, region: &Region) {
        if region.size > 0 {
            self.live.remove(&region.start);
        }
    }

    /// The fault in a write to `address`, which is not the allocator's to write.
    pub fn bad_write(&self, address: u64) -> Verdict {
        if let Some(Region { start, size, variable, .. }) =
            self.overlapping(address..address.saturating_add(1))
        {
            let byte = address - start;
            let message =
                format!("wrote into the live region {variable}, at byte {byte} of {size}");
            return Verdict::new(Symptom::DataChanged, message);
        }
        let side = match address < self.area.start {
            true => "in front of the heap".into(),
            false => format!("past the end of the heap of {} bytes", self.room()),
        };
        Verdict::new(Symptom::OutsideHeap, format!("wrote {side}, {}", self.place(address)))
    }

    fn room(&self) -> u64 {
        self.area.end - self.area.start
    }

    fn returned(&self, region: &Region) -> String {
        format!("returned {} {}", count(region.size as usize, "byte"), self.place(region.start))
    }

    fn place(&self, address: u64) -> String {
        match address.wrapping_sub(self.area.start).cast_signed() {
            offset if self.room() > 0 && offset.unsigned_abs() / 4 < self.terms.heap_size => {
                format!("at offset {offset}")
            }
            _ => format!("at address {address:#x}"),
        }
    }
}
