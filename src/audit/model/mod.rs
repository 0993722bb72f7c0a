//! The types that every stage of an audit shares. Nothing here depends on a stage.
//!
//! An audit takes `Options`, asks a subject to take `Step`s, and holds the results against `Rule`s.
//! A broken rule is a `Violation`. With the calls that led to it, it is a `Finding`, and the findings
//! make up the `Audit`. Read `steps.rs` first, and then `finding.rs`.
//!
//! The `Evidence` for a fault's cause is a `Listing` of the source, and `Recording`s of some runs.

pub mod choice;
mod error;
pub mod evidence;
pub mod finding;
pub mod listing;
mod options;
mod outcome;
pub mod picture;
pub mod recording;
pub mod rules;
pub mod steps;
pub mod transcript;

use std::path::Path;
use std::{fs, io};

pub use error::AuditError;
pub use options::{NamedTrace, Options};
pub use outcome::{Audit, Coverage, Pointer, TraceResult};
use tempfile::TempDir;

pub fn remove_if_present(path: &Path) -> io::Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}

pub fn temporary_folder() -> Result<TempDir, AuditError> {
    TempDir::with_prefix("memMapMgr-audit-").map_err(AuditError::Folder)
}
