//! What the examples share: a way out of QEMU, and the peers under the lock that we use.
#![no_std]

pub mod peers;

use cortex_m_semihosting::{debug, hprintln};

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
