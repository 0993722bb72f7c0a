//! Blocks without a type: the part of the pool that Rust, C and C++ share.

use alloc::alloc::{Layout, alloc, dealloc};
use core::cell::Cell;
use core::ptr::NonNull;

const FIRST_SLAB_BLOCKS: usize = 32;

/// `struct memmanager_pool` in pool.h, which pops and pushes `free` inline.
#[repr(C)]
pub struct RawPool {
    /// The newest free block. Each free block begins with the address of the next.
    free: Cell<Link>,
    newest_slab: Cell<Option<NonNull<Slab>>>,
    object_size: usize,
    object_align: usize,
}

type Link = Option<NonNull<u8>>;

/// Stands at the start of a slab, in front of its blocks.
#[derive(Clone, Copy)]
struct Slab {
    older: Option<NonNull<Slab>>,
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

    /// Adds a slab twice as large as the last, and returns the new head of the free list.
    #[cold]
    pub fn grow(&self) -> Link {
        let blocks = self
            .slabs()
            .next()
            .map_or(Some(FIRST_SLAB_BLOCKS), |(_, last)| last.blocks.checked_mul(2))?;
        let object =
            Layout::from_size_align(self.object_size.max(size_of::<Link>()), self.object_align)
                .ok()?;
        let block = object.align_to(align_of::<Link>()).ok()?.pad_to_align();
        let all_blocks =
            Layout::from_size_align(block.size().checked_mul(blocks)?, block.align()).ok()?;
        let (layout, first_block) = Layout::new::<Slab>().extend(all_blocks).ok()?;

        // SAFETY: the layout is not empty. It has room for the header and for each block, aligned.
        unsafe {
            let start = NonNull::new(alloc(layout))?;
            start.cast().write(Slab {
                older: self.newest_slab.replace(Some(start.cast())),
                layout,
                blocks,
            });
            // Last first, so that they are handed out in the order of their addresses.
            for index in (0..blocks).rev() {
                self.release(start.add(first_block + index * block.size()));
            }
        }
        self.free.get()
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
            // SAFETY: `grow` allocated it with this layout, and the pool no longer refers to it.
            unsafe { dealloc(start.as_ptr().cast(), slab.layout) };
        }
    }

    /// Newest first.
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
