//! Tells the link style of a map, even a damaged one.

use super::tags::{confirmed_chunk_at, confirmed_chunks};
use crate::memmanager::bytes::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::bytes::links::{Direction, LinkStyle, headers, is_header};

impl LinkStyle {
    /// The style that best matches the links of `map`, sound or not. A tie goes to `Chunk`.
    pub fn detect(map: &[u8; MAP_SIZE]) -> Self {
        let suits_every_header = |style: &Self| {
            headers()
                .all(|node| Direction::BOTH.iter().all(|&way| style.is_mirrored(map, way, node)))
        };
        if let Some(style) = Self::ALL.into_iter().find(suits_every_header) {
            return style;
        }
        // Among equals `max_by_key` takes the last, so the order is reversed.
        Self::ALL.into_iter().rev().max_by_key(|style| style.votes(map)).unwrap_or_default()
    }

    /// How well this style explains the map. Each link that leads to a node gives one vote, and one
    /// more if that node links back.
    fn votes(self, map: &Image) -> usize {
        let is_node = |node: usize| is_header(node) || confirmed_chunk_at(map, node).is_some();
        let free = confirmed_chunks(map).filter(|chunk| !map.leading_tag(chunk.start).in_use());
        let mut votes = 0;
        for node in headers().chain(free.map(|chunk| chunk.start)) {
            for way in Direction::BOTH {
                votes += usize::from(self.follow(map, way, node).is_some_and(is_node));
                votes += usize::from(self.is_mirrored(map, way, node));
            }
        }
        votes
    }
}
