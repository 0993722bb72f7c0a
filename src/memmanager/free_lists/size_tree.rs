//! The free chunks that are too large for the table, in a heap of over 64 KB.
//!
//! There is one tree for each power of two: tree 12 has the sizes from 4,096 to 8,191. Each is a
//! *bitwise trie*, as in dlmalloc. To find a size, read its bits from the top, and go to child 0 or
//! child 1 at each, until a node has that size. So a node may lie anywhere along the path of its
//! size's bits. Such a tree needs no balancing, and is never deeper than a size has bits.
//!
//! Each node is the newest free chunk of its size, and is the head of a list of the others:
//!
//! ```text
//! | size | forward | backward | child 0 | child 1 | unused | size |
//! ```

use core::borrow::BorrowMut;

use super::FitOrder;
use super::chain::{self, NONE, free_chunk};
use super::table::Bits;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;

/// The root of each tree. It is all zeros while the trees are empty.
#[derive(Clone, Default)]
#[repr(C)]
pub struct Roots {
    /// A bit for each tree that is not empty.
    pub occupied: u32,
    pub trees: [u32; 32],
}

/// The trees of large free chunks. `R` is the [`Roots`], or a handle to roots that the firmware
/// heap stores in its own bytes.
#[derive(Clone, Default)]
pub struct SizeTree<R>(pub R);

/// Where a link to a node is kept.
#[derive(Clone, Copy)]
enum Slot {
    Root(usize),
    Child { node: usize, bit: usize },
}

/// The offset of a node's link to one of its two children. The lowest bit of `bit` says which.
#[inline]
pub fn child<A: Arena>(node: usize, bit: usize) -> usize {
    node + (3 + bit % 2) * A::WORD
}

/// The child of `node` that the lowest bit of `bit` chooses, or `NONE`.
#[inline]
fn below<A: Arena>(arena: &A, node: usize, bit: usize) -> usize {
    arena.link(node, child::<A>(node, bit))
}

/// The position of a size's highest set bit, which is the number of its tree.
#[inline]
fn top_bit(size: usize) -> usize {
    (size as u32 | 1).ilog2() as usize
}

/// The nodes on a path from `node` down to a leaf. Each step goes to child `side` if it exists, and
/// otherwise to the other child. With side 0 the path includes the smallest size in the subtree,
/// and with side 1 the largest.
fn edge<A: Arena>(arena: &A, node: usize, side: usize) -> impl Iterator<Item = usize> {
    let present = |node: usize| if node == NONE { None } else { Some(node) };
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

    /// The slot that links to the node of this size, and that node. If the tree has no such node,
    /// the result is the empty slot where one belongs, and `NONE`.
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

    /// Puts `replacement` into `slot`, and gives it the children of `node`. Both `node` and
    /// `replacement` may be `NONE`.
    #[inline]
    fn replace<A: Arena>(&mut self, arena: &mut A, slot: Slot, node: usize, replacement: usize) {
        if replacement != NONE {
            for side in 0..2 {
                let inherited = if node == NONE { NONE } else { below(arena, node, side) };
                arena.set_word(child::<A>(replacement, side), inherited);
            }
        }
        self.set(arena, slot, replacement);
    }

    /// The smallest node of at least `size` bytes.
    #[inline]
    fn search<A: Arena>(&self, arena: &A, size: usize) -> Option<usize> {
        let tree = top_bit(size);
        let size_of = |node: &usize| arena.word(*node);
        // Follow the path of `size`. The answer is either on that path, or is the smallest node of
        // `larger`: the deepest child 1 that the path did not enter.
        let mut node = self.get(arena, Slot::Root(tree));
        let mut bit = tree;
        let mut best: Option<usize> = None;
        let mut larger = NONE;
        while node != NONE {
            if size_of(&node) == size {
                return Some(node);
            } else if size_of(&node) > size
                && best.is_none_or(|best| size_of(&node) < size_of(&best))
            {
                best = Some(node);
            }
            bit -= 1;
            let next = below(arena, node, size >> bit);
            let right = below(arena, node, 1);
            if right != NONE && right != next {
                larger = right;
            }
            node = next;
        }
        if best.is_none() && larger == NONE {
            // Nothing in this tree fits, so go to the next tree that is not empty.
            let later_trees = self.0.borrow().occupied.skip(tree).skip(1);
            larger = self.get(arena, Slot::Root(tree + 1 + later_trees.lowest()?));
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
        let mut replacement = chain::next(arena, node);
        // If no other chunk has this size, any leaf below the node may take its place: the leaf's
        // path leads through here too.
        if replacement == NONE
            && let Some((parent, leaf)) =
                edge(arena, node, 0).zip(edge(arena, node, 0).skip(1)).last()
        {
            let side = usize::from(below(arena, parent, 0) != leaf);
            arena.set_word(child::<A>(parent, side), NONE);
            replacement = leaf;
        }
        self.replace(arena, slot, node, replacement);
    }

    #[inline]
    fn best_fit(&self, arena: &A, size: usize) -> Option<Span> {
        if self.0.borrow().occupied.skip(top_bit(size)).is_empty() {
            return None;
        }
        Some(free_chunk(arena, self.search(arena, size)?))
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
