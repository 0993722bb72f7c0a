//! The chunks beyond the table in a large heap: a tree for each power of two.
//!
//! A tree branches on the bits of the size, from the top, so it needs no balancing and is never
//! deeper than a size has bits. Each node is the newest chunk of its size, and heads a list of the
//! others. It may lie anywhere on the path that its size spells.
//!
//! ```text
//! | size | forward | backward | child for a 0 | child for a 1 | unused | size |
//! ```

use core::borrow::BorrowMut;

use super::FitOrder;
use super::chain::{self, NONE, free_chunk};
use super::table::Bits;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// All zeros when empty.
#[derive(Clone, Default)]
#[repr(C)]
pub struct Roots {
    /// A bit for each tree that is not empty.
    pub occupied: u32,
    pub trees: [u32; 32],
}

#[derive(Clone, Default)]
pub struct SizeTree<R>(pub R);

/// Where a link to a node is kept.
#[derive(Clone, Copy)]
enum Slot {
    Root(usize),
    Child { node: usize, bit: usize },
}

/// The offset of a node's link to one of its two children.
#[inline]
pub fn child<A: Arena>(node: usize, bit: usize) -> usize {
    node + (3 + bit % 2) * A::WORD
}

#[inline]
fn below<A: Arena>(arena: &A, node: usize, bit: usize) -> usize {
    arena.link(node, child::<A>(node, bit))
}

#[inline]
fn top_bit(size: usize) -> usize {
    (size as u32 | 1).ilog2() as usize
}

/// The nodes from `node` down one side: the smallest or the largest below it is among them.
fn edge<A: Arena>(arena: &A, node: usize, side: usize) -> impl Iterator<Item = usize> {
    let present = |node: usize| (node != NONE).then_some(node);
    core::iter::successors(present(node), move |&node| {
        let toward = |side: usize| present(below(arena, node, side));
        toward(side).or_else(|| toward(side + 1))
    })
}

impl<R: BorrowMut<Roots>> SizeTree<R> {
    #[inline]
    fn get(&self, arena: &impl Arena, slot: Slot) -> usize {
        match slot {
            Slot::Root(tree) => self.0.borrow().trees[tree % 32] as usize,
            Slot::Child { node, bit } => below(arena, node, bit),
        }
    }

    #[inline]
    fn set<A: Arena>(&mut self, arena: &mut A, slot: Slot, node: usize) {
        let roots = self.0.borrow_mut();
        match slot {
            Slot::Root(tree) => {
                roots.trees[tree % 32] = node as u32;
                roots.occupied = roots.occupied.with(tree).flip_if(tree, node == NONE);
            }
            Slot::Child { node: parent, bit } => arena.set_word(child::<A>(parent, bit), node),
        }
    }

    /// The slot with the node of this size, or the empty one where it belongs.
    #[inline]
    fn slot_of<A: Arena>(&self, arena: &A, size: usize) -> (Slot, usize) {
        let mut bit = top_bit(size);
        let mut slot = Slot::Root(bit);
        loop {
            let node = self.get(arena, slot);
            if node == NONE || arena.word(node) == size {
                return (slot, node);
            }
            bit -= 1;
            slot = Slot::Child { node, bit: size >> bit };
        }
    }

    /// Puts `heir` in the place of `node`, which may be `NONE`.
    #[inline]
    fn replace<A: Arena>(&mut self, arena: &mut A, slot: Slot, node: usize, heir: usize) {
        for side in (0..2).filter(|_| heir != NONE) {
            let inherited = if node == NONE { NONE } else { below(arena, node, side) };
            arena.set_word(child::<A>(heir, side), inherited);
        }
        self.set(arena, slot, heir);
    }

    #[inline]
    fn search<A: Arena>(&self, arena: &A, size: usize) -> Option<usize> {
        let (tree, roots) = (top_bit(size), self.0.borrow());
        let size_of = |node: &usize| arena.word(*node);
        // Follow the size's own path. The last right turn not taken leads to the next larger sizes.
        let (mut node, mut bit) = (self.get(arena, Slot::Root(tree)), tree);
        let (mut best, mut larger) = (None, NONE);
        while node != NONE {
            if size_of(&node) == size {
                return Some(node);
            } else if size_of(&node) > size
                && best.is_none_or(|best| size_of(&node) < size_of(&best))
            {
                best = Some(node);
            }
            bit -= 1;
            let (next, right) = (below(arena, node, size >> bit), below(arena, node, 1));
            if right != NONE && right != next {
                larger = right;
            }
            node = next;
        }
        if best.is_none() && larger == NONE {
            larger =
                self.get(arena, Slot::Root(tree + 1 + roots.occupied.skip(tree).skip(1).lowest()?));
        }
        edge(arena, larger, 0).chain(best).min_by_key(size_of)
    }
}

impl<A: Arena, R: BorrowMut<Roots>> FitOrder<A> for SizeTree<R> {
    #[inline]
    fn insert(&mut self, arena: &mut A, chunk: Span) {
        let (slot, node) = self.slot_of(arena, chunk.size);
        chain::join(arena, chunk.start, node);
        self.replace(arena, slot, node, chunk.start);
    }

    #[inline]
    fn remove(&mut self, arena: &mut A, chunk: Span) {
        let (slot, node) = self.slot_of(arena, chunk.size);
        if node != chunk.start {
            return chain::unlink(arena, chunk.start);
        }
        let mut heir = chain::next(arena, node);
        // With no other of its size, any leaf below it may take its place.
        if heir == NONE
            && let Some((parent, leaf)) =
                edge(arena, node, 0).zip(edge(arena, node, 0).skip(1)).last()
        {
            let side = usize::from(below(arena, parent, 0) != leaf);
            arena.set_word(child::<A>(parent, side), NONE);
            heir = leaf;
        }
        self.replace(arena, slot, node, heir);
    }

    #[inline]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        let any_fits = !self.0.borrow().occupied.skip(top_bit(size)).is_empty();
        any_fits.then(|| self.search(arena, size))?.map(|node| free_chunk(arena, node))
    }

    fn after(&self, arena: &A, chunk: Span) -> Option<Span> {
        match chain::next(arena, chunk.start) {
            NONE => self.best_fit(arena, chunk.size + A::GRAIN),
            start => Some(Span { start, ..chunk }),
        }
    }

    fn largest(&self, arena: &A) -> Option<usize> {
        let root = self.get(arena, Slot::Root(self.0.borrow().occupied.highest()?));
        edge(arena, root, 1).map(|node| arena.word(node)).max()
    }
}
