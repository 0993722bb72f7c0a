//! Reads the firmware heaps in a *dump*: a copy of a device's RAM. A file goes in. Out comes a
//! [`DumpedHeap`], which lists a heap's chunks and its *faults*, the places where it is damaged.
//! `--extract` copies the heap into a *map* instead: the 64 KB file that the other commands work on.
//!
//! A *region* is the bytes that an allocation gives to the program. A *chunk* is a region with a *tag*
//! at each end, which holds the chunk's size and whether it is in use. `global/layout.rs` draws a heap.
//!
//! Read `heap.rs` first. A dump passes through the files in this order:
//!
//! | File | Job |
//! |---|---|
//! | `text/` | turns Intel HEX, S-records or a debugger's text into bytes |
//! | `sites.rs` | finds the heaps by their signature, and picks one |
//! | `heap.rs` | runs the checker of `memmanager/diagnosis/` on that heap |
//! | `explain.rs` | says which region each fault points to |
//! | `snapshot.rs` | holds the result, in types that let one report serve both dumps and maps |
//! | `extract.rs` | for `--extract`, copies the heap into a 64 KB map instead |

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
pub use sites::{DumpError, Pick, Site, has_signature, holds_a_heap};

use crate::input::open_stream;

const LARGEST_DUMP: u64 = 256 << 20;

/// Reads the bytes of the RAM from a file, which holds either those bytes or a text form of them.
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
