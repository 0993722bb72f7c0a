//! Dumps of a device's RAM, and the global heaps in them.

mod explain;
mod extract;
mod heap;
mod sites;
pub mod snapshot;
mod text;

use std::io::Read;
use std::path::Path;

pub use extract::{Extracted, extract};
pub use heap::DumpedHeap;
pub use sites::{DumpError, Pick, Site};

use crate::input::open_stream;

const LARGEST_DUMP: u64 = 256 << 20;

/// The bytes of the RAM, whether the file has those themselves or a debugger's text for them.
pub fn read(path: &Path) -> Result<Vec<u8>, DumpError> {
    let (file, length) = open_stream(path)?;
    if length > LARGEST_DUMP {
        return Err(DumpError::TooLong);
    }
    let mut dump = Vec::with_capacity(length as usize);
    if file.take(LARGEST_DUMP + 1).read_to_end(&mut dump)? as u64 > LARGEST_DUMP {
        return Err(DumpError::TooLong);
    }
    Ok(if has_signature(&dump) { dump } else { text::decode(&dump)?.unwrap_or(dump) })
}

pub fn has_signature(bytes: &[u8]) -> bool {
    sites::all(bytes).next().is_some()
}

pub fn holds_a_heap(bytes: &[u8]) -> bool {
    sites::all(bytes).any(|(_, site)| site.is_ok())
}
