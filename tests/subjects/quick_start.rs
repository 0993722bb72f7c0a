// A minimal firmware with no heap. tests/firmware.sh appends the README's lines, which give it one.
#![no_std]
#![no_main]

extern crate alloc;

use cortex_m_semihosting::debug;

#[cortex_m_rt::entry]
fn main() -> ! {
    assert_eq!(alloc::vec![7_u64; 100].iter().sum::<u64>(), 700);
    loop {
        debug::exit(debug::EXIT_SUCCESS);
    }
}

#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        debug::exit(debug::EXIT_FAILURE);
    }
}
