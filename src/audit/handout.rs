//! Finds the traces that a course's handout lists in its config.h.

use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::toolchain::c_text::{self, Code};
use crate::input::text::{printable, shown};

/// Returns the path of each trace, in the order of the list. A handout with no such list has none.
///
/// # Errors
/// If the handout is not a folder, or if a trace that it lists is missing.
pub fn handout_traces(handout: &Path) -> io::Result<Vec<PathBuf>> {
    handout.read_dir()?;
    let config = match c_text::read(&handout.join("config.h")) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        bytes => Code::of(joined_lines(&bytes?).as_bytes()),
    };
    // TRACEDIR is often a path on the course's own machine, so it is only one of the places to look.
    let mut folders = vec![handout.join("traces"), handout.to_owned()];
    if let Some(named) = strings_of(&config, "TRACEDIR").first() {
        folders.insert(0, handout.join(named).components().collect());
    }

    let mut traces = Vec::new();
    for name in strings_of(&config, "DEFAULT_TRACEFILES") {
        let Some(path) = folders.iter().map(|folder| folder.join(name)).find(|path| path.is_file())
        else {
            let message = format!(
                "its config.h lists the trace {}, which is missing. Put it into {}",
                printable(name),
                shown(&handout.join("traces"))
            );
            return Err(io::Error::new(ErrorKind::NotFound, message));
        };
        traces.push(path);
    }
    Ok(traces)
}

/// Joins each line that ends in a backslash to the next, as a compiler does before all else.
fn joined_lines(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes).replace("\r\n", "\n").replace('\r', "\n");
    let mut joined = String::new();
    for line in text.lines() {
        match line.trim_end().strip_suffix('\\') {
            Some(start) => joined += start,
            None => joined += &format!("{line}\n"),
        }
    }
    joined
}

/// The string literals in a macro's value.
fn strings_of<'a>(config: &'a Code, name: &str) -> Vec<&'a str> {
    config.macro_value(name).unwrap_or_default().split('"').skip(1).step_by(2).collect()
}
