//! The two printed tables that the assignment asks for. The command `memMapMgr -s` and the C
//! interface in memManager.h both print them.

use core::fmt;

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Chunk, Manager};

/// A row for each chunk, which describes the user's bytes in it.
pub struct MemoryTable<'a, A, F>(pub &'a Manager<A, F>);

/// A row for each bin.
pub struct BinTable<'a, A, F>(pub &'a Manager<A, F>);

impl<A: Arena, F: Finder<A>> fmt::Display for MemoryTable<'_, A, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Memory, in user bytes (each chunk has a 2-byte tag more at either end)")?;
        writeln!(f, "Status | Start | Block Size | End")?;
        for Chunk { address, capacity, in_use, .. } in self.0.chunks() {
            let status = if in_use { "in use" } else { "free" };
            let last = address.0 + capacity - 1;
            writeln!(f, "{status:6} | {address:5} | {capacity:10} | {last}")?;
        }
        Ok(())
    }
}

impl<A: Arena, F: Finder<A>> fmt::Display for BinTable<'_, A, F> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Bins, in chunk bytes (each bin's limit, its free chunks, their bytes)")?;
        writeln!(f, "Bin Size | Total Bins | Sum")?;
        for bin in self.0.bins() {
            writeln!(f, "{:8} | {:10} | {}", bin.limit, bin.chunks, bin.bytes)?;
        }
        Ok(())
    }
}
