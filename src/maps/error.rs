//! Why a map file could not be loaded or saved.

use std::path::{Path, PathBuf};
use std::{fmt, io};

use super::symptoms::Symptom;
use crate::dump::DumpError;
use crate::input::text::{quoted, shown};
use crate::memmanager::{Fault, LoadError, MAP_SIZE};

/// What to tell someone who may have meant a file as a dump of RAM.
pub const NO_HEAP_FOUND: &str = "No GlobalHeap was found in it. If it is a dump of RAM, the heap's header may have been overwritten, or the heap was never used";

/// What is wrong with a file. [`Cause::at`] adds the file's name.
#[derive(Debug, thiserror::Error)]
pub enum Cause {
    #[error("{0}")]
    Io(io::Error),
    #[error("the file is read-only, so it was left as it is")]
    ReadOnly,
    #[error("another program has kept the file locked for {0} s")]
    Locked(u64),
    #[error("not a map: it is {0}, and not a regular file")]
    NotAFile(&'static str),
    #[error(
        "not a map: it has {length} bytes, and a map has exactly {MAP_SIZE}{}",
        symptom.as_ref().map(|symptom| format!("; {symptom}")).unwrap_or_default()
    )]
    WrongLength { length: u64, symptom: Option<Symptom> },
    #[error(
        "neither a map nor a heap: it has {length} bytes, and a map has exactly {MAP_SIZE}. {NO_HEAP_FOUND}"
    )]
    NeitherMapNorHeap { length: u64 },
    #[error("not a map: its numbers are big-endian, and must be little-endian (low byte first)")]
    BigEndian,
    #[error("{}", LoadError::Damaged(*.0))]
    Damaged(Fault),
    #[error(
        "not a map: it is a dump of a GlobalHeap, which only -s, --check, --read and --extract take"
    )]
    IsDump,
    /// The file seems to be a dump, but no heap could be read from it.
    #[error("{0}")]
    BadDump(DumpError),
    /// A heap was read from the dump, but it has faults. The text describes the first one.
    #[error("the heap is damaged: {0}")]
    DamagedDump(String),
    #[error("it exists and is not {wanted} (it has {length} bytes); add --force to replace it")]
    NeedsForce { wanted: &'static str, length: u64 },
}

impl From<io::Error> for Cause {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl Cause {
    pub fn at(self, path: &Path) -> FileError {
        FileError { path: path.into(), cause: self }
    }

    /// Whether the file's contents are to blame, and not the access to it.
    pub fn is_bad_map(&self) -> bool {
        matches!(
            self,
            Self::NotAFile(_)
                | Self::WrongLength { .. }
                | Self::NeitherMapNorHeap { .. }
                | Self::BigEndian
                | Self::Damaged(_)
                | Self::IsDump
                | Self::DamagedDump(_)
                | Self::BadDump(_)
        )
    }
}

#[derive(Debug, thiserror::Error)]
pub struct FileError {
    pub path: PathBuf,
    pub cause: Cause,
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", shown(&self.path), self.cause)?;
        if let Cause::Damaged(_) | Cause::DamagedDump(_) = self.cause {
            write!(f, "\nFor every fault, run: memMapMgr --check {}", quoted(&self.path))?;
        }
        Ok(())
    }
}
