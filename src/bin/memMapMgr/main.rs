//! memMapMgr: manages, checks and replays 64 KB memory maps.

mod arguments;
mod audit;
mod inspect;
mod manual;
mod maps;
mod output;
mod replay;
mod status;
mod usage;
mod values;

use std::process::ExitCode;
use std::sync::Arc;

use anyhow::Result;

use arguments::Arguments;
use status::Status;
use usage::Mode;

fn main() -> ExitCode {
    let arguments = usage::parse().unwrap_or_else(|error| error.exit());
    let mode = Mode::of(&arguments).unwrap_or_else(|message| usage::error(message).exit());
    let status = run(mode, &arguments).unwrap_or_else(|error| {
        output::note(format_args!("{error:#}"));
        Status::of(&error)
    });
    ExitCode::from(status as u8)
}

fn run(mode: Mode<'_>, arguments: &Arguments) -> Result<Status> {
    // With a handler, a file size limit is an error that we clean up after, and not a kill.
    signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default())?;
    match mode {
        Mode::Create(map) => maps::create(map, arguments),
        Mode::Import(map) => maps::import(map, arguments),
        Mode::Export(map) => maps::export(map, arguments),
        Mode::Allocate(map, size) => maps::allocate(map, size, arguments),
        Mode::Free(map, pointer) => maps::free(map, pointer, arguments),
        Mode::Resize(map, pointer, size) => maps::resize(map, pointer, size, arguments),
        Mode::Write(map, pointer) => maps::write(map, pointer, arguments),
        Mode::Read(map, pointer) => maps::read(map, pointer),
        Mode::Stats(map) => inspect::statistics(map, arguments),
        Mode::Check(maps) => inspect::check(maps, arguments),
        Mode::Repair(map, output) => inspect::repair(map, output, arguments),
        Mode::Extract(dump, output) => inspect::extract(dump, output, arguments),
        Mode::Diff(a, b) => inspect::diff(a, b, arguments),
        Mode::Audit(subjects) => audit::audit(subjects, arguments),
        Mode::Replay(source) => replay::replay(source, arguments),
        Mode::Completions(shell) => manual::completions(shell),
        Mode::Man => manual::man_page(),
    }
}
