//! The workloads. Each is a list of operations, generated before any clock starts.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use fastrand::Rng;
use memmanager::replay::{Action, Trace};

/// Long enough that the branch predictor cannot learn a random workload by heart.
const OPERATIONS: usize = 200_000;
const TRACE_OPERATIONS: usize = 10_000;
pub const TRACE_ARENA: usize = 64 << 20;

/// Gives a slot `size` bytes, or frees it if `size` is 0.
#[derive(Clone, Copy)]
pub struct Op {
    pub slot: u32,
    pub size: u32,
}

pub struct Workload {
    pub name: String,
    pub arena_size: usize,
    /// Run before the clock starts.
    pub setup: Vec<Op>,
    pub timed: Vec<Op>,
}

impl Workload {
    fn small(name: String, setup: Vec<Op>, timed: Vec<Op>) -> Self {
        Self { name, arena_size: memmanager::MAP_SIZE, setup, timed }
    }

    pub fn slots(&self) -> usize {
        self.setup.iter().chain(&self.timed).map(|op| op.slot as usize + 1).max().unwrap_or(0)
    }
}

fn free(slot: u32) -> Op {
    Op { slot, size: 0 }
}

pub fn standard() -> Vec<Workload> {
    let mut rng = Rng::with_seed(201);
    let shapes = [(28, 1000), (128, 500), (512, 150), (4096, 18)];
    let mut workloads = Vec::from(shapes.map(|(largest, slots)| {
        let setup = (0..slots).map(|slot| Op { slot, size: rng.u32(1..=largest) }).collect();
        Workload::small(format!("1-{largest}"), setup, churn(&mut rng, slots, 1..=largest))
    }));
    let burst = || (0..1000).map(|slot| Op { slot, size: 16 }).chain((0..1000).map(free)).collect();
    workloads.push(Workload::small("burst".into(), vec![], rounds(burst)));
    let comb = || {
        let spacers = (1..1000).step_by(2).map(free);
        teeth(&mut rng, 0, 500).into_iter().chain(spacers).collect()
    };
    workloads.push(Workload::small("comb".into(), vec![], rounds(comb)));
    workloads
}

/// Churn on 20 slots, beside `holes` free chunks that spacers keep from merging.
pub fn among_holes(holes: u32) -> Workload {
    let mut rng = Rng::with_seed(201);
    let setup = teeth(&mut rng, 20, holes);
    Workload::small(format!("{holes} free"), setup, churn(&mut rng, 20, 32..=60))
}

/// Each file in `folder`. A short one is repeated, so that there is something to time.
pub fn from_traces(folder: &Path) -> Result<Vec<Workload>> {
    let mut paths =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    let read = |path: &PathBuf| from_trace(path).with_context(|| path.display().to_string());
    paths.iter().map(read).collect()
}

fn from_trace(path: &Path) -> Result<Workload> {
    let mut once = Vec::new();
    let mut live = BTreeSet::new();
    for step in Trace::from_reader(File::open(path)?, false)? {
        match step?.action {
            Action::Hold { slot, size, .. } => {
                live.insert(slot as u32);
                once.push(Op { slot: slot as u32, size: size.max(1).try_into()? });
            }
            Action::Release { slot } => {
                live.remove(&(slot as u32));
                once.push(free(slot as u32));
            }
            Action::Nothing => {}
        }
    }
    ensure!(!once.is_empty(), "it has no allocation");
    once.extend(live.into_iter().map(free));
    let name = path.file_stem().unwrap_or_default().to_string_lossy().into();
    let timed = once.repeat(TRACE_OPERATIONS.div_ceil(once.len()));
    Ok(Workload { name, arena_size: TRACE_ARENA, setup: Vec::new(), timed })
}

fn churn(rng: &mut Rng, slots: u32, sizes: RangeInclusive<u32>) -> Vec<Op> {
    rounds(|| {
        let slot = rng.u32(0..slots);
        vec![free(slot), Op { slot, size: rng.u32(sizes.clone()) }]
    })
}

/// Allocates `count` regions of 32 to 60 bytes, each with a spacer, then frees the regions.
fn teeth(rng: &mut Rng, first_slot: u32, count: u32) -> Vec<Op> {
    let regions = (first_slot..first_slot + 2 * count).step_by(2);
    let pair = |slot: u32| [Op { slot, size: rng.u32(32..=60) }, Op { slot: slot + 1, size: 4 }];
    regions.clone().flat_map(pair).chain(regions.map(free)).collect()
}

fn rounds(round: impl FnMut() -> Vec<Op>) -> Vec<Op> {
    std::iter::repeat_with(round).flatten().take(OPERATIONS).collect()
}
