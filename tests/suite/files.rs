//! Maps as files: what is refused, and that no map is ever lost.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Stdio;

use memmanager::{LinkStyle, Memory};

use crate::support::*;

#[test]
fn only_a_map_or_an_empty_file_is_replaced_without_force() {
    let folder = Folder::with(&busy(1));
    folder.write("main.c", "int main;");
    for command in [
        "-c main.c",
        "-i m -e main.c",
        "--repair m -e main.c",
        "-s m --html main.c",
        "--ops +1 --html m",
    ] {
        folder.fails(command, 1, "--force");
    }
    folder.fails("-s m --html ./m --force", 1, "its own input");
    folder.write("empty", "");
    for (command, name) in [("-c empty", "empty"), ("-c m", "m"), ("-c main.c --force", "main.c")] {
        folder.ok(command);
        assert!(folder.read(name) == Memory::new().as_bytes());
    }
}

#[test]
fn what_is_not_a_map_is_refused_with_its_cause() {
    let folder = Folder::new();
    let map = arranged(&[6, 2566], &[0]).to_bytes(LinkStyle::Chunk);
    let hex: String = map
        .chunks(16)
        .map(|row| row.iter().map(|byte| format!("{byte:02x} ")).collect::<String>() + "\n")
        .collect();
    let crlf: Vec<u8> = map
        .iter()
        .flat_map(|&byte| if byte == b'\n' { vec![b'\r', byte] } else { vec![byte] })
        .collect();
    let swapped: Vec<u8> = map.chunks(2).flat_map(|word| [word[1], word[0]]).collect();
    for (bytes, cause) in [
        (&b""[..], "empty"),
        (&map[..65_535], "it has 65535 bytes"),
        (hex.as_bytes(), "hex dump"),
        (b"int main(void) { return 0; }", "it is text"),
        (&crlf, "CRLF"),
        (&swapped, "big-endian"),
        (&[map, map].concat(), "appending"),
    ] {
        folder.write("m", bytes);
        for command in ["-i m", "-a m -b 1", "-s m", "--repair m -e out"] {
            folder.fails(command, 3, cause);
        }
    }
    folder.fails("-i missing", 4, "missing: No such file");
    folder.fails("-a missing -b 1", 4, "missing: No such file");
    folder.fails("-c no/such/folder", 4, "no/such/folder");
}

#[test]
fn special_and_huge_files_are_refused_unread() {
    let folder = Folder::new();
    folder.shell("mkfifo pipe && mkdir folder").success();
    File::create(folder.path("huge")).unwrap().set_len(1 << 36).unwrap();
    folder.fails("-i huge", 3, "68719476736 bytes");
    folder.fails("-i /dev/zero", 3, "device");
    folder.shell("echo | $M -a /dev/stdin -b 1").code(3);
    for (name, kind) in [("pipe", "FIFO"), ("folder", "directory")] {
        for command in ["-i", "-e", "-b 1 -a", "--force -c"] {
            folder.fails(&format!("{command} {name}"), 3, kind);
        }
    }
}

#[test]
fn a_damaged_map_is_refused_with_its_first_fault() {
    let folder = Folder::new();
    folder.write("m", with_words(&arranged(&[12], &[]), LinkStyle::Crossed, &[(86, 25)]));
    for command in
        ["-i m", "-i m -e out", "-a m -b 1", "-f m -p 74", "--diff m m", "--ops +1 --map m"]
    {
        folder.fails(
            command,
            3,
            "m: damaged map: at offset 86, the chunk at 72 has leading tag 17",
        );
    }
    folder.fails("-s m", 3, "memMapMgr --check m");
}

#[test]
fn permissions_and_symbolic_links_are_respected() {
    let folder = Folder::with(&Memory::new());
    fs::set_permissions(folder.path("m"), Permissions::from_mode(0o640)).unwrap();
    fs::create_dir(folder.path("sub")).unwrap();
    symlink("../m", folder.path("sub/link")).unwrap();
    folder.ok("-a sub/link -b 4");
    assert!(folder.path("sub/link").is_symlink());
    assert_eq!(folder.load("m").statistics().used_chunks, 1);
    assert_eq!(folder.path("m").metadata().unwrap().permissions().mode() & 0o777, 0o640);

    symlink("target", folder.path("dangling")).unwrap();
    folder.shell("umask 002; $M -c dangling").success();
    assert_eq!(folder.path("target").metadata().unwrap().permissions().mode() & 0o777, 0o664);
    symlink("loop", folder.path("loop")).unwrap();
    folder.fails("-c loop", 4, "loop");

    fs::set_permissions(folder.path("m"), Permissions::from_mode(0o444)).unwrap();
    for command in ["-a m -b 4", "-f sub/link -p 74", "-c m --force"] {
        folder.fails(command, 4, "read-only");
    }
    folder.ok("-s m");
}

#[test]
fn a_failed_write_leaves_the_old_map_and_no_litter() {
    let folder = Folder::with(&busy(1));
    folder.shell("ulimit -f 16; $M -a m -b 4").code(4).stdout("");
    folder.shell("ulimit -f 16; $M -c new").code(4);
    if cfg!(target_os = "linux") {
        folder.shell("$M -a m -b 4 >/dev/full").code(4);
    }
    assert!(folder.read("m") == busy(1).as_bytes());
    assert_eq!(folder.names(), ["m"]);
}

#[test]
fn a_hundred_concurrent_allocations_get_a_hundred_regions() {
    let folder = Folder::with(&Memory::new());
    symlink("m", folder.path("link")).unwrap();
    let spawn = |command: &str| folder.command(command).stdout(Stdio::piped()).spawn().unwrap();
    let rounds =
        (0..50).map(|_| ["-a m -b 100", "-a link -b 100", "-i m -e link --links data"].map(spawn));
    let outputs: Vec<_> = rounds
        .flatten()
        .collect::<Vec<_>>()
        .into_iter()
        .map(|child| child.wait_with_output().unwrap())
        .collect();
    assert!(outputs.iter().all(|output| output.status.success()));
    let addresses: BTreeSet<usize> = outputs
        .iter()
        .filter_map(|output| str::from_utf8(&output.stdout).unwrap().trim().parse().ok())
        .collect();
    assert_eq!(addresses, (0..100).map(|index| 74 + 104 * index).collect());
    assert_eq!(folder.load("m").statistics().used_chunks, 100);
}

#[test]
fn a_command_is_advised_for_a_map_as_text_only_if_it_gives_the_map_back() {
    if !has("xxd hexdump") {
        return;
    }
    let folder = Folder::with(&arranged(&[100, 5000, 30], &[1]));
    for (save, is_undone) in [
        ("xxd", true),
        ("xxd -a", true),
        ("xxd -u -g1 -c 32", true),
        ("xxd -p", true),
        ("od -An -v -tx1", true),
        ("base64", true),
        ("base64 | sed 's/$/\\r/'", true),
        ("xxd -e", false),
        ("hexdump", false),
        ("hexdump -C", false),
        ("od", false),
        ("od -An -v -tx2", false),
    ] {
        let refusal =
            folder.shell(&format!("rm -f *.map; <m {save} >'my text' && $M -i 'my text'")).code(3);
        let message = stderr(refusal);
        let advice = message.split('`').nth(1);
        assert_eq!(advice.is_some(), is_undone, "{save}: {message}");
        if let Some(advice) = advice {
            folder.shell(&format!("{advice} && cmp m 'my text.map'")).success();
        }
    }
}
