//! The 64 KB memory with the tuned finder, whose index lies outside the map.

use super::unchecked::SoundMap;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::Tag;
use crate::memmanager::free_lists::Finder;
use crate::memmanager::free_lists::bin_lists::BinLists;
use crate::memmanager::free_lists::chain::{self, NONE};
use crate::memmanager::free_lists::size_lists::SizeLists;
use crate::memmanager::free_lists::sorted_list::SortedList;
use crate::memmanager::free_lists::table::FullTable;
use crate::memmanager::{LinkStyle, Manager, Memory};

/// The finder of a [`TunedMemory`]. `FullTable` lists the free chunks below 16 KB, and `SortedList`
/// has the rest. At most three of those larger chunks fit in a map.
type Index = SizeLists<FullTable<u16>, SortedList, [bool; MAP_SIZE / Image::GRAIN]>;

/// A 64 KB memory that allocates and frees in constant time, at the same addresses as [`Memory`].
///
/// It keeps an index outside the map, and does not maintain the lists of the 18 bins. To get a
/// sound map, call [`to_memory`](Self::to_memory), which writes those lists. The map and the index
/// are stored inline.
pub type TunedMemory = Manager<SoundMap<1>, Index>;

impl TunedMemory {
    /// A memory with one free chunk of 65,464 bytes.
    pub fn new() -> Self {
        Self::from(&Memory::new())
    }

    /// A copy whose bytes are a sound map. It costs a copy and a walk over the free chunks.
    pub fn to_memory(&self) -> Memory {
        let mut arena = SoundMap(self.arena.0, []);
        LinkStyle::Chunk.rebuild_lists(&mut arena.0, self.fitting(Image::MIN_CHUNK));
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
        let finder = SizeLists { table: FullTable::default(), large: SortedList, live: [false; _] };
        let guard = (Tag::GUARD.0 as u16).to_le_bytes();
        let mut tuned = Self { arena: SoundMap(memory.arena.0, [guard]), finder };
        // This finder does not use the 18 headers. Their bytes hold the guard in front of the first
        // chunk, and the dummy chunk at `NONE`.
        tuned.arena.set_word(Image::FIRST - Image::WORD, Tag::GUARD.0);
        chain::join(&mut tuned.arena, NONE, NONE);
        for chunk in memory.chunks().filter(|chunk| chunk.in_use) {
            Finder::<Image>::set_live(&mut tuned.finder, chunk.start, true);
        }
        for chunk in BinLists::oldest_first(&memory.arena) {
            tuned.add_free(chunk);
        }
        tuned
    }
}
