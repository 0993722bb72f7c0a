//! Finds a global heap in a dump of a device's RAM, and makes a map of it.

use std::fmt;
use std::io::{self, Read};
use std::path::Path;

use byteorder::{ByteOrder, LittleEndian};

use super::input::{open_stream, packing};
use super::text::count;
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::Tiling;
use crate::memmanager::memories::global::hosted::follow_lists;
use crate::memmanager::memories::global::layout::{
    BITMAP, Field, Geometry, SIGNATURE, VERSION, seal,
};
use crate::memmanager::{LinkStyle, check};

const LARGEST_DUMP: u64 = 256 << 20;
const MOST_LISTED: usize = 20;

#[derive(Debug, thiserror::Error)]
pub enum DumpError {
    #[error("{0}")]
    Io(#[from] io::Error),
    #[error("a dump may have 256 MB at most")]
    TooLong,
    #[error("it holds no GlobalHeap{0}")]
    NoHeap(String),
    #[error("{0} is cut off: the dump has only {1} of its bytes")]
    CutOff(Site, usize),
    #[error("{0} has 32-bit tags, and only a heap of up to 64 KB fits in a map")]
    TooLarge(Site),
    #[error("{0}; pick one with -p, by its offset or its address:{1}")]
    Several(String, String),
}

/// Where a heap lies.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    /// In the dump.
    pub offset: usize,
    /// On the device.
    pub address: u64,
    pub size: usize,
    classes: usize,
}

pub struct Extracted {
    pub site: Site,
    pub image: Box<Image>,
    /// What turns an address in the map into a pointer on the device.
    pub pointer_offset: u64,
    /// The damage that was found.
    pub notes: Vec<String>,
}

impl fmt::Display for Site {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { size, offset, address, .. } = self;
        write!(f, "a heap of {size} bytes at offset {offset:#x} (device address {address:#x})")
    }
}

pub fn read(path: &Path) -> Result<Vec<u8>, DumpError> {
    let (file, length) = open_stream(path)?;
    let mut dump = Vec::with_capacity(length.min(LARGEST_DUMP) as usize);
    if length > LARGEST_DUMP
        || file.take(LARGEST_DUMP + 1).read_to_end(&mut dump)? as u64 > LARGEST_DUMP
    {
        return Err(DumpError::TooLong);
    }
    Ok(dump)
}

/// `pick` is the offset or the address of the heap that is wanted.
pub fn extract(dump: &[u8], pick: Option<u64>) -> Result<Extracted, DumpError> {
    let site = find(dump, pick)?;
    let geometry = Geometry { word: 2, classes: site.classes, size: site.size };
    // A LinkerHeap over little memory may have 32-bit tags all the same.
    if site.size > MAP_SIZE || site.classes & Geometry::WIDE != 0 {
        return Err(DumpError::TooLarge(site));
    }
    let rest = &dump[site.offset..];
    let heap = rest.get(..site.size).ok_or(DumpError::CutOff(site, rest.len()))?;
    Ok(to_map(heap, site, geometry))
}

fn find(dump: &[u8], pick: Option<u64>) -> Result<Site, DumpError> {
    let mut near_miss = None;
    let (mut sites, mut heaps): (Vec<Site>, usize) = Default::default();
    for found in memchr::memmem::find_iter(dump, &SIGNATURE[..SIGNATURE.len() - 1]) {
        match site_at(dump, found) {
            Ok(site)
                if pick.is_some_and(|pick| [site.offset as u64, site.address].contains(&pick)) =>
            {
                return Ok(site);
            }
            Ok(site) => {
                heaps += 1;
                sites.extend((heaps <= MOST_LISTED).then_some(site));
            }
            Err(reason) => drop(near_miss.get_or_insert((found, reason))),
        }
    }
    let list: String = sites.iter().map(|site| format!("\n  {site}")).collect();
    match (&sites[..], pick) {
        ([], _) => Err(DumpError::NoHeap(match (near_miss, packing(dump)) {
            (Some((offset, reason)), _) => {
                format!(": the signature at offset {offset:#x} {reason}")
            }
            (_, Some(packing)) => format!(": {packing}"),
            _ if dump.starts_with(b":") || dump.starts_with(b"S0") => {
                ": it looks like Intel HEX or S-records, and a raw binary dump is needed".into()
            }
            _ => ". One that was never used is all zeros, and cannot be found".into(),
        })),
        ([only], None) => Ok(*only),
        (_, None) => Err(DumpError::Several(format!("it holds {}", count(heaps, "heap")), list)),
        (_, Some(pick)) => Err(DumpError::Several(format!("no heap starts at {pick:#x}"), list)),
    }
}

fn site_at(dump: &[u8], signature: usize) -> Result<Site, &'static str> {
    let offset = signature
        .checked_sub(Field::Signature as usize)
        .ok_or("is of a heap whose start is cut off")?;
    let header = dump.get(offset..offset + BITMAP).ok_or("is of a heap that is cut off")?;
    if header[Field::Signature as usize + SIGNATURE.len() - 1] != VERSION {
        return Err("has a version that this memMapMgr does not know; a later one may");
    }
    let field = |field: Field| LittleEndian::read_u32(&header[field as usize..]);
    let (size, low, classes) =
        (field(Field::Size), field(Field::AddressLow), field(Field::Seal) as u16);
    let geometry =
        Geometry { word: 2, classes: usize::from(classes) & !Geometry::WIDE, size: size as usize };
    let is_possible = (32..=1024).contains(&geometry.classes)
        && geometry.classes.is_multiple_of(32)
        && geometry.has_room();
    if field(Field::Seal) != seal(size, low, classes) || !is_possible {
        return Err("has a damaged header, or is only a copy");
    }
    let address = u64::from(field(Field::AddressHigh)) << 32 | u64::from(low);
    Ok(Site { offset, address, size: geometry.size, classes: classes.into() })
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
    LinkStyle::Chunk.thread(&mut image, std::iter::empty());
    let tiling = Tiling::survey(&image, LinkStyle::Chunk);
    let in_heap = tiling.free_chunks().filter(|chunk| chunk.end() <= filler.start);
    let free: Vec<Span> =
        in_heap.map(|chunk| Span { start: chunk.start + shift, ..chunk }).collect();
    let (order, broken) = follow_lists(heap, geometry, &free);
    let ranks: std::collections::HashMap<usize, usize> =
        order.iter().zip(0..).map(|(chunk, rank)| (chunk.start - shift, rank)).collect();
    let mut free: Vec<Span> = tiling.free_chunks().collect();
    free.sort_by_key(|chunk| (chunk.size, *ranks.get(&chunk.start).unwrap_or(&usize::MAX)));
    LinkStyle::Chunk.thread(&mut image, free.into_iter());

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
