//! Which bin holds a free chunk. Seven *exact* bins hold one size each: 8, 12, ... 32 bytes in a
//! map. Each *ranged* bin after them holds the sizes up to the next power of two: 64, 128, and so
//! on.

use super::arena::Arena;

/// Bins 0 to 6 hold chunks of 2 to 8 grains. A grain is the step between chunk sizes: 4 bytes in a
/// map.
pub const EXACT_BINS: usize = 7;
const FEWEST_GRAINS: usize = 2;
const MOST_EXACT_GRAINS: usize = 8;

/// The bin for chunks of `size` bytes.
#[inline]
pub fn bin_of<A: Arena>(size: usize) -> usize {
    exact_bin::<A>(size).unwrap_or_else(|| ranged_bin::<A>(size))
}

/// The bin that holds chunks of `size` bytes and no others, if there is one.
#[inline]
pub fn exact_bin<A: Arena>(size: usize) -> Option<usize> {
    if size <= MOST_EXACT_GRAINS * A::GRAIN { Some(size / A::GRAIN - FEWEST_GRAINS) } else { None }
}

/// The bin for a size that has no exact bin.
#[inline]
pub fn ranged_bin<A: Arena>(size: usize) -> usize {
    let doublings = (size - 1).ilog2() - (MOST_EXACT_GRAINS * A::GRAIN).ilog2();
    EXACT_BINS + doublings as usize
}

/// The size of the largest chunk that belongs in `bin`.
pub fn limit_of<A: Arena>(bin: usize) -> usize {
    let grains = if bin < EXACT_BINS {
        FEWEST_GRAINS + bin
    } else {
        MOST_EXACT_GRAINS << (bin + 1 - EXACT_BINS)
    };
    grains * A::GRAIN
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::memmanager::bytes::arena::Image;

    const LIMITS: [usize; 18] =
        [8, 12, 16, 20, 24, 28, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768, 65536];

    #[test]
    fn limits_are_the_assignments() {
        assert_eq!(core::array::from_fn(limit_of::<Image>), LIMITS);
    }

    #[test]
    fn every_size_goes_to_the_first_bin_that_holds_it() {
        for size in (8..=65_536).step_by(4) {
            let expected = LIMITS.iter().position(|&limit| size <= limit);
            assert_eq!(Some(bin_of::<Image>(size)), expected, "size {size}");
        }
    }
}
