//! Turns the faults of a dumped heap into sentences about the program that had it: which region
//! was overrun, or was written to after its free.

use super::sites::Site;
use crate::dump::snapshot::{DescribedFault, Snapshot};
use crate::global::host::follow_lists;
use crate::memmanager::Fault;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::blame::{BadWrite, Part};
use crate::memmanager::diagnosis::{Problem, Status};

// docs/format.md numbers the six rules of a sound map. Two need other words for a firmware heap, which
// lacks a map's bins, and has a *guard* (a word of fixed value) at each end of its chunks.
const RULE_1: &str = "the chunks tile the heap, between its two guards";
const RULE_4: &str = "the lists hold each free chunk once, and nothing else";

/// Damage that reaches the end of a chunk. Damage right behind it is probably from the same write.
#[derive(Clone, Copy)]
struct Overrun {
    /// The offset of the first fault that the write caused.
    first_fault: usize,
    /// The end of the last chunk that it is known to have damaged.
    end: usize,
}

/// If `overrun` ends at `offset`, it probably did the damage there too. Returns its `first_fault` then.
fn cause_at(overrun: Option<Overrun>, offset: usize) -> Option<usize> {
    match overrun {
        Some(Overrun { first_fault, end }) if end == offset => Some(first_fault),
        _ => None,
    }
}

/// Describes the faults of the tags, and adds those of the guards and the lists.
pub fn explain(snapshot: &Snapshot, site: Site, tag_faults: &[Fault]) -> Vec<DescribedFault> {
    let mut described = Vec::new();
    let mut overrun = None;
    for &fault in tag_faults {
        let chunk = damaged_chunk(snapshot, fault);
        let follows_from =
            if fault.offset() == chunk.start { cause_at(overrun, chunk.start) } else { None };
        overrun = match fault.problem {
            Problem::TrailingTag { .. } | Problem::Unreadable { .. } => Some(Overrun {
                first_fault: follows_from.unwrap_or(fault.offset()),
                end: chunk.end(),
            }),
            _ => None,
        };
        described.push(DescribedFault {
            message: message(fault, chunk, snapshot.word),
            rule_text: if fault.rule() == 1 { RULE_1 } else { fault.rule_text() },
            region: Some(chunk.start + snapshot.word),
            follows_from,
            ..fault.into()
        });
    }
    let base = site.address as usize;
    let first_guard = base + site.geometry.first() - snapshot.word;
    let last_guard = base + site.geometry.end();
    described.extend(guard_fault(snapshot, first_guard, "in front of the first", overrun));
    described.extend(guard_fault(snapshot, last_guard, "behind the last", overrun));
    described.extend(list_fault(snapshot, site, &described));
    described
}

/// The chunk, or the run of unreadable bytes, that a fault is about.
fn damaged_chunk(snapshot: &Snapshot, fault: Fault) -> Span {
    match fault.problem {
        Problem::LeadingTag { chunk } | Problem::TrailingTag { chunk } => chunk,
        Problem::Unreadable { bytes, .. } => bytes,
        _ => match snapshot.piece_around(fault.offset()) {
            Some(piece) => piece.span,
            None => Span { start: fault.offset(), size: 2 * snapshot.word },
        },
    }
}

fn message(fault: Fault, chunk: Span, word: usize) -> String {
    let region_of_size =
        |size: usize| format!("region at {:#x} ({} bytes)", chunk.start + word, size - 2 * word);
    let is_in_use = Tag(fault.expected.unwrap_or(fault.found)).in_use();
    let part = match fault.problem {
        Problem::LeadingTag { .. } => Part::LeadingTag,
        Problem::TrailingTag { .. } => Part::TrailingTag,
        Problem::Unreadable { other_tag, .. } => {
            let cause = if other_tag.is_some() && is_in_use {
                format!(
                    "the {} seems to have been overrun",
                    region_of_size(Tag(fault.found).size())
                )
            } else {
                format!("the tags of the region at {:#x} are overwritten", chunk.start + word)
            };
            let last = chunk.end() - 1;
            return format!("{cause}; {:#x} to {last:#x} cannot be read as chunks", chunk.start);
        }
        _ => {
            let region = region_of_size(chunk.size);
            return format!(
                "the freed {region} was not merged with the one behind it, as after a double free"
            );
        }
    };
    let region = region_of_size(chunk.size);
    match BadWrite::that_damaged(part, is_in_use) {
        BadWrite::Overrun => format!(
            "the {region} was overrun: its trailing tag at {:#x} is overwritten",
            fault.offset()
        ),
        BadWrite::Underrun => {
            format!("the leading tag of the {region} is overwritten: a write in front of it")
        }
        BadWrite::AfterFree if part == Part::LeadingTag => format!(
            "the leading tag of the freed {region} is overwritten: a write after free, or past the previous region"
        ),
        BadWrite::AfterFree => format!(
            "the trailing tag of the freed {region} is overwritten: a write after free, or in front of the next region"
        ),
    }
}

/// The fault of the guard at `offset`, if it is overwritten. `side` says which guard that is.
fn guard_fault(
    snapshot: &Snapshot,
    offset: usize,
    side: &str,
    overrun: Option<Overrun>,
) -> Option<DescribedFault> {
    let found = snapshot.word_at(offset);
    if found == Tag::GUARD.0 {
        return None;
    }
    Some(DescribedFault {
        rule: 1,
        rule_text: RULE_1,
        offset,
        found,
        expected: Some(Tag::GUARD.0),
        message: format!("the guard {side} region, at {offset:#x}, is overwritten"),
        region: None,
        follows_from: cause_at(overrun, offset),
    })
}

/// The first wrong link in the free lists, if there is one.
fn list_fault(
    snapshot: &Snapshot,
    site: Site,
    earlier: &[DescribedFault],
) -> Option<DescribedFault> {
    // Links count from the start of the heap, so these spans do too.
    let base = site.address as usize;
    let free = snapshot.pieces.iter().filter(|piece| piece.status == Status::Free);
    let free: Vec<Span> =
        free.map(|piece| Span { start: piece.span.start - base, ..piece.span }).collect();
    let holder = follow_lists(&snapshot.bytes, site.geometry, &free).broken_at?;

    let mut fault = DescribedFault {
        rule: 4,
        rule_text: RULE_4,
        offset: base,
        found: snapshot.word_at(base),
        expected: None,
        message: "the free lists do not match the chunks: the index is overwritten, or a region was freed twice".into(),
        region: None,
        follows_from: None,
    };
    if holder >= site.geometry.first() {
        let region = base + holder + snapshot.word;
        let leads_nowhere = |link: &usize| {
            let target = snapshot.word_at(*link);
            target != 0 && free.binary_search_by_key(&target, |chunk| chunk.start).is_err()
        };
        let links = [region, region + snapshot.word];
        fault.offset = links.into_iter().find(leads_nowhere).unwrap_or(region);
        fault.found = snapshot.word_at(fault.offset);
        fault.region = Some(region);
        fault.message = format!(
            "a free list is broken at the freed region at {region:#x}: it was written to after its free, or freed twice"
        );
    }
    // Damaged tags can break a list. Unreadable bytes may hide a listed chunk, and a write over a
    // free chunk's leading tag usually reaches its links too. If the index is at fault and no region
    // is, any earlier fault counts as the cause.
    let explains_it = |other: &&DescribedFault| {
        let is_unreadable = other.rule == 1 && other.region.is_some();
        is_unreadable || fault.region.is_none() || other.region == fault.region
    };
    if let Some(cause) = earlier.iter().find(explains_it) {
        fault.follows_from = Some(cause.follows_from.unwrap_or(cause.offset));
    }
    Some(fault)
}
