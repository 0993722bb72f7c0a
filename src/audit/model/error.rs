//! Why an audit could not be carried out.

use std::io;

#[derive(Debug, thiserror::Error)]
pub enum AuditError {
    #[error("cannot start the program: {0}")]
    CannotStart(io::Error),
    #[error("{0}")]
    Unreadable(io::Error),
    /// The folder holds no allocator in C or C++.
    #[error("{0}")]
    NoSource(String),
    #[error("{0}")]
    SeveralAllocators(String),
    /// The audit cannot tell which functions to call, or how.
    #[error("{0}")]
    NeedsAdapter(String),
    /// No fault was found, but too little ran for a pass.
    #[error("{0}")]
    NothingChecked(String),
    #[error("it does not compile:\n{0}")]
    DoesNotCompile(String),
    /// The machine lacks a working compiler, or a part of one.
    #[error("{0}")]
    NoCompiler(String),
    #[error("cannot work in a temporary folder: {0}")]
    Folder(io::Error),
    #[error("cannot keep the faults: {0}")]
    Keep(io::Error),
    #[error("the audit was interrupted")]
    Interrupted,
}

impl AuditError {
    /// Whether the source is to blame, and not this machine.
    pub fn is_bad_source(&self) -> bool {
        matches!(
            self,
            Self::NoSource(_)
                | Self::SeveralAllocators(_)
                | Self::NeedsAdapter(_)
                | Self::NothingChecked(_)
                | Self::DoesNotCompile(_)
        )
    }
}
