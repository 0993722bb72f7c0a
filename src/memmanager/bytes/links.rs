//! Where a map keeps its links, and what they point at. Implementations of the assignment disagree
//! on what a link points at, so there are three [`LinkStyle`]s.
//!
//! Each bin is a circular, doubly linked list. A *node* is a member of such a list: the bin's
//! header or a free chunk. A node is named by its offset.

use core::fmt;

use super::arena::{Arena, Image, MAP_SIZE};
use super::tag::Span;
use Direction::{Backward, Forward};

const HEADER_SIZE: usize = 2 * Image::WORD;

/// Which of a node's two links.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Forward, Backward];

    fn opposite(self) -> Self {
        match self {
            Forward => Backward,
            Backward => Forward,
        }
    }

    /// The offset at which `node` keeps this link.
    #[inline]
    pub fn slot(self, node: usize) -> usize {
        let tag = if is_header(node) { 0 } else { Image::WORD };
        self.in_header::<Image>(node + tag)
    }

    /// The offset of this link in the header at `header`.
    #[inline]
    pub fn in_header<A: Arena>(self, header: usize) -> usize {
        match self {
            Forward => header,
            Backward => header + A::WORD,
        }
    }

    /// The offset of this link in the free chunk at `start`. The links follow the leading tag.
    #[inline]
    pub fn in_chunk<A: Arena>(self, start: usize) -> usize {
        self.in_header::<A>(start + A::WORD)
    }
}

impl fmt::Display for Direction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Forward { "forward" } else { "backward" })
    }
}

/// The offset of a bin's header.
#[inline]
pub fn header_of(bin: usize) -> usize {
    bin * HEADER_SIZE
}

/// The bin whose header is at this offset.
pub fn bin_at(header: usize) -> usize {
    header / HEADER_SIZE
}

/// The offsets of all 18 headers.
pub fn headers() -> impl Iterator<Item = usize> + Clone {
    (0..Image::BINS).map(header_of)
}

#[inline]
pub fn is_header(node: usize) -> bool {
    node < Image::FIRST
}

/// What the links of a stored map point at. The tags are the same in every style.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum LinkStyle {
    /// The start of a chunk or of a header.
    #[default]
    Chunk,
    /// A chunk's user data, or the start of a header.
    Data,
    /// The neighbour's opposite link. A forward link points at the next node's backward link, and a
    /// backward link points at the previous node's forward link.
    Crossed,
}

impl LinkStyle {
    pub(crate) const ALL: [Self; 3] = [Self::Chunk, Self::Data, Self::Crossed];

    /// `"chunk"`, `"data"` or `"crossed"`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Chunk => "chunk",
            Self::Data => "data",
            Self::Crossed => "crossed",
        }
    }

    /// Whether following the `way` link of `node`, and then the opposite link, leads back to
    /// `node`.
    pub(crate) fn is_mirrored(self, map: &Image, way: Direction, node: usize) -> bool {
        let neighbour = self.follow(map, way, node);
        neighbour.and_then(|other| self.follow(map, way.opposite(), other)) == Some(node)
    }

    /// The number that this style stores for a link to the node `target`.
    pub(crate) fn encode(self, way: Direction, target: usize) -> usize {
        match self {
            Self::Chunk => target,
            Self::Data => Forward.slot(target),
            Self::Crossed => way.opposite().slot(target),
        }
    }

    /// A link is its target's offset plus a *bias*. Returns the bias of a link to a header, and the
    /// bias of a link to a chunk.
    pub(crate) fn biases(self, way: Direction) -> (usize, usize) {
        (self.encode(way, 0), self.encode(way, Image::FIRST) - Image::FIRST)
    }

    /// The node that a link of `node` points at, or `None` if no node could be at that offset.
    pub(crate) fn follow(self, map: &Image, way: Direction, node: usize) -> Option<usize> {
        let value = map.word(way.slot(node));
        let (to_header, to_chunk) = self.biases(way);
        let (target, possible) = if is_header(value) {
            (value.checked_sub(to_header)?, 0..=Image::FIRST - HEADER_SIZE)
        } else {
            (value - to_chunk, Image::FIRST..=MAP_SIZE - Image::MIN_CHUNK)
        };
        if target.is_multiple_of(Image::GRAIN) && possible.contains(&target) {
            Some(target)
        } else {
            None
        }
    }

    /// Rewrites the links of a sound map from this style to `to`, and touches nothing else.
    pub(crate) fn convert(self, map: &mut Image, to: Self) {
        if self == to {
            return;
        }
        for header in headers() {
            let mut node = header;
            while let Some(next) = self.follow(map, Forward, node) {
                to.join(map, node, next);
                if next == header {
                    break;
                }
                node = next;
            }
        }
    }

    /// Makes `second` follow `first`.
    #[inline]
    pub(crate) fn join(self, map: &mut impl Arena, first: usize, second: usize) {
        map.set_word(Forward.slot(first), self.encode(Forward, second));
        map.set_word(Backward.slot(second), self.encode(Backward, first));
    }

    /// Writes all 18 lists anew. `free` must give the free chunks from the smallest up.
    pub(crate) fn rebuild_lists(self, map: &mut Image, free: impl Iterator<Item = Span>) {
        let mut tails: [usize; Image::BINS] = core::array::from_fn(header_of);
        for Span { start, size } in free {
            let tail = &mut tails[super::bins::bin_of::<Image>(size)];
            self.join(map, *tail, start);
            *tail = start;
        }
        for (tail, header) in tails.into_iter().zip(headers()) {
            self.join(map, tail, header);
        }
    }
}

impl fmt::Display for LinkStyle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
