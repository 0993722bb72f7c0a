//! The regions that a trace never frees, grouped by the code that allocated them.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::ids::Region;

/// Only this many callers are listed, and this many regions for each. The totals count all leaks.
const MOST_CALLERS: usize = 20;
const MOST_REGIONS: usize = 10;

#[derive(Default)]
pub struct Leaks {
    pub regions: usize,
    pub bytes: u128,
    /// The callers that leak the most bytes, largest first.
    pub groups: Vec<LeakGroup>,
}

/// The leaks of one caller.
pub struct LeakGroup {
    /// `None` for the regions whose caller the trace does not name.
    pub caller: Option<String>,
    pub regions: usize,
    pub bytes: u128,
    /// The largest of its regions, largest first.
    pub largest: Vec<Leak>,
}

pub struct Leak {
    pub size: u64,
    /// The line that last allocated or resized the region.
    pub line: u64,
}

impl Leaks {
    pub fn of<'a>(live: impl Iterator<Item = &'a Region>) -> Self {
        let mut by_caller: BTreeMap<Option<&str>, Vec<Leak>> = BTreeMap::new();
        for region in live {
            let leak = Leak { size: region.size, line: region.line };
            by_caller.entry(region.caller.as_deref()).or_default().push(leak);
        }
        let mut groups: Vec<LeakGroup> =
            by_caller.into_iter().map(|(caller, leaks)| LeakGroup::new(caller, leaks)).collect();
        let regions = groups.iter().map(|group| group.regions).sum();
        let bytes = groups.iter().map(|group| group.bytes).sum();
        groups.sort_by_key(|group| Reverse(group.bytes));
        groups.truncate(MOST_CALLERS);
        Self { regions, bytes, groups }
    }
}

impl LeakGroup {
    fn new(caller: Option<&str>, mut leaks: Vec<Leak>) -> Self {
        let regions = leaks.len();
        let bytes = leaks.iter().map(|leak| u128::from(leak.size)).sum();
        leaks.sort_unstable_by_key(|leak| (Reverse(leak.size), leak.line));
        leaks.truncate(MOST_REGIONS);
        Self { caller: caller.map(Into::into), regions, bytes, largest: leaks }
    }
}
