//! The checker and repair. Bytes that may be damaged go in, and faults or a sound map come out.
//! Loading a map, `--check`, `--repair` and the audit of other people's allocators all use this one
//! checker.
//!
//! The checker first decides where the chunks are, even if tags are damaged. That answer is a
//! [`Tiling`]. Tags and lists are then compared with the tiling, so one wrong number gives one
//! fault and not a cascade. Start at [`check`] below. docs/format.md numbers the six rules.
//!
//! | File | Job |
//! |---|---|
//! | `tags.rs` | reads a chunk from tags that may be wrong |
//! | `tiling.rs`, `offset_set.rs` | hold the positions of the chunks |
//! | `recover.rs` | finds the chunks when some tags disagree |
//! | `style.rs`, `lists.rs` | detect the link style, and check the 18 lists |
//! | `fault.rs` | describes a broken rule |
//! | `repair.rs` | rewrites tags and links from the tiling |
//! | `index.rs` | checks the tuned finder's lists, for the firmware heap |
//! | `blame.rs` | tells an overrun from a write after free |

#[cfg(any(feature = "global", feature = "ffi"))]
pub mod blame;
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
pub(crate) use lists::{ListEvent, check_lists};
pub(crate) use offset_set::Bitmap;
pub(crate) use tiling::{Piece, Status, Tiling};
#[cfg(feature = "cli")]
pub(crate) use {offset_set::OffsetSet, recover::recover};

/// Passes every fault of `map` to `report`, and stops early if `report` returns `Break`. A sound
/// map has none.
///
/// Faults in the tags come first, by address, since the lists are checked against the tags. Faults
/// in the lists follow, bin by bin. On a sound map the cost is linear in the number of chunks.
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

/// Decides where the chunks of a map are. It gives an answer for any bytes at all.
pub(crate) fn find_chunks(map: &Image, style: LinkStyle) -> Tiling {
    // Whether, with this tiling, nothing is wrong except for one tag (rule 2).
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
    Tiling::of_sound_tags(map).unwrap_or_else(|first_bad| {
        recover::recover(map, first_bad, lists::listed_chunks(map, style), has_one_fault)
    })
}

/// Like [`check`], for a caller that has the tiling and the link style already.
pub(crate) fn faults_against<B>(
    map: &Image,
    tiling: &Tiling,
    style: LinkStyle,
    mut report: impl FnMut(Fault) -> ControlFlow<B>,
) -> ControlFlow<B> {
    check_tags(map, tiling, &mut report)?;
    check_lists(map, tiling, style, |event| match event {
        ListEvent::Fault(fault) => report(fault),
        ListEvent::Visited(_) => ControlFlow::Continue(()),
    })
}

/// Checks rules 1 to 3: the chunks cover the arena, tags are equal, and free chunks are merged.
pub(crate) fn check_tags<B>(
    map: &impl Arena,
    tiling: &Tiling<impl Bitmap>,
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

/// The fault in the tags of one piece, if any. A piece with a known status was found from one of
/// its two tags, so at most one of them is wrong.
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

fn unreadable(map: &impl Arena, bytes: Span) -> Problem {
    let other_tag =
        tags::claimed_chunk_at(map, bytes.start).map(|chunk| map.trailing_tag(chunk.end()));
    Problem::Unreadable { bytes, other_tag }
}
