//! The commands that explain a map, or find what is wrong with one.

use std::path::{Path, PathBuf};

use anyhow::Result;
use memmanager::LinkStyle;
use memmanager::command::diff;
use memmanager::command::mapfile::{Cause, Map};
use memmanager::command::report::Report;
use memmanager::command::report::check::CheckReport;
use memmanager::command::report::diff::DiffReport;
use memmanager::command::report::html::Page;
use memmanager::command::report::repair::RepairReport;
use memmanager::command::report::statistics::StatisticsReport;
use memmanager::command::text::shown;

use crate::arguments::Arguments;
use crate::status::Status;
use crate::{maps, output};

pub fn statistics(path: &Path, arguments: &Arguments) -> Result<Status> {
    let map = Map::load(path)?;
    if let Some(destination) = &arguments.html {
        let page = Page::new(&shown(path), &map.memory, Some(map.links), &[]);
        output::write_page(destination, page, &[Some(path)], arguments.force)?;
    }
    let report = StatisticsReport { path, map: &map, colour: output::wants_colour() };
    output::print(report.render(arguments.json))?;
    Ok(Status::Done)
}

pub fn check(paths: &[PathBuf], arguments: &Arguments) -> Result<Status> {
    let report = CheckReport::of(paths.iter().map(PathBuf::as_path));
    output::print(report.render(arguments.json))?;
    let mut status = if report.all_sound() { Status::Done } else { Status::BadInput };
    for (path, cause) in report.unreadable() {
        output::note(format_args!("{}: {cause}", shown(path)));
        status = Status::Io;
    }
    Ok(status)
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
