//! Where results go: standard output, standard error, and the files of `--html` and `--csv`.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use memmanager::MAP_SIZE;
use memmanager::input::text::shown;
use memmanager::maps;
pub use memmanager::notice::note;
use memmanager::report::gradebook::Gradebook;

/// Writes to standard output. It is no error if the reader, such as `head`, has closed the pipe.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let is_closed = |error: &anyhow::Error| {
        error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == ErrorKind::BrokenPipe)
    };
    match print_or_fail(bytes) {
        Err(error) if is_closed(&error) => Ok(()),
        outcome => outcome,
    }
}

/// Like `print`, for an answer that must not be lost: here a closed pipe is an error too.
pub fn print_or_fail(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
        .context("cannot write to standard output")
}

pub fn wants_colour() -> bool {
    let is_unset = |name: &str| std::env::var_os(name).is_none_or(|value| value.is_empty());
    io::stdout().is_terminal()
        && is_unset("NO_COLOR")
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// A progress bar on standard error. It is drawn only if that is a terminal.
pub fn progress_bar(length: u64) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}")
        .expect("a valid template");
    ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear)
}

/// Writes the `--html` page, if `check_page` allows that.
pub fn write_page(path: &Path, page: &str, inputs: &[Option<&Path>], force: bool) -> Result<()> {
    check_page(path, inputs, force)?;
    Ok(maps::store(path, page.as_bytes(), force, |length| page_guard(path, length))?)
}

/// Without `force`, a page replaces an existing file only if that is empty, or if it is named `.html`
/// or `.htm` and does not have a map's length. Even with `force`, the page never replaces one of the
/// `inputs` that it is made from.
pub fn check_page(path: &Path, inputs: &[Option<&Path>], force: bool) -> Result<()> {
    let is_input = inputs.iter().flatten().any(|input| maps::is_same_file(input, path));
    ensure!(
        !is_input,
        "{}: the page would replace its own input; give --html another name",
        shown(path)
    );
    Ok(maps::check_store(path, force, |length| page_guard(path, length))?)
}

fn page_guard(path: &Path, length: u64) -> Result<(), &'static str> {
    let named_as_page = path
        .extension()
        .is_some_and(|ending| ["html", "htm"].iter().any(|page| ending.eq_ignore_ascii_case(page)));
    if named_as_page && length != MAP_SIZE as u64 { Ok(()) } else { Err("an .html page") }
}

/// Writes the `--csv` file, if `check_gradebook` allows that.
pub fn write_gradebook(path: &Path, gradebook: Gradebook, force: bool) -> Result<()> {
    Ok(maps::store(path, &gradebook.into_bytes()?, force, |_| gradebook_guard(path))?)
}

/// Without `force`, a gradebook replaces only an empty file or an earlier gradebook.
pub fn check_gradebook(path: &Path, force: bool) -> Result<()> {
    Ok(maps::check_store(path, force, |_| gradebook_guard(path))?)
}

fn gradebook_guard(path: &Path) -> Result<(), &'static str> {
    let mut start = Vec::new();
    let read = File::open(path).and_then(|file| file.take(100).read_to_end(&mut start));
    if read.is_ok() && Gradebook::is_start_of_one(&start) {
        Ok(())
    } else {
        Err("a gradebook of ours")
    }
}
