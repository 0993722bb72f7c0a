//! Uses the heap, overruns a region, and saves its RAM as ram.bin, as a debugger would.
//! Then it frees that region, where a debug build stops.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::collections::BTreeMap;
use alloc::string::String;
use alloc::vec::Vec;
use alloc::{format, vec};

use cortex_m_semihosting::{hprintln, nr, syscall};
use memmanager_firmware::{HEAP_ALIGN as ALIGN, HEAP_SIZE as N};

#[global_allocator]
static HEAP: memmanager::GlobalHeap<N, ALIGN> = memmanager::GlobalHeap::new();

const RAM_START: usize = 0x2000_0000;
/// The part of the RAM that holds the statics, and so the heap.
const RAM_SIZE: usize = N + 32 * 1024;

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut readings: BTreeMap<String, Vec<u64>> = BTreeMap::new();
    for sample in 0..300 {
        readings.entry(format!("sensor {}", sample % 20)).or_default().push(sample);
    }
    readings.retain(|name, _| !name.ends_with('7'));
    assert_eq!(readings["sensor 3"].iter().sum::<u64>(), 2145);
    assert_eq!(HEAP.check(), Ok(()));
    hprintln!("{:?}", HEAP.usage());

    let mut packet = vec![0_u8; 1000];
    hprintln!("packet at {:p}", packet.as_ptr());
    // A region may have a few bytes more than were asked for. Its trailing tag comes after those.
    let capacity = if ALIGN == 8 && N <= 65_536 { 1004 } else { 1000 };
    // SAFETY: none. This is the bug: it writes two bytes too many.
    unsafe { core::hint::black_box(packet.as_mut_ptr()).write_bytes(b'X', capacity + 2) };

    let damage = HEAP.check().expect_err("the overrun shows");
    hprintln!("{}", damage);
    let saved = save_ram();
    if cfg!(debug_assertions) {
        drop(packet);
    }
    memmanager_firmware::exit(saved)
}

fn save_ram() -> bool {
    let name = c"ram.bin";
    // SAFETY: the debugger only reads the name and the RAM.
    unsafe {
        let file = syscall!(OPEN, name.as_ptr(), nr::open::W_TRUNC_BINARY, name.count_bytes());
        syscall!(WRITE, file, RAM_START, RAM_SIZE) == 0 && syscall!(CLOSE, file) == 0
    }
}

/// This handler allocates, to show that a heap which has just stopped still serves it.
#[panic_handler]
fn panic(panic: &core::panic::PanicInfo<'_>) -> ! {
    let usage = HEAP.usage();
    let text = format!("{panic}");
    hprintln!("{}", text);
    hprintln!("the heap is as it was: {}", HEAP.usage() == usage);
    memmanager_firmware::exit(false)
}
