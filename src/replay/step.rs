//! One step of a trace: the operation as the trace wrote it, and the action that a heap must take.

use std::fmt;

/// An operation. A course's trace names regions by ids, and a log names them by addresses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Allocate {
        id: u64,
        size: u64,
    },
    Resize {
        id: u64,
        size: u64,
    },
    Free {
        id: u64,
    },
    /// `f -1`, which stands for `free(NULL)`.
    FreeNull,
    /// In a log: a call returned the region at `new`. `old` is the address that a realloc resized,
    /// and otherwise 0. `new` is 0 if the log does not show the address.
    Returned {
        old: u64,
        new: u64,
        size: u64,
        alignment: Option<u64>,
    },
    /// In a log: the region at this address was freed.
    Freed {
        address: u64,
    },
}

impl fmt::Display for Op {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Allocate { id, size } => write!(f, "a {id} {size}"),
            Self::Resize { id, size } => write!(f, "r {id} {size}"),
            Self::Free { id } => write!(f, "f {id}"),
            Self::FreeNull => write!(f, "f -1"),
            Self::Returned { old: 0, new, size, .. } => write!(f, "a {new:#x} {size}"),
            Self::Returned { old, size, .. } => write!(f, "r {old:#x} {size}"),
            Self::Freed { address } => write!(f, "f {address:#x}"),
        }
    }
}

/// An operation and its action. The action depends on the id's state: `r 5 10` resizes the region
/// of id 5 if there is one, and otherwise allocates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// The number of its line, or of its item in a list, from 1.
    pub line: u64,
    pub op: Op,
    pub action: Action,
}

/// What a heap must do. A *slot* is a small index that stands for one live region. Slots are reused,
/// so there are only as many as there were ever live regions at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Makes the slot hold `size` bytes: allocates if it is empty, and resizes if not. A size of 0
    /// occurs only in logs, where `malloc(0)` gives a real region. An alignment is a power of two.
    Hold {
        slot: usize,
        size: u64,
        alignment: Option<u64>,
    },
    /// Frees the slot's region.
    Release {
        slot: usize,
    },
    Nothing,
}
