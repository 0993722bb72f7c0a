//! Maps as files: reading them with care, and replacing them so that none is ever lost.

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
use crate::memmanager::{LinkStyle, MAP_SIZE, Memory};
pub use error::{Cause, FileError};
pub use replace::{LockedFile, create_new, store, store_map};
use symptoms::is_big_endian;

/// A larger file is refused unread. A hex dump of a map is about a quarter of this.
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

/// The bytes of a file of the right length, sound or not.
pub fn read(path: &Path) -> Result<Box<Image>, FileError> {
    open_regular(path, false)
        .and_then(|file| read_image(&file, path))
        .map_err(|cause| cause.at(path))
}

/// Whether both names lead to one existing file. Writers replace the inode, so names are compared.
pub fn is_same_file(a: &Path, b: &Path) -> bool {
    matches!((a.canonicalize(), b.canonicalize()), (Ok(a), Ok(b)) if a == b)
}

fn open_regular(path: &Path, writable: bool) -> Result<File, Cause> {
    // Look first, because merely opening a device can set it going.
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
        return Err(Cause::WrongLength { length, likely: None });
    }
    let mut bytes = Vec::with_capacity(MAP_SIZE);
    file.take(LARGEST_TO_DIAGNOSE).read_to_end(&mut bytes)?;
    bytes.into_boxed_slice().try_into().map_err(|bytes: Box<[u8]>| match holds_a_heap(&bytes) {
        true => Cause::IsDump,
        false => Cause::WrongLength {
            length: bytes.len() as u64,
            likely: symptoms::reason_for_length(&bytes, name),
        },
    })
}
