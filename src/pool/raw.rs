//! The pool's allocator, which Rust, C and C++ share. It knows a block's size, but not its type.
//!
//! A pool keeps two linked lists. Here it has two slabs, in which the blocks A, B and C are free:
//!
//! ```text
//! newest_slab -> [header | in use | A | B] -> [header | C | in use] -> None
//! free_list   -> A -> B -> C -> None
//! ```
//!
//! A memory checker such as Valgrind cannot see a use after free inside a shared slab. So when a C
//! program is built with a sanitizer or with `-DMEMMANAGER_VALGRIND`, pool.h bypasses the free list.
//! It gives each block a slab of its own with `add_slab(1)`, and frees that with `remove_slab_of`.

use alloc::alloc::{Layout, alloc, dealloc};
use core::cell::Cell;
use core::ptr::NonNull;

const FIRST_SLAB_BLOCKS: usize = 32;
/// Slabs stop doubling when their blocks fill this many bytes, so that little memory lies unused.
const SLAB_LIMIT_BYTES: usize = 1 << 20;
/// A huge pool may pass that limit and grow by 1/32 of its size, so that it needs few slabs.
const GROWTH_DIVISOR: usize = 32;

/// An untyped pool. Its fields must match `struct memmanager_pool` in pool.h, whose inline code
/// changes `free_list` directly.
#[repr(C)]
pub struct RawPool {
    /// The block that is handed out next. Each free block begins with a `Link`.
    free_list: Cell<Link>,
    newest_slab: Cell<Option<NonNull<SlabHeader>>>,
    object_size: usize,
    object_align: usize,
}

/// The address of the next block in the free list, or `None` at the end of the list.
type Link = Option<NonNull<u8>>;

/// The header at the start of a slab, in front of its blocks.
#[derive(Clone, Copy)]
struct SlabHeader {
    older: Option<NonNull<SlabHeader>>,
    /// Only `remove_slab_of` reads this link, to unlink a slab in constant time.
    #[cfg_attr(not(feature = "ffi"), allow(dead_code))]
    newer: Option<NonNull<SlabHeader>>,
    layout: Layout,
    block_count: usize,
}

impl RawPool {
    pub const fn new(object: Layout) -> Self {
        Self {
            free_list: Cell::new(None),
            newest_slab: Cell::new(None),
            object_size: object.size(),
            object_align: object.align(),
        }
    }

    /// A block for one object, or `None` if the system has no memory.
    #[inline]
    pub fn allocate(&self) -> Option<NonNull<u8>> {
        let block = self.free_list.get().or_else(|| self.grow())?;
        // SAFETY: a block in the free list belongs to this pool, and begins with an aligned link.
        self.free_list.set(unsafe { block.cast::<Link>().read() });
        Some(block)
    }

    /// Pushes `block` onto the free list.
    ///
    /// # Safety
    /// `block` belongs to this pool, is not free already, and is not used after this call.
    #[inline]
    pub unsafe fn release(&self, block: NonNull<u8>) {
        let old_head = self.free_list.replace(Some(block));
        // SAFETY: every block is large enough and aligned for a link.
        unsafe { block.cast::<Link>().write(old_head) };
    }

    /// Adds a slab, and returns the new head of the free list. The slab is twice as large as the
    /// newest one, up to the limit. If the system refuses, it tries half as many blocks, down to a
    /// single block, and then returns `None`.
    #[cold]
    pub fn grow(&self) -> Link {
        let block_size = self.block_layout()?.size();
        let wanted = match self.slabs().next() {
            Some((_, newest)) => newest.block_count.saturating_mul(2),
            None => FIRST_SLAB_BLOCKS,
        };
        let usual_limit = SLAB_LIMIT_BYTES / block_size;
        let huge_pool_limit = self.total_blocks() / GROWTH_DIVISOR;
        let limit = usual_limit.max(huge_pool_limit).max(1);
        let mut block_count = wanted.min(limit);
        let first = loop {
            match self.add_slab(block_count) {
                Some(first) => break first,
                None if block_count > 1 => block_count /= 2,
                None => return None,
            }
        };
        // The last block is pushed first, so that blocks are handed out in the order of their addresses.
        for index in (0..block_count).rev() {
            // SAFETY: the slab has that many blocks, and none is in use.
            unsafe { self.release(first.add(index * block_size)) };
        }
        self.free_list.get()
    }

    /// The layout of a block. It must hold an object while in use, and a link while free.
    /// `None` if C code gave the pool an invalid alignment, or a size that overflows.
    fn block_layout(&self) -> Option<Layout> {
        let object_or_link =
            Layout::from_size_align(self.object_size.max(size_of::<Link>()), self.object_align)
                .ok()?;
        Some(object_or_link.align_to(align_of::<Link>()).ok()?.pad_to_align())
    }

    /// The layout of a slab, and the offset of its first block.
    fn slab_layout(&self, block_count: usize) -> Option<(Layout, usize)> {
        let block = self.block_layout()?;
        let all_blocks =
            Layout::from_size_align(block.size().checked_mul(block_count)?, block.align()).ok()?;
        Layout::new::<SlabHeader>().extend(all_blocks).ok()
    }

    /// Allocates a slab, and returns its first block. None of its blocks is put in the free list.
    pub fn add_slab(&self, block_count: usize) -> Option<NonNull<u8>> {
        let (layout, first_block_offset) = self.slab_layout(block_count)?;
        // SAFETY: the layout's size is not zero, and it has aligned room for the header and the
        // blocks. The slab that was the newest until now is still allocated.
        unsafe {
            let start = NonNull::new(alloc(layout))?;
            let older = self.newest_slab.replace(Some(start.cast()));
            start.cast().write(SlabHeader { older, newer: None, layout, block_count });
            if let Some(older) = older {
                (*older.as_ptr()).newer = Some(start.cast());
            }
            Some(start.add(first_block_offset))
        }
    }

    /// Frees the slab that holds only `block`.
    ///
    /// # Safety
    /// `block` came from `add_slab(1)` of this pool, is not in the free list, and is not used after
    /// this call.
    #[cfg(feature = "ffi")]
    pub unsafe fn remove_slab_of(&self, block: NonNull<u8>) {
        if let Some((layout, first_block_offset)) = self.slab_layout(1) {
            // SAFETY: the header is `first_block_offset` bytes before the block. The older and the
            // newer slab are still allocated.
            unsafe {
                let start = block.sub(first_block_offset);
                let SlabHeader { older, newer, .. } = start.cast().read();
                // `older` and `newer` are copies, so the slab can be freed before it is unlinked.
                // On a double free, the memory checker then reports the error here, before the
                // code below writes through stale pointers.
                dealloc(start.as_ptr(), layout);
                if let Some(older) = older {
                    (*older.as_ptr()).newer = newer;
                }
                match newer {
                    Some(newer) => (*newer.as_ptr()).older = older,
                    None => self.newest_slab.set(older),
                }
            }
        }
    }

    /// The number of blocks in all slabs, whether free or in use.
    fn total_blocks(&self) -> usize {
        self.slabs().map(|(_, slab)| slab.block_count).sum()
    }

    /// Whether every block is free. It walks the free list.
    #[cfg(feature = "ffi")]
    pub fn all_blocks_free(&self) -> bool {
        // SAFETY: a block in the free list belongs to this pool, and begins with an aligned link.
        let free = core::iter::successors(self.free_list.get(), |block| unsafe {
            block.cast::<Link>().read()
        });
        let total = self.total_blocks();
        // A double free makes the list circular, so the walk stops once it has seen too many blocks.
        free.take(total + 1).count() == total
    }

    /// Whether `address` lies in one of the slabs.
    #[cfg(feature = "ffi")]
    pub fn owns(&self, address: usize) -> bool {
        self.slabs().any(|(start, slab)| {
            let start = start.addr().get();
            (start..start + slab.layout.size()).contains(&address)
        })
    }

    /// Frees every slab. All blocks become invalid, even those in use. The pool can be used again.
    pub fn clear(&mut self) {
        self.free_list.set(None);
        while let Some((start, slab)) = self.slabs().next() {
            self.newest_slab.set(slab.older);
            // SAFETY: `add_slab` allocated the slab with this layout, and the pool no longer refers to it.
            unsafe { dealloc(start.as_ptr().cast(), slab.layout) };
        }
    }

    /// The address and the header of each slab, newest first.
    fn slabs(&self) -> impl Iterator<Item = (NonNull<SlabHeader>, SlabHeader)> {
        // SAFETY: every slab in the chain is allocated, and begins with its header.
        let read = |start: NonNull<SlabHeader>| (start, unsafe { start.read() });
        core::iter::successors(self.newest_slab.get().map(read), move |(_, slab)| {
            slab.older.map(read)
        })
    }
}

impl Drop for RawPool {
    fn drop(&mut self) {
        self.clear();
    }
}
