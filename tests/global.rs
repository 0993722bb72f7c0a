//! `GlobalHeap` and `LinkerHeap`. A build without the run-time checks allocates through a fast path
//! that a debug build never takes. So these tests are a binary of their own, which `make test`
//! builds both ways.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

#[path = "suite/exercise.rs"]
mod exercise;

use std::alloc::{GlobalAlloc, Layout};

use memmanager::{Damage, GlobalHeap, Heap, LinkerHeap, Recorded};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use exercise::{Call, KINDS, boxed, boxed_aligned, bytes, exercise};

proptest! {
    #![proptest_config(ProptestConfig { cases: 270, rng_seed: RngSeed::Fixed(201), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn any_calls_match_the_model_and_keep_every_payload(
        kind in 0..KINDS, calls in prop::collection::vec(any::<Call>(), 0..300)
    ) {
        exercise::<4>(kind, &calls);
        exercise::<8>(kind, &calls);
    }

    #[test]
    fn a_check_ends_and_stays_inside_whatever_was_overwritten(seed: u64) {
        overwrite_at_random::<30_000, 4>(seed);
        overwrite_at_random::<30_000, 8>(seed);
        overwrite_at_random::<200_000, 4>(seed);
    }
}

fn overwrite_at_random<const N: usize, const ALIGN: usize>(seed: u64) {
    let mut rng = fastrand::Rng::with_seed(seed);
    let heap = boxed_aligned::<N, ALIGN>();
    let base = std::ptr::from_ref(&*heap).cast::<u8>().cast_mut();
    let regions: Vec<_> =
        (0..40).map(|_| unsafe { heap.alloc(bytes(rng.usize(1..N / 50))) }).collect();
    for &region in regions.iter().step_by(2) {
        unsafe { heap.dealloc(region, bytes(1)) };
    }
    let sound = heap.usage();
    let hit = regions[2 * rng.usize(..19)];
    let flip_a_bit_of_its_tag = || unsafe { *hit.sub(1) ^= 0x40 };
    flip_a_bit_of_its_tag();
    assert_eq!(heap.check(), Err(Damage::Tag(hit.addr())));
    flip_a_bit_of_its_tag();
    for _ in 0..20 {
        let near =
            if rng.bool() { regions[rng.usize(..40)] } else { base.wrapping_add(rng.usize(..700)) };
        unsafe { near.add(rng.usize(..16)).write(rng.u8(..)) };
        // Damage can hide free chunks, but a few bytes cannot forge one.
        let usage = heap.usage();
        assert!(
            usage.free_bytes <= sound.free_bytes && usage.largest_request <= sound.largest_request
        );
        assert!(heap.check().is_err() || usage.free_bytes == sound.free_bytes);
    }
}

/// A hash of where a new heap puts each region of 20,000 fixed calls, some of which fail.
fn placement_hash<H: GlobalAlloc>() -> u64 {
    // A new heap is all zeros. It starts on a page, so that every padding is the same in each run.
    let page_aligned = Layout::new::<H>().align_to(4096).unwrap();
    let base = unsafe { std::alloc::alloc_zeroed(page_aligned) };
    let heap = unsafe { &*base.cast::<H>() };
    // A generator of our own, so that no update of a crate changes the calls.
    let mut state = 201_u64;
    let mut random_below = |limit: usize| {
        state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (state >> 33) as usize % limit
    };
    let mut slots = [None::<(*mut u8, Layout)>; 100];
    let mut hash = 0_u64;
    for _ in 0..20_000 {
        let slot = &mut slots[random_below(100)];
        let size = 1 + random_below(size_of::<H>() / 4 + 1) / (1 << random_below(10));
        let mut align = [1, 2, 4, 4, 8, 8, 16, 256][random_below(8)];
        let region = match *slot {
            None => unsafe { heap.alloc(Layout::from_size_align(size, align).unwrap()) },
            Some((region, layout)) if random_below(3) == 0 => {
                align = layout.align();
                unsafe { heap.realloc(region, layout, size) }
            }
            Some((region, layout)) => {
                unsafe { heap.dealloc(region, layout) };
                *slot = None;
                continue;
            }
        };
        let mut offset = 0;
        if !region.is_null() {
            offset = region.addr() - base.addr();
            *slot = Some((region, Layout::from_size_align(size, align).unwrap()));
        }
        hash = (hash ^ offset as u64).wrapping_mul(0x100_0000_01b3);
    }
    unsafe { std::alloc::dealloc(base, page_aligned) };
    hash
}

/// A firmware that was sized exactly must keep running, so no release may move a region. These
/// hashes are from the first release with each form. The checked and the unchecked build both run
/// this test, so they also place every region alike.
#[test]
fn every_region_lies_where_earlier_releases_put_it() {
    let align_4 = [
        placement_hash::<GlobalHeap<1024>>(),
        placement_hash::<GlobalHeap<8191>>(),
        placement_hash::<GlobalHeap<65_536>>(),
        placement_hash::<GlobalHeap<65_537>>(),
        placement_hash::<GlobalHeap<{ 1 << 20 }>>(),
    ];
    assert_eq!(
        align_4,
        [
            0x6064_93f0_540e_5e68,
            0xd9d6_769a_cc6b_d70c,
            0xb102_b859_978f_4ca4,
            0x8933_6fbe_9a73_8ac0,
            0x0695_5765_a6fe_5188
        ]
    );
    let align_8 = [
        placement_hash::<GlobalHeap<1024, 8>>(),
        placement_hash::<GlobalHeap<8191, 8>>(),
        placement_hash::<GlobalHeap<65_536, 8>>(),
    ];
    assert_eq!(align_8, [0xfa63_a859_ab8c_6b60, 0xc6e6_3ea7_0da0_d260, 0x54c8_164c_e803_5b80]);
    // Above 64 KB, the two forms are the same heap.
    assert_eq!(placement_hash::<GlobalHeap<65_537, 8>>(), align_4[3]);
}

/// Most of this test is that it compiles.
#[test]
fn source_that_names_no_alignment_still_means_4() {
    static INFERRED: GlobalHeap<1024> = GlobalHeap::new();
    static EMPTY: LinkerHeap<1024> = LinkerHeap::empty();
    static LOGGED: Recorded<GlobalHeap<1024>> = Recorded::new(GlobalHeap::new(), |_| ());
    trait Capacity {
        fn capacity(&self) -> usize;
    }
    impl<const N: usize> Capacity for GlobalHeap<N> {
        fn capacity(&self) -> usize {
            N
        }
    }
    fn used_by_one_word<const N: usize>(heap: &GlobalHeap<N>) -> usize {
        unsafe { heap.alloc(bytes(8)) };
        GlobalHeap::usage(heap).used_bytes
    }
    let named = GlobalHeap::<1024>::new();
    let by_default = GlobalHeap::<1024>::default();
    let placeholder: GlobalHeap<_> = GlobalHeap::<1024>::new();
    for heap in [&INFERRED, LOGGED.inner(), &named, &by_default, &placeholder, &GlobalHeap::new()] {
        assert_eq!((used_by_one_word(heap), heap.capacity()), (12, 1024));
    }
    assert_eq!(used_by_one_word::<1024>(&Default::default()), 12);
    assert_eq!(EMPTY.usage(), LinkerHeap::<1024>::empty().usage());
}

#[test]
fn it_is_all_of_its_ram_and_all_zeros_with_at_most_600_bytes_of_bookkeeping() {
    let heap = GlobalHeap::<65_536>::new();
    assert_eq!(heap.usage().largest_request, 65_536 - 596 - 4);
    let new: [u8; 65_536] = unsafe { std::mem::transmute(GlobalHeap::<65_536>::new()) };
    assert!(new == [0; 65_536]);
    assert_eq!(GlobalHeap::<65_536, 8>::new().usage().largest_request, 65_536 - 600 - 4);
    assert_eq!(size_of::<GlobalHeap<65_536, 8>>(), 65_536);
}

#[test]
fn a_wide_heap_places_regions_as_the_32_bit_heap_does() {
    let global = boxed::<{ 1 << 22 }>();
    let mut rng = fastrand::Rng::with_seed(1);
    let mut heap = Heap::new(global.usage().free_bytes).unwrap();
    let mut live = Vec::new();
    let mut distance = None;
    for _ in 0..20_000 {
        if live.len() < 100 || rng.bool() && live.len() < 150 {
            // Few sizes, on both sides of each table's reach, so that many are equal.
            let size = rng.usize(1..60) * [8, 200, 1000][rng.usize(..3)];
            let region = unsafe { global.alloc(bytes(size)) };
            let address = heap.allocate(size).unwrap();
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
fn a_request_that_cannot_be_met_is_null_and_is_counted() {
    refuse_impossible_requests::<4>(3004);
    refuse_impossible_requests::<8>(3008);
}

#[cfg_attr(not(feature = "peak"), expect(unused_variables))]
fn refuse_impossible_requests<const ALIGN: usize>(peak_bytes: usize) {
    let heap = GlobalHeap::<4096, ALIGN>::new();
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
    assert_eq!(heap.usage().peak_bytes, peak_bytes);

    let mut memory = [0_u8; 100];
    let range = memory.as_mut_ptr_range();
    for heap in unsafe {
        [
            LinkerHeap::<4096, ALIGN>::new(range.start, range.end),
            LinkerHeap::new(range.end, range.start),
        ]
    } {
        assert!(unsafe { heap.alloc(bytes(1)) }.is_null());
    }
}

#[test]
fn a_check_names_the_region_that_was_written_after_its_free() {
    write_after_free::<4>();
    write_after_free::<8>();
}

fn write_after_free<const ALIGN: usize>() {
    for (size, byte) in [(4, 0xaa), (40, 0xaa), (40, 0), (3000, 0xaa)] {
        let heap = GlobalHeap::<32_768, ALIGN>::new();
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
    for heap in [&GlobalHeap::<32_768>::new() as &dyn GlobalAlloc, &GlobalHeap::<32_768, 8>::new()]
    {
        let boxes = std::iter::repeat_with(|| unsafe { heap.alloc(Layout::new::<u64>()) });
        assert_eq!(boxes.take_while(|region| !region.is_null()).count(), 2010);
    }
}

#[test]
fn an_empty_heap_refuses_until_it_is_given_memory_once() {
    let heap = LinkerHeap::<4096>::empty();
    let mut memory = vec![0xa5_u8; 3000];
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
    use_collections::<4>();
    use_collections::<8>();
}

#[cfg(feature = "allocator-api2")]
fn use_collections<const ALIGN: usize>() {
    use allocator_api2::{boxed::Box, vec::Vec};
    let first = GlobalHeap::<8192, ALIGN>::new();
    let second = LinkerHeap::<4096, ALIGN>::empty();
    let mut memory = [0_u8; 4096];
    unsafe { second.init(memory.as_mut_ptr().expose_provenance(), 4096) };
    let mut numbers = Vec::new_in(&first);
    let nothing = Box::new_in((), &second);
    (0..500_u64).for_each(|number| numbers.push(number));
    let text = Box::new_in([b'x'; 100], &second);
    numbers.truncate(10);
    numbers.shrink_to_fit();
    assert!(numbers.try_reserve(1000).is_err() && numbers.iter().copied().eq(0..10));
    assert_eq!([first.usage().used_bytes, second.usage().used_bytes], [88, 104]);
    drop((numbers, nothing, text));
    assert_eq!([first.usage().used_bytes, second.usage().used_bytes], [0, 0]);
}
