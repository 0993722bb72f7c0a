//! `--audit` of allocators of no course: what it finds by shape, and faults against warnings.

use serde_json::{Value, json};

use crate::audit_source::{failures, kept_programs_fail, marked_line, subjects};
use crate::support::*;

pub fn audit(folder: &Folder, arguments: &str, status: i32) -> Value {
    let run = folder.shell(&format!("$M --runs 1 --json --audit {arguments}")).code(status);
    serde_json::from_slice(&run.get_output().stdout).unwrap()
}

/// The linkers with which the compiler under test can build a program.
pub fn linkers(folder: &Folder) -> Vec<&'static str> {
    folder.write("empty.c", "int main(void) { return 0; }");
    let mut linkers = vec!["bfd"];
    for linker in ["gold", "lld"] {
        if folder.shell(&format!("${{CC:-cc}} -fuse-ld={linker} empty.c")).try_success().is_ok() {
            linkers.push(linker);
        } else {
            skip(&format!("the compiler cannot link with {linker}"));
        }
    }
    linkers
}

fn rules(findings: &Value) -> Vec<&str> {
    let mut rules: Vec<&str> =
        findings.as_array().unwrap().iter().map(|it| it["rule"].as_str().unwrap()).collect();
    rules.sort();
    rules.dedup();
    rules
}

#[test]
fn its_bounds_and_its_reuse_are_judged_wherever_its_memory_comes_from() {
    let folder = subjects();
    for from in ["SBRK", "ARRAY", "MMAP", "MALLOC"] {
        let report = audit(&folder, &format!("s/any --strict --cflags=-DFROM_{from}"), 0);
        assert_eq!(report["interface"], "any");
        assert!(!report["unchecked"].to_string().contains("bounds"), "{report:#}");
        let report =
            audit(&folder, &format!("s/any --cflags='-DFROM_{from} -DBUG_PAST_THE_END'"), 1);
        assert_eq!(failures(&report)[0]["location"], marked_line("blocks.h", "BUG_PAST_THE_END"));
    }
}

macro_rules! finds {
    ($($name:ident: $flags:literal => $faults:expr, $warnings:expr;)*) => {$(
        #[test]
        fn $name() {
            let (folder, faults, warnings): (_, &[&str], &[&str]) = (subjects(), &$faults, &$warnings);
            let arguments = concat!("s/any --keep kept --cflags='", $flags, "'");
            let report = audit(&folder, arguments, i32::from(!faults.is_empty()));
            assert_eq!((rules(&report["failures"]), rules(&report["warnings"])), (faults.into(), warnings.into()), "{report:#}");
            kept_programs_fail(&folder, &report);
            if let [_, ..] = warnings {
                folder.shell("sh kept/warning1.sh && ulimit -c 0 && ! kept/warning1").success();
            }
            let skipped = [faults, warnings].concat().join(",");
            let report = audit(&folder, &format!("{arguments} --strict --skip {skipped}"), 0);
            skipped.split(',').for_each(|rule| assert!(report["unchecked"].as_array().unwrap().contains(&json!(rule))));
        }
    )*};
}

finds! {
    an_empty_free_is_a_fault: "-DFROM_ARRAY -DBUG_EMPTY_FREE" => ["reuse"], ["merging"];
    one_region_at_a_time_is_a_fault: "-DFROM_ARRAY -DBUG_ONE_AT_A_TIME" => ["capacity"], [];
    a_calloc_that_does_not_clear_is_a_fault: "-DFROM_ARRAY -DBUG_NOT_CLEARED" => ["calloc"], [];
    an_ignored_alignment_is_a_fault: "-DFROM_ARRAY -DBUG_ALIGNMENT_IGNORED" => ["aligned"], [];
    no_merging_is_a_warning: "-DFROM_ARRAY -DBUG_NO_MERGE" => [], ["merging"];
    a_region_that_is_kept_at_size_0_is_a_warning: "-DFROM_ARRAY -DBUG_KEPT_AT_ZERO" => [], ["merging", "reuse"];
    a_size_that_wraps_is_a_warning: "-DFROM_ARRAY -DBUG_WRAPS" => [], ["huge"];
    a_product_that_wraps_is_a_warning: "-DFROM_ARRAY -DBUG_PRODUCT_WRAPS" => [], ["huge"];
    a_long_shift_is_a_warning: "-DFROM_ARRAY -DBUG_SHIFT" => [], ["undefined"];
    its_own_check_may_be_wrong_and_so_only_warns: "-DBUG_INVALID" => [], ["self-check"];
    a_warning_hides_no_fault: "-DFROM_ARRAY -DBUG_MISALIGNED -DBUG_NOT_CLEARED" => ["calloc"], ["alignment"];
}

#[test]
fn a_realloc_that_leaks_or_copies_a_neighbour_is_found() {
    let folder = subjects();
    let report = audit(&folder, "s/any --cflags='-DFROM_ARRAY -DBUG_REALLOC_LEAK'", 1);
    assert_eq!(rules(&report["failures"]), ["reuse"]);
    let report = audit(&folder, "s/any --strict --cflags='-DFROM_ARRAY -DBUG_LONG_COPY'", 1);
    assert_eq!((&report["passed"], failures(&report).len()), (&json!(false), 0));
    assert_eq!(report["warnings"][0]["location"], marked_line("blocks.h", "BUG_LONG_COPY"));
}

#[test]
fn a_finding_shows_the_callers_and_the_refusal_that_led_to_it() {
    let folder = subjects();
    let arguments = "s/any --skip realloc,calloc --cflags=-DBUG_UNCHECKED_SBRK";
    let (report, asks) = (audit(&folder, arguments, 1), marked_line("any/heap.c", "ASKS"));
    let failure = &failures(&report)[0];
    let files: Vec<&str> = failure["stack"]
        .as_array()
        .unwrap()
        .iter()
        .map(|line| line.as_str().unwrap().split(':').next().unwrap())
        .collect();
    assert_eq!(
        (files, &failure["memory_refused"]["location"]),
        (vec!["blocks.h", "heap.c", "heap.c"], &json!(asks))
    );
    let text = folder.stdout(&format!("--runs 0 --audit {arguments}"), 1);
    assert!(
        text.starts_with("s/any/heap.c: os_malloc, os_free, os_realloc, os_calloc; built with"),
        "{text}"
    );
    assert_contains(&text, &format!("\nThe system had just refused it memory, at {asks}.\n"));
}

#[test]
fn a_sanitizers_report_is_a_fault_and_a_fork_is_none() {
    let folder = subjects();
    let report =
        audit(&folder, "s/any --cflags='-DFROM_ARRAY -DBUG_SHIFT -fsanitize=undefined'", 1);
    assert_eq!(failures(&report)[0]["location"], marked_line("any/heap.c", "BUG_SHIFT"));
    audit(&folder, "s/any --strict --cflags='-DFROM_ARRAY -DFORKS'", 0);
}

#[test]
fn functions_are_found_by_their_shapes_and_names() {
    let folder = subjects();
    let memory = "static _Alignas(16) char memory[4096];";
    let shapes = [
        ("void *balloc(int size) { return take(size); } int bfree(void *p) { give_back(p); return 0; }
          int init_heap(int size) { add_memory(malloc(size), size); return 0; }", "balloc, bfree, init_heap"),
        ("void *mymalloc(size_t size, char *file, int line) { return line ? take(size) : NULL; }
          void myfree(void *p, char *file, int line) { give_back(p); }
          void myinit(int policy) { add_memory(memory, sizeof memory); }", "mymalloc, myfree, myinit(0)"),
        ("void *mm_malloc(size_t size) { if (!heap_start) add_memory(memory, sizeof memory); return take(size); }
          void mm_free(void *p) { give_back(p); }
          #if 0\nvoid *dmalloc(size_t size) { return 0; }\n#endif", "mm_malloc, mm_free"),
        ("struct pool *pool_create(char *start, size_t bytes) { add_memory(start, bytes); return (void *)start; }
          void *pool_alloc(struct pool *pool, size_t size) { return pool ? take(size) : NULL; }
          void pool_release(struct pool *pool, void *p) { give_back(p); }", "pool_alloc, pool_release, pool_create"),
        ("struct pool { int ready; };
          struct pool *pool_init(struct pool *pool, const char *name, char *at, size_t size) { add_memory(at, size); pool->ready = name[0]; return pool; }
          void *pool_alloc(struct pool *pool, size_t size) { return pool->ready ? take(size) : NULL; }
          void pool_free(struct pool *pool, void *p) { give_back(p); }", "pool_alloc, pool_free, pool_init"),
        ("void heap_init(unsigned long start, unsigned long end) { add_memory((char *)start, end - start); }
          void *kmalloc(size_t size) { return take(size); } void kfree(void *p) { give_back(p); }
          void *__kreallocate(void *p, size_t size) { return heap_start; }
          void *krealloc(void *p, size_t size) { return reallocate(p, size, take); }", "kmalloc, kfree, krealloc, heap_init"),
    ];
    for (code, chosen) in shapes {
        folder.write("s/it.c", format!("#include \"blocks.h\"\n{memory}\n{code}\n"));
        assert_contains(&folder.ok("--runs 0 --audit s/it.c"), &format!("s/it.c: {chosen}; built"));
    }
}

#[test]
fn of_two_pairs_both_are_audited_and_their_adapters_can_be_edited() {
    let folder = subjects();
    folder.write("s/two.c", "#include \"any/heap.c\"
        void *ff_malloc(size_t size) { return os_malloc(size); } void ff_free(void *p) { os_free(p); }
        void *bf_malloc(size_t size) { return os_malloc(size); } void bf_free(void *p) { heap_end += 0; }");
    let report = audit(&folder, "s/two.c --keep kept --cflags=-DFROM_ARRAY", 1);
    assert_eq!(failures(&report).len(), 1);
    assert_contains(failures(&report)[0]["fault"].as_str().unwrap(), "bf_malloc refused");
    let advice: Vec<&str> = report["notes"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|note| note.as_str()?.split('`').nth(1))
        .collect();
    for (command, status) in [(advice[0], 1), (advice[1], 0)] {
        folder
            .shell(&format!("{} --runs 0", command.replace("memMapMgr --audit", "$M --audit")))
            .code(status);
    }
}

/// Asserts that the audit asks for an adapter, and returns the reason and the adapter that it drafts.
pub fn draft(folder: &Folder, arguments: &str) -> (String, String) {
    let message = stderr(folder.shell(&format!("$M --audit {arguments}")).code(3));
    let (reason, adapter) = message.split_once("audit that:\n\n").unwrap();
    (reason.into(), adapter.into())
}

#[test]
fn where_it_cannot_tell_it_drafts_an_adapter_that_works_once_filled_in() {
    let folder = subjects();
    let (reason, adapter) = draft(&folder, "s/faults/three-part-init.c");
    assert_contains(&reason, "cannot tell what to pass to zone_init");
    assert_contains(include_str!("../../docs/debugging.md"), &adapter);
    let adapter = adapter.replace("FILL_IN, FILL_IN", "(char *)&state, heap");
    folder.write(
        "s/faults/adapter.c",
        adapter.replacen("static", "static struct zone state;\nstatic", 1),
    );
    assert_eq!(audit(&folder, "s/faults/adapter.c", 0)["interface"], "adapter");
}

#[test]
fn the_draft_has_the_sources_own_functions_whatever_their_names() {
    let folder = subjects();
    folder.write(
        "s/odd.c",
        "#include \"blocks.h\"
        static _Alignas(16) char memory[4096];
        void *get(int bytes) { if (!heap_start) add_memory(memory, sizeof memory); return take(bytes); }
        void put(void *p) { give_back(p); }",
    );
    let (_, adapter) = draft(&folder, "s/odd.c");
    assert_contains(&adapter, "/* void *get(int bytes) */");
    assert_contains(&adapter, "{ put(region); }");
    folder.write("s/adapter.c", adapter);
    audit(&folder, "s/adapter.c", 0);
}

#[test]
fn an_init_that_may_have_been_called_wrongly_is_not_the_users_fault() {
    let folder = subjects();
    let inits = [
        (
            "void heap_init(long start) { add_memory((char *)start, 4096); }",
            "what to pass to heap_init",
        ),
        (
            "void heap_init(char *at, size_t pages) { add_memory(at, pages << 12); }",
            "what to pass to heap_init",
        ),
        (
            "void heap_init(void *a, void *b, size_t size) { add_memory(b, size); }",
            "what to pass to heap_init",
        ),
        (
            "void heap_init(void *state, void *at) { add_memory(at, 4096); }",
            "and then the first request failed",
        ),
        (
            "void heap_init(void *at, size_t size, int banks) { add_memory(at, size / banks); }",
            "heap_init(heap, size, 0), and then",
        ),
        (
            "int heap_init(void *at, size_t size) { return size == 1000 ? add_memory(at, size), 0 : -1; }",
            "which reported a failure",
        ),
    ];
    for (init, expected) in inits {
        let rest = "void *heap_alloc(size_t size) { return take(size); } void heap_free(void *p) { give_back(p); }";
        folder.write("s/it.c", format!("#include \"blocks.h\"\n{init}\n{rest}\n"));
        let (reason, adapter) = draft(&folder, "s/it.c");
        assert_contains(&reason, expected);
        assert_contains(&adapter, "heap_alloc(size)");
    }
}

#[test]
fn a_read_in_front_of_memory_from_the_system_is_a_fault() {
    let folder = subjects();
    let source = String::from_utf8(folder.read("s/faults/reads-before-heap.c")).unwrap();
    let line = 1 + source.lines().position(|line| line.contains("The bug")).unwrap();
    let mapped = "#include <sys/mman.h>\n#include <unistd.h>
        #define sbrk(size) (high ? (char *)-1 : mmap(0, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0))";
    folder.write("mapped.h", mapped);
    for flags in ["", "-include mapped.h"] {
        let report = audit(
            &folder,
            &format!("s/faults/reads-before-heap.c --skip capacity --keep kept --cflags='{flags}'"),
            1,
        );
        // Which half of the tag is read first is the compiler's choice.
        let fault = failures(&report)[0]["fault"].as_str().unwrap();
        let offset = fault.strip_prefix("sfree read in front of the heap, at offset ");
        assert!(matches!(offset, Some("-8" | "-16")), "{fault}");
        assert_eq!(failures(&report)[0]["location"], format!("reads-before-heap.c:{line}"));
        kept_programs_fail(&folder, &report);
    }
    // Under the malloc lab's own driver, the same read is harmless.
    folder.write("lab.h", "#include <unistd.h>\nvoid *mem_sbrk(int);\n#define sbrk mem_sbrk");
    audit(&folder, "s/faults/reads-before-heap.c --cflags='-include lab.h'", 0);
}

#[test]
fn a_huge_aligned_request_that_wraps_is_found() {
    let arguments = "s/faults/memalign-wraps.c --skip reuse,merging,capacity --strict";
    let report = audit(&subjects(), arguments, 1);
    assert_eq!(
        report["warnings"][0]["fault"],
        "b_memalign granted SIZE_MAX bytes from a heap of 65536, and must refuse"
    );
    assert_eq!(report["notes"], json!([]));
}

#[test]
fn an_array_has_known_bounds_however_it_is_aligned_or_placed() {
    let folder = subjects();
    for attribute in ["aligned(4096)", "aligned(16),section(\\\".heap\\\")"] {
        let flags = format!("-DFROM_ARRAY \"-DARRAY_ATTRIBUTES={attribute}\"");
        assert_eq!(
            audit(&folder, &format!("s/any --strict --cflags='{flags}'"), 0)["notes"],
            json!([])
        );
        let report =
            audit(&folder, &format!("s/any --keep kept --cflags='{flags} -DBUG_PAST_THE_END'"), 1);
        assert_eq!(failures(&report)[0]["location"], marked_line("blocks.h", "BUG_PAST_THE_END"));
        kept_programs_fail(&folder, &report);
    }
}
