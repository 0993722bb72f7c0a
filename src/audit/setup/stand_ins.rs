//! What replaces the rest of a kernel or a firmware. build/kernel.rs chooses it.

use crate::audit::c_harness::protocol::LINKER_HEAP_BYTES;
use crate::audit::model::choice::Chosen;

/// The names are symbols, as the linker knows them.
#[derive(Clone, Default)]
pub struct StandIns {
    /// The functions that do nothing here. That is safe for a lock or a log, and a guess for any other.
    pub empty_functions: Vec<Chosen<String>>,
    /// The functions that crash here.
    pub panics: Vec<Chosen<String>>,
    pub linker_heap: Option<LinkerHeap>,
}

/// The linker symbols that tell an allocator where its heap is.
#[derive(Clone)]
pub struct LinkerHeap {
    pub start: String,
    pub end: Option<Chosen<String>>,
    /// A symbol whose address is the heap's size.
    pub size: Option<Chosen<String>>,
}

impl StandIns {
    pub fn is_empty(&self) -> bool {
        self.empty_functions.is_empty() && self.panics.is_empty() && self.linker_heap.is_none()
    }
}

impl LinkerHeap {
    /// Whether the allocator learns from a symbol how large its heap is.
    pub fn has_end(&self) -> bool {
        self.end.is_some() || self.size.is_some()
    }

    /// Whether a symbol such as `heap_limit` might be either the heap's end or its size.
    pub fn has_unclear_limit(&self) -> bool {
        self.end.iter().chain(&self.size).any(|symbol| symbol.reason.is_guess())
    }

    /// A phrase that gives the heap's size, for a finding.
    pub fn setting(&self, heap_size: usize) -> String {
        let size = if self.has_end() { heap_size } else { LINKER_HEAP_BYTES };
        format!("there are {size} bytes {}", self.place())
    }

    pub(super) fn place(&self) -> String {
        match (&self.end, &self.size) {
            (Some(end), _) => format!("from {} to {}", self.start, end.value),
            (None, Some(size)) => format!("at {} with the size {}", self.start, size.value),
            (None, None) => format!("at {}", self.start),
        }
    }
}
