//! Prints a message for the user that is no part of a command's result.

use std::fmt::Display;
use std::io::{self, Write};

/// Prints "memMapMgr: " and the message to standard error. A failed write is ignored, because there is
/// nowhere left to report it.
pub fn note(message: impl Display) {
    let _ = io::stderr().write_all(format!("memMapMgr: {message}\n").as_bytes());
}
