//! Leaves a file for each fault, and replaces no file but those of an earlier audit.

pub mod programs;

use std::fs::{self, OpenOptions};
use std::io::{self, Read, Write};
use std::path::Path;

use super::model::finding::Finding;
use crate::input::text::{quoted, shown};

/// Stands in the first line of every kept fault.
const MARK: &str = "Kept by memMapMgr --audit";

/// Makes the folder, and clears out the faults of an earlier audit.
fn prepare(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let mut start = Vec::new();
        let name = entry.file_name();
        let is_ours =
            ["fault", "warning"].iter().any(|start| name.to_string_lossy().starts_with(start));
        if is_ours && entry.file_type()?.is_file() {
            fs::File::open(entry.path())?.take(64).read_to_end(&mut start)?;
        }
        if String::from_utf8_lossy(&start).contains(MARK) {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}

/// Each finding with the name of its files, such as `fault1` or `warning2`.
fn named(findings: &mut [Finding]) -> impl Iterator<Item = (String, &mut Finding)> {
    let mut counts = [0; 2];
    findings.iter_mut().map(move |finding| {
        let kind = usize::from(finding.failure.verdict.is_warning);
        counts[kind] += 1;
        (format!("{}{}", ["fault", "warning"][kind], counts[kind]), finding)
    })
}

fn write(path: &Path, text: &str) -> io::Result<()> {
    let file = OpenOptions::new().write(true).create_new(true).open(path);
    file.and_then(|mut file| file.write_all(text.as_bytes()))
        .map_err(|error| io::Error::new(error.kind(), format!("{}: {error}", shown(path))))
}

/// A program's faults, as shell scripts.
pub fn scripts(findings: &mut [Finding], folder: &Path) -> io::Result<()> {
    prepare(folder)?;
    for (name, finding) in named(findings) {
        let (path, failure) = (folder.join(name).with_extension("sh"), &finding.failure);
        let commands = failure.transcript.commands.join("\n");
        write(&path, &format!("# {MARK}: {}\n{commands}\n", failure.verdict.message))?;
        finding.kept = Some(format!("sh {}", quoted(&path)));
    }
    Ok(())
}
