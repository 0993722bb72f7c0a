//! Records a replay for the page.
//!
//! There is one replay for each policy, and every step of the trace is applied to all of them. Only the
//! steps in the *window*, the range that `--steps` picks, go on the page.

use std::ops::RangeInclusive;

use super::{Page, PageStep, PanelStart};
use crate::memmanager::LinkStyle;
use crate::replay::simulation::{Bytes, Finder, Replay};
use crate::replay::{Op, Step};

/// A longer replay gives a page that a browser is slow to open.
pub const MOST_OPERATIONS: u64 = 50_000;

#[derive(Debug, thiserror::Error)]
pub enum WindowError {
    #[error(
        "--html shows at most {MOST_OPERATIONS} operations, and the trace has more; pick some, as with --steps 1-{MOST_OPERATIONS}"
    )]
    TooMany,
    #[error("--steps begins at {first}, but the trace has only {operations} operations")]
    PastTheEnd { first: u64, operations: u64 },
}

pub struct PageRecorder<'a> {
    title: &'a str,
    /// The word for a position in the trace: "line" or "item".
    unit: &'static str,
    links: Option<LinkStyle>,
    /// The steps to record, counted from 1.
    window: RangeInclusive<u64>,
    /// How many steps have been applied.
    steps: u64,
    /// `None` until the window begins.
    page: Option<Page>,
}

impl<'a> PageRecorder<'a> {
    pub fn new(
        title: &'a str,
        unit: &'static str,
        links: Option<LinkStyle>,
        window: Option<RangeInclusive<u64>>,
    ) -> Self {
        Self { title, unit, links, window: window.unwrap_or(1..=u64::MAX), steps: 0, page: None }
    }

    /// A page that starts from the replays' memories as they are now.
    fn open<A: Bytes, F: Finder<A>>(&self, replays: &[Replay<A, F>]) -> Page {
        let panels: Vec<_> = replays
            .iter()
            .map(|replay| PanelStart { policy: Some(replay.score.policy), memory: &*replay.memory })
            .collect();
        let mut page = Page::new(self.title, &panels, self.links);
        page.setup["unit"] = self.unit.into();
        page.setup["stepsBefore"] = (self.window.start() - 1).into();
        page
    }

    /// Applies `step` to every replay, and records it if it is in the window. Fails if the page would
    /// get more than [`MOST_OPERATIONS`] steps.
    pub fn apply<A: Bytes, F: Finder<A>>(
        &mut self,
        step: Step,
        replays: &mut [Replay<A, F>],
    ) -> Result<(), WindowError> {
        self.steps += 1;
        if self.steps == *self.window.start() {
            self.page = Some(self.open(replays));
        }
        let mut page = if self.window.contains(&self.steps) { self.page.as_mut() } else { None };
        if let Some(page) = &mut page {
            if page.steps.len() as u64 == MOST_OPERATIONS {
                return Err(WindowError::TooMany);
            }
            let moved_to = match step.op {
                Op::Returned { old, new, .. } if old != 0 && new != 0 && new != old => {
                    Some(format!("{new:#x}"))
                }
                _ => None,
            };
            page.steps.push(PageStep { line: step.line, operation: step.op.to_string(), moved_to });
        }
        for (run, replay) in replays.iter_mut().enumerate() {
            let effect = replay.apply(step);
            if let Some(page) = &mut page {
                page.record(run, effect, replay.largest_free_chunk());
            }
        }
        Ok(())
    }

    /// Returns the page. Fails if the window begins after the end of the trace.
    pub fn finish<A: Bytes, F: Finder<A>>(
        mut self,
        replays: &[Replay<A, F>],
    ) -> Result<Page, WindowError> {
        match (self.page.take(), *self.window.start()) {
            (Some(page), _) => Ok(page),
            // The trace was empty.
            (None, 1) => Ok(self.open(replays)),
            (None, first) => Err(WindowError::PastTheEnd { first, operations: self.steps }),
        }
    }
}
