//! Turns any 65,536 bytes into a sound map, changing only tags and links.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;
use core::convert::Infallible;
use core::fmt;
use core::ops::ControlFlow;

use super::{ListEvent, Node, Piece, Status, Tiling, check_lists, find_chunks, tag_fault};
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::links::{Direction, headers};
use crate::memmanager::bytes::tag::{Span, Tag};

/// One thing that [`repair`] did. It prints as a sentence, whose wording may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Change {
    offset: usize,
    action: Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Action {
    RestoredTag {
        chunk: usize,
        old: u16,
        new: Tag,
    },
    Merged {
        first: Span,
        second: Span,
    },
    KeptInUse {
        bytes: Span,
    },
    /// A *sliver* is 4 unreadable bytes, which are too few for a chunk of their own.
    JoinedSliver,
    Relinked {
        node: usize,
        way: Direction,
        old: usize,
        new: usize,
    },
}

impl Change {
    /// Where the change begins.
    pub fn offset(&self) -> usize {
        self.offset
    }

    /// Whether the change is a guess, because it concerns bytes that could not be read as chunks.
    pub fn is_guess(&self) -> bool {
        matches!(self.action, Action::KeptInUse { .. } | Action::JoinedSliver)
    }
}

/// Makes `map` sound, in the link style that matches it best, and returns what was changed.
///
/// A destroyed tag is restored from the chunk's other tag, free neighbours are merged, and the
/// lists are rebuilt. Bytes that cannot be read as chunks become one chunk in use, so that no data
/// is given up. A sound map is left as it is.
pub fn repair(map: &mut [u8; MAP_SIZE]) -> Vec<Change> {
    let style = LinkStyle::detect(map);
    let tiling = find_chunks(map, style);
    let ranks = list_ranks(map, &tiling, style);
    let mut changes = Vec::new();

    let mut chunks = settle_chunks(map, &tiling, &mut changes);
    for chunk in &chunks {
        map.set_tags(chunk.span, chunk.status != Status::Free);
    }

    chunks.retain(|chunk| chunk.status == Status::Free);
    chunks.sort_by_key(|chunk| (chunk.span.size, ranks.get(&chunk.span.start)));
    let free = chunks.iter().map(|chunk| chunk.span);
    let before: Vec<u8> = map.to_vec();
    style.rebuild_lists(map, free.clone());
    for node in headers().chain(free.map(|chunk| chunk.start)) {
        for way in Direction::BOTH {
            let offset = way.slot(node);
            let old = usize::from(u16::from_le_bytes([before[offset], before[offset + 1]]));
            let new = map.word(offset);
            if new != old {
                changes.push(Change { offset, action: Action::Relinked { node, way, old, new } });
            }
        }
    }
    changes
}

/// Maps the start of each listed chunk to its position in a walk over the lists. Repair uses this
/// to keep the order among chunks of equal size.
fn list_ranks(map: &Image, tiling: &Tiling, style: LinkStyle) -> BTreeMap<usize, usize> {
    let mut ranks = BTreeMap::new();
    let ControlFlow::Continue(()) = check_lists::<Infallible>(map, tiling, style, |event| {
        if let ListEvent::Visited(start) = event {
            ranks.insert(start, ranks.len());
        }
        ControlFlow::Continue(())
    });
    ranks
}

/// The chunks that the repaired map will have. Each difference from the present chunks is added to
/// `changes`.
fn settle_chunks(map: &Image, tiling: &Tiling, changes: &mut Vec<Change>) -> Vec<Piece> {
    let is_sliver = |piece: &Piece| piece.span.size < Image::MIN_CHUNK;
    let mut chunks: Vec<Piece> = Vec::new();
    for piece in tiling.pieces() {
        let Piece { span, status } = piece;
        if status == Status::Unknown {
            let action = if is_sliver(&piece) {
                Action::JoinedSliver
            } else {
                Action::KeptInUse { bytes: span }
            };
            changes.push(Change { offset: span.start, action });
        } else if let Some(fault) = tag_fault(map, piece) {
            let new = Tag::new(span.size, status == Status::InUse);
            let action = Action::RestoredTag { chunk: span.start, old: fault.found(), new };
            changes.push(Change { offset: fault.offset(), action });
        }

        match chunks.last_mut() {
            Some(last) if is_sliver(last) => {
                *last = Piece { span: Span::between(last.span.start, span.end()), status };
            }
            Some(last) if is_sliver(&piece) => last.span.size += span.size,
            Some(last) if last.status == Status::Free && status == Status::Free => {
                let action = Action::Merged { first: last.span, second: span };
                changes.push(Change { offset: last.span.start, action });
                last.span.size += span.size;
            }
            _ => chunks.push(piece),
        }
    }
    chunks
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.action {
            Action::RestoredTag { chunk, old, new } => {
                let end = if self.offset == chunk { "leading" } else { "trailing" };
                write!(f, "restored the {end} tag of the chunk at {chunk} from {old} to {new}")
            }
            Action::Merged { first, second } => {
                write!(f, "merged the free chunks at {first} and {second}")
            }
            Action::KeptInUse { bytes } => {
                write!(f, "a guess: kept the unreadable stretch at {bytes} as one chunk in use")
            }
            Action::JoinedSliver => {
                write!(f, "a guess: joined 4 bytes, too few for a chunk, to the chunk beside them")
            }
            Action::Relinked { node, way, old, new } => {
                write!(f, "changed the {way} link of {} from {old} to {new}", Node(node))
            }
        }
    }
}
