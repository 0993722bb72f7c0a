//! A set of places where a chunk could start or end.

use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::Span;

const BITS: usize = u64::BITS as usize;

/// Where the bits are kept: on the stack for a map, so that checking one needs no allocator.
pub trait Words: AsRef<[u64]> + AsMut<[u64]> + Clone {
    fn zeroed(length: usize) -> Self;
}

pub type MapWords = [u64; MAP_SIZE / Image::GRAIN / BITS + 1];

impl Words for MapWords {
    fn zeroed(_: usize) -> Self {
        [0; _]
    }
}

#[cfg(feature = "cli")]
impl Words for Vec<u64> {
    fn zeroed(length: usize) -> Self {
        vec![0; length]
    }
}

/// Holds an arena's boundaries, from the start of its first chunk to the end of its last.
#[derive(Clone)]
pub struct Marks<W = MapWords> {
    words: W,
    pub whole: Span,
    grain_bits: u32,
}

impl<W: Words> Marks<W> {
    pub fn new<A: Arena>(arena: &A) -> Self {
        let whole = arena.whole();
        Self {
            words: W::zeroed(whole.size / A::GRAIN / BITS + 1),
            whole,
            grain_bits: A::GRAIN.ilog2(),
        }
    }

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
        let (is_new, (word, bit)) = (!self.contains(offset), self.position(offset));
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
        let (words, (mut word, bit)) = (self.words.as_ref(), self.position(offset));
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
    pub fn last_until(&self, offset: usize) -> usize {
        let (last, bit) = self.position(offset);
        let highest = |word: usize| {
            let mask = if word == last { u64::MAX >> (BITS - 1 - bit) } else { u64::MAX };
            Some(self.offset(word, (self.words.as_ref()[word] & mask).checked_ilog2()?))
        };
        (0..=last).rev().find_map(highest).unwrap_or(self.whole.start)
    }

    /// The members where a chunk could start, in increasing order.
    pub fn starts(&self) -> impl Iterator<Item = usize> {
        let after =
            |offset: usize| Some(self.next_after(offset)).filter(|&next| next < self.whole.end());
        let first = self.whole.start;
        core::iter::successors(
            if self.contains(first) { Some(first) } else { after(first) },
            move |&start| after(start),
        )
    }
}
