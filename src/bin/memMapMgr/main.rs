//! memMapMgr: manages, checks and replays 64 KB memory maps.

mod arguments;
mod assignment;
mod audit;
mod inspect;
mod manual;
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
    let status = run(&arguments).unwrap_or_else(|error| {
        let error = error.downcast().map_or_else(|other| other, |usage: clap::Error| usage.exit());
        output::note(format_args!("{error:#}"));
        Status::of(&error)
    });
    ExitCode::from(status as u8)
}

/// Does the one job of a run, if it has the values that it cannot do without.
fn run(given: &Arguments) -> Result<Status> {
    // With a handler, a file size limit is an error that we clean up after, and not a kill.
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

        // After the commands that it is an option of.
        Arguments { export: Some(map), .. } => assignment::export(map, given),
        Arguments { completions: Some(shell), .. } => manual::completions(*shell),
        Arguments { man: true, .. } => manual::man_page(),
        _ => misuse("there is nothing to do: add a command, such as -c, -a, -f or -s, and its MAP"),
    }
}
