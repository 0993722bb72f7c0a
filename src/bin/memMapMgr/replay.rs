//! The command that replays a trace.

use std::path::Path;

use anyhow::{Context, Result};
use memmanager::command::input::open_stream;
use memmanager::command::mapfile::Map;
use memmanager::command::report::Report;
use memmanager::command::report::html::Page;
use memmanager::command::report::replay::ReplayReport;
use memmanager::command::text::{shown, spell_size};
use memmanager::command::trace::replay::{Bytes, Finder, Replay};
use memmanager::command::trace::{Trace, TraceError, sizing};
use memmanager::{Heap, LinkStyle, MAP_SIZE, TunedMemory};

use crate::arguments::Arguments;
use crate::status::Status;
use crate::{maps, output};

/// A shorter trace is over before a progress bar could be read.
const LONG_TRACE_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy)]
pub enum Source<'a> {
    File(&'a Path),
    List(&'a str),
}

impl<'a> Source<'a> {
    fn path(self) -> Option<&'a Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }

    fn name(self) -> String {
        self.path().map_or("--ops".into(), shown)
    }

    pub fn open(self, activity: &'static str) -> Result<Trace<'a>, TraceError> {
        let (file, length) = match self {
            Self::List(list) => return Ok(Trace::from_list(list)),
            Self::File(path) => open_stream(path).map_err(TraceError::Io)?,
        };
        match length {
            ..LONG_TRACE_BYTES => Trace::from_reader(file),
            _ => Trace::from_reader(
                output::progress_bar(length).with_message(activity).wrap_read(file),
            ),
        }
    }
}

pub fn replay(source: Source<'_>, arguments: &Arguments) -> Result<Status> {
    if let Some(path) = &arguments.map {
        return apply_to_map(source, path, arguments);
    }
    let policies = arguments.policy.each().iter();
    let report = if let Some(size) = arguments.heap_size {
        let replays = policies.map(|&policy| Ok(Replay::new(Heap::new(size)?, policy, false)));
        let place = format!("a 32-bit heap of {}", spell_size(size));
        run(source, &mut replays.collect::<Result<Vec<_>>>()?, &place, None, arguments)?
    } else {
        let mut replays: Vec<_> =
            policies.map(|&policy| Replay::new(TunedMemory::new(), policy, false)).collect();
        run(source, &mut replays, "a new 64 KB memory", Some(LinkStyle::Chunk), arguments)?
    };
    output::print(report.render(arguments.json))?;
    Ok(Status::done_if(!report.has_failures()))
}

fn apply_to_map(source: Source<'_>, path: &Path, arguments: &Arguments) -> Result<Status> {
    let mut applied = false;
    maps::rewrite(path, |image| {
        let map = Map::from_image(image).map_err(|cause| cause.at(path))?;
        let mut replays =
            [Replay::new(TunedMemory::from(&*map.memory), arguments.one_policy(), true)];
        let report = run(source, &mut replays, &shown(path), Some(map.links), arguments)?;
        applied = !report.has_failures();
        if applied {
            *image = replays[0].memory.to_memory().to_bytes(map.links);
        }
        Ok(report.render(arguments.json))
    })?;
    if !applied {
        output::note(format_args!(
            "{}: a request failed, so the map was left as it is",
            shown(path)
        ));
    }
    Ok(Status::done_if(applied))
}

/// Reads the trace once, for all of the replays, and writes the page if one is wanted.
fn run<A: Bytes, F: Finder<A>>(
    source: Source<'_>,
    replays: &mut [Replay<A, F>],
    place: &str,
    links: Option<LinkStyle>,
    arguments: &Arguments,
) -> Result<ReplayReport> {
    let title = format!("{} on {place}", source.name());
    let policies = arguments.policy.each();
    let mut page =
        arguments.html.as_ref().map(|_| Page::new(&title, &replays[0].memory, links, policies));
    let mut trace = source.open("replaying").with_context(|| source.name())?;
    let unit = trace.unit;
    for step in &mut trace {
        let step = step.with_context(|| source.name())?;
        if let Some(page) = &mut page {
            page.begin_step(step).with_context(|| source.name())?;
        }
        for (index, replay) in replays.iter_mut().enumerate() {
            let effect = replay.apply(step);
            if let Some(page) = &mut page {
                page.record(index, effect, replay.largest_free_chunk());
            }
        }
    }
    let peak_demand = trace.peak_demand();
    drop(trace);
    if let (Some(destination), Some(mut page)) = (&arguments.html, page) {
        page.unit = unit;
        output::write_page(
            destination,
            page,
            &[source.path(), arguments.map.as_deref()],
            arguments.force,
        )?;
    }

    if replays[0].score.operations == 0 {
        output::note(format_args!("{}: the trace has no operations", source.name()));
    }
    let scores = replays.iter().map(|replay| replay.score).collect();
    let mut report = ReplayReport { title, unit, scores, advice: None };
    if report.has_failures() && arguments.map.is_none() {
        let reopen =
            || source.path().is_none_or(Path::is_file).then(|| source.open("trying a larger heap"));
        let failed_size = arguments.heap_size.unwrap_or(MAP_SIZE);
        report.advice = Some(
            sizing::advise(peak_demand, failed_size, policies, reopen)
                .with_context(|| source.name())?,
        );
    }
    Ok(report)
}
