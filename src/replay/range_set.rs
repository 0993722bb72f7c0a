//! A set of numbers that is small while they are consecutive.

use std::collections::BTreeMap;

/// A set of ids, as a map from the first of each run to its last.
#[derive(Default)]
pub struct Runs(BTreeMap<u64, u64>);

impl Runs {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn around(&self, id: u64) -> Option<(u64, u64)> {
        let (&first, &last) = self.0.range(..=id).next_back()?;
        (id <= last).then_some((first, last))
    }

    pub fn insert(&mut self, id: u64) {
        let first = match self.0.range(..=id).next_back() {
            Some((_, &last)) if id <= last => return,
            Some((&first, &last)) if last + 1 == id => first,
            _ => id,
        };
        let last = id.checked_add(1).and_then(|next| self.0.remove(&next)).unwrap_or(id);
        self.0.insert(first, last);
    }

    pub fn remove(&mut self, id: u64) {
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
