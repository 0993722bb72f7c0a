//! Writing maps when a system call is missing, fails or is the program's last. strace injects these.

use std::collections::HashMap;

use memmanager::Memory;

use crate::support::*;

/// A shell command that runs memMapMgr under strace. Each word of `faults` is like `fsync:error=EIO`.
fn faulty(faults: &str, arguments: &str) -> String {
    let injections: String =
        faults.split_whitespace().map(|fault| format!("-e inject={fault} ")).collect();
    format!("strace -o /dev/null {injections}$M {arguments}")
}

#[test]
fn a_write_goes_on_where_the_file_system_lacks_a_call() {
    if !has("strace") {
        return;
    }
    let no_links = "renameat2:error=EINVAL link,linkat:error=EPERM";
    let all = format!(
        "{no_links} fchmod,fchown:error=EPERM flock:error=ENOLCK fsync,fdatasync:error=EINVAL"
    );
    for faults in [
        "fchmod:error=EPERM",
        "fchmod:error=EOPNOTSUPP",
        "flock:error=ENOLCK",
        "flock:error=ENOSYS",
        "fsync:error=EINVAL",
        "fsync,fdatasync:error=EOPNOTSUPP",
        "renameat2:error=ENOSYS link,linkat:error=EOPNOTSUPP",
        no_links,
        &all,
    ] {
        let folder = Folder::new();
        folder.shell(&faulty(faults, "-c m")).success();
        let notes = stderr(folder.shell(&faulty(faults, "-a m -b 4")).success().stdout("74\n"));
        assert_eq!(
            notes.matches("no locks").count(),
            usize::from(faults.contains("flock")),
            "{faults}"
        );
        assert!(
            chunks(&folder.load("m")) == chunks(&arranged(&[4], &[])) && folder.names() == ["m"],
            "{faults}"
        );
    }
}

#[test]
fn a_real_failure_names_its_step_and_changes_nothing() {
    if !has("strace") {
        return;
    }
    let folder = Folder::with(&Memory::new());
    for (faults, step) in [
        ("fsync:error=EIO", "cannot sync the new file"),
        ("fsync:error=EINVAL fdatasync:error=EIO", "cannot sync the new file"),
        ("fchmod:error=EIO", "cannot keep its permissions"),
        ("flock:error=EIO", "cannot lock it"),
        ("write:error=ENOSPC:when=1", "cannot write the new file"),
        ("/^rename:error=EIO", "cannot rename the new file into place"),
    ] {
        assert_contains(&stderr(folder.shell(&faulty(faults, "-a m -b 4")).code(4)), step);
        assert!(
            folder.read("m") == Memory::new().as_bytes() && folder.names() == ["m"],
            "{faults}"
        );
    }
}

/// A file changes only in a system call, so a kill at each of them covers every moment.
#[test]
fn a_kill_at_any_moment_leaves_the_old_map_or_the_new_one() {
    if !has("strace") {
        return;
    }
    let folder = Folder::with(&busy(1));
    let old = folder.read("m");
    folder.shell("strace -o calls $M -a m -b 3000").success();
    let new = folder.read("m");
    let calls = String::from_utf8(folder.read("calls")).unwrap();

    let mut times_called = HashMap::new();
    let mut kills_that_left_new = Vec::new();
    // The first call is the execve that starts the program.
    for (call, _) in calls.lines().skip(1).filter_map(|line| line.split_once('(')) {
        let time = times_called.entry(call).and_modify(|time| *time += 1).or_insert(1);
        let kill = format!("{call}:signal=KILL:when={time}");
        folder.write("m", &old);
        let was_killed = folder.shell(&faulty(&kill, "-a m -b 3000")).try_success().is_err();
        let left = folder.read("m");
        assert!(left == old || left == new, "{kill}");
        if was_killed {
            kills_that_left_new.push(left == new);
        }
    }
    assert!(kills_that_left_new.contains(&false) && kills_that_left_new.contains(&true));
    folder.ok("-a m -b 1");
}

#[test]
fn the_file_is_synced_before_its_rename_and_the_folder_after() {
    if !has("strace") {
        return;
    }
    let folder = Folder::new();
    for command in ["-c m", "-a m -b 4"] {
        let calls = stderr(
            folder.shell(&format!("strace -y -e trace=fsync,/^rename $M {command}")).success(),
        );
        let [file, rename, parent, _exit] = calls.lines().collect::<Vec<_>>()[..] else {
            panic!("{calls}")
        };
        assert!(
            file.starts_with("fsync(")
                && file.contains(".memMapMgr-")
                && rename.starts_with("rename"),
            "{calls}"
        );
        assert!(parent.starts_with("fsync(") && !parent.contains(".memMapMgr-"), "{calls}");
    }
}

#[test]
fn a_map_keeps_its_acl_and_gains_none() {
    let folder = Folder::with(&Memory::new());
    if !has("setfacl") {
        return;
    }
    if folder.shell("chmod 640 m; cp -p m plain; setfacl -m u:4242:rw m").try_success().is_err() {
        return skip("the temporary folder's file system has no ACLs");
    }
    folder.shell("setfacl -d -m u:4343:rw .; getfacl m plain >before").success();
    folder.shell("$M -a m -b 4 && $M -a plain -b 4 && getfacl m plain | diff before -").success();
}

#[test]
fn an_address_that_nobody_can_read_is_taken_back_or_the_change_is_told() {
    let folder = Folder::with(&Memory::new());
    let into_closed_pipe = |arguments: &str| {
        let (_, writer) = std::io::pipe().unwrap();
        folder.command(arguments).stdout(writer).output().unwrap().status.code()
    };
    assert_eq!([into_closed_pipe("-a m -b 4"), into_closed_pipe("-s m")], [Some(4), Some(0)]);
    assert!(folder.read("m") == Memory::new().as_bytes());
    if has("strace") {
        let run = folder.shell(&faulty("fsync:error=EIO:when=3", "-a m -b 4 >/dev/full")).code(4);
        assert_contains(&stderr(run), "The map has changed, and the answer was `74`");
        assert_eq!(folder.load("m").statistics().used_chunks, 1);
    }
}
