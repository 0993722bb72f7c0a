//! Lays out the driver, and a view of the submission, in a folder of ours.

use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use super::code::definition;
use super::submission::Submission;
use crate::command::audit::remove_if_present;

const DRIVER_FILES: [(&str, &str); 12] = [
    ("driver.h", include_str!("driver/driver.h")),
    ("heap.c", include_str!("driver/heap.c")),
    ("main.c", include_str!("driver/main.c")),
    ("resize.c", include_str!("driver/resize.c")),
    ("memlib.c", include_str!("driver/memlib.c")),
    ("kept.h", include_str!("driver/kept.h")),
    ("kept.c", include_str!("driver/kept.c")),
    ("headers/allocator.h", include_str!("driver/headers/allocator.h")),
    ("headers/debug_break.h", include_str!("driver/headers/debug_break.h")),
    ("headers/dmm.h", include_str!("driver/headers/dmm.h")),
    ("headers/memlib.h", include_str!("driver/headers/memlib.h")),
    ("headers/mm.h", include_str!("driver/headers/mm.h")),
];

/// `driver/` is ours. `own/` has links to the student's files, and `resized/` has the same but
/// for the definition of the heap's size, which a flag can then supply.
pub struct Stage {
    pub root: PathBuf,
    /// The source's name in those two folders.
    source_name: String,
}

impl Stage {
    pub fn lay_out(root: &Path, submission: &Submission) -> io::Result<Self> {
        let name = submission.path.file_name().unwrap_or_default().to_string_lossy();
        let is_unquotable = |next: char| next.is_control() || "\"\\".contains(next);
        let stage = Self {
            root: std::path::absolute(root)?,
            source_name: name.replace(is_unquotable, "_"),
        };
        fs::create_dir_all(stage.driver().join("headers"))?;
        for (name, text) in
            DRIVER_FILES.into_iter().chain([("interface.c", submission.interface.driver)])
        {
            fs::write(stage.driver().join(name), text)?;
        }
        stage.add_view("own", submission, None)?;
        if let Some(name) = submission.interface.size_macro {
            stage.add_view("resized", submission, Some(name))?;
        }
        Ok(stage)
    }

    pub fn driver(&self) -> PathBuf {
        self.root.join("driver")
    }

    /// The first lines of a file that calls the subject. The stage must be on the include path.
    pub fn includes(&self, resized: bool) -> String {
        let (view, name) = (if resized { "resized" } else { "own" }, &self.source_name);
        format!(
            "#include \"driver/driver.h\"\n#include \"{view}/{name}\"\n#include \"driver/interface.c\"\n#include \"driver/resize.c\"\n"
        )
    }

    fn add_view(
        &self,
        view: &str,
        submission: &Submission,
        undefine: Option<&str>,
    ) -> io::Result<()> {
        let folder = self.root.join(view);
        fs::create_dir_all(&folder)?;
        let beside =
            submission.files.iter().filter(|(path, _)| path.parent() == Some(&submission.folder));
        for (index, (path, bytes)) in beside.enumerate() {
            let name = if index == 0 {
                self.source_name.as_ref()
            } else {
                path.file_name().unwrap_or_default()
            };
            let staged = folder.join(name);
            // An earlier link must go first, or a write would reach the student's file.
            remove_if_present(&staged)?;
            let bytes =
                undefine.map_or_else(|| bytes.clone(), |name| without_definition(bytes, name));
            if fs::read(path)? != bytes || symlink(path, &staged).is_err() {
                fs::write(&staged, bytes)?;
            }
        }
        Ok(())
    }
}

/// Renames the macro where it is defined, which keeps every line in its place.
fn without_definition(bytes: &[u8], name: &str) -> Vec<u8> {
    let rename = |line: &[u8]| match String::from_utf8_lossy(line) {
        text if definition(&text, name).is_some() => {
            text.replacen(name, "AUDIT_REPLACED", 1).into_bytes()
        }
        _ => line.to_vec(),
    };
    bytes.split_inclusive(|byte| b"\r\n".contains(byte)).flat_map(rename).collect()
}
