//! The tuned finder: a last-in, first-out list for each exact size, so that nothing is walked.

use core::hint::select_unpredictable;

use super::chain::{self, NONE};
use super::table::Table;
use super::{Finder, FitOrder};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

#[derive(Clone)]
pub struct SizeLists<T, B, L> {
    pub table: T,
    /// The chunks beyond the table's reach: a list where there can be few, and else a tree.
    pub beyond: B,
    /// For each grain, whether a chunk in use starts in it. A byte is faster to set than a bit.
    pub live: L,
}

impl<T: Table, B, L> SizeLists<T, B, L> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn class_of<A: Arena>(&self, size: usize) -> Option<usize> {
        (size < self.table.classes() * A::GRAIN).then_some(size / A::GRAIN)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn newest<A: Arena>(&self, class: usize) -> Span {
        Span { start: self.table.head(class), size: class * A::GRAIN }
    }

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
            return self.beyond.insert(arena, chunk);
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
            return self.beyond.remove(arena, chunk);
        };
        let (head, next) = (self.table.head(class), chain::next(arena, chunk.start));
        let is_head = head == chunk.start;
        if T::AVOIDS_BRANCHES {
            // The forward link of a chunk at `WORD` is the scratch word too.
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

    /// The best fit is always a head, so it comes out with less work than `remove` does.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_if(
        &mut self,
        arena: &mut A,
        size: usize,
        is_wanted: impl Fn(Span) -> bool,
    ) -> Option<Span> {
        let found = match self.class_of::<A>(size) {
            // One load, where the bitmap takes a dozen instructions.
            Some(exact) if !T::AVOIDS_BRANCHES && self.table.head(exact) != NONE => Some(exact),
            _ => self.table.first_from(size / A::GRAIN),
        };
        let Some(class) = found else {
            return self.beyond.take_if(arena, size, is_wanted);
        };
        let chunk = Some(self.cache::<A>(class)).filter(|&chunk| is_wanted(chunk))?;
        self.set_head(class, chain::next(arena, chunk.start));
        Some(chunk)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        match self.table.first_from(size / A::GRAIN) {
            Some(class) => Some(self.cache::<A>(class)),
            None => self.beyond.best_fit(arena, size),
        }
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        if self.class_of::<A>(chunk.size).is_none() {
            return self.beyond.after(arena, chunk);
        }
        match chain::next(arena, chunk.start) {
            NONE => self.best_fit(arena, chunk.size + A::GRAIN),
            start => Some(Span { start, ..chunk }),
        }
    }

    fn largest(&self, arena: &A) -> Option<usize> {
        self.beyond.largest(arena).or_else(|| Some(self.table.last()? * A::GRAIN))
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
