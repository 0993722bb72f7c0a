//! Atomic, durable and exclusive replacement of a file.

use std::fs::{self, File, Metadata, Permissions, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::{Path, PathBuf};
use std::thread::sleep;
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

use super::{Cause, FileError, open_regular, read_image, require_regular};
use crate::memmanager::MAP_SIZE;
use crate::memmanager::bytes::arena::Image;

/// How long one holder may keep a file locked before we give up.
const LOCK_PATIENCE: Duration = Duration::from_secs(30);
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
            // Looked up, since root may write to anything, and a rename may replace anything.
            if found.permissions().readonly() {
                return Err(Cause::ReadOnly);
            }
            let target = follow_symlinks(path)?;
            let file = open_regular(&target, true)?;
            wait_for_lock(&file)?;
            // The last holder may have renamed a new file into place, and left us the old one.
            let (held, current) = (file.metadata()?, fs::metadata(&target)?);
            if (held.dev(), held.ino()) == (current.dev(), current.ino()) {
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
            let staged = stage(&self.target, bytes, Some(&self.file.metadata()?))?;
            staged.as_file().lock()?;
            Ok(staged.persist(&self.target)?)
        };
        self.file = swap().map_err(|error| Cause::Io(error).at(&self.name))?;
        sync_folder(&self.target);
        Ok(())
    }
}

/// Writes a file, whether it exists or not. Without `force`, `guard` must accept the length of
/// what is there, or name what it should have been.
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
        guard(length).map_err(|wanted| Cause::Guarded { wanted, length }.at(path))?;
    }
    locked.replace(bytes)
}

/// Writes a map over nothing, an empty file or another map; with `force`, over any file.
pub fn store_map(path: &Path, image: &Image, force: bool) -> Result<(), FileError> {
    store(
        path,
        image,
        force,
        |length| if length == MAP_SIZE as u64 { Ok(()) } else { Err("a map") },
    )
}

/// Writes a file only if there is none yet, and returns whether it did.
pub fn create_new(path: &Path, bytes: &[u8]) -> Result<bool, FileError> {
    let create = || -> io::Result<bool> {
        if path.try_exists()? {
            return Ok(false);
        }
        let target = follow_symlinks(path)?;
        match stage(&target, bytes, None)?.persist_noclobber(&target) {
            Ok(_) => sync_folder(&target),
            Err(failure) if failure.error.kind() == ErrorKind::AlreadyExists => return Ok(false),
            Err(failure) => return Err(failure.error),
        }
        Ok(true)
    };
    create().map_err(|error| Cause::Io(error).at(path))
}

fn wait_for_lock(file: &File) -> Result<(), Cause> {
    let started = Instant::now();
    loop {
        match file.try_lock() {
            Ok(()) => return Ok(()),
            Err(TryLockError::Error(error)) => return Err(error.into()),
            Err(TryLockError::WouldBlock) if started.elapsed() < LOCK_PATIENCE => sleep(LOCK_RETRY),
            Err(TryLockError::WouldBlock) => return Err(Cause::Locked(LOCK_PATIENCE.as_secs())),
        }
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
    Err(rustix::io::Errno::LOOP.into())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Puts `bytes` on the disk beside `target`, with the owner and permissions of the file it replaces.
fn stage(target: &Path, bytes: &[u8], replaces: Option<&Metadata>) -> io::Result<NamedTempFile> {
    let staged = tempfile::Builder::new()
        .prefix(".memMapMgr-")
        .permissions(Permissions::from_mode(if replaces.is_some() { 0o600 } else { 0o666 }))
        .tempfile_in(folder_of(target))
        .map_err(|error| {
            io::Error::new(error.kind(), format!("cannot write in its folder: {}", error.kind()))
        })?;
    let mut file = staged.as_file();
    if let Some(old) = replaces {
        // Only root may give a file away. Others keep the group if they are in it.
        let _ = fchown(file, Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(file, None, Some(old.gid())));
        file.set_permissions(old.permissions())?;
    }
    file.write_all(bytes)?;
    file.sync_all()?;
    Ok(staged)
}

/// Makes a rename durable. A failure is not reported: the new file is whole and in place already,
/// and some file systems cannot sync a folder at all.
fn sync_folder(target: &Path) {
    let _ = File::open(folder_of(target)).and_then(|folder| folder.sync_all());
}
