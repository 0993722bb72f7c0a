//! What a trace asks for, as written and as it comes out.

use std::fmt;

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
    /// In a log: a call gave the region at `new`, in place of the one at `old`. An `old` of 0 is
    /// none, and a `new` of 0 is an address that the log does not show.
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

/// An operation, and what it comes to once the state of its id is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step {
    /// The number of its line, or of its item in a list, from 1.
    pub line: u64,
    pub op: Op,
    pub action: Action,
}

/// Slots are small numbers that are reused, so there are only as many as were ever live at once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Allocates if the slot is empty, and resizes if not. Only a log has a size of 0, which is a
    /// region all the same. The alignment is a power of two, if the trace names one.
    Hold {
        slot: usize,
        size: u64,
        alignment: Option<u64>,
    },
    Release {
        slot: usize,
    },
    Nothing,
}
