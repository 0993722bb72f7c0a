//! The boundary tag, which stands at both ends of every chunk, and the span of bytes of a chunk.

use core::fmt;

/// A chunk's size, with bit 0 set if the chunk is in use. Sizes are even, so that bit is spare.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tag(pub usize);

impl Tag {
    const IN_USE: usize = 1;
    /// A tag that says "0 bytes, in use". Some heaps put one in front of the first chunk and one
    /// behind the last, so that a merge stops there without a bounds check.
    pub const GUARD: Self = Self(Self::IN_USE);

    #[inline]
    pub fn new(size: usize, in_use: bool) -> Self {
        Self(if in_use { size | Self::IN_USE } else { size })
    }

    #[inline]
    pub fn size(self) -> usize {
        self.0 & !Self::IN_USE
    }

    #[inline]
    pub fn in_use(self) -> bool {
        self.0 & Self::IN_USE != 0
    }
}

/// Where a chunk lies, tags included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Span {
    pub start: usize,
    pub size: usize,
}

impl Span {
    #[inline]
    pub fn between(start: usize, end: usize) -> Self {
        let size = end - start;
        Self { start, size }
    }

    #[inline]
    pub fn end(self) -> usize {
        self.start + self.size
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let status = if self.in_use() { "in use" } else { "free" };
        write!(f, "{} ({} bytes, {status})", self.0, self.size())
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({} bytes)", self.start, self.size)
    }
}
