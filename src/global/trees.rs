//! The trees of a heap with 32-bit tags.

use super::raw::{Raw, RawIndex};
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::index::{Walk, Walker};
use crate::memmanager::free_lists::FitOrder;
use crate::memmanager::free_lists::size_tree::SizeTree;

/// The trees' code is out of line. If it were lent the caller's own view, that view would have to
/// lie in memory and lose its constants, at a cost of 30 instructions for every call.
pub struct OutOfLineTrees(pub Raw<4>);

impl OutOfLineTrees {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn trees(&self) -> SizeTree<RawIndex<4>> {
        SizeTree(RawIndex(self.0))
    }
}

impl FitOrder<Raw<4>> for OutOfLineTrees {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut Raw<4>, chunk: Span) {
        self.trees().insert(&mut { *arena }, chunk);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut Raw<4>, chunk: Span) {
        self.trees().remove(&mut { *arena }, chunk);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &Raw<4>, size: usize) -> Option<Span> {
        self.trees().best_fit(&{ *arena }, size)
    }

    fn after(&self, arena: &Raw<4>, chunk: Span) -> Option<Span> {
        self.trees().after(arena, chunk)
    }

    fn largest(&self, arena: &Raw<4>) -> Option<usize> {
        self.trees().largest(arena)
    }
}

impl Walk<Raw<4>> for OutOfLineTrees {
    fn walk(&self, walker: &mut Walker<'_, Raw<4>>, least: usize) -> Result<(), usize> {
        self.trees().walk(walker, least)
    }
}
