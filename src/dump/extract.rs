//! Makes a map of a small heap in a dump.

use byteorder::{ByteOrder, LittleEndian};

use super::sites::{DumpError, Pick, Site, find};
use crate::global::host::follow_lists;
use crate::global::layout::Geometry;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::find_chunks;
use crate::memmanager::{LinkStyle, check};

pub struct Extracted {
    pub site: Site,
    pub image: Box<Image>,
    /// What turns an address in the map into a pointer on the device.
    pub pointer_offset: u64,
    /// The damage that was found.
    pub notes: Vec<String>,
}

/// `pick` is the offset or the address of the heap that is wanted.
pub fn extract(dump: &[u8], pick: Option<u64>) -> Result<Extracted, DumpError> {
    let site = find(dump, pick.map_or(Pick::Only, Pick::Start))?;
    // A LinkerHeap over little memory may have 32-bit tags all the same.
    if site.geometry.word != 2 {
        return Err(DumpError::TooLarge(site));
    }
    Ok(to_map(site.bytes_in(dump)?, site, site.geometry))
}

/// The heap's chunks come first in the map, and one chunk in use fills the rest.
fn to_map(heap: &[u8], site: Site, geometry: Geometry) -> Extracted {
    let chunks = Span::between(geometry.first(), geometry.end());
    let shift = chunks.start - Image::FIRST;
    let pointer_offset = site.address.wrapping_add(shift as u64);
    let word = |offset: usize| usize::from(LittleEndian::read_u16(&heap[offset..]));
    let region = |start: usize| {
        let address = start - shift + Image::WORD;
        format!("{address} (device pointer {:#x})", pointer_offset.wrapping_add(address as u64))
    };

    let mut image: Box<Image> = Box::new([0; MAP_SIZE]);
    let filler = Span::between(chunks.end() - shift, MAP_SIZE);
    image[Image::FIRST..filler.start].copy_from_slice(&heap[chunks.start..chunks.end()]);
    image.set_tags(filler, true);
    if word(chunks.end()) != Tag::GUARD.0 {
        image.set_word(filler.start, word(chunks.end()));
    }
    LinkStyle::Chunk.rebuild_lists(&mut image, std::iter::empty());
    let tiling = find_chunks(&image, LinkStyle::Chunk);
    let in_heap = tiling.free_chunks().filter(|chunk| chunk.end() <= filler.start);
    let free: Vec<Span> =
        in_heap.map(|chunk| Span { start: chunk.start + shift, ..chunk }).collect();
    let (order, broken) = follow_lists(heap, geometry, &free);
    let ranks: std::collections::HashMap<usize, usize> =
        order.iter().zip(0..).map(|(chunk, rank)| (chunk.start - shift, rank)).collect();
    let mut free: Vec<Span> = tiling.free_chunks().collect();
    free.sort_by_key(|chunk| (chunk.size, *ranks.get(&chunk.start).unwrap_or(&usize::MAX)));
    LinkStyle::Chunk.rebuild_lists(&mut image, free.into_iter());

    let mut notes = Vec::new();
    if let Some(fault) = check(&image, std::ops::ControlFlow::Break).break_value() {
        let pointer = pointer_offset.wrapping_add(fault.offset() as u64);
        notes.push(format!(
            "the heap is damaged, first at offset {} of the map (device pointer {pointer:#x}): {fault}. A region may have been overrun; --check shows more",
            fault.offset()
        ));
    }
    notes.extend(broken.map(|holder| match holder.checked_sub(chunks.start) {
        Some(_) => format!(
            "a free list is broken at the freed region {}, whose links hold the bytes {:02x?}: it may have been written to after its free. The map's lists are rebuilt",
            region(holder),
            &heap[holder + 2..holder + 6]
        ),
        None => "the free lists do not match the chunks; the index in front of the first region may be damaged. The map's lists are rebuilt".into(),
    }));
    if word(chunks.start - Image::WORD) != Tag::GUARD.0 {
        notes.push(format!(
            "the guard in front of the region at {} is overwritten",
            region(chunks.start)
        ));
    }
    Extracted { site, image, pointer_offset, notes }
}
