//! Opens users' files without the risk of waiting for ever.

use std::fs::{File, OpenOptions};
use std::io::{self, IsTerminal};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_setfl};

/// How long a named pipe may be without a writer before it reads as empty.
const WRITER_PATIENCE: Timespec = Timespec { tv_sec: 2, tv_nsec: 0 };

/// A plain `open` of a named pipe blocks until the other end is opened too.
pub fn open_at_once(path: &Path, writable: bool) -> io::Result<File> {
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits().cast_signed();
    OpenOptions::new().read(true).write(writable).custom_flags(flags).open(path)
}

/// Opens a file or a pipe, such as `<(zcat trace.gz)`, to be read once from start to end.
pub fn open_stream(path: &Path) -> io::Result<File> {
    let file = open_at_once(path, false)?;
    if file.is_terminal() {
        return Err(io::Error::other("it is a terminal; give a file"));
    }
    if file.metadata()?.file_type().is_fifo() {
        poll(&mut [PollFd::new(&file, PollFlags::IN)], Some(&WRITER_PATIENCE))?;
    }
    fcntl_setfl(&file, OFlags::empty())?;
    Ok(file)
}
