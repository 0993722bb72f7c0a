//! Holds the newest free chunk back from the lists of a large heap.
//!
//! In real programs, most splits and merges are of the chunk that the last call made. Held here,
//! it never enters a list. The fit order stays exact, since the newest is first among equals.

use core::borrow::BorrowMut;
use core::cell::Cell;

use super::{Finder, FitOrder};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// All zeros while no chunk is held.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Held {
    start: u32,
    size: u32,
}

#[derive(Clone, Default)]
pub struct NewestApart<H, F> {
    pub held: H,
    pub older: F,
}

impl<H: BorrowMut<Held>, F> NewestApart<H, F> {
    /// Its size is 0 if there is none.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn newest(&self) -> Span {
        let Held { start, size } = *self.held.borrow();
        Span { start: start as usize, size: size as usize }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn first_of(&self, older: Option<Span>, size: usize) -> Option<Span> {
        let newest = self.newest();
        let wins = newest.size >= size && older.is_none_or(|older| newest.size <= older.size);
        if wins { Some(newest) } else { older }
    }
}

impl<A: Arena, H: BorrowMut<Held>, F: FitOrder<A>> FitOrder<A> for NewestApart<H, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let displaced = self.newest();
        *self.held.borrow_mut() = Held { start: chunk.start as u32, size: chunk.size as u32 };
        if displaced.size != 0 {
            self.older.insert(arena, displaced);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        if chunk.start == self.newest().start {
            *self.held.borrow_mut() = Held::default();
        } else {
            self.older.remove(arena, chunk);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        self.first_of(self.older.best_fit(arena, size), size)
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_if(
        &mut self,
        arena: &mut A,
        size: usize,
        is_wanted: impl Fn(Span) -> bool,
    ) -> Option<Span> {
        let newest = self.newest();
        let (fits, is_beaten) = (size <= newest.size, Cell::new(false));
        let older = self.older.take_if(arena, size, |older| {
            is_beaten.set(!fits || older.size < newest.size);
            is_beaten.get() && is_wanted(older)
        });
        if is_beaten.get() || !fits || !is_wanted(newest) {
            return older;
        }
        *self.held.borrow_mut() = Held::default();
        Some(newest)
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        if chunk == self.newest() {
            self.older.best_fit(arena, chunk.size)
        } else {
            self.first_of(self.older.after(arena, chunk), chunk.size + A::GRAIN)
        }
    }

    fn largest(&self, arena: &A) -> Option<usize> {
        self.older.largest(arena).max(Some(self.newest().size)).filter(|&size| size > 0)
    }
}

impl<A: Arena, H: BorrowMut<Held>, F: Finder<A>> Finder<A> for NewestApart<H, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_live(&mut self, start: usize, live: bool) {
        self.older.set_live(start, live);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_live(&self, arena: &A, start: usize) -> bool {
        self.older.is_live(arena, start)
    }
}
