//! The command line's allocate, free and resize. Each also zeroes the tags, links and data that are no
//! longer in use, so the same commands always give the same file.

use crate::memmanager::bytes::arena::Image;
use crate::memmanager::{Address, Error, Memory, Place, Policy};

/// Finds the allocated region that the user names with `-p OFFSET`. The error says what is there.
///
/// `offset` may be the region's address, such as 74, or the start of its chunk, such as 72. The two
/// cannot be confused, since a chunk's start is a multiple of 4 and an address never is.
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
