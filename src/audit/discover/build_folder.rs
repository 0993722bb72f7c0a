//! Lays out the folder in which a source is built. The audit never writes into the user's folders.
//!
//! ```text
//! harness/          the harness's C files, and all that is built
//! harness/headers/  stand-ins for headers that the submission lacks
//! own/              links to the user's source, and to the headers beside it
//! resized/          the same files, but with the macro for the heap's size left undefined
//! ```

use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use super::submission::{Submission, is_c_or_cxx, is_header};
use super::walk::files_in;
use crate::audit::c_harness;
use crate::audit::model::remove_if_present;
use crate::audit::toolchain::c_text::{self, definition};

pub struct BuildFolder {
    pub root: PathBuf,
    /// The source's name in `own/` and `resized/`. Unlike the real name, it can stand in an `#include`.
    source_name: String,
    builds: AtomicUsize,
}

impl BuildFolder {
    pub fn lay_out(root: &Path, submission: &Submission) -> io::Result<Self> {
        let name = submission.path.file_name().unwrap_or_default().to_string_lossy();
        let cannot_be_included = |next: char| next.is_control() || "\"\\".contains(next);
        let folder = Self {
            root: std::path::absolute(root)?,
            source_name: name.replace(cannot_be_included, "_"),
            builds: AtomicUsize::new(0),
        };
        fs::create_dir_all(folder.stand_in_headers())?;
        c_harness::write_files(&folder.harness())?;
        folder.copy_submission(submission, "own", None)?;
        Ok(folder)
    }

    /// Returns 0, and then 1, and so on. Each build's files have its number in their names.
    pub fn next_build_number(&self) -> usize {
        self.builds.fetch_add(1, Ordering::Relaxed)
    }

    pub fn harness(&self) -> PathBuf {
        self.root.join("harness")
    }

    pub fn stand_in_headers(&self) -> PathBuf {
        self.harness().join("headers")
    }

    pub fn source(&self) -> PathBuf {
        self.root.join("own").join(&self.source_name)
    }

    /// The line that includes the source. `root` must be on the include path.
    pub fn include(&self, is_resized: bool) -> String {
        format!("#include \"{}\"\n", self.included_path(is_resized))
    }

    /// The source's path from `root`.
    pub fn included_path(&self, is_resized: bool) -> String {
        format!("{}/{}", if is_resized { "resized" } else { "own" }, self.source_name)
    }

    /// Makes `resized/`, in which a flag can define `size_macro`.
    pub fn add_resized(&self, submission: &Submission, size_macro: &str) -> io::Result<()> {
        self.copy_submission(submission, "resized", Some(size_macro))
    }

    /// The path by which a file is compiled. The compiler looks for a header beside the file that
    /// includes it first. So with a handout, the files beside the source are compiled from `own/`, where
    /// the handout's headers have replaced the submission's.
    pub fn place_of(&self, file: &Path, submission: &Submission) -> PathBuf {
        match file.file_name() {
            Some(name)
                if submission.handout.is_some() && file.parent() == Some(&submission.folder) =>
            {
                self.root.join("own").join(name)
            }
            _ => file.into(),
        }
    }

    /// A file that needs no change is linked, so that the compiler knows it for the same file.
    fn copy_submission(
        &self,
        submission: &Submission,
        subfolder: &str,
        undefine: Option<&str>,
    ) -> io::Result<()> {
        let folder = self.root.join(subfolder);
        fs::create_dir_all(&folder)?;
        let mut files = submission.files[1..].to_vec();
        files.retain(|(path, _)| path.parent() == Some(&submission.folder));
        // A later file replaces an earlier one of its name, so the handout's come last.
        if let Some(handout) = &submission.handout {
            let own = files_in(&submission.folder).filter(|path| is_c_or_cxx(path));
            let given = files_in(handout).filter(|path| is_header(path));
            files.extend(
                own.chain(given).filter_map(|path| Some((path.clone(), c_text::read(&path).ok()?))),
            );
        }
        for (path, bytes) in &files {
            copy(path, bytes, &folder.join(path.file_name().unwrap_or_default()), undefine)?;
        }
        let (path, bytes) = &submission.files[0];
        copy(path, bytes, &folder.join(&self.source_name), undefine)
    }
}

/// `bytes` are the text of the file at `path`, in UTF-8.
fn copy(path: &Path, bytes: &[u8], place: &Path, undefine: Option<&str>) -> io::Result<()> {
    // An earlier link must go first, or the write below would reach the user's file.
    remove_if_present(place)?;
    let bytes = match undefine {
        Some(name) => without_definition(bytes, name),
        None => bytes.into(),
    };
    if fs::read(path)? != bytes || symlink(path, place).is_err() {
        fs::write(place, bytes)?;
    }
    Ok(())
}

/// Renames the macro where it is defined. That keeps every line at its number.
fn without_definition(bytes: &[u8], name: &str) -> Vec<u8> {
    let mut changed = Vec::new();
    for line in bytes.split_inclusive(|byte| b"\r\n".contains(byte)) {
        let text = String::from_utf8_lossy(line);
        if definition(&text, name).is_some() {
            changed.extend(text.replacen(name, "AUDIT_REPLACED", 1).bytes());
        } else {
            changed.extend(line);
        }
    }
    changed
}
