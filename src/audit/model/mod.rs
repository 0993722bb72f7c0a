//! What every stage shares. Nothing here knows of any stage.

mod error;
pub mod finding;
mod options;
mod outcome;
pub mod rules;
pub mod steps;

use std::path::Path;
use std::{fs, io};

pub use error::AuditError;
pub use options::Options;
pub use outcome::{Audit, Pointer};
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
