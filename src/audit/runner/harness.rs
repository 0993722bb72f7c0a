//! Talks to a running harness: sends it a case, and reads the replies.
//! c_harness/protocol.rs defines the messages, and c_harness/fork_server.c is the other end.

use std::collections::VecDeque;
use std::fs;
use std::io::{self, BufReader, ErrorKind, Read, Write};
use std::ops::Range;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::atomic::AtomicBool;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use tempfile::TempDir;

use crate::audit::c_harness::protocol::{
    self, CaseHeader, Event, Operation, Origin, Packet, Query, RawAction, RawRequest, Record,
    ReplyHeader,
};
use crate::audit::model::AuditError;
use crate::audit::process::{Ending, Process, TICK, signal_name};
use crate::audit::toolchain::locate::Locator;

/// A packet holds one outbox of c_harness/replies.c at most.
const LONGEST_PACKET: u64 = 2 * protocol::LONGEST_DATA as u64;
/// How long a harness that has closed its socket may take to exit.
const EXIT_TIMEOUT: Duration = Duration::from_secs(1);

const TOO_LITTLE_MEMORY: &str = "the system has too little memory for the audit. If `ulimit -v` or `ulimit -d` is set, raise it";

/// One thing for the harness to do. [`Operation`] says what `first` and `second` mean.
#[derive(Clone, Copy)]
pub struct Request {
    pub operation: Operation,
    /// The name of the region in its case.
    pub slot: usize,
    pub first: usize,
    pub second: usize,
}

impl Request {
    pub fn new(operation: Operation) -> Self {
        Self { operation, slot: 0, first: 0, second: 0 }
    }

    pub fn ask(query: Query, argument: usize) -> Self {
        Self { first: query as usize, second: argument, ..Self::new(Operation::Ask) }
    }
}

/// The seed of a region's data. Each region's data differs, and does not change when shrinking
/// leaves out other steps. The seed 0 stands for no data.
pub fn seed(slot: usize, fill: bool) -> u64 {
    if fill { slot as u64 + 1 } else { 0 }
}

/// A [`ReplyHeader`], with its data and its stack.
pub struct Reply {
    pub event: Event,
    pub value: u64,
    pub address: u64,
    pub area: Range<u64>,
    pub origin: Origin,
    pub taken: u64,
    pub most_taken: u64,
    pub work: u64,
    pub data: Vec<u8>,
    /// For a remark or an ending, the code addresses on the stack, innermost first.
    pub stack: Vec<u64>,
    pub ran: Ran,
}

/// What the subject did in the call that a reply answers.
#[derive(Default)]
pub struct Ran {
    /// An address in each basic block that had not run earlier in the case.
    pub new_blocks: Vec<u64>,
    /// This is empty unless the call was recorded.
    pub actions: Vec<RawAction>,
    /// The memory in which the latest of those actions read or wrote.
    pub heap: Range<u64>,
}

impl Reply {
    /// The reply for a case whose process ended without saying why, as when it was killed.
    fn silent_ending(event: Event, value: u64) -> Self {
        Self::new(event, ReplyHeader { value, ..ReplyHeader::default() }, Vec::new())
    }

    fn new(event: Event, header: ReplyHeader, data: Vec<u8>) -> Self {
        Self {
            event,
            value: header.value,
            address: header.address,
            area: header.area_start..header.area_end.max(header.area_start),
            origin: header.origin.try_into().unwrap_or(Origin::Unknown),
            taken: header.taken,
            most_taken: header.most_taken,
            work: header.work,
            data,
            stack: Vec::new(),
            ran: Ran::default(),
        }
    }
}

/// One executable, and its harnesses that are running but have no case. Each thread takes one for
/// a case and puts it back, so there are about as many as there are threads.
pub struct HarnessPool<'a> {
    executable: PathBuf,
    pub locator: Locator,
    idle: Mutex<Vec<Harness<'a>>>,
    stop: &'a AtomicBool,
}

impl<'a> HarnessPool<'a> {
    pub fn new(executable: PathBuf, stop: &'a AtomicBool) -> Self {
        Self { locator: Locator::new(&executable), executable, idle: Mutex::default(), stop }
    }

    pub fn take(&self) -> Result<Harness<'a>, AuditError> {
        let idle = self.idle().pop();
        match idle {
            Some(harness) => Ok(harness),
            None => Harness::start(&self.executable, self.stop),
        }
    }

    /// Waits for the harness's case to end, and keeps the harness if it can run another.
    pub fn put_back(&self, mut harness: Harness<'a>) -> Result<(), AuditError> {
        while harness.last_packet.is_none() {
            harness.receive_packet()?;
            harness.replies.clear();
        }
        if harness.is_reusable && harness.empty_folder() {
            self.idle().push(harness);
        }
        Ok(())
    }

    pub fn stop_all(&self) {
        self.idle().clear();
    }

    fn idle(&self) -> MutexGuard<'_, Vec<Harness<'a>>> {
        self.idle.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// One running fork server.
pub struct Harness<'a> {
    process: Process<'a>,
    socket: BufReader<UnixStream>,
    /// The replies of the current case that have arrived, and have not been read yet.
    replies: VecDeque<Reply>,
    /// What has arrived ahead of the next reply, and belongs to it.
    ran: Ran,
    /// This is `Some` once the current case has ended.
    last_packet: Option<Packet>,
    is_reusable: bool,
    /// The subject's current folder. Each harness has its own, for the files that a subject writes.
    folder: TempDir,
}

impl<'a> Harness<'a> {
    fn start(executable: &Path, stop: &'a AtomicBool) -> Result<Self, AuditError> {
        let folder = TempDir::new_in(executable.with_file_name("")).map_err(AuditError::Folder)?;
        let (socket, their_socket) = UnixStream::pair().map_err(AuditError::CannotStart)?;
        socket.set_read_timeout(Some(TICK)).map_err(AuditError::CannotStart)?;
        let mut command = Command::new(executable);
        command.current_dir(&folder).stdin(OwnedFd::from(their_socket));
        command.stdout(Stdio::null()).stderr(Stdio::null());
        let process = Process::spawn(&mut command, stop).map_err(AuditError::CannotStart)?;
        // The command holds a copy of the other end, which would hide that the harness has closed it.
        drop(command);

        let mut harness = Self {
            process,
            socket: BufReader::new(socket),
            replies: VecDeque::new(),
            ran: Ran::default(),
            last_packet: None,
            is_reusable: true,
            folder,
        };
        harness.receive_packet()?;
        let how = match harness.last_packet {
            None => return Ok(harness),
            Some(Packet { signal: 0, .. }) => "exited".into(),
            Some(Packet { signal, .. }) => format!("crashed with {}", signal_name(signal as i32)),
        };
        Err(AuditError::CannotStart(io::Error::other(format!(
            "it was built, but {how} before any of the allocator's code ran. Is a shared library missing?"
        ))))
    }

    /// Removes the files that the last case has left, such as a debugging log, so that no case depends
    /// on an earlier one. Returns whether that has emptied the folder.
    fn empty_folder(&self) -> bool {
        let Ok(mut entries) = fs::read_dir(&self.folder) else {
            return false;
        };
        entries.all(|entry| entry.and_then(|entry| fs::remove_file(entry.path())).is_ok())
    }

    /// Starts a case. `fill` is whether its regions are filled with data.
    pub fn send(&mut self, header: CaseHeader, requests: &[Request], fill: bool) {
        let mut bytes = Vec::with_capacity(CaseHeader::BYTES + requests.len() * RawRequest::BYTES);
        CaseHeader { requests: requests.len() as u64, ..header }.write(&mut bytes);
        for request in requests {
            let raw = RawRequest {
                operation: request.operation as u64,
                slot: request.slot as u64,
                seed: seed(request.slot, fill),
                first: request.first as u64,
                second: request.second as u64,
            };
            raw.write(&mut bytes);
        }
        self.replies.clear();
        self.ran = Ran::default();
        self.last_packet = None;
        // If the harness has ended, the read that follows tells how.
        let _ = self.socket.get_mut().write_all(&bytes);
    }

    /// The current case's next reply. Past its last one, this tells how the case's process ended.
    pub fn next_reply(&mut self) -> Result<Reply, AuditError> {
        // A reply's stack follows it, and may be in the next packet. So a reply is known to be
        // complete only once the next one has arrived, or the case has ended.
        while self.replies.len() < 2 && self.last_packet.is_none() {
            self.receive_packet()?;
        }
        if let Some(reply) = self.replies.pop_front() {
            return Ok(reply);
        }
        Ok(match self.last_packet.unwrap_or_default() {
            Packet { timed_out: 1, .. } => Reply::silent_ending(Event::Hang, 0),
            Packet { signal: 0, .. } => Reply::silent_ending(Event::Exit, 0),
            Packet { signal, .. } => Reply::silent_ending(Event::Signal, signal),
        })
    }

    fn receive_packet(&mut self) -> Result<(), AuditError> {
        let header = self.receive(Packet::BYTES)?;
        if let Some(packet) = header.and_then(|bytes| Packet::read(&bytes))
            && packet.length <= LONGEST_PACKET
            && let Some(body) = self.receive(packet.length as usize)?
        {
            if packet.error != 0 {
                let mut error = io::Error::from_raw_os_error(packet.error as i32);
                if error.kind() == ErrorKind::OutOfMemory {
                    error = io::Error::other(TOO_LITTLE_MEMORY);
                }
                return Err(AuditError::CannotStart(error));
            }
            self.unpack(&body);
            if packet.is_last != 0 {
                self.last_packet = Some(packet);
            }
            // Only dropping the harness kills the processes that the subject has left behind.
            self.is_reusable &= packet.has_forked == 0;
            return Ok(());
        }
        // The fork server itself has gone. The subject may have killed its own process group.
        self.is_reusable = false;
        let signal = match self.process.wait(EXIT_TIMEOUT)? {
            Ending::Crashed { signal } => signal as u64,
            _ => 0,
        };
        self.last_packet = Some(Packet { signal, ..Packet::default() });
        Ok(())
    }

    /// A subject can overwrite the harness's outbox, so a reply that makes no sense ends the packet.
    fn unpack(&mut self, mut body: &[u8]) {
        while let Some(header) = ReplyHeader::read(body)
            && let Ok(event) = Event::try_from(header.event)
            && let Some((data, rest)) =
                body[ReplyHeader::BYTES..].split_at_checked(header.length as usize)
        {
            body = rest;
            match event {
                Event::Stack => {
                    if let Some(reply) = self.replies.back_mut() {
                        reply.stack = protocol::words(data).collect();
                    }
                }
                Event::Blocks => self.ran.new_blocks.extend(protocol::words(data)),
                Event::Actions => {
                    let actions = data.chunks(RawAction::BYTES).filter_map(RawAction::read);
                    self.ran.actions.extend(actions);
                    self.ran.heap = header.area_start..header.area_end.max(header.area_start);
                }
                _ => {
                    let ran = std::mem::take(&mut self.ran);
                    self.replies
                        .push_back(Reply { ran, ..Reply::new(event, header, data.to_vec()) });
                }
            }
        }
    }

    /// Returns `None` if the socket is closed before this many bytes have arrived.
    fn receive(&mut self, length: usize) -> Result<Option<Vec<u8>>, AuditError> {
        let mut bytes = vec![0; length];
        let mut filled = 0;
        while filled < length {
            self.process.check_stop()?;
            match self.socket.read(&mut bytes[filled..]) {
                Ok(more @ 1..) => filled += more,
                Err(error)
                    if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {}
                Ok(0) | Err(_) => return Ok(None),
            }
        }
        Ok(Some(bytes))
    }
}
