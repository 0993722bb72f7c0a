//! Calls one allocator, and nothing else, so that the size of the image shows what the allocator
//! adds to it.
#![no_std]
#![no_main]

use core::alloc::Layout;
use core::hint::black_box;

use memmanager_firmware::peers::{self, Side};

/// One of the peers links the alloc crate, which wants this.
#[global_allocator]
static UNUSED: peers::Nothing = peers::Nothing;

fn call<S: Side>() {
    let layout = black_box(Layout::new::<u64>());
    // SAFETY: it is the only side, and each region is passed back with its layout.
    unsafe {
        S::reset();
        let region = S::get().realloc(black_box(S::get().alloc(layout)), layout, black_box(8));
        S::get().dealloc(black_box(region), layout);
    }
}

#[cortex_m_rt::entry]
fn main() -> ! {
    // Every program has memcpy and memset, so none is charged for them.
    let mut bytes = [0_u8; 16];
    let (from, to) = black_box(&mut bytes[..]).split_at_mut(8);
    from[..black_box(8).min(8)].fill(0);
    let length = from.len().min(to.len());
    to[..length].copy_from_slice(&from[..length]);
    black_box(to);

    call::<peers::Chosen>();
    memmanager_firmware::exit(true)
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    memmanager_firmware::exit(false)
}
