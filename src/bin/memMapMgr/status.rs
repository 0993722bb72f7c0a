//! The exit statuses, and which error gives which. Clap itself exits with 2 on a usage error.

use std::io;

use memmanager::HeapError;
use memmanager::audit::AuditError;
use memmanager::dump::DumpError;
use memmanager::maps::{Cause, FileError};
use memmanager::replay::TraceError;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    /// The request was refused, the maps differ, the audit failed, or a replayed request failed.
    Refused = 1,
    BadInput = 3,
    Io = 4,
    /// What a shell reports after Ctrl-C.
    Interrupted = 130,
}

impl Status {
    pub fn done_if(success: bool) -> Self {
        if success { Self::Done } else { Self::Refused }
    }

    pub fn of(error: &anyhow::Error) -> Self {
        if let Some(FileError { cause, .. }) = error.downcast_ref() {
            return match cause {
                Cause::NeedsForce { .. } => Self::Refused,
                _ if cause.is_bad_map() => Self::BadInput,
                _ => Self::Io,
            };
        }
        if let Some(error) = error.downcast_ref::<DumpError>() {
            return if let DumpError::Io(_) = error { Self::Io } else { Self::BadInput };
        }
        if let Some(error) = error.downcast_ref::<TraceError>() {
            return if let TraceError::Io(_) = error { Self::Io } else { Self::BadInput };
        }
        if let Some(error) = error.downcast_ref::<AuditError>() {
            return match error {
                AuditError::Interrupted => Self::Interrupted,
                _ if error.is_bad_source() => Self::BadInput,
                _ => Self::Io,
            };
        }
        // A `HeapError` here means that the system had no memory for a heap, so it counts as I/O.
        if error.is::<io::Error>() || error.is::<HeapError>() { Self::Io } else { Self::Refused }
    }
}
