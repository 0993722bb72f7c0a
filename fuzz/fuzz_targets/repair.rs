//! Repair gives a sound map, and changes nothing in one.
#![no_main]

use memmanager::{Memory, repair};
use memmanager_fuzz::DamagedMap;

libfuzzer_sys::fuzz_target!(|input: DamagedMap| {
    let original = input.build();
    let mut map = original;
    let changes = repair(&mut map);
    assert_eq!(changes.is_empty(), Memory::from_bytes(&original).is_ok());
    assert_eq!(changes.is_empty(), map == original);
    assert!(changes.iter().all(|change| !change.to_string().is_empty()));
    let memory = Memory::from_bytes(&map).unwrap();
    for region in memory.chunks().filter(|chunk| chunk.in_use) {
        assert!(
            *memory.read(region.address).unwrap()
                == original[region.address.0..][..region.capacity]
        );
    }
    assert!(repair(&mut map).is_empty());
});
