//! What the examples share: the heap's parameters, a way to end QEMU, and the allocators that
//! `GlobalHeap` is compared with.
#![no_std]

pub mod peers;

use cortex_m_semihosting::{debug, hprintln};

/// The `N` of the examples' heap, from the variable `HEAP_SIZE` at build time.
pub const HEAP_SIZE: usize = number_or(option_env!("HEAP_SIZE"), 32 * 1024);
/// The `ALIGN` of the examples' heap, from the variable `HEAP_ALIGN` at build time.
pub const HEAP_ALIGN: usize = number_or(option_env!("HEAP_ALIGN"), 8);

const fn number_or(given: Option<&str>, default: usize) -> usize {
    let Some(digits) = given else { return default };
    match usize::from_str_radix(digits, 10) {
        Ok(number) => number,
        Err(_) => panic!("HEAP_SIZE and HEAP_ALIGN must be numbers"),
    }
}

/// Ends QEMU.
pub fn exit(success: bool) -> ! {
    loop {
        debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

/// For a panic handler. The flash example has a silent one, which needs no formatting code.
pub fn report(panic: &core::panic::PanicInfo<'_>) -> ! {
    hprintln!("{}", panic);
    exit(false)
}

/// Ends QEMU on a fault. The default handler would spin for ever.
#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    exit(false)
}
