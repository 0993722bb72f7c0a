//! Reading and writing the words of a heap. Only an [`Arena`] knows how wide a word is and how it
//! is stored.

use core::borrow::BorrowMut;
use core::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::tag::{Span, Tag};

/// The length of every map, in bytes.
pub const MAP_SIZE: usize = 65_536;

/// The bytes of a map.
pub type Image = [u8; MAP_SIZE];

/// Bytes that are divided into chunks. A *word* is one tag or one link.
pub trait Arena {
    /// The bytes in a word: 2 or 4.
    const WORD: usize;
    /// The start of the first chunk.
    const FIRST: usize;
    /// How many bins it takes to reach the largest chunk.
    const BINS: usize;

    /// Every chunk size is a multiple of this many bytes, which is called a *grain*.
    const GRAIN: usize = 2 * Self::WORD;
    /// The bytes of a chunk's two tags.
    const OVERHEAD: usize = 2 * Self::WORD;
    /// The smallest chunk, which has room for the two tags and two links of a free chunk.
    const MIN_CHUNK: usize = 4 * Self::WORD;
    /// Whether a single grain is enough for a chunk, as in a `GlobalHeap<N, 8>` of up to 64 KB.
    /// Then no leftover and no padding is ever too small to become a free chunk.
    const GRAIN_HOLDS_A_CHUNK: bool = Self::GRAIN >= Self::MIN_CHUNK;

    /// Whether a [`Tag::GUARD`] stands in front of the first chunk.
    const GUARDED_IN_FRONT: bool = false;
    /// Whether a [`Tag::GUARD`] stands behind the last chunk.
    const GUARDED_BEHIND: bool = false;

    /// Where the last chunk ends.
    fn end(&self) -> usize;
    /// Reads the word at `offset`, which must lie in the arena. Compare an offset with `end` first
    /// if it comes from a user, or from a map that has not been checked.
    fn word(&self, offset: usize) -> usize;
    /// Writes the word at `offset`, which must lie in the arena.
    fn set_word(&mut self, offset: usize, value: usize);

    /// Reads a link that the caller is about to follow. The link is at `offset`, in the free chunk
    /// that starts at `_holder`. A firmware heap with run-time checks overrides this, to verify the
    /// link first.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn link(&self, _holder: usize, offset: usize) -> usize {
        self.word(offset)
    }

    /// The span that all the chunks cover together. In a new memory it is one free chunk.
    fn whole(&self) -> Span {
        Span::between(Self::FIRST, self.end())
    }

    /// The tag of the chunk that starts at `start`.
    #[inline]
    fn leading_tag(&self, start: usize) -> Tag {
        Tag(self.word(start))
    }

    /// The tag of the chunk that ends at `end`.
    #[inline]
    fn trailing_tag(&self, end: usize) -> Tag {
        Tag(self.word(end - Self::WORD))
    }

    /// The chunk at `start`, going by its leading tag.
    #[inline]
    fn span_at(&self, start: usize) -> Span {
        let size = self.leading_tag(start).size();
        Span { start, size }
    }

    /// Writes both tags of a chunk.
    #[inline]
    fn set_tags(&mut self, chunk: Span, in_use: bool) {
        let Tag(value) = Tag::new(chunk.size, in_use);
        self.set_word(chunk.start, value);
        self.set_word(chunk.end() - Self::WORD, value);
    }

    /// The bytes between a chunk's tags.
    #[inline]
    fn interior(chunk: Span) -> Range<usize> {
        chunk.start + Self::WORD..chunk.end() - Self::WORD
    }
}

/// An arena that can give out its bytes as a slice. The firmware heap cannot, because its users
/// hold pointers into those bytes.
pub trait Bytes: Arena {
    /// All of the arena's bytes: headers, tags and regions.
    fn bytes(&self) -> &[u8];
    /// The same bytes, for writing.
    fn bytes_mut(&mut self) -> &mut [u8];
}

/// A plain map, owned or borrowed, is an arena of 16-bit little-endian words. Every access is
/// bounds-checked, so the map may be damaged.
impl<B: BorrowMut<Image>> Arena for B {
    const WORD: usize = 2;
    const BINS: usize = 18;
    const FIRST: usize = Self::BINS * 2 * Self::WORD;

    #[inline]
    fn end(&self) -> usize {
        MAP_SIZE
    }

    #[inline]
    fn word(&self, offset: usize) -> usize {
        LittleEndian::read_u16(&self.bytes()[offset..]).into()
    }

    #[inline]
    fn set_word(&mut self, offset: usize, value: usize) {
        LittleEndian::write_u16(&mut self.bytes_mut()[offset..], value as u16);
    }
}

impl<B: BorrowMut<Image>> Bytes for B {
    #[inline]
    fn bytes(&self) -> &[u8] {
        self.borrow()
    }

    #[inline]
    fn bytes_mut(&mut self) -> &mut [u8] {
        self.borrow_mut()
    }
}
