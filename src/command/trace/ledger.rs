//! Keeps track of a trace's ids, and finds the trace's own mistakes, which no heap size changes.

use std::collections::{BTreeMap, HashMap};

use super::{Action, Op, Problem};

/// Bounds the memory for freed ids. Consecutive ids share a run, so only scattered ids reach it.
const RUNS_PER_GENERATION: usize = 65_536;

/// An id is live, or freed, or holds NULL. One that is in neither table holds NULL: it was never
/// seen, or was last given 0 bytes.
#[derive(Default)]
pub struct Ledger {
    live: HashMap<u64, Live>,
    /// The freed ids, and the older ones that are forgotten when the first set is full again.
    freed: [Runs; 2],
    spare_slots: Vec<usize>,
    demand: u128,
    pub peak_demand: u128,
}

struct Live {
    slot: usize,
    size: u64,
}

impl Ledger {
    pub fn enter(&mut self, op: Op) -> Result<Action, Problem> {
        match op {
            Op::FreeNull => Ok(Action::Nothing),
            Op::Allocate { id, .. } if self.live.contains_key(&id) => {
                Err(Problem::AllocatedTwice(id))
            }
            Op::Allocate { id, size: 0 } | Op::Resize { id, size: 0 } => {
                self.freed.iter_mut().for_each(|runs| runs.remove(id));
                Ok(self.release(id))
            }
            Op::Allocate { id, size } | Op::Resize { id, size } => Ok(self.hold(id, size)),
            Op::Free { id } if self.live.contains_key(&id) => {
                if self.freed[0].0.len() >= RUNS_PER_GENERATION {
                    self.freed[1] = std::mem::take(&mut self.freed[0]);
                }
                self.freed[0].insert(id);
                Ok(self.release(id))
            }
            Op::Free { id } if self.freed.iter().any(|runs| runs.around(id).is_some()) => {
                Err(Problem::DoubleFree(id))
            }
            Op::Free { .. } => Ok(Action::Nothing),
        }
    }

    fn hold(&mut self, id: u64, size: u64) -> Action {
        let new_slot = self.live.len();
        let live = self
            .live
            .entry(id)
            .or_insert_with(|| Live { slot: self.spare_slots.pop().unwrap_or(new_slot), size: 0 });
        self.demand = self.demand - u128::from(live.size) + u128::from(size);
        self.peak_demand = self.peak_demand.max(self.demand);
        live.size = size;
        Action::Hold { slot: live.slot, size }
    }

    fn release(&mut self, id: u64) -> Action {
        let Some(Live { slot, size }) = self.live.remove(&id) else {
            return Action::Nothing;
        };
        self.demand -= u128::from(size);
        self.spare_slots.push(slot);
        Action::Release { slot }
    }
}

/// A set of ids, as a map from the first of each run to its last.
#[derive(Default)]
struct Runs(BTreeMap<u64, u64>);

impl Runs {
    fn around(&self, id: u64) -> Option<(u64, u64)> {
        let (&first, &last) = self.0.range(..=id).next_back()?;
        (id <= last).then_some((first, last))
    }

    fn insert(&mut self, id: u64) {
        let first = match self.0.range(..=id).next_back() {
            Some((_, &last)) if id <= last => return,
            Some((&first, &last)) if last + 1 == id => first,
            _ => id,
        };
        let last = id.checked_add(1).and_then(|next| self.0.remove(&next)).unwrap_or(id);
        self.0.insert(first, last);
    }

    fn remove(&mut self, id: u64) {
        let Some((first, last)) = self.around(id) else {
            return;
        };
        self.0.remove(&first);
        if first < id {
            self.0.insert(first, id - 1);
        }
        if id < last {
            self.0.insert(id + 1, last);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allocate_and_free(ledger: &mut Ledger, id: u64) {
        assert_eq!(
            ledger.enter(Op::Allocate { id, size: 8 }),
            Ok(Action::Hold { slot: 0, size: 8 })
        );
        assert_eq!(ledger.enter(Op::Free { id }), Ok(Action::Release { slot: 0 }));
    }

    #[test]
    fn consecutive_ids_are_all_remembered_in_one_run() {
        let mut ledger = Ledger::default();
        (0..200_000).for_each(|id| allocate_and_free(&mut ledger, id));
        assert_eq!(ledger.freed[0].0.len(), 1);
        assert_eq!(ledger.enter(Op::Free { id: 0 }), Err(Problem::DoubleFree(0)));
    }

    #[test]
    fn scattered_ids_take_bounded_memory_and_the_recent_ones_are_remembered() {
        let mut ledger = Ledger::default();
        (0..200_000).for_each(|id| allocate_and_free(&mut ledger, 16 * id));
        assert!(ledger.freed.iter().all(|runs| runs.0.len() <= RUNS_PER_GENERATION));
        let recent = 16 * (200_000 - 65_536);
        assert_eq!(ledger.enter(Op::Free { id: recent }), Err(Problem::DoubleFree(recent)));
    }
}
