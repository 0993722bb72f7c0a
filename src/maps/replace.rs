//! Replaces a file so that it is never lost or left half written.
//!
//! The new bytes go into a temporary file, which is synced to the disk and then renamed over the
//! old one. A rename is atomic, so a crash leaves the old file or the new one. A lock makes two
//! writers take turns.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::io::Errno;

use super::staging::{failed, folder_of, is_unsupported, stage, sync_folder};
use super::{Cause, FileError, open_regular, read_image, require_regular};
use crate::input::text::shown;
use crate::memmanager::MAP_SIZE;
use crate::memmanager::bytes::arena::Image;
use crate::notice::note;

/// How long one holder may keep a file locked before we give up.
const LOCK_TIMEOUT: Duration = Duration::from_secs(30);
const LOCK_RETRY: Duration = Duration::from_millis(4);
const MOST_SYMLINKS: usize = 40;

/// An existing file that no other memMapMgr changes while this value lives.
pub struct LockedFile {
    /// The name that the user gave, for messages.
    name: PathBuf,
    /// Where the name's symbolic links lead.
    target: PathBuf,
    file: File,
}

impl LockedFile {
    pub fn open(path: &Path) -> Result<Self, FileError> {
        Self::lock(path).map_err(|cause| cause.at(path))
    }

    fn lock(path: &Path) -> Result<Self, Cause> {
        loop {
            let found = fs::metadata(path)?;
            require_regular(&found)?;
            // The operating system does not always protect a read-only file: root may write to it, and a
            // rename over it needs only the folder to be writable.
            if found.permissions().readonly() {
                return Err(Cause::ReadOnly);
            }
            let target = follow_symlinks(path)?;
            let file = open_regular(&target, true)?;
            let is_locked = wait_for_lock(&file)?;
            // Another writer may have replaced the file during the wait. The lock is then on the old
            // file, so the loop tries again.
            let held = file.metadata()?;
            let current = fs::metadata(&target)?;
            if (held.dev(), held.ino()) == (current.dev(), current.ino()) {
                if !is_locked {
                    note(format_args!(
                        "{}: this file system has no locks, so change the file from one place at a time",
                        shown(path)
                    ));
                }
                return Ok(Self { name: path.into(), target, file });
            }
        }
    }

    pub fn read(&self) -> Result<Box<Image>, FileError> {
        read_image(&self.file, &self.name).map_err(|cause| cause.at(&self.name))
    }

    /// Replaces the contents, and keeps the lock. After an error the file is as it was.
    pub fn replace(&mut self, bytes: &[u8]) -> Result<(), FileError> {
        let swap = || -> io::Result<File> {
            let staged = stage(&self.target, bytes, Some(&self.file))?;
            try_lock(staged.as_file())?;
            staged
                .persist(&self.target)
                .map_err(|failure| failed("rename the new file into place")(failure.error))
        };
        self.file = swap().map_err(|error| Cause::Io(error).at(&self.name))?;
        sync_folder(&self.target);
        Ok(())
    }
}

/// Creates or replaces a file.
///
/// `guard` keeps a mistyped name from destroying an unrelated file. It gets the old file's length, and
/// refuses by returning what it expected, such as `Err("a map")`. It is skipped if the old file is
/// empty, or if `force` is set.
pub fn store(
    path: &Path,
    bytes: &[u8],
    force: bool,
    guard: impl FnOnce(u64) -> Result<(), &'static str>,
) -> Result<(), FileError> {
    if create_new(path, bytes)? {
        return Ok(());
    }
    let mut locked = LockedFile::open(path)?;
    let length = locked.file.metadata().map_err(|error| Cause::Io(error).at(path))?.len();
    if !force && length != 0 {
        guard(length).map_err(|wanted| Cause::NeedsForce { wanted, length }.at(path))?;
    }
    locked.replace(bytes)
}

/// Fails as [`store`] would with a wrong path, but writes nothing. A slow command calls this first.
pub fn check_store(
    path: &Path,
    force: bool,
    guard: impl FnOnce(u64) -> Result<(), &'static str>,
) -> Result<(), FileError> {
    let folder = path.parent().filter(|folder| *folder != "").unwrap_or(Path::new("."));
    folder.metadata().map_err(|error| Cause::Io(error).at(path))?;
    match path.metadata() {
        Ok(old) if old.is_dir() => LockedFile::open(path).map(drop),
        Ok(old) if !force && old.len() != 0 => {
            let length = old.len();
            guard(length).map_err(|wanted| Cause::NeedsForce { wanted, length }.at(path))
        }
        _ => Ok(()),
    }
}

/// Saves a map. Without `force`, an existing file is replaced only if it is empty, or if it has a map's
/// length and is not a dump.
pub fn store_map(path: &Path, image: &Image, force: bool) -> Result<(), FileError> {
    let is_dump = || {
        super::read(path)
            .is_ok_and(|old| matches!(super::Map::from_image(&old), Err(Cause::IsDump)))
    };
    store(path, image, force, |length| {
        if length == MAP_SIZE as u64 && !is_dump() { Ok(()) } else { Err("a map") }
    })
}

/// Writes a file only if there is none yet, and returns whether it did.
pub fn create_new(path: &Path, bytes: &[u8]) -> Result<bool, FileError> {
    let create = || -> Result<bool, Cause> {
        if path.try_exists()? {
            return Ok(false);
        }
        let target = follow_symlinks(path)?;
        match stage(&target, bytes, None)?
            .persist_noclobber(&target)
            .map_err(|failure| failure.error)
        {
            Ok(_) => sync_folder(&target),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(false),
            Err(error) if is_unsupported(&error, Errno::PERM) => {
                return create_in_two_steps(&target, bytes);
            }
            Err(error) => return Err(failed("give the new file its name")(error).into()),
        }
        Ok(true)
    };
    create().map_err(|cause| cause.at(path))
}

/// Does the work of [`create_new`] on a file system where a rename always overwrites its target.
/// The first step claims the name with an empty file. The second locks that file and replaces it,
/// unless another writer has filled it first.
fn create_in_two_steps(target: &Path, bytes: &[u8]) -> Result<bool, Cause> {
    match File::create_new(target) {
        Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(false),
        outcome => outcome.map_err(failed("create the file"))?,
    };
    let mut locked = LockedFile::lock(target)?;
    if locked.file.metadata()?.len() != 0 {
        return Ok(false);
    }
    if let Err(error) = locked.replace(bytes) {
        let _ = fs::remove_file(target);
        return Err(error.cause);
    }
    Ok(true)
}

/// Waits for the file's lock. Returns false, at once, if the file system has no locks.
fn wait_for_lock(file: &File) -> Result<bool, Cause> {
    let started = Instant::now();
    loop {
        match try_lock(file) {
            Err(error) if error.kind() != ErrorKind::WouldBlock => return Err(error.into()),
            Err(_) if started.elapsed() < LOCK_TIMEOUT => sleep(LOCK_RETRY),
            Err(_) => return Err(Cause::Locked(LOCK_TIMEOUT.as_secs())),
            Ok(is_locked) => return Ok(is_locked),
        }
    }
}

/// Returns false if the file system has no locks, and a `WouldBlock` error if the file is locked already.
fn try_lock(file: &File) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::Error(error)) if is_unsupported(&error, Errno::NOLCK) => Ok(false),
        Err(error) => Err(failed("lock it")(error.into())),
    }
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_symlinks(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_SYMLINKS {
        let Ok(target) = fs::read_link(&path) else {
            return Ok(path);
        };
        path = folder_of(&path).join(target);
    }
    Err(Errno::LOOP.into())
}
