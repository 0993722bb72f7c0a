//! Writes a file for each finding, for `--keep`, so that the user can run it under a debugger.
//!
//! In go the findings and a folder. A program's finding becomes a shell script, written here. A
//! source's finding becomes a C program and a script that builds it, written in `programs.rs`.
//! `portable.rs` copies the files that those scripts need.
//! No file is replaced, apart from those that an earlier audit left.

mod portable;
pub mod programs;

use std::ffi::OsStr;
use std::fs::{self, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use super::model::finding::Finding;
use crate::input::text::shown;

/// The first line of every kept file has this mark. A later audit removes only the files that have it.
const MARK: &str = "Kept by memMapMgr --audit";

/// Writes each finding of a program as a shell script. `program` is its path as a shell finds it.
pub fn keep_scripts(program: &Path, findings: &mut [Finding], folder: &Path) -> io::Result<()> {
    prepare(folder)?;
    // A shell would take a path that starts with a dash for an option.
    let starts_with_dash = program.as_os_str().as_bytes().starts_with(b"-");
    let program = if starts_with_dash { Path::new(".").join(program) } else { program.into() };
    for (name, finding) in with_file_names(findings) {
        let mut script = format!("# {MARK}: {}\n", finding.message()).into_bytes();
        for arguments in &finding.transcript.script {
            let words =
                [program.as_os_str()].into_iter().chain(arguments.split(' ').map(OsStr::new));
            script.extend(shell_line(words)?);
        }
        let path = folder.join(name).with_extension("sh");
        write_new(&path, &script)?;
        finding.kept = Some(path);
    }
    Ok(())
}

/// Makes the folder, and removes the findings that an earlier audit left in it.
fn prepare(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name();
        let has_our_name =
            ["fault", "warning"].iter().any(|start| name.to_string_lossy().starts_with(start));
        if !has_our_name || !entry.file_type()?.is_file() {
            continue;
        }
        let mut start = Vec::new();
        fs::File::open(entry.path())?.take(64).read_to_end(&mut start)?;
        if String::from_utf8_lossy(&start).contains(MARK) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

/// Each finding with the name of its files, such as `fault1` or `warning2`.
fn with_file_names(findings: &mut [Finding]) -> Vec<(String, &mut Finding)> {
    let mut named = Vec::new();
    let mut faults = 0;
    let mut warnings = 0;
    for finding in findings {
        if finding.violation.is_warning {
            warnings += 1;
            named.push((format!("warning{warnings}"), finding));
        } else {
            faults += 1;
            named.push((format!("fault{faults}"), finding));
        }
    }
    named
}

/// One command of a script. Unlike a report, a script needs each name's real bytes, even a newline.
fn shell_line<'a>(words: impl IntoIterator<Item = &'a OsStr>) -> io::Result<Vec<u8>> {
    let mut line =
        shlex::bytes::try_join(words.into_iter().map(OsStr::as_bytes)).map_err(io::Error::other)?;
    line.push(b'\n');
    Ok(line)
}

/// Fails if the file exists, since it is then the user's.
fn write_new(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let file = OpenOptions::new().write(true).create_new(true).open(path);
    file.and_then(|mut file| file.write_all(bytes))
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", shown(path))))
}
