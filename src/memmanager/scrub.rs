//! Operations that leave no stale bytes, so that the same commands always give the same map.

use super::Manager;
use super::arena::Arena;
use super::finder::Finder;
use super::placement::Placed;
use super::tag::Span;

impl<A: Arena, F: Finder<A>> Manager<A, F> {
    /// Zeroes a region past its first `kept` bytes, and the free chunk that it left behind.
    pub(crate) fn scrub_placed(&mut self, placed: &Placed, kept: usize) {
        let region = &mut self.arena.bytes_mut()[A::interior(placed.taken)];
        if let Some(fresh) = region.get_mut(kept..) {
            fresh.fill(0);
        }
        if let Some(vacated) = placed.vacated {
            self.scrub_free(vacated);
        }
    }

    /// Zeroes a free chunk, but for its tags and links.
    pub(crate) fn scrub_free(&mut self, chunk: Span) {
        self.arena.bytes_mut()[A::interior(chunk)][2 * A::WORD..].fill(0);
    }
}
