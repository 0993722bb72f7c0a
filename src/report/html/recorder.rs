//! Runs steps on replays, and puts those in a window on a page.

use std::ops::RangeInclusive;

use super::Page;
use crate::memmanager::LinkStyle;
use crate::replay::Step;
use crate::replay::simulation::{Bytes, Finder, Replay};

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
    unit: &'static str,
    links: Option<LinkStyle>,
    /// Steps count from 1.
    window: RangeInclusive<u64>,
    steps: u64,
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

    fn open<A: Bytes, F: Finder<A>>(&self, replays: &[Replay<A, F>]) -> Page {
        let memories: Vec<_> =
            replays.iter().map(|replay| (Some(replay.score.policy), &*replay.memory)).collect();
        let mut page = Page::new(self.title, &memories, self.links);
        page.setup["unit"] = self.unit.into();
        page.setup["stepsBefore"] = (self.window.start() - 1).into();
        page
    }

    pub fn apply<A: Bytes, F: Finder<A>>(
        &mut self,
        step: Step,
        replays: &mut [Replay<A, F>],
    ) -> Result<(), WindowError> {
        self.steps += 1;
        if self.steps == *self.window.start() {
            self.page = Some(self.open(replays));
        }
        let mut page = self.page.as_mut().filter(|_| self.window.contains(&self.steps));
        if let Some(page) = &mut page {
            if page.steps.len() as u64 == MOST_OPERATIONS {
                return Err(WindowError::TooMany);
            }
            page.steps.push((step.line, step.op.to_string()));
        }
        for (run, replay) in replays.iter_mut().enumerate() {
            let effect = replay.apply(step);
            page.iter_mut().for_each(|page| page.record(run, effect, replay.largest_free_chunk()));
        }
        Ok(())
    }

    pub fn finish<A: Bytes, F: Finder<A>>(
        mut self,
        replays: &[Replay<A, F>],
    ) -> Result<Page, WindowError> {
        match (self.page.take(), *self.window.start()) {
            (Some(page), _) => Ok(page),
            (None, 1) => Ok(self.open(replays)),
            (None, first) => Err(WindowError::PastTheEnd { first, operations: self.steps }),
        }
    }
}
