//! Finds a submission's files: the source that the user meant, the headers that it includes, and the
//! other sources around it.

use std::fs;
use std::path::{Path, PathBuf};

use super::courses::{COURSES, Course, MemorySource};
use super::names::Role;
use crate::audit::model::AuditError;
use crate::audit::toolchain::c_text::{self, Code};
use crate::input::text::shown;

const C_ENDINGS: [&str; 2] = ["c", "h"];
const CXX_ENDINGS: [&str; 7] = ["cpp", "cc", "cxx", "c++", "C", "CPP", "hpp"];
/// A search goes this many folders deep, and reads this many files at most.
const DEEPEST_FOLDER: usize = 4;
const MOST_FILES: usize = 500;
/// Where projects keep their headers, in or near the folder of their sources.
const INCLUDE_FOLDERS: [&str; 3] = ["include", "includes", "inc"];
/// Where projects keep other headers, and helper code. Every project at the programming school "42"
/// has a `libft`.
const HELPER_FOLDERS: [&str; 6] = ["incs", "headers", "utils", "lib", "libft", "common"];

pub struct Submission {
    /// The source's path, as the user would type it.
    pub path: PathBuf,
    /// The source's folder, as an absolute path.
    pub folder: PathBuf,
    /// The source, and then each file that it includes with quotes, with their bytes.
    pub files: Vec<(PathBuf, Vec<u8>)>,
    /// The text of all those files together.
    pub code: Code,
    /// The folders in which its headers may be, nearest first.
    pub header_folders: Vec<PathBuf>,
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|found| endings.iter().any(|ending| found == *ending))
}

pub fn is_cxx(path: &Path) -> bool {
    ends_in(path, &CXX_ENDINGS)
}

/// Whether a subject is a source or a folder of sources. Any other is taken for a program.
pub fn is_source(path: &Path) -> bool {
    path.is_dir() || ends_in(path, &C_ENDINGS) || is_cxx(path)
}

impl Submission {
    /// `path` is a source or a folder. `chosen` is the course that the user named, if any.
    pub fn find(path: &Path, chosen: Option<&Course>) -> Result<Self, AuditError> {
        let path = if path.is_dir() { source_in(path, chosen)? } else { path.into() };
        let absolute = std::path::absolute(&path).map_err(AuditError::Unreadable)?;
        let folder = absolute.parent().unwrap_or(&absolute).to_owned();
        let files = vec![(absolute, c_text::read(&path).map_err(AuditError::Unreadable)?)];
        let header_folders = usual_folders(&folder);
        let mut submission = Self { path, folder, files, code: Code::default(), header_folders };
        // The list grows as each file's includes are added to its end.
        let mut next = 0;
        while next < submission.files.len().min(MOST_FILES) {
            let including = submission.files[next].0.clone();
            let code = Code::of(&submission.files[next].1);
            for name in code.includes() {
                submission.include(&including, name);
            }
            submission.code.0 += &(code.0 + "\n");
            next += 1;
        }
        Ok(submission)
    }

    /// Adds the file that `#include "name"` means, if it is near the source.
    fn include(&mut self, including: &Path, name: &str) {
        let beside = including.with_file_name("");
        let has_it = |folder: &PathBuf| folder.join(name).is_file();
        let known = [beside].into_iter().chain(self.header_folders.clone()).find(has_it);
        let Some(folder) = known.or_else(|| levels(&self.folder).flatten().find(has_it)) else {
            return;
        };
        let path: PathBuf = folder.join(name).components().collect();
        if self.files.iter().all(|(known, _)| *known != path)
            && let Ok(bytes) = c_text::read(&path)
        {
            // An adapter includes the allocator's source, which has header folders of its own.
            let mut more = match path.parent() {
                Some(parent) if is_source_file(&path) => usual_folders(parent),
                _ => Vec::new(),
            };
            more.push(folder);
            more.retain(|each| !self.header_folders.contains(each));
            self.header_folders.extend(more);
            self.files.push((path, bytes));
        }
    }

    /// The other sources that may be part of the same program, nearest first.
    pub fn neighbours(&self, with_cxx: bool) -> Vec<(PathBuf, Code)> {
        let units = self.files.iter().map(|(path, _)| path).filter(|path| is_source_file(path));
        let homes = units.filter_map(|path| path.parent()).chain([&*self.folder]);
        let has_usual_name = |folder: &&PathBuf| {
            INCLUDE_FOLDERS.iter().chain(&HELPER_FOLDERS).any(|name| folder.ends_with(name))
        };
        let helpers = self.header_folders.iter().filter(has_usual_name);
        let mut seen = Vec::new();
        let mut found = Vec::new();
        for folder in homes.chain(helpers.map(PathBuf::as_path)).flat_map(levels).flatten() {
            if !seen.contains(&folder) && found.len() < MOST_FILES {
                found.extend(sources_in(&folder));
                seen.push(folder);
            }
        }
        let own: Vec<PathBuf> =
            self.files.iter().filter_map(|(path, _)| path.canonicalize().ok()).collect();
        let is_own = |path: &Path| path.canonicalize().is_ok_and(|path| own.contains(&path));
        found.retain(|(path, _)| !is_own(path) && (with_cxx || !is_cxx(path)));
        found
    }
}

/// The folders in which a source's headers may be. No other folder beside the source's is among them,
/// since that may be another student's.
fn usual_folders(source_folder: &Path) -> Vec<PathBuf> {
    let mut folders = Vec::new();
    for (height, above) in source_folder.ancestors().take(3).enumerate() {
        let is_near = height < 2;
        if is_near {
            folders.push(above.to_owned());
        }
        folders.extend(INCLUDE_FOLDERS.map(|name| above.join(name)));
        if is_near {
            folders.extend(HELPER_FOLDERS.map(|name| above.join(name)));
        }
    }
    folders.retain(|path| path.is_dir());
    folders
}

/// The folder and its subfolders, with one list for each depth. The first list has only the folder.
fn levels(folder: &Path) -> impl Iterator<Item = Vec<PathBuf>> + use<> {
    let below = |level: &Vec<PathBuf>| {
        let inside = level.iter().flat_map(|folder| entries(folder));
        Some(inside.filter(|path| path.is_dir()).take(MOST_FILES).collect())
    };
    std::iter::successors(Some(vec![folder.to_owned()]), below).take(DEEPEST_FOLDER)
}

/// Whether a file is a C or C++ source, and not a header.
pub fn is_source_file(path: &Path) -> bool {
    (ends_in(path, &C_ENDINGS) || is_cxx(path)) && !ends_in(path, &["h", "hpp"])
}

/// A folder's entries that are not hidden, in an order that is the same on any machine.
fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let visible = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut paths: Vec<PathBuf> = visible.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn sources_in(folder: &Path) -> impl Iterator<Item = (PathBuf, Code)> + use<> {
    let read = |path: PathBuf| Some((path.clone(), Code::of(&c_text::read(&path).ok()?)));
    entries(folder)
        .into_iter()
        .filter(|path| is_source_file(path))
        .take(MOST_FILES)
        .filter_map(read)
}

/// Why a file may be the allocator: it defines a course's function, or one with "malloc" or "alloc" in
/// its name. The best reason sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    CourseFunction,
    MallocInName,
    AllocInName,
}

/// Of the sources in a folder, the one that sorts first is taken for the allocator.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SourceOrder {
    evidence: Evidence,
    depth: usize,
    /// The position of its name among its course's usual file names, or `usize::MAX`.
    name_rank: usize,
    defines_main: bool,
}

/// Returns `None` if the file does not look like an allocator at all.
fn source_order(
    path: &Path,
    code: &Code,
    depth: usize,
    chosen: Option<&Course>,
) -> Option<SourceOrder> {
    let is_solved = |course: &&Course| {
        chosen.is_none_or(|chosen| chosen.names == course.names)
            && course.telltale_functions().iter().any(|name| code.defines(name))
    };
    let rank_in = |course: &Course| {
        course.files.iter().position(|name| path.ends_with(name)).unwrap_or(usize::MAX)
    };
    let name_rank = COURSES.iter().filter(is_solved).map(rank_in).min();

    let may_have_any_name = chosen.is_none_or(|course| course.memory == MemorySource::Unknown);
    let defines_one_with = |word: &str| {
        let allocates = |name: &&str| {
            name.to_lowercase().contains(word) && Role::Allocate.read_name(name).is_some()
        };
        may_have_any_name
            && code.names().into_iter().filter(allocates).any(|name| code.defines(name))
    };
    let evidence = if name_rank.is_some() {
        Evidence::CourseFunction
    } else if defines_one_with("malloc") {
        Evidence::MallocInName
    } else if defines_one_with("alloc") {
        Evidence::AllocInName
    } else {
        return None;
    };
    let name_rank = name_rank.unwrap_or(usize::MAX);
    Some(SourceOrder { evidence, depth, name_rank, defines_main: code.defines("main") })
}

/// Picks the allocator's source from a folder.
fn source_in(folder: &Path, chosen: Option<&Course>) -> Result<PathBuf, AuditError> {
    fs::read_dir(folder).map_err(AuditError::Unreadable)?;
    let mut found: Vec<(SourceOrder, PathBuf)> = Vec::new();
    for (depth, level) in levels(folder).enumerate() {
        for (path, code) in level.iter().flat_map(|folder| sources_in(folder)) {
            if let Some(order) = source_order(&path, &code, depth, chosen) {
                found.push((order, path));
            }
        }
    }
    found.sort();
    match &found[..] {
        [] => Err(AuditError::NoInterface(
            "its sources define no known interface, and no function with alloc in its name".into(),
        )),
        [(best, one), (next, other), ..] if best == next => Err(AuditError::NoInterface(format!(
            "it holds several allocators, such as {} and {}; name the file",
            shown(one),
            shown(other)
        ))),
        [(_, path), ..] => Ok(path.clone()),
    }
}
