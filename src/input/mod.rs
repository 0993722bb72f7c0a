//! Reads what users give us: their files, and the numbers and names that they type.
//!
//! In goes a path, and out comes a stream of bytes, without the risk of waiting for ever on a pipe
//! or a terminal. Read this file first. `lines.rs` splits a stream into lines of text, and
//! `text.rs` parses numbers and makes names safe to print.

pub(crate) mod lines;
pub mod text;

use std::fs::{File, OpenOptions};
use std::io::{self, Cursor, IsTerminal, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_setfl};

/// How long a named pipe may be without a writer before it is refused.
const WRITER_TIMEOUT: Timespec = Timespec { tv_sec: 2, tv_nsec: 0 };

/// Opens a file without blocking. A plain `open` of a named pipe waits until the other end is open.
pub fn open_at_once(path: &Path, writable: bool) -> io::Result<File> {
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits().cast_signed();
    OpenOptions::new().read(true).write(writable).custom_flags(flags).open(path)
}

/// Opens a file or a pipe, such as `<(zcat trace.gz)`, to be read once from start to end.
/// Also returns its length, which is 0 for a pipe.
pub fn open_stream(path: &Path) -> io::Result<(impl Read + use<>, u64)> {
    let file = open_at_once(path, false)?;
    if file.is_terminal() {
        return Err(io::Error::other("it is a terminal; give a file"));
    }
    let metadata = file.metadata()?;
    let mut first = Vec::new();
    if metadata.file_type().is_fifo()
        && poll(&mut [PollFd::new(&file, PollFlags::IN)], Some(&WRITER_TIMEOUT))? == 0
    {
        // This read tells a slow writer from none. With a slow writer it fails as "would block",
        // and with no writer it reports the end of the file.
        if (&file).take(1).read_to_end(&mut first).is_ok_and(|length| length == 0) {
            return Err(io::Error::other("it is a pipe that nothing writes to"));
        }
    }
    // From here on, a read should wait for its data as usual.
    fcntl_setfl(&file, OFlags::empty())?;
    Ok((Cursor::new(first).chain(file), metadata.len()))
}

/// If a file that starts with these bytes is compressed, says with what, and how to unpack it.
pub fn packing(start: &[u8]) -> Option<String> {
    let (name, command) = match start {
        _ if start.starts_with(b"\x1f\x8b") => ("gzip", "gzip -dc <"),
        _ if start.starts_with(b"\xfd7zXZ\0") => ("xz", "xz -dc <"),
        _ if start.starts_with(b"\x28\xb5\x2f\xfd") => ("zstd", "zstd -dc <"),
        _ if start.starts_with(b"PK\x03\x04") => ("zip", "unzip -p "),
        _ if start.starts_with(b"BZh91AY&SY") => ("bzip2", "bzip2 -dc <"),
        _ => return None,
    };
    Some(format!("it is packed with {name}; unpack it with `{command}FILE >OUT`"))
}
