//! Map files. A *map* is the 65,536 bytes of one 64 KB memory, saved in a file.
//!
//! In goes a path. Out comes a sound [`Map`], or a [`Cause`] that says what the file is instead. A
//! changed map is written back in a way that no crash can leave half done. Read this file first.
//!
//! | Job | Files |
//! |---|---|
//! | load | this one; `map_or_dump.rs` for the commands that also take a dump of RAM |
//! | explain a file that is no map | `error.rs`, `symptoms.rs`, `as_text.rs` |
//! | save | `replace.rs`, which locks and renames; `staging.rs`, which writes the new file |
//! | change, check, compare | `edit.rs`, `check.rs`, `diff.rs` |

mod as_text;
pub mod check;
pub mod diff;
pub mod edit;
mod error;
pub mod map_or_dump;
mod replace;
mod staging;
mod symptoms;

use std::fs::{self, File, Metadata};
use std::io::Read;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::dump::holds_a_heap;
use crate::input::open_at_once;
use crate::memmanager::bytes::arena::Image;
use crate::memmanager::bytes::links::{Direction, headers};
use crate::memmanager::{LinkStyle, MAP_SIZE, Memory};
pub use error::{Cause, FileError, NO_HEAP_FOUND};
pub use replace::{LockedFile, create_new, store, store_map};
use symptoms::is_big_endian;

/// A file of the wrong length is read, to tell what it is, only up to this size. A map's hex dump
/// has about a quarter of it.
const LARGEST_TO_DIAGNOSE: u64 = 1 << 20;

/// A sound map, and the style in which its file has the links.
pub struct Map {
    pub memory: Box<Memory>,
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

    /// Writes the map over `image`, in its own link style unless another is given.
    pub fn export(&self, image: &mut Image, links: Option<LinkStyle>) {
        *image = *self.memory.as_bytes();
        LinkStyle::Chunk.convert(image, links.unwrap_or(self.links));
    }
}

/// Whether these bytes are probably a map, sound or not. Even a damaged map has most of its bins'
/// headers linked correctly, and other data has hardly any.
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
    let file = open_at_once(path, writable)?;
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
