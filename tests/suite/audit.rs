//! `--audit`, on ourselves and on student.c.

use std::process::Command;

use serde_json::Value;

use crate::support::*;

fn student(flag: &str) -> Folder {
    let folder = Folder::new();
    folder.write("student.c", include_str!("../subjects/student.c"));
    let flag = flag.replace("CHILDREN", &format!("\"{}\"", folder.path("children").display()));
    let mut compiler = Command::new("cc");
    compiler
        .args(["-Wall", "-Wextra", "-Werror", "student.c", "-o", "my program"])
        .args(flag.split(';'));
    assert!(compiler.current_dir(folder.path("")).status().unwrap().success());
    folder
}

fn audit(folder: &Folder, options: &str, status: i32) -> Value {
    let output =
        folder.command(options).args(["--json", "--audit", "my program"]).output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

/// Asserts that the bug gives this one fault, in ten commands at most. Returns the fault.
fn sole_failure(folder: &Folder, options: &str, fault: &str) -> Value {
    let report = audit(folder, options, 1);
    let [failure] = &report["failures"].as_array().unwrap()[..] else { panic!("{report:#}") };
    assert_eq!(report["passed"], false);
    assert_contains(failure["fault"].as_str().unwrap(), fault);
    assert!(failure["commands"].as_array().unwrap().len() <= 10, "{failure:#}");
    failure.clone()
}

#[test]
fn it_passes_memmapmgr() {
    assert_contains(&Folder::new().ok(&format!("--audit {BINARY} --runs 4")), "passed");
}

#[test]
fn it_passes_every_other_legal_choice() {
    let report = audit(&student("-O1"), "--runs 4", 0);
    assert_eq!((&report["passed"], &report["pointer"]), (&true.into(), &"chunk".into()));
}

macro_rules! catches {
    ($($name:ident: $flag:literal => $fault:literal,)*) => {$(
        #[test]
        fn $name() {
            sole_failure(&student($flag), "--runs 1", $fault);
        }
    )*};
}

catches! {
    it_catches_first_fit: "-DBUG_FIRST_FIT" => "but the best fit is at",
    it_catches_a_missed_merge_in_front: "-DBUG_NO_MERGE_IN_FRONT" => "were not merged",
    it_catches_an_unsorted_bin: "-DBUG_UNSORTED" => "is not sorted",
    it_catches_a_remainder_of_4_split_off: "-DBUG_SPLIT_4" => "the map breaks rule",
    it_catches_a_remainder_of_8_kept: "-DBUG_NO_SPLIT_8" => "must be split, leaving 8 bytes free",
    it_catches_a_wrong_refusal: "-DBUG_WRONG_REFUSAL" => "was refused, but",
    it_catches_a_size_that_wraps: "-DBUG_WRAP" => "none fits, but it was not refused",
    it_catches_a_search_that_stops_at_its_own_bin: "-DBUG_OWN_BIN_ONLY" => "was refused, but",
    it_catches_a_crash: "-DBUG_CRASH" => "SIGABRT",
}

#[test]
fn it_catches_a_stale_backward_link_and_what_comes_of_it() {
    let report = audit(&student("-DBUG_STALE_BACKWARD"), "--runs 0", 1);
    let failures = report["failures"].as_array().unwrap();
    assert_eq!(failures.len(), 2);
    assert_contains(failures[1]["fault"].as_str().unwrap(), "the backward link of");
    assert!(failures.iter().all(|failure| failure["commands"].as_array().unwrap().len() <= 10));
}

#[test]
fn it_shrinks_a_bug_that_only_a_random_run_finds() {
    let folder = student("-DBUG_RARE");
    audit(&folder, "--runs 0", 0);
    sole_failure(&folder, "--runs 9", "was refused");
}

#[test]
fn it_catches_changed_data_and_says_that_data_is_needed() {
    assert_eq!(
        sole_failure(&student("-DBUG_CLOBBER"), "--runs 1", "2 bytes of data")["needs_data"],
        true
    );
}

#[test]
fn the_printed_commands_reproduce_the_fault() {
    let folder = student("-DBUG_NO_MERGE_BEHIND");
    let failure = sole_failure(&folder, "--runs 1", "were not merged");
    for command in failure["commands"].as_array().unwrap() {
        folder.shell(command.as_str().unwrap()).success();
    }
    assert_contains(&folder.stdout("--check audit.map", 3), "were not merged");
}

#[test]
fn a_hung_program_is_killed_with_its_children() {
    let folder = student("-DBUG_HANG=CHILDREN");
    sole_failure(&folder, "--runs 0 --timeout 1", "hung");
    children_are_dead(&folder);
}

fn children_are_dead(folder: &Folder) {
    let children = String::from_utf8(folder.read("children")).unwrap();
    assert!(!children.is_empty());
    // This fails where there is no ps, whose silence would pass for "dead" below.
    folder.shell("ps -o stat= -p $$").success();
    for pid in children.lines() {
        // A zombie is dead: it only waits for its new parent to notice.
        folder.shell(&format!("ps -o stat= -p {pid} | grep -v Z")).stdout("");
    }
}

#[test]
fn sigquit_leaves_no_child_and_no_folder_and_an_ignored_hangup_stays_ignored() {
    // The tests may themselves run under nohup.
    let heeding = "env --default-signal";
    for (prefix, signal, status) in
        [(heeding, "QUIT", 130), (heeding, "HUP", 130), ("nohup", "HUP", 1)]
    {
        let folder = student("-DBUG_HANG=CHILDREN");
        let audit =
            format!("TMPDIR=$PWD/tmp {prefix} $M --runs 0 --timeout 1 --audit './my program' &");
        // The wait for the first hang gives up after a minute, and the status is then wrong.
        let wait = "timeout 60 sh -c 'until [ -s children ]; do sleep 0.02; done' || exit 99";
        let signal = format!("{wait}; kill -{signal} $!; wait $!");
        folder.shell(&format!("mkdir tmp; {audit} {signal}")).code(status);
        folder.shell("ls tmp").stdout("");
        children_are_dead(&folder);
    }
}

#[test]
fn the_faults_of_allocate_and_of_free_are_kept_apart() {
    let report = audit(&student("-DBUG_CRASH;-DBUG_CRASH_IN_FREE"), "--runs 0", 1);
    let failures = report["failures"].as_array().unwrap().iter();
    let last =
        |failure: &Value| failure["commands"].as_array().unwrap().last().unwrap().to_string();
    assert_eq!(
        failures.map(|failure| last(failure).contains(" -f ")).collect::<Vec<_>>(),
        [false, true]
    );
}

#[test]
fn a_damaged_tag_is_marked_in_the_table() {
    let run = student("-DBUG_TRAILING_TAG")
        .shell("$M --runs 0 --keep . --audit './my program'; sh fault1.sh; $M --check audit.map")
        .code(3);
    let row =
        "  !    65528  -                     8 bytes, in use; the word at 65534 is 0, not 9\n";
    assert_contains(&String::from_utf8_lossy(&run.get_output().stdout), row);
}

#[test]
fn what_does_not_repeat_is_a_note_or_is_called_intermittent() {
    let report = audit(&student("-DCOUNTER=CHILDREN;-DONCE=sleep(9)"), "--runs 0", 0);
    assert_contains(&report["notes"].to_string(), "stalled once");
    let failure =
        sole_failure(&student("-DCOUNTER=CHILDREN;-DONCE=abort()"), "--runs 0", "SIGABRT");
    assert_eq!((&failure["intermittent"], &failure["needs_data"]), (&true.into(), &false.into()));
}

#[test]
fn a_program_that_writes_no_map_fails_and_one_that_cannot_start_is_an_error() {
    let folder = Folder::new();
    assert_contains(&folder.stdout("--audit true", 1), "it left no map");
    folder.write("text", "not a program");
    folder.fails("--audit ./text", 4, "./text: cannot start");
    folder.fails("--audit ./missing", 4, "./missing: cannot start");
}
