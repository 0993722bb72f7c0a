//! What an audit's report holds: the same on any machine, and one finding for one bug.

use serde_json::json;

use crate::audit_any::audit;
use crate::audit_source::{failures, kept_programs_fail, subjects};
use crate::support::*;

#[test]
fn the_report_is_the_same_on_one_core_and_on_a_slowed_machine() {
    if !has("taskset") {
        return;
    }
    let folder = subjects();
    let arguments =
        "--runs 8 --audit s/lab64 --cflags='-DBUG_OVERLAP -DBUG_SHORT_COPY -DBUG_NO_SBRK_CHECK'";
    let report = |script: &str| folder.shell(script).code(1).get_output().stdout.clone();
    let on_all_cores = report(&format!("$M {arguments}"));
    // The audit is pinned to the first of the cores that this test may use, beside an endless loop.
    let slowed = report(&format!(
        "core=$(taskset -cp $$ | sed 's/.*: *//; s/[,-].*//')
        taskset -c $core timeout 60 sh -c 'while :; do :; done' >/dev/null 2>&1 &
        taskset -c $core $M {arguments}; status=$?; kill $!; exit $status"
    ));
    assert_eq!(String::from_utf8_lossy(&on_all_cores), String::from_utf8_lossy(&slowed));
}

#[test]
fn a_slow_call_is_no_hang_and_a_sleeping_one_is() {
    let folder = subjects();
    let with = |statement: &str| {
        let text = format!(
            "#include \"any/heap.c\"
            void *malloc(size_t size) {{ if (size == 17) {statement}; return os_malloc(size); }}
            void free(void *p) {{ os_free(p); }}"
        );
        folder.write("s/it.c", text);
    };
    // This is several times the work that a call is allowed at first.
    with("for (int i = 0; i < 3000000; i++)");
    let report = audit(&folder, "s/it.c --strict --cflags=-DFROM_ARRAY", 0);
    assert_eq!(report["notes"], json!([]));
    with("pause()");
    let report = audit(&folder, "s/it.c --timeout 0.1 --cflags=-DFROM_ARRAY", 1);
    assert_eq!(
        [&failures(&report)[0]["rule"], &failures(&report)[0]["location"]],
        ["hang", "it.c:2"]
    );
}

#[test]
fn a_very_slow_subject_is_bounded_by_its_work_and_the_report_says_so() {
    let folder = subjects();
    let text = "#include \"any/heap.c\"
        static char scratch[1 << 16];
        void *malloc(size_t size) { for (int i = 0; i < 200; i++) memset(scratch, i, sizeof scratch); return os_malloc(size); }
        void free(void *p) { os_free(p); }";
    folder.write("s/it.c", text);
    let report = folder.ok("--audit s/it.c --cflags=-DFROM_ARRAY");
    assert_contains(&report, " cases (its calls do so much work; --runs lifts the limit)");
}

#[test]
fn findings_at_one_line_are_one_fault() {
    let report = audit(&subjects(), "s/any --cflags=-DBUG_UNCHECKED_SBRK", 1);
    assert_eq!(failures(&report).len(), 1, "{report:#}");
}

#[test]
fn three_faults_are_shown_in_full_and_the_rest_by_their_headlines() {
    let folder = subjects();
    let arguments = "--runs 0 --audit s/cop4600 --cflags -DBUGS";
    let text = folder.stdout(arguments, 1);
    assert_eq!(text.matches("\nFault ").count(), 5, "{text}");
    assert_eq!(text.matches("Found by").count(), 3, "{text}");
    assert_contains(&text, "]\n--json has the calls that show each of these.\n");
}

#[test]
fn one_huge_warning_names_every_function_and_says_size_max() {
    let report = audit(&subjects(), "s/any --cflags='-DFROM_ARRAY -DBUG_WRAPS'", 0);
    let [warning] = &report["warnings"].as_array().unwrap()[..] else { panic!("{report:#}") };
    let message = warning["fault"].as_str().unwrap();
    assert!(message.starts_with("os_malloc granted SIZE_MAX bytes"), "{message}");
    assert!(message.ends_with("; os_realloc and os_calloc also fail on huge sizes"), "{message}");
}

#[test]
fn kept_files_work_whatever_bytes_are_in_the_names() {
    let folder = subjects();
    let odd = "odd=$(printf 'a\\n\\377\\033 $b')";
    let run = folder.shell(&format!(
        "{odd}; mv s \"$odd\"; $M --runs 0 --json --keep kept --audit \"$odd/any\" --cflags=-DBUG_PAST_THE_END"
    ));
    let report = serde_json::from_slice(&run.code(1).get_output().stdout).unwrap();
    kept_programs_fail(&folder, &report);
    assert_contains(&report["notes"].to_string(), "the adapter was not kept");

    let script = format!(
        "{odd}; cc -DBUG_NO_MERGE_BEHIND \"$odd/student.c\" -o \"$odd/$odd\"
        $M --runs 0 --keep kept --audit \"$odd/$odd\"; sh kept/fault1.sh && $M --check audit.map"
    );
    folder.shell(&script).code(3);
}
