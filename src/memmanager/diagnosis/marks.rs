//! A set of places where a chunk could start or end.

use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};

const BITS: usize = u64::BITS as usize;

/// Holds multiples of 4, from 0 to the size of a map inclusive.
#[derive(Clone)]
pub struct Marks([u64; MAP_SIZE / Image::GRAIN / BITS + 1]);

impl Marks {
    pub fn new() -> Self {
        Self([0; _])
    }

    #[inline]
    fn position(offset: usize) -> (usize, usize) {
        let index = offset / Image::GRAIN;
        (index / BITS, index % BITS)
    }

    /// Returns whether `offset` is new to the set.
    #[inline]
    pub fn insert(&mut self, offset: usize) -> bool {
        let is_new = !self.contains(offset);
        let (word, bit) = Self::position(offset);
        self.0[word] |= 1 << bit;
        is_new
    }

    #[inline]
    pub fn contains(&self, offset: usize) -> bool {
        let (word, bit) = Self::position(offset);
        self.0[word] >> bit & 1 == 1
    }

    /// The lowest member above `offset`, or else the end of the map.
    #[inline]
    pub fn next_after(&self, offset: usize) -> usize {
        let (mut word, bit) = Self::position(offset);
        let mut bits = self.0[word] & (!1 << bit);
        while bits == 0 {
            word += 1;
            let Some(&next) = self.0.get(word) else {
                return MAP_SIZE;
            };
            bits = next;
        }
        (word * BITS + bits.trailing_zeros() as usize) * Image::GRAIN
    }

    /// The highest member that is at most `offset`, or else 0.
    pub fn last_until(&self, offset: usize) -> usize {
        let (last, bit) = Self::position(offset);
        let highest = |word: usize| {
            let mask = if word == last { u64::MAX >> (BITS - 1 - bit) } else { u64::MAX };
            Some(word * BITS + (self.0[word] & mask).checked_ilog2()? as usize)
        };
        (0..=last).rev().find_map(highest).unwrap_or(0) * Image::GRAIN
    }

    /// The members where a chunk could start, in increasing order.
    pub fn starts(&self) -> impl Iterator<Item = usize> {
        let after = |offset: usize| Some(self.next_after(offset)).filter(|&next| next < MAP_SIZE);
        core::iter::successors(after(Image::FIRST - Image::GRAIN), move |&start| after(start))
    }
}
