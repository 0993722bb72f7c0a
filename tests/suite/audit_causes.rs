//! The suspects of a fault, and which faults are one bug. Each test plants a mistake in a sound allocator.

use serde_json::Value;

use crate::audit_source::failures;
use crate::support::*;

pub const EXPLICIT_LIST: &str =
    include_str!("../../benches/causes/subjects/tuning/lab-explicit/mm.c");
const WITH_HELPERS: &str = include_str!("../../benches/causes/subjects/tuning/lab-no-footers/mm.c");

/// Replaces the first `right` in the source, and returns the new source with that line's number.
pub fn plant(source: &str, right: &str, wrong: &str) -> (String, usize) {
    let before = source.split_once(right).unwrap_or_else(|| panic!("no {right}")).0;
    (source.replacen(right, wrong, 1), before.matches('\n').count() + 1)
}

fn audit(source: &str, status: i32) -> Value {
    let folder = Folder::new();
    folder.write("mm.c", source);
    folder.json("--audit mm.c --runs 6 --timeout 0.5", status)
}

fn suspects(report: &Value) -> &[Value] {
    failures(report)[0]["suspects"].as_array().unwrap()
}

fn is_near(suspect: &Value, line: usize) -> bool {
    let number = suspect["location"].as_str().unwrap().strip_prefix("mm.c:").unwrap();
    number.parse::<usize>().unwrap().abs_diff(line) <= 2
}

#[test]
fn a_wrong_name_is_the_first_suspect_though_the_harm_shows_elsewhere() {
    let (source, line) = plant(EXPLICIT_LIST, "PREV_FREE(next) = prev;", "PREV_FREE(next) = bp;");
    let report = audit(&source, 1);
    let first = &suspects(&report)[0];
    assert_eq!(failures(&report).len(), 1, "{report:#}");
    assert_eq!(first["location"], format!("mm.c:{line}"), "{report:#}");
    assert_ne!(failures(&report)[0]["location"], first["location"]);
    assert_eq!(
        (&first["text"], &first["function"]),
        (&"PREV_FREE(next) = bp;".into(), &"remove_block".into())
    );
    assert_contains(first["reason"].as_str().unwrap(), "`prev` in place of `bp`");
}

#[test]
fn a_missing_footer_is_blamed_on_the_user_of_a_helper() {
    let (source, line) = plant(WITH_HELPERS, "write_footer(block, size, false, true);", "");
    let report = audit(&source, 1);
    assert!(is_near(&suspects(&report)[0], line), "{report:#}");
    assert_eq!(suspects(&report)[0]["function"], "coalesce");
}

#[test]
fn a_hang_and_a_missed_merge_have_suspects() {
    for (right, wrong, rule) in [
        ("bp = NEXT_FREE(bp);", "bp = free_list;", "hang"),
        ("if (prev_alloc && !next_alloc)", "if (prev_alloc && !size)", "merging"),
    ] {
        let (source, line) = plant(EXPLICIT_LIST, right, wrong);
        let report = audit(&source, 1);
        assert_eq!(failures(&report)[0]["rule"], rule, "{report:#}");
        assert!(suspects(&report).iter().any(|suspect| is_near(suspect, line)), "{report:#}");
    }
}

#[test]
fn a_missing_test_for_null_or_for_a_refusal_is_the_first_suspect() {
    for (right, wrong, reason) in [
        ("if (next != NULL)", "", "a test that `next` is not NULL"),
        ("bp == (char *)-1", "bp == NULL", "the system had refused"),
    ] {
        let (source, line) = plant(EXPLICIT_LIST, right, wrong);
        let report = audit(&source, 1);
        assert!(is_near(&suspects(&report)[0], line), "{report:#}");
        assert_contains(suspects(&report)[0]["reason"].as_str().unwrap(), reason);
    }
}

#[test]
fn a_write_that_has_no_hook_gets_its_line() {
    let stray = "char *q = NEXT_BLKP(bp); if (GET_SIZE(HDRP(q)) && GET_ALLOC(HDRP(q))) *q ^= 0x80;";
    let (source, line) = plant(
        EXPLICIT_LIST,
        "    coalesce(bp);\n}\n\nvoid *mm_realloc",
        &format!("{stray}\ncoalesce(bp);\n}}\nvoid *mm_realloc"),
    );
    let folder = Folder::new();
    folder.write("mm.c", source);
    let report = folder.json("--audit mm.c --runs 0 --skip realloc", 1);
    assert_eq!(failures(&report)[0]["location"], format!("mm.c:{line}"), "{report:#}");
    assert!(is_near(&suspects(&report)[0], line), "{report:#}");
}

#[test]
fn two_separate_bugs_are_two_faults_with_their_own_suspects() {
    let (source, copy) = plant(EXPLICIT_LIST, "old_size - DSIZE);", "old_size / 2);");
    let (source, link) = plant(&source, "PREV_FREE(next) = prev;", "PREV_FREE(next) = bp;");
    let report = audit(&source, 1);
    assert_eq!(failures(&report).len(), 2, "{report:#}");
    for line in [copy, link] {
        assert!(
            failures(&report).iter().any(|fault| is_near(&fault["suspects"][0], line)),
            "{report:#}"
        );
    }
}

#[test]
fn the_report_says_where_a_bad_pointer_came_from() {
    let (source, _) = plant(EXPLICIT_LIST, "if (next != NULL)", "if (prev != NULL)");
    let (_, writer) = plant(&source, "NEXT_FREE(bp) = free_list;", "");
    let folder = Folder::new();
    folder.write("mm.c", source);
    let text = folder.stdout("--audit mm.c --runs 6", 1);
    assert_contains(
        &text,
        &format!("from offset 96, where mm_malloc(1) wrote 0 at mm.c:{writer}.\n"),
    );
    assert_contains(&text, "likely places, not proof");
    assert_contains(&text, "void *p2 = mm_malloc(1);  // offset 64\n");
}

#[test]
fn a_pass_names_the_lines_that_never_ran_but_no_printer() {
    let unreached = "if (size == 123456789)\n        return rare();\n    if (size == 987654321) show();\n    if (size == 0 ||";
    let (source, line) = plant(EXPLICIT_LIST, "if (size == 0 ||", unreached);
    let source =
        source + "\nvoid *rare(void) {\nreturn NULL;\n}\nvoid show(void) {\nputs(\"x\");\n}\n";
    let source =
        "int puts(const char *); void *rare(void); void show(void);\n".to_owned() + &source;
    let report = audit(&source, 0);
    let never_ran = |line: usize| {
        report["never_ran"].as_array().unwrap().contains(&format!("mm.c:{line}").into())
    };
    let last = source.lines().count();
    assert_eq!(
        [line + 1, line + 2, last - 4, last - 1].map(never_ran),
        [false, true, true, false],
        "{report:#}"
    );
}

#[test]
fn a_temporary_folder_whose_name_is_not_utf8_loses_no_line() {
    let (source, line) = plant(EXPLICIT_LIST, "if (next != NULL)", "");
    let folder = Folder::new();
    folder.write("mm.c", source);
    let script = "t=$PWD/$(printf 't\\377'); mkdir \"$t\"; TMPDIR=$t $M --audit mm.c --runs 0";
    let text =
        String::from_utf8_lossy(&folder.shell(script).code(1).get_output().stdout).into_owned();
    assert_contains(&text, &format!("Fault 1: mm.c:{}: ", line + 1));
    assert_contains(&text, "  1. mm.c:");
}
