//! Keeps track of a trace's ids, and finds the trace's own mistakes, which no heap size changes.

use std::collections::HashMap;

use super::error::{Oddity, Problem, Tally};
use super::range_set::Runs;
use super::{Action, Op};

/// Bounds the memory for freed ids. Consecutive ids share a run, so only scattered ids reach it.
const RUNS_PER_GENERATION: usize = 65_536;
/// How many of the newest regions without an address a free is tried against.
const UNNAMED_TRIED: usize = 64;

/// An id is live, or freed, or holds NULL. One that is in neither table holds NULL: it was never
/// seen, or was last given 0 bytes. In a log, the ids are addresses.
#[derive(Default)]
pub struct Ledger {
    /// Whether to do as the courses' drivers do with a mistake.
    pub lenient: bool,
    slots_by_id: HashMap<u64, usize>,
    /// The slots of regions whose address the log does not show.
    unnamed: Vec<usize>,
    /// The freed ids, and the older ones that are forgotten when the first set is full again.
    freed: [Runs; 2],
    regions: Vec<Option<Region>>,
    spare_slots: Vec<usize>,
    demand: u128,
    pub peak_demand: u128,
}

pub struct Region {
    pub size: u64,
    alignment: Option<u64>,
    /// Of the call that last gave it a size.
    pub line: u64,
    pub caller: Option<Box<str>>,
}

impl Ledger {
    pub fn live_regions(&self) -> impl Iterator<Item = &Region> {
        self.regions.iter().flatten()
    }

    /// The free that a log must have missed, if `op` gives out an address that is live.
    pub fn missed_free(&self, op: Op) -> Option<Op> {
        let Op::Returned { old, new, .. } = op else {
            return None;
        };
        (new != old && self.slots_by_id.contains_key(&new)).then_some(Op::Freed { address: new })
    }

    pub fn enter(
        &mut self,
        op: Op,
        caller: Option<Box<str>>,
        tally: &mut Tally,
    ) -> Result<Action, Problem> {
        let line = tally.line;
        let region = |size: u64, alignment: Option<u64>| Region { size, alignment, line, caller };
        let mut excuse = |problem: Problem, oddity: Oddity| {
            self.lenient.then(|| tally.count(oddity)).ok_or(problem)
        };
        match op {
            Op::Allocate { id, .. } if self.slots_by_id.contains_key(&id) => {
                excuse(Problem::AllocatedTwice(id), Oddity::AllocatedTwice)?;
                self.slots_by_id.remove(&id);
            }
            Op::Free { id } if !self.slots_by_id.contains_key(&id) && self.was_freed(id) => {
                excuse(Problem::DoubleFree(id), Oddity::DoubleFree)?;
            }
            _ => {}
        }
        Ok(match op {
            Op::FreeNull => Action::Nothing,
            Op::Allocate { id, size: 0 } | Op::Resize { id, size: 0 } => {
                self.freed.iter_mut().for_each(|runs| runs.remove(id));
                let slot = self.slots_by_id.remove(&id);
                self.release(slot)
            }
            Op::Allocate { id, size } | Op::Resize { id, size } => {
                self.hold(self.slots_by_id.get(&id).copied(), Some(id), region(size, None))
            }
            Op::Free { id } => {
                let slot = self.slots_by_id.remove(&id);
                slot.inspect(|_| self.remember_freed(id));
                self.release(slot)
            }
            Op::Returned { old, new, size, alignment } => {
                let slot = if old == 0 { None } else { self.slot_at(old, tally) };
                // A region keeps its alignment when it is resized.
                let alignment = alignment.or_else(|| self.regions[slot?].as_ref()?.alignment);
                self.hold(slot, Some(new).filter(|&new| new != 0), region(size, alignment))
            }
            Op::Freed { address } => {
                let slot = self.slot_at(address, tally);
                self.release(slot)
            }
        })
    }

    fn was_freed(&self, id: u64) -> bool {
        self.freed.iter().any(|runs| runs.around(id).is_some())
    }

    fn remember_freed(&mut self, id: u64) {
        if self.freed[0].count() >= RUNS_PER_GENERATION {
            self.freed[1] = std::mem::take(&mut self.freed[0]);
        }
        self.freed[0].insert(id);
    }

    /// Takes the slot of the region at an address in a log.
    fn slot_at(&mut self, address: u64, tally: &mut Tally) -> Option<usize> {
        let slot = self.slots_by_id.remove(&address).or_else(|| {
            let could_be = |slot: &usize| {
                self.regions[*slot]
                    .as_ref()
                    .is_some_and(|region| address.is_multiple_of(region.alignment.unwrap_or(1)))
            };
            let age = self.unnamed.iter().rev().take(UNNAMED_TRIED).position(could_be)?;
            Some(self.unnamed.remove(self.unnamed.len() - 1 - age))
        });
        if slot.is_none() {
            tally.count(Oddity::NeverSeen);
        }
        slot
    }

    fn hold(&mut self, slot: Option<usize>, id: Option<u64>, region: Region) -> Action {
        let slot = slot.or_else(|| self.spare_slots.pop()).unwrap_or_else(|| {
            self.regions.push(None);
            self.regions.len() - 1
        });
        match id {
            Some(id) => drop(self.slots_by_id.insert(id, slot)),
            None => self.unnamed.push(slot),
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

    fn enter(ledger: &mut Ledger, op: Op) -> Result<Action, Problem> {
        ledger.enter(op, None, &mut Tally::default())
    }

    fn allocate_and_free(ledger: &mut Ledger, id: u64) {
        assert_eq!(
            enter(ledger, Op::Allocate { id, size: 8 }),
            Ok(Action::Hold { slot: 0, size: 8, alignment: None })
        );
        assert_eq!(enter(ledger, Op::Free { id }), Ok(Action::Release { slot: 0 }));
    }

    #[test]
    fn consecutive_ids_are_all_remembered_in_one_run() {
        let mut ledger = Ledger::default();
        (0..200_000).for_each(|id| allocate_and_free(&mut ledger, id));
        assert_eq!(ledger.freed[0].count(), 1);
        assert_eq!(enter(&mut ledger, Op::Free { id: 0 }), Err(Problem::DoubleFree(0)));
    }

    #[test]
    fn scattered_ids_take_bounded_memory_and_the_recent_ones_are_remembered() {
        let mut ledger = Ledger::default();
        (0..200_000).for_each(|id| allocate_and_free(&mut ledger, 16 * id));
        assert!(ledger.freed.iter().all(|runs| runs.count() <= RUNS_PER_GENERATION));
        let recent = 16 * (200_000 - 65_536);
        assert_eq!(enter(&mut ledger, Op::Free { id: recent }), Err(Problem::DoubleFree(recent)));
    }
}
