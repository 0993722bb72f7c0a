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

/// A dump may hold several heaps, and `-p` picks one by its start. Without `-p`, there must be only one.
fn pick(arguments: &Arguments) -> Pick {
    arguments.pointer.as_ref().map_or(Pick::Only, |pointer| Pick::Start(pointer.value as u64))
}

/// Fails with a usage error if `-p` was given. `-s` and `--check` call this when the file turns out to
/// be a map, because they use `-p` only to pick one of a dump's heaps.
fn refuse_pick(arguments: &Arguments) -> Result<()> {
    if arguments.pointer.is_some() {
        let message = "--pointer cannot be used with a map here: it picks one of a dump's heaps";
        return Err(usage::error(message).into());
    }
    Ok(())
}

pub fn statistics(path: &Path, arguments: &Arguments) -> Result<Status> {
    let title = shown(path);
    let colour = output::wants_colour();
    let mut page = None;
    let text = match map_or_dump::open(path, pick(arguments)).map_err(|cause| cause.at(path))? {
        MapOrDump::Map { map, .. } => {
            refuse_pick(arguments)?;
            let map = map.map_err(|cause| cause.at(path))?;
            if arguments.html.is_some() {
                page = Some(Page::of_map(&title, &map.memory, map.links));
            }
            StatisticsReport { path, map: &map, colour }.render(arguments.json)
        }
        MapOrDump::Dump(heap) => {
            if let Some(first) = heap.findings.first() {
                return Err(Cause::DamagedDump(first.message.clone()).at(path).into());
            }
            let text = DumpReport { path, heap: &heap, colour }.render(arguments.json);
            if arguments.html.is_some() {
                page = Some(Page::of_check_result(&title, &CheckResult::of_dump(heap)));
            }
            text
        }
    };
    if let Some(destination) = &arguments.html
        && let Some(page) = page
    {
        output::write_page(destination, &page.render(), &[Some(path)], arguments.force)?;
    }
    output::print(text)?;
    Ok(Status::Done)
}

/// Prints a region's bytes. A map must be sound. Damage in a dump gives only a warning, because a
/// user needs the data most when the heap is damaged.
pub fn read(path: &Path, pointer: &Number) -> Result<Status> {
    let heap = match map_or_dump::open(path, Pick::Around(pointer.value as u64))
        .map_err(|cause| cause.at(path))?
    {
        MapOrDump::Map { map, .. } => {
            return assignment::read(path, &map.map_err(|cause| cause.at(path))?.memory, pointer);
        }
        MapOrDump::Dump(heap) => heap,
    };
    let address = pointer.value;
    let name = shown(path);
    let place = match heap.chunks().find(|chunk| (chunk.start..chunk.end()).contains(&address)) {
        Some(chunk) if chunk.in_use && [chunk.start, chunk.address.0].contains(&address) => {
            if let Some(first) = heap.findings.first() {
                output::note(format_args!("{name}: the heap is damaged: {}", first.message));
            }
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

/// Reports the faults of each map or dump. Each report is printed before the next file is read, so that
/// only one is in memory at a time. That is why the outer braces of the JSON are printed by hand.
pub fn check(paths: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    let mut sound = 0;
    let mut any_unreadable = false;
    for (index, path) in paths.iter().enumerate() {
        let report = CheckReport::of(path, pick(arguments));
        if let Ok(CheckResult { kind: MemoryKind::Map(_), .. }) = report.outcome {
            refuse_pick(arguments)?;
        }
        if let Some(destination) = &arguments.html
            && let Ok(map) = &report.outcome
        {
            let page = Page::of_check_result(&shown(path), map);
            output::write_page(destination, &page.render(), &[Some(path)], arguments.force)?;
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
    if any_unreadable {
        return Ok(Status::Io);
    }
    Ok(if all_sound { Status::Done } else { Status::BadInput })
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
    for note in &heap.notes {
        output::note(format_args!("{}: {note}", shown(path)));
    }
    Ok(Status::Done)
}

pub fn repair(path: &Path, destination: &Path, arguments: &Arguments) -> Result<Status> {
    assignment::copy(path, destination, arguments.force, |image| {
        // A big-endian map and a dump are not damaged maps. A repair would destroy their tags.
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
