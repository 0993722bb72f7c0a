//! The three forms of the allocator, against the model and against each other.

use memmanager::{Address, Error, Heap, HeapError, MAP_SIZE, Memory, Place, Policy, TunedMemory};
use proptest::prelude::*;

use crate::model::Model;
use crate::support::{STYLES, arranged, busy, chunks, faults, seeded, word};

#[derive(Clone, Copy, Debug)]
enum Op {
    Allocate(usize, Policy),
    Resize(usize, usize, Policy),
    Free(usize),
    /// Frees an address close to a region's, or anywhere.
    Stray(usize, usize),
}

/// Random operations for a memory of `scale` bytes. Most sizes are small, and a few are too large.
fn ops(scale: usize) -> impl Strategy<Value = Vec<Op>> {
    let size =
        prop_oneof![6 => 1..40usize, 3 => 1..600usize, 2 => 1..scale / 6, 1 => 1..scale + 99];
    let policy =
        prop_oneof![4 => Just(Policy::Best), 1 => Just(Policy::Worst), 1 => Just(Policy::First)];
    let op = prop_oneof![
        5 => (size.clone(), policy.clone()).prop_map(|(size, policy)| Op::Allocate(size, policy)),
        2 => (0..999usize, size, policy).prop_map(|(pick, size, policy)| Op::Resize(pick, size, policy)),
        4 => (0..999usize).prop_map(Op::Free),
        1 => (0..999usize, prop_oneof![1..20usize, 1..scale]).prop_map(|(pick, offset)| Op::Stray(pick, offset)),
    ];
    prop::collection::vec(op, 1..200)
}

/// User data that tries to fool the allocator: it looks like a run of 16-byte chunks in use, with
/// either width of tag. The marker tells one region's data from another's.
fn payload(length: usize, marker: usize) -> Vec<u8> {
    [17, 0, 0, 0, 17, 0, marker as u8, 0].into_iter().cycle().take(length).collect()
}

/// Runs the operations on a memory and on the model, and compares everything after each.
macro_rules! follow_model {
    ($memory:ident, $model:expr, $ops:expr, $after_each:expr) => {{
        let mut model = $model;
        let mut live: Vec<(Address, Vec<u8>)> = Vec::new();
        for (marker, &op) in $ops.iter().enumerate() {
            let mut placed = None;
            match op {
                Op::Allocate(size, policy) => {
                    placed = $memory.allocate_with(size, policy).ok();
                    assert_eq!(placed, model.allocate(size, policy).map(Address));
                }
                _ if live.is_empty() => {}
                Op::Resize(pick, size, policy) => {
                    let index = pick % live.len();
                    placed = $memory.resize_with(live[index].0, size, policy).ok();
                    assert_eq!(placed, model.resize(live[index].0.0, size, policy).map(Address));
                    if let Some(address) = placed {
                        let (_, data) = live.swap_remove(index);
                        let kept = size.min(data.len());
                        assert_eq!($memory.read(address).unwrap()[..kept], data[..kept]);
                    }
                }
                Op::Free(pick) => {
                    let (address, _) = live.swap_remove(pick % live.len());
                    $memory.free(address).unwrap();
                    model.free(address.0);
                    assert_eq!($memory.free(address), Err(Error::NotARegion(address)));
                }
                Op::Stray(pick, offset) => {
                    let stray = Address(live[pick % live.len()].0.0 + offset);
                    if live.iter().all(|region| region.0 != stray) {
                        assert_eq!($memory.free(stray), Err(Error::NotARegion(stray)));
                    }
                }
            }
            if let Some(address) = placed {
                let data = payload($memory.read(address).unwrap().len(), marker);
                $memory.write(address, &data).unwrap();
                live.push((address, data));
            }
            let found: Vec<_> =
                $memory.chunks().map(|chunk| (chunk.start, chunk.size, chunk.in_use)).collect();
            assert_eq!(found, model.chunks());
            assert_eq!(
                $memory.free_chunks().map(|chunk| chunk.start).collect::<Vec<_>>(),
                model.free_starts()
            );
            assert_eq!(
                $memory.largest_request(),
                $memory.free_chunks().last().map_or(0, |chunk| chunk.capacity)
            );
            assert!(live.iter().all(|(address, data)| $memory.read(*address) == Ok(data)));
            $after_each;
        }
    }};
}

/// The map, with the unused part of each free chunk zeroed.
fn without_stale_bytes(memory: &Memory) -> Vec<u8> {
    let mut bytes = memory.as_bytes().to_vec();
    memory.free_chunks().for_each(|chunk| bytes[chunk.start + 6..chunk.end() - 2].fill(0));
    bytes
}

proptest! {
    #![proptest_config(seeded(96))]

    #[test]
    fn plain_and_tuned_follow_the_model_and_export_the_same_sound_map(ops in ops(MAP_SIZE)) {
        let mut plain = Memory::new();
        let mut tuned = TunedMemory::new();
        follow_model!(plain, Model::new(2, 72, 65_464), ops, assert_eq!(faults(plain.as_bytes()), []));
        follow_model!(tuned, Model::new(2, 72, 65_464), ops, assert_eq!(faults(tuned.to_memory().as_bytes()), []));
        assert!(without_stale_bytes(&plain) == without_stale_bytes(&tuned.to_memory()));
    }

    #[test]
    fn the_heap_follows_the_model(
        (size, ops) in prop::sample::select(vec![16, 24, 1027, 70_000, 5 << 20]).prop_flat_map(|size| (Just(size), ops(size)))
    ) {
        let mut heap = Heap::new(size).unwrap();
        let first = heap.chunks().next().unwrap().start;
        follow_model!(heap, Model::new(4, first, size / 8 * 8), ops, {
            let mut regions = heap.chunks().filter_map(|chunk| heap.read(chunk.address).ok());
            assert!(regions.all(|region| region.as_ptr().addr() % 8 == 0));
        });
    }

    #[test]
    fn the_trees_of_large_chunks_follow_the_model(ops in ops(MAP_SIZE)) {
        let enlarge = |op: Op| match op {
            Op::Allocate(size, policy) => Op::Allocate(32_000 + size % 40 * 1000, policy),
            other => other,
        };
        // Regions between the large ones keep them from merging.
        let ops: Vec<_> = ops.into_iter().flat_map(|op| [enlarge(op), op]).take(120).collect();
        let mut heap = Heap::new(3 << 20).unwrap();
        follow_model!(heap, Model::new(4, 12, 3 << 20), ops, assert_eq!(heap.bins().map(|bin| bin.bytes).sum::<usize>(), heap.statistics().free_bytes));
    }

    #[test]
    fn a_map_survives_every_link_style_and_the_index(seed in any::<u64>()) {
        let memory = busy(seed);
        for style in STYLES {
            assert!(Memory::from_bytes(&memory.to_bytes(style)).unwrap().as_bytes() == memory.as_bytes());
        }
        assert!(TunedMemory::from(&memory).to_memory().as_bytes() == memory.as_bytes());
    }

    #[test]
    fn the_largest_request_named_in_a_refusal_succeeds(seed in any::<u64>()) {
        let mut memory = busy(seed);
        let region = memory.chunks().filter(|chunk| chunk.in_use).last().unwrap().address;
        let Err(Error::NoRoom { largest }) = memory.resize(region, MAP_SIZE) else { panic!() };
        assert!(memory.clone().resize(region, largest).is_ok() && memory.resize(region, largest + 1).is_err());
        let Err(Error::NoRoom { largest }) = memory.allocate(MAP_SIZE) else { panic!() };
        assert!(memory.allocate(largest + 1).is_err() && memory.allocate(largest).is_ok());
    }
}

#[test]
fn a_new_map_has_the_bytes_of_the_format() {
    assert!(Memory::new().as_bytes() == include_bytes!("../../test_maps/format1/empty.map"));
}

#[test]
fn extreme_arguments_are_refused() {
    macro_rules! probe {
        ($memory:expr, $largest:expr) => {
            let mut memory = $memory;
            assert_eq!(memory.allocate(0), Err(Error::ZeroSize));
            for size in
                [$largest + 1, 65_533, 65_536, u32::MAX as usize, usize::MAX - 3, usize::MAX]
            {
                assert_eq!(memory.allocate(size), Err(Error::NoRoom { largest: $largest }));
            }
            let region = memory.allocate(8).unwrap();
            let wrapped = [region.0 + (1 << 16), region.0 + (1 << 32), usize::MAX];
            for address in
                (0..66_000).chain(wrapped).map(Address).filter(|&address| address != region)
            {
                assert_eq!(memory.free(address), Err(Error::NotARegion(address)));
            }
            assert_eq!(memory.write(region, &[0; 9]), Err(Error::TooLong { capacity: 8 }));
            assert_eq!(memory.resize(region, 0), Err(Error::ZeroSize));
            assert_eq!(memory.resize(region, usize::MAX), Err(Error::NoRoom { largest: $largest }));
            assert_eq!(
                (memory.locate(0), memory.locate(usize::MAX)),
                (Place::Headers, Place::Outside)
            );
        };
    }
    probe!(Memory::new(), 65_460);
    probe!(TunedMemory::new(), 65_460);
    probe!(Heap::new(1024).unwrap(), 1016);
}

#[test]
fn a_whole_forged_chunk_in_user_data_cannot_be_freed() {
    let mut memory = arranged(&[100], &[]);
    let forgery = arranged(&[12, 12, 12], &[]);
    memory.write(Address(74), &[&[0, 0], &forgery.as_bytes()[72..120]].concat()).unwrap();
    assert_eq!([92, 106].map(|offset| word(memory.as_bytes(), offset)), [17, 17]);
    assert!(
        memory.free(Address(94)).is_err() && TunedMemory::from(&memory).free(Address(94)).is_err()
    );
}

#[test]
fn resize_slides_forward_only_when_nothing_else_fits() {
    let mut memory = arranged(&[30_000, 20_000, 4], &[0]);
    memory.write(Address(30_078), b"kept").unwrap();
    assert_eq!(memory.resize(Address(30_078), 45_000), Ok(Address(74)));
    assert!(memory.read(Address(74)).unwrap().starts_with(b"kept"));
    assert_eq!(arranged(&[100, 100, 4], &[0]).resize(Address(178), 150), Ok(Address(290)));
}

#[test]
#[expect(unsafe_code)]
fn the_unchecked_free_does_the_same_as_the_checked_one() {
    let mut checked = busy(1);
    let mut unchecked = busy(1);
    for chunk in chunks(&busy(1)).into_iter().filter(|chunk| chunk.in_use) {
        checked.free(chunk.address).unwrap();
        // SAFETY: each region is freed once.
        unsafe { unchecked.free_unchecked(chunk.address) };
        assert!(checked.as_bytes() == unchecked.as_bytes());
    }
}

#[test]
fn heaps_have_limits_and_the_index_has_its_budget() {
    for size in [0, 15, (1 << 30) + 1, usize::MAX] {
        assert_eq!(Heap::new(size).err(), Some(HeapError::BadSize));
    }
    let mut heap = Heap::new(1 << 30).unwrap();
    let [half, _, _] = [(1 << 29) - 8, 8, 1 << 28].map(|size| heap.allocate(size).unwrap());
    heap.free(half).unwrap();
    assert_eq!(heap.allocate(1 << 28), Ok(half));
    assert_eq!(heap.bins().last().unwrap().limit, 1 << 30);
    assert_eq!(size_of::<Memory>(), MAP_SIZE);
    assert!(size_of::<TunedMemory>() - MAP_SIZE <= 40_000);
}
