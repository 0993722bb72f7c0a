//! The firmware heap inside the memMapMgr command, where its size is known only at run time.
//! `--smallest` replays a log on it, and the dump reader uses it to follow a dumped heap's lists.

use std::alloc::Layout;
use std::ptr;

use super::layout::Geometry;
use super::view::with_view;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::index::{FreeChunkAt, broken_link};
use crate::memmanager::diagnosis::tags::is_boundary;

/// Places regions exactly as `GlobalHeap` does. The regions hold no data, so a resize copies none.
/// Each region is named by a *slot*, a small number that the caller chooses.
pub struct SimulatedHeap {
    /// Owns the bytes. Moving a `Box` would invalidate the pointers into it, so this is a `Vec`.
    _storage: Vec<u64>,
    base: *mut u8,
    geometry: Geometry,
    /// The region of each slot, or null.
    regions: Vec<*mut u8>,
}

const PAGE: usize = 4096;

impl SimulatedHeap {
    /// The heap starts `page_offset` bytes, a multiple of 8, past the start of a page. So the
    /// padding of an aligned request is the same in every run. Returns `None` if the system has no
    /// memory for the heap.
    pub fn new(geometry: Geometry, page_offset: usize) -> Option<Self> {
        assert!(geometry.has_room());
        let mut storage: Vec<u64> =
            bytemuck::allocation::try_zeroed_vec((geometry.size + PAGE) / 8 + 1).ok()?;
        let start = storage.as_mut_ptr().cast::<u8>();
        let base = start.wrapping_add((page_offset & !7).wrapping_sub(start.addr()) % PAGE);
        // SAFETY: the bytes are ours, and are zeros.
        unsafe {
            with_view!(base, geometry, |heap| {
                heap.arena.turn_checks_off();
                heap.initialize_if_new()
            })
        };
        Some(Self { _storage: storage, base, geometry, regions: Vec::new() })
    }

    /// Allocates a region for a slot, or resizes the one that it has. Returns whether that worked.
    pub fn allocate_or_resize(&mut self, slot: usize, layout: Layout) -> bool {
        self.regions.resize(self.regions.len().max(slot + 1), ptr::null_mut());
        let old = self.regions[slot];
        // SAFETY: the bytes are ours and no user can reach them. `old` is null or in use.
        let new = unsafe {
            with_view!(self.base, self.geometry, |heap| {
                let stays = !old.is_null() && heap.resize_region(old, layout, layout.size());
                if stays { old } else { heap.allocate_slow(layout).unwrap_or_default() }
            })
        };
        if !new.is_null() && new != old {
            self.free(slot);
            self.regions[slot] = new;
        }
        !new.is_null()
    }

    /// Frees the region of a slot, if it has one.
    pub fn free(&mut self, slot: usize) {
        if let Some(region) = self.regions.get_mut(slot)
            && !region.is_null()
        {
            let region = std::mem::replace(region, ptr::null_mut());
            // SAFETY: as in `allocate_or_resize`, and the region was in use until now.
            unsafe { with_view!(self.base, self.geometry, |heap| heap.free_region(region, 0)) };
        }
    }
}

/// What following the lists of a dumped heap showed.
pub struct ListWalk {
    /// The free chunks, in the order in which the lists led to them.
    pub order: Vec<Span>,
    /// The start of the chunk that holds the first wrong link, or 0 if the index holds that link.
    /// It is `None` if every link is right.
    pub broken_at: Option<usize>,
}

/// Follows the lists in the bytes of a dumped heap. `free` is its free chunks, sorted by address.
pub fn follow_lists(dump: &[u8], geometry: Geometry, free: &[Span]) -> ListWalk {
    assert!(geometry.has_room());
    // The dump's bytes may not be aligned, so walk a copy.
    let mut storage = vec![0_u64; geometry.size.div_ceil(8)];
    bytemuck::cast_slice_mut(&mut storage)[..geometry.size].copy_from_slice(&dump[..geometry.size]);
    let free_chunk_at: &FreeChunkAt<'_> =
        &|start| Some(free[free.binary_search_by_key(&start, |chunk| chunk.start).ok()?]);
    let mut order = Vec::new();
    // SAFETY: the copy is ours. The walk reads only the index and the chunks in `free`, which the
    // assertion shows to be inside the copy.
    let broken_at = unsafe {
        with_view!(storage.as_mut_ptr().cast(), geometry, |heap| {
            assert!(free.iter().all(|chunk| is_boundary(&heap.arena, chunk.start)
                && is_boundary(&heap.arena, chunk.end())
                && chunk.size >= geometry.min_chunk()));
            broken_link(
                &heap.arena,
                &heap.finder.0,
                free_chunk_at,
                || free.iter().copied(),
                |chunk| order.push(chunk),
            )
        })
    };
    ListWalk { order, broken_at }
}
