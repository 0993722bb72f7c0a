//! The plain and the tuned memory agree on any calls, valid or not, and stay sound.
#![no_main]

use arbitrary::Arbitrary;
use memmanager::{Address, Heap, Memory, Policy, TunedMemory};

#[derive(Arbitrary, Debug)]
enum Call {
    Allocate { size: u16, shift: u8, policy: u8 },
    Resize { chunk: u8, size: u16, shift: u8, policy: u8 },
    Free { chunk: u8, misalignment: i8 },
    Fill { chunk: u8, word: u16 },
}

/// Makes one call, and gives its result as an address.
macro_rules! apply {
    ($memory:expr, $call:expr) => {{
        let address =
            |chunk: u8| $memory.chunks().take(usize::from(chunk) + 1).last().unwrap().address;
        let policy =
            |number: u8| [Policy::Best, Policy::Worst, Policy::First][usize::from(number % 3)];
        match *$call {
            Call::Allocate { size, shift, policy: number } => {
                $memory.allocate_with((size >> (shift % 16)).into(), policy(number))
            }
            Call::Resize { chunk, size, shift, policy: number } => {
                $memory.resize_with(address(chunk), (size >> (shift % 16)).into(), policy(number))
            }
            Call::Free { chunk, misalignment } => {
                let address =
                    Address(address(chunk).0.wrapping_add_signed((misalignment / 8).into()));
                $memory.free(address).map(|()| address)
            }
            Call::Fill { chunk, word } => {
                let address = address(chunk);
                $memory.region_mut(address).map(|region| {
                    region
                        .chunks_mut(2)
                        .take(64)
                        .for_each(|pair| pair.copy_from_slice(&word.to_le_bytes()));
                    address
                })
            }
        }
    }};
}

libfuzzer_sys::fuzz_target!(|calls: Vec<Call>| {
    let mut plain = Memory::new();
    let mut tuned = TunedMemory::new();
    let mut heap = Heap::new(70_000).unwrap();
    for call in &calls {
        assert_eq!(apply!(plain, call), apply!(tuned, call));
        let _ = apply!(heap, call);
    }
    for map in [plain.as_bytes(), tuned.to_memory().as_bytes()] {
        let loaded = Memory::from_bytes(map).unwrap();
        assert!(loaded.chunks().eq(plain.chunks()) && loaded.free_chunks().eq(plain.free_chunks()));
    }
    let sums = heap.statistics();
    assert_eq!(sums.used_bytes + sums.free_bytes, 70_000);
    assert_eq!(heap.free_chunks().map(|chunk| chunk.size).sum::<usize>(), sums.free_bytes);
});
