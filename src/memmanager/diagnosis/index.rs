//! Checks the tuned finder's *index*, which is its table and tree roots, and the lists that hang
//! from it. Any link may have been overwritten, so each is verified before it is followed.

use core::borrow::{Borrow, BorrowMut};

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::cache::{CachedChunk, NewestCache};
use crate::memmanager::free_lists::chain::NONE;
use crate::memmanager::free_lists::size_lists::SizeLists;
use crate::memmanager::free_lists::size_tree::{Roots, SizeTree, child};
use crate::memmanager::free_lists::sorted_list::SortedList;
use crate::memmanager::free_lists::table::{Bits, Table};

/// A function that returns the free chunk at an offset, or `None`. The offset may be any number.
pub type FreeChunkAt<'a> = dyn Fn(usize) -> Option<Span> + 'a;

/// Follows lists and trees, and passes each chunk that it reaches to `visit`.
pub struct Walker<'a, A> {
    arena: &'a A,
    free_chunk_at: &'a FreeChunkAt<'a>,
    visit: &'a mut dyn FnMut(Span),
}

/// A part of the tuned finder whose links can be checked.
pub trait Walk<A> {
    /// Visits each chunk of this part. `least` is the smallest size that belongs in the part.
    ///
    /// An error is the *holder* of the first wrong link: the start of the chunk that the link is
    /// stored in, or `NONE` if it is stored in the index.
    fn walk(&self, walker: &mut Walker<'_, A>, least: usize) -> Result<(), usize>;
}

// `chain::next` and `chain::previous` panic at a wrong link in a heap with run-time checks. This
// file must report the link instead, so it has its own versions.

fn next<A: Arena>(arena: &A, start: usize) -> usize {
    arena.word(Forward.in_chunk::<A>(start))
}

fn previous<A: Arena>(arena: &A, start: usize) -> usize {
    arena.word(Backward.in_chunk::<A>(start))
}

/// Checks that the lists hold exactly `free_chunks`. Returns the start of the first chunk found to
/// hold a wrong link, `Some(NONE)` if the index is wrong, or `None` if all is well.
pub fn broken_link<A: Arena, T: Table, B: Walk<A>, L, I: Iterator<Item = Span>>(
    arena: &A,
    finder: &SizeLists<T, B, L>,
    free_chunk_at: &FreeChunkAt<'_>,
    free_chunks: impl Fn() -> I,
    mut visit: impl FnMut(Span),
) -> Option<usize> {
    let mut listed = 0;
    let visit = &mut |chunk: Span| {
        listed += 1;
        visit(chunk);
    };
    if let Err(holder) = finder.walk(&mut Walker { arena, free_chunk_at, visit }, 0) {
        return Some(holder);
    }
    if listed == free_chunks().count() {
        return None;
    }
    // Some chunk was not reached. A forward link that was zeroed looks like the end of its list,
    // but the chunk that followed it still points back to it.
    for chunk in free_chunks() {
        if let Some(before) = free_chunk_at(previous(arena, chunk.start))
            && before != chunk
            && before.size <= chunk.size
            && next(arena, before.start) == NONE
        {
            return Some(before.start);
        }
    }
    Some(NONE)
}

impl<A: Arena> Walker<'_, A> {
    /// Follows the list that starts at `head`. The link to `head` is stored in `holder`.
    /// `fits(size, previous_size)` says whether a chunk belongs at its place in this list.
    fn list(
        &mut self,
        mut holder: usize,
        head: usize,
        fits: impl Fn(usize, usize) -> bool,
    ) -> Result<(), usize> {
        let mut node = head;
        let mut previous_size = 0;
        while node != NONE {
            let chunk = match (self.free_chunk_at)(node) {
                Some(chunk) if fits(chunk.size, previous_size) => chunk,
                _ => return Err(holder),
            };
            // These two tests also end a list that runs in a circle. The node that is reached twice
            // is either the head, or cannot point back to both of the nodes that led to it.
            let is_first = previous_size == 0;
            if !is_first && node == head {
                return Err(holder);
            } else if !is_first && previous(self.arena, node) != holder {
                return Err(node);
            }
            (self.visit)(chunk);
            holder = node;
            previous_size = chunk.size;
            node = next(self.arena, node);
        }
        Ok(())
    }

    /// Follows the subtree at `node`. In binary, each size in it must be `prefix` followed by
    /// `bits` more bits.
    fn tree(
        &mut self,
        holder: usize,
        node: usize,
        prefix: usize,
        bits: usize,
    ) -> Result<(), usize> {
        if node == NONE {
            return Ok(());
        }
        let size = (self.free_chunk_at)(node).ok_or(holder)?.size;
        if bits == 0 || size >> bits != prefix {
            return Err(holder);
        }
        self.list(holder, node, |found, _| found == size)?;
        for side in 0..2 {
            let subtree = self.arena.word(child::<A>(node, side));
            self.tree(node, subtree, 2 * prefix + side, bits - 1)?;
        }
        Ok(())
    }
}

impl<A: Arena, T: Table, B: Walk<A>, L> Walk<A> for SizeLists<T, B, L> {
    fn walk(&self, walker: &mut Walker<'_, A>, _least: usize) -> Result<(), usize> {
        let table = &self.table;
        let words = table.classes() / T::BITS;
        let smallest_class = A::MIN_CHUNK / A::GRAIN;
        let has = |bits: T::Bits, bit: usize| bits.skip(bit).lowest() == Some(0);
        for index in 0..T::BITS {
            let is_occupied = index < words && !table.word(index).is_empty();
            if has(table.summary(), index) != is_occupied {
                return Err(NONE);
            }
        }
        if table.word(0).lowest().is_some_and(|class| class < smallest_class) {
            return Err(NONE);
        }
        for class in smallest_class..table.classes() {
            if has(table.word(class / T::BITS), class % T::BITS) != (table.head(class) != NONE) {
                return Err(NONE);
            }
            walker.list(NONE, table.head(class), |size, _| size == class * A::GRAIN)?;
        }
        self.large.walk(walker, table.classes() * A::GRAIN)
    }
}

impl<A: Arena> Walk<A> for SortedList {
    fn walk(&self, walker: &mut Walker<'_, A>, least: usize) -> Result<(), usize> {
        let head = next(walker.arena, NONE);
        // The other lists ignore their head's backward link, but this one follows it.
        if (walker.free_chunk_at)(head).is_some() && previous(walker.arena, head) != NONE {
            return Err(head);
        }
        walker.list(NONE, head, |size, last| size >= least.max(last))
    }
}

impl<A: Arena, R: Borrow<Roots>> Walk<A> for SizeTree<R> {
    fn walk(&self, walker: &mut Walker<'_, A>, _least: usize) -> Result<(), usize> {
        let roots = self.0.borrow();
        for (bits, &root) in roots.trees.iter().enumerate() {
            if (roots.occupied >> bits & 1 == 1) != (root as usize != NONE) {
                return Err(NONE);
            }
            walker.tree(NONE, root as usize, 1, bits)?;
        }
        Ok(())
    }
}

impl<A: Arena, H: BorrowMut<CachedChunk>, F: Walk<A>> Walk<A> for NewestCache<H, F> {
    fn walk(&self, walker: &mut Walker<'_, A>, least: usize) -> Result<(), usize> {
        let newest = self.newest();
        if newest.start != NONE || newest.size != 0 {
            if (walker.free_chunk_at)(newest.start) != Some(newest) || newest.size < least {
                return Err(NONE);
            }
            (walker.visit)(newest);
        }
        self.older.walk(walker, least)
    }
}
