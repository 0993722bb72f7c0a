//! `--audit` where memory ends: its supply from the system, and the cases in which it runs out.

use serde_json::{Value, json};

use crate::audit_any::audit;
use crate::audit_source::{failures, kept_programs_fail, subjects};
use crate::support::*;

/// Changes one piece of a subject in tests/subjects/limits, and returns the arguments that audit it.
fn edited(folder: &Folder, name: &str, piece: &str, replacement: &str) -> String {
    let source = String::from_utf8(folder.read(&format!("s/limits/{name}"))).unwrap();
    assert_contains(&source, piece);
    folder.write("s/limits/edited.c", source.replacen(piece, replacement, 1));
    "s/limits/edited.c".into()
}

fn assert_is(finding: &Value, rule: &str, words: &str) {
    assert_eq!(finding["rule"], rule, "{finding:#}");
    assert_contains(finding["fault"].as_str().unwrap(), words);
}

macro_rules! fails_until_mended {
    ($($name:ident: $file:literal => $rule:literal, $words:literal; $bug:literal => $fix:literal,)*) => {$(
        #[test]
        fn $name() {
            let folder = subjects();
            let report = audit(&folder, concat!("s/limits/", $file, " --keep kept"), 1);
            assert_is(&failures(&report)[0], $rule, $words);
            folder.shell("sh kept/fault1.sh && ulimit -c 0 && ! kept/fault1").success();
            audit(&folder, &edited(&folder, $file, $bug, $fix), 0);
        }
    )*};
}

fails_until_mended! {
    the_memory_is_used_up_exactly: "exact-fit.c" => "crash", "my_malloc crashed";
        "top->up = NULL;" => "if (top) top->up = NULL;",
    a_pool_is_asked_until_it_refuses: "full-pool.c" => "crash", "pool_alloc crashed";
        "spare = s->next;" => "if (s) spare = s->next;",
    a_list_that_loses_its_tail_is_found: "lost-holes.c" => "reuse", "were not used again";
        "#ifdef MENDED" => "#if 1",
    the_system_refuses_a_realloc: "realloc-unchecked-sbrk.c" => "realloc", "my_realloc crashed";
        "memset(sbrk(extra), 0, 16);" => "if (sbrk(extra) == (void *)-1) return NULL;",
    a_read_past_a_mapping_is_a_fault: "reads-past-mapping.c" => "realloc", "read past the end of the heap";
        "size_t old = ((size_t *)p)[-2];" => "size_t old = ((size_t *)p)[-2] - 16;",
    the_breaks_last_page_keeps_its_bytes: "sbrk-stale-calloc.c" => "calloc", "is not 0";
        "p && !fresh" => "p",
}

#[test]
fn an_index_past_a_table_is_a_warning_at_any_power_of_two() {
    let folder = subjects();
    let table = "unsigned closed[32]; unsigned spare; } classes;\nvoid t_init(void *memory, size_t size) { lay_out(memory, size); }\nvoid *t_malloc(size_t size) {\n    if (size >= 1ull << 32)";
    for bits in ["27", "32", "40"] {
        let source = edited(&folder, "index-past-table.c", table, &table.replace("32", bits));
        let report = audit(&folder, &source, 0);
        assert_is(&report["warnings"][0], "undefined", "an index outside the bounds of its array");
        assert_eq!(report["warnings"][0]["location"], "edited.c:7");
    }
    let mended = edited(&folder, "index-past-table.c", "closed[32]", "closed[33]");
    audit(&folder, &format!("{mended} --strict"), 0);
}

#[test]
fn a_full_pool_that_stops_on_purpose_gets_only_a_warning() {
    let folder = subjects();
    for stop in ["assert(s);", "if (!s) abort();", "if (!s) exit(1);"] {
        let source =
            edited(&folder, "full-pool.c", "spare = s->next;", &format!("{stop} spare = s->next;"));
        let report =
            audit(&folder, &format!("{source} --cflags='-include assert.h -include stdlib.h'"), 0);
        assert_is(&report["warnings"][0], "crash", "pool_alloc");
    }
}

#[test]
fn an_arena_that_fills_no_hole_has_lost_none() {
    let folder = subjects();
    folder.write(
        "arena.c",
        "#include <stddef.h>
        static _Alignas(16) char memory[16384];
        static size_t used, live;
        void *arena_alloc(size_t size) {
            if (size > sizeof memory - used) return NULL;
            char *region = memory + used;
            used += (size + 15) / 16 * 16, live++;
            return region;
        }
        void arena_free(void *region) { if (--live == 0) used = 0; }",
    );
    assert!(!audit(&folder, "arena.c", 1)["failures"].to_string().contains("not used again"));
}

#[test]
fn each_request_of_a_call_is_refused_in_turn() {
    let folder = subjects();
    // The second request is so small that it would never be the one to reach the heap's limit.
    let spare_page = "char *start = sbrk(bytes);
        if (start != (char *)-1 && low && sbrk(-16) && sbrk(16) == (char *)-1) return start + bytes;";
    let source = edited(&folder, "grows.c", "char *start = sbrk(bytes);", spare_page);
    let report = audit(&folder, &format!("{source} --keep kept"), 1);
    assert_contains(&failures(&report)[0]["commands"].to_string(), "grants only 1 more request");
    kept_programs_fail(&folder, &report);
}

#[test]
fn the_supply_answers_as_linux_does() {
    let folder = subjects();
    folder.shell("cd s/limits && cc -DPLAIN same-calls.c -o plain && ./plain >results.h").success();
    let report = audit(&folder, "s/limits/same-calls.c --strict", 0);
    assert!(report["commands_run"].as_u64().unwrap() > 1000, "{report:#}");
}

#[test]
fn an_allocator_may_choose_where_its_pages_are() {
    let folder = subjects();
    for subject in [
        "mmap-hint.c",
        "mremap-fixed.c",
        "mmap-grows.c --skip capacity",
        "mmap-grows.c --skip capacity --cflags=-DHOW=0",
        "mmap-grows.c --skip capacity --cflags=-DHOW=MAP_FIXED_NOREPLACE",
        #[cfg(target_arch = "x86_64")]
        "map-32bit.c",
    ] {
        let report = audit(&folder, &format!("s/limits/{subject}"), 0);
        assert!(!report["unchecked"].to_string().contains("bounds"), "{report:#}");
    }
}

#[test]
fn reserved_pages_count_once_they_can_be_accessed() {
    let folder = subjects();
    audit(&folder, "s/limits/grows.c --strict --cflags=-DRESERVES", 0);
    let leaking = edited(&folder, "grows.c", "give(region);", "");
    let report = audit(&folder, &format!("{leaking} --cflags=-DRESERVES"), 1);
    assert_is(&failures(&report)[0], "reuse", "did not come back");
}

#[test]
fn a_read_past_the_breaks_page_is_a_fault_except_under_a_courses_driver() {
    let folder = subjects();
    let source =
        edited(&folder, "grows.c", "give(region);", "give(region); *(volatile char *)high;");
    assert_is(&failures(&audit(&folder, &source, 1))[0], "bounds", "read past the end of the heap");
    folder.write("lab.h", "#include <unistd.h>\nvoid *mem_sbrk(int);\n#define sbrk mem_sbrk");
    audit(&folder, &format!("{source} --cflags='-include lab.h'"), 0);
}

#[test]
fn a_debugging_log_does_not_grow_from_case_to_case() {
    let report = audit(&subjects(), "s/limits/grows.c --cflags=-DLOGS", 0);
    assert_eq!(report["warnings"], json!([]));
}

#[test]
fn too_little_address_space_is_the_machines_fault() {
    let folder = subjects();
    for (limit, subject) in
        [(280_000, "s/cs107"), (1_000_000, "s/limits/grows.c --cflags=-DRESERVES")]
    {
        let run = folder.shell(&format!("ulimit -v {limit}; $M --runs 0 --audit {subject}"));
        assert_contains(&stderr(run.code(4)), "`ulimit -v`");
    }
}
