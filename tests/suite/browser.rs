//! Drives the page in headless Chromium. `make test-browser` runs these; `make test` does not.

use std::collections::HashMap;
use std::process::Command;

use memmanager::{LinkStyle, Memory, Policy};
use serde_json::{Value, json};

use crate::audit_causes::{EXPLICIT_LIST, plant};
use crate::replay::random_trace;
use crate::support::*;

/// Opens the page with driver.js added, runs `scenario` in it, and returns what that gives.
fn drive(folder: &Folder, scenario: &str) -> Value {
    let page = String::from_utf8(folder.read("page.html")).unwrap();
    let driver = format!(
        "<script>{}\nreport(async () => {{ {scenario} }});</script>",
        include_str!("driver.js")
    );
    folder.write("driven.html", page + &driver);

    let mut chromium = Command::new(std::env::var("CHROMIUM").unwrap_or("chromium".into()));
    chromium.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    chromium.args(["--disable-background-networking", "--disable-component-update"]);
    chromium.args(["--window-size=1300,900", "--virtual-time-budget=20000", "--dump-dom"]);
    if rustix::process::geteuid().is_root() {
        chromium.arg("--no-sandbox");
    }
    chromium.arg(format!("--user-data-dir={}", folder.path("profile").display()));
    let output = chromium
        .arg(folder.path("driven.html"))
        .output()
        .expect("chromium is on PATH, or in CHROMIUM");

    let dom = String::from_utf8(output.stdout).unwrap();
    let result = dom.rsplit_once("<script id=\"result\" type=\"application/json\">").expect(&dom).1;
    serde_json::from_str(result.split_once("</script>").unwrap().0).unwrap()
}

/// What driver.js should read off a panel that shows this memory.
fn snapshot(memory: &Memory) -> Value {
    let sums = memory.statistics();
    let mut free = memory.free_chunks();
    let bins: Vec<Vec<_>> = memory
        .bins()
        .map(|bin| free.by_ref().take(bin.chunks).map(|chunk| chunk.start).collect())
        .collect();
    json!({
        "chunks": Value::from_iter(memory.chunks().map(|chunk| json!([chunk.start, chunk.size, chunk.in_use]))),
        "bins": bins,
        "figures": [sums.used_bytes, sums.free_bytes, sums.largest_free_chunk],
    })
}

/// The snapshot before the first line, and after each.
fn pictures(trace: &str, policy: Policy) -> Vec<Value> {
    let mut memory = Memory::new();
    let mut regions = HashMap::new();
    let mut pictures = vec![snapshot(&memory)];
    for line in trace.lines() {
        let fields: Vec<_> = line.split(' ').collect();
        let size = fields.get(2).map(|size| size.parse().unwrap());
        let old = regions.remove(fields[1]);
        let new = match (old, size) {
            (None, Some(size)) => memory.allocate_with(size, policy).ok(),
            (Some(address), Some(size)) => memory.resize_with(address, size, policy).ok().or(old),
            (_, None) => {
                old.and_then(|address| memory.free(address).err().map(|error| panic!("{error}")))
            }
        };
        regions.extend(new.map(|address| (fields[1], address)));
        pictures.push(snapshot(&memory));
    }
    pictures
}

#[test]
#[ignore = "needs Chromium"]
fn every_step_is_drawn_as_the_library_has_it() {
    let folder = Folder::new();
    let trace = random_trace(5, 300, 14_000);
    folder.write("t", &trace);
    folder.stdout("--replay t --policy all --html page.html", 1);
    let seen = drive(
        &folder,
        "const seen = [];
         press('Home'); seen.push(look());
         for (let i = 0; i < 300; i++) { i % 2 ? press('ArrowRight') : click('#forward'); seen.push(look()); }
         for (let i = 0; i < 20; i++) { i % 2 ? press('ArrowLeft') : click('#back'); seen.push(look()); }
         for (const step of [7, 299, 150]) { slide(step); seen.push(look()); }
         click('#play'); await sleep(1100); click('#play'); await sleep(1000); seen.push(look());
         return seen;",
    );
    let expected =
        [Policy::Best, Policy::Worst, Policy::First].map(|policy| pictures(&trace, policy));
    let steps: Vec<usize> = (0..=300).chain((280..300).rev()).chain([7, 299, 150, 155]).collect();
    assert_eq!(seen.as_array().map(Vec::len), Some(steps.len()), "{seen}");
    for (view, step) in seen.as_array().unwrap().iter().zip(steps) {
        assert_eq!(view["step"], step);
        assert!(view["narrowest"].as_f64().unwrap() >= 12.0);
        assert_eq!(view["panels"], json!(expected.each_ref().map(|run| &run[step])), "step {step}");
    }
}

#[test]
#[ignore = "needs Chromium"]
fn operations_are_told_in_words_and_highlighted() {
    let folder = Folder::new();
    folder.stdout("--ops +100,+20,+4,-0,-1,+70000 --heap-size 1K --html page.html", 1);
    let seen = drive(
        &folder,
        "const tell = () => [text('#operation'), text('.story'), all('.heap .changed').map((box) => +box.dataset.start)];
         const seen = [tell()]; slide(5); seen.push(tell()); click('#next-failure'); seen.push(tell()); return seen;",
    );
    let expected = json!([
        [
            "Step 1 of 6 (item 1): allocate 100 bytes for id 0",
            "Split the free chunk of 1,024 bytes at 12: 112 are now in use, and 912 stay free.",
            [12, 124]
        ],
        [
            "Step 5 of 6 (item 5): free id 1",
            "Freed the chunk of 32 bytes at 124. Merged with the free chunk in front into a free chunk of 144 bytes at 12.",
            [12]
        ],
        [
            "Step 6 of 6 (item 6): allocate 70,000 bytes for id 3",
            "Failed: 1,008 bytes are free, and the largest free chunk has 864.",
            []
        ],
    ]);
    assert_eq!(seen, expected);
}

#[test]
#[ignore = "needs Chromium"]
fn a_region_has_the_name_that_the_trace_uses() {
    let folder = Folder::new();
    let scenario = "press('End'); hover(all('.heap .used')[0]); return [text('#operation'), all('#details td')[0].textContent];";

    folder.write("trace", "a 7 100\nf -1\n");
    folder.ok("--replay trace --html page.html");
    assert_eq!(
        drive(&folder, scenario),
        json!(["Step 2 of 2 (line 2): free NULL", "104 bytes at 72, for id 7"])
    );

    folder.write("log", "--1-- malloc(20) = 0x1000\n--1-- realloc(0x1000,100) = 0x2000\n");
    folder.ok("--replay log --html page.html");
    assert_eq!(
        drive(&folder, scenario),
        json!(["Step 2 of 2 (line 2): resize 0x1000 to 100 bytes", "104 bytes at 72, for 0x2000"])
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_click_on_the_plot_goes_to_the_step_that_is_drawn_there() {
    let folder = Folder::new();
    folder.write("t", "a 0 8\nf 0\n".repeat(1000));
    folder.ok("--replay t --html page.html");
    // The curves begin and end 5 pixels from the edges, so these clicks are just past their ends.
    let seen = drive(
        &folder,
        "const plot = all('.plot')[0];
         const left = plot.getBoundingClientRect().left + plot.clientLeft;
         return [plot.clientWidth - 4, 4].map((x) => {
             plot.dispatchEvent(new MouseEvent('click', { clientX: Math.round(left + x) }));
             return look().step;
         });",
    );
    assert_eq!(seen, json!([2000, 0]));
}

#[test]
#[ignore = "needs Chromium"]
fn a_map_shows_its_real_tags_and_links_and_its_name_as_text() {
    let folder = Folder::new();
    let memory = busy(4);
    let name = "<!--<script><img src=x onerror=alert(1)>\"DATA\"&amp;";
    let image = memory.to_bytes(LinkStyle::Crossed);
    folder.write(name, image);
    assert!(folder.command("--html page.html -s").arg(name).output().unwrap().status.success());
    let seen = drive(
        &folder,
        "const rows = all('.heap .chunk').flatMap((box) => { hover(box); return all('#details tr').map((row) => row.innerText); });
         const words = rows.map((row) => /(?:tag|link) at (\\d+)\\s+(\\d+)/.exec(row)).filter(Boolean);
         return [text('#title'), all('img').length, look().panels[0], words.map((match) => [+match[1], +match[2]])];",
    );
    let mut offsets = [tag_offsets(&memory), link_offsets(&memory)[36..].to_vec()].concat();
    offsets.sort();
    let words: Vec<_> = offsets.into_iter().map(|offset| (offset, word(&image, offset))).collect();
    assert_eq!(seen, json!([name, 0, snapshot(&memory), words]));
}

#[test]
#[ignore = "needs Chromium"]
fn a_damaged_map_is_drawn_with_its_faults_marked() {
    let folder = Folder::new();
    let memory = arranged(&[12, 12, 12, 12, 12], &[]);
    folder
        .write("m", with_words(&memory, LinkStyle::Chunk, &[(88, 0), (120, 3), (134, 3), (0, 2)]));
    folder.stdout("--check m --html page.html", 3);
    let found = drive(
        &folder,
        "const starts = (name) => all(`.heap ${name}`).map((box) => +box.dataset.start);
         hover(all('.faulty[data-start]')[0]);
         return [starts('.faulty'), starts('.unreadable'), all('.faults li').length, text('#details')];",
    );
    assert_eq!(found.as_array().unwrap()[..3], [json!([88, 120]), json!([120]), json!(3)]);
    assert_contains(
        found[3].as_str().unwrap(),
        "Leading tag at 880Trailing tag at 10217Fault at 88",
    );
}

#[test]
#[ignore = "needs Chromium"]
fn a_dump_is_drawn_at_the_devices_addresses() {
    let folder = Folder::new();
    folder.write("ram", include_bytes!("../../test_maps/dump1/wide.dump"));
    let region = folder.json("--check ram --html page.html", 3)["maps"][0]["faults"][0]["region"]
        .as_u64()
        .unwrap();
    let found = drive(&folder, "hover(all('.faulty[data-start]')[0]); return text('#details');");
    assert_contains(found.as_str().unwrap(), &format!("Leading tag at {:#x}1009", region - 4));
}

#[test]
#[ignore = "needs Chromium"]
fn a_window_starts_from_the_heap_as_it_was_there() {
    let folder = Folder::new();
    let trace = random_trace(5, 200, 900);
    folder.write("t", &trace);
    folder.ok("--replay t --policy worst --html page.html --steps 101-150");
    let found = drive(
        &folder,
        "slide(0); const first = look(); slide(50); return [first.panels[0], look().panels[0], text('#operation')];",
    );
    let right = pictures(&trace, Policy::Worst);
    assert_eq!((&found[0], &found[1]), (&right[100], &right[150]));
    assert_contains(found[2].as_str().unwrap(), "Step 150 of 150 (line 150)");
}

#[test]
#[ignore = "needs Chromium"]
fn an_audit_is_stepped_through_beside_its_source() {
    let folder = Folder::new();
    let hostile = "/* </script><img src=x onerror=alert(1)> */";
    let (source, line) =
        plant(EXPLICIT_LIST, "if (next != NULL)", &format!("if (prev != NULL) {hostile}"));
    let (_, header_line) = plant(&source, "PUT(HDRP(bp), PACK(asize, 1));", "");
    folder.write("mm.c", source);
    folder.stdout("--audit mm.c --runs 3 --html page.html", 1);
    let seen = drive(
        &folder,
        "const suspect = all('.row.suspect').find((row) => row.dataset.marks.startsWith('1'));
         const last = text('#operation');
         slide(0); press('ArrowRight'); click('#forward');
         return [+suspect.firstChild.dataset.number, suspect.textContent.trim(), all('img').length, last, text('#operation'),
                 all('#heap .used').map((box) => box.textContent),
                 all('#writes tr').map((row) => all('td', row).map((cell) => cell.textContent).join('|'))];",
    );
    let expected = json!([
        line,
        format!("if (prev != NULL) {hostile}"),
        0,
        "Call 5 of 5: mm_free(p2);",
        "Call 3 of 5: void *p2 = mm_malloc(1);  // offset 64",
        ["@32 p1: 1", "@64 p2: 1"],
    ]);
    assert_eq!(seen.as_array().unwrap()[..6], expected.as_array().unwrap()[..], "{seen}");
    let header = json!(format!("offset 56|0x21|mm.c:{header_line}"));
    assert!(seen[6].as_array().unwrap().contains(&header), "{seen}");
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_of_several_audits_has_a_row_for_each() {
    let folder = Folder::new();
    folder.shell("mkdir '<b>' broken sound").success();
    folder.write("<b>/mm.c", plant(EXPLICIT_LIST, "if (next != NULL)", "if (prev != NULL)").0);
    folder.write("broken/mm.c", plant(EXPLICIT_LIST, "return bp;", "return bp").0);
    folder.write("sound/mm.c", EXPLICIT_LIST);
    folder.shell("$M --runs 0 --audit sound broken '<b>' --html page.html").code(1);
    let seen = drive(
        &folder,
        "return all('#subjects button').map((row) => { row.click(); return [text('#title'), all('#findings button').length]; });",
    );
    assert_eq!(
        seen,
        json!([
            ["sound: passed", 0],
            ["broken: does not compile", 0],
            ["<b>: FAILED with 1 fault", 1]
        ])
    );
}
