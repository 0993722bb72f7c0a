//! What the examples share: a way out of QEMU, and the peers under the lock that we use.
#![no_std]

pub mod peers;

use cortex_m_semihosting::{debug, hprintln};

/// The number in `option_env!("HEAP_SIZE")`, or else 32 KB.
pub const fn heap_size(given: Option<&str>) -> usize {
    let Some(digits) = given else { return 32 * 1024 };
    match usize::from_str_radix(digits, 10) {
        Ok(size) => size,
        Err(_) => panic!("HEAP_SIZE is no number"),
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

/// The default would spin for ever.
#[cortex_m_rt::exception]
unsafe fn HardFault(_: &cortex_m_rt::ExceptionFrame) -> ! {
    exit(false)
}
