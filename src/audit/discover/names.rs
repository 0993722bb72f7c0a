//! What a function's name says of its job.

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

/// They may stand in the name of an init or a check without making it that of a helper. Longest first.
const FILLERS: [&str; 21] = [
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
    /// Best first.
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

    /// What is left of a name without this role's word, as `ff` of `ff_malloc`, and how good a word
    /// that is. The functions of one allocator have the same stem, or nearly.
    pub fn stem(self, name: &str) -> Option<(String, usize)> {
        let name = name.to_lowercase();
        self.words().iter().zip(0..).find_map(|(word, rank)| {
            let (before, after) = name.rsplit_once(word)?;
            Some((
                before.chars().chain(after.chars()).filter(char::is_ascii_alphanumeric).collect(),
                rank,
            ))
        })
    }

    /// Whether the name says no more than that it has this role for the allocator of that stem.
    pub fn is_plain(self, name: &str, allocator: &str) -> bool {
        self.stem(name).is_some_and(|(stem, _)| {
            let says_nothing = |rest: String| {
                FILLERS.iter().fold(rest, |rest, word| rest.replace(word, "")).is_empty()
            };
            says_nothing(stem.replacen(allocator, "", 1)) || says_nothing(stem)
        })
    }
}
