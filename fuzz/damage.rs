//! Builds a map from a fuzzer's bytes. Random bytes alone would never get past the first tag.

use arbitrary::Arbitrary;
use memmanager::{LinkStyle, MAP_SIZE, Memory};

#[derive(Arbitrary, Debug)]
pub struct DamagedMap {
    style: u8,
    /// A size to allocate, and whether to free that region afterwards.
    regions: Vec<(u8, bool)>,
    /// The index of a word, and its new value.
    words: Vec<(u16, u16)>,
}

impl DamagedMap {
    pub fn build(&self) -> [u8; MAP_SIZE] {
        let mut memory = Memory::new();
        let mut allocate = |size: u8| memory.allocate(size.into()).ok();
        let doomed: Vec<_> = self
            .regions
            .iter()
            .filter_map(|&(size, free)| allocate(size).filter(|_| free))
            .collect();
        for address in doomed {
            memory.free(address).expect("it was allocated");
        }
        let styles = [LinkStyle::Chunk, LinkStyle::Data, LinkStyle::Crossed];
        let mut map = memory.to_bytes(styles[usize::from(self.style) % styles.len()]);
        for &(index, value) in &self.words {
            map[2 * usize::from(index) % MAP_SIZE..][..2].copy_from_slice(&value.to_le_bytes());
        }
        map
    }
}
