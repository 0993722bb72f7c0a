//! `--replay` and `--ops`: picks the memory, runs the trace on it, and prints the report.

use std::path::Path;

use anyhow::{Context, Result};
use memmanager::input::numbers::saturate;
use memmanager::input::text::{shown, spell_size};
use memmanager::maps::Map;
use memmanager::replay::simulation::{Bytes, Finder, Replay};
use memmanager::replay::sizing::{self, Advice};
use memmanager::replay::{Action, Note, NoteKind};
use memmanager::report::Report;
use memmanager::report::html::PageRecorder;
use memmanager::report::replay::{ReplayReport, SmallestSizes};
use memmanager::{Heap, LinkStyle, MAP_SIZE, Policy, TunedMemory};

use crate::arguments::Arguments;
use crate::status::Status;
use crate::trace_input::{TraceInput, TraceSource};
use crate::{assignment, output};

pub fn replay(source: TraceSource<'_>, arguments: &Arguments) -> Result<Status> {
    let mut input = TraceInput::new(source, arguments.lenient);
    if let Some(path) = &arguments.map {
        return apply_to_map(&input, path, arguments);
    }
    let smallest =
        if arguments.smallest { Some(find_smallest(&mut input, arguments)?) } else { None };
    let smallest_heap = smallest.as_ref().and_then(|sizes| sizes.heaps.under_all);
    let heap_size = arguments.heap_size.or(smallest_heap);
    let mut report = run_on_new_memory(&input, heap_size, arguments)?;
    if report.has_failures() {
        let too_small = saturate(report.peak_demand).max(heap_size.unwrap_or(MAP_SIZE));
        report.advice = Some(if arguments.smallest {
            smallest_heap.map_or(Advice::Never, Advice::Suffices)
        } else {
            search_for_advice(&mut input, arguments.policy.each())
                .unwrap_or(Advice::lower_bound(too_small))
        });
    }
    if let Some(text) = smallest.as_ref().and_then(SmallestSizes::alignment_note) {
        report.notes.push(Note { text, is_caveat: false });
    }
    report.smallest = smallest;
    output::print(report.render(arguments.json))?;
    Ok(Status::done_if(!report.has_failures()))
}

fn find_smallest(input: &mut TraceInput<'_>, arguments: &Arguments) -> Result<SmallestSizes> {
    const CONTEXT: &str = "cannot search for the smallest heap";
    let spool = &mut input.spool(arguments.align)?;
    Ok(SmallestSizes {
        heaps: sizing::smallest_heaps(spool, arguments.policy.each()).context(CONTEXT)?,
        global_heaps: sizing::smallest_global_heaps(spool).context(CONTEXT)?,
        assumed_alignments: spool.assumed_alignments,
    })
}

/// Reads the trace again to find a heap size that works. Returns `None` if the trace was a pipe,
/// which cannot be read twice, or if the search fails.
fn search_for_advice(input: &mut TraceInput<'_>, policies: &[Policy]) -> Option<Advice> {
    if !input.can_reopen() {
        return None;
    }
    let mut spool = input.spool(None).ok()?;
    sizing::advise(&mut spool, policies).ok()
}

/// Gives each policy an empty memory: a 32-bit heap of `heap_size` bytes, or else a 64 KB memory.
fn run_on_new_memory(
    input: &TraceInput<'_>,
    heap_size: Option<usize>,
    arguments: &Arguments,
) -> Result<ReplayReport> {
    let policies = arguments.policy.each();
    if let Some(size) = heap_size {
        let mut replays = Vec::new();
        for &policy in policies {
            replays.push(Replay::new(Heap::new(size)?, policy, false));
        }
        let memory_name = format!("a 32-bit heap of {}", spell_size(size));
        run(input, &mut replays, &memory_name, None, arguments)
    } else {
        let mut replays: Vec<_> =
            policies.iter().map(|&policy| Replay::new(TunedMemory::new(), policy, false)).collect();
        run(input, &mut replays, "a new 64 KB memory", Some(LinkStyle::Chunk), arguments)
    }
}

/// Runs the trace on a map file, and saves the result only if no request failed.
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

/// Reads the trace once, and applies each step to all of the replays. It also prints the notes, and
/// writes the `--html` page. `links` is the style in which the page shows a 64 KB memory's links.
fn run<A: Bytes, F: Finder<A>>(
    input: &TraceInput<'_>,
    replays: &mut [Replay<A, F>],
    memory_name: &str,
    links: Option<LinkStyle>,
    arguments: &Arguments,
) -> Result<ReplayReport> {
    let title = format!("{} on {memory_name}", input.name());
    let mut trace = input.open("replaying")?;
    let mut recorder = None;
    if arguments.html.is_some() {
        recorder = Some(PageRecorder::new(&title, trace.unit, links, arguments.steps.clone()));
    }
    while let Some(step) = trace.next() {
        let step = step.with_context(|| input.name())?;
        if let Action::Hold { alignment: Some(alignment), .. } = step.action
            && alignment > A::GRAIN as u64
        {
            trace.add_note(NoteKind::AlignmentIgnored);
        }
        if let Some(recorder) = &mut recorder {
            recorder.apply(step, replays).with_context(|| input.name())?;
        } else {
            for replay in replays.iter_mut() {
                replay.apply(step);
            }
        }
    }
    let mut report = ReplayReport {
        title: title.clone(),
        unit: trace.unit,
        scores: replays.iter().map(|replay| replay.score).collect(),
        leaks: trace.leaks(),
        notes: trace.notes(),
        peak_demand: trace.peak_demand(),
        advice: None,
        smallest: None,
    };
    // Dropping the trace clears its progress bar, which must be gone before a note is printed.
    drop(trace);

    if let Some(destination) = &arguments.html
        && let Some(recorder) = recorder
    {
        let page = recorder.finish(replays).with_context(|| input.name())?;
        let inputs = [input.path(), arguments.map.as_deref()];
        output::write_page(destination, &page.render(), &inputs, arguments.force)?;
    }
    if replays[0].score.operations == 0 {
        report.notes.push(Note { text: "the trace has no operations".into(), is_caveat: false });
    }
    for note in &report.notes {
        output::note(format_args!("{}: {}", input.name(), note.text));
    }
    Ok(report)
}
