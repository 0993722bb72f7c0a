//! Writes each finding of a source as a C program that stops at it. Also leaves each guessed adapter,
//! for the user to edit.

use std::ffi::{OsStr, OsString};
use std::path::Path;
use std::{fs, io};

use super::{MARK, prepare, shell_line, with_file_names, write_new};
use crate::audit::build::BuildPlan;
use crate::audit::discover::adapter;
use crate::audit::discover::build_folder::BuildFolder;
use crate::audit::discover::courses::AdapterKind;
use crate::audit::model::Audit;
use crate::audit::model::finding::{Finding, Symptom};
use crate::audit::runner::source::SourceSubject;
use crate::input::text::{quoted, quoted_word, shown};

/// The build folder that the kept programs share.
const SUPPORT_FOLDER: &str = "memMapMgr-harness";

/// `subjects` are the allocators of one file, in the order by which the findings number them.
pub fn keep(subjects: &[SourceSubject<'_>], audit: &mut Audit, folder: &Path) -> io::Result<()> {
    let folder = &std::path::absolute(folder)?;
    prepare(folder)?;
    for (number, subject) in (1..).zip(subjects) {
        if subject.build_plan.interface.course.adapter == AdapterKind::Guessed {
            audit.note(keep_adapter(&subject.build_plan, number, folder)?);
        }
    }
    if audit.findings.is_empty() {
        return Ok(());
    }

    let BuildPlan { context, interface, .. } = &subjects[0].build_plan;
    let support = BuildFolder::lay_out(&folder.join(SUPPORT_FOLDER), &context.submission)?;
    context.write_stand_in_headers(&support)?;
    if let Some(name) = interface.course.size_macro {
        support.add_resized(&context.submission, name)?;
    }
    for (name, finding) in with_file_names(&mut audit.findings) {
        let subject = &subjects[finding.allocator];
        let built_size = subject.built_size(finding.transcript.heap_size);
        let source = folder.join(&name).with_extension(context.extension());
        let script = source.with_extension("sh");
        write_new(
            &script,
            &build_script(&name, &subject.build_plan, &support, &source, built_size)?,
        )?;
        let unit_text = subject.build_plan.unit_text(&support, built_size);
        write_new(&source, program(&name, finding, &unit_text, subject).as_bytes())?;
        finding.kept =
            Some(format!("sh {} && gdb {}", quoted(&script), quoted(&source.with_extension(""))));
    }
    Ok(())
}

/// A shell script that builds `source` as the audit built the subject.
fn build_script(
    name: &str,
    plan: &BuildPlan<'_>,
    support: &BuildFolder,
    source: &Path,
    heap_size: Option<usize>,
) -> io::Result<Vec<u8>> {
    let mut script = format!("# {MARK}: builds {name}\nset -e\n").into_bytes();
    // The paths in --cflags start where the audit ran.
    script.extend(shell_line([OsStr::new("cd"), std::env::current_dir()?.as_os_str()])?);
    let mut commands: Vec<Vec<OsString>> = plan.compile_arguments(support, source, heap_size);
    commands.push(plan.harness_arguments(support, true));
    commands.push(plan.link_arguments(support, source, heap_size));
    for arguments in &commands {
        let compiler = plan.context.compiler.command.iter().map(OsStr::new);
        script.extend(shell_line(compiler.chain(arguments.iter().map(OsString::as_os_str)))?);
    }
    Ok(script)
}

/// The C program that makes a finding's calls, and aborts if the fault is still there.
fn program(name: &str, finding: &Finding, unit_text: &str, subject: &SourceSubject<'_>) -> String {
    let Finding { transcript, violation, stack, .. } = finding;
    let mut lines = Vec::new();
    if violation.symptom == Symptom::Undefined {
        lines.push("audit_stops_at = AUDIT_UNDEFINED;".into());
    }
    lines.extend(transcript.script.clone());
    lines.push("audit_check_data();".into());
    if let Some(condition) = &violation.check {
        lines.push(format!("AUDIT_EXPECT({condition});"));
    }
    if violation.chunks.is_some() {
        lines.push(
            "audit_write_file(\"fault.map\", myMemory, 65536); /* for memMapMgr --check and -s */"
                .into(),
        );
    }

    let message = &violation.message;
    let place = stack.first().map_or(String::new(), |frame| format!(", at {}", frame.place()));
    let heap_size = transcript.heap_size;
    let limit = subject.supply_limit(heap_size);
    let body = lines.join("\n    ");
    // The comment ends in a full stop, since a backslash at its end would continue it.
    format!(
        "\
// {MARK}; {name}.sh builds it.
// {message}{place}.
{unit_text}#include \"harness/standalone.h\"

size_t audit_heap_size(void) {{ return {heap_size}; }}
size_t audit_limit(void) {{ return {limit}; }}

int main(void) {{
    audit_watching = 1;
    {body}
    return 0;
}}
"
    )
}

/// Writes the adapter that the audit generated, and returns a note for the report. An adapter that is
/// there already may have been edited, so it stays.
fn keep_adapter(plan: &BuildPlan<'_>, number: usize, folder: &Path) -> io::Result<String> {
    let context = plan.context;
    let can_be_included = |path: &&str| {
        let has_both_delimiters = path.contains('"') && path.contains('>');
        !has_both_delimiters && !path.contains(char::is_control)
    };
    let Some(source) = context.submission.files[0].0.to_str().filter(can_be_included) else {
        return Ok("the adapter was not kept, since no #include can name the source's path".into());
    };
    let name = if number == 1 { "adapter".into() } else { format!("adapter{number}") };
    let path = folder.join(name).with_extension(context.extension());
    let text = adapter::includes(source, &plan.interface) + &plan.adapter;
    if !path.exists() {
        write_new(&path, text.as_bytes())?;
    }

    let flags = context.flags.chosen.iter().chain(&context.flags.given).cloned();
    let sources = context.flags.sources.iter().map(|source| shown(source));
    let words: Vec<String> = flags.chain(sources).map(|word| quoted_word(&word)).collect();
    let cflags = if words.is_empty() {
        String::new()
    } else {
        format!(" --cflags={}", quoted_word(&words.join(" ")))
    };
    let state = if fs::read(&path)? == text.as_bytes() {
        "kept for editing"
    } else {
        "there already, and was left as it is"
    };
    Ok(format!("the adapter is {state}: `memMapMgr --audit {}{cflags}`", quoted(&path)))
}
