//! One self-contained page that shows a memory, or a replay step by step.

use serde_json::{Value, json};

use super::check::Checked;
use crate::command::trace::Step;
use crate::command::trace::replay::Effect;
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::links::{Direction, is_header};
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::{Piece, Status};
use crate::memmanager::finders::Finder;
use crate::memmanager::{Chunk, LinkStyle, Manager, Memory, Policy};

/// A longer replay gives a page that a browser is slow to open.
pub const MOST_OPERATIONS: usize = 50_000;

#[derive(Debug, thiserror::Error)]
#[error(
    "--html shows at most {MOST_OPERATIONS} operations, and the trace has more; replay only its beginning, or leave out --html"
)]
pub struct TooManyOperations;

/// What the page's script gets. A chunk is two numbers, its start and its tag.
pub struct Page {
    setup: Value,
    /// For each step, its line and its operation.
    steps: Vec<(u64, String)>,
    /// What those numbers count: "line" or "item".
    pub unit: &'static str,
    runs: Vec<Run>,
}

#[derive(Default)]
struct Run {
    policy: Option<Policy>,
    /// For each step, the chunks that it made. The script drops the ones that these overlap.
    made: Vec<Vec<usize>>,
    largest_free: Vec<usize>,
    failed_steps: Vec<usize>,
}

impl Page {
    /// Starts from `memory`, with a run for each policy, or a still picture if there is none.
    /// `links` is the style in which to show link values, for a memory that is a map.
    pub fn new<A: Arena, F: Finder<A>>(
        title: &str,
        memory: &Manager<A, F>,
        links: Option<LinkStyle>,
        policies: &[Policy],
    ) -> Self {
        let numbers = |chunk: Chunk| [chunk.start, Tag::new(chunk.size, chunk.in_use).0];
        let setup = json!({
            "title": title,
            "word": A::WORD,
            "limits": Value::from_iter(memory.bins().map(|bin| bin.limit)),
            "links": links.map(|style| {
                let [forward, backward] = Direction::BOTH.map(|way| style.biases(way));
                json!({"name": style.name(), "toHeader": [forward.0, backward.0], "toChunk": [forward.1, backward.1]})
            }),
            "chunks": Value::from_iter(memory.chunks().flat_map(numbers)),
            "listOrder": Value::from_iter(memory.free_chunks().map(|chunk| chunk.start)),
        });
        let runs = policies.iter().map(|&policy| Run { policy: Some(policy), ..Run::default() });
        let runs = if policies.is_empty() { vec![Run::default()] } else { runs.collect() };
        Self { setup, steps: Vec::new(), unit: "line", runs }
    }

    /// A still picture of a map, with its faults marked if it has any.
    pub fn of_checked(title: &str, map: &Checked) -> Self {
        let sound = Memory::from_bytes(&*map.image);
        let mut page = Self::new(title, &sound.clone().unwrap_or_default(), Some(map.links), &[]);
        if sound.is_ok() {
            return page;
        }
        let (image, tiling) = (&*map.image, &map.tiling);
        let numbers = |Piece { span, status }: Piece| {
            [span.start, Tag::new(span.size, status != Status::Free).0]
        };
        let tags = |Piece { span, .. }: Piece| {
            (
                span.start.to_string(),
                json!([image.leading_tag(span.start).0, image.trailing_tag(span.end()).0]),
            )
        };
        let faults = map.faults().map(|fault| {
            let start = (!is_header(fault.offset()))
                .then(|| tiling.piece_around(fault.offset()).span.start);
            json!({"offset": fault.offset(), "start": start, "message": fault.to_string()})
        });
        let unreadable = tiling.pieces().filter(|piece| piece.status == Status::Unknown);
        page.setup["chunks"] = tiling.pieces().flat_map(numbers).collect();
        page.setup["listOrder"] = json!([]);
        page.setup["damage"] = json!({
            "faults": Value::from_iter(faults),
            "unreadable": Value::from_iter(unreadable.map(|piece| piece.span.start)),
            "tags": Value::from_iter(tiling.pieces().map(tags)),
        });
        page
    }

    pub fn begin_step(&mut self, step: Step) -> Result<(), TooManyOperations> {
        if self.steps.len() == MOST_OPERATIONS {
            return Err(TooManyOperations);
        }
        self.steps.push((step.line, step.op.to_string()));
        Ok(())
    }

    /// Adds what the current step did in one of the runs.
    pub fn record(&mut self, run: usize, effect: Effect, largest_free_chunk: usize) {
        let numbers = |span: Span, in_use: bool| [span.start, Tag::new(span.size, in_use).0];
        let taken = effect.taken.map(|span| numbers(span, true));
        let freed = effect.freed.into_iter().flatten().map(|span| numbers(span, false));
        let run = &mut self.runs[run];
        run.made.push(taken.into_iter().chain(freed).flatten().collect());
        run.largest_free.push(largest_free_chunk);
        if effect.failed {
            run.failed_steps.push(self.steps.len());
        }
    }

    pub fn render(self) -> String {
        let runs = self.runs.into_iter().map(|run| {
            json!({
                "policy": run.policy.map(Policy::name),
                "made": run.made,
                "largestFree": run.largest_free,
                "failedSteps": run.failed_steps,
            })
        });
        let mut data = self.setup;
        data["steps"] = json!(self.steps);
        data["unit"] = self.unit.into();
        data["runs"] = runs.collect();
        // With no `<` in it, no name can end the element that holds the data.
        let data = data.to_string().replace('<', "\\u003c");
        let script = [
            include_str!("timeline.js"),
            include_str!("words.js"),
            include_str!("heap_view.js"),
            include_str!("faults.js"),
            include_str!("plot.js"),
            include_str!("page.js"),
        ];
        // The data goes in last, so that no text in it is taken for a placeholder.
        include_str!("page.html")
            .replace("/* STYLE */", include_str!("page.css"))
            .replace("/* SCRIPT */", &script.join("\n"))
            .replace("\"DATA\"", &data)
    }
}
