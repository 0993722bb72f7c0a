//! The rules of placement, written the slow and obvious way: a vector of chunks, and no bins.

use std::cmp::Reverse;

use memmanager::Policy;

#[derive(Clone, Copy)]
struct Block {
    size: usize,
    in_use: bool,
    /// The time at which the block last became free.
    freed_at: u64,
}

pub struct Model {
    blocks: Vec<Block>,
    first: usize,
    word: usize,
    clock: u64,
}

impl Model {
    pub fn new(word: usize, first: usize, size: usize) -> Self {
        Self { blocks: vec![Block { size, in_use: false, freed_at: 0 }], first, word, clock: 0 }
    }

    fn start(&self, index: usize) -> usize {
        self.first + self.blocks[..index].iter().map(|block| block.size).sum::<usize>()
    }

    fn index_of(&self, address: usize) -> usize {
        self.chunks().iter().position(|chunk| chunk.0 + self.word == address).unwrap()
    }

    /// For each chunk: its start, its size, and whether it is in use.
    pub fn chunks(&self) -> Vec<(usize, usize, bool)> {
        let mut end = self.first;
        let place = |block: &Block| {
            end += block.size;
            (end - block.size, block.size, block.in_use)
        };
        self.blocks.iter().map(place).collect()
    }

    /// The indices of the free blocks, from the smallest up, and newest first among equal sizes.
    fn fit_order(&self) -> Vec<usize> {
        let mut free: Vec<_> =
            (0..self.blocks.len()).filter(|&index| !self.blocks[index].in_use).collect();
        free.sort_by_key(|&index| (self.blocks[index].size, Reverse(self.blocks[index].freed_at)));
        free
    }

    pub fn free_starts(&self) -> Vec<usize> {
        self.fit_order().into_iter().map(|index| self.start(index)).collect()
    }

    /// The size of the chunk for a request.
    fn needed(&self, request: usize) -> usize {
        request.next_multiple_of(2 * self.word) + 2 * self.word
    }

    /// The size of the block at `index` if there is one and it is free, and otherwise 0.
    fn free_size(&self, index: Option<usize>) -> usize {
        index
            .and_then(|index| self.blocks.get(index))
            .filter(|block| !block.in_use)
            .map_or(0, |block| block.size)
    }

    /// Joins a block with its free neighbours, and returns the index of the result.
    fn join(&mut self, mut index: usize, in_front_too: bool) -> usize {
        if self.free_size(Some(index + 1)) > 0 {
            self.blocks[index].size += self.blocks.remove(index + 1).size;
        }
        if in_front_too && self.free_size(index.checked_sub(1)) > 0 {
            index -= 1;
            self.blocks[index].size += self.blocks.remove(index + 1).size;
        }
        index
    }

    /// Marks a block as in use, splits off what it does not need, and returns its address.
    fn split(&mut self, index: usize, needed: usize) -> usize {
        let rest = self.blocks[index].size - needed;
        self.blocks[index].in_use = true;
        if rest >= 4 * self.word {
            self.clock += 1;
            self.blocks[index].size = needed;
            self.blocks
                .insert(index + 1, Block { size: rest, in_use: false, freed_at: self.clock });
        }
        self.start(index) + self.word
    }

    pub fn allocate(&mut self, request: usize, policy: Policy) -> Option<usize> {
        let needed = self.needed(request);
        let mut fitting =
            self.fit_order().into_iter().filter(|&index| self.blocks[index].size >= needed);
        let index = match policy {
            Policy::Best => fitting.next(),
            Policy::Worst => fitting.min_by_key(|&index| Reverse(self.blocks[index].size)),
            _ => fitting.min(),
        }?;
        Some(self.split(index, needed))
    }

    pub fn free(&mut self, address: usize) {
        let index = self.join(self.index_of(address), true);
        self.clock += 1;
        self.blocks[index] = Block { in_use: false, freed_at: self.clock, ..self.blocks[index] };
    }

    pub fn resize(&mut self, address: usize, request: usize, policy: Policy) -> Option<usize> {
        let index = self.index_of(address);
        let needed = self.needed(request);
        let in_place = self.blocks[index].size + self.free_size(Some(index + 1));
        if needed == self.blocks[index].size {
            return Some(address);
        }
        if needed > in_place {
            if let Some(moved) = self.allocate(request, policy) {
                self.free(address);
                return Some(moved);
            }
            if needed > in_place + self.free_size(index.checked_sub(1)) {
                return None;
            }
        }
        let index = self.join(index, needed > in_place);
        Some(self.split(index, needed))
    }
}
