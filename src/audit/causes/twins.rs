//! Finds the words that lack their twin.
//!
//! Most allocators keep a fact in two places. A header's *twin* is a footer with the same value, and a
//! link's twin is the link that points back. The audit knows nothing of an allocator's layout, so it
//! learns from the recordings which words usually have a twin.

use std::collections::BTreeMap;
use std::ops::Range;

use super::flow::Flow;
use crate::audit::model::listing::LineId;
use crate::audit::model::recording::Access;

/// A chunk's tags and links lie within this many bytes of its start or its end.
const REACH: u64 = 32;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Link,
    /// The lowest bit of a tag mostly says whether its chunk is in use, and many allocators give only
    /// free chunks a footer. So the two kinds of tag are counted apart.
    EvenTag,
    OddTag,
}

/// A word as it stood at the end of the call that wrote it.
pub struct Word {
    pub written_at: usize,
    pub kind: Kind,
    pub has_twin: bool,
}

/// For each line and each kind of word that it writes, the share of those words that had a twin.
pub struct Habits(BTreeMap<(LineId, Kind), f64>);

impl Habits {
    pub fn of<'a>(flows: impl Iterator<Item = &'a Flow<'a>>) -> Self {
        let mut counts: BTreeMap<(LineId, Kind), (u32, u32)> = BTreeMap::new();
        for flow in flows {
            for word in words(flow) {
                let (twins, all) =
                    counts.entry((flow.events[word.written_at].line, word.kind)).or_default();
                *twins += u32::from(word.has_twin);
                *all += 1;
            }
        }
        Self(
            counts
                .into_iter()
                .map(|(key, (twins, all))| (key, f64::from(twins) / f64::from(all)))
                .collect(),
        )
    }

    /// Whether a word from this line should have a twin, going by the line's other words, or by those
    /// of the other lines.
    pub fn expect_twin(&self, line: LineId, kind: Kind) -> bool {
        const USUAL: f64 = 0.4;
        let others =
            self.0.iter().filter(|((other, its_kind), _)| *its_kind == kind && *other != line);
        let shares: Vec<f64> = others.map(|(_, &share)| share).collect();
        // The added half keeps one other line from counting as a firm habit.
        let of_others = shares.iter().sum::<f64>() / (shares.len() as f64 + 0.5);
        of_others > USUAL || self.0.get(&(line, kind)).is_some_and(|&own| own > USUAL)
    }
}

/// The tags and links that each call left in the heap. The last call is left out, since it may have
/// been cut short.
pub fn words(flow: &Flow<'_>) -> Vec<Word> {
    let calls = &flow.recording.calls;
    let mut words = Vec::new();
    // The latest write to each address, with its time.
    let mut memory: BTreeMap<u64, (usize, Access)> = BTreeMap::new();
    let writes: Vec<(usize, Access)> =
        flow.writes().filter(|(_, write)| !write.is_bulk()).collect();
    for of_one_call in writes.chunk_by(|a, b| flow.events[a.0].call == flow.events[b.0].call) {
        let call = flow.events[of_one_call[0].0].call;
        if call + 1 == calls.len() {
            break;
        }
        memory.extend(of_one_call.iter().map(|&(time, write)| (write.address, (time, write))));
        let heap = flow.recording.heap_after(call);
        for &(time, write) in of_one_call {
            if memory[&write.address].0 == time
                && heap.contains(&write.address)
                && let Some((kind, has_twin)) = look_for_twin(write, &heap, &memory)
            {
                words.push(Word { written_at: time, kind, has_twin });
            }
        }
    }
    words
}

/// Returns `None` for a word that is neither a link nor a tag.
fn look_for_twin(
    word: Access,
    heap: &Range<u64>,
    memory: &BTreeMap<u64, (usize, Access)>,
) -> Option<(Kind, bool)> {
    let near = |address: u64| {
        let around = memory.range(address.saturating_sub(REACH)..=address.saturating_add(REACH));
        around.map(|(_, (_, other))| *other).filter(move |other| other.address != word.address)
    };
    if heap.contains(&word.value) {
        // The twin is in the chunk that this link points to. It has another offset in its chunk than this
        // link has in its own, as `prev` and `next` do.
        let points_back = |other: Access| {
            let offsets =
                (other.address.checked_sub(word.value), word.address.checked_sub(other.value));
            matches!(offsets, (Some(twin), Some(link)) if link <= REACH && twin != link)
                && other.value != word.value
        };
        return Some((Kind::Link, near(word.value).any(points_back)));
    }
    let size = word.value & !7;
    if !(8..1 << 40).contains(&size) {
        return None;
    }
    let mut at_either_end =
        near(word.address + size).chain(near(word.address.saturating_sub(size)));
    let kind = if word.value.is_multiple_of(2) { Kind::EvenTag } else { Kind::OddTag };
    Some((kind, at_either_end.any(|other| other.value == word.value)))
}
