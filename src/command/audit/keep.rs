//! Leaves a file for each fault, and replaces no file but those of an earlier audit.

use std::fs::{self, OpenOptions};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use super::Finding;
use crate::command::text::{quoted, shown};

/// Stands in the first line of every kept fault.
pub const MARK: &str = "Kept by memMapMgr --audit";

/// Makes the folder, and clears out the faults of an earlier audit.
pub fn prepare(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let mut start = Vec::new();
        if entry.file_name().to_string_lossy().starts_with("fault") && entry.file_type()?.is_file()
        {
            fs::File::open(entry.path())?.take(64).read_to_end(&mut start)?;
        }
        if String::from_utf8_lossy(&start).contains(MARK) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

pub fn path(folder: &Path, number: usize, extension: &str) -> PathBuf {
    folder.join(format!("fault{number}.{extension}"))
}

pub fn write(path: &Path, text: &str) -> io::Result<()> {
    let file = OpenOptions::new().write(true).create_new(true).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", shown(path))))
}

/// A program's faults, as shell scripts.
pub fn scripts(findings: &[Finding], folder: &Path) -> io::Result<Vec<String>> {
    prepare(folder)?;
    let script = |(number, Finding { failure, .. }): (usize, &Finding)| {
        let path = path(folder, number, "sh");
        let commands = failure.transcript.commands.join("\n");
        write(&path, &format!("# {MARK}: {}\n{commands}\n", failure.verdict.message))?;
        Ok(format!("sh {}", quoted(&path)))
    };
    (1..).zip(findings).map(script).collect()
}
