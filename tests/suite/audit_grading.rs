//! `--audit` of a class: one specification, the course's traces, the gradebook and the feedback.

use serde_json::{Value, json};

use crate::audit_source::{failures, subjects};
use crate::support::*;

const CONFIG: &str = "#define ALIGNMENT 16\r
#define TRACEDIR \"/afs/the/course/traces/\"\r
#define DEFAULT_TRACEFILES \\\r
    \"plain.rep\", /* \"old.rep\", */ \\ \r
    \"resizing.rep\"\r
// #define DEFAULT_TRACEFILES \"other.rep\"\r
";

/// A handout, and a class in which each student's name says what the submission is like.
fn class(students: &str) -> Folder {
    let folder = subjects();
    folder
        .shell("mkdir -p handout/traces class && cp s/blocks.h handout && cp s/blocks.h class")
        .success();
    folder.write("handout/config.h", CONFIG);
    folder.write("handout/traces/plain.rep", "a 0 992\na 1 2016\nf 0\na 2 8\nf 1\nf 2\n");
    folder.write("handout/traces/resizing.rep", "a 0 96\nr 0 992\nf 0\n");
    let sound = String::from_utf8(folder.read("s/lab64/mm.c")).unwrap();
    for student in students.split(' ') {
        let source = match student {
            "sound" => sound.clone(),
            "lazy" => sound[..sound.find("void *realloc(").unwrap()].into(),
            "careless" => format!("#define BUG_REALLOC_NULL\n#define BUG_OVERLAP\n{sound}"),
            "=broken" => format!("{sound} oops"),
            _ => String::new(),
        };
        std::fs::create_dir(folder.path(&format!("class/{student}"))).unwrap();
        if !source.is_empty() {
            folder.write(&format!("class/{student}/mm.c"), source);
        }
    }
    folder
}

fn text(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn the_manuals_command_grades_a_class() {
    let folder = class("=broken careless empty lazy sound");
    let manual = include_str!("../../docs/grading.md");
    let command = manual.lines().find(|line| line.starts_with("memMapMgr ")).unwrap();
    let run = folder.shell(&format!("{} --runs 0", command.replace("memMapMgr", "$M"))).code(1);
    let printed = String::from_utf8_lossy(&run.get_output().stdout).into_owned();
    let rows: Vec<&str> = printed.lines().skip(printed.lines().count() - 6).collect();
    let parts = [
        "does not compile",
        "[overlap]",
        "no source",
        "realloc is required",
        "  passed",
        "1 of 5 passed",
    ];
    rows.iter().zip(parts).for_each(|(row, part)| assert_contains(row, part));

    let grades = text(&folder, "grades.csv");
    assert!(grades.starts_with("\u{feff}\"submission\"") && grades.ends_with("\r\n"));
    let mut reader = csv::Reader::from_reader(grades.as_bytes());
    let header = reader.headers().unwrap().clone();
    let records: Vec<csv::StringRecord> = reader.records().map(Result::unwrap).collect();
    let column = |name: &str| -> Vec<&str> {
        let index = header.iter().position(|title| title == name).unwrap();
        records.iter().map(|record| &record[index]).collect()
    };
    assert_eq!(column("verdict"), ["not audited", "failed", "not audited", "failed", "passed"]);
    assert_eq!(column("realloc"), ["", "fault", "", "fault", "ok"]);
    assert_eq!([column("calloc")[4], column("holes")[4]], ["not checked", "does not apply"]);
    assert_eq!(column("handout/traces/resizing.rep passed"), ["", "yes", "", "no", "yes"]);
    assert_contains(column("first suspect")[1], "blocks.h:");

    assert_contains(&text(&folder, "feedback/1/report.txt"), "does not compile");
    assert_contains(&text(&folder, "feedback/careless/report.txt"), "sh fault1.sh && gdb fault1\n");
    folder
        .shell(
            "test -s feedback/5/report.html && mv feedback/careless moved && rm -r class handout",
        )
        .success();
    folder.shell("cd moved && sh fault1.sh && ulimit -c 0 && ! ./fault1").success();
    folder.shell("grep -rlI 'class/lazy\\|class/sound' moved").code(1);
}

#[test]
fn a_missing_function_is_a_fault_only_where_it_is_required() {
    let folder = class("lazy sound");
    let rows = folder.ok("--runs 0 --audit class/lazy class/sound s/duke");
    assert_eq!(rows.matches("passed, without realloc").count(), 2, "{rows}");
    assert!(!rows.contains("without calloc"), "{rows}");
    let report = folder.json("--runs 0 --audit class/sound --require realloc,calloc", 1);
    assert_eq!(failures(&report).len(), 1);
    assert_eq!(
        (&failures(&report)[0]["rule"], &failures(&report)[0]["commands"]),
        (&json!("calloc"), &json!([]))
    );
    folder.ok("--runs 0 --audit class/lazy --handout handout --skip realloc");
    folder.fails("--audit class/lazy --require realloc --skip realloc", 2, "both");
}

#[test]
fn each_trace_gets_its_figures_whatever_else_fails() {
    let folder = class("sound");
    folder.write("too-large.rep", "a 0 900000000\n");
    let report = folder
        .json("--runs 0 --audit class/sound --cflags=-DBUG_REALLOC_NULL --trace too-large.rep --trace handout/traces", 1);
    let traces = report["traces"].as_array().unwrap();
    let all = |key: &str| Value::from_iter(traces.iter().map(|trace| trace[key].clone()));
    assert_eq!(
        all("file"),
        json!(["too-large.rep", "handout/traces/plain.rep", "handout/traces/resizing.rep"])
    );
    assert_eq!(all("passed"), json!([false, true, true]));
    // The subject takes 32 bytes more than each request that it cannot serve from a free block.
    assert_eq!(all("utilization"), json!([null, 3008.0 / 3072.0, 992.0 / 1152.0]));
    assert!(
        traces[0]["work_per_call"].is_null() && traces[1]["work_per_call"].as_f64().unwrap() > 5.0
    );
}

#[test]
fn memory_that_is_held_only_during_a_call_counts_towards_utilisation() {
    let folder = subjects();
    // The realloc maps two pages, and only then gives up the one page of the old region.
    folder.write("t.rep", format!("a 0 1000\nr 0 {}\n", rustix::param::page_size()));
    let report = folder.json("--runs 0 --audit s/limits/mremap-fixed.c --trace t.rep", 0);
    assert_eq!(report["traces"][0]["utilization"], json!(1.0 / 3.0));
}

#[test]
fn what_would_spoil_the_grading_is_refused_before_any_audit() {
    let folder = class("sound");
    let arguments =
        "--audit class/sound --trace handout/traces/plain.rep handout/traces/resizing.rep";
    folder.fails(arguments, 2, "--trace handout/traces");
    folder.fails("--audit class/sound --trace class", 3, "it has no .rep");
    folder.fails("--audit class/sound --handout nowhere", 4, "nowhere: No such file");
    folder.write("roster.csv", "name,id\n");
    folder.fails("--audit class/sound --csv roster.csv", 1, "--force");
    folder.fails("--audit class/sound --csv nowhere/grades.csv", 4, "No such file");
    folder.shell("rm handout/traces/resizing.rep").success();
    folder.fails("--audit class/sound --handout handout", 4, "resizing.rep, which is missing");
}

#[test]
fn a_gradebook_replaces_an_earlier_one_and_holds_no_formula() {
    let folder = class("=broken");
    for _ in 0..2 {
        folder.shell("cd class && $M --audit =broken --csv ../grades.csv").code(3);
    }
    assert_contains(
        &text(&folder, "grades.csv"),
        "\r\n\"'=broken\",\"not audited\",\"does not compile\",",
    );
}

#[test]
fn each_subject_has_a_folder_of_its_own_however_it_is_named() {
    let folder = Folder::new();
    folder.shell("mkdir -p c/2 c/Ann c/ann c/x/y kept/3 && echo mine >kept/3/adapter.c").success();
    let arguments = "--audit c/2 c/Ann c/ann c/x/y --keep kept";
    for _ in 0..2 {
        folder.stdout(arguments, 1);
        let listing = folder.shell("cd kept && LC_ALL=C ls && readlink 1 2 3 4");
        listing.stdout("1\n2\n2_1\n3\n3.old\n4\nAnn\nann_3\nx-y\n2_1\nAnn\nann_3\nx-y\n");
    }
    assert_eq!(text(&folder, "kept/3.old/adapter.c"), "mine\n");

    folder.write("kept/Ann/report.txt", "my own notes");
    assert_contains(&folder.stdout(arguments, 4), "0 of 4 passed");
    assert_eq!(text(&folder, "kept/Ann/report.txt"), "my own notes");
}

#[test]
fn a_submission_never_gets_another_students_header() {
    let folder = class("lazy sound");
    folder
        .shell("mkdir class/.git class/sound/include && echo >class/sound/include/sizes.h")
        .success();
    folder.write(
        "class/lazy/mm.c",
        format!("#include \"sizes.h\"\n{}", text(&folder, "class/lazy/mm.c")),
    );
    let report = folder.json("--runs 0 --audit class/lazy class/sound", 1);
    let error = report["subjects"][0]["error"].as_str().unwrap();
    assert!(error.contains("sizes.h") && !error.contains("sound"), "{error}");
}
