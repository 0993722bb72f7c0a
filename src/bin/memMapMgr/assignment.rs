//! The commands that make, copy and change a map. The file is named after the CMPT201 assignment,
//! which asks for most of them. An `image` here is the raw bytes of a map file.

use std::io::Read;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use memmanager::input;
use memmanager::input::text::{excerpt, quoted, shown};
use memmanager::maps::edit;
use memmanager::maps::{self, LockedFile, Map};
use memmanager::report::statistics::one_line;
use memmanager::{Address, MAP_SIZE, Memory};

use crate::arguments::Arguments;
use crate::output;
use crate::status::Status;
use crate::values::Number;

/// Builds the image of an empty map, which needs 128 KB of stack. If this function were inlined, every
/// command would spend time touching those stack pages, even one that makes no map.
#[inline(never)]
fn new_map(arguments: &Arguments) -> Box<[u8; MAP_SIZE]> {
    Box::new(Memory::new().to_bytes(arguments.links.unwrap_or_default()))
}

pub fn create(path: &Path, arguments: &Arguments) -> Result<Status> {
    maps::store_map(path, &new_map(arguments), arguments.force)?;
    Ok(Status::Done)
}

pub fn import(path: &Path, arguments: &Arguments) -> Result<Status> {
    let summarise = |map: &Map| one_line(path, map) + "\n";
    let Some(destination) = &arguments.export else {
        output::print(summarise(&Map::load(path)?))?;
        return Ok(Status::Done);
    };
    copy(path, destination, arguments.force, |image| {
        let map = Map::from_image(image).map_err(|cause| cause.at(path))?;
        map.export(image, arguments.links);
        Ok(summarise(&map))
    })
}

/// Handles `-e` without `-i`. No map was imported, so there is nothing to export. An existing file is
/// therefore only checked, never overwritten, and a missing file is created as a new map.
pub fn export(path: &Path, arguments: &Arguments) -> Result<Status> {
    let outcome = if maps::create_new(path, &*new_map(arguments))? {
        "did not exist, so it now holds a new map"
    } else {
        Map::load(path)?;
        "is a sound map, and was left as it is"
    };
    output::note(format_args!(
        "{} {outcome}. Memory does not outlive a run: to export one map to another, use -i A -e B, as in\n  memMapMgr -i {} -e copy.map",
        shown(path),
        quoted(path)
    ));
    Ok(Status::Done)
}

pub fn allocate(path: &Path, size: &Number, arguments: &Arguments) -> Result<Status> {
    change(path, arguments, |memory| {
        let address = edit::allocate(memory, size.value, arguments.one_policy())
            .with_context(|| format!("cannot allocate {size} bytes"))?;
        Ok(format!("{address}\n"))
    })
}

pub fn free(path: &Path, pointer: &Number, arguments: &Arguments) -> Result<Status> {
    change(path, arguments, |memory| {
        edit::free(memory, region(memory, pointer, "free")?)?;
        Ok(String::new())
    })
}

pub fn resize(
    path: &Path,
    pointer: &Number,
    size: &Number,
    arguments: &Arguments,
) -> Result<Status> {
    change(path, arguments, |memory| {
        let old = region(memory, pointer, "resize")?;
        let address = edit::resize(memory, old, size.value, arguments.one_policy())
            .with_context(|| format!("cannot resize the region at {old} to {size} bytes"))?;
        Ok(format!("{address}\n"))
    })
}

pub fn write(path: &Path, pointer: &Number, arguments: &Arguments) -> Result<Status> {
    let mut data = arguments.text.as_ref().map_or(Vec::new(), |text| text.as_bytes().into());
    if let Some(source) = &arguments.from {
        // No region holds as much as a whole map, so the rest of a longer file need not be read.
        input::open_stream(source)
            .and_then(|(file, _)| file.take(MAP_SIZE as u64).read_to_end(&mut data))
            .with_context(|| shown(source))?;
    }
    change(path, arguments, |memory| {
        let address = region(memory, pointer, "write to")?;
        let or_more = if data.len() == MAP_SIZE { " or more" } else { "" };
        memory
            .write(address, &data)
            .with_context(|| format!("cannot write {}{or_more} bytes at {address}", data.len()))?;
        Ok(String::new())
    })
}

pub fn read(path: &Path, memory: &Memory, pointer: &Number) -> Result<Status> {
    let address = region(memory, pointer, "read").with_context(|| shown(path))?;
    output::print(memory.read(address)?)?;
    Ok(Status::Done)
}

/// The region in use that `-p` names. `verb` goes into the error, as in "cannot free 74".
fn region(memory: &Memory, pointer: &Number, verb: &str) -> Result<Address> {
    edit::region_at(memory, pointer.value)
        .map_err(|place| anyhow!("cannot {verb} {pointer}: it is {place}"))
}

/// Changes a sound map, and prints what `action` returns.
fn change(
    path: &Path,
    arguments: &Arguments,
    action: impl FnOnce(&mut Memory) -> Result<String>,
) -> Result<Status> {
    // A closed pipe is an error here, since nobody could free a new region whose address was lost.
    rewrite(path, output::print_or_fail, |image| {
        let mut map = Map::from_image(image).map_err(|cause| cause.at(path))?;
        let answer = action(&mut map.memory).with_context(|| shown(path))?;
        map.export(image, arguments.links);
        Ok(answer)
    })
}

/// Locks a map file, lets `action` change its bytes, and prints the text that `action` returns.
pub fn rewrite(
    path: &Path,
    print: fn(String) -> Result<()>,
    action: impl FnOnce(&mut [u8; MAP_SIZE]) -> Result<String>,
) -> Result<Status> {
    let mut file = LockedFile::open(path)?;
    let original = file.read()?;
    let mut image = original.clone();
    let answer = action(&mut image)?;
    if image != original {
        file.replace(&*image)?;
    }
    let printed = print(answer.clone());
    // A command that fails must leave the map as it was, so the change is taken back.
    if let Err(error) = &printed
        && image != original
    {
        file.replace(&*original).with_context(|| {
            format!("{error:#}. The map has changed, and the answer was `{}`, since taking it back failed too", excerpt(&answer))
        })?;
    }
    printed.map(|()| Status::Done)
}

/// Like `rewrite`, but the result goes to `destination`, which may be `source` itself.
pub fn copy(
    source: &Path,
    destination: &Path,
    force: bool,
    action: impl FnOnce(&mut [u8; MAP_SIZE]) -> Result<String>,
) -> Result<Status> {
    if maps::is_same_file(source, destination) {
        return rewrite(destination, output::print, action);
    }
    let mut image = maps::read(source)?;
    let answer = action(&mut image)?;
    maps::store_map(destination, &image, force)?;
    output::print(answer)?;
    Ok(Status::Done)
}
