//! The commands that explain a map or a dump, or find what is wrong with one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use memmanager::LinkStyle;
use memmanager::dump;
use memmanager::dump::Pick;
use memmanager::input::text::shown;
use memmanager::maps::check::{CheckResult, MemoryKind};
use memmanager::maps::diff;
use memmanager::maps::map_or_dump::{self, MapOrDump};
use memmanager::maps::{self, Cause, Map};
use memmanager::report::Report;
use memmanager::report::check::CheckReport;
use memmanager::report::diff::DiffReport;
use memmanager::report::dump::DumpReport;
use memmanager::report::extract::ExtractReport;
use memmanager::report::html::Page;
use memmanager::report::repair::RepairReport;
use memmanager::report::statistics::StatisticsReport;

use crate::arguments::Arguments;
use crate::status::Status;
use crate::values::Number;
use crate::{assignment, output, usage};

fn pick(arguments: &Arguments) -> Pick {
    arguments.pointer.as_ref().map_or(Pick::Only, |pointer| Pick::Start(pointer.value as u64))
}

fn refuse_pick(arguments: &Arguments) -> Result<()> {
    let misuse =
        || usage::error("--pointer cannot be used with a map here: it picks one of a dump's heaps");
    arguments.pointer.as_ref().map_or(Ok(()), |_| Err(misuse().into()))
}

pub fn statistics(path: &Path, arguments: &Arguments) -> Result<Status> {
    let (title, colour) = (shown(path), output::wants_colour());
    let (text, page) =
        match map_or_dump::open(path, pick(arguments)).map_err(|cause| cause.at(path))? {
            MapOrDump::Map(_, map) => {
                refuse_pick(arguments)?;
                let map = map.map_err(|cause| cause.at(path))?;
                let page =
                    arguments.html.as_ref().map(|_| Page::of_map(&title, &map.memory, map.links));
                (StatisticsReport { path, map: &map, colour }.render(arguments.json), page)
            }
            MapOrDump::Dump(heap) => {
                if let Some(first) = heap.findings.first() {
                    return Err(Cause::DamagedDump(first.message.clone()).at(path).into());
                }
                let text = DumpReport { path, heap: &heap, colour }.render(arguments.json);
                (
                    text,
                    arguments
                        .html
                        .as_ref()
                        .map(|_| Page::of_check_result(&title, &CheckResult::of_dump(heap))),
                )
            }
        };
    if let Some((destination, page)) = arguments.html.as_ref().zip(page) {
        output::write_page(destination, page, &[Some(path)], arguments.force)?;
    }
    output::print(text)?;
    Ok(Status::Done)
}

/// A damaged heap is read all the same, since that is when its data is wanted.
pub fn read(path: &Path, pointer: &Number) -> Result<Status> {
    let heap = match map_or_dump::open(path, Pick::Around(pointer.value as u64))
        .map_err(|cause| cause.at(path))?
    {
        MapOrDump::Map(_, map) => {
            return assignment::read(path, &map.map_err(|cause| cause.at(path))?.memory, pointer);
        }
        MapOrDump::Dump(heap) => heap,
    };
    let (address, name) = (pointer.value, shown(path));
    let place = match heap.chunks().find(|chunk| (chunk.start..chunk.end()).contains(&address)) {
        Some(chunk) if chunk.in_use && [chunk.start, chunk.address.0].contains(&address) => {
            heap.findings.first().inspect(|first| {
                output::note(format_args!("{name}: the heap is damaged: {}", first.message))
            });
            output::print(
                heap.snapshot.bytes_at(chunk.address.0, chunk.capacity).unwrap_or_default(),
            )?;
            return Ok(Status::Done);
        }
        Some(chunk) if chunk.in_use => format!("inside the region at {:#x}", chunk.address.0),
        Some(_) => "free".into(),
        None => format!("in no chunk that can be read, of {}", MemoryKind::Dump(heap.site)),
    };
    bail!("{name}: cannot read {pointer}: it is {place}")
}

/// Each report is printed and dropped before the next map is read, so any number of maps will do.
pub fn check(paths: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    let (mut sound, mut any_unreadable) = (0, false);
    for (index, path) in paths.iter().enumerate() {
        let report = CheckReport::of(path, pick(arguments));
        if let Ok(CheckResult { kind: MemoryKind::Map(_), .. }) = report.outcome {
            refuse_pick(arguments)?;
        }
        if let (Some(destination), Ok(map)) = (&arguments.html, &report.outcome) {
            let page = Page::of_check_result(&shown(path), map);
            output::write_page(destination, page, &[Some(path)], arguments.force)?;
        }
        output::print(if arguments.json {
            let opening = if index == 0 { "{\n  \"maps\": [" } else { "," };
            opening.to_owned() + &format!("\n{:#}", report.json()).replace('\n', "\n    ")
        } else {
            report.to_string()
        })?;
        sound += usize::from(report.is_sound());
        if let Some(cause) = report.outcome.err().filter(|cause| !cause.is_bad_map()) {
            output::note(format_args!("{}: {cause}", shown(path)));
            any_unreadable = true;
        }
    }
    let all_sound = sound == paths.len();
    if arguments.json {
        output::print(format!("\n  ],\n  \"sound\": {all_sound}\n}}\n"))?;
    } else if paths.len() > 1 {
        output::print(format!("{sound} of {} maps are sound\n", paths.len()))?;
    }
    Ok(match (any_unreadable, all_sound) {
        (true, _) => Status::Io,
        (_, true) => Status::Done,
        _ => Status::BadInput,
    })
}

pub fn extract(path: &Path, destination: &Path, arguments: &Arguments) -> Result<Status> {
    ensure!(
        !maps::is_same_file(path, destination),
        "{}: the map would replace its own dump; give -e another name",
        shown(path)
    );
    let pick = arguments.pointer.as_ref().map(|pointer| pointer.value as u64);
    let heap = dump::read(path)
        .and_then(|dump| dump::extract(&dump, pick))
        .with_context(|| shown(path))?;
    maps::store_map(destination, &heap.image, arguments.force)?;
    output::print(
        ExtractReport { dump: path, output: destination, heap: &heap }.render(arguments.json),
    )?;
    heap.notes.iter().for_each(|note| output::note(format_args!("{}: {note}", shown(path))));
    Ok(Status::Done)
}

pub fn repair(path: &Path, destination: &Path, arguments: &Arguments) -> Result<Status> {
    assignment::copy(path, destination, arguments.force, |image| {
        // Their tags are all there, and would be thrown away as unreadable.
        if let Err(cause @ (Cause::BigEndian | Cause::IsDump)) = Map::from_image(image) {
            return Err(cause.at(path).into());
        }
        let links = LinkStyle::detect(image);
        let report =
            RepairReport { output: destination, links, changes: memmanager::repair(image) };
        Ok(report.render(arguments.json))
    })
}

pub fn diff(a: &Path, b: &Path, arguments: &Arguments) -> Result<Status> {
    let differences = diff::differences(&Map::load(a)?.memory, &Map::load(b)?.memory);
    let report = DiffReport { paths: [a, b], differences };
    output::print(report.render(arguments.json))?;
    Ok(Status::done_if(report.differences.is_empty()))
}
