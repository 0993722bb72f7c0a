//! The commands that explain a map, or find what is wrong with one.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use memmanager::LinkStyle;
use memmanager::command::mapfile::{self, Cause, Map};
use memmanager::command::report::Report;
use memmanager::command::report::check::CheckReport;
use memmanager::command::report::diff::DiffReport;
use memmanager::command::report::extract::ExtractReport;
use memmanager::command::report::html::Page;
use memmanager::command::report::repair::RepairReport;
use memmanager::command::report::statistics::StatisticsReport;
use memmanager::command::text::shown;
use memmanager::command::{diff, dump};

use crate::arguments::Arguments;
use crate::status::Status;
use crate::{maps, output};

pub fn statistics(path: &Path, arguments: &Arguments) -> Result<Status> {
    let map = Map::load(path)?;
    if let Some(destination) = &arguments.html {
        let page = Page::of_map(&shown(path), &map.memory, map.links);
        output::write_page(destination, page, &[Some(path)], arguments.force)?;
    }
    let report = StatisticsReport { path, map: &map, colour: output::wants_colour() };
    output::print(report.render(arguments.json))?;
    Ok(Status::Done)
}

/// Each report is printed and dropped before the next map is read, so any number of maps will do.
pub fn check(paths: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    let (mut sound, mut any_unreadable) = (0, false);
    for (index, path) in paths.iter().enumerate() {
        let report = CheckReport::of(path);
        if let (Some(destination), Ok(map)) = (&arguments.html, &report.outcome) {
            let page = Page::of_checked(&shown(path), map);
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
        !mapfile::is_same_file(path, destination),
        "{}: the map would replace its own dump; give -e another name",
        shown(path)
    );
    let pick = arguments.pointer.as_ref().map(|pointer| pointer.value as u64);
    let heap = dump::read(path)
        .and_then(|dump| dump::extract(&dump, pick))
        .with_context(|| shown(path))?;
    mapfile::store_map(destination, &heap.image, arguments.force)?;
    output::print(
        ExtractReport { dump: path, output: destination, heap: &heap }.render(arguments.json),
    )?;
    heap.notes.iter().for_each(|note| output::note(format_args!("{}: {note}", shown(path))));
    Ok(Status::Done)
}

pub fn repair(path: &Path, destination: &Path, arguments: &Arguments) -> Result<Status> {
    maps::copy(path, destination, arguments.force, |image| {
        // Its tags are all there, and would be thrown away as unreadable.
        if let Err(cause @ Cause::BigEndian) = Map::from_image(image) {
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
