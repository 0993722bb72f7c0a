//! Finds the source that was meant, the local files that it includes, and those around it.

use std::fs;
use std::path::{Path, PathBuf};

use super::courses::{COURSES, Course};
use super::names::Role;
use crate::audit::model::AuditError;
use crate::audit::toolchain::c_text::{self, Code};
use crate::input::text::shown;

const C_ENDINGS: [&str; 2] = ["c", "h"];
const CXX_ENDINGS: [&str; 7] = ["cpp", "cc", "cxx", "c++", "C", "CPP", "hpp"];
const DEEPEST_FOLDER: usize = 4;
const MOST_FILES: usize = 500;
/// Where a project keeps its headers and its helpers, in or beside the folder of its sources.
const USUAL_FOLDERS: [&str; 9] =
    ["include", "includes", "inc", "incs", "headers", "utils", "lib", "libft", "common"];

pub struct Submission {
    /// As the user would type it.
    pub path: PathBuf,
    /// Absolute.
    pub folder: PathBuf,
    /// The source, then what it includes with quotes, each with its bytes.
    pub files: Vec<(PathBuf, Vec<u8>)>,
    /// All of those together.
    pub code: Code,
    /// The folders in which its other headers may be, nearest first.
    pub header_folders: Vec<PathBuf>,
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
    pub fn find(path: &Path, chosen: Option<&Course>) -> Result<Self, AuditError> {
        let path = if path.is_dir() { source_in(path, chosen)? } else { path.into() };
        let absolute = std::path::absolute(&path).map_err(AuditError::Unreadable)?;
        let folder = absolute.parent().unwrap_or(&absolute).to_owned();
        let files = vec![(absolute, c_text::read(&path).map_err(AuditError::Unreadable)?)];
        let header_folders = usual_folders(&folder);
        let mut submission = Self { path, folder, files, code: Code::default(), header_folders };
        let mut next = 0;
        while let Some((including, bytes)) =
            submission.files.get(next).filter(|_| next < MOST_FILES)
        {
            let (code, including) = (Code::of(bytes), including.clone());
            code.includes().for_each(|name| submission.include(&including, name));
            submission.code.0 += &(code.0 + "\n");
            next += 1;
        }
        Ok(submission)
    }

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
            let around = path.parent().filter(|_| is_unit(&path)).map(usual_folders);
            let more = around.into_iter().flatten().chain([folder]);
            let more: Vec<PathBuf> =
                more.filter(|each| !self.header_folders.contains(each)).collect();
            self.header_folders.extend(more);
            self.files.push((path, bytes));
        }
    }

    /// The other sources that may be part of the same program, nearest first.
    pub fn neighbours(&self, with_cxx: bool) -> Vec<(PathBuf, Code)> {
        let units = self.files.iter().map(|(path, _)| path).filter(|path| is_unit(path));
        let homes = units.filter_map(|path| path.parent()).chain([&*self.folder]);
        let helpers = self
            .header_folders
            .iter()
            .filter(|folder| USUAL_FOLDERS.iter().any(|name| folder.ends_with(name)));
        let (mut seen, mut found) = (Vec::new(), Vec::new());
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

/// Never any folder beside it, which may be another student's.
fn usual_folders(folder: &Path) -> Vec<PathBuf> {
    let around = folder.ancestors().take(3).enumerate().flat_map(|(height, above)| {
        let usual = USUAL_FOLDERS.iter().take(if height < 2 { usize::MAX } else { 3 });
        (height < 2).then(|| above.to_owned()).into_iter().chain(usual.map(|name| above.join(name)))
    });
    around.filter(|path| path.is_dir()).collect()
}

/// The folder, then the folders in it, and so on.
fn levels(folder: &Path) -> impl Iterator<Item = Vec<PathBuf>> + use<> {
    let below = |level: &Vec<PathBuf>| {
        let inside = level.iter().flat_map(|folder| entries(folder));
        Some(inside.filter(|path| path.is_dir()).take(MOST_FILES).collect())
    };
    std::iter::successors(Some(vec![folder.to_owned()]), below).take(DEEPEST_FOLDER)
}

pub fn is_unit(path: &Path) -> bool {
    (ends_in(path, &C_ENDINGS) || is_cxx(path)) && !ends_in(path, &["h", "hpp"])
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    let visible = entries.filter(|entry| !entry.file_name().to_string_lossy().starts_with('.'));
    let mut paths: Vec<PathBuf> = visible.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

fn sources_in(folder: &Path) -> impl Iterator<Item = (PathBuf, Code)> + use<> {
    let read = |path: PathBuf| Some((path.clone(), Code::of(&c_text::read(&path).ok()?)));
    entries(folder).into_iter().filter(|path| is_unit(path)).take(MOST_FILES).filter_map(read)
}

/// How much a file looks like the allocator, least first; `None` if not at all.
fn rank(path: &Path, code: &Code, chosen: Option<&Course>) -> Option<(usize, bool)> {
    let marks = |course: &Course| [&[course.allocate], course.inits, course.methods].concat();
    let is_solution = |course: &&Course| {
        chosen.is_none_or(|chosen| chosen.is(course))
            && marks(course).iter().any(|name| !name.is_empty() && code.defines(name))
    };
    let by_name = COURSES.iter().filter(is_solution).map(|course| {
        course
            .files
            .iter()
            .position(|name| path.ends_with(name))
            .unwrap_or(course.files.len().max(3))
    });
    let allocates = |word: &str| {
        let is_it =
            |name: &&str| name.to_lowercase().contains(word) && Role::Allocate.stem(name).is_some();
        code.names().into_iter().filter(is_it).any(|name| code.defines(name))
    };
    let by_shape = || ["malloc", "alloc"].into_iter().position(allocates).map(|rank| 4 + rank);
    let rank =
        by_name.min().or_else(|| by_shape().filter(|_| chosen.is_none_or(Course::is_open)))?;
    Some((rank, code.defines("main")))
}

/// The shallowest solution of a course, or else the shallowest source that allocates.
fn source_in(folder: &Path, chosen: Option<&Course>) -> Result<PathBuf, AuditError> {
    fs::read_dir(folder).map_err(AuditError::Unreadable)?;
    let mut found = Vec::new();
    for (depth, level) in levels(folder).enumerate() {
        for (path, code) in level.iter().flat_map(|folder| sources_in(folder)) {
            found.extend(
                rank(&path, &code, chosen).map(|rank| ((rank.0.max(3), depth, rank), path)),
            );
        }
    }
    found.sort();
    match &found[..] {
        [] => Err(AuditError::NoInterface(
            "its sources define no known interface, and no function with alloc in its name".into(),
        )),
        [(first, a), (second, b), ..] if first == second => Err(AuditError::NoInterface(format!(
            "it holds several allocators, such as {} and {}; name the file",
            shown(a),
            shown(b)
        ))),
        [(_, path), ..] => Ok(path.clone()),
    }
}
