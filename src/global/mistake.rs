//! The mistakes that a checked heap stops the program for, and the panic that names each.

use super::abort::abort_on_panic;
use super::raw::Raw;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::diagnosis::blame::{BadWrite, Part};
use crate::memmanager::diagnosis::tags::{claimed_chunk_at, confirmed_chunk_at};

#[derive(Clone, Copy)]
pub enum Mistake {
    DoubleFree,
    /// A free or a resize of an address at which no region starts.
    StrayPointer,
    Write(BadWrite),
}

impl<const WORD: usize, const GRAIN: usize> Raw<WORD, GRAIN> {
    /// Stops the heap, and panics with a message about the region at the offset `region`.
    #[cold]
    pub fn stop(&self, mistake: Mistake, region: usize) -> ! {
        self.mark_stopped();
        let message = match mistake {
            Mistake::DoubleFree => "double free: nothing is allocated at",
            Mistake::StrayPointer => "stray pointer: no region of this heap starts at",
            Mistake::Write(BadWrite::Overrun) => "overrun: something wrote outside the region at",
            Mistake::Write(BadWrite::Underrun) => {
                "overrun: something wrote just in front of the region at"
            }
            Mistake::Write(BadWrite::AfterFree) => {
                "write after free: something wrote into the freed region at"
            }
        };
        abort_on_panic(|| panic!("{message} {:#x}", self.address(region)))
    }

    /// Stops the heap because the chunk that should start at `start` is not there.
    ///
    /// The cause may be a damaged tag at a lower address, so this walks the chunks up to `start` and
    /// reports the first such tag. If there is none, it reports the `suspected` mistake at `region`.
    /// A stray pointer that lies in a free chunk is reported as a double free.
    #[cold]
    pub fn find_cause_and_stop(&self, start: usize, suspected: Mistake, region: usize) -> ! {
        let first = self.geometry().first();
        if start < first || start >= self.end() {
            self.stop(suspected, region);
        }
        let mut at = first;
        while let Some(chunk) = confirmed_chunk_at(self, at) {
            if start >= chunk.end() {
                at = chunk.end();
            } else if matches!(suspected, Mistake::StrayPointer) && !self.leading_tag(at).in_use() {
                self.stop(Mistake::DoubleFree, region);
            } else {
                self.stop(suspected, region);
            }
        }
        // The two tags of the chunk at `at` disagree. If the leading one has a possible size, blame
        // the trailing one. Neither tag's in-use bit can be trusted, so assume that the chunk is in use.
        let part =
            if claimed_chunk_at(self, at).is_some() { Part::TrailingTag } else { Part::LeadingTag };
        self.stop(Mistake::Write(BadWrite::that_damaged(part, true)), at + WORD)
    }
}
