//! A file that is only to be looked at. A sound map is a map, and any other file that holds a sealed
//! heap is a dump.

use std::path::Path;

use crate::dump::{self, DumpError, DumpedHeap, Pick};
use crate::maps::{self, Cause, Map};
use crate::memmanager::bytes::arena::Image;

pub enum MapOrDump {
    /// Its bytes, and the map or the reason why they are none.
    Map(Box<Image>, Result<Map, Cause>),
    Dump(DumpedHeap),
}

pub fn open(path: &Path, pick: Pick) -> Result<MapOrDump, Cause> {
    let not_a_map = match maps::read(path).map_err(|error| error.cause) {
        Ok(image) => match Map::from_image(&image) {
            Err(Cause::IsDump) => Cause::IsDump,
            map => return Ok(MapOrDump::Map(image, map)),
        },
        Err(cause @ (Cause::WrongLength { .. } | Cause::IsDump)) => cause,
        Err(cause) => return Err(cause),
    };
    match dump::read(path) {
        Ok(bytes) if dump::has_signature(&bytes) => {
            DumpedHeap::in_dump(&bytes, pick).map(MapOrDump::Dump).map_err(Cause::BadDump)
        }
        Ok(_) | Err(DumpError::TooLong) => Err(not_a_map),
        Err(DumpError::Io(error)) => Err(error.into()),
        Err(error) => Err(Cause::BadDump(error)),
    }
}
