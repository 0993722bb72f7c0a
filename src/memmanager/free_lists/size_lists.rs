//! The tuned finder: a last-in, first-out list for each exact size, so that no list is searched.
//!
//! A chunk's *class* is its size in grains. The best fit for a request is the head of the first
//! list that is not empty, from the request's class up. The table's bitmap finds that list.

use core::hint::select_unpredictable;

use super::chain::{self, NONE};
use super::table::Table;
use super::{Finder, FitOrder};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

#[derive(Clone)]
pub struct SizeLists<T, B, L> {
    /// The head of each class's list.
    pub table: T,
    /// The chunks that are too large for the table: a `SortedList` or a `SizeTree`.
    pub large: B,
    /// A flag for each grain of the memory: whether a chunk in use starts there. Each is a whole
    /// byte, which is faster to set than a bit. The firmware heap trusts the pointers that it is
    /// given, so it keeps no flags and `L` is `()`.
    pub live: L,
}

impl<T: Table, B, L> SizeLists<T, B, L> {
    /// The class of a chunk size, or `None` if it is too large for the table.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn class_of<A: Arena>(&self, size: usize) -> Option<usize> {
        if size < self.table.classes() * A::GRAIN { Some(size / A::GRAIN) } else { None }
    }

    /// The head of a class's list, which must not be empty.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn newest<A: Arena>(&self, class: usize) -> Span {
        Span { start: self.table.head(class), size: class * A::GRAIN }
    }

    /// Replaces the head of a list that was not empty, and updates the bitmap if it is empty now.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_head(&mut self, class: usize, start: usize) {
        self.table.set_head(class, start);
        self.table.unmark_if(class, start == NONE);
    }
}

impl<A: Arena, T: Table, B: FitOrder<A>, L> FitOrder<A> for SizeLists<T, B, L> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let Some(class) = self.class_of::<A>(chunk.size) else {
            return self.large.insert(arena, chunk);
        };
        let next = self.table.head(class);
        chain::join(arena, chunk.start, next);
        self.table.set_head(class, chunk.start);
        if T::AVOIDS_BRANCHES || next == NONE {
            self.table.mark(class);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        let Some(class) = self.class_of::<A>(chunk.size) else {
            return self.large.remove(arena, chunk);
        };
        let head = self.table.head(class);
        let next = chain::next(arena, chunk.start);
        let is_head = head == chunk.start;
        if T::AVOIDS_BRANCHES {
            // This does the work of both branches below. A head has no previous chunk, so offset
            // `WORD` stands in for one. The forward link of a chunk at `WORD` is the same word as
            // the backward link of the dummy chunk in chain.rs, so writing it is harmless.
            let previous =
                select_unpredictable(is_head, A::WORD, chain::previous(arena, chunk.start));
            chain::join(arena, previous, next);
            self.set_head(class, select_unpredictable(is_head, next, head));
        } else if is_head {
            self.set_head(class, next);
        } else {
            chain::unlink(arena, chunk.start);
        }
    }

    /// The best fit is always the head of its list, so taking it is less work than `remove`.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_if(
        &mut self,
        arena: &mut A,
        size: usize,
        is_wanted: impl Fn(Span) -> bool,
    ) -> Option<Span> {
        let found = match self.class_of::<A>(size) {
            // Try the exact size first: that is one load, and the bitmap takes a dozen
            // instructions.
            Some(exact) if !T::AVOIDS_BRANCHES && self.table.head(exact) != NONE => Some(exact),
            _ => self.table.first_from(size / A::GRAIN),
        };
        let Some(class) = found else {
            return self.large.take_if(arena, size, is_wanted);
        };
        let chunk = self.newest::<A>(class);
        if !is_wanted(chunk) {
            return None;
        }
        self.set_head(class, chain::next(arena, chunk.start));
        Some(chunk)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        match self.table.first_from(size / A::GRAIN) {
            Some(class) => Some(self.newest::<A>(class)),
            None => self.large.best_fit(arena, size),
        }
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        if self.class_of::<A>(chunk.size).is_none() {
            return self.large.after(arena, chunk);
        }
        match chain::next(arena, chunk.start) {
            NONE => self.best_fit(arena, chunk.size + A::GRAIN),
            start => Some(Span { start, ..chunk }),
        }
    }

    fn largest(&self, arena: &A) -> Option<usize> {
        self.large.largest(arena).or_else(|| Some(self.table.last()? * A::GRAIN))
    }
}

impl<A, T, B, L> Finder<A> for SizeLists<T, B, L>
where
    A: Arena,
    T: Table,
    B: FitOrder<A>,
    L: AsRef<[bool]> + AsMut<[bool]>,
{
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_live(&mut self, start: usize, live: bool) {
        if let Some(flag) = self.live.as_mut().get_mut(start / A::GRAIN) {
            *flag = live;
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_live(&self, _arena: &A, start: usize) -> bool {
        let could_start_a_chunk = start % A::GRAIN == A::FIRST % A::GRAIN;
        could_start_a_chunk && self.live.as_ref().get(start / A::GRAIN) == Some(&true)
    }
}
