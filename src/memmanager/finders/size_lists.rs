//! The tuned finder: a last-in, first-out list for each exact size, so that nothing is walked.
//!
//! A *class* is a chunk size in grains. The lists run through the free chunks, like the bins', but
//! are not circular: the last forward link is [`NONE`], and a head's backward link means nothing.
//! The bytes in front of the first chunk are scratch space. A store to a link of `NONE` lands
//! there, which is cheaper than the mispredicted branch that would skip it.

use core::hint::select_unpredictable;

use super::Finder;
use super::bit_set::BitSet;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::tag::Span;

const NONE: usize = 0;

/// A table from each class to the start of its newest free chunk.
pub trait Heads {
    /// The classes must cover every size up to half of the memory.
    fn classes(&self) -> usize;
    fn get(&self, class: usize) -> usize;
    fn set(&mut self, class: usize, start: usize);
}

#[derive(Clone)]
pub struct SizeLists<H, S, L> {
    heads: H,
    /// The classes whose list is not empty.
    occupied: S,
    /// The free chunk too large for any class. It fills over half of the memory, so there is at
    /// most one. Most splits in a young heap come from it, and touch no list.
    giant: Option<Span>,
    /// For each grain, whether a chunk in use starts in it. A byte is faster to set than a bit.
    live: L,
}

impl<H: Heads, S: BitSet, L> SizeLists<H, S, L> {
    /// Takes three tables full of zeros.
    pub fn with_tables(heads: H, occupied: S, live: L) -> Self {
        Self { heads, occupied, giant: None, live }
    }

    #[inline(always)]
    fn class_of<A: Arena>(&self, size: usize) -> Option<usize> {
        Some(size / A::GRAIN).filter(|&class| class < self.heads.classes())
    }

    #[inline(always)]
    fn newest<A: Arena>(&self, class: usize) -> Span {
        Span { start: self.heads.get(class), size: class * A::GRAIN }
    }

    #[inline(always)]
    fn set_head(&mut self, class: usize, start: usize) {
        self.heads.set(class, start);
        self.occupied.remove_if(class, start == NONE);
    }
}

impl<A, H, S, L> Finder<A> for SizeLists<H, S, L>
where
    A: Arena,
    H: Heads,
    S: BitSet,
    L: AsRef<[bool]> + AsMut<[bool]>,
{
    #[inline(always)]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let Some(class) = self.class_of::<A>(chunk.size) else {
            self.giant = Some(chunk);
            return;
        };
        let next = self.heads.get(class);
        arena.set_word(Forward.in_chunk::<A>(chunk.start), next);
        arena.set_word(Backward.in_chunk::<A>(next), chunk.start);
        self.heads.set(class, chunk.start);
        self.occupied.insert(class);
    }

    #[inline(always)]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        let Some(class) = self.class_of::<A>(chunk.size) else {
            self.giant = None;
            return;
        };
        let head = self.heads.get(class);
        let is_head = head == chunk.start;
        let next = arena.word(Forward.in_chunk::<A>(chunk.start));
        let previous = arena.word(Backward.in_chunk::<A>(chunk.start));
        arena.set_word(Forward.in_chunk::<A>(select_unpredictable(is_head, NONE, previous)), next);
        arena.set_word(Backward.in_chunk::<A>(next), previous);
        self.set_head(class, select_unpredictable(is_head, next, head));
    }

    /// The best fit is always a head, so it comes out with less work than `remove` does.
    #[inline(always)]
    fn take(&mut self, arena: &mut A, size: usize) -> Option<Span> {
        let Some(class) = self.occupied.first_from(size / A::GRAIN) else {
            return self.giant.take_if(|giant| giant.size >= size);
        };
        let chunk = self.newest::<A>(class);
        self.set_head(class, arena.word(Forward.in_chunk::<A>(chunk.start)));
        Some(chunk)
    }

    fn best_fit(&self, _arena: &A, size: usize) -> Option<Span> {
        let listed = self.occupied.first_from(size / A::GRAIN).map(|class| self.newest::<A>(class));
        listed.or(self.giant.filter(|giant| giant.size >= size))
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        if self.giant == Some(chunk) {
            return None;
        }
        match arena.word(Forward.in_chunk::<A>(chunk.start)) {
            NONE => self.best_fit(arena, chunk.size + A::GRAIN),
            start => Some(Span { start, ..chunk }),
        }
    }

    fn largest(&self, _arena: &A) -> Option<usize> {
        self.giant.map(|giant| giant.size).or_else(|| Some(self.occupied.last()? * A::GRAIN))
    }

    #[inline(always)]
    fn set_live(&mut self, start: usize, live: bool) {
        self.live.as_mut()[start / A::GRAIN] = live;
    }

    #[inline(always)]
    fn is_live(&self, _arena: &A, start: usize) -> bool {
        let could_start_a_chunk = start % A::GRAIN == A::FIRST % A::GRAIN;
        could_start_a_chunk && self.live.as_ref().get(start / A::GRAIN) == Some(&true)
    }
}
