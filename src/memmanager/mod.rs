//! An exact best-fit allocator with boundary tags.
//!
//! ```text
//! 0            72                                                   65536
//! | 18 headers | chunk | chunk | ...                          | chunk |
//!
//! header of a bin   | forward | backward |
//! chunk in use      | size+1 | the region: size-4 bytes         | size+1 |
//! free chunk        | size   | forward | backward | unused      | size   |
//!                   ^ start  ^ address
//! ```
//!
//! A *chunk* is a stretch of memory with a size tag at each end. The *region* is the part of a
//! chunk in use that belongs to the user, and an [`Address`] is the offset of its first byte.
//!
//! [`Manager`] holds the operations. It comes in three forms, which all place regions alike:
//!
//! | Type | Tags | State outside the memory | Allocate and free |
//! |---|---|---|---|
//! | [`Memory`] | 16 bits | none | walk a list, or the chunks |
//! | [`TunedMemory`] | 16 bits | an index | constant time |
//! | `Heap` (feature `alloc`) | 32 bits | an index | constant time; logarithmic from 32 KB |
//!
//! `GlobalHeap` (feature `global`) is the same allocator behind Rust's `GlobalAlloc`.
//!
//! ```
//! use memmanager::{Address, Memory};
//!
//! let mut memory = Memory::new();
//! let address = memory.allocate(100)?;
//! assert_eq!(address, Address(74));
//! memory.write(address, b"hello")?;
//!
//! // The bytes are the whole state.
//! let mut copy = Memory::from_bytes(memory.as_bytes())?;
//! assert!(copy.read(address)?.starts_with(b"hello"));
//! copy.free(address)?;
//! assert_eq!(copy.largest_request(), 65_460);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

// Inlining is forced only without debug assertions: unoptimised, it takes ten times the stack.
// Each of these uses only the ones in front of it: bytes, finders, diagnosis, memories.
pub(crate) mod bytes;
pub(crate) mod diagnosis;
pub(crate) mod free_lists;
pub(crate) mod managers;
pub(crate) mod placement;

#[cfg(feature = "global")]
pub use crate::global::{Damage, GlobalHeap, LinkerHeap, Usage};
pub use bytes::arena::MAP_SIZE;
pub use bytes::chunk::{Address, Chunk, Place};
pub use bytes::links::LinkStyle;
#[cfg(feature = "alloc")]
pub use diagnosis::repair::{Change, repair};
pub use diagnosis::{Fault, check};
pub use managers::error::{Error, LoadError};
#[cfg(feature = "alloc")]
pub use managers::heap::{Heap, HeapError, MAX_HEAP_SIZE, MIN_HEAP_SIZE};
pub use managers::manager::Manager;
pub use managers::memory::Memory;
pub use managers::policy::Policy;
pub use managers::statistics::{Bin, Statistics};
pub use managers::tuned::TunedMemory;
