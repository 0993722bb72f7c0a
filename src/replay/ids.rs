//! Turns a trace's ids into slots, and finds the trace's own mistakes, such as a double free.
//!
//! An id can be any 64-bit number; in a log, it is the address that the program got. A slot is a
//! small index, so whoever replays the trace can keep the live regions in a plain array.

use std::collections::HashMap;

use super::notes::{NoteKind, Notes};
use super::range_set::RangeSet;
use super::{Action, Op, Problem};

/// Freed ids are remembered to detect double frees, and this limit bounds the memory for that.
/// Consecutive ids share a range, so only a trace with scattered ids reaches the limit.
const MOST_FREED_RANGES: usize = 65_536;
/// How many entries of `slots_without_address`, newest first, `take_slot_at` searches for a match.
const MOST_CANDIDATES: usize = 64;

/// The state of every id. Like a pointer in C, an id is live, or freed, or NULL. An id is NULL if
/// it was never seen, or if its last request was for 0 bytes.
#[derive(Default)]
pub struct IdTable {
    /// Whether a double free, or an allocation of a live id, is only a note and not an error.
    lenient: bool,
    /// The live ids.
    slots_by_id: HashMap<u64, usize>,
    /// The slots of live regions whose address the log does not show, oldest first.
    slots_without_address: Vec<usize>,
    /// The recently freed ids. When this set reaches `MOST_FREED_RANGES`, its ids move to
    /// `freed_earlier`, and the ids that were there are forgotten.
    freed: RangeSet,
    freed_earlier: RangeSet,
    /// The live region of each slot.
    regions: Vec<Option<Region>>,
    spare_slots: Vec<usize>,
    /// The sum of the live regions' sizes, and the highest that the sum has been.
    demand: u128,
    pub peak_demand: u128,
}

/// A live region, as the trace asked for it.
pub struct Region {
    pub size: u64,
    alignment: Option<u64>,
    /// The line of the call that last allocated or resized the region.
    pub line: u64,
    pub caller: Option<Box<str>>,
}

impl IdTable {
    pub fn new(lenient: bool) -> Self {
        Self { lenient, ..Self::default() }
    }

    pub fn live_regions(&self) -> impl Iterator<Item = &Region> {
        self.regions.iter().flatten()
    }

    /// If `op` gives out an address that is still live, the log must have missed a free of that
    /// address. This returns that free.
    pub fn missed_free(&self, op: Op) -> Option<Op> {
        match op {
            Op::Returned { old, new, .. } if new != old && self.slots_by_id.contains_key(&new) => {
                Some(Op::Freed { address: new })
            }
            _ => None,
        }
    }

    /// Updates the table for one operation, and returns what a heap must do for it.
    pub fn apply(
        &mut self,
        op: Op,
        caller: Option<Box<str>>,
        notes: &mut Notes,
    ) -> Result<Action, Problem> {
        self.check_for_mistake(op, notes)?;
        let line = notes.line;
        let region = |size: u64, alignment: Option<u64>| Region { size, alignment, line, caller };
        Ok(match op {
            Op::FreeNull => Action::Nothing,
            Op::Allocate { id, size: 0 } | Op::Resize { id, size: 0 } => {
                // The id becomes NULL, so a later free of it is no double free.
                self.freed.remove(id);
                self.freed_earlier.remove(id);
                let slot = self.slots_by_id.remove(&id);
                self.release(slot)
            }
            Op::Allocate { id, size } | Op::Resize { id, size } => {
                let slot = self.slots_by_id.get(&id).copied();
                self.hold(slot, Some(id), region(size, None))
            }
            Op::Free { id } => {
                let slot = self.slots_by_id.remove(&id);
                if slot.is_some() {
                    self.remember_freed(id);
                }
                self.release(slot)
            }
            Op::Returned { old, new, size, alignment } => {
                let slot = if old == 0 { None } else { self.take_slot_at(old, notes) };
                // A region keeps its alignment when it is resized.
                let alignment = alignment.or_else(|| self.alignment_in(slot?));
                let id = if new == 0 { None } else { Some(new) };
                self.hold(slot, id, region(size, alignment))
            }
            Op::Freed { address } => {
                let slot = self.take_slot_at(address, notes);
                self.release(slot)
            }
        })
    }

    /// Fails on an allocation of a live id, and on a double free. A lenient table only notes them.
    fn check_for_mistake(&mut self, op: Op, notes: &mut Notes) -> Result<(), Problem> {
        match op {
            Op::Allocate { id, .. } if self.slots_by_id.contains_key(&id) => {
                if !self.lenient {
                    return Err(Problem::AllocatedTwice(id));
                }
                notes.count(NoteKind::AllocatedTwice);
                // The first region keeps its slot but loses its id, so it leaks.
                self.slots_by_id.remove(&id);
            }
            Op::Free { id } if !self.slots_by_id.contains_key(&id) && self.was_freed(id) => {
                if !self.lenient {
                    return Err(Problem::DoubleFree(id));
                }
                notes.count(NoteKind::DoubleFree);
            }
            _ => {}
        }
        Ok(())
    }

    fn was_freed(&self, id: u64) -> bool {
        self.freed.contains(id) || self.freed_earlier.contains(id)
    }

    fn remember_freed(&mut self, id: u64) {
        if self.freed.range_count() >= MOST_FREED_RANGES {
            self.freed_earlier = std::mem::take(&mut self.freed);
        }
        self.freed.insert(id);
    }

    fn alignment_in(&self, slot: usize) -> Option<u64> {
        self.regions[slot].as_ref()?.alignment
    }

    /// Finds the slot of the region that a log frees or resizes at `address`, and forgets that address.
    ///
    /// An unknown address may belong to a region whose address the log did not show. The guess is the
    /// newest such region whose alignment divides `address`.
    fn take_slot_at(&mut self, address: u64, notes: &mut Notes) -> Option<usize> {
        if let Some(slot) = self.slots_by_id.remove(&address) {
            return Some(slot);
        }
        for index in (0..self.slots_without_address.len()).rev().take(MOST_CANDIDATES) {
            let alignment = self.alignment_in(self.slots_without_address[index]);
            if address.is_multiple_of(alignment.unwrap_or(1)) {
                return Some(self.slots_without_address.remove(index));
            }
        }
        notes.count(NoteKind::NeverSeen);
        None
    }

    /// Stores `region` under `id`. A resize passes the region's `slot`. An allocation passes `None`,
    /// and gets an empty slot. `id` is `None` if the log does not show the address.
    fn hold(&mut self, slot: Option<usize>, id: Option<u64>, region: Region) -> Action {
        let slot = slot.or_else(|| self.spare_slots.pop()).unwrap_or_else(|| {
            self.regions.push(None);
            self.regions.len() - 1
        });
        if let Some(id) = id {
            self.slots_by_id.insert(id, slot);
        } else {
            self.slots_without_address.push(slot);
        }
        let Region { size, alignment, .. } = region;
        let old_size = self.regions[slot].replace(region).map_or(0, |old| old.size);
        self.demand = self.demand - u128::from(old_size) + u128::from(size);
        self.peak_demand = self.peak_demand.max(self.demand);
        Action::Hold { slot, size, alignment }
    }

    fn release(&mut self, slot: Option<usize>) -> Action {
        let Some(slot) = slot else {
            return Action::Nothing;
        };
        self.demand -= self.regions[slot].take().map_or(0, |region| u128::from(region.size));
        self.spare_slots.push(slot);
        Action::Release { slot }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(ids: &mut IdTable, op: Op) -> Result<Action, Problem> {
        ids.apply(op, None, &mut Notes::default())
    }

    fn allocate_and_free(ids: &mut IdTable, id: u64) {
        assert_eq!(
            apply(ids, Op::Allocate { id, size: 8 }),
            Ok(Action::Hold { slot: 0, size: 8, alignment: None })
        );
        assert_eq!(apply(ids, Op::Free { id }), Ok(Action::Release { slot: 0 }));
    }

    #[test]
    fn consecutive_ids_are_all_remembered_in_one_range() {
        let mut ids = IdTable::default();
        (0..200_000).for_each(|id| allocate_and_free(&mut ids, id));
        assert_eq!(ids.freed.range_count(), 1);
        assert_eq!(apply(&mut ids, Op::Free { id: 0 }), Err(Problem::DoubleFree(0)));
    }

    #[test]
    fn scattered_ids_take_bounded_memory_and_the_recent_ones_are_remembered() {
        let mut ids = IdTable::default();
        (0..200_000).for_each(|id| allocate_and_free(&mut ids, 16 * id));
        assert!(ids.freed.range_count() <= MOST_FREED_RANGES);
        assert!(ids.freed_earlier.range_count() <= MOST_FREED_RANGES);
        let recent = 16 * (200_000 - 65_536);
        assert_eq!(apply(&mut ids, Op::Free { id: recent }), Err(Problem::DoubleFree(recent)));
    }
}
