//! A mistake on a checked heap stops the program. Each is made in a process of its own, with one
//! thread: the usual harness has a second, which may allocate what the mistake has just freed.
#![allow(unsafe_code, clippy::undocumented_unsafe_blocks)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::hint::black_box;
use std::time::Duration;
use std::{env, panic};

use assert_cmd::Command;
use libtest_mimic::{Arguments, Failed, Trial};
use memmanager::{GlobalHeap, Recorded};

/// This is the program's own allocator, so a panic about it also allocates from it. It is too small
/// for a backtrace.
#[global_allocator]
static WIDE: GlobalHeap<{ 1 << 20 }> = GlobalHeap::new();
static NARROW: GlobalHeap<32_768> = GlobalHeap::new();
static NARROW_8: GlobalHeap<32_768, 8> = GlobalHeap::new();

/// Each mistake, and how the message about it must start.
const MISTAKES: [(&str, &str); 13] = [
    ("free twice", "double free"),
    ("free twice, merged", "double free"),
    ("free twice, merged and reused", "stray pointer"),
    ("resize the freed", "double free"),
    ("free the middle", "stray pointer"),
    ("free the stack", "stray pointer"),
    ("one byte more", "overrun"),
    ("over both tags", "overrun"),
    ("one byte more, then resize", "overrun"),
    ("over both tags, then free the next", "overrun"),
    ("in front", "overrun"),
    ("write the freed data", "write after free"),
    ("write the freed links", "write after free"),
];

#[inline(never)]
unsafe fn make_mistake(heap: &dyn GlobalAlloc, mistake: &str, size: usize) {
    let layout = Layout::from_size_align(size, 4).unwrap();
    let mut local = [0_u64; 8];
    unsafe {
        let regions = [(); 60].map(|()| heap.alloc(layout));
        let [before, region, behind] = [regions[56], regions[57], regions[58]];
        let named = match mistake {
            "free the middle" => region.add(16),
            "free the stack" => local[4..].as_mut_ptr().cast(),
            _ => region,
        };
        eprintln!("about {named:p}");
        match mistake {
            "free twice" | "resize the freed" => heap.dealloc(region, layout),
            "free twice, merged" => {
                [before, behind, region].into_iter().for_each(|freed| heap.dealloc(freed, layout))
            }
            "free twice, merged and reused" => {
                [before, region].into_iter().for_each(|freed| heap.dealloc(freed, layout));
                assert_eq!(heap.alloc(Layout::from_size_align(2 * size, 4).unwrap()), before);
            }
            "one byte more" | "one byte more, then resize" => region.write_bytes(b'X', size + 1),
            "over both tags" | "over both tags, then free the next" => {
                region.write_bytes(b'X', size + 20)
            }
            "in front" => region.sub(2).write_bytes(b'X', 2),
            "write the freed data" | "write the freed links" => {
                heap.dealloc(region, layout);
                region.add(if mistake.ends_with("data") { 30 } else { 0 }).write_bytes(b'X', 2);
                heap.alloc(layout);
                return;
            }
            _ => {}
        }
        if mistake.contains("resize") {
            heap.realloc(named, layout, 2 * size);
        } else {
            heap.dealloc(if mistake.ends_with("next") { behind } else { named }, layout);
        }
    }
}

/// Allocates, grows, shrinks and frees at every size that a mistake has touched.
fn use_the_heap_during_the_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        for size in [1, 200, 201, 9000, 2 << 20] {
            let mut bytes = black_box(vec![7_u8; size]);
            bytes.extend([7; 300]);
            bytes.truncate(size);
            bytes.shrink_to_fit();
            assert_eq!(black_box(bytes), vec![7; size]);
        }
        report(panic);
        eprintln!("the report is whole");
    }));
}

fn main() {
    if let Ok(case) = env::var("MISTAKE") {
        let [mistake, width, size] = case.split('/').collect::<Vec<_>>()[..] else {
            unreachable!()
        };
        let heap: &dyn GlobalAlloc = match width {
            "narrow" => &NARROW,
            "narrow8" => &NARROW_8,
            _ => {
                use_the_heap_during_the_panic();
                &WIDE
            }
        };
        return unsafe { make_mistake(heap, mistake, size.parse().unwrap()) };
    }
    if env::var_os("PANICKING_LOG").is_some() {
        let heap = Recorded::new(System, |_| panic!("the log is full"));
        let _ = panic::catch_unwind(|| unsafe { heap.alloc(Layout::new::<u8>()) });
        return;
    }
    // A failure here must print no backtrace: this heap is too small for one, and std would hang.
    panic::set_hook(Box::new(|panic| eprintln!("{panic}")));
    let trial = Trial::test("each_is_named_with_its_address_and_nothing_unwinds", make_each)
        .with_ignored_flag(!cfg!(all(unix, any(debug_assertions, feature = "checked"))));
    let recorded = Trial::test("a_log_function_that_panics_aborts", panic_in_a_log_function)
        .with_ignored_flag(!cfg!(unix));
    libtest_mimic::run(&Arguments::from_args(), vec![trial, recorded]).exit()
}

fn panic_in_a_log_function() -> Result<(), Failed> {
    let output = Command::new(env::current_exe()?)
        .env("PANICKING_LOG", "1")
        .env("RUST_BACKTRACE", "0")
        .timeout(Duration::from_secs(60))
        .output()?;
    assert!(String::from_utf8_lossy(&output.stderr).contains("the log is full"));
    assert!(output.status.to_string().contains("SIGABRT"), "{}", output.status);
    Ok(())
}

fn make_each() -> Result<(), Failed> {
    for (mistake, name) in MISTAKES {
        // For each heap, one size fills its chunk exactly, and another leaves spare bytes.
        for heap in [
            "narrow/200",
            "narrow/201",
            "narrow8/200",
            "narrow8/204",
            "wide/200",
            "wide/201",
            "wide/9000",
        ] {
            let output = Command::new(env::current_exe().unwrap())
                .env("MISTAKE", format!("{mistake}/{heap}"))
                .env("RUST_BACKTRACE", if heap == "wide/200" { "1" } else { "0" })
                .timeout(Duration::from_secs(60))
                .output()
                .unwrap();
            let said = String::from_utf8_lossy(&output.stderr);
            let case = format!("{mistake}/{heap}: {}\n{said}", output.status);
            let address = said.lines().find_map(|line| line.strip_prefix("about ")).expect(&case);
            let names_it = |line: &str| line.starts_with(name) && line.ends_with(address);
            assert!(said.lines().any(names_it), "{case}");
            assert_eq!(said.contains("checked::make_mistake"), heap == "wide/200", "{case}");
            assert_eq!(said.contains("the report is whole"), heap.starts_with("wide"), "{case}");
            assert!(output.status.to_string().contains("SIGABRT"), "{case}");
        }
    }
    Ok(())
}
