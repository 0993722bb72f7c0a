//! Where results go: standard output, standard error, and the file of `--html`.

use std::io::{self, ErrorKind, IsTerminal, Write};
use std::path::Path;

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use memmanager::MAP_SIZE;
pub use memmanager::input::text::note;
use memmanager::input::text::shown;
use memmanager::maps;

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

/// Writes the `--html` page. Without `force`, an existing file is replaced only if it is empty, or if it
/// is named `.html` or `.htm` and does not have a map's length. Even with `force`, the page never
/// replaces one of the `inputs` that it was made from.
pub fn write_page(path: &Path, page: &str, inputs: &[Option<&Path>], force: bool) -> Result<()> {
    let is_input = inputs.iter().flatten().any(|input| maps::is_same_file(input, path));
    ensure!(
        !is_input,
        "{}: the page would replace its own input; give --html another name",
        shown(path)
    );

    let named_as_page = path
        .extension()
        .is_some_and(|ending| ["html", "htm"].iter().any(|page| ending.eq_ignore_ascii_case(page)));
    let guard = |length: u64| {
        if named_as_page && length != MAP_SIZE as u64 { Ok(()) } else { Err("an .html page") }
    };
    Ok(maps::store(path, page.as_bytes(), force, guard)?)
}
