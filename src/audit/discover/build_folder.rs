//! Lays out the driver, and a view of the submission, in a folder of ours.

use std::fs;
use std::io;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use super::submission::Submission;
use crate::audit::model::remove_if_present;
use crate::audit::toolchain::c_text::definition;

macro_rules! driver_files {
    ($($name:literal)*) => { &[$(($name, include_str!(concat!("../c_harness/", $name))),)*] };
}

const DRIVER_FILES: &[(&str, &str)] = driver_files! {
    "harness.h" "harness.c" "spans.c" "supply.c" "intercept.c" "memlib.c" "watch.c" "serve.c"
    "standalone.h" "standalone.c" "glue.c" "lenient.h"
    "headers/allocator.h" "headers/debug_break.h" "headers/dmm.h" "headers/memlib.h" "headers/mm.h"
};

/// Is defined if the compiler, having looked everywhere else, took ours for the source's own header.
pub const STAND_IN: &str = "audit_stand_in";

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
        for (name, text) in DRIVER_FILES {
            fs::write(stage.driver().join(name), text)?;
        }
        let header = Path::new(&*name).with_extension("h");
        let stand_in = stage.driver().join("headers").join(header);
        if !stand_in.exists() {
            let mark =
                format!("static char {STAND_IN} __asm__(\"{STAND_IN}\") __attribute__((used));");
            fs::write(stand_in, format!("#pragma once\n{mark}\n"))?;
        }
        stage.add_view(submission, None)?;
        Ok(stage)
    }

    pub fn driver(&self) -> PathBuf {
        self.root.join("driver")
    }

    pub fn source(&self) -> PathBuf {
        self.root.join("own").join(&self.source_name)
    }

    /// The line that includes the source. The stage must be on the include path.
    pub fn include(&self, resized: bool) -> String {
        format!("#include \"{}/{}\"\n", if resized { "resized" } else { "own" }, self.source_name)
    }

    pub fn add_view(&self, submission: &Submission, undefine: Option<&str>) -> io::Result<()> {
        let folder = self.root.join(if undefine.is_some() { "resized" } else { "own" });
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
