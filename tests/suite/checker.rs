//! The checker finds every fault, names the right word, and accepts whatever is sound.

use memmanager::{LinkStyle, Memory};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::support::*;

/// A wrong value for the word at `offset`. Most kinds are nearly right, because those are harder for
/// the checker than random ones. `sample` is the offset of another word, which one kind copies.
pub fn wrong_value(image: &Image, offset: usize, kind: u8, random: u16, sample: usize) -> u16 {
    let old = word(image, offset);
    let new = match kind % 6 {
        0 => 0,
        1 => old ^ (1 << (random % 16)),
        2 => old ^ 1,
        3 => old.wrapping_add(4 * (random % 16)).wrapping_sub(32),
        4 => word(image, sample),
        _ => random,
    };
    if new == old { !old } else { new }
}

/// The rule, the offset and the expected value of each fault.
fn summary(image: &Image) -> Vec<(u8, usize, Option<u16>)> {
    faults(image).iter().map(|fault| (fault.rule(), fault.offset(), fault.expected())).collect()
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn one_changed_tag_or_link_gives_one_fault_with_the_right_value(
        seed in 0..50u64, style in 0..3usize, is_tag: bool, pick: Index, sample: Index, kind: u8, random: u16
    ) {
        let memory = busy(seed);
        let sound = memory.to_bytes(STYLES[style]);
        let offsets = if is_tag { tag_offsets(&memory) } else { link_offsets(&memory) };
        let offset = *pick.get(&offsets);
        let wrong = wrong_value(&sound, offset, kind, random, *sample.get(&offsets));
        let image = with_words(&memory, STYLES[style], &[(offset, wrong)]);

        let found: Vec<_> = faults(&image).iter().map(|fault| (fault.offset(), fault.found(), fault.expected())).collect();
        assert_eq!(found, [(offset, wrong, Some(word(&sound, offset)))]);
        assert_eq!(LinkStyle::detect(&image), STYLES[style]);
        assert!(Memory::from_bytes(&image).is_err());
    }
}

#[test]
fn each_rule_is_named() {
    // Chunks at 72 (44, free), 116, 124 (60, free), 184 and 192 (free).
    let memory = arranged(&[40, 4, 56, 4], &[0, 2]);
    let damaged = |words: &[(usize, u16)]| summary(&with_words(&memory, LinkStyle::Chunk, words));
    assert_eq!(damaged(&[(116, 3), (122, 3)]), [(1, 116, None)]);
    assert_eq!(damaged(&[(122, 13)]), [(2, 122, Some(9))]);
    assert_eq!(
        damaged(&[(184, 8), (190, 8)]),
        [(3, 124, Some(68)), (3, 184, Some(65_352)), (4, 184, None)]
    );
    assert_eq!(damaged(&[(28, 124)]), [(4, 28, Some(72))]);
    assert_eq!(damaged(&[(28, 124), (128, 28)]), [(4, 72, None)]);
    assert_eq!(damaged(&[(128, 28)]), [(5, 128, Some(72))]);
    assert_eq!(
        damaged(&[(28, 124), (128, 28), (126, 72), (76, 124), (74, 28), (30, 72)]),
        [(6, 126, None)]
    );
}

#[test]
fn a_chunk_linked_into_the_wrong_bin_is_one_fault() {
    let words = [(28, 28), (30, 28), (32, 72), (34, 72), (74, 32), (76, 32)];
    let found = faults(&with_words(&arranged(&[40, 4], &[0]), LinkStyle::Chunk, &words));
    let messages: Vec<_> = found.iter().map(ToString::to_string).collect();
    assert_eq!(messages, ["bin 8 lists the chunk at 72 (44 bytes), which belongs in bin 7"]);
}

#[test]
fn chunks_behind_a_break_in_their_list_follow_from_it() {
    let memory = arranged(&[4; 12], &[0, 2, 4, 6, 8, 10]);
    let wiped: Vec<_> = link_offsets(&memory)[36..48].iter().map(|&offset| (offset, 1)).collect();
    let found = faults(&with_words(&memory, LinkStyle::Chunk, &wiped));
    let roots = found.iter().filter(|fault| fault.follows_from().is_none());
    assert_eq!(roots.map(|fault| fault.offset()).collect::<Vec<_>>(), [156, 154]);
}

#[test]
fn an_overflow_into_the_next_tag_names_both_tags() {
    let image =
        with_words(&arranged(&[12, 20, 12], &[]), LinkStyle::Data, &[(86, 0x6161), (88, 0x6161)]);
    assert_eq!(summary(&image), [(2, 86, Some(17)), (2, 88, Some(25))]);
}

#[test]
fn the_longest_list_is_sound_in_every_style() {
    let memory = arranged(&[4; 8183], &(0..8183).step_by(2).collect::<Vec<_>>());
    for style in STYLES {
        assert_eq!(
            (faults(&memory.to_bytes(style)), LinkStyle::detect(&memory.to_bytes(style))),
            (vec![], style)
        );
    }
}

#[test]
fn any_order_among_equal_sizes_is_sound_and_is_kept() {
    let oldest_first = arranged(&[12, 4, 12, 4], &[2, 0]);
    assert_eq!(Memory::from_bytes(oldest_first.as_bytes()).unwrap().allocate(12).unwrap().0, 74);
    let newest_first = arranged(&[12, 4, 12, 4], &[0, 2]);
    assert_eq!(Memory::from_bytes(newest_first.as_bytes()).unwrap().allocate(12).unwrap().0, 98);
}

#[test]
fn a_full_map_reads_as_chunk_unless_it_is_crossed() {
    let full = arranged(&[65_460], &[]);
    let detected = STYLES.map(|style| LinkStyle::detect(&full.to_bytes(style)));
    assert_eq!(detected, [LinkStyle::Chunk, LinkStyle::Chunk, LinkStyle::Crossed]);
}
