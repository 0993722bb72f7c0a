//! The folders that `--keep` makes for several subjects: one for each, which can be handed to its author.

use std::collections::HashSet;
use std::fs;
use std::io::{self, Read};
use std::os::unix::fs::symlink;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use memmanager::audit::{Audit, AuditError};
use memmanager::input::text::shown;
use memmanager::report::html::audit_page;

/// The first line of report.txt. A later audit replaces only a report that has it.
const HEADING: &str = "The report of memMapMgr --audit\n\n";
/// An earlier release left nothing but files with these starts in a subject's folder.
const KEPT_NAMES: [&str; 5] = ["fault", "warning", "adapter", "memMapMgr-harness", "audit.map"];
/// A file system allows 255 bytes, and a character takes up to 4.
const LONGEST_NAME: usize = 60;

/// Makes a folder in `root` for each subject, and returns them. `root/N` is a link to that of subject N.
pub fn make_folders(root: &Path, subjects: &[PathBuf]) -> io::Result<Vec<PathBuf>> {
    let mut folders = Vec::new();
    for (number, name) in (1..).zip(names(subjects)) {
        let folder = root.join(&name);
        let link = root.join(format!("{number}"));
        // Either may be the numbered link of an earlier audit, to another student's folder.
        for path in [&folder, &link].into_iter().filter(|path| path.is_symlink()) {
            fs::remove_file(path)?;
        }
        fs::create_dir_all(&folder)?;
        if link != folder {
            move_aside_if_ours(&link)?;
            // The name may be taken, and some file systems have no links. The folder is there all the same.
            let _ = symlink(name, link);
        }
        folders.push(folder);
    }
    Ok(folders)
}

/// An earlier release made `root/N` a real folder. The user may have edited the adapter in it.
fn move_aside_if_ours(folder: &Path) -> io::Result<()> {
    let Ok(entries) = fs::read_dir(folder) else {
        return Ok(());
    };
    for entry in entries {
        let name = entry?.file_name();
        if !KEPT_NAMES.iter().any(|start| name.to_string_lossy().starts_with(start)) {
            return Ok(());
        }
    }
    let mut aside = folder.with_added_extension("old");
    while aside.exists() {
        aside.add_extension("old");
    }
    fs::rename(folder, aside)
}

/// Names each subject by the part of its path that not all of them share: `class/alice/mm.c` is `alice`.
fn names(subjects: &[PathBuf]) -> Vec<String> {
    let mut paths: Vec<Vec<String>> = subjects.iter().map(|path| plain_parts(path)).collect();
    let all_share = |paths: &[Vec<String>], end: fn(&[String]) -> Option<&String>| {
        paths.iter().all(|parts| parts.len() > 1 && end(parts) == end(&paths[0]))
    };
    while all_share(&paths, <[String]>::first) {
        paths.iter_mut().for_each(|parts| _ = parts.remove(0));
    }
    while all_share(&paths, <[String]>::last) {
        paths.iter_mut().for_each(|parts| _ = parts.pop());
    }

    // Names are compared in lower case, since some file systems do so.
    let mut taken: HashSet<String> =
        (1..=subjects.len()).map(|number| number.to_string()).collect();
    let mut names = Vec::new();
    for (number, parts) in (1..).zip(paths) {
        let mut name: String = parts.join("-").chars().take(LONGEST_NAME).collect();
        while name != format!("{number}") && (name.is_empty() || !taken.insert(name.to_lowercase()))
        {
            name += &format!("_{number}");
        }
        names.push(name);
    }
    names
}

/// The names in a path, without `/`, `.` and `..`.
fn plain_parts(path: &Path) -> Vec<String> {
    let names = path.components().filter(|part| matches!(part, Component::Normal(_)));
    names.map(|name| shown(name.as_ref())).collect()
}

/// Writes report.txt and report.html beside a subject's programs.
pub fn write(folder: &Path, subject: &Path, outcome: &mut Result<Audit, AuditError>) -> Result<()> {
    let report = folder.join("report.txt");
    if let Ok(file) = fs::File::open(&report) {
        let mut start = Vec::new();
        file.take(HEADING.len() as u64).read_to_end(&mut start)?;
        ensure!(
            start == HEADING.as_bytes(),
            "{}: it is not ours, so it was left as it is",
            shown(&report)
        );
    }
    // The folder will be moved, so its report names the programs from within it.
    for finding in outcome.iter_mut().flat_map(|audit| &mut audit.findings) {
        finding.kept = finding.kept.take().and_then(|script| Some(script.file_name()?.into()));
    }
    let text = match &outcome {
        Ok(audit) => format!("{HEADING}{audit}"),
        Err(error) => format!("{HEADING}{}: {error}\n", shown(subject)),
    };
    let page = audit_page([(subject, outcome.as_ref())]);
    fs::write(&report, text)
        .and_then(|()| fs::write(folder.join("report.html"), page))
        .with_context(|| shown(folder))
}
