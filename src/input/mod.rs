//! Opens users' files without the risk of waiting for ever.

pub(crate) mod lines;
pub mod text;

use std::fs::{File, OpenOptions};
use std::io::{self, Cursor, IsTerminal, Read};
use std::os::unix::fs::{FileTypeExt, OpenOptionsExt};
use std::path::Path;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{OFlags, fcntl_setfl};

/// How long a named pipe may be without a writer before it is refused.
const WRITER_PATIENCE: Timespec = Timespec { tv_sec: 2, tv_nsec: 0 };

/// A plain `open` of a named pipe blocks until the other end is opened too.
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
        && poll(&mut [PollFd::new(&file, PollFlags::IN)], Some(&WRITER_PATIENCE))? == 0
    {
        // A slow writer makes this read fail as "would block". With no writer, it finds the end.
        if (&file).take(1).read_to_end(&mut first).is_ok_and(|length| length == 0) {
            return Err(io::Error::other("it is a pipe that nothing writes to"));
        }
    }
    fcntl_setfl(&file, OFlags::empty())?;
    Ok((Cursor::new(first).chain(file), metadata.len()))
}

/// If a file that starts with these bytes is compressed: what it is, and how to unpack it.
pub fn packing(start: &[u8]) -> Option<String> {
    const KINDS: [(&[u8], &str, &str); 5] = [
        (b"\x1f\x8b", "gzip", "gzip -dc <"),
        (b"\xfd7zXZ\0", "xz", "xz -dc <"),
        (b"\x28\xb5\x2f\xfd", "zstd", "zstd -dc <"),
        (b"PK\x03\x04", "zip", "unzip -p "),
        (b"BZh91AY&SY", "bzip2", "bzip2 -dc <"),
    ];
    let (_, name, command) = KINDS.iter().find(|(magic, ..)| start.starts_with(magic))?;
    Some(format!("it is packed with {name}; unpack it with `{command}FILE >OUT`"))
}
