//! A slow, plain model of where a firmware heap places each region, written from docs/format.md.
//! It is a `Vec` of chunks, with no tags, lists or fast paths, and shares no code with the heap.

use std::alloc::Layout;
use std::cmp::Reverse;

#[derive(Clone, Copy)]
struct Chunk {
    /// The real address of the first byte behind the leading tag.
    region: usize,
    size: usize,
    /// For a free chunk, the time at which it was made. `None` is a chunk in use.
    free_since: Option<u64>,
}

pub struct Model {
    /// The bytes of a chunk's two tags.
    overhead: usize,
    pub grain: usize,
    /// By address.
    chunks: Vec<Chunk>,
    clock: u64,
}

impl Model {
    /// A new heap with the parameters `n` and `align`, in `size` bytes at the address `base`.
    pub fn new(n: usize, align: usize, base: usize, size: usize) -> Self {
        let is_narrow = n <= 65_536;
        let overhead = if is_narrow { 4 } else { 8 };
        let grain = if is_narrow { align } else { 8 };
        let classes =
            if is_narrow { (n / 128).clamp(32, 256) } else { (n / 512).min(1024) } / 32 * 32;
        let first_region = match (is_narrow, align) {
            (true, 4) => 52 + classes / 8 + 2 * classes,
            (true, _) => (54 + classes / 8 + 2 * classes).next_multiple_of(8),
            (false, _) => (184 + classes / 8 + 4 * classes).next_multiple_of(8) + 8,
        };
        let size = size / grain * grain - first_region;
        let whole = Chunk { region: base + first_region, size, free_since: Some(0) };
        Self { overhead, grain, chunks: vec![whole], clock: 0 }
    }

    pub fn used_bytes(&self) -> usize {
        self.chunks.iter().filter(|chunk| chunk.free_since.is_none()).map(|chunk| chunk.size).sum()
    }

    pub fn largest_request(&self) -> usize {
        let free = self.chunks.iter().filter(|chunk| chunk.free_since.is_some());
        free.map(|chunk| chunk.size - self.overhead).max().unwrap_or(0)
    }

    pub fn chunk_size(&self, request: usize) -> usize {
        (request + self.overhead).next_multiple_of(self.grain)
    }

    /// The address of the new region, or 0.
    pub fn allocate(&mut self, layout: Layout) -> usize {
        let size = self.chunk_size(layout.size());
        let align = layout.align();
        let most_padding = (0..align)
            .step_by(self.grain)
            .map(|address| self.padding(address, align))
            .max()
            .unwrap();
        for wanted in [rounded(size, align), size + most_padding] {
            let Some(mut index) = self.best_fit(wanted) else { continue };
            let padding = self.padding(self.chunks[index].region, align);
            if padding + size > self.chunks[index].size {
                continue;
            }
            if padding > 0 {
                self.cut(index, padding);
                self.mark_free(index);
                index += 1;
            }
            self.occupy(index, size, align);
            return self.chunks[index].region;
        }
        0
    }

    pub fn free(&mut self, region: usize) {
        let mut index = self.index_of(region);
        self.absorb_next_if_free(index);
        if index > 0 && self.chunks[index - 1].free_since.is_some() {
            index -= 1;
            self.chunks[index].size += self.chunks.remove(index + 1).size;
        }
        self.mark_free(index);
    }

    /// The region's new address, or 0.
    pub fn resize(&mut self, region: usize, new: Layout) -> usize {
        let index = self.index_of(region);
        let size = self.chunk_size(new.size());
        let old_size = self.chunks[index].size;
        if old_size == size || old_size == rounded(size, new.align()) {
            return region;
        }
        if size <= old_size + self.free_bytes_behind(index) {
            self.absorb_next_if_free(index);
            self.occupy(index, size, new.align());
            return region;
        }
        let moved = self.allocate(new);
        if moved != 0 {
            self.free(region);
        }
        moved
    }

    /// The smallest free chunk that is large enough, and the newest among equals.
    fn best_fit(&self, size: usize) -> Option<usize> {
        (0..self.chunks.len())
            .filter(|&index| {
                self.chunks[index].free_since.is_some() && self.chunks[index].size >= size
            })
            .min_by_key(|&index| (self.chunks[index].size, Reverse(self.chunks[index].free_since)))
    }

    /// The distance to an aligned address. It must be 0, or large enough for a free chunk.
    fn padding(&self, address: usize, align: usize) -> usize {
        let padding = address.next_multiple_of(align) - address;
        if (1..self.min_chunk()).contains(&padding) { padding + align } else { padding }
    }

    fn min_chunk(&self) -> usize {
        2 * self.overhead
    }

    /// Marks a chunk as in use, and splits off what it does not need if that makes a whole chunk.
    fn occupy(&mut self, index: usize, size: usize, align: usize) {
        self.chunks[index].free_since = None;
        for kept in [rounded(size, align), size] {
            if kept + self.min_chunk() <= self.chunks[index].size {
                self.cut(index, kept);
                return self.mark_free(index + 1);
            }
        }
    }

    fn cut(&mut self, index: usize, size: usize) {
        let whole = self.chunks[index];
        self.chunks[index].size = size;
        let rest = Chunk { region: whole.region + size, size: whole.size - size, ..whole };
        self.chunks.insert(index + 1, rest);
    }

    fn mark_free(&mut self, index: usize) {
        self.clock += 1;
        self.chunks[index].free_since = Some(self.clock);
    }

    fn free_bytes_behind(&self, index: usize) -> usize {
        match self.chunks.get(index + 1) {
            Some(next) if next.free_since.is_some() => next.size,
            _ => 0,
        }
    }

    fn absorb_next_if_free(&mut self, index: usize) {
        if self.free_bytes_behind(index) > 0 {
            self.chunks[index].size += self.chunks.remove(index + 1).size;
        }
    }

    fn index_of(&self, region: usize) -> usize {
        self.chunks.iter().position(|chunk| chunk.region == region).unwrap()
    }
}

/// A chunk that is aligned to 8 or more prefers a size that is a multiple of 8.
fn rounded(size: usize, align: usize) -> usize {
    if align >= 8 { size.next_multiple_of(8) } else { size }
}
