//! A pass of `--audit` rests on evidence, and a failure of the machine or the compiler is never a fault.

use crate::audit_any::audit;
use crate::audit_source::{failures, kept_programs_fail, subjects};
use crate::support::*;

/// Mends a file of s/evidence with a script for sed.
fn mend(folder: &Folder, file: &str, script: &str) {
    folder.write("mend.sed", script);
    folder.shell(&format!("sed -i -f mend.sed s/evidence/{file}")).success();
}

/// Writes a compiler that runs these shell commands, and then the real compiler.
fn compiler(folder: &Folder, commands: &str) -> &'static str {
    let real = std::env::var("CC").unwrap_or("cc".into());
    folder.write("mock", format!("{commands}\nexec {real} \"$@\"\n"));
    "CC='sh mock' $M --runs 0 --audit s/set-up/is-initialized.c"
}

#[test]
fn the_audits_own_sanitizer_is_hidden_from_the_source() {
    let folder = subjects();
    assert_eq!(failures(&audit(&folder, "s/evidence/asan-bypass.c", 1))[0]["rule"], "overlap");
    let by_feature = "s/ifdef __SANITIZE_ADDRESS__/if __has_feature(address_sanitizer)/
        1i #ifndef __has_feature\\n#define __has_feature(name) 0\\n#endif";
    mend(&folder, "asan-bypass.c", by_feature);
    assert_eq!(failures(&audit(&folder, "s/evidence/asan-bypass.c", 1))[0]["rule"], "overlap");
    mend(&folder, "asan-bypass.c", "s/if __has_feature(address/if !__has_feature(address/");
    audit(&folder, "s/evidence/asan-bypass.c", 0);
}

#[test]
fn an_allocator_that_grants_nothing_fails() {
    let folder = subjects();
    let report = audit(&folder, "s/evidence/nothing-ran.c --keep kept", 1);
    assert_eq!(failures(&report)[0]["rule"], "start");
    kept_programs_fail(&folder, &report);
    mend(
        &folder,
        "nothing-ran.c",
        "s/(int)bytes - 16/bytes > 1 << 30 ? -1 : (bytes + 15) \\& -16/",
    );
    audit(&folder, "s/evidence/nothing-ran.c --skip reuse,merging", 0);
}

#[test]
fn a_skipped_rule_that_ends_every_case_leaves_no_pass() {
    let folder = subjects();
    let arguments = "--runs 1 --audit s/cs107 --skip bounds";
    let message =
        stderr(folder.shell(&format!("$M {arguments} --cflags=-DBUG_PAST_THE_END")).code(3));
    assert_contains(&message, "a rule that --skip turned off");
    folder.ok(arguments);
    let run = folder.shell("$M --runs 1 --audit s/duke --skip bounds --cflags=-DBUG_PAST_THE_END");
    assert_contains(&stderr(run.code(3)), "a rule that --skip turned off");
}

#[test]
fn a_realloc_that_frees_and_refuses_is_no_stub() {
    let folder = subjects();
    let file = "s/evidence/realloc-always-fails.c";
    assert_eq!(failures(&audit(&folder, file, 1))[0]["rule"], "overlap");
    let is_checked = || !audit(&folder, file, 0)["unchecked"].to_string().contains("realloc");
    mend(&folder, "realloc-always-fails.c", "s/bytes != 0/bytes == 0/");
    assert!(is_checked());
    mend(
        &folder,
        "realloc-always-fails.c",
        "s/if (bytes == 0).*/int puts(const char *); puts(\"to do\"); return NULL;/",
    );
    assert!(!is_checked());
}

#[test]
fn a_calloc_that_calls_malloc_and_always_refuses_is_no_stub() {
    let folder = subjects();
    let code = "#include \"set-up/is-initialized.c\"
        void *heap_calloc(size_t n, size_t size) { return n < (size_t)-1 / size ? NULL : heap_malloc(n * size); }\n";
    folder.write("s/it.c", code);
    assert_eq!(failures(&audit(&folder, "s/it.c", 1))[0]["rule"], "calloc");
}

#[test]
fn an_init_that_crashes_on_a_large_heap_gets_a_warning() {
    let folder = subjects();
    let report = audit(&folder, "s/evidence/crash-on-large-heap.c --skip restart", 0);
    let warning = &report["warnings"][0];
    assert_eq!(warning["location"], "crash-on-large-heap.c:5");
    assert_contains(warning["fault"].as_str().unwrap(), "its heap of 16M was the audit's guess");
    mend(&folder, "crash-on-large-heap.c", "s/page < bytes/page < 256 \\&\\& &/");
    assert!(
        !audit(&folder, "s/evidence/crash-on-large-heap.c", 0)["warnings"]
            .to_string()
            .contains("16M")
    );
}

#[test]
fn an_array_has_bounds_whatever_its_name() {
    let folder = subjects();
    folder.shell("sed -i 's/memory/__heap/g' s/set-up/is-initialized.c").success();
    let text = folder.ok("--runs 0 --audit s/set-up/is-initialized.c");
    assert_contains(&text, "; an array of 16K");
}

#[test]
fn a_source_in_the_newest_standard_builds() {
    let folder = subjects();
    let code =
        "#if __STDC_VERSION__ <= 201710L\n#error\n#endif\n#include \"set-up/is-initialized.c\"\n";
    folder.write("s/it.c", code);
    assert_contains(&folder.ok("--runs 0 --audit s/it.c"), " -std=gnu2x;");
}

#[test]
fn flags_that_change_no_meaning_break_nothing() {
    let folder = subjects();
    let flags = "-pg -fdiagnostics-color=always -gsplit-dwarf -static -s -g0 -fomit-frame-pointer --coverage -MMD -MF mm.d";
    let report = audit(&folder, &format!("s/faults/linker-heap.c --cflags='{flags}'"), 0);
    assert_contains(&report["notes"].to_string(), "it was built without -pg ");
    let report = audit(&folder, &format!("s/duke --cflags='{flags} -DBUG_ASSERT'"), 1);
    assert!(failures(&report)[0]["location"].is_string() && report["never_ran"].is_array());
    folder.fails("--audit s/duke --cflags=-fno-such-flag", 4, "the compiler refuses --cflags");
}

#[test]
fn a_compiler_that_runs_out_of_room_blames_no_source() {
    let folder = subjects();
    for (said, cause) in
        [("No space left on device", "TMPDIR"), ("virtual memory exhausted", "memory")]
    {
        let command =
            compiler(&folder, &format!("case \"$*\" in *unit*) echo 'cc1: {said}'; exit 1;; esac"));
        let message = stderr(folder.shell(command).code(4));
        assert!(message.contains(cause) && !message.contains("adapter"), "{message}");
    }
}

#[test]
fn a_compiler_for_a_mac_is_told_apart_at_once() {
    if has("clang") {
        let run =
            subjects().shell("CC='clang --target=arm64-apple-macos' $M --audit s/set-up/params.c");
        let message = stderr(run.code(4));
        assert!(message.contains("needs Linux") && message.contains("container"), "{message}");
    }
}
