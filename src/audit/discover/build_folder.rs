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

use super::submission::Submission;
use crate::audit::c_harness;
use crate::audit::model::remove_if_present;
use crate::audit::toolchain::c_text::definition;

pub struct BuildFolder {
    pub root: PathBuf,
    /// The source's name in `own/` and `resized/`. Unlike the real name, it can stand in an `#include`.
    source_name: String,
}

impl BuildFolder {
    pub fn lay_out(root: &Path, submission: &Submission) -> io::Result<Self> {
        let name = submission.path.file_name().unwrap_or_default().to_string_lossy();
        let cannot_be_included = |next: char| next.is_control() || "\"\\".contains(next);
        let folder = Self {
            root: std::path::absolute(root)?,
            source_name: name.replace(cannot_be_included, "_"),
        };
        fs::create_dir_all(folder.stand_in_headers())?;
        c_harness::write_files(&folder.harness())?;
        folder.copy_submission(submission, "own", None)?;
        Ok(folder)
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
        format!(
            "#include \"{}/{}\"\n",
            if is_resized { "resized" } else { "own" },
            self.source_name
        )
    }

    /// Makes `resized/`, in which a flag can define `size_macro`.
    pub fn add_resized(&self, submission: &Submission, size_macro: &str) -> io::Result<()> {
        self.copy_submission(submission, "resized", Some(size_macro))
    }

    /// A file that needs no change is linked, so that a kept program is built from the user's latest
    /// version of it.
    fn copy_submission(
        &self,
        submission: &Submission,
        subfolder: &str,
        undefine: Option<&str>,
    ) -> io::Result<()> {
        let folder = self.root.join(subfolder);
        fs::create_dir_all(&folder)?;
        for (index, (path, bytes)) in submission.files.iter().enumerate() {
            let copy = match path.file_name() {
                _ if index == 0 => folder.join(&self.source_name),
                Some(name) if path.parent() == Some(&submission.folder) => folder.join(name),
                _ => continue,
            };
            // An earlier link must go first, or the write below would reach the user's file.
            remove_if_present(&copy)?;
            let bytes = match undefine {
                Some(name) => without_definition(bytes, name),
                None => bytes.clone(),
            };
            if fs::read(path)? != bytes || symlink(path, &copy).is_err() {
                fs::write(&copy, bytes)?;
            }
        }
        Ok(())
    }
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
