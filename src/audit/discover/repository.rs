//! Looks for a header anywhere in the repository that holds a source.
//!
//! A kernel keeps its headers far from its allocator, and its build system knows where. The audit
//! runs no build system, so it takes a header only if there is no doubt which one is meant.

use std::fs;
use std::path::{Component, Path, PathBuf};

use super::walk;

/// The search gives up after this many files and folders.
const MOST_ENTRIES: usize = 200_000;
/// Without `.git`, the root of a project is looked for this many folders above the source.
const HIGHEST_ROOT: usize = 6;
/// A file whose name starts so marks the root of a project that was unpacked from an archive.
const ROOT_FILES: [&str; 5] = ["README", "LICENSE", "LICENCE", "COPYING", ".gitignore"];

/// Each folder of the repository under which the header `name`, such as `kernel/log.h`, exists.
/// `source_folder` must be absolute. The search stays below any folder that also holds one of the
/// `classmates`, unless that one is in `source_folder` itself.
pub fn folders_with(name: &str, source_folder: &Path, classmates: &[PathBuf]) -> Vec<PathBuf> {
    let is_plain = Path::new(name)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    let source_folder = source_folder.canonicalize().unwrap_or_else(|_| source_folder.into());
    let Some(root) = root(&source_folder).filter(|_| is_plain) else {
        return Vec::new();
    };
    let mut others: Vec<PathBuf> =
        classmates.iter().filter_map(|path| path.canonicalize().ok()).collect();
    others.retain(|other| !other.starts_with(&source_folder) && !source_folder.starts_with(other));
    let is_own = |folder: &&Path| {
        folder.starts_with(&root) && !others.iter().any(|other| other.starts_with(folder))
    };
    let root = source_folder.ancestors().take_while(is_own).last().unwrap_or(&source_folder);

    let mut found = Vec::new();
    for (entries_seen, entry) in walk::everything_under(root).enumerate() {
        // A search that was cut short cannot know that a header is the only one.
        if entries_seen > MOST_ENTRIES {
            return Vec::new();
        }
        if entry.file_type().is_dir() && entry.path().join(name).is_file() {
            found.push(entry.into_path());
        }
    }
    found.sort();
    found
}

/// The nearest folder with `.git`. Failing that, it is the highest nearby folder that looks like a
/// project's root, or else the current folder, if the source is under that.
fn root(source_folder: &Path) -> Option<PathBuf> {
    let above: Vec<&Path> =
        source_folder.ancestors().filter(|folder| folder.parent().is_some()).collect();
    let checkout = above.iter().find(|folder| folder.join(".git").exists());
    let unpacked = || above.iter().take(HIGHEST_ROOT).rfind(|folder| has_a_root_file(folder));
    let current = || {
        let current = std::env::current_dir().ok()?;
        above.iter().find(|folder| **folder == current)
    };
    Some(checkout.or_else(unpacked).or_else(current)?.into())
}

fn has_a_root_file(folder: &Path) -> bool {
    fs::read_dir(folder).into_iter().flatten().flatten().any(|entry| {
        let name = entry.file_name().to_string_lossy().to_uppercase();
        ROOT_FILES.iter().any(|start| name.starts_with(&start.to_uppercase()))
    })
}
