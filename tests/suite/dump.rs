//! Dumps: `--extract`, and the commands that take one as it is.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::alloc::GlobalAlloc;

use memmanager::dump::{DumpedHeap, Pick, extract};
use memmanager::{Address, Damage, GlobalHeap, Memory};
use proptest::prelude::*;
use serde_json::json;

use crate::exercise::{boxed_aligned, bytes};
use crate::support::*;

/// A dump: the heap's bytes, with 37 other bytes in front and 100 behind.
pub fn ram<const N: usize, const ALIGN: usize>(heap: &GlobalHeap<N, ALIGN>) -> Vec<u8> {
    let heap = unsafe { std::slice::from_raw_parts(std::ptr::from_ref(heap).cast::<u8>(), N) };
    [&[0xee; 37][..], heap, &[0xee; 100]].concat()
}

pub fn used<const N: usize>() -> (Box<GlobalHeap<N>>, [*mut u8; 4]) {
    used_aligned()
}

/// A heap with four regions of 40 bytes, of which the first and the third are freed.
fn used_aligned<const N: usize, const ALIGN: usize>() -> (Box<GlobalHeap<N, ALIGN>>, [*mut u8; 4]) {
    let heap = boxed_aligned::<N, ALIGN>();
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
    fn check<const N: usize, const ALIGN: usize>() {
        let (heap, regions) = used_aligned::<N, ALIGN>();
        let folder = Folder::new();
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
        assert_eq!(memory.allocate(40), Ok(Address(address + 40 + ALIGN)));
    }
    check::<1024, 4>();
    check::<5003, 4>();
    check::<65_536, 4>();
    check::<1024, 8>();
    check::<5007, 8>();
    check::<65_536, 8>();
}

#[test]
fn an_overrun_is_carried_over_and_a_broken_list_is_reported() {
    let folder = Folder::new();
    let (heap, regions) = used::<4096>();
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
    let folder = Folder::new();
    let (small, _) = used::<4096>();
    let (other, _) = used::<2048>();
    let changed = |offset: usize| {
        let mut dump = ram(&small);
        dump[37 + offset] += 2;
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
        (b":020000042000DA".into(), "in the 0 bytes that it gives as Intel HEX"),
        (b"\n:020000042000DB".into(), "line 2 is damaged: its checksum is wrong"),
        (b"0x10: 0x00\n0x11: Cannot access memory".into(), "line 2 is damaged"),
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
    for (name, is_sound) in
        [("dump1/sound", true), ("dump1/overrun", false), ("dump2/overrun", false)]
    {
        let read = |ending| {
            std::fs::read(format!("{}/test_maps/{name}.{ending}", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
        };
        let heap = extract(&read("dump"), None).unwrap();
        assert!(heap.image[..] == read("map") && heap.notes.is_empty() == is_sound, "{name}");
    }
}

/// Of firmware/examples/postmortem.rs, with a heap of 66,000 bytes.
#[test]
fn the_stored_dump_with_32_bit_tags_opens_whole() {
    let folder = Folder::new();
    let mut dump = include_bytes!("../../test_maps/dump1/wide.dump").to_vec();
    folder.write("ram", &dump);
    let faults = &folder.json("--check ram", 3)["maps"][0]["faults"];
    assert_eq!((faults.as_array().unwrap().len(), &faults[0]["region"]), (1, &json!(0x2000_1750)));
    assert_eq!(folder.ok("--read ram -p 0x20001750"), "X".repeat(1000));
    dump[0x2000_1750 - 0x2000_0000 + 1000..][..2].copy_from_slice(&1009_u16.to_le_bytes());
    folder.write("ram", &dump);
    let sums = folder.json("-s ram", 0);
    assert_eq!([&sums["size"], &sums["used_bytes"], &sums["free_bytes"]], [66_000, 5096, 60_184]);
}

/// Of firmware/examples/postmortem.rs, with a `GlobalHeap<8192, 8>`.
#[test]
fn the_stored_dump_of_version_2_opens_whole() {
    let folder = Folder::new();
    let mut dump = include_bytes!("../../test_maps/dump2/overrun.dump").to_vec();
    folder.write("ram", &dump);
    let faults = &folder.json("--check ram --html page.html", 3)["maps"][0]["faults"];
    assert_eq!((faults.as_array().unwrap().len(), &faults[0]["region"]), (1, &json!(0x2000_1540)));
    assert_eq!(folder.ok("--read ram -p 0x20001540"), "X".repeat(1004));
    dump[0x2000_1540 - 0x2000_0000 + 1004..][..2].copy_from_slice(&1009_u16.to_le_bytes());
    folder.write("ram", &dump);
    let sums = folder.json("-s ram", 0);
    assert_eq!([&sums["size"], &sums["used_bytes"], &sums["free_bytes"]], [8192, 5056, 2944]);
}

/// Chunks of 12 and 36 bytes are sound in a map, but cannot be in a heap whose grain is 8.
#[test]
fn tags_that_only_a_map_allows_are_damage_in_a_heap_aligned_to_8() {
    let (heap, regions) = used_aligned::<1024, 8>();
    for (offset, tag) in [(-2, 12_u16), (8, 12), (10, 37), (44, 37)] {
        unsafe { regions[0].offset(offset).cast::<u16>().write(tag.to_le()) };
    }
    assert_eq!(heap.check(), Err(Damage::Tag(regions[0].addr())));
    assert!(!DumpedHeap::in_dump(&ram(&heap), Pick::Only).unwrap().findings.is_empty());
    assert!(!extract(&ram(&heap), None).unwrap().notes.is_empty());
}

#[test]
fn a_dump_of_a_later_version_is_refused_even_if_it_has_a_maps_length() {
    let folder = Folder::new();
    let mut dump = ram(&used::<4096>().0);
    dump[37 + 23] = 3;
    dump.resize(65_536, 0);
    folder.write("ram", dump);
    folder.fails("-s ram", 3, "has a version that this memMapMgr does not know");
    folder.fails("--repair ram -e ram", 3, "dump");
}

#[test]
fn a_dump_answers_in_the_devices_addresses_and_its_own_size() {
    /// Each region has `spare` bytes more than were asked for.
    fn check<const N: usize, const ALIGN: usize>(spare: usize) {
        let (heap, regions) = used_aligned::<N, ALIGN>();
        let folder = Folder::new();
        for size in [N, 8, 8, 8, 304] {
            unsafe { heap.alloc(bytes(size + 40)) };
        }
        folder.write("ram", ram(&heap));
        let sums = folder.json("-s ram --html page.html", 0);
        let usage = heap.usage();
        assert_eq!(
            [
                &sums["address"],
                &sums["size"],
                &sums["used_bytes"],
                &sums["free_bytes"],
                &sums["largest_request"],
                &sums["failures"]
            ],
            [
                std::ptr::from_ref(&*heap).addr(),
                N,
                usage.used_bytes,
                usage.free_bytes,
                usage.largest_request,
                1
            ]
        );
        #[cfg(feature = "peak")]
        assert_eq!(sums["peak_bytes"], usage.peak_bytes);
        let row = |request: usize, regions: usize| {
            let size = request + spare;
            json!({"size": size, "regions": regions, "bytes": size * regions})
        };
        assert_eq!(sums["by_size"], json!([row(344, 1), row(48, 3), row(40, 2)]));
        assert_contains(
            &folder.ok("-s ram"),
            &format!("      {} |        3 |      {}\n", 48 + spare, 3 * (48 + spare)),
        );
        assert_contains(&folder.ok("--check ram"), "sound");
        assert!(folder.ok(&format!("--read ram -p {:p}", regions[1])).starts_with("hello"));
        folder.fails(&format!("--read ram -p {:p}", regions[2]), 1, "it is free");
        folder.fails("--read ram -p 74", 1, "in no chunk");
    }
    check::<8192, 4>(0);
    check::<8192, 8>(4);
    check::<204_800, 4>(0);
}

#[test]
fn a_check_names_the_region_to_blame() {
    fn check<const N: usize, const ALIGN: usize>(capacity: usize) {
        for (index, length, words) in [
            (1, capacity + 2, "overrun"),
            (1, capacity + 12, "overrun"),
            (0, 4, "written to after its free"),
        ] {
            let (heap, regions) = used_aligned::<N, ALIGN>();
            let folder = Folder::new();
            unsafe { regions[index].write_bytes(b'X', length) };
            folder.write("ram", ram(&heap));
            let first = &folder.json("--check ram", 3)["maps"][0]["faults"][0];
            assert_eq!(first["region"], regions[index].addr(), "{N} {first}");
            assert_contains(first["message"].as_str().unwrap(), words);
            folder.fails("-s ram", 3, &format!("{:p}", regions[index]));
        }
    }
    check::<4096, 4>(40);
    check::<4096, 8>(44);
    check::<204_800, 4>(40);
}

#[test]
fn nothing_writes_to_a_dump_even_of_a_maps_length() {
    let folder = Folder::new();
    let mut dump = ram(&used::<4096>().0);
    for length in [dump.len(), 65_536] {
        dump.resize(length, 0);
        folder.write("ram", &dump);
        for command in [
            "-a ram -b 1",
            "-f ram -p 74",
            "--write ram -p 74 --text x",
            "--repair ram -e ram",
            "-i ram",
            "-e ram",
        ] {
            folder.fails(command, 3, "dump");
        }
        folder.fails("-c ram", 1, "--force");
        assert_eq!(folder.json("-s ram", 0)["size"], 4096);
    }
    // A sound map is a map, whatever its regions hold.
    let mut memory = Memory::new();
    let address = memory.allocate(5000).unwrap();
    memory.region_mut(address).unwrap().copy_from_slice(&dump[..5000]);
    assert_eq!(Folder::with(&memory).json("-s m", 0)["used_chunks"], 1);
}

#[test]
fn what_debuggers_save_reads_like_the_raw_bytes() {
    let folder = Folder::new();
    let dump = include_bytes!("../../test_maps/dump1/sound.dump");
    folder.write("raw", dump);
    folder.write("twice", [&dump[..], dump].concat());
    let rows =
        |name: &str, width: usize, row: fn(usize, String) -> String, value: fn(u64) -> String| {
            let line = |(index, bytes): (usize, &[u8])| {
                let numbers = bytes.chunks(width).map(|bytes| {
                    bytes.iter().rev().fold(0, |sum, &byte| sum << 8 | u64::from(byte))
                });
                row(0x2000_0000 + 16 * index, numbers.map(value).collect())
            };
            folder.write(
                name,
                String::from("> prompt\n")
                    + &dump.chunks(16).enumerate().map(line).collect::<String>(),
            );
        };
    rows(
        "gdb",
        4,
        |at, row| format!("\x1b[34m{at:#x}\x1b[m <app::HEAP+16>:{row}\n"),
        |word| format!("\t{word:#010x}"),
    );
    rows("openocd", 4, |at, row| format!("{at:#x}: {row}\n"), |word| format!("{word:08x} "));
    rows(
        "mem",
        1,
        |at, row| format!("{at:08X} = {row} ..ab.....12.....\r\n"),
        |byte| format!("{byte:02X} "),
    );
    rows("mem32", 4, |at, row| format!("{at:08X} = {row}\r\n"), |word| format!("{word:08X} "));
    folder.shell("for form in ihex srec; do objcopy -I binary -O $form --change-addresses 0x20000000 raw $form; done").success();
    for name in ["twice", "gdb", "openocd", "mem", "mem32", "ihex", "srec"] {
        assert_eq!(folder.json(&format!("-s {name}"), 0), folder.json("-s raw", 0), "{name}");
    }
    folder.shell("sed 500d gdb >gap").success();
    folder.fails("-s gap", 3, "cut off");
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn a_dump_is_sound_just_when_its_heap_says_so(
        changes in prop::collection::vec((0..200usize, any::<u8>()), 1..4)
    ) {
        fn check<const N: usize, const ALIGN: usize>(changes: &[(usize, u8)]) {
            let (heap, regions) = used_aligned::<N, ALIGN>();
            changes.iter().for_each(|&(offset, byte)| unsafe { regions[0].sub(2).add(offset).write(byte) });
            let dumped = DumpedHeap::in_dump(&ram(&heap), Pick::Only).unwrap();
            assert_eq!(dumped.findings.is_empty(), heap.check().is_ok());
        }
        check::<1024, 4>(&changes);
        check::<1024, 8>(&changes);
        check::<66_000, 4>(&changes);
    }

    #[test]
    fn whatever_is_overwritten_the_map_is_sound_or_a_note_says_so(
        changes in prop::collection::vec((0..1100usize, any::<u8>()), 1..30)
    ) {
        for mut dump in [ram(&used::<1024>().0), ram(&used_aligned::<1024, 8>().0)] {
            changes.iter().for_each(|&(offset, byte)| dump[offset] = byte);
            if let Ok(heap) = extract(&dump, None) {
                assert!(Memory::from_bytes(&*heap.image).is_ok() || !heap.notes.is_empty());
            }
        }
    }
}
