//! What `--audit` prints.

use std::fmt;

use serde_json::{Value, json};

use super::{Report, chunk_cell, chunk_json};
use crate::audit::{Audit, Chunks, Failure, Finding, Frame, MAP_NAME, Pointer, Rule};
use crate::input::text::{count, shown};
use crate::maps::diff::side_by_side;
use crate::memmanager::Chunk;

/// Of a run that could not be shrunk. `--json` has all of it.
const MOST_COMMANDS_SHOWN: usize = 60;
const MOST_CALLERS_SHOWN: usize = 8;

impl Audit {
    pub(super) fn outcome(&self) -> String {
        let (faults, warnings) = (self.faults().count(), self.warnings().count());
        let counts = [(faults, "fault"), (warnings, "warning")]
            .into_iter()
            .filter(|&(number, _)| number > 0);
        let counts =
            counts.map(|(number, noun)| count(number, noun)).collect::<Vec<_>>().join(" and ");
        match (self.passed(), warnings) {
            (true, 0) => "passed".into(),
            (true, _) => format!("passed with {counts}"),
            (false, _) => format!("FAILED with {counts}"),
        }
    }

    fn write_finding(
        &self,
        f: &mut fmt::Formatter<'_>,
        title: &str,
        finding: &Finding,
    ) -> fmt::Result {
        let Finding { case, failure, .. } = finding;
        let commands = &failure.transcript.commands;
        writeln!(f, "{title}: {}", headline(finding))?;
        write_leads(f, failure)?;
        let setting =
            failure.transcript.setting.as_ref().map_or(String::new(), |text| format!("; {text}"));
        let unit = if self.pointer.is_some() { "commands is at fault" } else { "calls shows it" };
        writeln!(f, "Found by \"{case}\"{setting}. The last of these {unit}:\n")?;
        let hidden = commands.len().saturating_sub(MOST_COMMANDS_SHOWN);
        if hidden > 0 {
            writeln!(f, "    ({hidden} earlier ones, which --json has)")?;
        }
        commands[hidden..].iter().try_for_each(|line| writeln!(f, "    {line}"))?;
        if finding.intermittent {
            writeln!(
                f,
                "\nIt did not show every time. Look for memory that is read before it is set."
            )?;
        } else if finding.needs_data && self.pointer.is_some() {
            writeln!(
                f,
                "\nIt only showed with data in the regions. After each -a, fill the new one:"
            )?;
            writeln!(f, "memMapMgr --write {MAP_NAME} -p ADDRESS --text TEXT")?;
        } else if finding.needs_data {
            writeln!(f, "\nIt only showed with data in the regions, so fill each new one.")?;
        }
        let rules =
            [Some(failure.verdict.rule), failure.transcript.has_realloc.then_some(Rule::Realloc)];
        let mut names: Vec<&str> = rules
            .into_iter()
            .flatten()
            .filter(|rule| rule.may_be_by_design())
            .map(Rule::name)
            .collect();
        names.dedup();
        if !names.is_empty() {
            writeln!(
                f,
                "\nIf that is by design, or not asked of you: --skip {}",
                names.join(" or --skip ")
            )?;
        }
        writeln!(f)?;
        if let Some(chunks) =
            failure.verdict.chunks.as_ref().filter(|chunks| !chunks.found.is_empty())
        {
            chunk_table(f, chunks)?;
        }
        finding
            .kept
            .as_ref()
            .map_or(Ok(()), |command| writeln!(f, "To step through it: {command}\n"))
    }
}

pub(super) fn headline(Finding { failure, intermittent, .. }: &Finding) -> String {
    let place = failure.stack.first().map_or(String::new(), |frame| format!("{}: ", frame.place()));
    let how_often = if *intermittent { " (intermittent)" } else { "" };
    format!("{place}{}{how_often} [{}]", failure.verdict.message, failure.verdict.rule.name())
}

/// What leads from the line of the harm to the mistake.
fn write_leads(
    f: &mut fmt::Formatter<'_>,
    Failure { stack, starvation, .. }: &Failure,
) -> fmt::Result {
    if let [first, callers @ ..] = &stack[..]
        && !callers.is_empty()
    {
        writeln!(f, "  in {}", first.function)?;
        let hidden = callers.len().saturating_sub(MOST_CALLERS_SHOWN);
        for (index, frame) in callers.iter().enumerate() {
            match index.checked_sub(MOST_CALLERS_SHOWN / 2) {
                Some(0) if hidden > 0 => writeln!(f, "  ({hidden} more)")?,
                Some(skipped) if skipped < hidden => {}
                _ => writeln!(f, "  called by {} at {}", frame.function, frame.place())?,
            }
        }
    }
    starvation.as_ref().map_or(Ok(()), |starvation| {
        let when = if starvation.in_last_call {
            "had just refused it memory"
        } else {
            "had refused it memory in an earlier call"
        };
        let place = starvation
            .asked_at
            .as_ref()
            .map_or(String::new(), |frame| format!(", at {}", frame.place()));
        writeln!(f, "The system {when}{place}.")
    })
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = shown(&self.subject);
        self.settings.iter().try_for_each(|settings| writeln!(f, "{subject}: {settings}"))?;
        if !self.settings.is_empty() {
            writeln!(f)?;
        }
        for (number, fault) in (1..).zip(self.faults()) {
            self.write_finding(f, &format!("Fault {number}"), fault)?;
        }
        for (number, warning) in (1..).zip(self.warnings()) {
            self.write_finding(f, &format!("Warning {number}"), warning)?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "Note: {note}."))?;
        let calls = match self.pointer {
            Some(Pointer::Address) => {
                count(self.commands_run, "command") + "; -p is the region's address"
            }
            Some(Pointer::ChunkStart) => {
                count(self.commands_run, "command") + "; -p is the chunk's start"
            }
            None => count(self.commands_run, "call"),
        };
        let (directed, random) =
            (count(self.directed_cases, "directed case"), count(self.random_runs, "random run"));
        writeln!(f, "{subject}: {} ({directed}, {random}, {calls})", self.outcome())?;
        writeln!(f, "Not checked: {}.", self.unchecked.join(", "))?;
        if self.faults().next().is_some() {
            writeln!(
                f,
                "One bug can show in several ways, or hide another: mend one and audit again."
            )?;
        }
        Ok(())
    }
}

fn chunk_table(
    f: &mut fmt::Formatter<'_>,
    Chunks { expected, found, damage }: &Chunks,
) -> fmt::Result {
    let word = damage.map(|fault| {
        let right = fault.expected().map_or(String::new(), |value| format!(", not {value}"));
        (fault.offset(), format!("the word at {} is {}{right}", fault.offset(), fault.found()))
    });
    writeln!(f, "    Chunk at  {:20}  Found", "Expected")?;
    let mut is_shown = false;
    for (start, [expected, found]) in side_by_side(expected.iter().copied(), found.iter().copied())
    {
        let holds =
            |offset: usize| found.is_some_and(|chunk| (start..chunk.end()).contains(&offset));
        let wrong = word.as_ref().filter(|(offset, _)| holds(*offset));
        is_shown |= wrong.is_some();
        let mark = if expected == found && wrong.is_none() { ' ' } else { '!' };
        let wrong = wrong.map_or(String::new(), |(_, words)| format!("; {words}"));
        writeln!(
            f,
            "  {mark} {start:8}  {:20}  {}{wrong}",
            chunk_cell(expected),
            chunk_cell(found)
        )?;
    }
    if let Some((_, words)) = word.filter(|_| !is_shown) {
        writeln!(f, "  ! {:8}  {:20}  {words}", "", "")?;
    }
    writeln!(f)
}

fn finding_json(Finding { failure, needs_data, intermittent, .. }: &Finding) -> Value {
    let Failure { transcript, verdict, stack, starvation } = failure;
    let chunks = |side: fn(&Chunks) -> &Vec<Chunk>| -> Value {
        verdict.chunks.iter().flat_map(|chunks| side(chunks)).copied().map(chunk_json).collect()
    };
    json!({
        "rule": verdict.rule.name(),
        "commands": transcript.commands,
        "fault": verdict.message,
        "location": stack.first().map(Frame::place),
        "stack": Value::from_iter(stack.iter().map(Frame::place)),
        "memory_refused": starvation.as_ref().map(|starvation| json!({
            "in_last_call": starvation.in_last_call,
            "location": starvation.asked_at.as_ref().map(Frame::place),
        })),
        "setting": transcript.setting,
        "needs_data": needs_data,
        "intermittent": intermittent,
        "expected": chunks(|chunks| &chunks.expected),
        "found": chunks(|chunks| &chunks.found),
    })
}

impl Report for Audit {
    fn json(&self) -> Value {
        json!({
            "passed": self.passed(),
            "interface": self.interface,
            "pointer": self.pointer.map(|pointer| if pointer == Pointer::Address { "address" } else { "chunk" }),
            "commands_run": self.commands_run,
            "failures": Value::from_iter(self.faults().map(finding_json)),
            "warnings": Value::from_iter(self.warnings().map(finding_json)),
            "unchecked": self.unchecked,
            "notes": self.notes,
        })
    }
}
