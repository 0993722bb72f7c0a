//! Map files. A *map* is the 65,536 bytes of one 64 KB memory, saved in a file.
//!
//! Loading takes a path, and returns a [`Map`], or a [`Cause`] that says what is wrong with the file.
//! Saving replaces the file in one step, so that no crash can leave it half written.
//!
//! A map is *sound* if `--check` finds no fault in it. A *dump* is a copy of a device's RAM, and a *heap*
//! is a `GlobalHeap` inside a dump. [`crate::memmanager`] draws a map, with its chunks, tags and regions.
//! Read this file first.
//!
//! | Job | Files |
//! |---|---|
//! | load | this one; `map_or_dump.rs` for the commands that also take a dump of RAM |
//! | explain a file that is no map | `error.rs`, `symptoms.rs`, `as_text.rs` |
//! | save | `replace.rs`, which locks and renames; `staging.rs`, which writes the new file |
//! | change, check, compare | `edit.rs`; `check.rs`, with `overruns.rs`; `diff.rs` |

mod as_text;
pub mod check;
pub mod diff;
pub mod edit;
mod error;
pub mod map_or_dump;
mod overruns;
mod replace;
mod staging;
mod symptoms;

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::dump::holds_a_heap;
use crate::input::open_nonblocking;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::bytes::links::{Direction, headers};
use crate::memmanager::{LinkStyle, MAP_SIZE, Memory};
pub use error::{Cause, FileError, NO_HEAP_FOUND};
pub use replace::{LockedFile, check_store, create_new, store, store_map};
use symptoms::is_big_endian;

/// The most bytes that are read to find out what a file of the wrong length is. A map that was saved as
/// a hex dump takes about a quarter of this.
const LARGEST_TO_DIAGNOSE: u64 = 1 << 20;

/// A sound map, loaded from a file.
pub struct Map {
    pub memory: Box<Memory>,
    /// What the free lists' links point at in the file. `memory` always uses [`LinkStyle::Chunk`].
    pub links: LinkStyle,
}

impl Map {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        Self::from_image(&*read(path)?).map_err(|cause| cause.at(path))
    }

    pub fn from_image(image: &Image) -> Result<Self, Cause> {
        match Memory::boxed(image) {
            Ok((memory, links)) => Ok(Self { memory, links }),
            Err(_) if holds_a_heap(image) => Err(Cause::IsDump),
            Err(_) if is_big_endian(image) => Err(Cause::BigEndian),
            Err(fault) => Err(Cause::Damaged(fault)),
        }
    }

    /// Writes the map over `image`, in the style `links`, or else in the style of the map's file.
    pub fn export(&self, image: &mut Image, links: Option<LinkStyle>) {
        *image = *self.memory.as_bytes();
        LinkStyle::Chunk.convert(image, links.unwrap_or(self.links));
    }
}

/// Whether these bytes are probably a map, sound or not. A map starts with the headers of its free
/// lists. Even in a damaged map, most headers link to a node that links back. In other data, few do.
pub fn resembles_a_map(bytes: &[u8]) -> bool {
    let Ok(image) = <&Image>::try_from(bytes) else {
        return false;
    };
    let style = LinkStyle::detect(image);
    let linked = headers().filter(|&header| style.is_mirrored(image, Direction::Forward, header));
    2 * linked.count() > headers().count()
}

/// Reads a file that has a map's length. It does not check that the map is sound.
pub fn read(path: &Path) -> Result<Box<Image>, FileError> {
    open_regular(path, false)
        .and_then(|file| read_image(&file, path))
        .map_err(|cause| cause.at(path))
}

/// Whether both names lead to one existing file. It compares the resolved paths and not the inodes,
/// because another memMapMgr may replace the inode at any moment.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

fn open_regular(path: &Path, writable: bool) -> Result<File, Cause> {
    // Check before opening too, because merely opening a device can have an effect.
    require_regular(&fs::metadata(path)?)?;
    // The path may have become a pipe since that check, so the open must not block.
    let file = open_nonblocking(path, writable)?;
    require_regular(&file.metadata()?)?;
    Ok(file)
}

fn require_regular(metadata: &Metadata) -> Result<(), Cause> {
    let kind = metadata.file_type();
    if kind.is_file() {
        Ok(())
    } else if kind.is_dir() {
        Err(Cause::NotAFile("a directory"))
    } else if kind.is_fifo() {
        Err(Cause::NotAFile("a pipe (FIFO)"))
    } else {
        Err(Cause::NotAFile("a device or a socket"))
    }
}

fn read_image(file: &File, name: &Path) -> Result<Box<Image>, Cause> {
    let length = file.metadata()?.len();
    if length > LARGEST_TO_DIAGNOSE {
        return Err(Cause::WrongLength { length, symptom: None });
    }
    let mut bytes = Vec::with_capacity(MAP_SIZE);
    file.take(LARGEST_TO_DIAGNOSE).read_to_end(&mut bytes)?;
    match bytes.into_boxed_slice().try_into() {
        Ok(image) => Ok(image),
        Err(bytes) if holds_a_heap(&bytes) => Err(Cause::IsDump),
        Err(bytes) => Err(Cause::WrongLength {
            length: bytes.len() as u64,
            symptom: symptoms::diagnose(&bytes, name),
        }),
    }
}
