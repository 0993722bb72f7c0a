//! A small firmware on one allocator. It prints how deep its stack went: it paints the unused stack
//! with a pattern first, and afterwards counts the words that still hold it.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::alloc::{GlobalAlloc, Layout};

use cortex_m_semihosting::hprintln;
use memmanager_firmware::peers::{Chosen, Side};

const PAINT: u32 = 0x5a5a_5a5a;
const PAINTED_WORDS: usize = 8192;

struct Heap;

#[global_allocator]
static HEAP: Heap = Heap;

// SAFETY: each call passes its caller's promises on.
#[allow(clippy::undocumented_unsafe_blocks)]
unsafe impl GlobalAlloc for Heap {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { Chosen::get().alloc(layout) }
    }

    unsafe fn dealloc(&self, region: *mut u8, layout: Layout) {
        unsafe { Chosen::get().dealloc(region, layout) }
    }

    unsafe fn realloc(&self, region: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        unsafe { Chosen::get().realloc(region, layout, size) }
    }
}

#[inline(never)]
fn work() -> bool {
    let mut boxes: Vec<Box<u64>> = Vec::new();
    while boxes.len() < 400 {
        boxes.push(Box::new(7));
    }
    *boxes[399] == 7
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let top = cortex_m::register::msp::read() as *mut u32;
    // SAFETY: no other side is used. The memory below the stack pointer is unused, and the 64 words
    // next to it are left for the calls that do the painting.
    let (worked, untouched) = unsafe {
        Chosen::reset();
        let bottom = top.sub(PAINTED_WORDS);
        let mut word = 0;
        while word < PAINTED_WORDS - 64 {
            bottom.add(word).write_volatile(PAINT);
            word += 1;
        }
        let worked = work();
        let mut untouched = 0;
        while bottom.add(untouched).read_volatile() == PAINT {
            untouched += 1;
        }
        (worked, untouched)
    };
    hprintln!("{}", 4 * (PAINTED_WORDS - untouched));
    memmanager_firmware::exit(worked)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    memmanager_firmware::exit(false)
}
