//! Opens a file that may be a map or a dump of RAM. `-s` (statistics), `--check` and `--read` take both.
//!
//! A sound map is always a map, even if one of its regions holds a copy of a heap. Any other file in
//! which a heap (a `GlobalHeap`) is found is a dump.

use std::io::Read;
use std::path::Path;

use super::LARGEST_TO_DIAGNOSE;
use super::symptoms::{self, Symptom};
use crate::dump::{self, DumpError, DumpedHeap, Pick};
use crate::input::open_stream;
use crate::maps::{self, Cause, Map};
use crate::memmanager::bytes::arena::Image;

pub enum MapOrDump {
    /// A file of a map's length. If the bytes are not a sound map, `map` says why.
    Map {
        image: Box<Image>,
        map: Result<Map, Cause>,
    },
    Dump(DumpedHeap),
}

/// Tries the file as a map, and then as a dump. If the dump has several heaps, `pick` chooses one.
pub fn open(path: &Path, pick: Pick) -> Result<MapOrDump, Cause> {
    let not_a_map = match maps::read(path).map_err(|error| error.cause) {
        Ok(image) => match Map::from_image(&image) {
            Err(Cause::IsDump) => Cause::IsDump,
            map => return Ok(MapOrDump::Map { image, map }),
        },
        Err(cause @ (Cause::WrongLength { .. } | Cause::IsDump)) => cause,
        Err(cause) => return Err(cause),
    };
    match dump::read(path) {
        Ok(bytes) if dump::has_signature(&bytes) => {
            DumpedHeap::in_dump(&bytes, pick).map(MapOrDump::Dump).map_err(Cause::BadDump)
        }
        Ok(_) => Err(neither_map_nor_dump(not_a_map, path)),
        Err(DumpError::TooLong) => Err(with_symptom(not_a_map, path)),
        Err(DumpError::Io(error)) => Err(error.into()),
        // The file has rows of hex, but no heap. It may still be a map saved by xxd, or a log.
        Err(error) => match with_symptom(not_a_map, path) {
            cause @ Cause::WrongLength {
                symptom:
                    Some(Symptom::MapAsText { .. } | Symptom::AllocatorSource(_) | Symptom::Trace(_)),
                ..
            } => Err(cause),
            _ => Err(Cause::BadDump(error)),
        },
    }
}

/// Returns the error for a file that is neither a map nor a dump with a heap in it.
fn neither_map_nor_dump(not_a_map: Cause, path: &Path) -> Cause {
    match with_symptom(not_a_map, path) {
        Cause::WrongLength { length, symptom: None } => Cause::NeitherMapNorHeap { length },
        cause => cause,
    }
}

/// If a `WrongLength` has no symptom yet, checks whether the file starts like a log or a C source.
/// `maps::read` refuses a file over `LARGEST_TO_DIAGNOSE` without reading it, and logs are often larger.
fn with_symptom(not_a_map: Cause, path: &Path) -> Cause {
    let Cause::WrongLength { length, symptom: None } = not_a_map else {
        return not_a_map;
    };
    let mut head = Vec::new();
    let read = open_stream(path)
        .and_then(|(file, _)| file.take(LARGEST_TO_DIAGNOSE).read_to_end(&mut head));
    match read {
        Ok(_) => {
            Cause::WrongLength { length, symptom: symptoms::input_of_another_command(&head, path) }
        }
        Err(error) => error.into(),
    }
}
