//! The commands that make, change and show a map.

use memmanager::{LinkStyle, Memory};
use serde_json::json;

use crate::support::*;

#[test]
fn options_come_in_any_order_and_spelling() {
    let folder = Folder::new();
    assert_eq!(folder.ok("-c m"), "");
    assert_eq!(folder.ok("-a m -b 100"), "74\n");
    assert_eq!(folder.ok("-b100 -am"), "178\n");
    assert_eq!(folder.ok("--allocate m --bytes=0x64"), "282\n");
    for free in ["-f m -p 74", "-p176 -f m", "--free m --pointer 0x11A"] {
        assert_eq!(folder.ok(free), "");
    }
    assert!(folder.read("m") == Memory::new().as_bytes());
}

#[test]
fn sizes_that_cannot_be_had_are_refused() {
    let folder = Folder::with(&arranged(&[60_000], &[]));
    folder.fails("-a m -b 0", 1, "m: cannot allocate 0 bytes: the size must be at least 1");
    for size in ["5457", "65533", "65536", "4294967295", "18446744073709551616", &"9".repeat(50)] {
        let message = format!(
            "m: cannot allocate {size} bytes: no room: the largest possible request is 5456 bytes"
        );
        folder.fails(&format!("-a m -b {size}"), 1, &message);
    }
    assert_eq!(folder.ok("-a m -b 5456"), "60078\n");
}

#[test]
fn a_bad_free_says_which_kind() {
    let folder = Folder::with(&arranged(&[100, 100, 100], &[0, 1]));
    for (pointer, kind) in [
        ("74", "already free"),
        ("178", "already free"),
        ("286", "inside the region at 282"),
        ("281", "inside the region at 282"),
        ("0", "in the headers"),
        ("71", "in the headers"),
        ("65536", "outside the map"),
        ("65818", "outside the map"),
        ("0x1000000000000011a", "outside the map"),
    ] {
        folder.fails(
            &format!("-f m -p {pointer}"),
            1,
            &format!("m: cannot free {pointer}: it is {kind}"),
        );
    }
}

#[test]
fn usage_errors_say_what_to_type() {
    let folder = Folder::with(&Memory::new());
    for (arguments, message) in [
        ("-a m - b 100", "type -b with no space after the hyphen, as in `-b 100`"),
        ("-f m - p 74", "-p 74"),
        ("-a m –b 100", "plain hyphen"),
        ("-a m", "add -b SIZE"),
        ("-f m", "add -p ADDRESS"),
        ("-b 4", "nothing to do"),
        ("-a m -b -4", "whole number"),
        ("-a m -b 1k", "whole number"),
        ("-c m -s m", "'--create <MAP>' cannot be used with '--stats <MAP>'"),
        ("-a m -b 4 -e n", "--export cannot be used with --allocate"),
        ("-a m -b 4 --policy all", "--policy all"),
        ("-f m -p 74 -b 4", "--bytes cannot be used with --free"),
        ("-e m --json", "--json cannot be used with --export"),
        ("--ops +1 -e n", "--export cannot be used with --ops"),
        ("--ops +1 --steps 1-5", "--html"),
        ("--check --json", "a value is required"),
        ("--check m m --html p", "only one"),
        ("-i m --links data", "add -e OUT"),
        ("--write m -p 74", "--text"),
        ("--repair m", "-e OUT"),
        ("--replay", "one trace"),
        ("--ops +1 --heap-size 2G", "1 GB"),
        ("--audit x --timeout 0", "above 0"),
        ("", "Examples:"),
    ] {
        folder.fails(arguments, 2, message);
    }
}

#[test]
fn options_come_in_any_order() {
    let folder = Folder::with(&Memory::new());
    for (mixed, plain) in [
        ("--check --json m", "--check m --json"),
        ("--check m --json m", "--check m m --json"),
        ("--diff m --json m", "--diff m m --json"),
        ("-s --json m", "-s m --json"),
        ("--repair -e m m", "--repair m -e m"),
    ] {
        assert_eq!(folder.ok(mixed), folder.ok(plain));
    }
    assert_eq!(folder.ok("-a -b 100 m"), "74\n");
}

#[test]
fn the_help_starts_with_the_six_commands_and_fits_a_terminal() {
    let help = Folder::new().ok("--help");
    let options =
        help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    assert_eq!(options.take(6).map(|line| &line[2..4]).collect::<String>(), "-c-i-e-a-f-s");
    assert!(help.lines().all(|line| line.len() <= 80) && help == Folder::new().ok("-h"), "{help}");
}

#[test]
fn the_audit_and_the_replay_have_a_help_of_their_own() {
    let folder = Folder::new();
    let full = folder.ok("--help");
    assert_contains(full.lines().next().unwrap(), "find bugs in your own malloc");
    assert_contains(&full, "Finding bugs in your own malloc:\n      --audit");
    assert_eq!(folder.ok("--check --help"), full);
    for (command, own, foreign) in
        [("--audit", "--cflags", "--smallest"), ("--replay", "--smallest", "--cflags")]
    {
        let help = folder.ok(&format!("{command} --help"));
        for part in [own, "--json", "Examples:"] {
            assert_contains(&help, part);
        }
        assert!(!help.contains(foreign) && !help.contains("--create"), "{help}");
        assert!(help.lines().all(|line| line.len() <= 80), "{help}");
        assert_eq!(folder.ok(&format!("-h {command} file")), help);
    }
    folder.ok("-c m");
    folder.ok("-a m -b 8");
    folder.ok("--write m -p 74 --text --help");
    assert_eq!(folder.ok("--read m -p 74"), "--help\0\0");
}

#[test]
fn the_examples_of_those_helps_run() {
    if !has("valgrind") {
        return;
    }
    let folder = Folder::new();
    folder.write("dmm.c", "this is not C");
    folder.write("prog.c", "#include <stdlib.h>\nint main(void) { return !malloc(10); }");
    folder.shell("cc -fno-builtin prog.c -o prog; mkdir class; cp dmm.c class").success();
    // Status 3 shows that the audit got as far as compiling. A real audit would take too long here.
    for (command, status) in [("--audit", 3), ("--replay", 0)] {
        let help = folder.ok(&format!("{command} --help"));
        let examples = help.split_once("Examples:\n").unwrap().1.split_once("\n\n").unwrap().0;
        for line in examples.lines() {
            let example = line.trim().split_once("  ").unwrap().0;
            folder.shell(&example.replace("memMapMgr", "$M")).code(status);
        }
    }
}

#[test]
fn a_command_without_its_hyphens_is_suggested() {
    let folder = Folder::with(&Memory::new());
    for (typed, meant) in [
        ("audit x.c", "--audit x.c"),
        ("-audit x.c --strict", "--audit x.c --strict"),
        ("—replay log", "--replay log"),
        ("check m", "--check m"),
        ("statistics m", "--stats m"),
        ("free m -p 74", "--free m -p 74"),
        ("help", "--help"),
    ] {
        folder.fails(typed, 2, &format!("memMapMgr {meant}\n"));
    }
    folder.write("audit", folder.read("m"));
    assert_contains(&folder.ok("audit --check"), "audit: sound");
}

#[test]
fn a_check_of_another_kind_of_file_says_what_to_try() {
    let folder = Folder::new();
    let call = "--7-- malloc(8) = 0x4A8B040\n";
    let mut overwritten = include_bytes!("../../test_maps/dump1/sound.dump").to_vec();
    overwritten[..64].fill(b'X');
    let padded = |length: usize| [&overwritten[..], &vec![0; length - overwritten.len()]].concat();
    let header = "header may have been overwritten";
    for (name, bytes, advice) in [
        ("x.c", b"void *my_malloc(unsigned long);".to_vec(), "memMapMgr --audit x.c"),
        ("source", b"// Mine\n#include <stddef.h>\n".to_vec(), "memMapMgr --audit source"),
        ("log", call.into(), "memMapMgr --replay log"),
        ("long", call.repeat(50_000).into(), "memMapMgr --replay long"),
        ("script", b"a 0 100\nf 0\n".to_vec(), "memMapMgr --replay script"),
        ("ram", overwritten.clone(), "neither a map nor a heap"),
        ("ram", overwritten.clone(), header),
        ("ram", padded(64 << 10), header),
        ("ram", padded(128 << 10), header),
        ("ram", padded(2 << 20), header),
    ] {
        folder.write(name, bytes);
        assert_contains(&folder.stdout(&format!("--check {name}"), 3), advice);
    }
    folder.write("m", with_words(&busy(1), LinkStyle::Chunk, &[(72, 0)]));
    assert!(!folder.stdout("--check m", 3).contains(header));
}

#[test]
fn export_alone_never_wipes_a_map() {
    let folder = Folder::with(&busy(1));
    folder.fails("-e m", 0, "left as it is");
    folder.fails("-e m --force --links data", 0, "-i A -e B");
    folder.ok("-e new");
    assert!(folder.read("new") == Memory::new().as_bytes());
    folder.write("junk", [7; 65_536]);
    folder.fails("-e junk", 3, "--check junk");
}

#[test]
fn a_maps_link_style_is_kept_unless_another_is_asked_for() {
    let folder = Folder::with(&busy(2));
    for style in STYLES {
        assert_contains(
            &folder.ok(&format!("-i m -e copy --links {style}")),
            "m: sound, chunk links",
        );
        assert!(folder.read("copy") == busy(2).to_bytes(style));
        let address = folder.ok("-a copy -b 77");
        assert_eq!(folder.json("-s copy", 0)["links"], style.name());
        folder.ok(&format!("-f copy -p {address} --links data"));
        assert_eq!(folder.json("-s copy", 0)["links"], "data");
    }
    folder.ok("-c m --links crossed");
    assert!(folder.read("m") == Memory::new().to_bytes(LinkStyle::Crossed));
}

#[test]
fn data_is_written_read_and_kept_by_a_resize() {
    let folder = Folder::new();
    folder.ok("-c m");
    folder.ok("-a m -b 7");
    folder.ok("-a m -b 4");
    folder.ok("--write m -p 74 --text hello");
    assert_eq!(folder.ok("--read m -p 74"), "hello\0\0\0");
    folder.write("data", "12345678");
    folder.ok("--write m -p 72 --from data");
    folder.fails(
        "--write m -p 74 --text 123456789",
        1,
        "cannot write 9 bytes at 74: the data is too long",
    );
    folder.fails("--write m -p 74 --from /dev/zero", 1, "65536 or more");
    folder.fails("--write m -p 74 --from missing", 4, "missing");
    folder.fails("--read m -p 94", 1, "already free");
    folder.fails("--resize m -p 74 -b 65460", 1, "largest possible request is 65440");

    assert_eq!(folder.ok("--resize m -p 74 -b 12"), "94\n");
    assert_eq!(folder.ok("--read m -p 94"), "12345678\0\0\0\0");
    assert_eq!(folder.ok("--resize m -p 94 -b 3"), "94\n");
    assert_eq!(folder.ok("--resize m -p 94 -b 16"), "94\n");
    assert_eq!(folder.ok("--read m -p 94"), format!("1234{}", "\0".repeat(12)));
    folder.ok("-f m -p 94");
    folder.ok("-f m -p 86");
    assert!(folder.read("m") == Memory::new().as_bytes());
}

#[test]
fn each_policy_takes_its_own_chunk() {
    for (policy, address) in [("first", "74\n"), ("best", "186\n"), ("worst", "238\n")] {
        let folder = Folder::with(&arranged(&[100, 4, 40, 4], &[0, 2]));
        assert_eq!(folder.ok(&format!("-a m -b 30 --policy {policy}")), address);
    }
}

#[test]
fn statistics_are_shown_in_full() {
    let folder = Folder::with(&arranged(&[1000, 20_000, 100], &[0]));
    assert_eq!(folder.ok("-s m"), include_str!("statistics.txt"));
    assert_eq!(
        folder.ok("-i m"),
        "m: sound, chunk links, 4 chunks (2 in use, 2 free), 45356 bytes in free chunks\n"
    );

    let found = folder.json("-s m", 0);
    let keys = ["used_chunks", "free_chunks", "used_bytes", "free_bytes", "largest_request"];
    assert_eq!(keys.map(|key| found[key].clone()), [2, 2, 20_108, 45_356, 44_348]);
    assert!((found["fragmentation"].as_f64().unwrap() - 1004.0 / 45_356.0).abs() < 1e-12);
    assert_eq!(
        found["chunks"][1],
        json!({"start": 1076, "size": 20_004, "address": 1078, "in_use": true})
    );
    assert_eq!(found["bins"][11], json!({"limit": 1024, "chunks": 1, "bytes": 1004}));
    assert_eq!(found["bins"].as_array().unwrap().len(), 18);

    let full = Folder::with(&arranged(&[65_460], &[])).json("-s m", 0);
    assert_eq!((&full["fragmentation"], &full["largest_request"]), (&json!(0.0), &json!(0)));
}

#[test]
fn standard_input_is_read_where_it_is_named() {
    let folder = Folder::with(&arranged(&[4], &[]));
    folder.shell("printf data | $M --write m -p 74 --from /dev/stdin").success();
    assert_eq!(folder.ok("--read m -p 74"), "data");
    folder.write("ram", include_bytes!("../../test_maps/dump1/sound.dump"));
    folder.shell("cat ram | $M --extract /dev/stdin -e m").success();
    assert!(folder.read("m") == include_bytes!("../../test_maps/dump1/sound.map"));
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let folder = Folder::with(&arranged(&[4; 8000], &[]));
    folder.shell("{ $M -s m --json; echo $? >status; } | head -c 1").stdout("{").stderr("");
    assert_eq!(folder.read("status"), b"0\n");
}

#[test]
fn completions_and_the_manual_cover_the_options() {
    let folder = Folder::new();
    assert_contains(&folder.ok("--completions bash"), "--heap-size");
    assert_contains(&folder.ok("--man"), ".TH memMapMgr 1");
}
