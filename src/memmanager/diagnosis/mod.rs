//! Diagnosis: the one checker, behind loading, `--check`, repair and the tests.
//!
//! It first settles where the chunks are ([`tiling`]), even if tags are damaged. Tags and lists
//! are then compared with that answer, so one wrong number gives one fault and not a cascade.

mod fault;
#[cfg(feature = "global")]
pub mod index;
mod lists;
mod offset_set;
mod recover;
#[cfg(feature = "alloc")]
pub mod repair;
mod style;
pub mod tags;
mod tiling;

use core::ops::ControlFlow;

use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::{Span, Tag};
pub use fault::Fault;
#[cfg(feature = "alloc")]
pub(crate) use fault::Node;
pub(crate) use fault::Problem;
pub(crate) use lists::{Finding, check_lists};
pub(crate) use offset_set::Words;
pub(crate) use tiling::{Piece, Status, Tiling};
#[cfg(feature = "cli")]
pub(crate) use {offset_set::Marks, recover::recover};

/// Passes every fault of `map` to `report`, until that breaks. A sound map has none.
///
/// Faults of the tags come first, by address, since the lists depend on them. Those of the lists
/// follow, bin by bin. On a sound map the cost is linear in the number of chunks.
///
/// ```
/// use core::ops::ControlFlow;
/// use memmanager::{Memory, check};
///
/// let mut map = *Memory::new().as_bytes();
/// map[72] = 0;
/// let first = check(&map, ControlFlow::Break).break_value().unwrap();
/// assert_eq!((first.rule(), first.offset(), first.expected()), (2, 72, Some(65_464)));
/// ```
pub fn check<B>(
    map: &[u8; MAP_SIZE],
    report: impl FnMut(Fault) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let style = LinkStyle::detect(map);
    faults_against(map, &find_chunks(map, style), style, report)
}

/// Reads any bytes at all.
pub(crate) fn find_chunks(map: &Image, style: LinkStyle) -> Tiling {
    let has_one_fault = |tiling: &Tiling| {
        let mut faults = 0;
        let verdict = faults_against(map, tiling, style, |fault| {
            faults += 1;
            if faults == 1 && fault.rule() == 2 {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        });
        verdict.is_continue()
    };
    Tiling::of_sound_tags(map).unwrap_or_else(|stuck| {
        recover::recover(map, stuck, lists::listed_chunks(map, style), has_one_fault)
    })
}

/// [`check`], for a caller that needs the style or the tiling too.
pub(crate) fn faults_against<B>(
    map: &Image,
    tiling: &Tiling,
    style: LinkStyle,
    mut report: impl FnMut(Fault) -> ControlFlow<B>,
) -> ControlFlow<B> {
    check_tags(map, tiling, &mut report)?;
    check_lists(map, tiling, style, |finding| match finding {
        Finding::Fault(fault) => report(fault),
        Finding::Listed(_) => ControlFlow::Continue(()),
    })
}

/// Rules 1 to 3.
pub(crate) fn check_tags<B>(
    map: &impl Arena,
    tiling: &Tiling<impl Words>,
    report: &mut impl FnMut(Fault) -> ControlFlow<B>,
) -> ControlFlow<B> {
    if !tiling.confirmed {
        tiling.pieces().filter_map(|piece| tag_fault(map, piece)).try_for_each(&mut *report)?;
    }
    for first in tiling.free_chunks() {
        if tiling.is_free(first.end()) {
            let second = tiling.span_at(first.end());
            let problem = Problem::FreeNeighbours { first, second };
            report(Fault::new(map, problem, first.start, Some(first.size + second.size)))?;
        }
    }
    ControlFlow::Continue(())
}

/// What is wrong with the tags of one piece. A piece that is understood has one good tag at least.
#[inline]
pub(crate) fn tag_fault<A: Arena>(map: &A, Piece { span, status }: Piece) -> Option<Fault> {
    if status == Status::Unknown {
        return Some(Fault::new(map, unreadable(map, span), span.start, None));
    }
    let tag = Tag::new(span.size, status == Status::InUse);
    let (problem, offset) = if map.leading_tag(span.start) != tag {
        (Problem::LeadingTag { chunk: span }, span.start)
    } else if map.trailing_tag(span.end()) != tag {
        (Problem::TrailingTag { chunk: span }, span.end() - A::WORD)
    } else {
        return None;
    };
    Some(Fault::new(map, problem, offset, Some(tag.0)))
}

fn unreadable(map: &impl Arena, stretch: Span) -> Problem {
    let twin = tags::claimed_from(map, stretch.start).map(|chunk| map.trailing_tag(chunk.end()));
    Problem::Unreadable { stretch, twin }
}
