//! Connects `free_lists/size_tree.rs` to a firmware heap with 32-bit tags.

use super::raw::{Raw, RawIndex};
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::index::{Walk, Walker};
use crate::memmanager::free_lists::FitOrder;
use crate::memmanager::free_lists::size_tree::SizeTree;

/// The size trees, which keep the large free chunks. The calls that an allocation or a free makes
/// pass them a *copy* of the `Raw` handle, written `{ *arena }`. The heap's bytes are not copied.
///
/// The trees' code is not inlined. If it were given a reference to the caller's arena, the compiler
/// would have to keep that arena on the stack, and could no longer treat its geometry as constants.
/// That costs 30 instructions in every call, even one that never reaches a tree.
pub(super) struct OutOfLineTrees(pub Raw<4, 8>);

impl OutOfLineTrees {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn trees(&self) -> SizeTree<RawIndex<4, 8>> {
        SizeTree(RawIndex(self.0))
    }
}

impl FitOrder<Raw<4, 8>> for OutOfLineTrees {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn insert(&mut self, arena: &mut Raw<4, 8>, chunk: Span) {
        self.trees().insert(&mut { *arena }, chunk);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn remove(&mut self, arena: &mut Raw<4, 8>, chunk: Span) {
        self.trees().remove(&mut { *arena }, chunk);
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn best_fit(&self, arena: &Raw<4, 8>, size: usize) -> Option<Span> {
        self.trees().best_fit(&{ *arena }, size)
    }

    fn after(&self, arena: &Raw<4, 8>, chunk: Span) -> Option<Span> {
        self.trees().after(arena, chunk)
    }

    fn largest(&self, arena: &Raw<4, 8>) -> Option<usize> {
        self.trees().largest(arena)
    }
}

impl Walk<Raw<4, 8>> for OutOfLineTrees {
    fn walk(&self, walker: &mut Walker<'_, Raw<4, 8>>, least: usize) -> Result<(), usize> {
        self.trees().walk(walker, least)
    }
}
