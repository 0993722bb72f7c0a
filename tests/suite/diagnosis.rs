//! `--check`, `--repair` and `--diff`.

use memmanager::{Address, LinkStyle};
use serde_json::json;

use crate::support::*;

/// A map with two faults: a chunk in use has a leading tag of 0, and bin 0 lists that chunk.
fn zeroed_tag() -> Image {
    with_words(
        &arranged(&[12, 12], &[]),
        LinkStyle::Crossed,
        &[(88, 0), (0, 92), (2, 90), (90, 2), (92, 0)],
    )
}

#[test]
fn check_explains_the_root_cause_first() {
    let folder = Folder::new();
    folder.write("m", zeroed_tag());
    let expected = "\
m: damaged, 2 faults (crossed links)

  1. the leading tag of the chunk at 88 is 0, but its trailing tag at 102 is 17 (16 bytes, in use)
     rule 2: a chunk's two tags are equal
     offset 88: found 0, expected 17
          84  00 00 = 0      user data of the chunk at 72
          86  11 00 = 17     trailing tag of the chunk at 72
     >    88  00 00 = 0      leading tag of the chunk at 88
          90  02 00 = 2      user data of the chunk at 88
          92  00 00 = 0      user data of the chunk at 88

  2. bin 0 lists the chunk at 88 (16 bytes), which is in use
";
    assert_eq!(&folder.stdout("--check m", 3)[..expected.len()], expected);
}

#[test]
fn check_folds_what_follows_from_a_fault() {
    let folder = Folder::new();
    let lost_list = [(28, 1), (30, 1), (74, 1), (76, 1)];
    folder.write("m", with_words(&arranged(&[40, 4], &[0]), LinkStyle::Chunk, &lost_list));
    assert_contains(&folder.stdout("--check m", 3), "damaged, 1 fault ");
    let fault = &folder.json("--check m", 3)["maps"][0]["faults"][0];
    assert_eq!(
        ["rule", "offset", "found", "expected"].map(|key| fault[key].clone()),
        [4, 28, 1, 72]
    );
    assert_eq!(fault["consequences"].as_array().unwrap().len(), 3);
}

#[test]
fn check_goes_through_every_map() {
    let folder = Folder::with(&busy(1));
    folder.write("bad", zeroed_tag());
    folder.write("short", [0; 9]);
    folder.write("zeros", [0; 65_536]);
    assert_eq!(folder.ok("--check m"), "m: sound, chunk links\n");
    assert_contains(&folder.stdout("--check short zeros m", 3), "1 of 3 maps are sound");
    let report = folder.json("--check missing bad m", 4);
    assert_eq!([0, 1, 2].map(|index| report["maps"][index]["sound"].clone()), [false, false, true]);
    assert_contains(report["maps"][0]["error"].as_str().unwrap(), "No such file");
}

#[test]
fn repair_changes_its_input_only_when_told_to() {
    let folder = Folder::new();
    folder.write("m", zeroed_tag());
    assert_contains(
        &folder.ok("--repair m -e out"),
        "offset 88: restored the leading tag of the chunk at 88 from 0 to 17",
    );
    assert!(folder.read("m") == zeroed_tag());
    assert_contains(&folder.ok("-i out"), "crossed links, 3 chunks (2 in use, 1 free)");
    assert_eq!(folder.json("--repair m -e m", 0)["changes"].as_array().unwrap().len(), 3);
    assert_eq!(folder.ok("--repair m -e again"), "again: sound, crossed links, after 0 changes\n");
    assert!(folder.read("m") == folder.read("out") && folder.read("m") == folder.read("again"));
}

#[test]
fn diff_compares_by_meaning() {
    let folder = Folder::with(&arranged(&[12, 4, 12, 4], &[0, 2]));
    let mut other = arranged(&[12, 4, 12, 4], &[2, 0]);
    folder.write("n", with_words(&other, LinkStyle::Crossed, &[(500, 7)]));
    assert_contains(&folder.ok("--diff m n"), "same");

    other.region_mut(Address(90)).unwrap()[1..3].copy_from_slice(b"ab");
    other.allocate(12).unwrap();
    folder.write("n", other.as_bytes());
    let expected = "\
Chunk at  m                     n
      72  16 bytes, free        16 bytes, in use
      88  the data of the region at 90 differs in 2 bytes, first at offset 91
";
    assert_eq!(folder.stdout("--diff m n", 1), expected);
    assert_eq!(
        folder.json("--diff m n", 1)["regions"],
        json!([{"address": 90, "bytes": 2, "first_offset": 91}])
    );
}

#[test]
fn the_text_caps_a_maps_faults_and_memory_does_not_grow_with_the_maps() {
    let memory = arranged(&[4; 2000], &[]);
    let wiped: Vec<_> = (0..1000).map(|index| (72 + 16 * index, 0)).collect();
    let folder = Folder::new();
    folder.write("m", with_words(&memory, LinkStyle::Chunk, &wiped));
    let text = folder.stdout("--check m", 3);
    assert!(
        text.starts_with("m: damaged, 1000 faults")
            && text.ends_with("and 980 more, which --json lists\n\n")
    );
    assert_eq!(folder.json("--check m", 3)["maps"][0]["faults"].as_array().unwrap().len(), 1000);
    // Held together, these reports take several times the limit.
    folder
        .shell(&format!("ulimit -d 50000; $M --json --check {} >/dev/null", "m ".repeat(40)))
        .code(3);
}

#[test]
fn a_write_past_a_regions_end_is_one_fault_that_names_the_region() {
    let folder = Folder::new();
    for sizes in [&[100][..], &[100, 20, 20]] {
        for written in [101, 102, 104, 108, 140] {
            let mut image = arranged(sizes, &[]).to_bytes(LinkStyle::Chunk);
            image[74..][..written].fill(b'x');
            folder.write("m", image);
            let text = folder.stdout("--check m", 3);
            assert_contains(&text, "damaged, 1 fault");
            assert_contains(&text, "the region at 74 (100 bytes) was probably overrun");
            assert_eq!(text.contains("unless the allocator"), written <= 102, "{text}");
        }
    }
}
