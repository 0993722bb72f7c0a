//! Rules 4 to 6: the lists, compared with the free chunks that the tags show.

use core::ops::ControlFlow;

use super::fault::{Fault, Problem, Target};
use super::offset_set::Marks;
use super::tiling::{Status, Tiling};
use crate::memmanager::LinkStyle;
use crate::memmanager::bytes::arena::{Arena, Image};
use crate::memmanager::bytes::bins::bin_of;
use crate::memmanager::bytes::links::Direction::{self, Backward, Forward};
use crate::memmanager::bytes::links::{bin_at, headers, is_header};
use crate::memmanager::bytes::tag::Span;

pub enum Finding {
    Fault(Fault),
    /// The walk came to the chunk that starts here. Repair keeps this order among equal sizes.
    #[cfg_attr(not(feature = "alloc"), expect(dead_code, reason = "repair reads it"))]
    Listed(usize),
}

pub fn check_lists<B>(
    map: &Image,
    tiling: &Tiling,
    style: LinkStyle,
    report: impl FnMut(Finding) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let mut walk =
        Walk { map, tiling, style, report, seen: Marks::new(map), header: 0, cause: None };
    let mut causes = [None; Image::BINS];
    for (header, cause) in headers().zip(&mut causes) {
        walk.check_list(header)?;
        *cause = walk.cause;
    }
    for chunk in tiling.free_chunks().filter(|chunk| !walk.seen.contains(chunk.start)) {
        let fault = Fault::new(map, Problem::Unlisted { chunk }, chunk.start, None);
        (walk.report)(Finding::Fault(fault.caused_by(causes[bin_of::<Image>(chunk.size)])))?;
    }
    ControlFlow::Continue(())
}

struct Walk<'a, R> {
    map: &'a Image,
    tiling: &'a Tiling,
    style: LinkStyle,
    report: R,
    /// The chunks visited so far, in any list. None is visited twice, so every walk ends.
    seen: Marks,
    /// The header of the list being walked.
    header: usize,
    /// Set once this list has lost its thread: the offset of the fault to blame from there on.
    cause: Option<usize>,
}

impl<B, R: FnMut(Finding) -> ControlFlow<B>> Walk<'_, R> {
    fn check_list(&mut self, header: usize) -> ControlFlow<B> {
        (self.header, self.cause) = (header, None);
        let mut node = header;
        let mut last_member: Option<Span> = None;
        loop {
            let target = self.style.follow(self.map, Forward, node);
            let next = match target
                .filter(|&next| self.may_come_next(next) && self.points_back(next, node))
            {
                Some(next) => next,
                None => self.step_over_damage(node, target)?,
            };
            if next == header {
                return ControlFlow::Continue(());
            }
            if let Some(chunk) = self.unseen_member(next)
                && let Some(larger) =
                    last_member.replace(chunk).filter(|last| last.size > chunk.size)
            {
                let problem = Problem::Unsorted { bin: bin_at(header), larger, chunk };
                self.fault(problem, Forward, node, None)?;
            }
            self.seen.insert(next);
            (self.report)(Finding::Listed(next))?;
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

    fn judge_forward(&mut self, node: usize, target: Option<usize>) -> ControlFlow<B, usize> {
        // A node whose backward link claims this place outvotes the forward link.
        let unseen = self.unseen_members().map(|chunk| chunk.start);
        let claimant = unseen.chain([self.header]).find(|&other| self.points_back(other, node));
        if let (None, Some(next)) = (claimant, target.filter(|&next| self.may_come_next(next))) {
            return ControlFlow::Continue(next);
        }

        let found = self.describe(target);
        if let Target::Unknown(stretch) = found {
            self.cause = self.cause.or(Some(stretch.start));
        }
        let rightful = claimant.unwrap_or_else(|| {
            let smallest = self.unseen_members().min_by_key(|chunk| chunk.size);
            smallest.map_or(self.header, |chunk| chunk.start)
        });
        let problem = Problem::Forward { bin: bin_at(self.header), node, found, rightful };
        self.fault(problem, Forward, node, Some(rightful))?;

        // A chunk that does not belong here, but is properly linked in, is one fault: walk on.
        if let (None, Target::InUse(stranger) | Target::OtherBin(stranger)) = (claimant, found)
            && self.points_back(stranger.start, node)
        {
            return ControlFlow::Continue(stranger.start);
        }
        if claimant.is_none() {
            self.cause = self.cause.or(Some(Forward.slot(node)));
        }
        ControlFlow::Continue(rightful)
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

    fn unseen_member(&self, node: usize) -> Option<Span> {
        let is_candidate = self.tiling.is_free(node) && !self.seen.contains(node);
        is_candidate.then(|| self.tiling.span_at(node)).filter(|&chunk| self.belongs(chunk))
    }

    fn unseen_members(&self) -> impl Iterator<Item = Span> {
        self.tiling.free.starts().filter_map(|start| self.unseen_member(start))
    }

    fn points_back(&self, node: usize, previous: usize) -> bool {
        self.style.follow(self.map, Backward, node) == Some(previous)
    }

    /// Reports a link of `node`, which should lead to `rightful`.
    fn fault(
        &mut self,
        problem: Problem,
        way: Direction,
        node: usize,
        rightful: Option<usize>,
    ) -> ControlFlow<B> {
        let expected = rightful.map(|target| self.style.encode(way, target));
        let fault = Fault::new(self.map, problem, way.slot(node), expected);
        (self.report)(Finding::Fault(fault.caused_by(self.cause)))
    }
}

/// Follows each list both ways, for as long as its links are mirrored.
pub fn listed_chunks(map: &Image, style: LinkStyle) -> Marks {
    let mut listed = Marks::new(map);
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
