//! Makes any sequence of calls on a firmware heap, and compares each result with a model's.
//! tests/global.rs and the fuzzer share this file.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

#[path = "global_model.rs"]
mod global_model;

use std::alloc::{GlobalAlloc, Layout};
use std::ops::Range;

use global_model::Model;
use memmanager::{Damage, GlobalHeap, LinkerHeap, Usage};

/// The random numbers behind one call: see `Request::from`. It is a tuple so that proptest and the
/// fuzzer can both generate it.
pub type Call = (u8, u16, u8, u8);

const SLOTS: usize = 64;

/// An empty slot is allocated. A full one is freed if `frees` is set, and otherwise resized.
struct Request {
    slot: usize,
    size: usize,
    align: usize,
    frees: bool,
}

impl From<Call> for Request {
    /// The shift makes small sizes as common as large ones. Most alignments are 1; the rest are
    /// from 2 to 4,096.
    fn from((slot, size, shift, choice): Call) -> Self {
        Self {
            slot: usize::from(slot) % SLOTS,
            size: usize::from(size >> (shift % 16)).max(1),
            align: 1 << (choice % 32).saturating_sub(19),
            frees: choice % 2 == 1,
        }
    }
}

/// A new heap, made in its box because it may be too large for the stack.
pub fn boxed_aligned<const N: usize, const ALIGN: usize>() -> Box<GlobalHeap<N, ALIGN>> {
    let layout = Layout::new::<GlobalHeap<N, ALIGN>>();
    // A new heap is all zeros.
    unsafe { Box::from_raw(std::alloc::alloc_zeroed(layout).cast()) }
}

pub fn boxed<const N: usize>() -> Box<GlobalHeap<N>> {
    boxed_aligned()
}

pub fn bytes(size: usize) -> Layout {
    Layout::from_size_align(size, 1).unwrap()
}

pub const KINDS: usize = 9;

/// Makes the calls on one of `KINDS` heaps. Their sizes are the smallest and the largest, those on
/// both sides of 64 KB, where the tags widen, and some that are not round.
pub fn exercise<const ALIGN: usize>(kind: usize, calls: &[Call]) {
    let kinds: [fn(&[Call]); KINDS] = [
        on_global_heap::<1024, ALIGN>,
        on_global_heap::<8191, ALIGN>,
        on_global_heap::<32_768, ALIGN>,
        on_global_heap::<65_536, ALIGN>,
        on_global_heap::<65_537, ALIGN>,
        on_global_heap::<{ 1 << 20 }, ALIGN>,
        on_global_heap::<{ 1 << 30 }, ALIGN>,
        |calls| on_linker_heap::<65_536, ALIGN>(20_001, calls),
        |calls| on_linker_heap::<{ 1 << 20 }, ALIGN>(300_000, calls),
    ];
    kinds[kind % KINDS](calls);
}

fn on_global_heap<const N: usize, const ALIGN: usize>(calls: &[Call]) {
    let heap = boxed_aligned::<N, ALIGN>();
    let start = std::ptr::from_ref(&*heap).addr();
    let model = Model::new(N, ALIGN, start, N);
    run(&*heap, model, start..start + N, calls, &|| (heap.usage(), heap.check()));
}

/// The memory is neither aligned nor zeroed.
fn on_linker_heap<const N: usize, const ALIGN: usize>(length: usize, calls: &[Call]) {
    let mut memory = vec![0xa5_u8; length + 3];
    let range = memory[3..].as_mut_ptr_range();
    let heap = unsafe { LinkerHeap::<N, ALIGN>::new(range.start, range.end) };
    let base = range.start.addr().next_multiple_of(8);
    let model = Model::new(N, ALIGN, base, range.end.addr() - base);
    run(&heap, model, range.start.addr()..range.end.addr(), calls, &|| {
        (heap.usage(), heap.check())
    });
}

/// A region in use. Each of its bytes holds the number of its slot.
#[derive(Clone, Copy)]
struct Live {
    region: *mut u8,
    layout: Layout,
}

fn holds(region: *mut u8, length: usize, slot: usize) -> bool {
    unsafe { std::slice::from_raw_parts(region, length) == vec![slot as u8; length] }
}

fn run(
    heap: &dyn GlobalAlloc,
    mut model: Model,
    bounds: Range<usize>,
    calls: &[Call],
    inspect: &dyn Fn() -> (Usage, Result<(), Damage>),
) {
    let largest_when_empty = model.largest_request();
    let grain = model.grain;
    let mut slots = [None::<Live>; SLOTS];
    let mut failures = 0;
    for &call in calls {
        let Request { slot, size, align, frees } = call.into();
        let largest = model.largest_request();
        let old = slots[slot].take();
        let align = old.map_or(align, |old| old.layout.align());
        let layout = Layout::from_size_align(size, align).unwrap();
        let (region, predicted) = match old {
            None => (unsafe { heap.alloc(layout) }, model.allocate(layout)),
            Some(old) if frees => {
                assert!(holds(old.region, old.layout.size(), slot));
                unsafe { heap.dealloc(old.region, old.layout) };
                model.free(old.region.addr());
                continue;
            }
            Some(old) => (
                unsafe { heap.realloc(old.region, old.layout, size) },
                model.resize(old.region.addr(), layout),
            ),
        };
        assert_eq!(region.addr(), predicted);
        if region.is_null() {
            let slack = if align > grain { align + grain } else { 0 };
            assert!(size + slack > largest && old.is_none_or(|old| size > old.layout.size()));
            slots[slot] = old;
            failures += 1;
        } else {
            assert!(region.addr().is_multiple_of(align.max(grain)));
            assert!(bounds.start <= region.addr() && region.addr() + size <= bounds.end);
            if let Some(old) = old {
                assert!(holds(region, old.layout.size().min(size), slot));
                assert!(size > old.layout.size() || region == old.region);
            }
            unsafe { region.write_bytes(slot as u8, size) };
            slots[slot] = Some(Live { region, layout });
        }
        let (usage, checked) = inspect();
        assert_eq!(checked, Ok(()));
        assert_eq!(usage.failures, failures);
        assert_eq!(usage.used_bytes, model.used_bytes());
        assert_eq!(usage.largest_request, model.largest_request());
        // No chunk keeps its padding. It has at most one spare grain, which was too small to split off.
        let needed = slots.iter().flatten().map(|live| model.chunk_size(live.layout.size()));
        let least: usize = needed.clone().sum();
        assert!((least..=least + needed.count() * grain).contains(&usage.used_bytes));
        #[cfg(feature = "peak")]
        assert!(usage.peak_bytes >= usage.used_bytes);
    }
    for (slot, live) in slots.into_iter().enumerate() {
        if let Some(Live { region, layout }) = live {
            assert!(holds(region, layout.size(), slot));
            unsafe { heap.dealloc(region, layout) };
        }
    }
    let (usage, checked) = inspect();
    assert_eq!((usage.used_bytes, usage.largest_request, checked), (0, largest_when_empty, Ok(())));
}
