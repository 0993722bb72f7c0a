//! What the faults of a dumped heap mean for the program that had it: which region is to blame.

use super::sites::Site;
use crate::dump::snapshot::{DescribedFault, Snapshot};
use crate::global::host::follow_lists;
use crate::memmanager::Fault;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::{Problem, Status};

const TILING: &str = "the chunks tile the heap, between its two guards";
const LISTS: &str = "the lists hold each free chunk once, and nothing else";

/// `faults` are those of the tags. The guards and the lists are added here.
pub fn explain(snapshot: &Snapshot, site: Site, faults: &[Fault]) -> Vec<DescribedFault> {
    let mut findings: Vec<DescribedFault> = Vec::new();
    // An overrun runs on through the tags behind it. This is where the last one was seen to end.
    let mut overrun: Option<(usize, usize)> = None;
    for &fault in faults {
        let (chunk, message) = describe(snapshot, fault);
        let is_at_start = fault.offset() == chunk.start;
        let follows_from =
            overrun.filter(|&(_, end)| end == chunk.start && is_at_start).map(|(cause, _)| cause);
        let runs_on =
            matches!(fault.problem, Problem::TrailingTag { .. } | Problem::Unreadable { .. });
        overrun = runs_on.then(|| (follows_from.unwrap_or(fault.offset()), chunk.end()));
        let rule_text = if fault.rule() == 1 { TILING } else { fault.rule_text() };
        findings.push(DescribedFault {
            message,
            rule_text,
            region: Some(chunk.start + snapshot.word),
            follows_from,
            ..fault.into()
        });
    }
    let base = site.address as usize;
    for (offset, side) in [
        (site.geometry.first() - snapshot.word, "in front of the first"),
        (site.geometry.end(), "behind the last"),
    ] {
        let (offset, expected) = (base + offset, Some(Tag::GUARD.0));
        let found = snapshot.word_at(offset);
        let follows_from = overrun.filter(|&(_, end)| end == offset).map(|(cause, _)| cause);
        let message = format!("the guard {side} region, at {offset:#x}, is overwritten");
        findings.extend((Some(found) != expected).then_some(DescribedFault {
            rule: 1,
            rule_text: TILING,
            offset,
            found,
            expected,
            message,
            region: None,
            follows_from,
        }));
    }
    findings.extend(broken_list(snapshot, site, &findings));
    findings
}

fn describe(snapshot: &Snapshot, fault: Fault) -> (Span, String) {
    let (offset, word) = (fault.offset(), snapshot.word);
    let region = |chunk: Span| {
        format!("region at {:#x} ({} bytes)", chunk.start + word, chunk.size - 2 * word)
    };
    let is_live = Tag(fault.expected.unwrap_or(fault.found)).in_use();
    match fault.problem {
        Problem::TrailingTag { chunk } if is_live => (
            chunk,
            format!(
                "the {} was overrun: its trailing tag at {offset:#x} is overwritten",
                region(chunk)
            ),
        ),
        Problem::TrailingTag { chunk } => (
            chunk,
            format!(
                "the trailing tag of the freed {} is overwritten: a write after free, or in front of the next region",
                region(chunk)
            ),
        ),
        Problem::LeadingTag { chunk } => (
            chunk,
            format!(
                "the leading tag of the {} is overwritten: a write in front of it",
                region(chunk)
            ),
        ),
        Problem::Unreadable { bytes, other_tag } => {
            let claimed = Span { size: Tag(fault.found).size(), ..bytes };
            let cause = match other_tag {
                Some(_) if is_live => format!("the {} seems to have been overrun", region(claimed)),
                _ => {
                    format!("the tags of the region at {:#x} are overwritten", bytes.start + word)
                }
            };
            (
                bytes,
                format!(
                    "{cause}; {:#x} to {:#x} cannot be read as chunks",
                    bytes.start,
                    bytes.end() - 1
                ),
            )
        }
        _ => {
            let first = snapshot
                .piece_around(offset)
                .map_or(Span { start: offset, size: 2 * word }, |piece| piece.span);
            (
                first,
                format!(
                    "the freed {} was not merged with the one behind it, as after a double free",
                    region(first)
                ),
            )
        }
    }
}

fn broken_list(
    snapshot: &Snapshot,
    site: Site,
    earlier: &[DescribedFault],
) -> Option<DescribedFault> {
    let (base, word) = (site.address as usize, snapshot.word);
    let free = snapshot.pieces.iter().filter(|piece| piece.status == Status::Free);
    let free: Vec<Span> =
        free.map(|piece| Span { start: piece.span.start - base, ..piece.span }).collect();
    let holder = follow_lists(&snapshot.bytes, site.geometry, &free).1?;
    let region = (holder >= site.geometry.first()).then_some(base + holder + word);
    let is_wrong = |link: &usize| {
        let target = snapshot.word_at(*link);
        target != 0 && free.binary_search_by_key(&target, |chunk| chunk.start).is_err()
    };
    let offset = region.map_or(base, |region| {
        [region, region + word].into_iter().find(is_wrong).unwrap_or(region)
    });
    let message = match region {
        Some(region) => format!(
            "a free list is broken at the freed region at {region:#x}: it was written to after its free, or freed twice"
        ),
        None => "the free lists do not match the chunks: the index is overwritten, or a region was freed twice".into(),
    };
    // A chunk whose tags are lost is missing from the walk, and one whose leading tag is has lost its links too.
    let cause = earlier.iter().find(|tags| {
        tags.rule == 1 && tags.region.is_some() || region.is_none() || tags.region == region
    });
    let follows_from = cause.map(|cause| cause.follows_from.unwrap_or(cause.offset));
    let found = snapshot.word_at(offset);
    Some(DescribedFault {
        rule: 4,
        rule_text: LISTS,
        offset,
        found,
        expected: None,
        message,
        region,
        follows_from,
    })
}
