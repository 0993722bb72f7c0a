//! `GlobalHeap` and `LinkerHeap`. A release build has paths of its own, so this is a binary apart,
//! which `make test-compilers` builds that way too.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

#[path = "suite/exercise.rs"]
mod exercise;

use std::alloc::{GlobalAlloc, Layout};

use memmanager::{Damage, GlobalHeap, Heap, LinkerHeap};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use exercise::{Call, KINDS, boxed, bytes, exercise};

proptest! {
    #![proptest_config(ProptestConfig { cases: 270, rng_seed: RngSeed::Fixed(201), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_calls_keep_every_payload_and_lose_no_byte(
        kind in 0..KINDS, calls in prop::collection::vec(any::<Call>(), 0..300)
    ) {
        exercise(kind, &calls);
    }

    #[test]
    fn a_check_ends_and_stays_inside_whatever_was_overwritten(seed: u64, wide: bool) {
        fn wreck<const N: usize>(mut rng: fastrand::Rng) {
            let heap = boxed::<N>();
            let regions: Vec<_> = (0..40).map(|_| unsafe { heap.alloc(bytes(rng.usize(1..N / 50))) }).collect();
            regions.iter().step_by(2).for_each(|&region| unsafe { heap.dealloc(region, bytes(1)) });
            let sound = heap.usage();
            let hit = regions[2 * rng.usize(..19)];
            unsafe { hit.sub(1).write(hit.sub(1).read() ^ 0x40) };
            assert_eq!(heap.check(), Err(Damage::Tag(hit.addr())));
            unsafe { hit.sub(1).write(hit.sub(1).read() ^ 0x40) };
            for _ in 0..20 {
                let near = if rng.bool() { regions[rng.usize(..40)] } else { std::ptr::from_ref(&*heap).cast::<u8>().cast_mut().wrapping_add(rng.usize(..700)) };
                unsafe { near.add(rng.usize(..16)).write(rng.u8(..)) };
                // Damage can hide free chunks, but no few bytes can forge one.
                let usage = heap.usage();
                assert!(usage.free_bytes <= sound.free_bytes && usage.largest_request <= sound.largest_request);
                assert!(heap.check().is_err() || usage.free_bytes == sound.free_bytes);
            }
        }
        let rng = fastrand::Rng::with_seed(seed);
        if wide { wreck::<200_000>(rng) } else { wreck::<30_000>(rng) }
    }
}

#[test]
fn it_is_all_of_its_ram_and_all_zeros_with_at_most_600_bytes_of_bookkeeping() {
    let heap = GlobalHeap::<65_536>::new();
    assert_eq!(heap.usage().largest_request, 65_536 - 596 - 4);
    let new: [u8; 65_536] = unsafe { std::mem::transmute(GlobalHeap::<65_536>::new()) };
    assert!(new == [0; 65_536]);
}

#[test]
fn a_wide_heap_places_regions_as_the_32_bit_heap_does() {
    let (global, mut rng) = (boxed::<{ 1 << 22 }>(), fastrand::Rng::with_seed(1));
    let mut heap = Heap::new(global.usage().free_bytes).unwrap();
    let (mut live, mut distance) = (Vec::new(), None);
    for _ in 0..20_000 {
        if live.len() < 100 || rng.bool() && live.len() < 150 {
            // Few sizes, on both sides of each table's reach, so that many are equal.
            let size = rng.usize(1..60) * [8, 200, 1000][rng.usize(..3)];
            let (region, address) =
                (unsafe { global.alloc(bytes(size)) }, heap.allocate(size).unwrap());
            assert_eq!(
                *distance.get_or_insert(region.addr() - address.0),
                region.addr() - address.0
            );
            live.push((region, address));
        } else {
            let (region, address) = live.swap_remove(rng.usize(..live.len()));
            unsafe { global.dealloc(region, bytes(1)) };
            heap.free(address).unwrap();
        }
    }
    assert_eq!((global.check(), global.usage().largest_request), (Ok(()), heap.largest_request()));
}

#[test]
fn what_cannot_be_had_is_null_and_is_counted() {
    let heap = GlobalHeap::<4096>::new();
    let top = isize::MAX as usize;
    let region = unsafe { heap.alloc(bytes(100)) };
    for (size, align) in [(top, 1), (65_536, 4), (1 << 32, 4), (1, 1 << 62), (4000, 1)] {
        assert!(unsafe { heap.alloc(Layout::from_size_align(size, align).unwrap()) }.is_null());
    }
    assert!(unsafe { heap.realloc(region, bytes(100), top) }.is_null());
    assert_eq!(unsafe { heap.realloc(region, bytes(100), 3000) }, region);
    unsafe { heap.dealloc(region, bytes(3000)) };
    assert_eq!((heap.usage().failures, heap.usage().used_bytes), (6, 0));
    #[cfg(feature = "peak")]
    assert_eq!(heap.usage().peak_bytes, 3004);

    let mut memory = [0_u8; 100];
    let range = memory.as_mut_ptr_range();
    for heap in unsafe {
        [LinkerHeap::<4096>::new(range.start, range.end), LinkerHeap::new(range.end, range.start)]
    } {
        assert!(unsafe { heap.alloc(bytes(1)) }.is_null());
    }
}

#[test]
fn a_write_after_free_is_laid_to_its_region() {
    for (size, byte) in [(40, 0xaa), (40, 0), (3000, 0xaa)] {
        let heap = GlobalHeap::<32_768>::new();
        let regions = [size, 1, size, 1].map(|size| unsafe { heap.alloc(bytes(size)) });
        unsafe {
            heap.dealloc(regions[0], bytes(size));
            heap.dealloc(regions[2], bytes(size));
            regions[2].write_bytes(byte, 2);
        }
        assert_eq!(heap.check(), Err(Damage::Link(regions[2].addr())));
    }
}

#[test]
fn requests_aligned_to_8_are_packed_with_no_gaps() {
    let heap = GlobalHeap::<32_768>::new();
    let boxes = std::iter::repeat_with(|| unsafe { heap.alloc(Layout::new::<u64>()) });
    assert_eq!(boxes.take_while(|region| !region.is_null()).count(), 2010);
}

#[test]
fn an_empty_heap_refuses_until_it_is_given_memory_once() {
    let (heap, mut memory) = (LinkerHeap::<4096>::empty(), vec![0xa5_u8; 3000]);
    assert!(unsafe { heap.alloc(bytes(1)) }.is_null());
    let start = memory.as_mut_ptr().expose_provenance() + 1;
    unsafe { heap.init(start, 2999) };
    assert!((start..start + 200).contains(&unsafe { heap.alloc(bytes(2700)) }.addr()));
    let refused = |heap: &LinkerHeap<4096>, size| {
        let init = std::panic::AssertUnwindSafe(|| unsafe { heap.init(start, size) });
        *std::panic::catch_unwind(init).unwrap_err().downcast::<&str>().unwrap()
    };
    assert_eq!(refused(&heap, 2999), "the heap has memory already");
    assert_eq!(refused(&LinkerHeap::empty(), 16), "the memory has no room for the heap's index");
    assert_eq!((heap.usage().used_bytes, heap.check()), (2704, Ok(())));
}

#[test]
#[cfg(feature = "allocator-api2")]
fn a_collection_lives_in_the_heap_that_it_is_given() {
    use allocator_api2::{boxed::Box, vec::Vec};
    let (first, second, mut memory) =
        (GlobalHeap::<8192>::new(), LinkerHeap::<4096>::empty(), [0_u8; 4096]);
    unsafe { second.init(memory.as_mut_ptr().expose_provenance(), 4096) };
    let (mut numbers, nothing) = (Vec::new_in(&first), Box::new_in((), &second));
    (0..500_u64).for_each(|number| numbers.push(number));
    let text = Box::new_in([b'x'; 100], &second);
    numbers.truncate(10);
    numbers.shrink_to_fit();
    assert!(numbers.try_reserve(1000).is_err() && numbers.iter().copied().eq(0..10));
    assert_eq!([first.usage().used_bytes, second.usage().used_bytes], [88, 104]);
    drop((numbers, nothing, text));
    assert_eq!([first.usage().used_bytes, second.usage().used_bytes], [0, 0]);
}
