//! A *tiling* says where the chunks of an arena are. It is a row of *pieces*, each of which is a
//! chunk or a run of bytes that cannot be read as chunks.

use super::offset_set::{Bitmap, MapBitmap, OffsetSet};
use super::tags::confirmed_chunks;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    InUse,
    Free,
    /// Bytes that cannot be read as chunks. There may be as few as 4.
    Unknown,
}

impl Status {
    pub fn of(tag: Tag) -> Self {
        if tag.in_use() { Self::InUse } else { Self::Free }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Piece {
    pub span: Span,
    pub status: Status,
}

/// Pieces that cover an arena from its first chunk to its end, without gap or overlap.
pub struct Tiling<W = MapBitmap> {
    starts: OffsetSet<W>,
    pub(super) free: OffsetSet<W>,
    unknown: OffsetSet<W>,
    /// Whether every piece is a chunk whose two tags agree.
    pub(super) confirmed: bool,
}

impl<W: Bitmap> Tiling<W> {
    pub(super) fn new(arena: &impl Arena) -> Self {
        let none = OffsetSet::new(arena);
        Self { starts: none.clone(), free: none.clone(), unknown: none, confirmed: false }
    }

    /// The tiling of an arena whose tags all agree. If some do not, the error is the start of the
    /// first such chunk.
    pub fn of_sound_tags(arena: &impl Arena) -> Result<Self, usize> {
        let mut tiling = Self::new(arena);
        let mut reached = arena.whole().start;
        for chunk in confirmed_chunks(arena) {
            tiling.add(chunk.start, Status::of(arena.leading_tag(chunk.start)));
            reached = chunk.end();
        }
        tiling.confirmed = reached == arena.end();
        if tiling.confirmed { Ok(tiling) } else { Err(reached) }
    }

    #[inline]
    pub(super) fn add(&mut self, start: usize, status: Status) {
        self.starts.insert(start);
        if status == Status::Free {
            self.free.insert(start);
        } else if status == Status::Unknown {
            self.unknown.insert(start);
        }
    }

    pub fn pieces(&self) -> impl Iterator<Item = Piece> {
        let piece_at = |start: usize| {
            if start < self.starts.whole.end() { Some(self.piece_at(start)) } else { None }
        };
        core::iter::successors(piece_at(self.starts.whole.start), move |piece| {
            piece_at(piece.span.end())
        })
    }

    pub fn free_chunks(&self) -> impl Iterator<Item = Span> {
        self.free.starts().map(|start| self.span_at(start))
    }

    #[inline]
    pub fn is_free(&self, start: usize) -> bool {
        self.free.contains(start)
    }

    #[inline]
    pub fn span_at(&self, start: usize) -> Span {
        Span::between(start, self.starts.next_after(start))
    }

    #[inline]
    pub fn piece_at(&self, start: usize) -> Piece {
        let status = if self.is_free(start) {
            Status::Free
        } else if self.unknown.contains(start) {
            Status::Unknown
        } else {
            Status::InUse
        };
        Piece { span: self.span_at(start), status }
    }

    /// The piece that covers `offset`, which lies among the chunks.
    pub fn piece_around(&self, offset: usize) -> Piece {
        self.piece_at(self.starts.last_at_or_before(offset))
    }
}
