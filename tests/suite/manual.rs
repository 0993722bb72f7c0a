//! Runs what the pages tell people to type. logs.rs and tests/firmware.sh have the rest.

use crate::audit_causes::{EXPLICIT_LIST, plant};
use crate::support::*;

fn checkout() -> Folder {
    let folder = Folder::new();
    for name in ["docs", "test_maps", "tests"] {
        std::os::unix::fs::symlink(
            format!("{}/{name}", env!("CARGO_MANIFEST_DIR")),
            folder.path(name),
        )
        .unwrap();
    }
    std::os::unix::fs::symlink(BINARY, folder.path("memMapMgr")).unwrap();
    folder
}

#[test]
fn the_readmes_commands_work_in_their_order() {
    if !has("valgrind") {
        return;
    }
    let readme = include_str!("../../README.md");
    let blocks = readme.split("```sh\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    let in_blocks = blocks.flat_map(str::lines).filter(|line| !line.starts_with("make "));
    let in_text = readme.split('`').filter(|code| code.starts_with("./memMapMgr "));
    let script: String =
        in_blocks.chain(in_text).map(|line| format!("{line}\nprintf $? >&3\n")).collect();
    let run = checkout().shell(&format!("exec 3>&1 >/dev/null\n{script}"));
    // The overrun dump is damaged, and the audited source has a bug.
    run.stdout("000000300001");
}

#[test]
fn the_transcript_of_a_dump_is_what_is_printed() {
    let transcript =
        include_str!("../../docs/embedded.md").split_once("$ memMapMgr --check ").unwrap().1;
    let (file, printed) = transcript.split_once("...\n").unwrap().0.split_once('\n').unwrap();
    assert_contains(&checkout().stdout(&format!("--check {file}"), 3), printed);
}

#[test]
fn the_reports_of_an_audit_are_what_is_printed() {
    let folder = Folder::new();
    folder
        .write("mm.c", plant(EXPLICIT_LIST, "PREV_FREE(next) = prev;", "PREV_FREE(next) = bp;").0);
    let printed = folder.stdout("--audit mm.c", 1);
    for page in [include_str!("../../README.md"), include_str!("../../docs/debugging.md")] {
        let shown = page.split_once("$ memMapMgr --audit mm.c\n").unwrap().1;
        for part in shown.split_once("```").unwrap().0.split("...\n") {
            assert_contains(&printed, part.trim_start_matches('\n'));
        }
    }
}
