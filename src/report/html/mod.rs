//! The page that `--html` writes. It shows a memory, or a replay step by step.
//!
//! In goes a memory, a check's result or a replay's steps. Out comes one HTML file that needs no
//! network: `frame.html` with a body, the style, the scripts and the data pasted in. Read this file first,
//! and then `timeline.js`, which describes the data as the scripts see it. `page.js` starts them.
//!
//! An audit has a page of its own, in the same style. The files whose names start with `audit` make it.

mod audit_page;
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

pub use audit_page::audit_page;
pub use recorder::{MOST_OPERATIONS, PageRecorder};

/// The data for the page's scripts. To keep the page small, a chunk is just two numbers in a flat
/// list: its start and its tag. A tag is the chunk's size, plus 1 if the chunk is in use.
pub struct Page {
    /// What does not change from step to step, such as the title and the bins' limits.
    setup: Value,
    steps: Vec<PageStep>,
    runs: Vec<PolicyRun>,
}

struct PageStep {
    /// The position of the operation in the trace: a line's number, or an item's.
    line: u64,
    /// The operation as a course's trace spells it. "a 7 100" allocates 100 bytes for id 7.
    operation: String,
    /// The new address of a region that a log's realloc moved. The log names the region by that
    /// address from then on.
    moved_to: Option<String>,
}

/// The memory that one panel of the page starts from.
struct PanelStart<'a, A, F> {
    /// `None` on a page without steps.
    policy: Option<Policy>,
    memory: &'a Manager<A, F>,
}

/// One panel of the page: a memory, and what each step did to it under one policy.
#[derive(Default)]
struct PolicyRun {
    policy: Option<Policy>,
    /// The chunks before the first step.
    chunks: Vec<usize>,
    /// The starts of the free chunks before the first step, in the order of the bins' lists.
    list_order: Vec<usize>,
    /// For each step, the chunks that it made. The chunks that it removed are not stored, because
    /// `timeline.js` can find them: they are the old chunks that the new ones overlap.
    made: Vec<Vec<usize>>,
    /// For each step, the size of the largest free chunk after it.
    largest_free: Vec<usize>,
    /// The steps whose request failed. The page's first step is number 1.
    failed_steps: Vec<usize>,
}

/// A chunk as the page stores it: its start and its tag.
fn numbers(chunk: Span, in_use: bool) -> [usize; 2] {
    [chunk.start, Tag::new(chunk.size, in_use).0]
}

impl Page {
    /// A page without steps. `links` is the style in which to show link values.
    pub fn of_map(title: &str, memory: &Memory, links: LinkStyle) -> Self {
        Self::new(title, &[PanelStart { policy: None, memory }], Some(links))
    }

    /// A page with no steps yet. `links` is the style in which a map file would store the links. It is
    /// `None` for a 32-bit heap, which is never saved as a file.
    fn new<A: Arena, F: Finder<A>>(
        title: &str,
        panels: &[PanelStart<'_, A, F>],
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
        let run = |&PanelStart { policy, memory }: &PanelStart<'_, A, F>| PolicyRun {
            policy,
            chunks: memory.chunks().flat_map(encode).collect(),
            list_order: memory.free_chunks().map(|chunk| chunk.start).collect(),
            ..PolicyRun::default()
        };
        Self { setup, steps: Vec::new(), runs: panels.iter().map(run).collect() }
    }

    /// A page without steps, of a map or a dump. Any faults are marked.
    pub fn of_check_result(title: &str, checked: &CheckResult) -> Self {
        let snapshot = &checked.snapshot;
        if let MemoryKind::Map(links) = checked.kind
            && let Ok(memory) = Memory::from_bytes(&snapshot.bytes)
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
        // An entry of a JSON object, from a chunk's start to its two tags.
        let tags = |&Piece { span, .. }: &Piece| {
            let leading = snapshot.word_at(span.start);
            let trailing = snapshot.word_at(span.end() - snapshot.word);
            (span.start.to_string(), json!([leading, trailing]))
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
        // A piece is a chunk, or a run of unreadable bytes. The page counts such a run as in use.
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

    /// Adds what the current step did in one of the runs. The step must already be in `self.steps`.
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
        data["steps"] = self
            .steps
            .iter()
            .map(|step| json!([step.line, step.operation, step.moved_to]))
            .collect();
        data["runs"] = runs.collect();
        let script = [
            include_str!("timeline.js"),
            include_str!("words.js"),
            include_str!("heap_view.js"),
            include_str!("faults.js"),
            include_str!("plot.js"),
            include_str!("page.js"),
        ];
        assemble(include_str!("page.html"), &[include_str!("page.css")], &script, &data)
    }
}

/// Pastes a body, the style, the scripts and the data into the frame that all pages share.
fn assemble(body: &str, styles: &[&str], scripts: &[&str], data: &Value) -> String {
    // Escape every `<`, so that a `</script>` in a name or a source cannot end the data's element.
    let data = data.to_string().replace('<', "\\u003c");
    // The data goes in last, so that no text in it is taken for a placeholder.
    include_str!("frame.html")
        .replace("<!-- BODY -->\n", body)
        .replace("/* STYLE */", &styles.join("\n"))
        .replace("/* SCRIPT */", &scripts.join("\n"))
        .replace("\"DATA\"", &data)
}
