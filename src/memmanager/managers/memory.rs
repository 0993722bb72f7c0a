//! The 64 KB memory whose bytes are its only state.

use core::ops::ControlFlow;

use super::unchecked::SoundMap;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::diagnosis::{faults_against, find_chunks};
use crate::memmanager::free_lists::bin_lists::BinLists;
use crate::memmanager::{Fault, LinkStyle, LoadError, Manager};

/// A 64 KB memory that is a sound map after every call, and has no other state.
///
/// The bytes are stored inline, so box it where the stack is small.
pub type Memory = Manager<SoundMap, BinLists>;

impl Memory {
    /// A memory with one free chunk of 65,464 bytes.
    pub fn new() -> Self {
        let mut arena = [0; MAP_SIZE];
        let whole = arena.whole();
        arena.set_tags(whole, false);
        LinkStyle::Chunk.rebuild_lists(&mut arena, core::iter::once(whole));
        Self { arena: SoundMap(arena, []), finder: BinLists }
    }

    /// Loads a map in any link style. [`LinkStyle::detect`] tells which one it was.
    ///
    /// # Errors
    /// [`LoadError`], if the length is wrong or one of the six rules of a sound map is broken.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, LoadError> {
        let mut arena: Image = bytes.try_into().map_err(|_| LoadError::WrongLength(bytes.len()))?;
        adopt(&mut arena).map_err(LoadError::Damaged)?;
        Ok(Self { arena: SoundMap(arena, []), finder: BinLists })
    }

    /// The map, with links in the `Chunk` style.
    pub fn as_bytes(&self) -> &[u8; MAP_SIZE] {
        &self.arena.0
    }

    /// A copy of the map, with links in the given style.
    pub fn to_bytes(&self, links: LinkStyle) -> [u8; MAP_SIZE] {
        let mut map = self.arena.0;
        LinkStyle::Chunk.convert(&mut map, links);
        map
    }

    /// Like `from_bytes`, but it also returns the link style, and builds the memory in a box.
    /// Copies of 64 KB on the stack cause page faults, which are a noticeable part of a short
    /// command.
    #[cfg(feature = "cli")]
    pub(crate) fn boxed(map: &Image) -> Result<(Box<Self>, LinkStyle), Fault> {
        let mut memory = Box::new(Self { arena: SoundMap(*map, []), finder: BinLists });
        let style = adopt(&mut memory.arena.0)?;
        Ok((memory, style))
    }
}

impl Default for Memory {
    fn default() -> Self {
        Self::new()
    }
}

/// Checks a map and turns its links into the `Chunk` style. Returns the style that they had.
fn adopt(map: &mut Image) -> Result<LinkStyle, Fault> {
    let style = LinkStyle::detect(map);
    let tiling = find_chunks(map, style);
    if let ControlFlow::Break(first) = faults_against(map, &tiling, style, ControlFlow::Break) {
        return Err(first);
    }
    style.convert(map, LinkStyle::Chunk);
    Ok(style)
}

/// The allocator over a map that a C program owns.
#[cfg(feature = "ffi")]
pub type BorrowedMemory<'a> = Manager<&'a mut Image, BinLists>;

/// Runs `edit` on a map that someone else owns, if it is sound, and keeps its link style.
#[cfg(feature = "ffi")]
pub fn edit_in_place<T>(
    map: &mut Image,
    edit: impl FnOnce(&mut BorrowedMemory<'_>) -> T,
) -> Result<T, Fault> {
    let style = adopt(map)?;
    let result = edit(&mut Manager { arena: map, finder: BinLists });
    LinkStyle::Chunk.convert(map, style);
    Ok(result)
}
