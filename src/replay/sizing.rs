//! Finds the smallest heap in which a trace does not fail. No formula gives that size, because a
//! heap's size changes where best fit places regions. So the search runs the trace many times.
//! For a long trace it cannot try every size, and finds one that works while 8 bytes less fails.

use std::alloc::Layout;
use std::io::{self, ErrorKind};
use std::ops::RangeInclusive;

use super::spool::{Entry, Request, Spool};
use crate::global::host::SimulatedHeap;
use crate::global::layout::{Geometry, MAX_GLOBAL_HEAP, MIN_GLOBAL_HEAP};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::{Heap, MAP_SIZE, MAX_HEAP_SIZE, MIN_HEAP_SIZE, Policy};

/// The sizes that are tried are multiples of this.
const STEP: usize = 8;
/// Every size below the first one that works is tried, if all those runs together replay at most
/// this many operations.
const SCAN_BUDGET: usize = 10_000_000;
/// Making a heap takes about as long as this many operations.
const COST_OF_A_HEAP: usize = 500;
/// A static heap may start at any multiple of 8, which changes the padding for a larger alignment.
/// A trace with such alignments must work from each of up to this many start addresses.
const MOST_START_ADDRESSES: usize = 8;

/// Which `--heap-size` to try after a replay in which a request failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// The trace was replayed in a heap of this size, and no request failed.
    Suffices(usize),
    /// The trace needs more than this. The search for a size failed, as when the trace cannot be
    /// read again.
    Above(usize),
    /// The trace does not fit in the largest heap.
    Never,
}

impl Advice {
    /// The advice when all that is known is one size that is too small. It is rounded down to a KB.
    pub fn lower_bound(too_small: usize) -> Self {
        if too_small >= MAX_HEAP_SIZE {
            Self::Never
        } else {
            Self::Above(if too_small < 1024 { too_small } else { too_small / 1024 * 1024 })
        }
    }
}

/// Sizes of a 32-bit heap that work. Each is `None` if not even 1 GB does.
pub struct Heaps {
    /// A size for each policy that was asked about, in the same order.
    pub by_policy: Vec<Option<usize>>,
    /// One size that works under all of them.
    pub under_all: Option<usize>,
}

/// The smallest `N` of the firmware heap, at each of its two alignments. Each is `None` if not even 1 GB works.
pub struct GlobalHeaps {
    /// For `GlobalHeap<N>`.
    pub align_4: Option<usize>,
    /// For `GlobalHeap<N, 8>`.
    pub align_8: Option<usize>,
}

/// How large a gap the search may leave between a size that works and one that fails.
#[derive(Clone, Copy)]
enum Precision {
    Exact,
    HalfPercent,
}

/// A size within 1% of [`smallest_heaps`], which takes fewer runs to find. It is rounded up to a whole
/// MB or KB if that adds at most 0.4%.
pub fn advise(spool: &mut Spool, policies: &[Policy]) -> io::Result<Advice> {
    let Some(size) = search_heaps(spool, policies, Precision::HalfPercent)?.under_all else {
        return Ok(Advice::Never);
    };
    for unit in [1 << 20, 1 << 10] {
        let round = size.next_multiple_of(unit);
        if round - size <= size / 250 && high_water_mark(spool, policies, round)?.is_some() {
            return Ok(Advice::Suffices(round));
        }
    }
    Ok(Advice::Suffices(size))
}

/// The smallest 32-bit `Heap` for the trace, under each of these policies.
pub fn smallest_heaps(spool: &mut Spool, policies: &[Policy]) -> io::Result<Heaps> {
    search_heaps(spool, policies, Precision::Exact)
}

fn search_heaps(spool: &mut Spool, policies: &[Policy], precision: Precision) -> io::Result<Heaps> {
    // A 32-bit heap has tags of 4 bytes, and chunks in steps of 8.
    let sizes = peak_chunk_bytes(spool, 4, 8)?.max(MIN_HEAP_SIZE)..=MAX_HEAP_SIZE;
    let mut find = |policies: &[Policy], mut guess: Option<usize>| {
        // First fit is slow to run. But it places regions alike in any heap that is large enough,
        // so one run in the largest heap gives a very good guess.
        if policies == [Policy::First] {
            guess = high_water_mark(spool, policies, MAX_HEAP_SIZE)?;
        }
        search(sizes.clone(), guess, spool.length, precision, |size| {
            Ok(high_water_mark(spool, policies, size)?.is_some())
        })
    };
    let by_policy =
        policies.iter().map(|&policy| find(&[policy], None)).collect::<io::Result<Vec<_>>>()?;
    let under_all = match by_policy[..] {
        [only] => only,
        _ if by_policy.contains(&None) => None,
        _ => find(policies, by_policy.iter().copied().max().flatten())?,
    };
    Ok(Heaps { by_policy, under_all })
}

/// The smallest `GlobalHeap` for the trace.
pub fn smallest_global_heaps(spool: &mut Spool) -> io::Result<GlobalHeaps> {
    // Above 64 KB the tags are wider, so that range needs a search of its own. One search serves
    // both forms there, since above 64 KB every chunk is a multiple of 8 in either.
    let align_4 = search_global_heaps(spool, MIN_GLOBAL_HEAP..=MAP_SIZE, 4)?;
    let align_8 = search_global_heaps(spool, MIN_GLOBAL_HEAP..=MAP_SIZE, 8)?;
    let wide = if align_4.is_none() || align_8.is_none() {
        search_global_heaps(spool, MAP_SIZE + STEP..=MAX_GLOBAL_HEAP, 8)?
    } else {
        None
    };
    Ok(GlobalHeaps { align_4: align_4.or(wide), align_8: align_8.or(wide) })
}

/// The smallest `GlobalHeap<N, align>` that works, among `sizes` that all have the same tags.
fn search_global_heaps(
    spool: &mut Spool,
    sizes: RangeInclusive<usize>,
    align: usize,
) -> io::Result<Option<usize>> {
    let Geometry { word, grain, .. } = Geometry::of(*sizes.end(), align);
    let least = peak_chunk_bytes(spool, word, grain)?.max(*sizes.start());
    search(least..=*sizes.end(), None, spool.length, Precision::Exact, |size| {
        fits_global_heap(spool, Geometry::of(size, align))
    })
}

/// Finds a small size that `works`, for a trace of this many `operations`.
fn search(
    sizes: RangeInclusive<usize>,
    guess: Option<usize>,
    operations: usize,
    precision: Precision,
    mut works: impl FnMut(usize) -> io::Result<bool>,
) -> io::Result<Option<usize>> {
    if sizes.is_empty() {
        return Ok(None);
    }
    let least = sizes.start().next_multiple_of(STEP);
    let most = *sizes.end();
    let mut too_small = least - STEP;
    let mut enough = guess.unwrap_or(least).clamp(least, most);
    let mut stride =
        if guess.is_some() { STEP } else { (least / 64).next_multiple_of(STEP).max(STEP) };

    // Go up, in strides that double, until a size works.
    while !works(enough)? {
        if enough == most {
            return Ok(None);
        }
        too_small = enough;
        enough = (enough + stride).min(most);
        stride *= 2;
    }
    // A size may work though a larger one fails, so try every smaller size if there is time.
    if (enough - least) / STEP <= SCAN_BUDGET / (operations + COST_OF_A_HEAP) {
        for size in (least..enough).step_by(STEP) {
            if works(size)? {
                return Ok(Some(size));
            }
        }
        return Ok(Some(enough));
    }
    // If the guess worked at once, `too_small` is still below `least`. Go down until a size fails.
    while too_small < least && enough - too_small > stride {
        let lower = enough - stride;
        if works(lower)? {
            enough = lower;
        } else {
            too_small = lower;
        }
        stride *= 2;
    }
    // Bisect between the size that fails and the size that works.
    let allowed_gap = |size: usize| match precision {
        Precision::Exact => STEP,
        Precision::HalfPercent => (size / 200).max(STEP),
    };
    while enough - too_small > allowed_gap(enough) {
        let middle = too_small.midpoint(enough) / STEP * STEP;
        if works(middle)? {
            enough = middle;
        } else {
            too_small = middle;
        }
    }
    Ok(Some(enough))
}

/// The most that the trace's chunks add up to at once, with tags of `word` bytes and sizes rounded
/// up to `grain`. No smaller heap can work.
fn peak_chunk_bytes(spool: &mut Spool, word: usize, grain: usize) -> io::Result<usize> {
    let mut chunk_sizes: Vec<usize> = Vec::new();
    let mut live = 0;
    let mut peak = 0;
    spool.all(|Entry { slot, request }| {
        let new_size = match request {
            Some(Request { size, .. }) => {
                (size.min(MAX_HEAP_SIZE) + 2 * word).next_multiple_of(grain)
            }
            None => 0,
        };
        let old_size = std::mem::replace(slot_entry(&mut chunk_sizes, slot), new_size);
        live = live + new_size - old_size;
        peak = peak.max(live);
        peak <= MAX_HEAP_SIZE
    })?;
    Ok(peak)
}

/// The entry of a slot. The vector grows if it is too short.
fn slot_entry<T: Default>(by_slot: &mut Vec<T>, slot: usize) -> &mut T {
    by_slot.resize_with(by_slot.len().max(slot + 1), T::default);
    &mut by_slot[slot]
}

/// Runs the trace under each policy, in a 32-bit heap of this size. Returns how far into the heap
/// the chunks reached, or `None` if a request failed.
fn high_water_mark(
    spool: &mut Spool,
    policies: &[Policy],
    size: usize,
) -> io::Result<Option<usize>> {
    let mut furthest = 0;
    for &policy in policies {
        let mut heap = Heap::new(size).map_err(io::Error::other)?;
        let first = heap.arena.whole().start;
        let mut chunks: Vec<Option<Span>> = Vec::new();
        let fits = spool.all(|Entry { slot, request }| {
            let chunk = slot_entry(&mut chunks, slot);
            let placed = match (chunk.take(), request) {
                (Some(old), Some(Request { size, .. })) => heap.reallocate(old, size, policy).ok(),
                (None, Some(Request { size, .. })) => heap.try_place(size, policy),
                (Some(old), None) => {
                    heap.release(old);
                    return true;
                }
                (None, None) => return true,
            };
            let Some(placed) = placed else {
                return false;
            };
            *chunk = Some(placed.taken);
            furthest = furthest.max(placed.taken.end() - first);
            true
        })?;
        if !fits {
            return Ok(None);
        }
    }
    Ok(Some(furthest))
}

/// Whether no request of the trace fails in a firmware heap with this layout.
fn fits_global_heap(spool: &mut Spool, geometry: Geometry) -> io::Result<bool> {
    for page_offset in (0..spool.largest_alignment).step_by(8).take(MOST_START_ADDRESSES) {
        let mut heap = SimulatedHeap::new(geometry, page_offset).ok_or(ErrorKind::OutOfMemory)?;
        let fits = spool.all(|Entry { slot, request }| match request {
            Some(Request { size, alignment }) => Layout::from_size_align(size, alignment)
                .is_ok_and(|layout| heap.allocate_or_resize(slot, layout)),
            None => {
                heap.free(slot);
                true
            }
        })?;
        if !fits {
            return Ok(false);
        }
    }
    Ok(true)
}
