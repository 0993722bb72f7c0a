//! `--extract`.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::alloc::GlobalAlloc;

use memmanager::command::dump::extract;
use memmanager::{Address, GlobalHeap, Memory};
use proptest::prelude::*;

use crate::exercise::boxed;
use crate::global::bytes;
use crate::support::*;

fn ram<const N: usize>(heap: &GlobalHeap<N>) -> Vec<u8> {
    let heap = unsafe { std::slice::from_raw_parts(std::ptr::from_ref(heap).cast::<u8>(), N) };
    [&[0xee; 37][..], heap, &[0xee; 100]].concat()
}

/// Four regions of 40 bytes, of which the first and the third are freed.
fn used<const N: usize>() -> (Box<GlobalHeap<N>>, [*mut u8; 4]) {
    let heap = boxed::<N>();
    let regions = [(); 4].map(|()| unsafe { heap.alloc(bytes(40)) });
    unsafe {
        regions[1].copy_from(c"hello".as_ptr().cast(), 5);
        heap.dealloc(regions[0], bytes(40));
        heap.dealloc(regions[2], bytes(40));
    }
    (heap, regions)
}

#[test]
fn a_heap_becomes_a_map_whose_addresses_lead_to_the_devices_pointers() {
    fn check<const N: usize>() {
        let ((heap, regions), folder) = (used::<N>(), Folder::new());
        folder.write("ram", ram(&heap));
        let report = folder.json("--extract ram -e m", 0);
        assert_eq!(
            (&report["offset"], &report["size"], &report["sound"]),
            (&37.into(), &N.into(), &true.into())
        );
        let address = regions[1].addr() - report["pointer_offset"].as_u64().unwrap() as usize;
        assert!(folder.ok(&format!("--read m -p {address}")).starts_with("hello"));
        let mut memory = folder.load("m");
        let sums = memory.statistics();
        assert_eq!((sums.used_chunks, sums.free_bytes), (3, heap.usage().free_bytes));
        // The order among equals is kept, so the map goes on as the device would have.
        assert_eq!(memory.allocate(40), Ok(Address(address + 44)));
    }
    check::<1024>();
    check::<5003>();
    check::<65_536>();
}

#[test]
fn an_overrun_is_carried_over_and_a_broken_list_is_reported() {
    let (folder, (heap, regions)) = (Folder::new(), used::<4096>());
    let notes = |heap: &GlobalHeap<4096>| {
        folder.write("ram", ram(heap));
        stderr(folder.shell("$M --extract ram -e m").success())
    };
    unsafe { regions[2].write_bytes(0xaa, 4) };
    assert_contains(
        &notes(&heap),
        &format!(
            "the freed region 162 (device pointer {:p}), whose links hold the bytes [aa, aa, aa, aa]",
            regions[2]
        ),
    );
    folder.ok("--check m");

    let (heap, regions) = used::<4096>();
    unsafe { regions[1].write_bytes(b'X', 42) };
    assert_contains(&notes(&heap), "first at offset 158");
    assert_contains(&folder.stdout("--check m", 3), "offset 158: found 22616, expected 45");
}

#[test]
fn a_dump_without_one_whole_small_heap_is_refused_with_the_cause() {
    let (folder, (small, _), (other, _)) = (Folder::new(), used::<4096>(), used::<2048>());
    let changed = |offset: usize| {
        let mut dump = ram(&small);
        dump[37 + offset] += 1;
        dump
    };
    let both = [ram(&small), ram(&other)].concat();
    for (dump, cause) in [
        (ram(&GlobalHeap::<1024>::new()), "never used"),
        (ram(&small)[..4000].into(), "is cut off: the dump has only 3963"),
        (ram(&small)[..60].into(), "cut off"),
        (ram(&small)[40..].into(), "cut off"),
        (ram(&used::<65_544>().0), "only a heap of up to 64 KB"),
        (changed(23), "version"),
        (changed(25), "damaged header"),
        (b":020000042000DA".into(), "Intel HEX"),
        (both, "it holds 2 heaps; pick one with -p"),
    ] {
        folder.write("ram", dump);
        folder.fails("--extract ram -e m", 3, cause);
    }
    folder.fails("--extract ram -e m -p 1", 3, "a heap of 2048 bytes at offset 0x10ae");
    for pick in ["0x10ae".into(), format!("{other:p}")] {
        assert_eq!(folder.json(&format!("--extract ram -e m -p {pick}"), 0)["size"], 2048);
    }
    folder.fails("--extract ram -e ram --force", 1, "its own dump");
    folder.fails("--extract missing -e m", 4, "No such file");
    std::fs::File::create(folder.path("huge")).unwrap().set_len((256 << 20) + 1).unwrap();
    folder.fails("--extract huge -e m", 3, "256 MB");
}

#[test]
fn the_stored_dumps_give_their_stored_maps() {
    for (name, is_sound) in [("sound", true), ("overrun", false)] {
        let read = |ending| {
            std::fs::read(format!("{}/test_maps/dump1/{name}.{ending}", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
        };
        let heap = extract(&read("dump"), None).unwrap();
        assert!(heap.image[..] == read("map") && heap.notes.is_empty() == is_sound, "{name}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn whatever_is_overwritten_the_map_is_sound_or_a_note_says_so(
        changes in prop::collection::vec((0..1100usize, any::<u8>()), 1..30)
    ) {
        let mut dump = ram(&used::<1024>().0);
        changes.into_iter().for_each(|(offset, byte)| dump[offset] = byte);
        if let Ok(heap) = extract(&dump, None) {
            assert!(Memory::from_bytes(&*heap.image).is_ok() || !heap.notes.is_empty());
        }
    }
}
