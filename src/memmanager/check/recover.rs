//! Finds the chunks of a map whose tags do not all agree.
//!
//! User data can look like a tag, so one tag is never believed alone: it must lead to a boundary
//! that other tags vouch for. What has no such pair of witnesses stays unknown.

use super::marks::Marks;
use super::tag_fault;
use super::tiling::{Status, Tiling, claimed_from, claimed_until, confirmed_from, confirmed_until};
use crate::memmanager::LinkStyle;
use crate::memmanager::arena::{Arena, Image, MAP_SIZE};
use crate::memmanager::links::{Direction, headers, is_header};
use crate::memmanager::tag::Span;

/// `front` holds the chunks that a walk from the first one passed before it got `stuck`.
#[cold]
pub fn recover(map: &Image, style: LinkStyle, front: &Tiling, stuck: usize) -> Tiling {
    let evidence = Evidence::gather(map, style);

    // A wrong tag that happens to match a stale one sends a walk astray before it gets stuck.
    // The tag that stopped the walk from the other end then tells the truth, so try both.
    let from_back = claimed_until(map, walk_back(map, MAP_SIZE).last().unwrap_or(MAP_SIZE))
        .filter(|chunk| chunk.start < stuck && front.is_start(chunk.start));
    let from_front =
        claimed_from(map, stuck).filter(|chunk| evidence.anchors.contains(chunk.end()));

    let mut best = evidence.tile(None);
    for assumed in [from_back, from_front].into_iter().flatten() {
        let rival = evidence.tile(Some(assumed));
        if evidence.doubt(&rival) < evidence.doubt(&best) {
            best = rival;
        }
    }
    best
}

/// `end`, and the start of each chunk in front of it for as long as their tags agree.
fn walk_back(map: &Image, end: usize) -> impl Iterator<Item = usize> {
    core::iter::successors(Some(end), |&end| Some(confirmed_until(map, end)?.start))
}

struct Evidence<'a> {
    map: &'a Image,
    /// The chunks that the lists lead to.
    listed: Marks,
    /// Sure boundaries: those on a walk back from the end of the map or from a listed free chunk.
    anchors: Marks,
    /// Likely boundaries: the anchors, the starts of chunks with equal tags, and the start that
    /// the trailing tag in front of one of those names.
    likely: Marks,
}

impl<'a> Evidence<'a> {
    fn gather(map: &'a Image, style: LinkStyle) -> Self {
        let listed = listed_chunks(map, style);
        let mut anchors = Marks::new();
        let is_whole_and_free = |&start: &usize| {
            confirmed_from(map, start).is_some() && !map.leading_tag(start).in_use()
        };
        for end in listed.starts().filter(is_whole_and_free).chain([MAP_SIZE]) {
            for boundary in walk_back(map, end) {
                if !anchors.insert(boundary) {
                    break;
                }
            }
        }
        let mut likely = anchors.clone();
        for boundary in (Image::FIRST..=MAP_SIZE).step_by(Image::GRAIN) {
            if anchors.contains(boundary) || confirmed_from(map, boundary).is_some() {
                likely.insert(boundary);
                if let Some(before) = claimed_until(map, boundary) {
                    likely.insert(before.start);
                }
            }
        }
        Self { map, listed, anchors, likely }
    }

    /// Walks the whole map. If it comes to the start of `assumed`, it takes that chunk as given.
    fn tile(&self, assumed: Option<Span>) -> Tiling {
        let mut tiling = Tiling::new();
        let mut start = Image::FIRST;
        while start < MAP_SIZE {
            let chunk = assumed
                .filter(|chunk| chunk.start == start)
                .or_else(|| confirmed_from(self.map, start))
                .or_else(|| self.chunk_with_one_tag(start));
            tiling.add(start, chunk.map_or(Status::Unknown, |chunk| self.status(chunk)));
            start = chunk.map_or_else(|| self.anchors.next_after(start), Span::end);
        }
        tiling
    }

    fn chunk_with_one_tag(&self, start: usize) -> Option<Span> {
        let anchor = self.anchors.next_after(start);
        let by_leading = claimed_from(self.map, start);
        let ending_at = |end: usize| {
            let claims = [by_leading, claimed_until(self.map, end)];
            claims.into_iter().flatten().find(|&chunk| chunk == Span::between(start, end))
        };
        let ends = (start..anchor).step_by(Image::GRAIN);
        ending_at(anchor)
            .or_else(|| ends.filter(|&end| self.likely.contains(end)).find_map(ending_at))
            .or_else(|| by_leading.filter(|chunk| self.anchors.contains(chunk.end())))
    }

    /// The status in the tag that has the right size. If both have, the lists break a tie.
    fn status(&self, chunk: Span) -> Status {
        let leading = self.map.leading_tag(chunk.start);
        let trailing = self.map.trailing_tag(chunk.end());
        if leading.size() != chunk.size {
            Status::of(trailing)
        } else if trailing.size() != chunk.size || leading == trailing {
            Status::of(leading)
        } else if self.listed.contains(chunk.start) {
            Status::Free
        } else {
            Status::InUse
        }
    }

    /// How much damage it takes to explain the map by this tiling.
    fn doubt(&self, tiling: &Tiling) -> u32 {
        let wrong_tags = tiling.pieces().map(|piece| match piece.status {
            Status::Unknown => 2,
            _ => u32::from(tag_fault(self.map, piece).is_some()),
        });
        wrong_tags.sum::<u32>() + tiling.free.differences(&self.listed)
    }
}

/// Follows each list both ways, for as long as its links are mirrored.
fn listed_chunks(map: &Image, style: LinkStyle) -> Marks {
    let mut listed = Marks::new();
    for (header, way) in headers().flat_map(|header| Direction::BOTH.map(|way| (header, way))) {
        let mut node = header;
        while let Some(next) = style.follow(map, way, node)
            && style.is_mirrored(map, way, node)
            && !is_header(next)
            && listed.insert(next)
        {
            node = next;
        }
    }
    listed
}
