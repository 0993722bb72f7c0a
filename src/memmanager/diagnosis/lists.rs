//! Checks rules 4 to 6, by comparing the 18 lists with the free chunks that the tags show.

use core::ops::ControlFlow;

use super::fault::{Fault, Problem, Target};
use super::offset_set::OffsetSet;
use super::tiling::{Status, Tiling};
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::bins::bin_of;
use crate::memmanager::bytes::links::Direction::{self, Backward, Forward};
use crate::memmanager::bytes::links::{bin_at, headers, is_header};
use crate::memmanager::bytes::tag::Span;

/// What the walk over the lists reports as it goes.
pub enum ListEvent {
    Fault(Fault),
    /// The walk reached the chunk that starts here. Repair keeps this order among equal sizes.
    #[cfg_attr(not(feature = "alloc"), expect(dead_code, reason = "repair reads it"))]
    Visited(usize),
}

/// Walks each list, and then reports the free chunks that no list led to.
pub fn check_lists<B>(
    map: &Image,
    tiling: &Tiling,
    style: LinkStyle,
    report: impl FnMut(ListEvent) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let mut walk =
        Walk { map, tiling, style, report, seen: OffsetSet::new(map), header: 0, cause: None };
    let mut causes = [None; Image::BINS];
    for (header, cause) in headers().zip(&mut causes) {
        walk.check_list(header)?;
        *cause = walk.cause;
    }
    for chunk in tiling.free_chunks().filter(|chunk| !walk.seen.contains(chunk.start)) {
        let fault = Fault::new(map, Problem::Unlisted { chunk }, chunk.start, None);
        (walk.report)(ListEvent::Fault(fault.caused_by(causes[bin_of::<Image>(chunk.size)])))?;
    }
    ControlFlow::Continue(())
}

struct Walk<'a, R> {
    map: &'a Image,
    tiling: &'a Tiling,
    style: LinkStyle,
    report: R,
    /// The chunks visited so far, in any list. None is visited twice, so every walk ends.
    seen: OffsetSet,
    /// The header of the list being walked.
    header: usize,
    /// Set when a broken link leaves the walk guessing which chunk comes next. It is the offset of
    /// that fault, and the later faults of this list are reported as following from it.
    cause: Option<usize>,
}

impl<B, R: FnMut(ListEvent) -> ControlFlow<B>> Walk<'_, R> {
    fn check_list(&mut self, header: usize) -> ControlFlow<B> {
        self.header = header;
        self.cause = None;
        let mut node = header;
        let mut last_member: Option<Span> = None;
        loop {
            let target = self.style.follow(self.map, Forward, node);
            let next = match target {
                Some(next) if self.may_come_next(next) && self.points_back(next, node) => next,
                _ => self.step_over_damage(node, target)?,
            };
            if next == header {
                return ControlFlow::Continue(());
            }
            if let Some(chunk) = self.unseen_member(next) {
                if let Some(larger) = last_member
                    && larger.size > chunk.size
                {
                    let problem = Problem::Unsorted { bin: bin_at(header), larger, chunk };
                    self.fault(problem, Forward, node, None)?;
                }
                last_member = Some(chunk);
            }
            self.seen.insert(next);
            (self.report)(ListEvent::Visited(next))?;
            node = next;
        }
    }

    /// Decides which node follows `node`, and reports the links that say otherwise.
    #[cold]
    fn step_over_damage(&mut self, node: usize, target: Option<usize>) -> ControlFlow<B, usize> {
        let next = self.judge_forward(node, target)?;
        if !self.points_back(next, node) {
            let problem =
                Problem::Backward { bin: bin_at(self.header), node: next, previous: node };
            self.fault(problem, Backward, next, Some(node))?;
        }
        ControlFlow::Continue(next)
    }

    /// Returns the node at which the walk goes on. `target` is where the forward link of `node`
    /// leads, and that link is reported if it is the wrong one.
    fn judge_forward(&mut self, node: usize, target: Option<usize>) -> ControlFlow<B, usize> {
        // A node whose backward link points at `node` is taken as its successor, even if the
        // forward link of `node` disagrees.
        let unseen = self.unseen_members().map(|chunk| chunk.start);
        let successor = unseen.chain([self.header]).find(|&other| self.points_back(other, node));
        if successor.is_none()
            && let Some(next) = target
            && self.may_come_next(next)
        {
            return ControlFlow::Continue(next);
        }

        let found = self.describe(target);
        if let Target::Unknown(bytes) = found {
            self.cause = self.cause.or(Some(bytes.start));
        }
        let expected_node = successor.unwrap_or_else(|| {
            let smallest = self.unseen_members().min_by_key(|chunk| chunk.size);
            smallest.map_or(self.header, |chunk| chunk.start)
        });
        let problem = Problem::Forward { bin: bin_at(self.header), node, found, expected_node };
        self.fault(problem, Forward, node, Some(expected_node))?;

        // A chunk that does not belong in this list, but is properly linked in, is only one fault.
        // The walk goes on through it.
        if successor.is_none()
            && let Target::InUse(stranger) | Target::OtherBin(stranger) = found
            && self.points_back(stranger.start, node)
        {
            return ControlFlow::Continue(stranger.start);
        }
        if successor.is_none() {
            self.cause = self.cause.or(Some(Forward.slot(node)));
        }
        ControlFlow::Continue(expected_node)
    }

    fn describe(&self, target: Option<usize>) -> Target {
        let Some(node) = target else {
            return Target::Nothing;
        };
        if is_header(node) {
            return Target::Header(node);
        }
        let piece = self.tiling.piece_around(node);
        if piece.status == Status::Unknown {
            Target::Unknown(piece.span)
        } else if piece.span.start != node {
            Target::Nothing
        } else if self.seen.contains(node) {
            Target::Seen(piece.span)
        } else if piece.status == Status::InUse {
            Target::InUse(piece.span)
        } else if self.belongs(piece.span) {
            Target::Member(piece.span)
        } else {
            Target::OtherBin(piece.span)
        }
    }

    fn may_come_next(&self, node: usize) -> bool {
        node == self.header || self.unseen_member(node).is_some()
    }

    fn belongs(&self, chunk: Span) -> bool {
        bin_of::<Image>(chunk.size) == bin_at(self.header)
    }

    /// The chunk at `node`, if it is free, belongs in the current bin, and has not been visited.
    fn unseen_member(&self, node: usize) -> Option<Span> {
        if !self.tiling.is_free(node) || self.seen.contains(node) {
            return None;
        }
        let chunk = self.tiling.span_at(node);
        if self.belongs(chunk) { Some(chunk) } else { None }
    }

    fn unseen_members(&self) -> impl Iterator<Item = Span> {
        self.tiling.free.starts().filter_map(|start| self.unseen_member(start))
    }

    fn points_back(&self, node: usize, previous: usize) -> bool {
        self.style.follow(self.map, Backward, node) == Some(previous)
    }

    /// Reports a link of `node`, which should lead to `expected_node`.
    fn fault(
        &mut self,
        problem: Problem,
        way: Direction,
        node: usize,
        expected_node: Option<usize>,
    ) -> ControlFlow<B> {
        let expected = expected_node.map(|target| self.style.encode(way, target));
        let fault = Fault::new(self.map, problem, way.slot(node), expected);
        (self.report)(ListEvent::Fault(fault.caused_by(self.cause)))
    }
}

/// The chunks that the lists lead to. It follows each list from both ends, for as long as each
/// link's target links back, and needs no tiling.
pub fn listed_chunks(map: &Image, style: LinkStyle) -> OffsetSet {
    let mut listed = OffsetSet::new(map);
    for header in headers() {
        for way in Direction::BOTH {
            let mut node = header;
            while let Some(next) = style.follow(map, way, node)
                && style.is_mirrored(map, way, node)
                && !is_header(next)
                && listed.insert(next)
            {
                node = next;
            }
        }
    }
    listed
}
