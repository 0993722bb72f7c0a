//! What `--audit` prints.

use std::fmt;

use serde_json::{Value, json};

use super::{Report, chunk_cell, chunk_json};
use crate::command::audit::{Audit, AuditError, Chunks, Class, Finding, MAP_NAME, Pointer};
use crate::command::diff::side_by_side;
use crate::command::text::{count, shown};
use crate::memmanager::Chunk;

/// Of a run that could not be shrunk. `--json` has all of it.
const MOST_COMMANDS_SHOWN: usize = 200;

impl Audit {
    fn outcome(&self) -> String {
        match self.findings.len() {
            0 => "passed".into(),
            faults => format!("FAILED with {}", count(faults, "fault")),
        }
    }

    fn write_finding(&self, f: &mut fmt::Formatter<'_>, index: usize) -> fmt::Result {
        let finding @ Finding { case, failure, .. } = &self.findings[index];
        let commands = &failure.transcript.commands;
        writeln!(f, "Fault {}: {}", index + 1, headline(finding))?;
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
        writeln!(f)?;
        if let Some(chunks) =
            failure.verdict.chunks.as_ref().filter(|chunks| !chunks.found.is_empty())
        {
            chunk_table(f, chunks)?;
        }
        self.kept
            .get(index)
            .map_or(Ok(()), |command| writeln!(f, "To step through it: {command}\n"))
    }
}

fn headline(Finding { failure, intermittent, .. }: &Finding) -> String {
    let place = failure.location.as_ref().map_or(String::new(), |line| format!("{line}: "));
    format!(
        "{place}{}{}",
        failure.verdict.message,
        if *intermittent { " (intermittent)" } else { "" }
    )
}

impl fmt::Display for Audit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let subject = shown(&self.subject);
        if !self.settings.is_empty() {
            writeln!(f, "{subject}: {}\n", self.settings.join("; "))?;
        }
        (0..self.findings.len()).try_for_each(|index| self.write_finding(f, index))?;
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
        if !self.findings.is_empty() {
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

impl Report for Audit {
    fn json(&self) -> Value {
        let failures =
            self.findings.iter().map(|Finding { failure, needs_data, intermittent, .. }| {
                let chunks = |side: fn(&Chunks) -> &Vec<Chunk>| -> Value {
                    failure
                        .verdict
                        .chunks
                        .iter()
                        .flat_map(|chunks| side(chunks))
                        .copied()
                        .map(chunk_json)
                        .collect()
                };
                json!({
                    "commands": failure.transcript.commands,
                    "fault": failure.verdict.message,
                    "location": failure.location,
                    "setting": failure.transcript.setting,
                    "needs_data": needs_data,
                    "intermittent": intermittent,
                    "expected": chunks(|chunks| &chunks.expected),
                    "found": chunks(|chunks| &chunks.found),
                })
            });
        json!({
            "passed": self.findings.is_empty(),
            "interface": self.interface,
            "pointer": self.pointer.map(|pointer| if pointer == Pointer::Address { "address" } else { "chunk" }),
            "commands_run": self.commands_run,
            "failures": Value::from_iter(failures),
            "notes": self.notes,
        })
    }
}

impl fmt::Display for Class<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (path, outcome) in &self.0 {
            match outcome {
                Ok(audit) => writeln!(f, "{audit}")?,
                Err(error) => writeln!(f, "{}: {error}\n", shown(path))?,
            }
        }
        let width = self.0.iter().map(|(path, _)| shown(path).chars().count()).max().unwrap_or(0);
        for (path, outcome) in &self.0 {
            let row = match outcome {
                Ok(audit) => {
                    let first =
                        audit.findings.first().map(|finding| format!(": {}", headline(finding)));
                    audit.outcome() + &first.unwrap_or_default()
                }
                Err(AuditError::DoesNotCompile(_)) => "does not compile".into(),
                Err(AuditError::NoInterface(_)) => "has no known interface, or several".into(),
                Err(error) => format!("not audited: {error}"),
            };
            writeln!(f, "{:width$}  {row}", shown(path))?;
        }
        writeln!(f, "{} of {} passed", self.passes(), self.0.len())
    }
}

impl Report for Class<'_> {
    fn json(&self) -> Value {
        let subjects = self.0.iter().map(|(path, outcome)| {
            let mut entry = outcome.as_ref().map_or_else(
                |_| json!({"passed": false, "interface": null, "pointer": null, "commands_run": 0, "failures": [], "notes": []}),
                Audit::json,
            );
            entry["file"] = path.to_string_lossy().into();
            entry["error"] = outcome.as_ref().err().map(AuditError::to_string).into();
            entry
        });
        json!({"passed": self.passes() == self.0.len(), "subjects": Value::from_iter(subjects)})
    }
}
