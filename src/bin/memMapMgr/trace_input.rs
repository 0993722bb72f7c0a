//! Opens the trace that the command line names. A trace may be opened more than once: `--smallest`
//! reads it to find a heap size, and then again to replay it.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result};
use memmanager::input::open_stream;
use memmanager::input::text::shown;
use memmanager::replay::spool::Spool;
use memmanager::replay::{Trace, TraceError};

use crate::output;

/// A trace of this size or more takes long enough to need a progress bar.
const LONG_TRACE_BYTES: u64 = 4 << 20;

#[derive(Clone, Copy)]
pub enum TraceSource<'a> {
    File(&'a Path),
    List(&'a str),
}

pub struct TraceInput<'a> {
    source: TraceSource<'a>,
    lenient: bool,
    /// A pipe can be read only once, so `spool` keeps a copy of its bytes here.
    copy: Option<File>,
}

impl<'a> TraceInput<'a> {
    pub fn new(source: TraceSource<'a>, lenient: bool) -> Self {
        Self { source, lenient, copy: None }
    }

    pub fn path(&self) -> Option<&'a Path> {
        if let TraceSource::File(path) = self.source { Some(path) } else { None }
    }

    pub fn name(&self) -> String {
        self.path().map_or("--ops".into(), shown)
    }

    pub fn can_reopen(&self) -> bool {
        self.copy.is_some() || self.path().is_none_or(Path::is_file)
    }

    /// Starts reading from the beginning. `activity` is the label of the progress bar.
    pub fn open(&self, activity: &'static str) -> Result<Trace<'a>> {
        self.open_with(activity, None).with_context(|| self.name())
    }

    fn open_with(
        &self,
        activity: &'static str,
        copy_to: Option<File>,
    ) -> Result<Trace<'a>, TraceError> {
        let path = match self.source {
            TraceSource::List(list) => return Ok(Trace::from_list(list, self.lenient)),
            TraceSource::File(path) => path,
        };
        if let Some(mut copy) = self.copy.as_ref() {
            let copy = copy.rewind().and_then(|()| copy.try_clone()).map_err(TraceError::Io)?;
            return Trace::from_reader(copy, self.lenient);
        }
        let (from, length) = open_stream(path)
            .map_err(|error| match error.kind() {
                ErrorKind::NotFound if path.as_os_str() == "-" => {
                    io::Error::other("to read standard input, name /dev/stdin")
                }
                _ => error,
            })
            .map_err(TraceError::Io)?;
        let file = Tee { from, to: copy_to };
        match length {
            ..LONG_TRACE_BYTES => Trace::from_reader(file, self.lenient),
            _ => Trace::from_reader(
                output::progress_bar(length).with_message(activity).wrap_read(file),
                self.lenient,
            ),
        }
    }

    /// Parses the whole trace into a [`Spool`], a compact copy that the search for a heap size can run
    /// many times. A pipe's bytes are saved too, so that `open` still works afterwards.
    pub fn spool(&mut self, alignment: Option<u64>) -> Result<Spool> {
        const CONTEXT: &str = "cannot keep the trace in a temporary file";
        let copy =
            if self.can_reopen() { None } else { Some(tempfile::tempfile().context(CONTEXT)?) };
        let copy_to = copy.as_ref().map(File::try_clone).transpose().context(CONTEXT)?;
        let mut spool = Spool::default();
        let trace = self.open_with("reading", copy_to).with_context(|| self.name())?;
        // Without `--align`, the spool guesses the alignments that a real program's log leaves out.
        // Any other trace, such as a course's, asks for plain bytes, so its default alignment is 1.
        let default_alignment = if trace.is_log() { alignment } else { alignment.or(Some(1)) };
        for step in trace {
            let action = step.with_context(|| self.name())?.action;
            spool.record(action, default_alignment).context(CONTEXT)?;
        }
        self.copy = self.copy.take().or(copy);
        Ok(spool)
    }
}

/// A reader that also writes all that it reads to a file, like the `tee` command.
struct Tee<R> {
    from: R,
    to: Option<File>,
}

impl<R: Read> Read for Tee<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.from.read(buffer)?;
        if let Some(copy) = &mut self.to {
            copy.write_all(&buffer[..length])?;
        }
        Ok(length)
    }
}
