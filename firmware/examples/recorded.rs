//! A firmware that logs its calls, for `--smallest`. It fails if its heap is too small.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::collections::BTreeMap;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;

use cortex_m_semihosting::hprintln;
use memmanager::{GlobalHeap, Recorded};
use memmanager_firmware::{HEAP_ALIGN as ALIGN, HEAP_SIZE as N};

#[global_allocator]
static HEAP: Recorded<GlobalHeap<N, ALIGN>> =
    Recorded::new(GlobalHeap::new(), |line| hprintln!("{}", line));

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut readings: BTreeMap<String, Vec<Box<u64>>> = BTreeMap::new();
    for sample in 0..600 {
        readings.entry(format!("sensor {}", sample % 23)).or_default().push(Box::new(sample));
        if sample % 100 == 99 {
            readings.retain(|name, _| !name.ends_with('7'));
            hprintln!("{} sensors", readings.len());
        }
    }
    memmanager_firmware::exit(core::hint::black_box(readings).len() == 21)
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo<'_>) -> ! {
    memmanager_firmware::report(panic)
}
