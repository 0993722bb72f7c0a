//! A set of numbers that stores consecutive ones as a single range.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

#[derive(Default)]
pub struct RangeSet {
    /// Maps the first number of each range to its last. Ranges neither overlap nor touch.
    ranges: BTreeMap<u64, u64>,
}

impl RangeSet {
    pub fn range_count(&self) -> usize {
        self.ranges.len()
    }

    pub fn contains(&self, number: u64) -> bool {
        self.range_around(number).is_some()
    }

    fn range_around(&self, number: u64) -> Option<RangeInclusive<u64>> {
        let (&first, &last) = self.ranges.range(..=number).next_back()?;
        if number <= last { Some(first..=last) } else { None }
    }

    /// Adds a number, and joins it to the ranges that end just below it and start just above it.
    pub fn insert(&mut self, number: u64) {
        let first = match self.ranges.range(..=number).next_back() {
            Some((_, &last)) if number <= last => return,
            Some((&first, &last)) if last + 1 == number => first,
            _ => number,
        };
        let end_of_next = number.checked_add(1).and_then(|next| self.ranges.remove(&next));
        self.ranges.insert(first, end_of_next.unwrap_or(number));
    }

    /// Removes a number, which may split its range in two.
    pub fn remove(&mut self, number: u64) {
        let Some(range) = self.range_around(number) else {
            return;
        };
        let (first, last) = range.into_inner();
        self.ranges.remove(&first);
        if first < number {
            self.ranges.insert(first, number - 1);
        }
        if number < last {
            self.ranges.insert(number + 1, last);
        }
    }
}
