//! Catches a user's mistake when it happens, under `debug_assertions` or the `checked` feature.
//!
//! A checked heap keeps known bytes wherever the user must not write, and verifies them later:
//!
//! ```text
//! free chunk     | tag | links | 00 00 00 00 00 00 00 | tag |    a write after free shows
//! chunk in use   | tag | the requested bytes | a5 a5  | tag |    an overrun shows
//! ```
//!
//! The zeros also wipe the tags of merged chunks, so a second free cannot find its old tags. The
//! checks take no extra room, so every region lies where it does in an unchecked heap.

use super::mistake::Mistake;
use super::raw::{CHECKED, Raw};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::Direction::Backward;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::blame::BadWrite;
use crate::memmanager::diagnosis::tags::{
    confirmed_chunk_at, confirmed_chunk_before, free_chunk_at,
};
use crate::memmanager::free_lists::chain::{self, NONE};
use crate::memmanager::free_lists::{Finder, FitOrder, find_and_remove};

/// Fills the bytes that a region has beyond its request.
const FILLER: u8 = 0xa5;

const OVERRUN: Mistake = Mistake::Write(BadWrite::Overrun);
const WRITE_AFTER_FREE: Mistake = Mistake::Write(BadWrite::AfterFree);

impl<const WORD: usize, const GRAIN: usize> Raw<WORD, GRAIN> {
    /// Verifies that a `link`, read from the free chunk at `holder`, leads to a free chunk.
    pub fn verify_link(&self, holder: usize, link: usize) {
        if link != NONE && self.is_checking() && free_chunk_at(self, link).is_none() {
            self.find_cause_and_stop(link, WRITE_AFTER_FREE, holder + WORD);
        }
    }

    /// Verifies the region at `offset`, and its neighbours, before it is freed or resized. `size`
    /// is what the region was last asked to hold.
    pub fn verify_region(&self, offset: usize, size: usize) {
        let start = offset.wrapping_sub(WORD);
        let chunk = match confirmed_chunk_at(self, start) {
            Some(chunk) if self.leading_tag(start).in_use() => chunk,
            _ => self.find_cause_and_stop(start, Mistake::StrayPointer, offset),
        };
        let end = chunk.end() - WORD;
        let spare = (chunk.size - Self::OVERHEAD).wrapping_sub(size);
        // A chunk always has fewer than `MIN_CHUNK` spare bytes. A larger `spare` means that the
        // caller's `size` is wrong, and then the filler cannot be checked.
        // SAFETY: the spare bytes are inside a confirmed chunk, and are not the user's.
        if spare < Self::MIN_CHUNK && !unsafe { self.holds_only(FILLER, end - spare, end) } {
            self.stop(OVERRUN, offset);
        }
        // A merge is about to trust the tags of both neighbours.
        if !self.trailing_tag(start).in_use() && confirmed_chunk_before(self, start).is_none() {
            self.find_cause_and_stop(start, OVERRUN, offset);
        }
        let next = chunk.end();
        if self.leading_tag(next) != Tag::GUARD && confirmed_chunk_at(self, next).is_none() {
            self.find_cause_and_stop(next, OVERRUN, offset);
        }
    }

    /// Verifies that a chunk holds only zeros from the offset `from` up to its trailing tag, and fills
    /// those bytes with `FILLER`. The chunk was just allocated or resized, so any other byte there
    /// shows a write after free.
    pub fn verify_and_fill(&self, chunk: Span, from: usize) {
        let end = chunk.end() - WORD;
        // SAFETY: the bytes are inside the chunk, and the user has not been given them yet.
        unsafe {
            if !self.holds_only(0, from, end) {
                self.stop(WRITE_AFTER_FREE, from);
            }
            self.fill(FILLER, from, end);
        }
    }
}

/// Wraps a *finder*, which keeps the free lists. In a checked heap, the wrapper verifies each chunk
/// that leaves the lists, and zeroes that chunk's tags and links. In an unchecked heap it only passes
/// the calls on.
pub(super) struct Checked<F>(pub F);

impl<const WORD: usize, const GRAIN: usize, F: FitOrder<Raw<WORD, GRAIN>>>
    FitOrder<Raw<WORD, GRAIN>> for Checked<F>
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut Raw<WORD, GRAIN>, chunk: Span) {
        self.0.insert(arena, chunk);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut Raw<WORD, GRAIN>, chunk: Span) {
        if !arena.is_checking() {
            return self.0.remove(arena, chunk);
        }
        if free_chunk_at(arena, chunk.start) != Some(chunk) {
            arena.find_cause_and_stop(chunk.start, WRITE_AFTER_FREE, chunk.start + WORD);
        }
        // Reading a link verifies it. Read both before the lists change.
        let next = chain::next(arena, chunk.start);
        chain::previous(arena, chunk.start);
        self.0.remove(arena, chunk);
        // If `next` is now the head of its list, its backward link is stale, and would fail a later
        // check.
        let backward_link = Backward.in_chunk::<Raw<WORD, GRAIN>>(next);
        if next != NONE && arena.word(backward_link) == chunk.start {
            arena.set_word(backward_link, NONE);
        }
        // Zero the leading tag and the two links. A chunk in a tree also has links to two children.
        let is_in_tree = WORD == 4 && chunk.size >= arena.geometry().classes * GRAIN;
        let words = if is_in_tree { 5 } else { 3 };
        // SAFETY: those words are inside a free chunk.
        unsafe { arena.fill(0, chunk.start, chunk.start + words * WORD) };
        arena.set_word(chunk.end() - WORD, 0);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &Raw<WORD, GRAIN>, size: usize) -> Option<Span> {
        self.0.best_fit(arena, size)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_if(
        &mut self,
        arena: &mut Raw<WORD, GRAIN>,
        size: usize,
        is_wanted: impl Fn(Span) -> bool,
    ) -> Option<Span> {
        if CHECKED {
            find_and_remove(self, arena, size, is_wanted)
        } else {
            self.0.take_if(arena, size, is_wanted)
        }
    }

    fn after(&self, arena: &Raw<WORD, GRAIN>, chunk: Span) -> Option<Span> {
        self.0.after(arena, chunk)
    }

    fn largest(&self, arena: &Raw<WORD, GRAIN>) -> Option<usize> {
        self.0.largest(arena)
    }
}

/// A firmware heap keeps no separate record of which chunks are in use. An unchecked heap trusts the
/// pointer that is freed, and a checked heap verifies that pointer by the chunk's tags.
impl<const WORD: usize, const GRAIN: usize, F: FitOrder<Raw<WORD, GRAIN>>> Finder<Raw<WORD, GRAIN>>
    for Checked<F>
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_live(&mut self, _: usize, _: bool) {}

    fn is_live(&self, arena: &Raw<WORD, GRAIN>, start: usize) -> bool {
        confirmed_chunk_at(arena, start).is_some() && arena.leading_tag(start).in_use()
    }
}
