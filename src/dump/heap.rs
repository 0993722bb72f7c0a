//! Checks a dumped heap. The checker sees the heap at its address on the device, so every offset
//! in a fault is a pointer that the firmware had.

use std::convert::Infallible;
use std::ops::ControlFlow;

use byteorder::{ByteOrder, LittleEndian};

use super::sites::{DumpError, Pick, Site, find};
use crate::dump::snapshot::{DescribedFault, Snapshot};
use crate::global::layout::{Field, Geometry};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::tags::{free_chunk_at, is_boundary};
use crate::memmanager::diagnosis::{OffsetSet, Status, Tiling, check_tags, recover};
use crate::memmanager::{Chunk, Fault};

/// A heap from a dump, with its chunks and whatever is wrong with it.
pub struct DumpedHeap {
    pub site: Site,
    pub snapshot: Snapshot,
    pub findings: Vec<DescribedFault>,
}

/// A heap's bytes as an [`Arena`], the trait through which the checker reads them. Its offsets are the
/// device's addresses, but the free-list links stored in it still count from the start of the heap.
struct OnDevice<const WORD: usize, const GRAIN: usize> {
    bytes: Vec<u8>,
    /// The device's address of `bytes[0]`.
    base: usize,
    chunks: Span,
}

impl<const WORD: usize, const GRAIN: usize> Arena for OnDevice<WORD, GRAIN> {
    const WORD: usize = WORD;
    const GRAIN: usize = GRAIN;
    // `FIRST` and `BINS` are placeholders. `whole` says where the chunks start, and there are no bins.
    const FIRST: usize = WORD;
    const BINS: usize = 0;

    fn end(&self) -> usize {
        self.chunks.end()
    }

    fn whole(&self) -> Span {
        self.chunks
    }

    fn word(&self, address: usize) -> usize {
        LittleEndian::read_uint(&self.bytes[address - self.base..], WORD) as usize
    }

    fn set_word(&mut self, address: usize, value: usize) {
        LittleEndian::write_uint(&mut self.bytes[address - self.base..], value as u64, WORD);
    }
}

impl<const WORD: usize, const GRAIN: usize> OnDevice<WORD, GRAIN> {
    /// Finds the chunks, even if some tags are damaged. Also returns the faults in the tags.
    fn examine(bytes: &[u8], site: Site) -> (Snapshot, Vec<Fault>) {
        let base = site.address as usize;
        let chunks = Span::between(base + site.geometry.first(), base + site.geometry.end());
        let heap = Self { bytes: bytes.into(), base, chunks };
        // A tiling is one way to divide the bytes into chunks. `recover` prefers a tiling whose only
        // fault is one chunk with unequal tags, which breaks rule 2.
        let has_one_fault = |tiling: &Tiling<Vec<u64>>| matches!(heap.faults(tiling)[..], [only] if only.rule() == 2);
        let tiling = Tiling::of_sound_tags(&heap)
            .unwrap_or_else(|first_bad| recover(&heap, first_bad, heap.linked_to(), has_one_fault));
        let faults = heap.faults(&tiling);
        let pieces = tiling.pieces().collect();
        (Snapshot { word: WORD, address: Some(base), bytes: heap.bytes, pieces }, faults)
    }

    fn faults(&self, tiling: &Tiling<Vec<u64>>) -> Vec<Fault> {
        let mut faults = Vec::new();
        let ControlFlow::Continue(()) = check_tags::<Infallible>(self, tiling, &mut |fault| {
            faults.push(fault);
            ControlFlow::Continue(())
        });
        faults
    }

    /// The chunks that are probably free: those that something links to. The lists cannot be followed
    /// until the chunks are known. So this takes as a link every word of the index (the bytes in front
    /// of the chunks), and the forward link of every undamaged free chunk.
    fn linked_to(&self) -> OffsetSet<Vec<u64>> {
        let free = (self.chunks.start..self.end())
            .step_by(Self::GRAIN)
            .filter(|&start| free_chunk_at(self, start).is_some());
        let index = (self.base..self.chunks.start).step_by(WORD);
        let mut linked = OffsetSet::new(self);
        for link in index.chain(free.map(|start| start + WORD)) {
            let start = self.base.wrapping_add(self.word(link));
            if is_boundary(self, start) {
                linked.insert(start);
            }
        }
        linked
    }
}

impl DumpedHeap {
    /// Finds the heap that `pick` names, and checks it.
    pub fn in_dump(dump: &[u8], pick: Pick) -> Result<Self, DumpError> {
        let site = find(dump, pick)?;
        let examine = match site.geometry {
            Geometry { word: 4, .. } => OnDevice::<4, 8>::examine,
            Geometry { grain: 8, .. } => OnDevice::<2, 8>::examine,
            _ => OnDevice::<2, 4>::examine,
        };
        let (snapshot, faults) = examine(site.bytes_in(dump)?, site);
        Ok(Self { findings: super::explain::explain(&snapshot, site, &faults), site, snapshot })
    }

    /// The number of requests that the heap answered with null.
    pub fn failures(&self) -> u32 {
        LittleEndian::read_u32(&self.snapshot.bytes[Field::Failures as usize..])
    }

    /// The most bytes that were in use at once. Returns `None` if the count is 0, as it always is in
    /// a firmware without the `peak` feature.
    pub fn peak_bytes(&self) -> Option<u32> {
        let peak = LittleEndian::read_u32(&self.snapshot.bytes[Field::Peak as usize..]);
        if peak > 0 { Some(peak) } else { None }
    }

    /// The chunks by address, without the bytes that are too damaged to be read as chunks.
    pub fn chunks(&self) -> impl Iterator<Item = Chunk> {
        // A `Chunk` depends on the width of the tags, and not on the grain.
        let new = if self.snapshot.word == 2 {
            Chunk::new::<OnDevice<2, 4>>
        } else {
            Chunk::new::<OnDevice<4, 8>>
        };
        let known = self.snapshot.pieces.iter().filter(|piece| piece.status != Status::Unknown);
        known.map(move |piece| new(piece.span, piece.status == Status::InUse))
    }
}
