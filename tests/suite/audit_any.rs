//! `--audit` of allocators of no course: what it finds by shape, and faults against warnings.

use serde_json::{Value, json};

use crate::audit_source::{failures, kept_programs_fail, marked_line, subjects};
use crate::support::*;

pub fn audit(folder: &Folder, arguments: &str, status: i32) -> Value {
    let run = folder.shell(&format!("$M --runs 1 --json --audit {arguments}")).code(status);
    serde_json::from_slice(&run.get_output().stdout).unwrap()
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
        assert_eq!(
            failures(&report)[0]["location"],
            marked_line("blocks.h", "BUG_PAST_THE_END").unwrap()
        );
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
    assert_eq!(
        report["warnings"][0]["location"],
        marked_line("blocks.h", "BUG_LONG_COPY").unwrap()
    );
}

#[test]
fn a_finding_shows_the_callers_and_the_refusal_that_led_to_it() {
    let folder = subjects();
    let arguments = "s/any --skip realloc,calloc --cflags=-DBUG_UNCHECKED_SBRK";
    let (report, asks) = (audit(&folder, arguments, 1), marked_line("any/heap.c", "ASKS").unwrap());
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
    assert_eq!(failures(&report)[0]["location"], marked_line("any/heap.c", "BUG_SHIFT").unwrap());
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
        ("void heap_init(unsigned long start, unsigned long end) { add_memory((char *)start, end - start); }
          void *kmalloc(size_t size) { return take(size); } void kfree(void *p) { give_back(p); }
          void *__kreallocate(void *p, size_t size) { return heap_start; }
          void *krealloc(void *p, size_t size) { return reshape(p, size, take); }", "kmalloc, kfree, krealloc, heap_init"),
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

#[test]
fn where_it_cannot_tell_it_prints_an_adapter_that_works_once_filled_in() {
    let folder = subjects();
    folder.write(
        "s/my_heap.c",
        "#include \"blocks.h\"
        int my_init(void *heap, size_t size) { return add_memory(heap, size), 0; }
        void *my_alloc(size_t size) { return take(size); } void my_free(void *p) { give_back(p); }
        void *my_realloc(void *p, size_t size) { return reshape(p, size, take); }
        void *my_calloc(size_t count, size_t size) { return NULL; }
        void *my_memalign(size_t alignment, size_t size) { return NULL; }
        int my_check(void) { return !heap_start; }",
    );
    folder.write("s/at.c", "#include \"blocks.h\"
        void heap_init(long start) { add_memory((char *)start, 4096); }
        void *heap_alloc(size_t size) { return take(size); } void heap_free(void *p) { give_back(p); }");
    assert_contains(
        &stderr(folder.shell("$M --audit s/at.c").code(3)),
        "what to pass to heap_init",
    );
    folder.write("s/odd.c", "void *get(int bytes) { return 0; } void put(void *p) {}");
    let message = stderr(folder.shell("$M --audit s/odd.c").code(3)).replace("odd.c", "my_heap.c");
    let template = &message[message.find("#include").unwrap()..];
    assert_contains(include_str!("../../docs/debugging.md"), template);
    folder.write("s/adapter.c", template);
    assert_eq!(audit(&folder, "s/adapter.c", 0)["interface"], "adapter");
}
