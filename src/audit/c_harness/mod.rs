//! The harness: the C code that is linked with a subject, and makes the calls that the audit asks for.
//!
//! One case's requests go in together, over a socket, and a reply for each call comes out.
//! The harness only reports what it sees, and the Rust side judges it. Read `protocol.rs` first, and
//! then `harness.c`, which lists the C files with their jobs.
//!
//! The C files are compiled on the user's machine. They are embedded in memMapMgr as text, and
//! `write_files` puts them into a build folder.

pub mod protocol;

use std::path::Path;
use std::{fs, io};

macro_rules! embedded {
    ($folder:literal: $($name:literal)*) => { &[$(($name, include_str!(concat!($folder, $name))),)*] };
}

const FILES: &[(&str, &str)] = embedded! {
    "": "harness.h" "harness.c" "glue.c" "lenient.h" "unsanitized.h"
    "spans.c" "limit.c" "mappings.c" "supply.c" "intercept.c" "memlib.c" "kernel.c" "record.c" "watch.c"
    "replies.c" "work.c" "fork_server.c" "requests.c"
    "standalone.h" "standalone.c"
};

/// The headers that courses hand out. Students often leave them out of a submission.
const COURSE_HEADERS: &[(&str, &str)] = embedded! {
    "headers/": "allocator.h" "debug_break.h" "dmm.h" "memlib.h" "mm.h"
};

pub fn write_files(folder: &Path) -> io::Result<()> {
    for (name, text) in FILES {
        fs::write(folder.join(name), text)?;
    }
    fs::write(folder.join("protocol.h"), protocol::c_header())
}

/// The text that stands in for a course's header of this name.
pub fn course_header(name: &str) -> Option<&'static str> {
    let (_, text) = COURSE_HEADERS.iter().find(|(known, _)| *known == name)?;
    Some(text)
}
