//! A cache of one chunk in front of the free lists: the newest free chunk.
//!
//! In real programs, most splits and merges are of the chunk that the previous call made. While
//! that chunk is in the cache, it need not be linked into a list and unlinked again. The cache does
//! not change which chunk is chosen, since the newest comes first among equal sizes anyway.

use core::borrow::BorrowMut;
use core::cell::Cell;

use super::{Finder, FitOrder};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// The chunk in the cache. Both fields are 0 while the cache is empty.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct CachedChunk {
    start: u32,
    size: u32,
}

/// Free lists with a one-chunk cache. `cached` has the newest free chunk, and `older` has all the
/// rest. `H` is a [`CachedChunk`], or a handle to one that the firmware heap stores in its own
/// bytes.
#[derive(Clone, Default)]
pub struct NewestCache<H, F> {
    pub cached: H,
    pub older: F,
}

impl<H: BorrowMut<CachedChunk>, F> NewestCache<H, F> {
    /// The cached chunk. Its size is 0 if the cache is empty.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub fn newest(&self) -> Span {
        let CachedChunk { start, size } = *self.cached.borrow();
        Span { start: start as usize, size: size as usize }
    }

    /// The better fit for `size`: the cached chunk, or `older`, which is the best that the lists
    /// have.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn first_of(&self, older: Option<Span>, size: usize) -> Option<Span> {
        let newest = self.newest();
        let wins = newest.size >= size && older.is_none_or(|older| newest.size <= older.size);
        if wins { Some(newest) } else { older }
    }
}

impl<A: Arena, H: BorrowMut<CachedChunk>, F: FitOrder<A>> FitOrder<A> for NewestCache<H, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let displaced = self.newest();
        *self.cached.borrow_mut() =
            CachedChunk { start: chunk.start as u32, size: chunk.size as u32 };
        if displaced.size != 0 {
            self.older.insert(arena, displaced);
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        if chunk.start == self.newest().start {
            *self.cached.borrow_mut() = CachedChunk::default();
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
        let newest_fits = size <= newest.size;
        // The lists give up their best fit only if it is better than the cached chunk.
        let older_is_better = Cell::new(false);
        let older = self.older.take_if(arena, size, |older| {
            older_is_better.set(!newest_fits || older.size < newest.size);
            older_is_better.get() && is_wanted(older)
        });
        if older_is_better.get() || !newest_fits || !is_wanted(newest) {
            return older;
        }
        *self.cached.borrow_mut() = CachedChunk::default();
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
        let largest = self.older.largest(arena).unwrap_or(0).max(self.newest().size);
        if largest > 0 { Some(largest) } else { None }
    }
}

impl<A: Arena, H: BorrowMut<CachedChunk>, F: Finder<A>> Finder<A> for NewestCache<H, F> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn set_live(&mut self, start: usize, live: bool) {
        self.older.set_live(start, live);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn is_live(&self, arena: &A, start: usize) -> bool {
        self.older.is_live(arena, start)
    }
}
