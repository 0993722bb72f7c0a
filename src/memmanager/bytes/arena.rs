//! Tag access: the only code that knows how wide a tag is and how it is stored.

use core::borrow::BorrowMut;
use core::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::tag::{Span, Tag};

/// The length of every map, in bytes.
pub const MAP_SIZE: usize = 65_536;

/// The bytes of a map.
pub type Image = [u8; MAP_SIZE];

/// Bytes that are divided into chunks.
pub trait Arena {
    /// The width of a tag or a link.
    const WORD: usize;
    /// The start of the first chunk.
    const FIRST: usize;
    /// How many bins it takes to reach the largest chunk.
    const BINS: usize;

    /// Chunk sizes are multiples of this.
    const GRAIN: usize = 2 * Self::WORD;
    /// A chunk's two tags.
    const OVERHEAD: usize = 2 * Self::WORD;
    /// Room for the two tags and two links of a free chunk.
    const MIN_CHUNK: usize = 4 * Self::WORD;

    /// Whether a tag that says "in use" stands in front of the first chunk, so that a merge need
    /// not look out for the start.
    const GUARDED_IN_FRONT: bool = false;
    /// The same, behind the last chunk.
    const GUARDED_BEHIND: bool = false;

    /// Where the last chunk ends.
    fn end(&self) -> usize;
    /// The word must lie in the arena. An offset that comes from a user, or from a map that has
    /// not been checked, is to be compared with `end` first.
    fn word(&self, offset: usize) -> usize;
    /// The same rule holds as for `word`.
    fn set_word(&mut self, offset: usize, value: usize);

    /// A link that is about to be followed, at `offset` in the free chunk at `_holder`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn link(&self, _holder: usize, offset: usize) -> usize {
        self.word(offset)
    }

    /// The one chunk of a new memory.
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

/// An arena that owns its regions too, and can lend them out.
pub trait Bytes: Arena {
    /// Everything: headers, tags and regions.
    fn bytes(&self) -> &[u8];
    /// As `bytes`, to write to.
    fn bytes_mut(&mut self) -> &mut [u8];
}

/// A map that may hold anything, owned or borrowed: 16-bit little-endian words.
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
