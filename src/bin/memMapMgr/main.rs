//! memMapMgr: manages 64 KB memory maps, replays traces, and finds bugs in other allocators.
//!
//! A *map* is a file that holds a 64 KB heap. A map is *sound* if it follows the rules in
//! docs/format.md. A *region* is the user's bytes in an allocated chunk. A *dump* is a copy of a
//! device's RAM, and a *trace* is a list of allocations and frees.
//!
//! In goes the command line. Out come a report and an exit status. The library does the work, and
//! this program only connects it to the user. Read `arguments.rs` first, and then [`run`], which
//! hands each command to `assignment.rs`, `inspect.rs`, `replay.rs`, `audit.rs` or `help.rs`.

mod arguments;
mod assignment;
mod audit;
mod audit_traces;
mod feedback;
mod help;
mod inspect;
mod out_of_memory;
mod output;
mod replay;
mod status;
mod trace_input;
mod usage;
mod values;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;

use arguments::Arguments;
use status::Status;
use trace_input::TraceSource;
use values::Policies;

fn main() -> ExitCode {
    let arguments = usage::parse().unwrap_or_else(|error| error.exit());
    let status = match run(&arguments) {
        Ok(status) => status,
        Err(error) => {
            if let Some(usage_error) = error.downcast_ref::<clap::Error>() {
                usage_error.exit();
            }
            output::note(format_args!("{error:#}"));
            Status::of(&error)
        }
    };
    ExitCode::from(status as u8)
}

/// Runs the command that was given, or fails with a usage error if it lacks an option that it needs.
fn run(given: &Arguments) -> Result<Status> {
    // A write beyond the file size limit (`ulimit -f`) raises SIGXFSZ, which would kill the process.
    // With a handler, the write just fails, and the half-written temporary file is removed.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    let misuse = |message: &str| Err(usage::error(message).into());
    let size =
        || given.bytes.as_ref().ok_or_else(|| usage::error("the size is missing: add -b SIZE"));
    let pointer = || {
        given.pointer.as_ref().ok_or_else(|| usage::error("the address is missing: add -p ADDRESS"))
    };
    let output =
        || given.export.as_ref().ok_or_else(|| usage::error("the output is missing: add -e OUT"));
    let is_replay = given.replay.is_some() || given.ops.is_some();
    if given.policy == Policies::All && (!is_replay || given.map.is_some()) {
        return misuse(
            "--policy all compares replays on a new memory; a map takes best, worst or first",
        );
    }
    match given {
        Arguments { create: Some(map), .. } => assignment::create(map, given),
        Arguments { import: Some(_), links: Some(_), export: None, .. } => {
            misuse("--links converts a map as it is written: add -e OUT")
        }
        Arguments { import: Some(map), .. } => assignment::import(map, given),
        Arguments { allocate: Some(map), .. } => assignment::allocate(map, size()?, given),
        Arguments { free: Some(map), .. } => assignment::free(map, pointer()?, given),
        Arguments { stats: Some(map), .. } => inspect::statistics(map, given),

        Arguments { resize: Some(map), .. } => assignment::resize(map, pointer()?, size()?, given),
        Arguments { write: Some(_), text: None, from: None, .. } => {
            misuse("the data is missing: add --text TEXT or --from FILE")
        }
        Arguments { write: Some(map), .. } => assignment::write(map, pointer()?, given),
        Arguments { read: Some(map), .. } => inspect::read(map, pointer()?),

        Arguments { check: Some(maps), html: Some(_), .. } if maps.len() > 1 => {
            misuse("--html draws one map: name only one")
        }
        Arguments { check: Some(maps), .. } => inspect::check(maps, given),
        Arguments { repair: Some(map), .. } => inspect::repair(map, output()?, given),
        Arguments { diff: Some(pair), .. } => inspect::diff(&pair[0], &pair[1], given),
        Arguments { extract: Some(dump), .. } => inspect::extract(dump, output()?, given),
        Arguments { audit: Some(subjects), .. } => audit::audit(subjects, given),

        Arguments { replay: Some(Some(trace)), ops: None, .. } => {
            replay::replay(TraceSource::File(trace), given)
        }
        Arguments { replay: None | Some(None), ops: Some(list), .. } => {
            replay::replay(TraceSource::List(list), given)
        }
        Arguments { replay: Some(_), .. } => misuse("give one trace: --replay TRACE or --ops LIST"),

        // `-e` is a command only if none of the commands above has taken it as an option.
        Arguments { export: Some(map), .. } => assignment::export(map, given),
        Arguments { completions: Some(shell), .. } => help::completions(*shell),
        Arguments { man: true, .. } => help::man_page(),
        _ => misuse("there is nothing to do: add a command, such as -c, -a, -f or -s, and its MAP"),
    }
}
