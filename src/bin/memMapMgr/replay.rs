//! The command that replays a trace.

use std::path::Path;

use anyhow::{Context, Result};
use memmanager::input::text::{saturate, shown, spell_size};
use memmanager::maps::Map;
use memmanager::replay::simulation::{Bytes, Finder, Replay};
use memmanager::replay::sizing::{self, Advice};
use memmanager::replay::{Action, Oddity};
use memmanager::report::Report;
use memmanager::report::html::Recorder;
use memmanager::report::replay::{ReplayReport, Smallest};
use memmanager::{Heap, LinkStyle, MAP_SIZE, TunedMemory};

use crate::arguments::Arguments;
use crate::status::Status;
use crate::trace_input::{Source, TraceInput};
use crate::{assignment, output};

pub fn replay(source: Source<'_>, arguments: &Arguments) -> Result<Status> {
    let mut input = TraceInput::new(source, arguments.lenient);
    if let Some(path) = &arguments.map {
        return apply_to_map(&input, path, arguments);
    }
    let policies = arguments.policy.each();
    let smallest = arguments.smallest.then(|| find_smallest(&mut input, arguments)).transpose()?;
    let heap_size =
        arguments.heap_size.or(smallest.as_ref().and_then(|sizes| sizes.heaps.under_all));
    let mut report = if let Some(size) = heap_size {
        let replays =
            policies.iter().map(|&policy| Ok(Replay::new(Heap::new(size)?, policy, false)));
        let place = format!("a 32-bit heap of {}", spell_size(size));
        run(&input, &mut replays.collect::<Result<Vec<_>>>()?, &place, None, arguments)?
    } else {
        let mut replays: Vec<_> =
            policies.iter().map(|&policy| Replay::new(TunedMemory::new(), policy, false)).collect();
        run(&input, &mut replays, "a new 64 KB memory", Some(LinkStyle::Chunk), arguments)?
    };
    if report.has_failures() {
        let too_small = saturate(report.peak_demand).max(heap_size.unwrap_or(MAP_SIZE));
        let advice = match &smallest {
            Some(sizes) => Some(sizes.heaps.under_all.map_or(Advice::Never, Advice::Suffices)),
            None if input.can_reopen() => input
                .spool(None)
                .ok()
                .and_then(|mut spool| sizing::advise(&mut spool, policies).ok()),
            None => None,
        };
        report.advice = Some(advice.unwrap_or(Advice::lower_bound(too_small)));
    }
    report.notes.extend(smallest.iter().filter_map(Smallest::assumption));
    report.smallest = smallest;
    output::print(report.render(arguments.json))?;
    Ok(Status::done_if(!report.has_failures()))
}

fn find_smallest(input: &mut TraceInput<'_>, arguments: &Arguments) -> Result<Smallest> {
    let (spool, policies) = (&mut input.spool(arguments.align)?, arguments.policy.each());
    let heaps = sizing::smallest_heaps(spool, policies);
    let both = heaps.and_then(|heaps| {
        Ok(Smallest {
            heaps,
            guesses: spool.guesses,
            global_heap: sizing::smallest_global_heap(spool)?,
        })
    });
    both.context("cannot search for the smallest heap")
}

fn apply_to_map(input: &TraceInput<'_>, path: &Path, arguments: &Arguments) -> Result<Status> {
    let mut applied = false;
    assignment::rewrite(path, output::print, |image| {
        let map = Map::from_image(image).map_err(|cause| cause.at(path))?;
        let mut replays =
            [Replay::new(TunedMemory::from(&*map.memory), arguments.one_policy(), true)];
        let report = run(input, &mut replays, &shown(path), Some(map.links), arguments)?;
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
    input: &TraceInput<'_>,
    replays: &mut [Replay<A, F>],
    place: &str,
    links: Option<LinkStyle>,
    arguments: &Arguments,
) -> Result<ReplayReport> {
    let title = format!("{} on {place}", input.name());
    let mut trace = input.open("replaying")?;
    let unit = trace.unit;
    let mut recorder = arguments
        .html
        .as_ref()
        .map(|_| Recorder::new(&title, unit, links, arguments.steps.clone()));
    while let Some(step) = trace.next() {
        let step = step.with_context(|| input.name())?;
        if matches!(step.action, Action::Hold { alignment: Some(alignment), .. } if alignment > A::GRAIN as u64)
        {
            trace.tally(Oddity::AlignmentIgnored);
        }
        match &mut recorder {
            Some(recorder) => recorder.apply(step, replays).with_context(|| input.name())?,
            None => replays.iter_mut().for_each(|replay| _ = replay.apply(step)),
        }
    }
    let (mut notes, leaks, peak_demand) = (trace.notes(), trace.leaks(), trace.peak_demand());
    drop(trace);
    if let Some((destination, recorder)) = arguments.html.as_ref().zip(recorder) {
        let page = recorder.finish(replays).with_context(|| input.name())?;
        output::write_page(
            destination,
            page,
            &[input.path(), arguments.map.as_deref()],
            arguments.force,
        )?;
    }

    let is_empty = (replays[0].score.operations == 0).then(|| "the trace has no operations".into());
    notes.extend(is_empty);
    notes.iter().for_each(|note| output::note(format_args!("{}: {note}", input.name())));
    let scores = replays.iter().map(|replay| replay.score).collect();
    Ok(ReplayReport {
        title,
        unit,
        scores,
        leaks,
        notes,
        peak_demand,
        advice: None,
        smallest: None,
    })
}
