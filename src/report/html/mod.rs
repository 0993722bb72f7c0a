//! One self-contained page that shows a memory, or a replay step by step.

mod recorder;

use serde_json::{Value, json};

use crate::maps::check::{CheckResult, MemoryKind};
use crate::memmanager::bytes::arena::Arena;
use crate::memmanager::bytes::bins::limit_of;
use crate::memmanager::bytes::links::Direction;
use crate::memmanager::bytes::tag::{Span, Tag};
use crate::memmanager::diagnosis::{Piece, Status};
use crate::memmanager::free_lists::Finder;
use crate::memmanager::{Chunk, LinkStyle, Manager, Memory, Policy};
use crate::replay::simulation::Effect;

pub use recorder::{MOST_OPERATIONS, PageRecorder};

/// What the page's script gets. A chunk is two numbers, its start and its tag.
pub struct Page {
    setup: Value,
    /// For each step, its line and its operation.
    steps: Vec<(u64, String)>,
    runs: Vec<PolicyRun>,
}

#[derive(Default)]
struct PolicyRun {
    policy: Option<Policy>,
    /// The chunks before the first step, and the starts of the free ones in fit order.
    chunks: Vec<usize>,
    list_order: Vec<usize>,
    /// For each step, the chunks that it made. The script drops the ones that these overlap.
    made: Vec<Vec<usize>>,
    largest_free: Vec<usize>,
    failed_steps: Vec<usize>,
}

fn numbers(chunk: Span, in_use: bool) -> [usize; 2] {
    [chunk.start, Tag::new(chunk.size, in_use).0]
}

impl Page {
    /// A still snapshot. `links` is the style in which to show link values.
    pub fn of_map(title: &str, memory: &Memory, links: LinkStyle) -> Self {
        Self::new(title, &[(None, memory)], Some(links))
    }

    /// Has a run for each memory. Those that are no map have no `links`.
    fn new<A: Arena, F: Finder<A>>(
        title: &str,
        memories: &[(Option<Policy>, &Manager<A, F>)],
        links: Option<LinkStyle>,
    ) -> Self {
        let encode = |chunk: Chunk| numbers(Span::between(chunk.start, chunk.end()), chunk.in_use);
        let setup = json!({
            "title": title,
            "kind": links.map(|style| MemoryKind::Map(style).to_string()),
            "word": A::WORD,
            "limits": Value::from_iter((0..A::BINS).map(limit_of::<A>)),
            "links": links.map(|style| {
                let [forward, backward] = Direction::BOTH.map(|way| style.biases(way));
                json!({"name": style.name(), "toHeader": [forward.0, backward.0], "toChunk": [forward.1, backward.1]})
            }),
            "stepsBefore": 0,
        });
        let run = |&(policy, memory): &(Option<Policy>, &Manager<A, F>)| PolicyRun {
            policy,
            chunks: memory.chunks().flat_map(encode).collect(),
            list_order: memory.free_chunks().map(|chunk| chunk.start).collect(),
            ..PolicyRun::default()
        };
        Self { setup, steps: Vec::new(), runs: memories.iter().map(run).collect() }
    }

    /// A still snapshot of a map or a dump, with its faults marked if it has any.
    pub fn of_check_result(title: &str, checked: &CheckResult) -> Self {
        let snapshot = &checked.snapshot;
        if let (MemoryKind::Map(links), Ok(memory)) =
            (checked.kind, Memory::from_bytes(&snapshot.bytes))
        {
            return Self::of_map(title, &memory, links);
        }
        let mut setup = json!({
            "title": title,
            "kind": checked.kind.to_string(),
            "word": snapshot.word,
            "isDump": snapshot.address.is_some(),
            "limits": [],
            "stepsBefore": 0,
        });
        let tags = |&Piece { span, .. }: &Piece| {
            (
                span.start.to_string(),
                json!([span.start, span.end() - snapshot.word].map(|tag| snapshot.word_at(tag))),
            )
        };
        let faults: Vec<Value> = checked
            .faults()
            .map(|fault| {
                let start = snapshot.piece_around(fault.offset).map(|piece| piece.span.start);
                json!({"offset": fault.offset, "start": start, "message": fault.message})
            })
            .collect();
        if !faults.is_empty() {
            let unreadable = snapshot.pieces.iter().filter(|piece| piece.status == Status::Unknown);
            setup["damage"] = json!({
                "faults": faults,
                "unreadable": Value::from_iter(unreadable.map(|piece| piece.span.start)),
                "tags": Value::from_iter(snapshot.pieces.iter().map(tags)),
            });
        }
        let chunks = snapshot
            .pieces
            .iter()
            .flat_map(|piece| numbers(piece.span, piece.status != Status::Free));
        Self {
            setup,
            steps: Vec::new(),
            runs: vec![PolicyRun { chunks: chunks.collect(), ..PolicyRun::default() }],
        }
    }

    /// Adds what the current step did in one of the runs.
    fn record(&mut self, run: usize, effect: Effect, largest_free_chunk: usize) {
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
                "chunks": run.chunks,
                "listOrder": run.list_order,
                "made": run.made,
                "largestFree": run.largest_free,
                "failedSteps": run.failed_steps,
            })
        });
        let mut data = self.setup;
        data["steps"] = json!(self.steps);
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
