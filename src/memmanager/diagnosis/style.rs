//! Tells the link style of a map, even a damaged one.

use super::tags::{confirmed_chunks, confirmed_from};
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::links::{Direction, LinkStyle, headers, is_header};

impl LinkStyle {
    /// The style that best matches the links of `map`, sound or not. A tie goes to `Chunk`.
    pub fn detect(map: &[u8; MAP_SIZE]) -> Self {
        let suits_every_header = |style: &Self| {
            headers()
                .all(|node| Direction::BOTH.iter().all(|&way| style.is_mirrored(map, way, node)))
        };
        Self::ALL.into_iter().find(suits_every_header).unwrap_or_else(|| {
            let best = Self::ALL.into_iter().rev().max_by_key(|style| style.votes(map));
            best.unwrap_or_default()
        })
    }

    /// One vote for each link that leads to a node in this style, and one more if it is mirrored.
    fn votes(self, map: &Image) -> usize {
        let is_node = |node: usize| is_header(node) || confirmed_from(map, node).is_some();
        let free = confirmed_chunks(map).filter(|chunk| !map.leading_tag(chunk.start).in_use());
        headers()
            .chain(free.map(|chunk| chunk.start))
            .flat_map(|node| Direction::BOTH.map(|way| (way, node)))
            .map(|(way, node)| {
                usize::from(self.follow(map, way, node).is_some_and(is_node))
                    + usize::from(self.is_mirrored(map, way, node))
            })
            .sum()
    }
}
