//! Finds the smallest heap in which a trace does not fail. Only a run can tell, because placement
//! depends on the size of the last free chunk.

use std::alloc::Layout;
use std::io::{self, ErrorKind};
use std::ops::RangeInclusive;

use super::spool::{Entry, Request, Spool};
use crate::global::host::SimulatedHeap;
use crate::global::layout::{MAX_GLOBAL_HEAP, MIN_GLOBAL_HEAP};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::tag::Span;
use crate::memmanager::{Heap, MAP_SIZE, MAX_HEAP_SIZE, MIN_HEAP_SIZE, Policy};

const STEP: usize = 8;
/// Every size below the first result is tried too, if that takes no more operations than this.
const SCAN_BUDGET: usize = 10_000_000;
const COST_OF_A_HEAP: usize = 500;
/// A static heap is aligned to 8, so larger alignments are tried from this many addresses.
const MOST_SKEWS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Advice {
    /// The trace was replayed in a heap of this size, and no request failed.
    Suffices(usize),
    /// It needs more than this. The trace cannot be read again, or the system is out of memory.
    Above(usize),
    /// It does not fit in the largest heap.
    Never,
}

impl Advice {
    /// For a trace that could not be run again.
    pub fn lower_bound(too_small: usize) -> Self {
        if too_small >= MAX_HEAP_SIZE {
            Self::Never
        } else {
            Self::Above(if too_small < 1024 { too_small } else { too_small / 1024 * 1024 })
        }
    }
}

/// Sizes that work. Each is `None` if not even 1 GB does.
pub struct Heaps {
    pub by_policy: Vec<Option<usize>>,
    pub under_all: Option<usize>,
}

/// A round size within 1% of [`smallest_heaps`], which takes fewer runs to find.
pub fn advise(spool: &mut Spool, policies: &[Policy]) -> io::Result<Advice> {
    let Some(size) = search_heaps(spool, policies, |size| size / 200)?.under_all else {
        return Ok(Advice::Never);
    };
    for round in [1 << 20, 1 << 10].map(|unit| size.next_multiple_of(unit)) {
        if round - size <= size / 250 && reach(spool, policies, round)?.is_some() {
            return Ok(Advice::Suffices(round));
        }
    }
    Ok(Advice::Suffices(size))
}

/// Each works, and 8 bytes less does not.
pub fn smallest_heaps(spool: &mut Spool, policies: &[Policy]) -> io::Result<Heaps> {
    search_heaps(spool, policies, |_| 0)
}

fn search_heaps(
    spool: &mut Spool,
    policies: &[Policy],
    tolerance: fn(usize) -> usize,
) -> io::Result<Heaps> {
    let sizes = peak_in_chunks(spool, 8)?.max(MIN_HEAP_SIZE)..=MAX_HEAP_SIZE;
    let mut find = |policies: &[Policy], guess: Option<usize>| {
        // First fit is slow, but hardly depends on the size, so one roomy run all but tells it.
        let guess = if policies == [Policy::First] {
            reach(spool, policies, MAX_HEAP_SIZE)?
        } else {
            guess
        };
        search(sizes.clone(), guess, spool.length, tolerance, |size| {
            Ok(reach(spool, policies, size)?.is_some())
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

/// The `N` of a `GlobalHeap`. Its tags widen past 64 KB, so the two ranges are searched apart.
pub fn smallest_global_heap(spool: &mut Spool) -> io::Result<Option<usize>> {
    for (grain, first, last) in
        [(4, MIN_GLOBAL_HEAP, MAP_SIZE), (8, MAP_SIZE + STEP, MAX_GLOBAL_HEAP)]
    {
        let least = peak_in_chunks(spool, grain)?.max(first);
        if let Some(size) =
            search(least..=last, None, spool.length, |_| 0, |size| fits_global_heap(spool, size))?
        {
            return Ok(Some(size));
        }
    }
    Ok(None)
}

/// Strides out from `guess`, or up from the least size, until one size fails and a larger one
/// works. Then it bisects between them, down to `tolerance`.
fn search(
    sizes: RangeInclusive<usize>,
    guess: Option<usize>,
    operations: usize,
    tolerance: fn(usize) -> usize,
    mut works: impl FnMut(usize) -> io::Result<bool>,
) -> io::Result<Option<usize>> {
    if sizes.is_empty() {
        return Ok(None);
    }
    let least = sizes.start().next_multiple_of(STEP);
    let (mut fails, mut enough) = (least - STEP, guess.unwrap_or(0).clamp(least, *sizes.end()));
    let mut stride = guess.map_or(least / 64, |_| 0).next_multiple_of(STEP).max(STEP);
    while !works(enough)? {
        if enough == *sizes.end() {
            return Ok(None);
        }
        (fails, enough, stride) = (enough, (enough + stride).min(*sizes.end()), 2 * stride);
    }
    if (enough - least) / STEP <= SCAN_BUDGET / (operations + COST_OF_A_HEAP) {
        for size in (least..enough).step_by(STEP) {
            if works(size)? {
                return Ok(Some(size));
            }
        }
        return Ok(Some(enough));
    }
    while enough - fails > stride && fails < least {
        let lower = enough - stride;
        *(if works(lower)? { &mut enough } else { &mut fails }) = lower;
        stride *= 2;
    }
    while enough - fails > tolerance(enough).max(STEP) {
        let middle = fails.midpoint(enough) / STEP * STEP;
        *(if works(middle)? { &mut enough } else { &mut fails }) = middle;
    }
    Ok(Some(enough))
}

/// No smaller heap can work: the most that the chunks add up to at once.
fn peak_in_chunks(spool: &mut Spool, grain: usize) -> io::Result<usize> {
    let (mut chunks, mut live, mut peak): (Vec<usize>, usize, usize) = Default::default();
    spool.all(|Entry { slot, request }| {
        let chunk = request.map_or(0, |Request { size, .. }| {
            size.min(MAX_HEAP_SIZE).next_multiple_of(grain) + grain
        });
        live = live + chunk - std::mem::replace(entry(&mut chunks, slot), chunk);
        peak = peak.max(live);
        peak <= MAX_HEAP_SIZE
    })?;
    Ok(peak)
}

fn entry<T: Default>(by_slot: &mut Vec<T>, slot: usize) -> &mut T {
    by_slot.resize_with(by_slot.len().max(slot + 1), T::default);
    &mut by_slot[slot]
}

/// How far into a heap of this size the regions reach; `None` if a request fails.
fn reach(spool: &mut Spool, policies: &[Policy], size: usize) -> io::Result<Option<usize>> {
    let mut furthest = 0;
    for &policy in policies {
        let mut heap = Heap::new(size).map_err(io::Error::other)?;
        let first = heap.arena.whole().start;
        let mut chunks: Vec<Option<Span>> = Vec::new();
        let fits = spool.all(|Entry { slot, request }| {
            let chunk = entry(&mut chunks, slot);
            let placed = match (chunk.take(), request) {
                (Some(old), Some(Request { size, .. })) => heap.reallocate(old, size, policy).ok(),
                (None, Some(Request { size, .. })) => heap.try_place(size, policy),
                (old, None) => {
                    old.map(|old| heap.release(old));
                    return true;
                }
            };
            *chunk = placed.map(|placed| placed.taken);
            chunk.inspect(|chunk| furthest = furthest.max(chunk.end() - first)).is_some()
        })?;
        if !fits {
            return Ok(None);
        }
    }
    Ok(Some(furthest))
}

fn fits_global_heap(spool: &mut Spool, size: usize) -> io::Result<bool> {
    for skew in (0..spool.largest_alignment).step_by(8).take(MOST_SKEWS) {
        let mut heap = SimulatedHeap::new(size, skew).ok_or(ErrorKind::OutOfMemory)?;
        let fits = spool.all(|Entry { slot, request }| match request {
            Some(Request { size, alignment }) => {
                Layout::from_size_align(size, alignment).is_ok_and(|layout| heap.hold(slot, layout))
            }
            None => {
                heap.release(slot);
                true
            }
        })?;
        if !fits {
            return Ok(false);
        }
    }
    Ok(true)
}
