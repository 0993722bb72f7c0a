//! Follows the tuned finder's links, where any of them may have been overwritten.

use core::borrow::{Borrow, BorrowMut};

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::Direction::{Backward, Forward};
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::free_lists::cache::{Held, NewestApart};
use crate::memmanager::free_lists::chain::NONE;
use crate::memmanager::free_lists::size_lists::SizeLists;
use crate::memmanager::free_lists::size_tree::{Roots, SizeTree, child};
use crate::memmanager::free_lists::sorted_list::SortedList;
use crate::memmanager::free_lists::table::{Bits, Table};

/// Gives the free chunk that starts at an offset, which may be any number.
pub type FreeAt<'a> = dyn Fn(usize) -> Option<Span> + 'a;

pub struct Walker<'a, A> {
    arena: &'a A,
    free_at: &'a FreeAt<'a>,
    visit: &'a mut dyn FnMut(Span),
}

/// An error is the start of the chunk that holds a wrong link, or `NONE` for the index.
pub trait Walk<A> {
    /// Visits each chunk, which must have `least` bytes or more.
    fn walk(&self, walker: &mut Walker<'_, A>, least: usize) -> Result<(), usize>;
}

// Not those of chain.rs, which a checked heap makes stop the program at a wrong link.

fn next<A: Arena>(arena: &A, start: usize) -> usize {
    arena.word(Forward.in_chunk::<A>(start))
}

fn previous<A: Arena>(arena: &A, start: usize) -> usize {
    arena.word(Backward.in_chunk::<A>(start))
}

/// The start of the first chunk found to hold a wrong link; `NONE` if the index does.
pub fn broken_link<A: Arena, T: Table, B: Walk<A>, L, I: Iterator<Item = Span>>(
    arena: &A,
    finder: &SizeLists<T, B, L>,
    free_at: &FreeAt<'_>,
    free_chunks: impl Fn() -> I,
    mut visit: impl FnMut(Span),
) -> Option<usize> {
    let mut listed = 0;
    let visit = &mut |chunk: Span| {
        listed += 1;
        visit(chunk);
    };
    if let Err(holder) = finder.walk(&mut Walker { arena, free_at, visit }, 0) {
        return Some(holder);
    }
    // A link that was zeroed looks like the end of its list. The next member still points back.
    let cut_at = |chunk: Span| {
        let before = free_at(previous(arena, chunk.start))?;
        (before != chunk && before.size <= chunk.size && next(arena, before.start) == NONE)
            .then_some(before.start)
    };
    (listed != free_chunks().count()).then(|| free_chunks().find_map(cut_at).unwrap_or(NONE))
}

impl<A: Arena> Walker<'_, A> {
    /// Follows one list, to whose head `holder` links. `fits` gets each size, and the one before.
    fn list(
        &mut self,
        holder: usize,
        head: usize,
        fits: impl Fn(usize, usize) -> bool,
    ) -> Result<(), usize> {
        let (mut holder, mut node, mut last_size) = (holder, head, 0);
        while node != NONE {
            let chunk =
                (self.free_at)(node).filter(|chunk| fits(chunk.size, last_size)).ok_or(holder)?;
            // Every other node has one backward link, so no circle can avoid the head.
            if last_size != 0 && node == head {
                return Err(holder);
            } else if last_size != 0 && previous(self.arena, node) != holder {
                return Err(node);
            }
            (self.visit)(chunk);
            (holder, node, last_size) = (node, next(self.arena, node), chunk.size);
        }
        Ok(())
    }

    /// The sizes below `node` all begin with `prefix`, which `bits` more bits follow.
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
        let size = (self.free_at)(node).ok_or(holder)?.size;
        let below = bits.checked_sub(1).filter(|_| size >> bits == prefix).ok_or(holder)?;
        self.list(holder, node, |found, _| found == size)?;
        (0..2).try_for_each(|side| {
            self.tree(node, self.arena.word(child::<A>(node, side)), 2 * prefix + side, below)
        })
    }
}

impl<A: Arena, T: Table, B: Walk<A>, L> Walk<A> for SizeLists<T, B, L> {
    fn walk(&self, walker: &mut Walker<'_, A>, _least: usize) -> Result<(), usize> {
        let (table, words) = (&self.table, self.table.classes() / T::BITS);
        let fewest = A::MIN_CHUNK / A::GRAIN;
        let has = |bits: T::Bits, bit: usize| bits.skip(bit).lowest() == Some(0);
        if (0..T::BITS).any(|index| {
            has(table.summary(), index) != (index < words && !table.word(index).is_empty())
        }) {
            return Err(NONE);
        }
        if table.word(0).lowest().is_some_and(|class| class < fewest) {
            return Err(NONE);
        }
        for class in fewest..table.classes() {
            if has(table.word(class / T::BITS), class % T::BITS) != (table.head(class) != NONE) {
                return Err(NONE);
            }
            walker.list(NONE, table.head(class), |size, _| size == class * A::GRAIN)?;
        }
        self.beyond.walk(walker, table.classes() * A::GRAIN)
    }
}

impl<A: Arena> Walk<A> for SortedList {
    fn walk(&self, walker: &mut Walker<'_, A>, least: usize) -> Result<(), usize> {
        let head = next(walker.arena, NONE);
        // Unlike any other head's, this one's backward link is used.
        if (walker.free_at)(head).is_some() && previous(walker.arena, head) != NONE {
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

impl<A: Arena, H: BorrowMut<Held>, F: Walk<A>> Walk<A> for NewestApart<H, F> {
    fn walk(&self, walker: &mut Walker<'_, A>, least: usize) -> Result<(), usize> {
        let newest = self.newest();
        if newest.start != NONE || newest.size != 0 {
            let found = (walker.free_at)(newest.start)
                .filter(|&chunk| chunk == newest && chunk.size >= least);
            (walker.visit)(found.ok_or(NONE)?);
        }
        self.older.walk(walker, least)
    }
}
