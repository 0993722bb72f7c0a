//! Catches a mistake when it happens, under `debug_assertions` or the `checked` feature.
//!
//! A free chunk is all zeros but for its tags and the links in use, so a stale tag fools nothing and
//! a write after free shows. What a region has beyond its request holds `FILLER`. No chunk moves.

use super::mistake::Mistake::{Overrun, Stray, WriteAfterFree};
use super::raw::{CHECKED, Raw};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::tags::{confirmed_chunk_at, confirmed_chunk_before, free_chunk_at};
use crate::memmanager::free_lists::chain::{self, NONE};
use crate::memmanager::free_lists::{Finder, FitOrder, find_and_remove};

const FILLER: u8 = 0xa5;

impl<const WORD: usize> Raw<WORD> {
    pub fn verify_link(&self, holder: usize, link: usize) {
        if link != NONE && self.is_checking() && free_chunk_at(self, link).is_none() {
            self.stop_at(link, WriteAfterFree, holder + WORD);
        }
    }

    /// Before the region at `offset`, which was asked for with `size` bytes, is freed or resized.
    pub fn verify_region(&self, offset: usize, size: usize) {
        let start = offset.wrapping_sub(WORD);
        let chunk = match confirmed_chunk_at(self, start) {
            Some(chunk) if self.leading_tag(start).in_use() => chunk,
            _ => self.stop_at(start, Stray, offset),
        };
        let (end, unused) = (chunk.end() - WORD, (chunk.size - 2 * WORD).wrapping_sub(size));
        if unused < Self::MIN_CHUNK && !self.holds_only(FILLER, end - unused, end) {
            self.stop(Overrun, offset);
        }
        // A neighbour whose tag says "free" is about to be merged with.
        if !self.trailing_tag(start).in_use() && confirmed_chunk_before(self, start).is_none() {
            self.stop_at(start, Overrun, offset);
        } else if self.leading_tag(chunk.end()) != Tag::GUARD
            && confirmed_chunk_at(self, chunk.end()).is_none()
        {
            self.stop_at(chunk.end(), Overrun, offset);
        }
    }

    /// The bytes of `chunk` from `from` on were free until now.
    pub fn verify_and_fill(&self, chunk: Span, from: usize) {
        if !self.holds_only(0, from, chunk.end() - WORD) {
            self.stop(WriteAfterFree, from);
        }
        self.fill(FILLER, from, chunk.end() - WORD);
    }

    pub fn fill(&self, byte: u8, from: usize, end: usize) {
        // SAFETY: callers pass bytes of the heap that no user has.
        unsafe { self.pointer(from).as_ptr().write_bytes(byte, end.saturating_sub(from)) }
    }

    fn holds_only(&self, byte: u8, mut from: usize, end: usize) -> bool {
        // SAFETY: as in `fill`, and they were all written by that.
        while from < end && unsafe { *self.pointer(from).as_ptr() } == byte {
            from += 1;
        }
        from >= end
    }
}

/// A finder that, in a checked heap, verifies each chunk as it comes out, and wipes its own traces.
pub struct Checked<F>(pub F);

impl<const WORD: usize, F: FitOrder<Raw<WORD>>> FitOrder<Raw<WORD>> for Checked<F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut Raw<WORD>, chunk: Span) {
        self.0.insert(arena, chunk);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut Raw<WORD>, chunk: Span) {
        if !arena.is_checking() {
            return self.0.remove(arena, chunk);
        } else if free_chunk_at(arena, chunk.start) != Some(chunk) {
            arena.stop_at(chunk.start, WriteAfterFree, chunk.start + WORD);
        }
        let (next, _) = (chain::next(arena, chunk.start), chain::previous(arena, chunk.start));
        self.0.remove(arena, chunk);
        // The backward link of a new head means nothing, and would lead to no free chunk.
        if next != NONE && arena.word(next + 2 * WORD) == chunk.start {
            arena.set_word(next + 2 * WORD, NONE);
        }
        let is_in_tree = WORD == 4 && chunk.size >= arena.geometry.classes * 2 * WORD;
        arena.fill(0, chunk.start, chunk.start + if is_in_tree { 5 * WORD } else { 3 * WORD });
        arena.set_word(chunk.end() - WORD, 0);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &Raw<WORD>, size: usize) -> Option<Span> {
        self.0.best_fit(arena, size)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_if(
        &mut self,
        arena: &mut Raw<WORD>,
        size: usize,
        is_wanted: impl Fn(Span) -> bool,
    ) -> Option<Span> {
        if CHECKED {
            find_and_remove(self, arena, size, is_wanted)
        } else {
            self.0.take_if(arena, size, is_wanted)
        }
    }

    fn after(&self, arena: &Raw<WORD>, chunk: Span) -> Option<Span> {
        self.0.after(arena, chunk)
    }

    fn largest(&self, arena: &Raw<WORD>) -> Option<usize> {
        self.0.largest(arena)
    }
}

/// A free is trusted, or else verified by the tags.
impl<const WORD: usize, F: FitOrder<Raw<WORD>>> Finder<Raw<WORD>> for Checked<F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_live(&mut self, _: usize, _: bool) {}

    fn is_live(&self, arena: &Raw<WORD>, start: usize) -> bool {
        confirmed_chunk_at(arena, start).is_some() && arena.leading_tag(start).in_use()
    }
}
