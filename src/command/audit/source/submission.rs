//! Finds the source that was meant, the local files that it includes, and its interface.

use std::fs;
use std::path::{Path, PathBuf};

use super::code::{self, Code};
use super::interface::{INTERFACES, Interface};
use crate::command::audit::AuditError;
use crate::command::text::shown;

const C_ENDINGS: [&str; 2] = ["c", "h"];
const CXX_ENDINGS: [&str; 7] = ["cpp", "cc", "cxx", "c++", "C", "CPP", "hpp"];
const DEEPEST_FOLDER: usize = 4;
const MOST_FILES: usize = 500;

pub struct Submission {
    /// As the user would type it.
    pub path: PathBuf,
    /// Absolute.
    pub folder: PathBuf,
    /// The source, then what it includes with quotes, each with its bytes.
    pub files: Vec<(PathBuf, Vec<u8>)>,
    /// All of those together.
    pub code: Code,
    pub interface: &'static Interface,
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|found| endings.iter().any(|ending| found == *ending))
}

pub fn is_cxx(path: &Path) -> bool {
    ends_in(path, &CXX_ENDINGS)
}

/// Anything else is taken for a program.
pub fn is_source(path: &Path) -> bool {
    path.is_dir() || ends_in(path, &C_ENDINGS) || is_cxx(path)
}

impl Submission {
    pub fn find(path: &Path, chosen: Option<&'static Interface>) -> Result<Self, AuditError> {
        let path = if path.is_dir() { source_in(path, chosen)? } else { path.into() };
        let absolute = std::path::absolute(&path).map_err(AuditError::Unreadable)?;
        let folder = absolute.parent().unwrap_or(&absolute).to_owned();
        let mut files =
            vec![(absolute.clone(), code::read(&path).map_err(AuditError::Unreadable)?)];
        let mut all = Code::default();
        let mut next = 0;
        while let Some((including, bytes)) = files.get(next).filter(|_| next < MOST_FILES) {
            let (code, including) = (Code::of(bytes), including.clone());
            for name in code.includes() {
                let included: PathBuf = including.with_file_name(name).components().collect();
                if files.iter().all(|(known, _)| *known != included)
                    && let Ok(bytes) = code::read(&included)
                {
                    files.push((included, bytes));
                }
            }
            all.0 += &(code.0 + "\n");
            next += 1;
        }
        let interface =
            chosen.or_else(|| interface_of(&all)).ok_or_else(|| no_interface("it defines"))?;
        Ok(Self { path, folder, files, code: all, interface })
    }

    /// The other sources beside it that define one of these functions.
    pub fn siblings_defining(&self, functions: &[&str]) -> Vec<PathBuf> {
        if functions.is_empty() {
            return Vec::new();
        }
        let is_other = |path: &PathBuf| self.files.iter().all(|(known, _)| known != path);
        let mut wanted = functions.to_vec();
        let mut siblings: Vec<(PathBuf, Code)> =
            sources_in(&self.folder).filter(|(path, _)| is_other(path)).collect();
        // A test program or an older version may define them too, and is the last resort.
        siblings.sort_by_key(|(_, code)| code.defines("main") || interface_of(code).is_some());
        let defines_any = |(_, code): &(PathBuf, Code)| {
            wanted.extract_if(.., |function| code.defines(function)).count() > 0
        };
        siblings.into_iter().filter(defines_any).map(|(path, _)| path).collect()
    }
}

fn interface_of(code: &Code) -> Option<&'static Interface> {
    let has_all = |functions: &&[&str]| functions.iter().all(|function| code.defines(function));
    INTERFACES.iter().find(|interface| interface.marks.iter().any(has_all))
}

fn no_interface(subject: &str) -> AuditError {
    AuditError::NoInterface(format!(
        "{subject} no known interface: no dmalloc, mm_malloc, mymalloc, myMalloc or MemoryManager. Name one with --interface, or write an adapter (see docs/debugging.md)"
    ))
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let visible = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut paths: Vec<PathBuf> = visible.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn sources_in(folder: &Path) -> impl Iterator<Item = (PathBuf, Code)> + use<> {
    let is_unit = |path: &PathBuf| is_source(path) && !ends_in(path, &["h", "hpp"]);
    let read = |path: PathBuf| Some((path.clone(), Code::of(&code::read(&path).ok()?)));
    entries(folder).into_iter().filter(is_unit).take(MOST_FILES).filter_map(read)
}

/// The shallowest source with an interface. Among several, the one with the course's name for it.
fn source_in(folder: &Path, chosen: Option<&'static Interface>) -> Result<PathBuf, AuditError> {
    fs::read_dir(folder).map_err(AuditError::Unreadable)?;
    let mut level = vec![folder.to_owned()];
    for _ in 0..DEEPEST_FOLDER {
        let rank = |(path, code): (PathBuf, Code)| {
            let interface = interface_of(&code)?;
            let rank = interface.files.iter().position(|name| path.ends_with(name));
            chosen
                .is_none_or(|chosen| chosen.names == interface.names)
                .then_some((rank.unwrap_or(usize::MAX), path))
        };
        let mut found: Vec<(usize, PathBuf)> =
            level.iter().flat_map(|folder| sources_in(folder)).filter_map(rank).collect();
        found.sort();
        match &found[..] {
            [] => {}
            [(first, a), (second, b), ..] if first == second => {
                let (a, b) = (shown(a), shown(b));
                return Err(AuditError::NoInterface(format!(
                    "it holds several allocators, such as {a} and {b}; name the file"
                )));
            }
            [(_, path), ..] => return Ok(path.clone()),
        }
        level = level
            .iter()
            .flat_map(|folder| entries(folder))
            .filter(|path| path.is_dir())
            .take(MOST_FILES)
            .collect();
    }
    Err(no_interface("its sources define"))
}
