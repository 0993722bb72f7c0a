//! Checks a dumped heap where it lay on the device, so that every number is one of the device's.

use std::convert::Infallible;
use std::ops::ControlFlow;

use byteorder::{ByteOrder, LittleEndian};

use super::sites::{DumpError, Pick, Site, find};
use crate::dump::snapshot::{DescribedFault, Snapshot};
use crate::global::layout::Field;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::diagnosis::tags::{free_chunk_at, is_boundary};
use crate::memmanager::diagnosis::{OffsetSet, Status, Tiling, check_tags, recover};
use crate::memmanager::{Chunk, Fault};

pub struct DumpedHeap {
    pub site: Site,
    pub snapshot: Snapshot,
    pub findings: Vec<DescribedFault>,
}

/// A heap's bytes, whose offsets are the device's addresses. Its links are still from its start.
struct OnDevice<const WORD: usize> {
    bytes: Vec<u8>,
    base: usize,
    chunks: Span,
}

impl<const WORD: usize> Arena for OnDevice<WORD> {
    const WORD: usize = WORD;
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

impl<const WORD: usize> OnDevice<WORD> {
    fn examine(bytes: &[u8], site: Site) -> (Snapshot, Vec<Fault>) {
        let base = site.address as usize;
        let chunks = Span::between(base + site.geometry.first(), base + site.geometry.end());
        let heap = Self { bytes: bytes.into(), base, chunks };
        let tiling = Tiling::of_sound_tags(&heap).unwrap_or_else(|stuck| {
            recover(
                &heap,
                stuck,
                heap.linked_to(),
                |tiling| matches!(heap.faults(tiling)[..], [only] if only.rule() == 2),
            )
        });
        let (faults, pieces) = (heap.faults(&tiling), tiling.pieces().collect());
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

    /// Whatever the index or a whole free chunk links to, since no list can be followed yet.
    fn linked_to(&self) -> OffsetSet<Vec<u64>> {
        let free = (self.chunks.start..self.end())
            .step_by(Self::GRAIN)
            .filter(|&start| free_chunk_at(self, start).is_some());
        let index = (self.base..self.chunks.start).step_by(WORD);
        let mut linked = OffsetSet::new(self);
        for start in index
            .chain(free.map(|start| start + WORD))
            .map(|link| self.base.wrapping_add(self.word(link)))
        {
            if is_boundary(self, start) {
                linked.insert(start);
            }
        }
        linked
    }
}

impl DumpedHeap {
    pub fn in_dump(dump: &[u8], pick: Pick) -> Result<Self, DumpError> {
        let site = find(dump, pick)?;
        let examine =
            if site.geometry.word == 2 { OnDevice::<2>::examine } else { OnDevice::<4>::examine };
        let (snapshot, faults) = examine(site.bytes_in(dump)?, site);
        Ok(Self { findings: super::explain::explain(&snapshot, site, &faults), site, snapshot })
    }

    pub fn failures(&self) -> u32 {
        LittleEndian::read_u32(&self.snapshot.bytes[Field::Failures as usize..])
    }

    /// Only a firmware with the `peak` feature keeps it.
    pub fn peak_bytes(&self) -> Option<u32> {
        Some(LittleEndian::read_u32(&self.snapshot.bytes[Field::Peak as usize..]))
            .filter(|&peak| peak > 0)
    }

    /// Those that can be read.
    pub fn chunks(&self) -> impl Iterator<Item = Chunk> {
        let new = if self.snapshot.word == 2 {
            Chunk::new::<OnDevice<2>>
        } else {
            Chunk::new::<OnDevice<4>>
        };
        let known = self.snapshot.pieces.iter().filter(|piece| piece.status != Status::Unknown);
        known.map(move |piece| new(piece.span, piece.status == Status::InUse))
    }
}
