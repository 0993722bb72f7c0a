//! The pool's allocator, which Rust, C and C++ share. It knows a block's size, but not its type.
//!
//! ```text
//! newest_slab -> [header | in use | free | free ] -older-> [header | free | in use ]
//! free --------------------------->  *--->  *----------------------> None
//! ```

use alloc::alloc::{Layout, alloc, dealloc};
use core::cell::Cell;
use core::ptr::NonNull;

const FIRST_SLAB_BLOCKS: usize = 32;
/// A slab has at most this many bytes, or a 32nd of the pool if that is more. The first limit keeps
/// the unused memory small, and the second keeps the slabs of a huge pool few.
const SLAB_BYTES: usize = 1 << 20;
const SHARE_OF_POOL: usize = 32;

/// This must match `struct memmanager_pool` in pool.h, whose inline code changes `free` directly.
#[repr(C)]
pub struct RawPool {
    /// The newest free block. Each free block begins with the address of the next.
    free: Cell<Link>,
    newest_slab: Cell<Option<NonNull<Slab>>>,
    object_size: usize,
    object_align: usize,
}

type Link = Option<NonNull<u8>>;

/// The header at the start of a slab, in front of its blocks.
#[derive(Clone, Copy)]
struct Slab {
    older: Option<NonNull<Slab>>,
    #[cfg_attr(not(feature = "ffi"), allow(dead_code, reason = "for remove_slab_of"))]
    newer: Option<NonNull<Slab>>,
    layout: Layout,
    blocks: usize,
}

impl RawPool {
    pub const fn new(object: Layout) -> Self {
        Self {
            free: Cell::new(None),
            newest_slab: Cell::new(None),
            object_size: object.size(),
            object_align: object.align(),
        }
    }

    /// A block for one object, or `None` if the system has no memory.
    #[inline]
    pub fn allocate(&self) -> Option<NonNull<u8>> {
        let block = self.free.get().or_else(|| self.grow())?;
        // SAFETY: a free block is ours, aligned for a link, and holds one.
        self.free.set(unsafe { block.cast::<Link>().read() });
        Some(block)
    }

    /// # Safety
    /// `block` belongs to this pool, is not free already, and is not used after this call.
    #[inline]
    pub unsafe fn release(&self, block: NonNull<u8>) {
        // SAFETY: every block is large enough and aligned for a link.
        unsafe { block.cast::<Link>().write(self.free.replace(Some(block))) };
    }

    /// Adds a slab, and returns the new head of the free list. The slab is twice as large as the
    /// last one, up to the limit. If the system refuses that size, it is halved until one works.
    #[cold]
    pub fn grow(&self) -> Link {
        let block_size = self.block()?.size();
        let doubled = self
            .slabs()
            .next()
            .map_or(FIRST_SLAB_BLOCKS, |(_, last)| last.blocks.saturating_mul(2));
        let cap = (SLAB_BYTES / block_size).max(self.capacity() / SHARE_OF_POOL).max(1);
        let mut blocks = doubled.min(cap);
        let first = loop {
            match self.add_slab(blocks) {
                Some(first) => break first,
                None if blocks > 1 => blocks /= 2,
                None => return None,
            }
        };
        // The last block is pushed first, so that blocks are handed out in the order of their addresses.
        for index in (0..blocks).rev() {
            // SAFETY: the slab has that many blocks, and none is in use.
            unsafe { self.release(first.add(index * block_size)) };
        }
        self.free.get()
    }

    /// The layout of a block. It must hold an object while in use, and a link while free.
    fn block(&self) -> Option<Layout> {
        let object =
            Layout::from_size_align(self.object_size.max(size_of::<Link>()), self.object_align)
                .ok()?;
        Some(object.align_to(align_of::<Link>()).ok()?.pad_to_align())
    }

    /// The layout of a slab, and the offset of its first block.
    fn slab_layout(&self, blocks: usize) -> Option<(Layout, usize)> {
        let block = self.block()?;
        let all_blocks =
            Layout::from_size_align(block.size().checked_mul(blocks)?, block.align()).ok()?;
        Layout::new::<Slab>().extend(all_blocks).ok()
    }

    /// Allocates a slab, and returns its first block. None of its blocks is put in the free list.
    pub fn add_slab(&self, blocks: usize) -> Link {
        let (layout, first_block) = self.slab_layout(blocks)?;
        // SAFETY: the layout is not empty, and has room for the header and the blocks, aligned.
        // The older slab is still allocated.
        unsafe {
            let start = NonNull::new(alloc(layout))?;
            let older = self.newest_slab.replace(Some(start.cast()));
            start.cast().write(Slab { older, newer: None, layout, blocks });
            if let Some(older) = older {
                (*older.as_ptr()).newer = Some(start.cast());
            }
            Some(start.add(first_block))
        }
    }

    /// Returns the slab of a single block to the system.
    ///
    /// # Safety
    /// `block` came from `add_slab(1)` of this pool, and is not used after this call.
    #[cfg(feature = "ffi")]
    pub unsafe fn remove_slab_of(&self, block: NonNull<u8>) {
        if let Some((layout, first_block)) = self.slab_layout(1) {
            // SAFETY: the header lies that far in front of the block, and its neighbours are allocated.
            unsafe {
                let start = block.sub(first_block);
                let Slab { older, newer, .. } = start.cast().read();
                // Deallocate before unlinking. On a double free, a memory checker then stops the
                // program before the stale links are followed.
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

    fn capacity(&self) -> usize {
        self.slabs().map(|(_, slab)| slab.blocks).sum()
    }

    /// Whether every block is free. It walks the free list.
    #[cfg(feature = "ffi")]
    pub fn is_idle(&self) -> bool {
        // SAFETY: a free block is ours, and holds a link.
        let free =
            core::iter::successors(self.free.get(), |block| unsafe { block.cast::<Link>().read() });
        let capacity = self.capacity();
        // The walk is bounded, because a double free turns the list into a circle.
        free.take(capacity + 1).count() == capacity
    }

    /// Whether `address` lies in one of the slabs.
    #[cfg(feature = "ffi")]
    pub fn owns(&self, address: usize) -> bool {
        self.slabs()
            .any(|(start, slab)| address.wrapping_sub(start.addr().get()) < slab.layout.size())
    }

    /// Returns every slab to the system, and leaves the pool as new.
    pub fn clear(&mut self) {
        self.free.set(None);
        while let Some((start, slab)) = self.slabs().next() {
            self.newest_slab.set(slab.older);
            // SAFETY: `add_slab` allocated it with this layout, and the pool no longer refers to it.
            unsafe { dealloc(start.as_ptr().cast(), slab.layout) };
        }
    }

    /// The address and the header of each slab, newest first.
    fn slabs(&self) -> impl Iterator<Item = (NonNull<Slab>, Slab)> {
        // SAFETY: every slab in the chain is allocated, and begins with its header.
        let read = |start: NonNull<Slab>| (start, unsafe { start.read() });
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
