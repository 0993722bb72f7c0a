//! Picks the allocator's source from a folder, by the files' text.

use std::fs;
use std::path::{Path, PathBuf};

use super::roles::Role;
use super::submission::{code_in, is_c_or_cxx, is_header, is_rust};
use super::walk::{files_in, levels};
use crate::audit::model::AuditError;
use crate::audit::setup::courses::{COURSES, Course, MemorySource};
use crate::audit::toolchain::c_text::Code;
use crate::input::text::shown;

const NO_RUST: &str = "Rust allocators are not audited, only those in C or C++";

/// Why a file may be the allocator: it defines a course's function, or one with the word "malloc" or
/// "alloc" in its name. The best reason sorts first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Evidence {
    CourseFunction,
    MallocInName,
    AllocInName,
}

/// Of the files in a folder, the one that sorts first is taken for the allocator.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SourceOrder {
    is_header: bool,
    evidence: Evidence,
    depth: usize,
    /// The position of its name among its course's usual file names, or `usize::MAX`.
    name_rank: usize,
    defines_main: bool,
}

/// The source that the user means by `path`. `chosen` is the course that the user named, if any.
pub fn source_at(path: &Path, chosen: Option<&Course>) -> Result<PathBuf, AuditError> {
    if path.is_dir() {
        source_in(path, chosen)
    } else if is_rust(path) {
        path.metadata().map_err(AuditError::Unreadable)?;
        Err(AuditError::NoSource(NO_RUST.into()))
    } else {
        Ok(path.into())
    }
}

fn source_in(folder: &Path, chosen: Option<&Course>) -> Result<PathBuf, AuditError> {
    fs::read_dir(folder).map_err(AuditError::Unreadable)?;
    let mut found: Vec<(SourceOrder, PathBuf)> = Vec::new();
    let mut others: Vec<PathBuf> = Vec::new();
    for (depth, level) in levels(folder).enumerate() {
        for (path, code) in level.iter().flat_map(|folder| code_in(folder, is_c_or_cxx)) {
            match source_order(&path, &code, depth, chosen) {
                Some(order) => found.push((order, path)),
                None if is_header(&path) || code.defines("main") => {}
                None => others.push(path),
            }
        }
    }
    found.sort();
    match (&found[..], &others[..]) {
        ([(best, one), (next, other), ..], _) if best == next => {
            Err(AuditError::SeveralAllocators(format!(
                "it holds several allocators, such as {} and {}; name the file",
                shown(one),
                shown(other)
            )))
        }
        // A folder's only source is audited whatever its names are, as it would be if it were named.
        ([(_, path), ..], _) | ([], [path]) => Ok(path.clone()),
        _ if levels(folder)
            .flatten()
            .flat_map(|each| files_in(&each))
            .any(|path| is_rust(&path)) =>
        {
            Err(AuditError::NoSource(NO_RUST.into()))
        }
        _ => Err(AuditError::NoSource(
            "its sources define no known interface, and no function with alloc in its name".into(),
        )),
    }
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
    let defines_main = code.defines("main");

    let evidence = if name_rank.is_some() {
        Evidence::CourseFunction
    } else if chosen.is_some_and(|course| course.memory != MemorySource::Unknown) {
        return None;
    } else {
        let functions = code.called_or_defined();
        let words_of = |role: Role| -> Vec<String> {
            let named = functions.iter().filter_map(|name| Some((name, role.read_name(name)?)));
            named.filter(|(name, _)| code.defines(name)).map(|(_, read)| read.word).collect()
        };
        let words = words_of(Role::Allocate);
        // A test or a header often has a helper such as `xmalloc`, but no free to go with it.
        let is_doubtful = defines_main || is_header(path);
        if words.is_empty() || is_doubtful && words_of(Role::Free).is_empty() {
            return None;
        }
        if words.iter().any(|word| word == "malloc") {
            Evidence::MallocInName
        } else {
            Evidence::AllocInName
        }
    };
    let name_rank = name_rank.unwrap_or(usize::MAX);
    Some(SourceOrder { is_header: is_header(path), evidence, depth, name_rank, defines_main })
}
