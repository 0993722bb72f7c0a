//! What a subject is asked to do.

/// Regions go by a name and not by an address, so that any step can be left out of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Makes a heap of `words` words. Only a hole manager has words of more than one byte. A heap
    /// that is given to the subject starts `skew` bytes past an aligned address.
    Start {
        words: usize,
        word_size: usize,
        skew: usize,
    },
    Allocate {
        name: usize,
        size: usize,
        kind: Kind,
    },
    /// Resizes NULL if there is no such region.
    Resize {
        name: usize,
        size: usize,
    },
    /// Skipped if there is no such region.
    Free {
        name: usize,
    },
    /// From here on, the subject's own check follows every call.
    SelfCheck,
    Method(Method),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plain,
    /// The step's size is that of each element.
    Zeroed {
        count: usize,
    },
    Aligned {
        to: usize,
    },
}

/// Of a hole manager.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    SetAllocator {
        worst: bool,
    },
    Bitmap,
    Dump {
        over_longer_file: bool,
    },
    /// Only a start or `Destroy` is carried out after this.
    Shutdown,
    Destroy,
}

impl Step {
    pub const fn start(words: usize, word_size: usize) -> Self {
        Self::Start { words, word_size, skew: 0 }
    }

    pub fn size(self) -> Option<usize> {
        match self {
            Self::Allocate { size, .. } | Self::Resize { size, .. } => Some(size),
            _ => None,
        }
    }

    /// All that it asks for.
    pub fn bytes(self) -> u128 {
        let count =
            if let Self::Allocate { kind: Kind::Zeroed { count }, .. } = self { count } else { 1 };
        self.size().unwrap_or(0) as u128 * count as u128
    }

    /// Whether it asks for so much more than the heap that a grant means that the size wrapped.
    pub fn is_huge(self, heap_size: usize) -> bool {
        self.bytes() > (4 * heap_size as u128).max(16_384)
    }

    pub fn with_size(self, size: usize) -> Self {
        match self {
            // C asks for a multiple of the alignment.
            Self::Allocate { name, kind: kind @ Kind::Aligned { to }, .. } => {
                Self::Allocate { name, size: size.next_multiple_of(to), kind }
            }
            Self::Allocate { name, kind, .. } => Self::Allocate { name, size, kind },
            Self::Resize { name, .. } => Self::Resize { name, size },
            other => other,
        }
    }
}
