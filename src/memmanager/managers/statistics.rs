//! Counts and sums over the chunks.

use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::bins::limit_of;
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Chunk, Manager};

/// A summary of a memory. Sizes are of whole chunks, tags included, unless stated.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The number of chunks in use.
    pub used_chunks: usize,
    /// The number of free chunks.
    pub free_chunks: usize,
    /// The bytes in chunks in use.
    pub used_bytes: usize,
    /// The bytes in free chunks.
    pub free_bytes: usize,
    /// The part of `used_bytes` that is tags.
    pub overhead_bytes: usize,
    /// The size of the largest free chunk, or 0.
    pub largest_free_chunk: usize,
    /// The largest request that would succeed, in user bytes, or 0.
    pub largest_request: usize,
}

impl Statistics {
    pub(crate) fn of(chunks: impl Iterator<Item = Chunk>) -> Self {
        let mut sums = Self::default();
        for chunk in chunks {
            if chunk.in_use {
                sums.used_chunks += 1;
                sums.used_bytes += chunk.size;
                sums.overhead_bytes += chunk.size - chunk.capacity;
            } else {
                sums.free_chunks += 1;
                sums.free_bytes += chunk.size;
                sums.largest_free_chunk = sums.largest_free_chunk.max(chunk.size);
                sums.largest_request = sums.largest_request.max(chunk.capacity);
            }
        }
        sums
    }

    /// How scattered the free bytes are, from 0 to 1: 1 − largest free chunk / free bytes. It is 0
    /// if nothing is free.
    pub fn fragmentation(&self) -> f64 {
        fragmentation(self.largest_free_chunk, self.free_bytes)
    }
}

pub fn fragmentation(largest_free_chunk: usize, free_bytes: usize) -> f64 {
    if free_bytes == 0 { 0.0 } else { 1.0 - largest_free_chunk as f64 / free_bytes as f64 }
}

/// What one bin holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bin {
    /// The size of the largest chunk that belongs here.
    pub limit: usize,
    /// The number of free chunks in it.
    pub chunks: usize,
    /// Their bytes, tags included.
    pub bytes: usize,
}

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    /// Sums up the memory. It walks every chunk.
    pub fn statistics(&self) -> Statistics {
        Statistics::of(self.chunks())
    }

    /// Every bin, empty or not, by increasing limit. It walks the free chunks.
    pub fn bins(&self) -> impl Iterator<Item = Bin> {
        let mut free = self.free_chunks().peekable();
        (0..A::BINS).map(limit_of::<A>).map(move |limit| {
            let mut bin = Bin { limit, chunks: 0, bytes: 0 };
            while let Some(chunk) = free.next_if(|chunk| chunk.size <= limit) {
                bin.chunks += 1;
                bin.bytes += chunk.size;
            }
            bin
        })
    }
}
