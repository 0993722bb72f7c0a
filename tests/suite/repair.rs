//! Repair makes any bytes sound, and restores what can be restored.

use memmanager::{Change, Chunk, LinkStyle, MAP_SIZE, Memory, repair};
use proptest::prelude::*;
use proptest::sample::Index;

use crate::checker::wrong_value;
use crate::support::*;

/// Repairs a map, and asserts what must hold for any bytes: the result is sound, and a second repair
/// changes nothing.
fn repaired(image: &mut Image) -> (Memory, Vec<Change>) {
    let was_sound = faults(image).is_empty();
    let before = *image;
    let changes = repair(image);
    assert_eq!((changes.is_empty(), *image == before), (was_sound, was_sound));
    let mut again = *image;
    assert!(repair(&mut again).is_empty() && again == *image);
    (Memory::from_bytes(image).unwrap(), changes)
}

fn assert_data_is_kept(memory: &Memory, image: &Image) {
    for chunk in memory.chunks().filter(|chunk| chunk.in_use) {
        assert!(
            image[chunk.address.0..][..chunk.capacity] == *memory.read(chunk.address).unwrap(),
            "{chunk:?}"
        );
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn one_wrong_tag_is_restored_byte_for_byte(seed: u64, style in 0..3usize, pick: Index, sample: Index, kind: u8, random: u16) {
        let memory = busy(seed);
        let sound = memory.to_bytes(STYLES[style]);
        let offsets = tag_offsets(&memory);
        let offset = *pick.get(&offsets);
        let wrong = wrong_value(&sound, offset, kind, random, *sample.get(&offsets));
        let mut image = with_words(&memory, STYLES[style], &[(offset, wrong)]);
        assert_eq!(repaired(&mut image).1.len(), 1);
        assert!(image == sound);
    }

    #[test]
    fn damaged_links_leave_the_chunks_and_the_style(
        seed: u64, style in 0..3usize, damage in prop::collection::vec(any::<(Index, u16)>(), 0..40)
    ) {
        let memory = busy(seed);
        let words: Vec<_> = damage.iter().map(|(pick, value)| (*pick.get(&link_offsets(&memory)), *value)).collect();
        let mut image = with_words(&memory, STYLES[style], &words);
        assert_eq!(chunks(&repaired(&mut image).0), chunks(&memory));
        // With fewer chunks, every link that tells `chunk` from `data` may be among the damaged.
        assert!(LinkStyle::detect(&image) == STYLES[style] || memory.free_chunks().count() < 8);
        assert_data_is_kept(&memory, &image);
    }

    #[test]
    fn wiped_tags_never_cost_data(seed: u64, picks in prop::collection::vec(any::<Index>(), 1..8)) {
        let mut memory = busy(seed);
        for chunk in chunks(&memory).into_iter().filter(|chunk| chunk.in_use) {
            memory.region_mut(chunk.address).unwrap().fill(b'x');
        }
        let offsets = tag_offsets(&memory);
        let wiped = picks.iter().flat_map(|pick| offsets[pick.index(offsets.len())..].iter().take(2));
        let mut image = with_words(&memory, LinkStyle::Chunk, &wiped.map(|&offset| (offset, 0)).collect::<Vec<_>>());
        let (after, _) = repaired(&mut image);
        assert_data_is_kept(&memory, &image);
        for region in memory.chunks().filter(|chunk| chunk.in_use) {
            assert!(after.chunks().any(|chunk| chunk.in_use && chunk.start <= region.start && region.end() <= chunk.end()));
        }
    }
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn any_bytes_become_a_sound_map(seed: u64, start in 0..9000usize, length in 0..MAP_SIZE, kind in 0..4u8) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut image = busy(seed).to_bytes(STYLES[seed as usize % 3]);
        let start = if rng.bool() { 0 } else { start / 2 * 2 };
        for offset in (start..MAP_SIZE.min(start + 2 * length)).step_by(2) {
            let value = match kind {
                0 => rng.u16(..),
                1 => 4 * rng.u16(0..6) + rng.u16(0..2),
                2 if rng.u8(0..50) > 0 => continue,
                _ => (offset as u16).wrapping_sub(70),
            };
            set_word(&mut image, offset, value);
        }
        repaired(&mut image);
    }
}

#[test]
fn a_wrong_tag_that_matches_a_stale_one_is_seen_through() {
    // The free chunk at 72 is two merged ones of 104 and 44 bytes, whose inner tags are still there.
    let memory = arranged(&[100, 40, 4], &[0, 1]);
    for (offset, stale) in [(72, 104), (218, 45)] {
        let mut image = with_words(&memory, LinkStyle::Chunk, &[(offset, stale)]);
        repaired(&mut image);
        assert!(image == *memory.as_bytes(), "offset {offset}");
    }
}

#[test]
fn a_mistake_in_every_chunk_is_mended_in_every_chunk() {
    let memory = arranged(&[12, 40, 100, 8, 300, 20], &[4]);
    let sound = memory.as_bytes();
    type Mistake = fn(&Chunk) -> (usize, u16);
    let mistakes: [Mistake; 3] = [
        |chunk| (chunk.end() - 2, chunk.size as u16),
        |chunk| (chunk.end() - 2, 0),
        |chunk| (chunk.start, 0),
    ];
    for mistake in mistakes {
        let words: Vec<_> =
            memory.chunks().filter(|chunk| chunk.in_use).map(|chunk| mistake(&chunk)).collect();
        let mut image = with_words(&memory, LinkStyle::Chunk, &words);
        assert_eq!(faults(&image).len(), 5);
        repaired(&mut image);
        assert!(image == *sound);
    }
}

#[test]
fn free_neighbours_are_merged() {
    let mut image =
        with_words(&arranged(&[12, 12, 12], &[0]), LinkStyle::Crossed, &[(88, 16), (102, 16)]);
    assert_eq!(chunks(&repaired(&mut image).0), chunks(&arranged(&[28, 12], &[0])));
}

#[test]
fn a_chunk_with_no_tag_left_is_kept_in_use_as_a_guess() {
    let mut image =
        with_words(&arranged(&[12, 12, 12], &[1]), LinkStyle::Chunk, &[(88, 0), (102, 0)]);
    let (memory, changes) = repaired(&mut image);
    assert_eq!(chunks(&memory), chunks(&arranged(&[12, 12, 12], &[])));
    assert!(changes[0].is_guess() && changes[0].offset() == 88);
}

#[test]
fn a_chunk_of_four_bytes_joins_the_one_in_front() {
    let memory = arranged(&[16, 12], &[]);
    let mut image = with_words(&memory, LinkStyle::Chunk, &[(72, 17), (86, 17), (88, 4), (90, 4)]);
    assert_eq!(chunks(&repaired(&mut image).0), chunks(&memory));
}

#[test]
fn the_style_is_kept_when_every_header_is_wiped() {
    for style in STYLES {
        let mut image = busy(3).to_bytes(style);
        image[..72].fill(0xff);
        repaired(&mut image);
        assert_eq!(LinkStyle::detect(&image), style);
    }
}
