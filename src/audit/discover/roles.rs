//! What a function's name says about its job.
//!
//! A name is read as a role's word and a *stem*. In `ff_malloc`, "malloc" gives the role and "ff" is
//! the stem. The functions of one allocator have the same stem, or nearly.

use super::words::{Meaning, Name};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Allocate,
    Free,
    Realloc,
    Calloc,
    Aligned,
    Check,
    Init,
}

/// A name that has the word of a role.
#[derive(Clone, Default)]
pub struct RoleName {
    pub word: String,
    /// How strongly the word suggests the role, with 0 the strongest. "malloc" ranks before "alloc".
    pub rank: usize,
    /// The rest of the name.
    pub stem: Name,
}

impl Role {
    /// The roles of the functions that return a new region.
    pub const ALLOCATING: [Self; 4] = [Self::Allocate, Self::Realloc, Self::Calloc, Self::Aligned];

    /// Returns `None` if the name has none of this role's words.
    pub fn read_name(self, name: &str) -> Option<RoleName> {
        let mut stem = Name::of(name);
        // `is_valid` checks the heap, but `is_free` frees nothing.
        if stem.has(Meaning::Question) && self != Self::Check {
            return None;
        }
        let (word, rank) = match self {
            Self::Allocate => stem.take(Meaning::Allocate)?,
            Self::Free => stem.take(Meaning::Free)?,
            Self::Realloc => stem.take(Meaning::Realloc)?,
            Self::Calloc => stem.take(Meaning::Calloc)?,
            Self::Check => stem.take(Meaning::Check)?,
            Self::Init => stem.take(Meaning::Init)?,
            Self::Aligned if stem.has(Meaning::Memalign) => {
                // `aligned_alloc` is taken before `posix_memalign`, and that before `memalign`.
                let rank = if stem.has_word("posix") { 1 } else { 2 };
                stem.remove_word("posix");
                (stem.take(Meaning::Memalign)?.0, rank)
            }
            Self::Aligned => {
                stem.take(Meaning::Allocate)?;
                (stem.take(Meaning::Alignment)?.0, 0)
            }
        };
        Some(RoleName { word, rank, stem })
    }

    /// The stem of a name that is known to have this role.
    pub fn stem(self, name: &str) -> Name {
        self.read_name(name).unwrap_or_default().stem
    }

    /// Whether the name has only this role's word, and perhaps the allocator's stem and neutral words.
    /// With the stem "ff", `ff_init` and `init_heap` are plain. `init_bins` is not, and so is likely a
    /// helper.
    pub fn is_plain(self, name: &str, allocator_stem: &Name) -> bool {
        self.read_name(name).is_some_and(|RoleName { stem, .. }| {
            stem.has_only(&[Meaning::Neutral], allocator_stem)
                || stem.letters() == allocator_stem.letters()
        })
    }
}

/// Whether a function's name makes it one of the public functions of the allocator with this stem.
pub fn belongs_to(name: &str, stem: &Name) -> bool {
    use Role::*;
    let letters = stem.letters();
    let has_the_stem =
        |role: Role| role.read_name(name).is_some_and(|read| read.stem.letters() == letters);
    let is_its_init = !letters.is_empty()
        && Name::of(name).letters().starts_with(&letters)
        && Init.is_plain(name, stem);
    is_its_init || [Allocate, Free, Realloc, Calloc, Aligned, Init].into_iter().any(has_the_stem)
}
