//! Times a workload, and fills an arena.

use std::hint::black_box;
use std::time::Instant;

use fastrand::Rng;
use memmanager::MAP_SIZE;

use crate::sides::Side;
use crate::workloads::{Op, Workload};

const FILL_RUNS: u64 = 50;

#[derive(Clone, Copy)]
pub struct Timing {
    pub nanoseconds_per_op: f64,
    pub failed: usize,
}

/// A side's measurements, with its type erased so that sides can take turns.
#[derive(Clone, Copy)]
pub struct Contestant {
    pub name: &'static str,
    pub time: fn(&Workload) -> Timing,
    pub fill: fn(usize) -> f64,
    pub outside_bytes: Option<usize>,
}

impl Contestant {
    pub fn of<S: Side>(name: &'static str) -> Self {
        Self { name, time: time::<S>, fill: fill::<S>, outside_bytes: S::outside_bytes() }
    }
}

/// The median of `rounds` timings for each contestant. They take turns, so that a slow spell of
/// the machine falls on all alike.
pub fn race(contestants: &[Contestant], workload: &Workload, rounds: usize) -> Vec<Timing> {
    let mut samples = vec![Vec::new(); contestants.len()];
    for _ in 0..rounds {
        for (contestant, samples) in contestants.iter().zip(&mut samples) {
            samples.push((contestant.time)(workload));
        }
    }
    let median = |mut samples: Vec<Timing>| {
        samples.sort_by(|a, b| a.nanoseconds_per_op.total_cmp(&b.nanoseconds_per_op));
        samples[rounds / 2]
    };
    samples.into_iter().map(median).collect()
}

#[derive(Clone, Copy, Default)]
struct Slot {
    /// 0 if the slot is empty.
    region: usize,
    size: usize,
}

fn time<S: Side>(workload: &Workload) -> Timing {
    let mut side = S::new(workload.arena_size);
    let mut slots = vec![Slot::default(); workload.slots()];
    let empty_all: Vec<Op> = (0..slots.len() as u32).map(|slot| Op { slot, size: 0 }).collect();
    if workload.arena_size > MAP_SIZE {
        // Run once untimed, so that the page faults of a large arena are not measured.
        run(&mut *side, &mut slots, &workload.timed);
        run(&mut *side, &mut slots, &empty_all);
    }
    run(&mut *side, &mut slots, &workload.setup);
    let started = Instant::now();
    let failed = run(black_box(&mut *side), &mut slots, &workload.timed);
    let elapsed = started.elapsed();
    run(&mut *side, &mut slots, &empty_all);
    Timing { nanoseconds_per_op: elapsed.as_nanos() as f64 / workload.timed.len() as f64, failed }
}

/// Returns the number of failed requests.
#[inline(never)]
fn run<S: Side>(side: &mut S, slots: &mut [Slot], ops: &[Op]) -> usize {
    let mut failed = 0;
    for op in ops {
        let slot = &mut slots[op.slot as usize];
        let size = op.size as usize;
        if size == 0 {
            if slot.region != 0 {
                // SAFETY: a slot holds a live region and its size.
                unsafe { side.free(slot.region, slot.size) };
                slot.region = 0;
            }
            continue;
        }
        let region = if slot.region == 0 { side.allocate(size) } else { resize(side, *slot, size) };
        if region == 0 {
            failed += 1;
        } else {
            *slot = Slot { region, size };
        }
    }
    failed
}

/// Kept out of line, so that the loop above is the same with and without resizes.
#[inline(never)]
fn resize<S: Side>(side: &mut S, slot: Slot, size: usize) -> usize {
    // SAFETY: a slot holds a live region and its size.
    unsafe { side.resize(slot.region, slot.size, size) }
}

/// The mean share of 64 KB that is live, in requested bytes, when the first request fails.
fn fill<S: Side>(largest: usize) -> f64 {
    let live_at_failure = |seed: u64| {
        let mut rng = Rng::with_seed(seed);
        let mut side = S::new(MAP_SIZE);
        let mut live: Vec<Slot> = Vec::new();
        loop {
            let allocates = rng.u8(0..100) < 60;
            let size = rng.usize(1..=largest);
            let pick = rng.usize(..);
            if allocates || live.is_empty() {
                match side.allocate(size) {
                    0 => return live.iter().map(|slot| slot.size).sum::<usize>(),
                    region => live.push(Slot { region, size }),
                }
            } else {
                let slot = live.swap_remove(pick % live.len());
                // SAFETY: it was live until now.
                unsafe { side.free(slot.region, slot.size) };
            }
        }
    };
    (0..FILL_RUNS).map(live_at_failure).sum::<usize>() as f64 / FILL_RUNS as f64 / MAP_SIZE as f64
}
