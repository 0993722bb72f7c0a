//! The free lists. Free chunks go in, and the best fit for a size comes out.
//!
//! `placement.rs` reaches them through the [`Finder`] trait below, which has two implementations.
//! They always choose the same chunk. Read this file first, and then `bin_lists.rs`.
//!
//! - The *plain* finder, in [`bin_lists`], is the assignment's 18 sorted lists.
//! - The *tuned* finder, in [`size_lists`], has a list for each exact size, and never walks one.
//!
//! The other files are parts of the tuned finder:
//!
//! ```text
//! table.rs         bitmap   0 0 1 0 1 ...     a bit for each size that has a free chunk
//!                  heads    . . * . * ...
//!                               |   |
//! chain.rs                     [8] [16]-[16]  a list for each size, newest first
//!
//! sorted_list.rs   the chunks too large for the table, in a heap of up to 64 KB
//! size_tree.rs     the chunks too large for the table, in a larger heap
//! cache.rs         a shortcut for the newest free chunk, in a larger heap
//! ```

pub mod bin_lists;
#[cfg(any(feature = "alloc", feature = "global"))]
pub mod cache;
pub mod chain;
pub mod size_lists;
#[cfg(any(feature = "alloc", feature = "global"))]
pub mod size_tree;
pub mod sorted_list;
pub mod table;

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// A set of free chunks in *fit order*: from the smallest up, and newest first among equal sizes.
///
/// An implementation may write links into the free chunks. It reads tags, and never writes them.
pub trait FitOrder<A: Arena> {
    /// Adds a free chunk, in front of the others of its size.
    fn insert(&mut self, arena: &mut A, chunk: Span);

    /// Takes out a chunk that was inserted.
    fn remove(&mut self, arena: &mut A, chunk: Span);

    /// The first chunk of at least `size` bytes, where `size` is a valid chunk size.
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span>;

    /// Takes out the best fit.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take(&mut self, arena: &mut A, size: usize) -> Option<Span> {
        self.take_if(arena, size, |_| true)
    }

    /// Takes out the best fit if `is_wanted` accepts it. Otherwise it returns `None`, and tries no
    /// other chunk.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn take_if(
        &mut self,
        arena: &mut A,
        size: usize,
        is_wanted: impl Fn(Span) -> bool,
    ) -> Option<Span> {
        find_and_remove(self, arena, size, is_wanted)
    }

    /// The chunk that follows `chunk` in fit order.
    fn after(&self, arena: &A, chunk: Span) -> Option<Span>;

    /// The size of the largest chunk.
    fn largest(&self, arena: &A) -> Option<usize>;
}

/// The plain way to do [`FitOrder::take_if`]: find the chunk, and then remove it.
#[inline(always)]
pub fn find_and_remove<A: Arena>(
    order: &mut (impl FitOrder<A> + ?Sized),
    arena: &mut A,
    size: usize,
    is_wanted: impl Fn(Span) -> bool,
) -> Option<Span> {
    let chunk = order.best_fit(arena, size)?;
    if !is_wanted(chunk) {
        return None;
    }
    order.remove(arena, chunk);
    Some(chunk)
}

/// Keeps all of a memory's free chunks, and can also tell where a chunk in use (a *live* one)
/// starts.
pub trait Finder<A: Arena>: FitOrder<A> {
    /// Notes that a chunk in use now starts at `start`, or no longer does.
    fn set_live(&mut self, start: usize, live: bool);

    /// Whether a chunk in use starts at `start`, which may be any number. The tag at `start` cannot
    /// settle this, because user data can look like a tag.
    fn is_live(&self, arena: &A, start: usize) -> bool;
}
