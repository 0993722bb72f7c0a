//! What a subject is asked to do. A case is a list of steps.

/// A step names a region by a number and not by an address. So a case can be written before it
/// runs, and shrinking can leave out any step.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Step {
    /// Makes a new heap of `words` words. Only a hole manager has words of more than one byte. A
    /// heap that is passed to the subject's init starts `skew` bytes past an aligned address.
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
    /// Calls realloc. If no live region has this name, realloc gets NULL.
    Resize {
        name: usize,
        size: usize,
    },
    /// Frees a region. If no live region has this name, the step does nothing.
    Free {
        name: usize,
    },
    /// From here on, the subject's own check follows every call.
    SelfCheck,
    /// From here on, the system grants only this many of the subject's requests for more memory. With
    /// `None`, it grants all that the heap's size allows, as at the start.
    Ration {
        requests: Option<usize>,
    },
    Method(Method),
}

/// Which function allocates: malloc, calloc or aligned_alloc.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Plain,
    /// The step's size is that of each of the `count` elements.
    Zeroed {
        count: usize,
    },
    Aligned {
        to: usize,
    },
}

/// The calls that only a COP4600 hole manager has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    SetAllocator { worst: bool },
    Bitmap,
    Dump { over_longer_file: bool },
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

    /// All the bytes that the step asks for. A calloc's product may not fit in a `usize`.
    pub fn bytes(self) -> u128 {
        match self {
            Self::Allocate { size, kind: Kind::Zeroed { count }, .. } => {
                size as u128 * count as u128
            }
            _ => self.size().unwrap_or(0) as u128,
        }
    }

    /// Whether the step asks for far more than the heap holds. If such a request is granted, its
    /// size has wrapped around in the subject's arithmetic.
    pub fn is_huge(self, heap_size: usize) -> bool {
        self.bytes() > (4 * heap_size as u128).max(16_384)
    }

    pub fn with_size(self, size: usize) -> Self {
        match self {
            // C11's aligned_alloc wants a size that is a multiple of the alignment.
            Self::Allocate { name, kind: kind @ Kind::Aligned { to }, .. } => {
                Self::Allocate { name, size: size.next_multiple_of(to), kind }
            }
            Self::Allocate { name, kind, .. } => Self::Allocate { name, size, kind },
            Self::Resize { name, .. } => Self::Resize { name, size },
            other => other,
        }
    }
}

/// The size of the heap that a case starts with, in words.
pub fn heap_size_of(steps: &[Step]) -> usize {
    match steps.first() {
        Some(&Step::Start { words, .. }) => words,
        _ => 0,
    }
}

/// Writes a size as a C expression that a reader can take in, such as `SIZE_MAX - 7`.
/// `size_max` is the subject's own, which is smaller in a 32-bit build.
pub fn size_in_c(size: u64, size_max: u64) -> String {
    const NEAR: u64 = 65_536;
    let half = size_max / 2;
    if size == size_max {
        "SIZE_MAX".into()
    } else if size < size_max && size_max - size <= NEAR {
        format!("SIZE_MAX - {}", size_max - size)
    } else if size == half {
        "SIZE_MAX / 2".into()
    } else if size.abs_diff(half) <= NEAR {
        format!("SIZE_MAX / 2 {} {}", if size < half { '-' } else { '+' }, size.abs_diff(half))
    } else if size > i64::MAX as u64 {
        format!("{size}u")
    } else {
        size.to_string()
    }
}

#[cfg(test)]
mod tests {
    use super::size_in_c;

    #[test]
    fn a_size_near_size_max_is_written_by_that_name() {
        assert_eq!(size_in_c(u64::MAX, u64::MAX), "SIZE_MAX");
        assert_eq!(size_in_c(0xffff_fff8, u32::MAX.into()), "SIZE_MAX - 7");
        assert_eq!(size_in_c(0xffff_fff8, u64::MAX), "4294967288");
        assert_eq!(size_in_c(1 << 63, u64::MAX), "SIZE_MAX / 2 + 1");
    }
}
