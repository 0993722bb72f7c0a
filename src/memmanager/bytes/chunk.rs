//! Addresses and chunks as users see them.

use core::fmt;

use super::arena::Arena;
use super::tag::Span;

/// The offset of a region's first byte from the start of the memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub usize);

impl Address {
    #[inline]
    pub(crate) fn of_chunk<A: Arena>(start: usize) -> Self {
        Self(start + A::WORD)
    }

    /// Where the region's chunk would start. For an address below one word, the result wraps round
    /// to a huge offset, which every later check rejects.
    #[inline]
    pub(crate) fn chunk_start<A: Arena>(self) -> usize {
        self.0.wrapping_sub(A::WORD)
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A chunk, in use or free.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Chunk {
    /// The offset of the leading tag.
    pub start: usize,
    /// Its length, both tags included.
    pub size: usize,
    /// The first byte after the leading tag.
    pub address: Address,
    /// The number of bytes between the tags.
    pub capacity: usize,
    /// Whether it is allocated.
    pub in_use: bool,
}

impl Chunk {
    pub(crate) fn new<A: Arena>(span: Span, in_use: bool) -> Self {
        Self {
            start: span.start,
            size: span.size,
            address: Address::of_chunk::<A>(span.start),
            capacity: span.size - A::OVERHEAD,
            in_use,
        }
    }

    /// The offset just past the trailing tag, where the next chunk starts.
    pub fn end(&self) -> usize {
        self.start + self.size
    }
}

/// What lies at an offset. It prints as the reason why a free there is refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Before the first chunk.
    Headers,
    /// Somewhere in this chunk.
    Within(Chunk),
    /// Past the last chunk.
    Outside,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Headers => write!(f, "in the headers, before the first chunk"),
            Self::Within(chunk) if chunk.in_use => {
                write!(f, "inside the region at {}", chunk.address)
            }
            Self::Within(chunk) => write!(
                f,
                "already free (in the free chunk of {} bytes at {})",
                chunk.size, chunk.start
            ),
            Self::Outside => write!(f, "outside the map"),
        }
    }
}
