//! Runs the steps of a trace on our allocator, and keeps the score.
//!
//! A *chunk* is a region together with the tags at its two ends, or a piece of free memory.

use super::{Action, Step};
use crate::input::numbers::saturate;
pub use crate::memmanager::bytes::arena::Bytes;
use crate::memmanager::bytes::tag::Span;
pub use crate::memmanager::free_lists::Finder;
use crate::memmanager::managers::statistics::fragmentation;
use crate::memmanager::{Address, Error, Manager, Policy};

/// The figures of one replay so far.
#[derive(Clone, Copy, Debug, Default)]
pub struct Score {
    pub policy: Policy,
    pub operations: u64,
    pub failed: u64,
    /// The most bytes that granted requests added up to at once.
    pub peak_requested_bytes: usize,
    /// The bytes from the start of the first chunk to the end of the highest one that the trace used.
    pub high_water_bytes: usize,
    pub worst_fragmentation: f64,
    pub final_fragmentation: f64,
    pub live_regions: usize,
    /// The requested bytes of the live regions.
    pub live_bytes: usize,
    pub first_failure: Option<FailedRequest>,
}

impl Score {
    pub fn utilization(&self) -> f64 {
        self.peak_requested_bytes as f64 / self.high_water_bytes.max(1) as f64
    }
}

#[derive(Clone, Copy, Debug)]
pub struct FailedRequest {
    pub step: Step,
    pub free_bytes: usize,
    /// The largest size with which this request would have succeeded.
    pub largest_request: usize,
    /// Whether the request would have fitted, had the free bytes been in one piece.
    pub is_fragmentation: bool,
    /// Whether the request was a resize. The region's own bytes then count as available too.
    pub is_resize: bool,
}

/// What one step did to the memory.
#[derive(Clone, Copy, Default)]
pub struct Effect {
    /// The new chunk in use.
    pub taken: Option<Span>,
    /// The new free chunks, in the order in which they were made. A resize can make two: the rest of a
    /// free chunk that it split, and the bytes that the region gave up.
    pub freed: [Option<Span>; 2],
    pub failed: bool,
}

#[derive(Clone, Copy)]
struct Region {
    address: Address,
    requested: usize,
}

/// A replay in progress, on one memory and with one placement policy, such as best fit. `A` holds the
/// memory's bytes, and `F` keeps track of its free chunks.
pub struct Replay<A, F> {
    pub memory: Box<Manager<A, F>>,
    pub score: Score,
    /// Whether to zero old tags, links and data, as the commands `-a` and `-f` do. A replay on a map
    /// file then leaves the same bytes as running those commands one by one.
    scrub: bool,
    /// The region of each slot. A slot whose request failed stays empty.
    regions: Vec<Option<Region>>,
    free_bytes: usize,
}

impl<A: Bytes, F: Finder<A>> Replay<A, F> {
    /// Starts from `memory` as it is. With `scrub`, each step zeroes the bytes that it leaves unused.
    pub fn new(memory: Manager<A, F>, policy: Policy, scrub: bool) -> Self {
        let sums = memory.statistics();
        let fragmentation = sums.fragmentation();
        let score = Score {
            policy,
            worst_fragmentation: fragmentation,
            final_fragmentation: fragmentation,
            ..Score::default()
        };
        Self {
            memory: Box::new(memory),
            score,
            scrub,
            regions: Vec::new(),
            free_bytes: sums.free_bytes,
        }
    }

    /// Runs one step, and updates the score. A request that fails is counted, and is no error.
    pub fn apply(&mut self, step: Step) -> Effect {
        let effect = match step.action {
            Action::Hold { slot, size, .. } => self.hold(step, slot, saturate(size)),
            Action::Release { slot } => self.release(slot),
            Action::Nothing => Effect::default(),
        };
        let now = fragmentation(self.largest_free_chunk(), self.free_bytes);
        self.score.operations += 1;
        self.score.final_fragmentation = now;
        self.score.worst_fragmentation = self.score.worst_fragmentation.max(now);
        effect
    }

    pub fn largest_free_chunk(&self) -> usize {
        self.memory.largest_free_chunk()
    }

    fn chunk_in(&self, slot: usize) -> Option<Span> {
        let region = self.regions.get(slot).copied().flatten()?;
        self.memory.live_chunk(region.address).ok()
    }

    fn hold(&mut self, step: Step, slot: usize, requested: usize) -> Effect {
        let size = requested.max(1);
        let old = self.chunk_in(slot);
        let old_size = old.map_or(0, |chunk| chunk.size);
        let outcome = match old {
            Some(old) => self.memory.reallocate(old, size, self.score.policy),
            None => self.memory.place(size, self.score.policy),
        };
        let placed = match outcome {
            Ok(placed) => placed,
            Err(refusal) => {
                self.score.failed += 1;
                let largest_request = match refusal {
                    Error::NoRoom { largest } => largest,
                    _ => 0,
                };
                let room_in_one_piece = (self.free_bytes + old_size).saturating_sub(A::OVERHEAD);
                self.score.first_failure.get_or_insert(FailedRequest {
                    step,
                    is_resize: old.is_some(),
                    free_bytes: self.free_bytes,
                    largest_request,
                    is_fragmentation: size <= room_in_one_piece,
                });
                return Effect { failed: true, ..Effect::default() };
            }
        };
        if self.scrub {
            self.memory.scrub_placed(&placed, old);
        }
        self.free_bytes = self.free_bytes + old_size - placed.taken.size;
        self.score.high_water_bytes =
            self.score.high_water_bytes.max(placed.taken.end() - A::FIRST);
        self.set_region(slot, Some(Region { address: placed.address::<A>(), requested }));
        Effect { taken: Some(placed.taken), freed: [placed.rest, placed.vacated], failed: false }
    }

    fn release(&mut self, slot: usize) -> Effect {
        let Some(chunk) = self.chunk_in(slot) else {
            return Effect::default();
        };
        let merged = self.memory.release(chunk);
        if self.scrub {
            self.memory.scrub_free(merged);
        }
        self.free_bytes += chunk.size;
        self.set_region(slot, None);
        Effect { freed: [Some(merged), None], ..Effect::default() }
    }

    fn set_region(&mut self, slot: usize, new: Option<Region>) {
        if self.regions.len() <= slot {
            self.regions.resize(slot + 1, None);
        }
        if let Some(old) = std::mem::replace(&mut self.regions[slot], new) {
            self.score.live_bytes -= old.requested;
            self.score.live_regions -= 1;
        }
        if let Some(new) = new {
            self.score.live_bytes += new.requested;
            self.score.live_regions += 1;
        }
        self.score.peak_requested_bytes =
            self.score.peak_requested_bytes.max(self.score.live_bytes);
    }
}
