//! Any map that loads can be allocated from and freed, although `Memory` does no bounds checks.
#![no_main]

use memmanager::{LinkStyle, Memory};
use memmanager_fuzz::DamagedMap;

libfuzzer_sys::fuzz_target!(|input: DamagedMap| {
    let map = input.build();
    let mut memory = match Memory::from_bytes(&map) {
        Ok(memory) => memory,
        Err(error) => return assert!(error.to_string().contains("offset")),
    };
    assert!(memory.to_bytes(LinkStyle::detect(&map)) == map);
    let _ = memory.allocate(33);
    let regions: Vec<_> = memory.chunks().filter(|chunk| chunk.in_use).collect();
    for region in regions {
        memory.free(region.address).unwrap();
    }
    assert_eq!(Memory::from_bytes(memory.as_bytes()).unwrap().largest_request(), 65_460);
});
