//! Puts a global heap through any calls. The fuzzer shares this file.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::alloc::{GlobalAlloc, Layout};

use memmanager::{Damage, GlobalHeap, LinkerHeap, Usage};

/// A slot, the size as 16 bits and a shift, and the power of two of an alignment. An empty slot is
/// allocated. A full one is resized, or freed if the alignment is odd.
pub type Call = (u8, u16, u8, u8);

pub fn boxed<const N: usize>() -> Box<GlobalHeap<N>> {
    // A new heap is all zeros, and may be too large for the stack.
    unsafe { Box::from_raw(std::alloc::alloc_zeroed(Layout::new::<GlobalHeap<N>>()).cast()) }
}

pub fn bytes(size: usize) -> Layout {
    Layout::from_size_align(size, 1).unwrap()
}

pub const KINDS: usize = 9;

/// Each kind of `N`: the ends of the range, both sides of the change of width, and odd ones.
pub fn exercise(kind: usize, calls: &[Call]) {
    fn inline<const N: usize>(calls: &[Call]) {
        let heap = boxed::<N>();
        let start = std::ptr::from_ref(&*heap).addr();
        run(&*heap, start..start + N, calls, || (heap.usage(), heap.check()));
    }
    fn linked<const N: usize>(length: usize, calls: &[Call]) {
        let mut memory = vec![0xa5_u8; length + 3];
        let range = memory[3..].as_mut_ptr_range();
        let heap = unsafe { LinkerHeap::<N>::new(range.start, range.end) };
        run(&heap, range.start.addr()..range.end.addr(), calls, || (heap.usage(), heap.check()));
    }
    let kinds: [fn(&[Call]); KINDS] = [
        inline::<1024>,
        inline::<8191>,
        inline::<32_768>,
        inline::<65_536>,
        inline::<65_537>,
        inline::<{ 1 << 20 }>,
        inline::<{ 1 << 30 }>,
        |calls| linked::<65_536>(20_001, calls),
        |calls| linked::<{ 1 << 20 }>(300_000, calls),
    ];
    kinds[kind % KINDS](calls);
}

fn run(
    heap: &impl GlobalAlloc,
    bounds: std::ops::Range<usize>,
    calls: &[Call],
    look: impl Fn() -> (Usage, Result<(), Damage>),
) {
    let (new, _) = look();
    let grain = new.free_bytes - new.largest_request;
    let (mut slots, mut failures) = ([None::<(*mut u8, Layout)>; 64], 0);
    let holds = |region: *mut u8, length: usize, slot: usize| unsafe {
        std::slice::from_raw_parts(region, length) == vec![slot as u8; length]
    };
    for &(slot, size, shift, power) in calls {
        let (slot, size) = (usize::from(slot % 64), usize::from(size >> (shift % 16)).max(1));
        let largest = look().0.largest_request;
        let old = slots[slot].take();
        let layout = Layout::from_size_align(
            size,
            old.map_or(1 << (power % 32).saturating_sub(19), |old| old.1.align()),
        )
        .unwrap();
        let region = match old {
            None => unsafe { heap.alloc(layout) },
            Some((region, old)) if power % 2 == 0 => unsafe { heap.realloc(region, old, size) },
            Some((region, old)) => {
                assert!(holds(region, old.size(), slot));
                unsafe { heap.dealloc(region, old) };
                continue;
            }
        };
        if region.is_null() {
            let slack = if layout.align() > grain { layout.align() + grain } else { 0 };
            assert!(size + slack > largest && old.is_none_or(|old| size > old.1.size()));
            (slots[slot], failures) = (old, failures + 1);
        } else {
            assert!(region.addr().is_multiple_of(layout.align()));
            assert!(bounds.start <= region.addr() && region.addr() + size <= bounds.end);
            assert!(old.is_none_or(|old| holds(region, old.1.size().min(size), slot)));
            assert!(old.is_none_or(|old| size > old.1.size() || region == old.0));
            unsafe { region.write_bytes(slot as u8, size) };
            slots[slot] = Some((region, layout));
        }
        // No padding is kept: a chunk has its tags, and at most a grain too few to split off.
        let chunks =
            slots.iter().flatten().map(|(_, layout)| layout.size().next_multiple_of(grain) + grain);
        let (least, count) = (chunks.clone().sum::<usize>(), chunks.count());
        let (usage, checked) = look();
        assert!((least..=least + count * grain).contains(&usage.used_bytes));
        assert_eq!((usage.failures, checked), (failures, Ok(())));
        #[cfg(feature = "peak")]
        assert!(usage.peak_bytes >= usage.used_bytes);
    }
    for (slot, (region, layout)) in
        slots.into_iter().enumerate().filter_map(|(slot, live)| Some((slot, live?)))
    {
        assert!(holds(region, layout.size(), slot));
        unsafe { heap.dealloc(region, layout) };
    }
    let (usage, checked) = look();
    assert_eq!(
        (usage.used_bytes, usage.largest_request, checked),
        (0, new.largest_request, Ok(()))
    );
}
