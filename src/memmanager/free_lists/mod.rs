//! The finders: the seam between splitting and merging, which exist once, and the two ways to
//! find a free chunk. [`bin_lists`] is the plain one, and the other files make up [`size_lists`].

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

/// Keeps free chunks in *fit order*: by size, and newest first among equal sizes.
///
/// It owns the links of each free chunk. It reads tags, and never writes them.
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

    /// Takes out the best fit, if it is wanted.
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

/// [`FitOrder::take_if`], with no shortcut.
#[inline(always)]
pub fn find_and_remove<A: Arena>(
    order: &mut (impl FitOrder<A> + ?Sized),
    arena: &mut A,
    size: usize,
    is_wanted: impl Fn(Span) -> bool,
) -> Option<Span> {
    let chunk = order.best_fit(arena, size).filter(|&chunk| is_wanted(chunk))?;
    order.remove(arena, chunk);
    Some(chunk)
}

/// Keeps all of a memory's free chunks, and knows those in use.
pub trait Finder<A: Arena>: FitOrder<A> {
    /// Notes that a chunk in use now starts at `start`, or no longer does.
    fn set_live(&mut self, start: usize, live: bool);

    /// Whether a chunk in use starts at `start`, which may be any number. The tag there is no
    /// evidence, because user data can imitate it.
    fn is_live(&self, arena: &A, start: usize) -> bool;
}
