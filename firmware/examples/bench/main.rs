//! GlobalHeap beside its peers on a Cortex-M3: the workloads of benches/peers, in instructions.
#![no_std]
#![no_main]

mod meter;

use core::alloc::{GlobalAlloc, Layout};
use core::hint::black_box;
use core::ptr;

use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_semihosting::{hprint, hprintln};
use fastrand::Rng;
use memmanager_firmware::peers::{Linked, LinkedList, Nothing, Ours, RAM, Rlsf, Side, Talc};

use meter::{Meter, Tally, count_plain};

const ROUNDS: usize = 10_000;
const FILL_RUNS: u64 = 20;
const FILL_SIZES: [usize; 4] = [28, 128, 512, 4096];
const NAMES: [&str; 6] = ["1-28", "1-128", "1-512", "1-4096", "burst", "comb"];

/// One of the peers links the alloc crate, which wants this.
#[global_allocator]
static UNUSED: Nothing = Nothing;

/// Frees a random slot and allocates a random size into it, again and again.
fn churn<S: Side>(largest: usize, slots: usize, align: usize) -> Tally {
    let mut meter = Meter::<S>::new();
    let mut rng = Rng::with_seed(201);
    for slot in 0..slots {
        meter.allocate(slot, rng.usize(1..=largest), align);
    }
    meter.tally = Tally::default();
    for _ in 0..ROUNDS {
        let slot = rng.usize(..slots);
        meter.free(slot);
        meter.allocate(slot, rng.usize(1..=largest), align);
    }
    meter.tally
}

/// Allocates 1,000 regions, and frees them in `stride` passes. The first round is not counted.
fn sweep<S: Side>(size: fn(&mut Rng, usize) -> usize, stride: usize, align: usize) -> Tally {
    let mut meter = Meter::<S>::new();
    let mut rng = Rng::with_seed(201);
    for round in 0..=ROUNDS / 1000 {
        if round == 1 {
            meter.tally = Tally::default();
        }
        for slot in 0..1000 {
            meter.allocate(slot, size(&mut rng, slot), align);
        }
        (0..stride)
            .flat_map(|first| (first..1000).step_by(stride))
            .for_each(|slot| meter.free(slot));
    }
    meter.tally
}

/// Sizes up to 256, alignments from 1 to 32, and a resize in every fourth round.
fn mixed<S: Side>() -> Tally {
    let mut meter = Meter::<S>::new();
    let mut rng = Rng::with_seed(201);
    for round in 0..ROUNDS + 1000 {
        if round == 1000 {
            meter.tally = Tally::default();
        }
        let slot = rng.usize(..200);
        let size = rng.usize(1..=256);
        if round % 4 == 3 {
            meter.resize(slot, size);
        } else {
            meter.free(slot);
            meter.allocate(slot, size, [1, 1, 4, 4, 4, 8, 8, 32][rng.usize(..8)]);
        }
    }
    meter.tally
}

/// Fills the heap with free chunks of this many KB, which a larger request may have to walk past.
fn crowded<S: Side>(kilobytes: usize) -> Tally {
    let mut meter = Meter::<S>::new();
    let slots = 120 / kilobytes;
    for slot in 0..slots {
        meter.allocate(slot, if slot % 2 == 0 { 1024 * kilobytes } else { 4 }, 4);
    }
    (0..slots).step_by(2).for_each(|slot| meter.free(slot));
    for align in [4, 8, 512, 2048] {
        meter.allocate(0, 1024 * kilobytes + 76, align);
        meter.free(0);
    }
    meter.tally
}

/// The mean share of the RAM that is live, in requested bytes, when the first request fails.
fn fill<S: Side>(largest: usize, align: usize) -> f64 {
    let live_at_failure = |seed: u64| {
        let mut meter = Meter::<S>::new();
        let mut rng = Rng::with_seed(seed);
        let mut live = 0;
        loop {
            let allocates = rng.u8(0..100) < 60;
            let size = rng.usize(1..=largest);
            let pick = rng.usize(..);
            if live > 0 && !allocates {
                meter.free(pick % live);
                meter.swap(pick % live, live - 1);
                live -= 1;
            } else if meter.allocate(live, size, align) {
                live += 1;
            } else {
                return (0..live).map(|slot| meter.size_in(slot)).sum::<usize>();
            }
        }
    };
    (0..FILL_RUNS).map(live_at_failure).sum::<usize>() as f64 / FILL_RUNS as f64 / RAM as f64
}

/// Prints a side's row, and returns its mean for each workload.
fn row<S: Side>(name: &str, align: usize) -> [f64; NAMES.len()] {
    let teeth =
        |rng: &mut Rng, slot: usize| if slot.is_multiple_of(2) { rng.usize(32..=60) } else { 4 };
    let tallies = [
        churn::<S>(28, 1000, align),
        churn::<S>(128, 500, align),
        churn::<S>(512, 150, align),
        churn::<S>(4096, 18, align),
        sweep::<S>(|_, _| 16, 1, align),
        sweep::<S>(teeth, 2, align),
    ];
    let means = tallies.map(|tally| f64::from(tally.instructions) / f64::from(tally.calls));
    hprint!("{:12}", name);
    for (mean, tally) in means.iter().zip(tallies) {
        hprint!("{:7.1} {:<5}", mean, tally.worst);
    }
    hprint!("{:7}  ", tallies.iter().map(|tally| tally.failed).sum::<u32>());
    FILL_SIZES.iter().for_each(|&largest| hprint!("{:5.1}", 100.0 * fill::<S>(largest, align)));
    hprintln!();
    means
}

/// Prints the mixed workload, and how many `Box<u64>` fit. Half of the RAM is taken first, so that
/// the boxes and the bookkeeping share 32 KB.
fn other_row<S: Side>(name: &str) {
    let Tally { instructions, calls, worst, .. } = mixed::<S>();
    let mut meter = Meter::<S>::new();
    meter.allocate(0, RAM / 2, 8);
    let boxes = (1..).take_while(|&slot| meter.allocate(slot, 8, 8)).count();
    hprintln!(
        "{:12}{:7.1} {:<5}  {}",
        name,
        f64::from(instructions) / f64::from(calls),
        worst,
        boxes
    );
}

/// The cases that are built to be slow, and the bytes that the heap keeps for itself. The table
/// reaches 1 KB with `ALIGN` = 4 and 2 KB with 8, so each form has its own slowest case.
fn limits_row<const ALIGN: usize>(name: &str) {
    hprint!(
        "{:12} worst call among 60 free chunks of 1 KB: {}",
        name,
        crowded::<Ours<ALIGN>>(1).worst
    );
    hprint!(", among 30 of 2 KB: {}", crowded::<Ours<ALIGN>>(2).worst);
    // SAFETY: the last meter is gone.
    unsafe { Ours::<ALIGN>::reset() };
    hprintln!("; bookkeeping: {} bytes", RAM - Ours::<ALIGN>::get().usage().free_bytes);
}

/// `usage` and `check` on as many chunks as there is room for, of which every second one is free.
fn inspection_row<const ALIGN: usize>(name: &str) {
    let heap = Ours::<ALIGN>::get();
    let layout = Layout::new::<u32>();
    // SAFETY: the last meter is gone. The regions lie 8 bytes apart, and each is freed at most once.
    unsafe {
        Ours::<ALIGN>::reset();
        let first = heap.alloc(layout);
        let others = (0..).take_while(|_| !heap.alloc(layout).is_null()).count();
        for index in (0..=others).step_by(2) {
            heap.dealloc(first.add(8 * index), layout);
        }
    }
    let usage = count_plain(|_, _, _, _| {
        black_box(Ours::<ALIGN>::get().usage());
        ptr::null_mut()
    });
    let check = count_plain(|_, _, _, _| {
        assert!(Ours::<ALIGN>::get().check().is_ok());
        ptr::null_mut()
    });
    hprintln!("{:12} on the most chunks: usage {}, check {}", name, usage, check);
}

#[cortex_m_rt::entry]
fn main() -> ! {
    let mut clock = cortex_m::Peripherals::take().expect("it is taken once").SYST;
    clock.set_clock_source(SystClkSource::Core);
    clock.set_reload(0xff_ffff);
    clock.enable_counter();

    for align in [4, 8] {
        hprintln!(
            "Alignment {}. Instructions a call: the mean, and the worst allocation or free\n",
            align
        );
        hprint!("{:12}", "");
        NAMES.iter().for_each(|name| hprint!("{:>7}      ", name));
        hprintln!(" failed   fill, % {:?}", FILL_SIZES);
        let talc = row::<Talc>("talc", align);
        let ours = [
            row::<Ours<4>>("GlobalHeap", align),
            row::<Ours<8>>("GlobalHeap,8", align),
            row::<Linked<4>>("LinkerHeap", align),
            row::<Linked<8>>("LinkerHeap,8", align),
        ];
        row::<Rlsf>("rlsf", align);
        row::<LinkedList>("linked_list", align);
        let [global, global_8, linked, linked_8] = ours.map(|ours| {
            let logarithms = ours.iter().zip(talc).map(|(ours, talc)| libm::log(ours / talc));
            libm::exp(logarithms.sum::<f64>() / NAMES.len() as f64)
        });
        hprint!("geomean vs talc: GlobalHeap {:.3}, GlobalHeap,8 {:.3}, ", global, global_8);
        hprintln!("LinkerHeap {:.3}, LinkerHeap,8 {:.3}\n", linked, linked_8);
    }
    hprintln!("{:12}{:>7}        Box<u64> in 32 KB", "", "mixed");
    other_row::<Talc>("talc");
    other_row::<Ours<4>>("GlobalHeap");
    other_row::<Ours<8>>("GlobalHeap,8");
    other_row::<Rlsf>("rlsf");
    other_row::<LinkedList>("linked_list");

    hprintln!();
    limits_row::<4>("GlobalHeap");
    limits_row::<8>("GlobalHeap,8");
    inspection_row::<4>("GlobalHeap");
    inspection_row::<8>("GlobalHeap,8");
    memmanager_firmware::exit(true)
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo<'_>) -> ! {
    memmanager_firmware::report(panic)
}
