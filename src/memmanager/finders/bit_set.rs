//! A set of numbers that finds the next member in a fixed number of steps.

const BITS: usize = u64::BITS as usize;

pub trait BitSet {
    /// Whether an update costs less than the mispredicted branch that would skip it.
    const CHEAP: bool = false;

    fn insert(&mut self, number: usize);
    /// Takes a condition so that the caller need not branch on it.
    fn remove_if(&mut self, number: usize, condition: bool);
    /// The lowest member that is at least `number`.
    fn first_from(&self, number: usize) -> Option<usize>;
    fn last(&self) -> Option<usize>;
}

/// The top of the tree: it holds 0 to 127.
pub type Top = [u64; 2];

impl BitSet for Top {
    const CHEAP: bool = true;

    #[inline(always)]
    fn insert(&mut self, number: usize) {
        self[number / BITS] |= 1 << (number % BITS);
    }

    #[inline(always)]
    fn remove_if(&mut self, number: usize, condition: bool) {
        self[number / BITS] &= !(u64::from(condition) << (number % BITS));
    }

    #[inline(always)]
    fn first_from(&self, number: usize) -> Option<usize> {
        let ahead = self.get(number / BITS)? >> (number % BITS);
        if ahead != 0 {
            return Some(number + ahead.trailing_zeros() as usize);
        }
        (number < BITS && self[1] != 0).then(|| BITS + self[1].trailing_zeros() as usize)
    }

    fn last(&self) -> Option<usize> {
        let bits = u128::from(self[1]) << BITS | u128::from(self[0]);
        bits.checked_ilog2().map(|bit| bit as usize)
    }
}

/// One bit for each number, under a set 64 times smaller.
#[derive(Clone)]
pub struct Layer<W, S> {
    pub words: W,
    /// Holds `i` exactly if `words[i]` is not 0.
    pub summary: S,
}

impl<W: AsRef<[u64]> + AsMut<[u64]>, S: BitSet> BitSet for Layer<W, S> {
    #[inline(always)]
    fn insert(&mut self, number: usize) {
        let word = &mut self.words.as_mut()[number / BITS];
        if S::CHEAP || *word == 0 {
            self.summary.insert(number / BITS);
        }
        *word |= 1 << (number % BITS);
    }

    #[inline(always)]
    fn remove_if(&mut self, number: usize, condition: bool) {
        let word = &mut self.words.as_mut()[number / BITS];
        *word &= !(u64::from(condition) << (number % BITS));
        if S::CHEAP || *word == 0 {
            self.summary.remove_if(number / BITS, *word == 0);
        }
    }

    #[inline(always)]
    fn first_from(&self, number: usize) -> Option<usize> {
        let words = self.words.as_ref();
        let ahead = words.get(number / BITS)? >> (number % BITS);
        if ahead != 0 {
            return Some(number + ahead.trailing_zeros() as usize);
        }
        let index = self.summary.first_from(number / BITS + 1)?;
        Some(index * BITS + words[index].trailing_zeros() as usize)
    }

    fn last(&self) -> Option<usize> {
        let index = self.summary.last()?;
        Some(index * BITS + self.words.as_ref()[index].ilog2() as usize)
    }
}
