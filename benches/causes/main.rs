//! How often the audit names the line of a mistake. Run by `make bench-causes`.
//!
//! The benchmark plants one *slip* at a time in a sound allocator, audits the result, and compares the
//! first fault's suspects with the slip's line.
//!
//! - `subject.rs` finds the allocators, and writes copies of them.
//! - `c_code.rs` splits a source into functions and tokens.
//! - `slips.rs` lists the slips that a source allows, and draws a sample.
//! - `audit.rs` runs one audit, and reads its report.
//! - `score.rs` counts the results, and prints the table.
//!
//! Tune the suspects on `subjects/tuning` only, and take the figures from `subjects/held-out`.

mod audit;
mod c_code;
mod score;
mod slips;
mod subject;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use clap::Parser;

use audit::{Verdict, audit};
use score::{Hit, Score};
use slips::Slip;
use subject::{Set, Subject};

/// One pair of slips is audited for this many single ones.
const SLIPS_FOR_A_PAIR: usize = 8;

/// Plants slips in sound allocators, and scores the suspects that the audit names.
#[derive(Parser)]
struct Arguments {
    /// Sound C files to use in place of the benchmark's own
    sources: Vec<PathBuf>,
    /// The number of slips for each subject
    #[arg(long, value_name = "N", default_value_t = 40)]
    slips: usize,
    /// The memMapMgr to measure
    #[arg(long, value_name = "PATH", default_value = "memMapMgr")]
    program: PathBuf,
    /// Audit nothing, but write the slipped sources and a slips.tsv into this folder
    #[arg(long, value_name = "FOLDER")]
    write: Option<PathBuf>,
    /// Cargo passes this to every benchmark.
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let sets = if arguments.sources.is_empty() {
        vec![Set::of_ours("tuning")?, Set::of_ours("held-out")?]
    } else {
        vec![Set::of_files(&arguments.sources)?]
    };
    if let Some(folder) = &arguments.write {
        return write_slips(&sets, arguments.slips, folder);
    }

    let program = std::path::absolute(&arguments.program)?;
    for set in &sets {
        Score::print_heading(&set.name);
        let mut total = Score::default();
        for subject in &set.subjects {
            let score = measure(&program, subject, arguments.slips)?;
            score.print_row(&subject.name);
            total.add(score);
        }
        total.print_row("all");
        total.print_summary();
    }
    Ok(())
}

/// Writes each slipped source to `SUBJECT/N/FILE`, and lists them all in slips.tsv.
fn write_slips(sets: &[Set], count: usize, folder: &Path) -> Result<()> {
    let mut table = String::new();
    for subject in sets.iter().flat_map(|set| &set.subjects) {
        for (index, slip) in slips::sample(&subject.text, count).iter().enumerate() {
            let own_folder = folder.join(&subject.name).join((index + 1).to_string());
            let path = subject.write_copy(&slips::plant(&subject.text, &[slip]), &own_folder)?;
            table +=
                &format!("{}\t{}\t{}\t{}\n", path.display(), slip.line, slip.function, slip.kind);
        }
    }
    fs::create_dir_all(folder)?;
    Ok(fs::write(folder.join("slips.tsv"), table)?)
}

fn measure(program: &Path, subject: &Subject, count: usize) -> Result<Score> {
    let passing_time = time_to_pass(program, subject)?;
    let functions = c_code::functions(&subject.text);
    let mut score = Score::default();
    let mut caught = Vec::new();

    for slip in slips::sample(&subject.text, count) {
        let (verdict, time) = audit(program, subject, &slips::plant(&subject.text, &[&slip]))?;
        match verdict {
            Verdict::Passed => score.passed += 1,
            Verdict::NotAudited => score.not_audited += 1,
            Verdict::Failed { faults, suspects } => {
                let hit = Hit::of(&slip, &suspects, &functions);
                score.count_caught(hit, faults, time.div_duration_f64(passing_time));
                caught.push(slip);
            }
        }
    }

    for pair in pairs(&caught).iter().take(count.div_ceil(SLIPS_FOR_A_PAIR)) {
        let (verdict, _) = audit(program, subject, &slips::plant(&subject.text, pair))?;
        score.count_pair(matches!(verdict, Verdict::Failed { faults: 2.., .. }));
    }
    Ok(score)
}

/// The median time of three audits of the subject as it is.
fn time_to_pass(program: &Path, subject: &Subject) -> Result<Duration> {
    let mut times = Vec::new();
    for _ in 0..3 {
        let (verdict, time) = audit(program, subject, &subject.text)?;
        ensure!(
            matches!(verdict, Verdict::Passed),
            "{} does not pass without a slip",
            subject.name
        );
        times.push(time);
    }
    times.sort();
    Ok(times[1])
}

/// Pairs up slips that are in different functions. Each was caught alone, so a pair holds two bugs.
fn pairs(caught: &[Slip]) -> Vec<[&Slip; 2]> {
    let (pairs, _) = caught.as_chunks::<2>();
    pairs.iter().filter(|[a, b]| a.function != b.function).map(|[a, b]| [a, b]).collect()
}
