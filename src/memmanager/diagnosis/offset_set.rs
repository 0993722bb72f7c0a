//! A set of offsets in an arena, stored as one bit for each grain.

use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::Span;

const BITS: usize = u64::BITS as usize;

/// The storage of an [`OffsetSet`]. It is an array for a map, so that checking a map needs no
/// allocator, and a `Vec` for a dumped heap of any size.
pub trait Bitmap: AsRef<[u64]> + AsMut<[u64]> + Clone {
    fn zeroed(length: usize) -> Self;
}

pub type MapBitmap = [u64; MAP_SIZE / Image::GRAIN / BITS + 1];

impl Bitmap for MapBitmap {
    fn zeroed(_: usize) -> Self {
        [0; _]
    }
}

#[cfg(feature = "cli")]
impl Bitmap for Vec<u64> {
    fn zeroed(length: usize) -> Self {
        vec![0; length]
    }
}

/// A set of offsets at which a chunk could start or end. Any other offset among the chunks is
/// rounded down to such an offset.
#[derive(Clone)]
pub struct OffsetSet<W = MapBitmap> {
    words: W,
    pub whole: Span,
    grain_bits: u32,
}

impl<W: Bitmap> OffsetSet<W> {
    pub fn new<A: Arena>(arena: &A) -> Self {
        let whole = arena.whole();
        Self {
            words: W::zeroed(whole.size / A::GRAIN / BITS + 1),
            whole,
            grain_bits: A::GRAIN.ilog2(),
        }
    }

    /// Which word of the bitmap stands for `offset`, and which bit of that word.
    #[inline]
    fn position(&self, offset: usize) -> (usize, usize) {
        let index = offset.wrapping_sub(self.whole.start) >> self.grain_bits;
        (index / BITS, index % BITS)
    }

    #[inline]
    fn offset(&self, word: usize, bit: u32) -> usize {
        self.whole.start + ((word * BITS + bit as usize) << self.grain_bits)
    }

    /// Returns whether `offset` is new to the set.
    #[inline]
    pub fn insert(&mut self, offset: usize) -> bool {
        let is_new = !self.contains(offset);
        let (word, bit) = self.position(offset);
        self.words.as_mut()[word] |= 1 << bit;
        is_new
    }

    #[inline]
    pub fn contains(&self, offset: usize) -> bool {
        let (word, bit) = self.position(offset);
        self.words.as_ref().get(word).is_some_and(|bits| bits >> bit & 1 == 1)
    }

    /// The lowest member above `offset`, or else the end of the last chunk.
    #[inline]
    pub fn next_after(&self, offset: usize) -> usize {
        let words = self.words.as_ref();
        let (mut word, bit) = self.position(offset);
        let mut bits = words[word] & (!1 << bit);
        while bits == 0 {
            word += 1;
            let Some(&next) = words.get(word) else {
                return self.whole.end();
            };
            bits = next;
        }
        self.offset(word, bits.trailing_zeros())
    }

    /// The highest member that is at most `offset`, or else the start of the first chunk.
    pub fn last_at_or_before(&self, offset: usize) -> usize {
        let (last, bit) = self.position(offset);
        let highest = |word: usize| {
            let mask = if word == last { u64::MAX >> (BITS - 1 - bit) } else { u64::MAX };
            Some(self.offset(word, (self.words.as_ref()[word] & mask).checked_ilog2()?))
        };
        (0..=last).rev().find_map(highest).unwrap_or(self.whole.start)
    }

    /// The members where a chunk could start, in increasing order.
    pub fn starts(&self) -> impl Iterator<Item = usize> {
        let after = |&offset: &usize| {
            let next = self.next_after(offset);
            if next < self.whole.end() { Some(next) } else { None }
        };
        let start = self.whole.start;
        let first = if self.contains(start) { Some(start) } else { after(&start) };
        core::iter::successors(first, after)
    }
}
