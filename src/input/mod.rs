//! Reads what users give us: their files, and the numbers and names that they type.
//!
//! Read this file first. It opens a path as a stream of bytes, and refuses a terminal or a pipe that
//! has no writer, since either could make the program wait for ever. `lines.rs` splits a stream into
//! lines of text. `numbers.rs` parses numbers, and `text.rs` formats names and sizes for messages.

pub(crate) mod lines;
pub mod numbers;
pub mod text;

use std::fs::{File, OpenOptions};
use std::io::{self, Cursor, IsTerminal, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_setfl};

/// How long [`open_stream`] waits for a program to start writing to a named pipe.
const WRITER_TIMEOUT: Timespec = Timespec { tv_sec: 2, tv_nsec: 0 };

/// Opens a file without blocking, whereas a plain `open` of a named pipe waits until the other end is
/// open. The returned file is still in non-blocking mode.
pub fn open_nonblocking(path: &Path, writable: bool) -> io::Result<File> {
    let flags = (OFlags::NONBLOCK | OFlags::NOCTTY).bits().cast_signed();
    OpenOptions::new().read(true).write(writable).custom_flags(flags).open(path)
}

/// Opens a file or a pipe, such as `<(zcat trace.gz)`, to be read once from start to end.
/// Returns the reader and the length in bytes, which is 0 for a pipe. Fails if the path is a terminal,
/// or a pipe that still has no writer after 2 seconds.
pub fn open_stream(path: &Path) -> io::Result<(impl Read + use<>, u64)> {
    let file = open_nonblocking(path, false)?;
    if file.is_terminal() {
        return Err(io::Error::other("it is a terminal; give a file"));
    }
    let metadata = file.metadata()?;
    let mut first_byte = Vec::new();
    if metadata.file_type().is_fifo()
        && poll(&mut [PollFd::new(&file, PollFlags::IN)], Some(&WRITER_TIMEOUT))? == 0
    {
        // No data came in time, so try to read one byte. The read fails with "would block" if the
        // writer is only slow, and reports the end of the file if there is no writer.
        if (&file).take(1).read_to_end(&mut first_byte).is_ok_and(|length| length == 0) {
            return Err(io::Error::other("it is a pipe that nothing writes to"));
        }
    }
    // Leave non-blocking mode, so that the caller's reads wait for a slow writer.
    fcntl_setfl(&file, OFlags::empty())?;
    Ok((Cursor::new(first_byte).chain(file), metadata.len()))
}

/// Recognises a compressed file by its first bytes. Returns advice for an error message, which names the
/// format and the command that unpacks it, or `None` if no format is recognised.
pub fn unpacking_advice(start: &[u8]) -> Option<String> {
    let (name, command) = match start {
        _ if start.starts_with(b"\x1f\x8b") => ("gzip", "gzip -dc <"),
        _ if start.starts_with(b"\xfd7zXZ\0") => ("xz", "xz -dc <"),
        _ if start.starts_with(b"\x28\xb5\x2f\xfd") => ("zstd", "zstd -dc <"),
        _ if start.starts_with(b"PK\x03\x04") => ("zip", "unzip -p "),
        // The digit is the level of compression.
        [b'B', b'Z', b'h', b'1'..=b'9', b'1', b'A', b'Y', b'&', b'S', b'Y', ..] => {
            ("bzip2", "bzip2 -dc <")
        }
        _ => return None,
    };
    Some(format!("it is packed with {name}; unpack it with `{command}FILE >OUT`"))
}
