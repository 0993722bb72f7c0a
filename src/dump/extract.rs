//! `--extract`: copies a dumped heap with 16-bit tags into a map, so that the map commands work on
//! it. The chunks are copied as they are, damage included, and the map's 18 free lists are built
//! anew. A *filler* chunk takes up the rest of the map.
//!
//! ```text
//! heap   | index      | guard | chunk | chunk | guard |
//! map            | 18 headers | chunk | chunk | filler, a chunk in use      |
//! ```

use std::collections::HashMap;
use std::ops::ControlFlow;

use byteorder::{ByteOrder, LittleEndian};

use super::sites::{DumpError, Pick, Site, find};
use crate::global::host::follow_lists;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::find_chunks;
use crate::memmanager::{LinkStyle, check};

pub struct Extracted {
    pub site: Site,
    pub image: Box<Image>,
    /// Add this to an address in the map to get the pointer on the device.
    pub pointer_offset: u64,
    /// A sentence for each kind of damage that was found.
    pub notes: Vec<String>,
}

/// `pick` is the offset or the address of the heap that is wanted, if the dump has several.
pub fn extract(dump: &[u8], pick: Option<u64>) -> Result<Extracted, DumpError> {
    let site = find(dump, pick.map_or(Pick::Only, Pick::Start))?;
    // A small heap can have 32-bit tags too: a `LinkerHeap<N>` keeps the layout for `N` bytes even if
    // it is given less memory. So this tests the width of the tags, and not the heap's size.
    if site.geometry.word != 2 {
        return Err(DumpError::TooLarge(site));
    }
    let chunks = Span::between(site.geometry.first(), site.geometry.end());
    let heap =
        SmallHeap { bytes: site.bytes_in(dump)?, site, chunks, shift: chunks.start - Image::FIRST };
    let mut image = heap.copy_chunks();
    let broken_at = heap.rebuild_lists(&mut image);
    let notes = heap.notes(&image, broken_at);
    Ok(Extracted { site, image, pointer_offset: heap.pointer(0), notes })
}

/// A dumped heap with 16-bit tags, which therefore fits in a map.
struct SmallHeap<'a> {
    bytes: &'a [u8],
    site: Site,
    /// The part of `bytes` between the two guards.
    chunks: Span,
    /// A chunk's offset in the heap, minus its offset in the map.
    shift: usize,
}

impl SmallHeap<'_> {
    fn word(&self, offset: usize) -> usize {
        LittleEndian::read_u16(&self.bytes[offset..]).into()
    }

    /// The device's pointer to what is at this offset of the map.
    fn pointer(&self, map_offset: usize) -> u64 {
        self.site.address.wrapping_add((map_offset + self.shift) as u64)
    }

    /// Returns a map with the heap's chunks and the filler. Its free lists are still empty.
    fn copy_chunks(&self) -> Box<Image> {
        let mut image: Box<Image> = Box::new([0; MAP_SIZE]);
        let filler = Span::between(self.chunks.end() - self.shift, MAP_SIZE);
        image[Image::FIRST..filler.start]
            .copy_from_slice(&self.bytes[self.chunks.start..self.chunks.end()]);
        image.set_tags(filler, true);
        // The filler's leading tag takes the place of the last guard. If that guard is overwritten,
        // its value is copied, so that the map shows the damage too.
        let last_guard = self.word(self.chunks.end());
        if last_guard != Tag::GUARD.0 {
            image.set_word(filler.start, last_guard);
        }
        LinkStyle::Chunk.rebuild_lists(&mut image, std::iter::empty());
        image
    }

    /// Builds the map's free lists. Chunks of equal size keep the order that the heap's lists gave them.
    /// If the heap's lists are broken, returns the heap offset of the chunk that holds the first wrong
    /// link, or 0 if the index holds it.
    fn rebuild_lists(&self, image: &mut Image) -> Option<usize> {
        let mut free: Vec<Span> = find_chunks(image, LinkStyle::Chunk).free_chunks().collect();
        // Damaged tags may describe a chunk that reaches into the filler, or is misaligned for the
        // heap. `follow_lists` would panic on such a chunk.
        let is_boundary = |offset: usize| {
            offset <= self.chunks.end()
                && (offset - self.chunks.start).is_multiple_of(self.site.geometry.grain)
        };
        let in_heap: Vec<Span> = free
            .iter()
            .map(|&chunk| Span { start: chunk.start + self.shift, ..chunk })
            .filter(|chunk| is_boundary(chunk.start) && is_boundary(chunk.end()))
            .collect();
        let walk = follow_lists(self.bytes, self.site.geometry, &in_heap);
        let ranks: HashMap<usize, usize> = walk
            .order
            .iter()
            .enumerate()
            .map(|(rank, chunk)| (chunk.start - self.shift, rank))
            .collect();
        free.sort_by_key(|chunk| (chunk.size, *ranks.get(&chunk.start).unwrap_or(&usize::MAX)));
        LinkStyle::Chunk.rebuild_lists(image, free.into_iter());
        walk.broken_at
    }

    fn notes(&self, image: &Image, broken_at: Option<usize>) -> Vec<String> {
        let region = |chunk_start: usize| {
            let address = chunk_start - self.shift + Image::WORD;
            format!("{address} (device pointer {:#x})", self.pointer(address))
        };
        let mut notes = Vec::new();
        if let Some(fault) = check(image, ControlFlow::Break).break_value() {
            notes.push(format!(
                "the heap is damaged, first at offset {} of the map (device pointer {:#x}): {fault}. A region may have been overrun; --check shows more",
                fault.offset(),
                self.pointer(fault.offset())
            ));
        }
        match broken_at {
            Some(holder) if holder >= self.chunks.start => notes.push(format!(
                "a free list is broken at the freed region {}, whose links hold the bytes {:02x?}: it may have been written to after its free. The map's lists are rebuilt",
                region(holder),
                &self.bytes[holder + Image::WORD..][..2 * Image::WORD]
            )),
            Some(_) => notes.push("the free lists do not match the chunks; the index in front of the first region may be damaged. The map's lists are rebuilt".into()),
            None => {}
        }
        if self.word(self.chunks.start - Image::WORD) != Tag::GUARD.0 {
            notes.push(format!(
                "the guard in front of the region at {} is overwritten",
                region(self.chunks.start)
            ));
        }
        notes
    }
}
