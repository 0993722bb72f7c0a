//! The hole manager, against a model with one flag for each word.

use memmanager::holes::{Error, Hole, HoleManager, best_fit, worst_fit};
use proptest::prelude::*;

use crate::support::seeded;

fn holes_of(used: &[bool]) -> Vec<Hole> {
    let starts = (0..used.len()).filter(|&word| !used[word] && (word == 0 || used[word - 1]));
    starts
        .map(|offset| Hole {
            offset,
            words: used[offset..].iter().take_while(|&&used| !used).count(),
        })
        .collect()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn it_follows_the_model(
        word_size in 1..9usize, words in 1..200usize, ops in prop::collection::vec((0..5u8, 1..90usize, 0..210usize), 1..120)
    ) {
        let mut manager = HoleManager::new(word_size, words).unwrap();
        let mut used = vec![false; words];
        let mut live: Vec<std::ops::Range<usize>> = Vec::new();
        // The kinds are: best fit, worst fit, allocate at `pick`, free a live region, free at `pick`.
        for (kind, bytes, pick) in ops {
            let wanted = bytes.div_ceil(word_size);
            let mut fitting = holes_of(&used);
            fitting.retain(|hole| hole.words >= wanted);
            fitting.sort_by_key(|hole| if kind == 0 { hole.words } else { words - hole.words });
            let (found, expected) = match kind {
                0 => (manager.allocate(bytes, best_fit).ok(), fitting.first().map(|hole| hole.offset)),
                1 => (manager.allocate(bytes, worst_fit).ok(), fitting.first().map(|hole| hole.offset)),
                2 => {
                    let is_free = used.get(pick..pick + wanted).is_some_and(|run| !run.contains(&true));
                    (manager.allocate(bytes, |_, _| Some(pick)).ok(), if is_free { Some(pick) } else { None })
                }
                _ => {
                    let offset = if kind == 3 && !live.is_empty() { live[pick % live.len()].start } else { pick };
                    let region = live.iter().position(|region| region.start == offset).map(|index| live.swap_remove(index));
                    assert_eq!(manager.free(offset).is_ok(), region.is_some());
                    if let Some(region) = region {
                        used[region].fill(false);
                    }
                    (None, None)
                }
            };
            assert_eq!(found, expected);
            if let Some(offset) = found {
                used[offset..][..wanted].fill(true);
                live.push(offset..offset + wanted);
            }
            assert_eq!(manager.holes(), holes_of(&used));
            let bitmap = manager.bitmap();
            assert_eq!(bitmap.len(), words.div_ceil(8));
            assert!((0..words).all(|word| (bitmap[word / 8] >> (word % 8) & 1 == 1) == used[word]));
        }
    }
}

#[test]
fn extreme_arguments_are_refused() {
    for (word_size, words) in [(0, 8), (8, 0), (8, 65_537), (usize::MAX, 2)] {
        assert_eq!(HoleManager::new(word_size, words).err(), Some(Error::BadSize));
    }
    let mut manager = HoleManager::new(2, 65_536).unwrap();
    assert_eq!(manager.allocate(0, best_fit), Err(Error::ZeroSize));
    assert_eq!(manager.allocate(usize::MAX, |_, _| Some(usize::MAX)), Err(Error::NoFit));
    assert_eq!(manager.free(usize::MAX), Err(Error::NotARegion(usize::MAX)));
    assert_eq!(manager.allocate(131_072, best_fit), Ok(0));
}
