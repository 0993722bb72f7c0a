//! The seam between splitting and merging, which exist once, and the ways to find a free chunk.

pub mod bin_lists;
pub mod bit_set;
pub mod size_lists;

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// Keeps the free chunks in *fit order*: by size, and newest first among equal sizes.
///
/// A finder owns the two links of each free chunk. It reads tags, and never writes them.
pub trait Finder<A: Arena> {
    /// Adds a free chunk, in front of the others of its size.
    fn insert(&mut self, arena: &mut A, chunk: Span);

    /// Takes out a chunk that was inserted.
    fn remove(&mut self, arena: &mut A, chunk: Span);

    /// The first chunk of at least `size` bytes, where `size` is a valid chunk size.
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span>;

    /// Takes out the best fit.
    #[inline(always)]
    fn take(&mut self, arena: &mut A, size: usize) -> Option<Span> {
        let chunk = self.best_fit(arena, size)?;
        self.remove(arena, chunk);
        Some(chunk)
    }

    /// The chunk that follows `chunk` in fit order.
    fn after(&self, arena: &A, chunk: Span) -> Option<Span>;

    /// The size of the largest free chunk.
    fn largest(&self, arena: &A) -> Option<usize>;

    /// Notes that a chunk in use now starts at `start`, or no longer does.
    fn set_live(&mut self, start: usize, live: bool);

    /// Whether a chunk in use starts at `start`, which may be any number. The tag there is no
    /// evidence, because user data can imitate it.
    fn is_live(&self, arena: &A, start: usize) -> bool;
}
