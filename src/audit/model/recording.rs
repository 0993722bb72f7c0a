//! All that the subject did in one run of a case: each basic block, each read and each write.

use std::ops::Range;
use std::sync::Arc;

use super::listing::{BlockId, LineId};

#[derive(Clone, Default)]
pub struct Recording {
    /// The last calls of the case.
    pub calls: Vec<RecordedCall>,
    /// Whether nothing is missing. Of a long case or a long call, only a part is recorded.
    pub is_whole: bool,
    /// The subject's small global variables.
    pub variables: Vec<Span>,
}

#[derive(Clone, Default)]
pub struct RecordedCall {
    /// The call's position among the commands of its transcript.
    pub command: usize,
    pub actions: Vec<Action>,
    /// This is false if the call had more actions than could be recorded.
    pub is_whole: bool,
    /// The regions that were live all through the call.
    pub live: Vec<Span>,
    /// The region that the call returned.
    pub granted: Option<Span>,
    /// The memory that holds the latest region so far, as it was after the call.
    pub heap: Range<u64>,
    /// The byte that the call wrongly changed, or wrongly left as it was.
    pub wrong_address: Option<u64>,
}

/// A region or a variable.
#[derive(Clone)]
pub struct Span {
    pub name: String,
    pub bytes: Range<u64>,
}

#[derive(Clone)]
pub struct Action {
    pub kind: ActionKind,
    pub line: LineId,
    /// The lines whose calls led to `line`, innermost first.
    pub callers: Arc<[LineId]>,
}

#[derive(Clone, Copy)]
pub enum ActionKind {
    Enter(BlockId),
    Read(Access),
    Write(Access),
}

#[derive(Clone, Copy, Default)]
pub struct Access {
    pub address: u64,
    pub bytes: u64,
    /// The first 8 of the bytes, after the access.
    pub value: u64,
}

impl Recording {
    pub fn variable_at(&self, address: u64) -> Option<&Span> {
        self.variables.iter().find(|variable| variable.bytes.contains(&address))
    }

    /// The heap as it was after this call. If that is not known, it is the next one that is.
    pub fn heap_after(&self, call: usize) -> Range<u64> {
        let mut heaps = self.calls[call..].iter().map(|call| call.heap.clone());
        heaps.find(|heap| !heap.is_empty()).unwrap_or(0..0)
    }

    /// The address as an offset in the heap, if it is in the heap or has just missed it.
    pub fn offset_of(&self, address: u64) -> Option<i64> {
        self.calls.iter().rev().find_map(|call| offset_in(&call.heap, address))
    }

    pub fn is_near_heap(&self, address: u64) -> bool {
        self.variable_at(address).is_none() && self.offset_of(address).is_some()
    }
}

pub fn offset_in(heap: &Range<u64>, address: u64) -> Option<i64> {
    const NEAR: u64 = 4096;
    let near = heap.start.saturating_sub(NEAR)..heap.end.saturating_add(NEAR);
    let is_near = heap.start != 0 && near.contains(&address);
    is_near.then(|| address.wrapping_sub(heap.start).cast_signed())
}

impl Access {
    pub fn range(&self) -> Range<u64> {
        self.address..self.address.saturating_add(self.bytes)
    }

    pub fn overlaps(&self, other: &Range<u64>) -> bool {
        self.address < other.end && other.start < self.range().end
    }

    /// Whether it is a copy or a clearing, and not one word.
    pub fn is_bulk(&self) -> bool {
        self.bytes > 8
    }
}
