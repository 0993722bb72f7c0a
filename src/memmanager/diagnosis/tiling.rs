//! Where the chunks of a map are, as far as its tags tell.

use super::marks::Marks;
use super::recover::recover;
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::{Span, Tag};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    InUse,
    Free,
    /// A stretch that cannot be read as chunks. It may be as short as 4 bytes.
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

/// Pieces that cover a map from its first chunk to its end, without gap or overlap.
pub struct Tiling {
    starts: Marks,
    pub(super) free: Marks,
    unknown: Marks,
    /// Every piece is a chunk whose two tags agree.
    pub(super) confirmed: bool,
}

impl Tiling {
    pub(super) fn new() -> Self {
        Self { starts: Marks::new(), free: Marks::new(), unknown: Marks::new(), confirmed: false }
    }

    /// Reads any bytes at all.
    pub fn survey(map: &Image, style: LinkStyle) -> Self {
        let mut tiling = Self::new();
        let mut reached = Image::FIRST;
        for chunk in confirmed_chunks(map) {
            tiling.add(chunk.start, Status::of(map.leading_tag(chunk.start)));
            reached = chunk.end();
        }
        tiling.confirmed = reached == MAP_SIZE;
        if tiling.confirmed { tiling } else { recover(map, style, reached) }
    }

    #[inline]
    pub(super) fn add(&mut self, start: usize, status: Status) {
        self.starts.insert(start);
        match status {
            Status::InUse => false,
            Status::Free => self.free.insert(start),
            Status::Unknown => self.unknown.insert(start),
        };
    }

    pub fn pieces(&self) -> impl Iterator<Item = Piece> {
        let piece_at = |start: usize| (start < MAP_SIZE).then(|| self.piece_at(start));
        core::iter::successors(piece_at(Image::FIRST), move |piece| piece_at(piece.span.end()))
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

    /// The piece that covers `offset`, which lies past the headers.
    pub fn piece_around(&self, offset: usize) -> Piece {
        self.piece_at(self.starts.last_until(offset))
    }
}

#[inline]
fn is_chunk_size(size: usize) -> bool {
    size >= Image::MIN_CHUNK && size.is_multiple_of(Image::GRAIN)
}

/// The chunk that the leading tag at `start` describes, if there could be one.
#[inline]
pub fn claimed_from(map: &Image, start: usize) -> Option<Span> {
    (start < MAP_SIZE)
        .then(|| map.span_at(start))
        .filter(|chunk| is_chunk_size(chunk.size) && chunk.end() <= MAP_SIZE)
}

/// The chunk that the trailing tag before `end` describes, if there could be one.
pub fn claimed_until(map: &Image, end: usize) -> Option<Span> {
    let size = map.trailing_tag(end).size();
    (is_chunk_size(size) && Image::FIRST + size <= end).then(|| Span::between(end - size, end))
}

#[inline]
fn tags_agree(map: &Image, chunk: Span) -> bool {
    map.leading_tag(chunk.start) == map.trailing_tag(chunk.end())
}

/// The chunk at `start`, if both of its tags agree.
#[inline]
pub fn confirmed_from(map: &Image, start: usize) -> Option<Span> {
    claimed_from(map, start).filter(|&chunk| tags_agree(map, chunk))
}

/// The chunk before `end`, if both of its tags agree.
pub fn confirmed_until(map: &Image, end: usize) -> Option<Span> {
    claimed_until(map, end).filter(|&chunk| tags_agree(map, chunk))
}

/// The chunks from the first one on, for as long as their tags agree.
pub fn confirmed_chunks(map: &Image) -> impl Iterator<Item = Span> {
    core::iter::successors(confirmed_from(map, Image::FIRST), |chunk| {
        confirmed_from(map, chunk.end())
    })
}
