//! Exit statuses. Clap gives the 2 of a usage error.

use std::io;

use memmanager::HeapError;
use memmanager::audit::AuditError;
use memmanager::dump::DumpError;
use memmanager::maps::{Cause, FileError};
use memmanager::replay::TraceError;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Status {
    Done = 0,
    /// Also: the maps differ, the audit failed, a replayed request failed.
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
                Cause::Guarded { .. } => Self::Refused,
                _ if cause.is_bad_map() => Self::BadInput,
                _ => Self::Io,
            };
        }
        if let Some(error) = error.downcast_ref() {
            return if let DumpError::Io(_) = error { Self::Io } else { Self::BadInput };
        }
        match (error.downcast_ref(), error.downcast_ref()) {
            (Some(TraceError::Bad { .. } | TraceError::OtherKind(_)), _) => Self::BadInput,
            (_, Some(AuditError::Interrupted)) => Self::Interrupted,
            (_, Some(error)) if AuditError::is_bad_source(error) => Self::BadInput,
            (Some(_), _) | (_, Some(_)) => Self::Io,
            _ if error.is::<io::Error>() || error.is::<HeapError>() => Self::Io,
            _ => Self::Refused,
        }
    }
}
