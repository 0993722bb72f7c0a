//! The interface that every allocator is timed through, and the peers behind it.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr::{self, NonNull};

const ALIGN: usize = 4;

/// A *side* is one of the allocators that are compared. It names a region by an address or a pointer,
/// as a number, and returns 0 for a failure.
pub trait Side {
    fn new(arena_size: usize) -> Box<Self>;

    fn allocate(&mut self, size: usize) -> usize;

    /// # Safety
    /// `region` is live, and was last given `size` bytes.
    unsafe fn free(&mut self, region: usize, size: usize);

    /// # Safety
    /// As for `free`.
    unsafe fn resize(&mut self, region: usize, size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        unsafe { move_region(self, region, size, new_size) }
    }

    /// The bookkeeping bytes outside a 64 KB arena, if they can be known.
    fn outside_bytes() -> Option<usize>;
}

/// Resizes a peer's region by allocating, copying and freeing.
unsafe fn move_region<S: Side + ?Sized>(
    side: &mut S,
    region: usize,
    size: usize,
    new_size: usize,
) -> usize {
    let moved = side.allocate(new_size);
    if moved != 0 {
        // SAFETY: two live regions, each at least as long as the copy.
        unsafe {
            ptr::copy_nonoverlapping(region as *const u8, moved as *mut u8, size.min(new_size));
            side.free(region, size);
        }
    }
    moved
}

/// A peer, and the arena that it points into.
pub struct Peer<T> {
    allocator: T,
    _arena: Vec<u128>,
}

impl<T> Peer<T> {
    const STATE_BYTES: usize = size_of::<T>();

    fn over(size: usize, build: impl FnOnce(*mut u8) -> T) -> Box<Self> {
        let mut arena = vec![0; size / size_of::<u128>()];
        Box::new(Self { allocator: build(arena.as_mut_ptr().cast()), _arena: arena })
    }
}

#[inline]
pub fn layout(size: usize) -> Layout {
    // SAFETY: the alignment is a power of two, and sizes fit in 32 bits. Checking that here would
    // add to a peer's time.
    unsafe { Layout::from_size_align_unchecked(size, ALIGN) }
}

#[inline]
fn number(pointer: Option<NonNull<u8>>) -> usize {
    pointer.map_or(0, |pointer| pointer.as_ptr() as usize)
}

pub type Talc = Peer<talc::base::Talc<talc::source::Manual, talc::DefaultBinning>>;

impl Side for Talc {
    fn new(arena_size: usize) -> Box<Self> {
        Self::over(arena_size, |arena| {
            let mut talc = talc::base::Talc::new(talc::source::Manual);
            // SAFETY: the arena is this allocator's alone, and lives as long.
            unsafe { talc.claim(arena, arena_size) }.expect("the arena is large enough");
            talc
        })
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        // SAFETY: no workload asks for 0 bytes.
        number(unsafe { self.allocator.allocate(layout(size)) })
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, size: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.allocator.deallocate(region as *mut u8, layout(size)) }
    }

    unsafe fn resize(&mut self, region: usize, size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        unsafe {
            if self.allocator.try_realloc_in_place(region as *mut u8, layout(size), new_size) {
                return region;
            }
            move_region(self, region, size, new_size)
        }
    }

    fn outside_bytes() -> Option<usize> {
        Some(Self::STATE_BYTES)
    }
}

/// `LEVELS` first-level classes reach chunks of `32 << LEVELS` bytes.
pub type Rlsf<const LEVELS: usize> = Peer<rlsf::Tlsf<'static, u32, u16, LEVELS, 16>>;

impl<const LEVELS: usize> Side for Rlsf<LEVELS> {
    fn new(arena_size: usize) -> Box<Self> {
        Self::over(arena_size, |arena| {
            let mut tlsf = rlsf::Tlsf::new();
            let block = NonNull::new(ptr::slice_from_raw_parts_mut(arena, arena_size));
            // SAFETY: the arena is this allocator's alone, and lives as long.
            unsafe { tlsf.insert_free_block_ptr(block.expect("a vector is never null")) };
            tlsf
        })
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        number(self.allocator.allocate(layout(size)))
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, _size: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.allocator.deallocate(NonNull::new_unchecked(region as *mut u8), ALIGN) }
    }

    unsafe fn resize(&mut self, region: usize, _size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        number(unsafe {
            self.allocator.reallocate(NonNull::new_unchecked(region as *mut u8), layout(new_size))
        })
    }

    fn outside_bytes() -> Option<usize> {
        Some(Self::STATE_BYTES)
    }
}

/// Gives dlmalloc the whole arena the first time that it asks, and nothing after.
pub struct OneSegment(Cell<(usize, usize)>);

// SAFETY: the one segment handed out is valid memory that nothing else uses.
unsafe impl dlmalloc::Allocator for OneSegment {
    fn alloc(&self, _size: usize) -> (*mut u8, usize, u32) {
        let (start, size) = self.0.take();
        (start as *mut u8, size, 0)
    }

    fn remap(&self, _: *mut u8, _: usize, _: usize, _: bool) -> *mut u8 {
        ptr::null_mut()
    }

    fn free_part(&self, _: *mut u8, _: usize, _: usize) -> bool {
        false
    }

    fn free(&self, _: *mut u8, _: usize) -> bool {
        false
    }

    fn can_release_part(&self, _: u32) -> bool {
        false
    }

    fn allocates_zeros(&self) -> bool {
        false
    }

    fn page_size(&self) -> usize {
        4096
    }
}

pub type Dlmalloc = Peer<dlmalloc::Dlmalloc<OneSegment>>;

impl Side for Dlmalloc {
    fn new(arena_size: usize) -> Box<Self> {
        Self::over(arena_size, |arena| {
            dlmalloc::Dlmalloc::new_with_allocator(OneSegment(Cell::new((
                arena as usize,
                arena_size,
            ))))
        })
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        // SAFETY: the alignment is a power of two.
        unsafe { self.allocator.malloc(size, ALIGN) as usize }
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, _size: usize) {
        // SAFETY: passed on from the caller. This is the one of dlmalloc's frees that checks nothing.
        unsafe { self.allocator.c_free(region as *mut u8) }
    }

    unsafe fn resize(&mut self, region: usize, _size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        unsafe { self.allocator.c_realloc(region as *mut u8, new_size) as usize }
    }

    fn outside_bytes() -> Option<usize> {
        Some(Self::STATE_BYTES)
    }
}

pub type LinkedList = Peer<linked_list_allocator::Heap>;

impl Side for LinkedList {
    fn new(arena_size: usize) -> Box<Self> {
        // SAFETY: the arena is this allocator's alone, and lives as long.
        Self::over(arena_size, |arena| unsafe {
            linked_list_allocator::Heap::new(arena, arena_size)
        })
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        number(self.allocator.allocate_first_fit(layout(size)).ok())
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, size: usize) {
        // SAFETY: passed on from the caller.
        unsafe {
            self.allocator.deallocate(NonNull::new_unchecked(region as *mut u8), layout(size))
        }
    }

    fn outside_bytes() -> Option<usize> {
        Some(Self::STATE_BYTES)
    }
}

impl Side for System {
    fn new(_arena_size: usize) -> Box<Self> {
        Box::new(System)
    }

    #[inline]
    fn allocate(&mut self, size: usize) -> usize {
        // SAFETY: no workload asks for 0 bytes.
        unsafe { self.alloc(layout(size.max(ALIGN))) as usize }
    }

    #[inline]
    unsafe fn free(&mut self, region: usize, size: usize) {
        // SAFETY: passed on from the caller.
        unsafe { self.dealloc(region as *mut u8, layout(size.max(ALIGN))) }
    }

    unsafe fn resize(&mut self, region: usize, size: usize, new_size: usize) -> usize {
        // SAFETY: passed on from the caller.
        unsafe {
            self.realloc(region as *mut u8, layout(size.max(ALIGN)), new_size.max(ALIGN)) as usize
        }
    }

    fn outside_bytes() -> Option<usize> {
        None
    }
}
