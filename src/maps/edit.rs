//! Allocate, free and resize, as the command line does them. Each zeroes the old tags, links and
//! data that it leaves behind, so the same commands always give the same file.

use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Address, Error, Memory, Place, Policy};

/// The region that `-p` means: the one at that address, or the one whose chunk starts there.
///
/// The two cannot be confused, since a chunk's start is a multiple of 4 and an address never is.
pub fn region_at(memory: &Memory, offset: usize) -> Result<Address, Place> {
    match memory.locate(offset) {
        Place::Within(chunk)
            if chunk.in_use && [chunk.start, chunk.address.0].contains(&offset) =>
        {
            Ok(chunk.address)
        }
        elsewhere => Err(elsewhere),
    }
}

pub fn allocate(memory: &mut Memory, size: usize, policy: Policy) -> Result<Address, Error> {
    memory.allocate_clean(size, policy)
}

pub fn free(memory: &mut Memory, address: Address) -> Result<(), Error> {
    memory.free_clean(address)
}

pub fn resize(
    memory: &mut Memory,
    address: Address,
    size: usize,
    policy: Policy,
) -> Result<Address, Error> {
    let old = memory.live_chunk(address)?;
    let placed = memory.reallocate(old, size, policy)?;
    memory.scrub_placed(&placed, Some(old));
    Ok(placed.address::<Image>())
}
