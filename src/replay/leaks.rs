//! What a trace leaves live, by caller.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::ids::Region;

const MOST_CALLERS: usize = 20;
const MOST_REGIONS: usize = 10;

#[derive(Default)]
pub struct Leaks {
    pub regions: usize,
    pub bytes: u128,
    /// The callers with the most bytes, first.
    pub groups: Vec<Group>,
}

pub struct Group {
    /// `None` where the trace names none.
    pub caller: Option<String>,
    pub regions: usize,
    pub bytes: u128,
    /// The size and the line of its largest regions.
    pub largest: Vec<(u64, u64)>,
}

impl Leaks {
    pub fn of<'a>(live: impl Iterator<Item = &'a Region>) -> Self {
        let mut by_caller: BTreeMap<Option<&str>, Vec<(u64, u64)>> = BTreeMap::new();
        for region in live {
            by_caller.entry(region.caller.as_deref()).or_default().push((region.size, region.line));
        }
        let group = |(caller, mut largest): (Option<&str>, Vec<(u64, u64)>)| {
            let (regions, bytes) =
                (largest.len(), largest.iter().map(|&(size, _)| u128::from(size)).sum());
            largest.sort_unstable_by_key(|&(size, line)| (Reverse(size), line));
            largest.truncate(MOST_REGIONS);
            Group { caller: caller.map(Into::into), regions, bytes, largest }
        };
        let mut groups: Vec<Group> = by_caller.into_iter().map(group).collect();
        let (regions, bytes) = (
            groups.iter().map(|group| group.regions).sum(),
            groups.iter().map(|group| group.bytes).sum(),
        );
        groups.sort_by_key(|group| Reverse(group.bytes));
        groups.truncate(MOST_CALLERS);
        Self { regions, bytes, groups }
    }
}
