//! The 64 KB memory with an index beside it.

use super::unchecked::SoundMap;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::finders::Finder;
use crate::memmanager::finders::bin_lists::BinLists;
use crate::memmanager::finders::bit_set::{Layer, Top};
use crate::memmanager::finders::size_lists::{Heads, SizeLists};
use crate::memmanager::{LinkStyle, Manager, Memory};

const GRAINS: usize = MAP_SIZE / Image::GRAIN;
/// A larger chunk has 32,768 bytes or more, which is over half of the 65,464.
const CLASSES: usize = GRAINS / 2;

type Index = SizeLists<[u16; CLASSES], Layer<[u64; CLASSES / 64], Top>, [bool; GRAINS]>;

/// A 64 KB memory that allocates and frees in constant time, at the same addresses as [`Memory`].
///
/// The price is an index outside the map, and that the 18 lists are only written when the map is
/// asked for, by [`to_memory`](Self::to_memory). Map and index are stored inline.
pub type TunedMemory = Manager<SoundMap, Index>;

impl Heads for [u16; CLASSES] {
    #[inline]
    fn classes(&self) -> usize {
        CLASSES
    }

    #[inline]
    fn get(&self, class: usize) -> usize {
        self[class].into()
    }

    #[inline]
    fn set(&mut self, class: usize, start: usize) {
        self[class] = start as u16;
    }
}

impl TunedMemory {
    /// A memory with one free chunk of 65,464 bytes.
    pub fn new() -> Self {
        Self::from(&Memory::new())
    }

    /// A copy whose bytes are a sound map. It costs a copy and a walk over the free chunks.
    pub fn to_memory(&self) -> Memory {
        let mut arena = self.arena.clone();
        LinkStyle::Chunk.thread(&mut arena.0, self.free_chunks().map(|chunk| chunk.start));
        Manager { arena, finder: BinLists }
    }
}

impl Default for TunedMemory {
    fn default() -> Self {
        Self::new()
    }
}

impl From<&Memory> for TunedMemory {
    /// Copies and indexes a memory. The order among free chunks of equal size is kept.
    fn from(memory: &Memory) -> Self {
        let occupied = Layer { words: [0; _], summary: [0; 2] };
        let finder = SizeLists::with_tables([0; _], occupied, [false; _]);
        let mut tuned = Self { arena: memory.arena.clone(), finder };
        for chunk in memory.chunks().filter(|chunk| chunk.in_use) {
            Finder::<Image>::set_live(&mut tuned.finder, chunk.start, true);
        }
        for chunk in BinLists::oldest_first(&memory.arena) {
            tuned.add_free(chunk);
        }
        tuned
    }
}
