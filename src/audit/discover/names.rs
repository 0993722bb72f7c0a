//! What a function's name says about its job.
//!
//! A name is read as a role's word and a *stem*. In `ff_malloc`, "malloc" gives the role and "ff" is
//! the stem. The functions of one allocator have the same stem, or nearly.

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
#[derive(Default)]
pub struct RoleName {
    /// The rest of the name, in lower case and without underscores.
    pub stem: String,
    /// How strongly the word suggests the role, with 0 the strongest. "malloc" ranks before "alloc".
    pub rank: usize,
}

/// Words that say nothing about which part of an allocator a function deals with: `init_heap` sets up
/// all of it, but `init_bins` is a helper. A word comes before any shorter one that it contains.
const NEUTRAL_WORDS: [&str; 21] = [
    "consistency",
    "allocator",
    "integrity",
    "manager",
    "library",
    "memory",
    "malloc",
    "region",
    "system",
    "arena",
    "alloc",
    "heap",
    "pool",
    "with",
    "hold",
    "mem",
    "lib",
    "is",
    "do",
    "my",
    "mm",
];

impl Role {
    /// The words that suggest this role, the strongest first.
    fn words(self) -> &'static [&'static str] {
        match self {
            Self::Allocate => &["malloc", "allocate", "alloc"],
            Self::Free => &["free", "deallocate", "dealloc", "release"],
            Self::Realloc => &["reallocate", "realloc", "resize"],
            Self::Calloc => &["calloc"],
            Self::Aligned => &[
                "aligned_alloc",
                "aligned_malloc",
                "malloc_aligned",
                "alloc_aligned",
                "posix_memalign",
                "memalign",
                "aalloc",
            ],
            Self::Check => {
                &["checker", "check", "validate", "valid", "verify", "invariants", "sanity"]
            }
            Self::Init => &["initialize", "initialise", "init", "setup", "create"],
        }
    }

    /// Returns `None` if the name has none of this role's words.
    pub fn read_name(self, name: &str) -> Option<RoleName> {
        let name = name.to_lowercase();
        for (rank, word) in self.words().iter().enumerate() {
            if let Some((before, after)) = name.rsplit_once(word) {
                let stem = before
                    .chars()
                    .chain(after.chars())
                    .filter(char::is_ascii_alphanumeric)
                    .collect();
                return Some(RoleName { stem, rank });
            }
        }
        None
    }

    /// The stem of a name that is known to have this role.
    pub fn stem(self, name: &str) -> String {
        self.read_name(name).unwrap_or_default().stem
    }

    /// Whether the name has only this role's word, and perhaps the allocator's stem and `NEUTRAL_WORDS`.
    /// With the stem "ff", `ff_init` and `init_heap` are plain. `init_bins` is not, and so is likely a
    /// helper.
    pub fn is_plain(self, name: &str, allocator_stem: &str) -> bool {
        let Some(RoleName { stem, .. }) = self.read_name(name) else {
            return false;
        };
        let is_neutral = |rest: String| {
            NEUTRAL_WORDS.iter().fold(rest, |rest, word| rest.replace(word, "")).is_empty()
        };
        is_neutral(stem.replacen(allocator_stem, "", 1)) || is_neutral(stem)
    }
}

/// Whether a function's name makes it one of the public functions of the allocator with this stem.
pub fn belongs_to(name: &str, stem: &str) -> bool {
    use Role::*;
    let has_the_stem = |role: Role| role.read_name(name).is_some_and(|read| read.stem == stem);
    let is_its_init =
        !stem.is_empty() && name.to_lowercase().starts_with(stem) && Init.is_plain(name, stem);
    is_its_init || [Allocate, Free, Realloc, Calloc, Aligned, Init].into_iter().any(has_the_stem)
}
