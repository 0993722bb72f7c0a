//! A call of the C or C++ allocator, as the logs have it.

use super::Output;
use crate::input::text::parse_number;
use crate::replay::{NoteKind, Op};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Call {
    /// `old` is 0 but for a realloc.
    Request {
        old: u64,
        size: u64,
        alignment: Option<u64>,
    },
    Free {
        address: u64,
    },
}

/// A size or an address, as any of the logs prints one. A negative size has wrapped.
pub fn value(text: &str) -> Option<u64> {
    match text.trim() {
        "(nil)" | "nil" => Some(0),
        text => match text.strip_prefix('-') {
            Some(digits) => {
                value(digits).filter(|_| !digits.starts_with('-')).map(u64::wrapping_neg)
            }
            None => parse_number(text)?.try_into().ok(),
        },
    }
}

impl Call {
    /// `None` if that is no function of the allocator's.
    pub fn of(name: &str, arguments: &str) -> Option<Self> {
        // Valgrind writes some as `al 64, size 128`. Ltrace adds some that the function does not have.
        let argument =
            |index: usize| value(arguments.split(',').nth(index)?.split_whitespace().last()?);
        let request = |old: u64, size: u64| Some(Self::Request { old, size, alignment: None });
        let aligned = |size: u64, alignment: u64| {
            Some(Self::Request {
                old: 0,
                size,
                alignment: Some(alignment.checked_next_power_of_two()?),
            })
        };
        let product = |first: usize| Some(argument(first)?.saturating_mul(argument(first + 1)?));
        let is_new = ["_Znw", "_Zna"].iter().any(|start| name.starts_with(start));
        let is_delete = ["_Zdl", "_Zda"].iter().any(|start| name.starts_with(start));
        match name {
            "malloc" | "__builtin_new" | "__builtin_vec_new" | "builtin_new" => {
                request(0, argument(0)?)
            }
            "calloc" => request(0, product(0)?),
            "realloc" => request(argument(0)?, argument(1)?),
            "reallocarray" => request(argument(0)?, product(1)?),
            "posix_memalign" if !arguments.starts_with("al ") => {
                aligned(argument(2)?, argument(1)?)
            }
            "memalign" | "aligned_alloc" | "posix_memalign" => aligned(argument(1)?, argument(0)?),
            "valloc" | "pvalloc" => aligned(argument(0)?, 4096),
            "free"
            | "cfree"
            | "free_sized"
            | "free_aligned_sized"
            | "__builtin_delete"
            | "__builtin_vec_delete" => Some(Self::Free { address: argument(0)? }),
            // Placement new and delete allocate and free nothing.
            _ if name.ends_with("PvS_") || is_new && name.ends_with("Pv") => None,
            _ if is_delete => Some(Self::Free { address: argument(0)? }),
            _ if is_new && name.contains("align_val_t") => aligned(argument(0)?, argument(1)?),
            _ if is_new => request(0, argument(0)?),
            _ => None,
        }
    }

    /// Adds a request that succeeded, at an address which the log does not show.
    pub fn finish_unseen(self, caller: Option<&str>, output: &mut Output) {
        if let Self::Request { size, alignment, .. } = self {
            output.notes.count(NoteKind::AddressNotShown);
            output.push(Op::Returned { old: 0, new: 0, size, alignment }, caller);
        }
    }

    /// Adds what the call did, given that it returned `result`.
    pub fn finish(self, result: u64, caller: Option<&str>, output: &mut Output) {
        match (self, result) {
            (Self::Free { address: 0 } | Self::Request { old: 0, size: 0, .. }, 0) => {}
            (Self::Free { address } | Self::Request { old: address, size: 0, .. }, 0) => {
                output.push(Op::Freed { address }, None);
            }
            (Self::Request { old, size, alignment }, new @ 1..) => {
                output.push(Op::Returned { old, new, size, alignment }, caller)
            }
            _ => output.notes.count(NoteKind::FailedInProgram),
        }
    }
}
