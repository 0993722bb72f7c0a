//! GlobalHeap beside its peers on a Cortex-M3: the workloads of benches/peers, in instructions.
#![no_std]
#![no_main]

mod meter;

use cortex_m::peripheral::syst::SystClkSource;
use cortex_m_semihosting::{hprint, hprintln};
use fastrand::Rng;
use memmanager_firmware::peers::{Linked, LinkedList, Nothing, Ours, RAM, Rlsf, Side, Talc};

use meter::{Meter, Tally};

const ROUNDS: usize = 10_000;
const FILL_RUNS: u64 = 20;
const FILL_SIZES: [usize; 4] = [28, 128, 512, 4096];
const NAMES: [&str; 6] = ["1-28", "1-128", "1-512", "1-4096", "burst", "comb"];

/// One of the peers links the alloc crate, which wants this.
#[global_allocator]
static UNUSED: Nothing = Nothing;

fn churn<S: Side>(largest: usize, slots: usize, align: usize) -> Tally {
    let (mut meter, mut rng) = (Meter::<S>::new(), Rng::with_seed(201));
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
    let (mut meter, mut rng) = (Meter::<S>::new(), Rng::with_seed(201));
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
    let (mut meter, mut rng) = (Meter::<S>::new(), Rng::with_seed(201));
    for round in 0..ROUNDS + 1000 {
        if round == 1000 {
            meter.tally = Tally::default();
        }
        let (slot, size) = (rng.usize(..200), rng.usize(1..=256));
        if round % 4 == 3 {
            meter.resize(slot, size);
        } else {
            meter.free(slot);
            meter.allocate(slot, size, [1, 1, 4, 4, 4, 8, 8, 32][rng.usize(..8)]);
        }
    }
    meter.tally
}

/// As many large free chunks as there is room for, which each large request must walk past.
fn crowded<S: Side>() -> Tally {
    let mut meter = Meter::<S>::new();
    for slot in 0..120 {
        meter.allocate(slot, if slot % 2 == 0 { 1024 } else { 4 }, 4);
    }
    (0..120).step_by(2).for_each(|slot| meter.free(slot));
    for align in [4, 8, 512, 2048] {
        meter.allocate(0, 1100, align);
        meter.free(0);
    }
    meter.tally
}

/// The mean share of the RAM that is live, in requested bytes, when the first request fails.
fn fill<S: Side>(largest: usize, align: usize) -> f64 {
    let live_at_failure = |seed: u64| {
        let (mut meter, mut rng, mut live) = (Meter::<S>::new(), Rng::with_seed(seed), 0);
        loop {
            let (allocates, size, pick) =
                (rng.u8(0..100) < 60, rng.usize(1..=largest), rng.usize(..));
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

/// Half of the RAM is taken first, so that the boxes and the bookkeeping share 32 KB.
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
        let ours = [row::<Ours>("GlobalHeap", align), row::<Linked>("LinkerHeap", align)];
        row::<Rlsf>("rlsf", align);
        row::<LinkedList>("linked_list", align);
        let [global, linked] = ours.map(|ours| {
            let logarithms = ours.iter().zip(talc).map(|(ours, talc)| libm::log(ours / talc));
            libm::exp(logarithms.sum::<f64>() / NAMES.len() as f64)
        });
        hprintln!("geomean vs talc: GlobalHeap {:.2}, LinkerHeap {:.2}\n", global, linked);
    }
    hprintln!("{:12}{:>7}        Box<u64> in 32 KB", "", "mixed");
    other_row::<Talc>("talc");
    other_row::<Ours>("GlobalHeap");
    other_row::<Rlsf>("rlsf");
    other_row::<LinkedList>("linked_list");

    hprintln!("\nworst call among 60 large free chunks: {}", crowded::<Ours>().worst);
    // SAFETY: the last meter is gone.
    unsafe { Ours::reset() };
    hprintln!("bookkeeping: {} bytes", RAM - Ours::get().usage().free_bytes);
    memmanager_firmware::exit(true)
}

#[panic_handler]
fn panic(panic: &core::panic::PanicInfo<'_>) -> ! {
    memmanager_firmware::report(panic)
}
