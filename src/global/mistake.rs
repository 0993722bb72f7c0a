//! What a checked heap stops the program for, and how.

use super::raw::Raw;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::diagnosis::tags::{claimed_chunk_at, confirmed_chunk_at};

#[derive(Clone, Copy)]
pub enum Mistake {
    DoubleFree,
    Stray,
    Overrun,
    Underrun,
    WriteAfterFree,
}
use Mistake::*;

impl<const WORD: usize> Raw<WORD> {
    #[cold]
    pub fn stop(&self, mistake: Mistake, region: usize) -> ! {
        self.mark_stopped();
        #[cfg(panic = "unwind")]
        let _never_unwinds = Abort;
        let words = match mistake {
            DoubleFree => "double free: nothing is allocated at",
            Stray => "stray pointer: no region of this heap starts at",
            Overrun => "overrun: something wrote outside the region at",
            Underrun => "overrun: something wrote just in front of the region at",
            WriteAfterFree => "write after free: something wrote into the freed region at",
        };
        panic!("{words} {:#x}", self.address(region))
    }

    /// No sound chunk of the expected kind starts at `start`. If the tags up to there agree, the
    /// cause is `mistake`; a free of what lies in a free chunk is a double one.
    #[cold]
    pub fn stop_at(&self, start: usize, mistake: Mistake, region: usize) -> ! {
        let mut at = self.geometry.first();
        while let Some(chunk) = confirmed_chunk_at(self, at) {
            if start < chunk.end() {
                break;
            }
            at = chunk.end();
        }
        let is_inside = self.geometry.first() <= start && start < self.end();
        if is_inside && confirmed_chunk_at(self, at).is_none() {
            self.stop(if claimed_chunk_at(self, at).is_some() { Overrun } else { Underrun }, at + WORD);
        }
        if is_inside && matches!(mistake, Stray) && !self.leading_tag(at).in_use() {
            self.stop(DoubleFree, region);
        }
        self.stop(mistake, region)
    }
}

/// An allocator must not unwind.
#[cfg(panic = "unwind")]
struct Abort;

#[cfg(panic = "unwind")]
impl Drop for Abort {
    fn drop(&mut self) {
        // Whatever can unwind has a C library.
        unsafe extern "C" {
            safe fn abort() -> !;
        }
        abort()
    }
}
