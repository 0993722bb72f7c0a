//! Changes any bytes of a dump. Extracting it must give an error, a sound map, or a note about the
//! damage. If checking it finds no fault, its chunks must cover the heap.
#![no_main]

use memmanager::Memory;
use memmanager::dump::{DumpedHeap, Pick, extract};

const DUMPS: [&[u8]; 3] = [
    include_bytes!("../../test_maps/dump1/sound.dump"),
    include_bytes!("../../test_maps/dump1/wide.dump"),
    include_bytes!("../../test_maps/dump2/overrun.dump"),
];

libfuzzer_sys::fuzz_target!(|input: (u8, Vec<(u16, u8)>)| {
    let (choice, changes) = input;
    let mut dump = DUMPS[usize::from(choice) % DUMPS.len()].to_vec();
    for (offset, byte) in changes {
        let length = dump.len();
        dump[usize::from(offset) % length] = byte;
    }
    if let Ok(heap) = extract(&dump, None) {
        assert!(Memory::from_bytes(&*heap.image).is_ok() || !heap.notes.is_empty());
    }
    if let Ok(heap) = DumpedHeap::in_dump(&dump, Pick::Only) {
        let covered = heap.chunks().map(|chunk| chunk.size).sum::<usize>();
        let geometry = heap.site.geometry;
        assert!(covered == geometry.end() - geometry.first() || !heap.findings.is_empty());
    }
});
