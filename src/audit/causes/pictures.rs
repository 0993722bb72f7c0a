//! Puts a recording's addresses and values into a reader's terms, and makes a picture of each call.
//!
//! An address itself would mean nothing to the reader, so it is given as an offset in the heap.

use std::ops::Range;

use super::flow::Flow;
use crate::audit::model::listing::Listing;
use crate::audit::model::picture::{Picture, PicturedRegion, PicturedWrite};
use crate::audit::model::recording::{Access, RecordedCall, Recording, Span, offset_in};

const MOST_WRITES_PICTURED: usize = 100;
const MOST_REGIONS_PICTURED: usize = 300;
/// A program's stack and libraries lie here, at places that differ from one machine to the next.
const SYSTEM_ADDRESSES: Range<u64> = 1 << 44..1 << 48;

/// A place such as "offset 48", "free_list" or "byte 16 of bins". It is `None` for any other memory.
fn known_place(recording: &Recording, address: u64) -> Option<String> {
    if let Some(Span { name, bytes }) = recording.variable_at(address) {
        let within = address - bytes.start;
        return Some(if within == 0 { name.clone() } else { format!("byte {within} of {name}") });
    }
    Some(format!("offset {}", recording.offset_of(address)?))
}

pub fn place(recording: &Recording, address: u64) -> String {
    known_place(recording, address).unwrap_or("a place outside the heap".into())
}

pub fn value(recording: &Recording, access: Access) -> String {
    if access.is_bulk() {
        return format!("{} bytes", access.bytes);
    }
    match known_place(recording, access.value) {
        Some(place) if access.bytes >= 4 => format!("a pointer to {place}"),
        _ if SYSTEM_ADDRESSES.contains(&access.value) => "an address outside the heap".into(),
        _ if access.value < 10 => access.value.to_string(),
        _ => format!("{:#x}", access.value),
    }
}

pub fn of(flow: &Flow<'_>, listing: &Listing) -> Vec<Picture> {
    let recording = flow.recording;
    let mut pictures: Vec<Picture> = recording.calls.iter().map(without_writes).collect();
    for (time, access) in flow.writes() {
        let event = &flow.events[time];
        let picture = &mut pictures[event.call];
        if picture.writes.len() == MOST_WRITES_PICTURED {
            picture.is_whole = false;
            continue;
        }
        let is_variable = recording.variable_at(access.address).is_some();
        let offset = offset_in(&recording.heap_after(event.call), access.address);
        picture.writes.push(PicturedWrite {
            offset: offset.filter(|_| !is_variable),
            bytes: access.bytes,
            place: place(recording, access.address),
            value: value(recording, access),
            frame: listing.frame(event.line),
        });
    }
    pictures
}

fn without_writes(call: &RecordedCall) -> Picture {
    let pictured = |Span { name, bytes }: &Span| {
        let offset = offset_in(&call.heap, bytes.start)?;
        Some(PicturedRegion { name: name.clone(), offset, bytes: bytes.end - bytes.start })
    };
    let regions = call.granted.iter().chain(&call.live).filter_map(pictured);
    Picture {
        command: call.command,
        heap_bytes: call.heap.end - call.heap.start,
        regions: regions.take(MOST_REGIONS_PICTURED).collect(),
        writes: Vec::new(),
        is_whole: call.is_whole,
    }
}
