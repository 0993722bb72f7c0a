//! A call of the C or C++ allocator. All of the logs' readers turn their text into a [`Call`].

use super::Output;
use crate::input::numbers::parse_number;
use crate::replay::{NoteKind, Op};

const PAGE_SIZE: u64 = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Call {
    /// Any call that asks for memory. `old` is the address that a realloc resizes, and otherwise 0.
    Request {
        old: u64,
        size: u64,
        alignment: Option<u64>,
    },
    Free {
        address: u64,
    },
}

/// Reads a size or an address, as any of the logs prints one. ltrace prints a huge size as a
/// negative number, so `-1` is `u64::MAX`.
pub fn parse_value(text: &str) -> Option<u64> {
    let text = text.trim();
    if let Some(digits) = text.strip_prefix('-') {
        return Some(u64::try_from(parse_number(digits)?).ok()?.wrapping_neg());
    }
    if text == "(nil)" || text == "nil" { Some(0) } else { parse_number(text)?.try_into().ok() }
}

impl Call {
    /// Reads the call `name(arguments)`. Returns `None` if the function neither allocates nor
    /// frees, or if an argument is missing. Extra arguments, which ltrace prints, are ignored.
    pub fn parse(name: &str, arguments: &str) -> Option<Self> {
        // Valgrind labels some arguments, as in `al 64, size 128`.
        let argument =
            |index: usize| parse_value(arguments.split(',').nth(index)?.split_whitespace().last()?);
        let product = |first: usize| Some(argument(first)?.saturating_mul(argument(first + 1)?));
        let request = |old: u64, size: u64| Some(Self::Request { old, size, alignment: None });
        let aligned = |size: u64, alignment: u64| {
            let alignment = Some(alignment.checked_next_power_of_two()?);
            Some(Self::Request { old: 0, size, alignment })
        };
        // The mangled names of C++'s `new`, `new[]`, `delete` and `delete[]` start with these.
        let is_new = name.starts_with("_Znw") || name.starts_with("_Zna");
        let is_delete = name.starts_with("_Zdl") || name.starts_with("_Zda");
        match name {
            "malloc" | "__builtin_new" | "__builtin_vec_new" | "builtin_new" => {
                request(0, argument(0)?)
            }
            "calloc" => request(0, product(0)?),
            "realloc" | "reallocf" => request(argument(0)?, argument(1)?),
            "reallocarray" => request(argument(0)?, product(1)?),
            // The arguments are `(pointer, alignment, size)`. Most versions of valgrind print only
            // `(al 64, size 128)`, which the next arm reads.
            "posix_memalign" if !arguments.starts_with("al ") => {
                aligned(argument(2)?, argument(1)?)
            }
            "memalign" | "aligned_alloc" | "posix_memalign" => aligned(argument(1)?, argument(0)?),
            "valloc" | "pvalloc" => aligned(argument(0)?, PAGE_SIZE),
            "free"
            | "cfree"
            | "vfree"
            | "free_sized"
            | "free_aligned_sized"
            | "__builtin_delete"
            | "__builtin_vec_delete" => Some(Self::Free { address: argument(0)? }),
            // Placement delete (`_ZdlPvS_`) and placement new (`_ZnwmPv`) neither free nor allocate.
            _ if name.ends_with("PvS_") || is_new && name.ends_with("Pv") => None,
            _ if is_delete => Some(Self::Free { address: argument(0)? }),
            _ if is_new && name.contains("align_val_t") => aligned(argument(0)?, argument(1)?),
            _ if is_new => request(0, argument(0)?),
            _ => None,
        }
    }

    /// Adds the operation of a request that succeeded, at an address that the log does not show.
    pub fn emit_without_address(self, caller: Option<&str>, output: &mut Output) {
        if let Self::Request { size, alignment, .. } = self {
            output.notes.count(NoteKind::AddressNotShown);
            output.push(Op::Returned { old: 0, new: 0, size, alignment }, caller);
        }
    }

    /// Adds the operation of this call, given that it returned `result`. For a free, pass 0.
    pub fn emit(self, result: u64, caller: Option<&str>, output: &mut Output) {
        match self {
            Self::Request { old, size, alignment } if result != 0 => {
                output.push(Op::Returned { old, new: result, size, alignment }, caller);
            }
            // `realloc(p, 0)` returns NULL when it frees `p`.
            Self::Free { address } | Self::Request { old: address, size: 0, .. } => {
                if address != 0 {
                    output.push(Op::Freed { address }, None);
                }
            }
            Self::Request { .. } => output.notes.count(NoteKind::FailedInProgram),
        }
    }
}
