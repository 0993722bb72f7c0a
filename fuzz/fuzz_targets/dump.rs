//! A dump with any bytes changed gives an error, or a map that is sound unless a note says not.
#![no_main]

use memmanager::Memory;
use memmanager::command::dump::extract;

libfuzzer_sys::fuzz_target!(|changes: Vec<(u16, u8)>| {
    let mut dump = include_bytes!("../../test_maps/dump1/sound.dump").to_vec();
    for (offset, byte) in changes {
        let length = dump.len();
        dump[usize::from(offset) % length] = byte;
    }
    if let Ok(heap) = extract(&dump, None) {
        assert!(Memory::from_bytes(&*heap.image).is_ok() || !heap.notes.is_empty());
    }
});
