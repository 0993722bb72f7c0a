//! Makes calls on one allocator, and counts the instructions of each.

use core::alloc::Layout;
use core::hint::black_box;
use core::marker::PhantomData;
use core::ptr;

use cortex_m::peripheral::SYST;
use memmanager_firmware::peers::Side;

pub const SLOTS: usize = 6000;

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub calls: u32,
    pub instructions: u32,
    /// Of an allocation or a free. A resize that moves takes as long as its copy.
    pub worst: u32,
    pub failed: u32,
}

pub struct Meter<S> {
    slots: [(*mut u8, Layout); SLOTS],
    /// What counting a call costs.
    overhead: u32,
    pub tally: Tally,
    side: PhantomData<S>,
}

/// Takes a region, its size, its alignment and a new size, and ignores those that it does not need.
type Call = unsafe fn(*mut u8, usize, usize, usize) -> *mut u8;

/// Makes a call, and returns its result and how many instructions it took. Under QEMU's
/// `-icount shift=10`, SysTick counts down by 25.6 for each instruction.
#[inline(never)]
fn count(call: Call, region: *mut u8, layout: Layout, size: usize) -> (*mut u8, u32) {
    let started = SYST::get_current();
    // SAFETY: the meter passes each region back with its own layout.
    let result = unsafe { black_box(call)(region, layout.size(), layout.align(), size) };
    let ticks = started.wrapping_sub(SYST::get_current()) & 0xff_ffff;
    (result, (ticks * 10 + 128) / 256)
}

/// The instructions of a function that needs no arguments, with the few that counting takes.
pub fn count_plain(call: Call) -> u32 {
    const HAS_WRAPPED: u32 = 1 << 16;
    // SAFETY: nothing else uses SysTick during this call.
    let clock = unsafe { &*SYST::PTR };
    // SAFETY: any write restarts the count, which then lasts for 655,000 instructions.
    unsafe { clock.cvr.write(0) };
    let (_, instructions) = count(call, ptr::null_mut(), Layout::new::<u8>(), 0);
    assert!(clock.csr.read() & HAS_WRAPPED == 0, "the call is too long to count");
    instructions
}

#[allow(unsafe_op_in_unsafe_fn, reason = "each passes its caller's promises straight on")]
impl<S: Side> Meter<S> {
    unsafe fn alloc(_: *mut u8, size: usize, align: usize, _: usize) -> *mut u8 {
        S::get().alloc(Layout::from_size_align_unchecked(size, align))
    }

    unsafe fn dealloc(region: *mut u8, size: usize, align: usize, _: usize) -> *mut u8 {
        S::get().dealloc(region, Layout::from_size_align_unchecked(size, align));
        ptr::null_mut()
    }

    unsafe fn realloc(region: *mut u8, size: usize, align: usize, new_size: usize) -> *mut u8 {
        S::get().realloc(region, Layout::from_size_align_unchecked(size, align), new_size)
    }
}

impl<S: Side> Meter<S> {
    pub fn new() -> Self {
        let unused = (ptr::null_mut(), Layout::new::<u8>());
        // SAFETY: one meter lives at a time.
        unsafe { S::reset() };
        let (_, overhead) = count(|region, _, _, _| region, unused.0, unused.1, 0);
        Self { slots: [unused; SLOTS], overhead, tally: Tally::default(), side: PhantomData }
    }

    fn call(&mut self, call: Call, slot: usize, size: usize) -> (*mut u8, u32) {
        let (result, instructions) = count(call, self.slots[slot].0, self.slots[slot].1, size);
        self.tally.calls += 1;
        self.tally.instructions += instructions - self.overhead;
        (result, instructions - self.overhead)
    }

    pub fn allocate(&mut self, slot: usize, size: usize, align: usize) -> bool {
        self.slots[slot].1 = Layout::from_size_align(size, align).expect("a valid layout");
        let (region, instructions) = self.call(Self::alloc, slot, 0);
        self.slots[slot].0 = region;
        self.tally.worst = self.tally.worst.max(instructions);
        self.tally.failed += u32::from(region.is_null());
        !region.is_null()
    }

    pub fn free(&mut self, slot: usize) {
        if !self.slots[slot].0.is_null() {
            let (_, instructions) = self.call(Self::dealloc, slot, 0);
            self.slots[slot].0 = ptr::null_mut();
            self.tally.worst = self.tally.worst.max(instructions);
        }
    }

    pub fn resize(&mut self, slot: usize, size: usize) {
        let (old, layout) = self.slots[slot];
        if !old.is_null() {
            match self.call(Self::realloc, slot, size).0 {
                region if region.is_null() => self.tally.failed += 1,
                region => {
                    self.slots[slot] = (
                        region,
                        Layout::from_size_align(size, layout.align()).expect("a valid layout"),
                    )
                }
            }
        }
    }

    pub fn size_in(&self, slot: usize) -> usize {
        self.slots[slot].1.size()
    }

    pub fn swap(&mut self, a: usize, b: usize) {
        self.slots.swap(a, b);
    }
}
