//! `--audit` of sources, on the subjects in tests/subjects.

use std::fs;
use std::process::Command;

use serde_json::Value;

use crate::support::*;

pub const SUBJECTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/subjects");

/// A folder with a copy of the subjects in `s`.
pub fn subjects() -> Folder {
    let folder = Folder::new();
    assert!(
        Command::new("cp").args(["-r", SUBJECTS]).arg(folder.path("s")).status().unwrap().success()
    );
    folder
}

pub fn failures(report: &Value) -> &[Value] {
    report["failures"].as_array().unwrap()
}

/// The place, such as `blocks.h:31`, of the line that ends in a comment with this mark.
pub fn marked_line(file: &str, mark: &str) -> String {
    let text = fs::read_to_string(format!("{SUBJECTS}/{file}")).unwrap();
    let is_marked = |line: &str| {
        line.ends_with(&format!("/* {mark} */")) || line.ends_with(&format!("// {mark}"))
    };
    let index =
        text.lines().position(is_marked).unwrap_or_else(|| panic!("{file} has no mark {mark}"));
    format!("{}:{}", file.rsplit('/').next().unwrap(), index + 1)
}

/// Asserts that each kept program builds by its own command, and stops at its fault.
pub fn kept_programs_fail(folder: &Folder, report: &Value) {
    for (number, failure) in (1..).zip(failures(report)) {
        assert!(failure["commands"].as_array().unwrap().len() <= 12, "{failure:#}");
        folder.shell(&format!("sh kept/fault{number}.sh")).success();
        let run = format!("ulimit -c 0; ulimit -t 1; ulimit -v 999999; cd kept; ./fault{number}");
        if failure["fault"].as_str().unwrap().contains("ended the program") {
            folder.shell(&run).success();
        } else if failure["found"].as_array().unwrap().is_empty() {
            folder.shell(&run).failure();
        } else {
            folder.shell(&format!("{run}; $M --check fault.map")).code(3);
        }
    }
}

macro_rules! passes {
    ($($name:ident: $arguments:literal => $interface:literal,)*) => {$(
        #[test]
        fn $name() {
            let report = subjects().json(concat!("--runs 3 --audit s/", $arguments), 0);
            assert_eq!((&report["passed"], &report["interface"]), (&true.into(), &$interface.into()));
            assert!(report["commands_run"].as_u64().unwrap() > 500, "{report:#}");
        }
    )*};
}

passes! {
    it_passes_duke_on_sbrk: "duke" => "duke",
    it_passes_duke_on_mmap: "duke/dmm.c --cflags -DUSES_MMAP" => "duke",
    it_passes_the_later_lab: "lab64" => "malloc-lab",
    it_passes_cs107: "cs107" => "cs107",
    it_passes_cop4600: "cop4600" => "cop4600",
    it_passes_a_map: "cmpt201" => "cmpt201",
    it_passes_the_c_library: "adapters/libc.c" => "adapter",
    it_passes_an_adapter_with_a_heap: "adapters/blocks.c" => "adapter",
}

/// Where the audit must point for a planted bug.
enum Line {
    /// At the line of blocks.h that is marked with the bug's name.
    Marked,
    /// At the line of blocks.h that has this mark. The harm is done there, away from the mistake.
    At(&'static str),
    /// At no line, since the call returns, and it is the result that is wrong.
    None,
}

macro_rules! catches {
    ($($name:ident: $subject:literal, $bug:literal, $line:expr => $fault:literal,)*) => {$(
        #[test]
        fn $name() {
            let folder = subjects();
            let arguments = concat!("--runs 1 --timeout 1 --keep kept --audit s/", $subject, " --cflags -D", $bug);
            let report = folder.json(arguments, 1);
            let is_it = |failure: &&Value| failure["fault"].as_str().unwrap().contains($fault);
            let mut ways = failures(&report).iter().flat_map(|bug| [bug].into_iter().chain(bug["also_showed"].as_array().unwrap()));
            let failure = ways.find(is_it).unwrap_or_else(|| panic!("{report:#}"));
            let line: Value = match $line {
                Line::Marked => marked_line("blocks.h", $bug).into(),
                Line::At(mark) => marked_line("blocks.h", mark).into(),
                Line::None => Value::Null,
            };
            assert_eq!(failure["location"], line);
            kept_programs_fail(&folder, &report);
        }
    )*};
}

catches! {
    it_catches_a_second_slab: "duke", "BUG_SECOND_SLAB", Line::None => "must come from one slab",
    it_catches_a_misaligned_result: "duke", "BUG_MISALIGNED", Line::None => "not aligned to 8",
    it_catches_an_overlap: "duke", "BUG_OVERLAP", Line::None => "overlapping",
    it_catches_a_crash: "duke", "BUG_CRASH_WHEN_FULL", Line::Marked => "dmalloc crashed with SIGSEGV",
    it_catches_a_hang: "duke", "BUG_HANG", Line::Marked => "dmalloc hung",
    it_catches_an_assert: "duke", "BUG_ASSERT", Line::Marked => "assert `largest->size != size`",
    it_catches_an_exit: "duke", "BUG_EXIT", Line::Marked => "ended the program",
    it_caps_memory: "duke", "BUG_GREEDY", Line::Marked => "crashed",
    it_catches_a_missed_merge: "duke", "BUG_NO_MERGE", Line::None => "not coalesced",
    it_catches_a_missed_merge_in_a_heap_that_grows: "lab64", "BUG_NO_MERGE", Line::None => "not coalesced",
    it_catches_a_missed_merge_to_the_right: "cs107", "BUG_NO_MERGE", Line::None => "not coalesced",
    it_catches_a_write_past_the_end: "lab64", "BUG_PAST_THE_END", Line::Marked => "past the end of the heap",
    it_catches_a_write_into_a_region: "adapters/blocks.c", "BUG_LONG_CLEAR", Line::Marked => "wrote into the live region",
    it_catches_realloc_of_null: "lab64", "BUG_REALLOC_NULL", Line::Marked => "mm_realloc crashed",
    it_catches_a_short_copy: "lab64", "BUG_SHORT_COPY", Line::None => "did not keep the data",
    it_catches_a_leak_in_realloc: "lab64", "BUG_REALLOC_LEAK", Line::None => "did not come back",
    it_catches_a_failed_realloc_that_frees: "cs107", "BUG_REALLOC_LOSES_REGION", Line::None => "overlapping",
    it_catches_what_validate_heap_finds: "cs107", "BUG_INVALID", Line::None => "validate_heap returned false",
    it_catches_an_init_that_resets_nothing: "lab64", "BUG_NO_RESET", Line::At("SPLITS") => "of the heap",
    it_catches_a_broken_map: "cmpt201", "BUG_NO_MERGE_BEHIND", Line::None => "were not merged",
}

#[test]
fn each_bug_of_a_hole_manager_is_reported_once() {
    let folder = subjects();
    let report = folder.json("--runs 0 --keep kept --audit s/cop4600 --cflags -DBUGS", 1);
    let faults = [
        "left the tail",
        "getBitmap gives its length",
        "the hole [0, 20000] fits",
        "initialize left the holes",
        "free wrote into",
    ];
    assert_eq!(failures(&report).len(), faults.len(), "{report:#}");
    faults.iter().for_each(|fault| assert_contains(&report.to_string(), fault));
    assert_contains(&report.to_string(), &marked_line("cop4600/MemoryManager.cpp", "BUGS"));
    kept_programs_fail(&folder, &report);
}

#[test]
fn the_report_is_shown_in_full_and_the_folder_is_left_alone() {
    let folder = subjects();
    let listing = || folder.shell("ls -lRA --full-time s").get_output().stdout.clone();
    let before = listing();
    let compiler = std::env::var("CC").unwrap_or("cc".into());
    let line = marked_line("blocks.h", "BUG_CRASH_WHEN_FULL");
    let expected = format!(
        "\
s/duke/dmm.c: Duke's dmm.c; built with {compiler} -DBUG_CRASH_WHEN_FULL; heaps of 1K, 1M; aligned to 8

Fault 1: {line}: dmalloc crashed with SIGSEGV, on a null or wild pointer [crash]
     64 | if (largest->size < size) return NULL; /* BUG_CRASH_WHEN_FULL */
        | ^ it showed here
  in take
  called by dmalloc at dmm.c:19
"
    );
    let calls = "
Found by \"a nearly full heap\"; MAX_HEAP_SIZE is 1024. The last of these calls shows it:

    void *p1 = dmalloc(945);  // offset 32
    void *p2 = dmalloc(1);

s/duke/dmm.c: FAILED with 1 fault (";
    let text = folder.stdout("--runs 1 --audit s/duke --cflags -DBUG_CRASH_WHEN_FULL", 1);
    assert_contains(&text, ".\nNot checked: realloc, calloc, aligned, self-check, ");
    assert_contains(&text, calls);
    assert_contains(
        &text,
        "\nSuspects, the likeliest first. They are likely places, not proof:\n  1. ",
    );
    assert!(text.starts_with(&expected) && text.ends_with("mend one and audit again.\n"), "{text}");
    assert!(before == listing());
}

#[test]
fn a_32_bit_lab_is_built_so_or_the_package_is_named() {
    let folder = subjects();
    folder.write("cc64", "case \"$*\" in *-m32*) exit 1;; esac; exec cc \"$@\"");
    let refusal = folder.shell("CC='sh cc64' $M --audit s/lab32").code(4);
    assert_contains(&stderr(refusal), "gcc-multilib");
    // As on arm64, where the advice must work though the compiler knows neither flag.
    folder.write("arm", "case \"$*\" in *-m32*|*-m64*) exit 1;; esac; exec cc \"$@\"");
    folder.shell("cp -r s/lab64 s/wide; cp s/lab32/Makefile s/wide").success();
    folder.shell("CC='sh arm' $M --runs 0 --audit s/wide --cflags=-m64").success();
    folder
        .shell("cp -r s/lab64 s/casts; echo 'int low(void *p) { return (int)p; }' >>s/casts/mm.c")
        .success();
    folder.shell("CC='sh cc64' $M --runs 0 --audit s/casts | grep 'built without -m32'").success();

    folder.write("empty.c", "#include <errno.h>\nint main(void) { return 0; }");
    if folder.shell("cc -m32 empty.c").try_success().is_ok() {
        assert_contains(&folder.ok("--audit s/lab32 --runs 3"), " -m32; heaps");
        assert_contains(&folder.ok("--audit s/casts --runs 0"), " -m32; heaps");
        let report = folder.json("--audit s/lab32 --runs 0 --cflags -DBUG_PAST_THE_END", 1);
        assert_eq!(failures(&report)[0]["location"], marked_line("blocks.h", "BUG_PAST_THE_END"));
    } else {
        assert!(std::env::var_os("CI").is_none(), ".ci/run installs gcc-multilib");
        skip("its 32-bit builds need gcc-multilib");
    }
}

#[test]
fn without_a_sanitizer_a_stray_write_is_found_but_has_no_line() {
    let folder = subjects();
    folder.write("plain", "case \"$*\" in *-fsanitize*) exit 1;; esac; exec cc \"$@\"");
    for (bug, fault) in [("LONG_CLEAR", "into the live region"), ("PAST_THE_END", "past the end")] {
        let run = folder
            .shell(&format!("CC='sh plain' $M --json --runs 0 --audit s/duke --cflags -DBUG_{bug}"))
            .code(1);
        let report: Value = serde_json::from_slice(&run.get_output().stdout).unwrap();
        assert_contains(failures(&report)[0]["fault"].as_str().unwrap(), fault);
        assert_eq!(failures(&report)[0]["location"], Value::Null);
        assert_contains(&report["notes"].to_string(), "cannot watch writes");
    }
}

#[test]
fn a_memory_that_is_not_our_map_gets_the_common_rules() {
    let folder = subjects();
    assert_contains(
        &folder.ok("--runs 2 --audit s/cmpt201 --cflags -DOTHER_LAYOUT"),
        "only the common rules apply",
    );
    let text = folder
        .stdout("--runs 2 --audit s/cmpt201 --cflags -DOTHER_LAYOUT --cflags -DBUG_NO_MERGE", 1);
    assert_contains(&text, "not coalesced");
}

#[test]
fn a_trace_that_fails_is_shrunk() {
    let folder = subjects();
    folder.write("t", crate::replay::random_trace(1, 3000, 900) + "a 99 77776\na 98 8\nf 99\n");
    let arguments = "--runs 0 --audit s/duke --cflags -DBUG_RARE_SIZE";
    folder.ok(arguments);
    let report = folder.json(&format!("{arguments} --trace t"), 1);
    assert_eq!(
        failures(&report)[0]["commands"],
        serde_json::json!(["void *p1 = dmalloc(77761);", "dfree(p1);"])
    );
}

#[test]
fn a_class_gets_a_row_for_each_whatever_happens() {
    let folder = subjects();
    folder.write("broken.c", "void *dmalloc(int size) { return }");
    folder.write("s/duke/Makefile", "CFLAGS = -DBUG_HANG");
    let arguments = "--runs 0 --timeout 0.3 --audit broken.c s/duke s/cs107 missing.c";
    let text = folder.stdout(arguments, 1);
    let rows: Vec<&str> = text.lines().skip(text.lines().count() - 5).collect();
    let starts = [
        "broken.c   does not compile",
        "s/duke     FAILED",
        "s/cs107    passed",
        "missing.c  not audited",
        "1 of 4 passed",
    ];
    assert!(rows.iter().zip(starts).all(|(row, start)| row.starts_with(start)), "{text}");
    let report = folder.json(arguments, 1);
    let passed: Vec<&Value> =
        report["subjects"].as_array().unwrap().iter().map(|each| &each["passed"]).collect();
    assert_eq!(
        (&report["passed"], passed),
        (&false.into(), vec![&false.into(), &false.into(), &true.into(), &false.into()])
    );
}

#[test]
fn what_cannot_be_audited_is_refused_with_its_cause() {
    let folder = subjects();
    folder.write("broken.c", "void *dmalloc(int size) {\n return }");
    folder.fails("--audit broken.c", 3, "\n    broken.c:2:9: error");
    folder.write("other.c", "/* void *dmalloc(int size) { } */ int main(void) { return 0; }");
    folder.fails("--audit other.c", 3, "no known interface");
    folder.fails("--audit s/adapters", 3, "several allocators");
    folder.fails("--audit missing.c", 4, "missing.c: No such file");
    folder.shell("CC=no-such-compiler $M --audit s/duke").code(4);
    folder.shell("mkdir kept; echo mine >kept/fault1.c; $M --audit s/duke --runs 0 --cflags -DBUG_EXIT --keep kept").code(4);
    assert_eq!(folder.read("kept/fault1.c"), b"mine\n");
}

#[test]
fn a_source_builds_however_it_was_saved_and_named() {
    let folder = subjects();
    let text = String::from_utf8(folder.read("s/duke/dmm.c")).unwrap().replace('\n', "\r\n");
    let bytes: Vec<u8> =
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    folder.write("s/duke/my \"heap\" $(x).txt", bytes);
    folder.shell("$M --runs 0 --interface DMM --audit s/duke/*.txt").success();
}

#[test]
fn a_crash_on_running_out_hides_no_leak() {
    let arguments = "--runs 0 --audit s/lab64 --cflags -DBUG_NO_SBRK_CHECK";
    let leaks = |arguments: &str| {
        subjects().json(arguments, 1)["warnings"].to_string().contains("did not come back")
    };
    assert!(!leaks(arguments) && leaks(&format!("{arguments} --cflags -DBUG_REALLOC_LEAK")));
}
