//! Reads a submission's files: the source, the headers that it includes, and the other sources around it.

use std::io;
use std::path::{Path, PathBuf};

use super::walk::{self, levels};
use crate::audit::toolchain::c_text::{self, Code};
use crate::audit::toolchain::cxx_text;

const C_ENDINGS: [&str; 2] = ["c", "h"];
const CXX_ENDINGS: [&str; 9] = ["cpp", "cc", "cxx", "c++", "C", "CPP", "hpp", "hh", "hxx"];
const HEADER_ENDINGS: [&str; 4] = ["h", "hpp", "hh", "hxx"];
/// A search reads this many files at most.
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
    /// The text of the source alone.
    pub own_code: Code,
    /// The folders in which its headers may be, nearest first.
    pub header_folders: Vec<PathBuf>,
    /// The folder that the course gave out, as an absolute path. Its headers, its config.h and its
    /// Makefile are used in place of the submission's own.
    pub handout: Option<PathBuf>,
}

fn ends_in(path: &Path, endings: &[&str]) -> bool {
    path.extension().is_some_and(|found| endings.iter().any(|ending| found == *ending))
}

fn is_cxx(path: &Path) -> bool {
    ends_in(path, &CXX_ENDINGS)
}

pub fn is_c_or_cxx(path: &Path) -> bool {
    ends_in(path, &C_ENDINGS) || is_cxx(path)
}

pub fn is_rust(path: &Path) -> bool {
    ends_in(path, &["rs"])
}

/// Whether a subject is a source or a folder of sources. Any other is taken for a program.
pub fn is_source_or_folder(path: &Path) -> bool {
    path.is_dir() || is_c_or_cxx(path) || is_rust(path)
}

impl Submission {
    /// Reads the source at `path`. `handout` is the folder that the course gave out, if the user named it.
    pub fn read(path: PathBuf, handout: Option<&Path>) -> io::Result<Self> {
        let absolute = std::path::absolute(&path)?;
        let folder = absolute.parent().unwrap_or(&absolute).to_owned();
        let bytes = c_text::read(&path)?;
        let handout = handout.map(std::path::absolute).transpose()?;
        let mut submission = Self {
            path,
            own_code: Code::of(&bytes),
            files: vec![(absolute, bytes)],
            code: Code::default(),
            header_folders: usual_folders(&folder),
            folder,
            handout,
        };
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

    /// Whether the source is C++. A header's name does not always say so.
    pub fn is_cxx(&self) -> bool {
        is_cxx(&self.path) || ends_in(&self.path, &["h"]) && cxx_text::is_cxx(&self.own_code)
    }

    /// The folder with the config.h and the Makefile.
    pub fn folder_of_build_files(&self) -> &Path {
        self.handout.as_ref().unwrap_or(&self.folder)
    }

    /// The handout's folders that may hold headers.
    pub fn handout_folders(&self) -> Vec<PathBuf> {
        let mut folders = Vec::new();
        if let Some(handout) = &self.handout {
            folders.push(handout.clone());
            folders.extend(INCLUDE_FOLDERS.map(|name| handout.join(name)));
        }
        folders.retain(|folder| folder.is_dir());
        folders
    }

    /// Adds the file that `#include "name"` means, if it is near the source.
    fn include(&mut self, including: &Path, name: &str) {
        let beside = including.with_file_name("");
        let has_it = |folder: &PathBuf| folder.join(name).is_file();
        // The handout's sources are only starter code, so they replace nothing.
        let mut folders =
            if is_source_file(name.as_ref()) { Vec::new() } else { self.handout_folders() };
        folders.push(beside);
        let known = folders.into_iter().chain(self.header_folders.clone()).find(has_it);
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
                found.extend(code_in(&folder, is_source_file));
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

/// The folders in which a source's headers may be. Other sibling folders are left out, since
/// they may be other students'.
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

/// Whether a file is a C or C++ source, and not a header.
pub fn is_source_file(path: &Path) -> bool {
    is_c_or_cxx(path) && !is_header(path)
}

pub fn is_header(path: &Path) -> bool {
    ends_in(path, &HEADER_ENDINGS)
}

/// The files of a folder whose paths pass the test, each with its text.
pub fn code_in(
    folder: &Path,
    test: fn(&Path) -> bool,
) -> impl Iterator<Item = (PathBuf, Code)> + use<> {
    let read = |path: PathBuf| Some((path.clone(), Code::of(&c_text::read(&path).ok()?)));
    walk::files_in(folder).filter(move |path| test(path)).take(MOST_FILES).filter_map(read)
}
