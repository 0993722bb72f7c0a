//! Writes the temporary file that will replace a target. It lies in the target's folder, because a
//! rename cannot cross file systems. A step that the file system does not support is skipped.

use std::fs::{File, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::path::Path;

use rustix::io::Errno;
use tempfile::NamedTempFile;

/// For `map_err`: puts "cannot STEP: " in front of an error's message, and keeps the error's kind.
pub fn failed(step: &'static str) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::new(error.kind(), format!("cannot {step}: {error}"))
}

/// Whether the error means that the file system does not support a system call. Some calls report that
/// with an error number of their own, such as `NOLCK` for a lock. The caller passes it as `also`.
pub fn is_unsupported(error: &io::Error, also: Errno) -> bool {
    let lacking = [Errno::NOTSUP, Errno::OPNOTSUPP, Errno::NOSYS, Errno::INVAL, also];
    Errno::from_io_error(error).is_some_and(|errno| lacking.contains(&errno))
}

fn unless_unsupported(outcome: io::Result<()>, also: Errno) -> io::Result<()> {
    outcome.or_else(|error| if is_unsupported(&error, also) { Ok(()) } else { Err(error) })
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes and syncs the temporary file. It gets the owner, the permissions and the access control
/// list (ACL) of the file that it `replaces`.
pub fn stage(target: &Path, bytes: &[u8], replaces: Option<&File>) -> io::Result<NamedTempFile> {
    // A replacement stays private until it has the old file's permissions. A new file follows the umask.
    let staged = tempfile::Builder::new()
        .prefix(".memMapMgr-")
        .permissions(Permissions::from_mode(if replaces.is_some() { 0o600 } else { 0o666 }))
        .tempfile_in(folder_of(target))
        // Only the error's kind is kept, because its message has the temporary file's random name.
        .map_err(|error| failed("write in its folder")(error.kind().into()))?;
    let mut file = staged.as_file();
    if let Some(old) = replaces {
        let metadata = old.metadata()?;
        // Only root may change a file's owner. Other users can still set a group that they belong to.
        let _ = fchown(file, Some(metadata.uid()), Some(metadata.gid()))
            .or_else(|_| fchown(file, None, Some(metadata.gid())));
        // The ACL goes first. With an ACL, the mode's group bits are only an upper limit, so setting
        // them on a file without the ACL would briefly give the group too many rights.
        copy_acl(old, file).map_err(failed("keep its ACL"))?;
        // FAT and WSL's drives have one mode for all files, so they may refuse to change it.
        unless_unsupported(file.set_permissions(metadata.permissions()), Errno::PERM)
            .map_err(failed("keep its permissions"))?;
    }
    file.write_all(bytes).map_err(failed("write the new file"))?;
    sync(file).map_err(failed("sync the new file"))?;
    Ok(staged)
}

/// Syncs as well as the file system can. A network share may support only a weaker sync, or none.
/// Any other error means that data may be lost, and is returned.
fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if is_unsupported(&error, Errno::NOTTY) => {
            // On macOS, `sync_data` is the same full sync that has just failed.
            let weaker = if cfg!(target_os = "linux") {
                file.sync_data()
            } else {
                rustix::fs::fsync(file).map_err(Into::into)
            };
            unless_unsupported(weaker, Errno::NOTTY)
        }
        outcome => outcome,
    }
}

/// Makes a rename durable. A failure is not reported: the new file is whole and in place already,
/// and some file systems cannot sync a folder at all.
pub fn sync_folder(target: &Path) {
    let _ = File::open(folder_of(target)).and_then(|folder| folder.sync_all());
}

#[cfg(target_os = "linux")]
fn copy_acl(old: &File, new: &File) -> io::Result<()> {
    use rustix::fs::{XattrFlags, fgetxattr, fremovexattr, fsetxattr};

    const POSIX_ACL: &str = "system.posix_acl_access";
    const LONGEST_ATTRIBUTE: usize = 1 << 16;
    let mut acl = vec![0_u8; LONGEST_ATTRIBUTE];
    for name in [POSIX_ACL, "system.nfs4_acl"] {
        match fgetxattr(old, name, &mut acl[..]) {
            Ok(length) => fsetxattr(new, name, &acl[..length], XattrFlags::empty())?,
            // The folder's default ACL may have given the new file one that the old file lacks.
            Err(Errno::NODATA) if name == POSIX_ACL => _ = fremovexattr(new, name),
            Err(errno) => unless_unsupported(Err(errno.into()), Errno::NODATA)?,
        }
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn copy_acl(_old: &File, _new: &File) -> io::Result<()> {
    Ok(())
}
