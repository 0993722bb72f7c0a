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
//! A *chunk* is a block of memory with a *tag* at each end. A tag holds the chunk's size, plus 1 if
//! the chunk is in use. The *region* is the part of a chunk in use that belongs to the user, and an
//! [`Address`] is the offset of its first byte. A *bin* is a list of the free chunks in one range
//! of sizes, joined by their forward and backward *links*.
//!
//! A *map* is the 65,536 bytes in the drawing, in the format of the CMPT201 memory manager
//! assignment. A map is *sound* if it keeps the six rules in docs/format.md.
//!
//! Requests go in as sizes, and come out as addresses. [`Manager`] holds the operations. It comes
//! in three forms, which all choose the same chunk for a request:
//!
//! | Type | Tags | State outside the memory | Allocate and free |
//! |---|---|---|---|
//! | [`Memory`] | 16 bits | none | walk a list, or the chunks |
//! | [`TunedMemory`] | 16 bits | an index | constant time |
//! | `Heap` (feature `alloc`) | 32 bits | an index | constant time; logarithmic from 32 KB |
//!
//! `GlobalHeap` (feature `global`) implements `GlobalAlloc` with this allocator. Comments call it
//! the *firmware heap*.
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
//!
//! # Reading the source
//!
//! Start with `bytes/tag.rs` and `placement.rs`, and then read `free_lists/bin_lists.rs`. Those
//! three are the assignment's allocator. In the comments, *in front* means at a lower address, and
//! *behind* means at a higher one.
//!
//! | Part | Job |
//! |---|---|
//! | `bytes/` | reads and writes tags and links, and chooses a bin for a size |
//! | `free_lists/` | keeps the free chunks, and finds the best fit |
//! | `placement.rs` | splits and merges chunks |
//! | `managers/` | the public types, which put those three together |
//! | `diagnosis/` | checks and repairs a map that may be damaged |

// Many functions here force inlining, but only where debug assertions are off. In an unoptimised
// build, forced inlining would make a call use ten times as much stack.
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
