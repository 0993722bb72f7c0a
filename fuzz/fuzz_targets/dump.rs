//! A dump with any bytes changed gives an error, or a map that is sound unless a note says not.
//! Where nothing is found in the dump itself, its chunks cover the heap.
#![no_main]

use memmanager::Memory;
use memmanager::dump::{DumpedHeap, Pick, extract};

libfuzzer_sys::fuzz_target!(|input: (bool, Vec<(u16, u8)>)| {
    let mut dump = match input.0 {
        true => include_bytes!("../../test_maps/dump1/wide.dump").to_vec(),
        false => include_bytes!("../../test_maps/dump1/sound.dump").to_vec(),
    };
    for (offset, byte) in input.1 {
        let length = dump.len();
        dump[usize::from(offset) % length] = byte;
    }
    if let Ok(heap) = extract(&dump, None) {
        assert!(Memory::from_bytes(&*heap.image).is_ok() || !heap.notes.is_empty());
    }
    if let Ok(heap) = DumpedHeap::in_dump(&dump, Pick::Only) {
        let (covered, geometry) =
            (heap.chunks().map(|chunk| chunk.size).sum::<usize>(), heap.site.geometry);
        assert!(covered == geometry.end() - geometry.first() || !heap.findings.is_empty());
    }
});
