//! Our allocator beside its peers. `make bench TRACES=folder` adds the traces in that folder.
#![allow(unsafe_code)]

mod measure;
mod ours;
mod sides;
mod workloads;

use std::alloc::System;

use anyhow::{Context, Result};
use memmanager::{GlobalHeap, Heap, MAP_SIZE, Memory, TunedMemory};

use measure::{Contestant, Timing, race};
use ours::{Locked, Ours};
use sides::{Dlmalloc, LinkedList, Rlsf, Talc};
use workloads::{TRACE_ARENA, Workload};

const ROUNDS: usize = 31;
const FEW_ROUNDS: usize = 21;
const FILL_SIZES: [usize; 4] = [32, 128, 512, 4096];

fn main() -> Result<()> {
    let talc = Contestant::of::<Talc>("talc");
    let tuned = Contestant::of::<Ours<TunedMemory, false>>("tuned");
    let checked = Contestant::of::<Ours<TunedMemory, true>>("tuned, checked");
    let plain = Contestant::of::<Ours<Memory, false>>("plain");
    let plain_checked = Contestant::of::<Ours<Memory, true>>("plain, checked");
    let heap = Contestant::of::<Ours<Heap, true>>("32-bit, checked");
    let global = Contestant::of::<GlobalHeap<MAP_SIZE>>("GlobalHeap");
    let global_8 = Contestant::of::<GlobalHeap<MAP_SIZE, 8>>("GlobalHeap, 8");
    let locked_talc = Contestant::of::<Locked<Talc>>("talc, its lock");
    let rlsf = Contestant::of::<Rlsf<12>>("rlsf");
    let dlmalloc = Contestant::of::<Dlmalloc>("dlmalloc");
    let linked_list = Contestant::of::<LinkedList>("linked_list");
    let system = Contestant::of::<System>("system malloc");

    print_fill(&[talc, tuned, plain, global, global_8, rlsf, dlmalloc, linked_list]);
    // Cargo adds `--bench` to the arguments.
    if let Some(folder) = std::env::args().skip(1).find(|argument| !argument.starts_with("--")) {
        let traces = workloads::from_traces(folder.as_ref()).with_context(|| folder.clone())?;
        let sides = [
            talc,
            Contestant::of::<Ours<Heap, false>>("32-bit"),
            heap,
            Contestant::of::<GlobalHeap<TRACE_ARENA>>("GlobalHeap"),
            locked_talc,
            Contestant::of::<Rlsf<23>>("rlsf"),
            dlmalloc,
            linked_list,
            system,
        ];
        let weighted = |some: &[Workload]| {
            compare("Traces in 64 MB", &sides, some, FEW_ROUNDS)[1].ln() * some.len() as f64
        };
        let log_sum: f64 = traces.chunks(5).map(weighted).sum();
        println!("traces vs talc: {:.2}\n", (log_sum / traces.len() as f64).exp());
    }
    let crowds = [100, 1000].map(workloads::among_holes);
    compare("Ten times the free chunks", &[talc, checked, heap, plain], &crowds, FEW_ROUNDS);

    let everyone = [
        talc,
        tuned,
        checked,
        plain,
        plain_checked,
        global,
        global_8,
        locked_talc,
        rlsf,
        dlmalloc,
        linked_list,
        system,
    ];
    let geomeans = compare("The six workloads in 64 KB", &everyone, &workloads::standard(), ROUNDS);
    println!("with the checked free: {:.2}", geomeans[2]);
    println!("geomean vs talc: {:.2}", geomeans[1]);
    Ok(())
}

fn print_fill(contestants: &[Contestant]) {
    println!("Fill at the first failure, by largest size; bookkeeping outside the arena\n");
    let sizes = FILL_SIZES.map(|size| format!("{size:>8}")).concat();
    println!("{:16}{sizes}{:>15}", "", "bytes outside");
    for side in contestants {
        let fills = FILL_SIZES.map(|size| format!("{:>7.1}%", 100.0 * (side.fill)(size))).concat();
        let outside = side.outside_bytes.map_or("unknown".into(), |bytes| bytes.to_string());
        println!("{:16}{fills}{outside:>15}", side.name);
    }
    println!();
}

/// Prints a table, and returns each contestant's geometric mean of its time over the first one's.
fn compare(
    title: &str,
    contestants: &[Contestant],
    workloads: &[Workload],
    rounds: usize,
) -> Vec<f64> {
    println!("{title}: ns per operation (time over {}'s)\n", contestants[0].name);
    let results: Vec<Vec<Timing>> =
        workloads.iter().map(|load| race(contestants, load, rounds)).collect();
    let names: String = workloads.iter().map(|load| format!("{:>17.16}", load.name)).collect();
    println!("{:16}{names}{:>9}  failed requests", "", "geomean");

    let mut geomeans = Vec::new();
    for (index, side) in contestants.iter().enumerate() {
        print!("{:16}", side.name);
        let mut log_sum = 0.0;
        for timings in &results {
            let time = timings[index].nanoseconds_per_op;
            let ratio = time / timings[0].nanoseconds_per_op;
            log_sum += ratio.ln();
            print!("{:>17}", format!("{time:.1} ({ratio:.2})"));
        }
        let geomean = (log_sum / results.len() as f64).exp();
        let failed: Vec<String> =
            results.iter().map(|timings| timings[index].failed.to_string()).collect();
        println!("{geomean:>9.2}  {}", failed.join("/"));
        geomeans.push(geomean);
    }
    println!();
    geomeans
}
