//! Writes each finding of a source as a program that stops at it, and each adapter for editing.

use std::ffi::OsString;
use std::path::Path;
use std::{fs, io};

use super::{MARK, named, prepare, write};
use crate::audit::build::Recipe;
use crate::audit::discover::build_folder::Stage;
use crate::audit::discover::courses::ANY;
use crate::audit::model::Audit;
use crate::audit::model::finding::{Failure, Symptom};
use crate::audit::runner::source::Source;
use crate::input::text::{quoted, quoted_word, shown};

const SUPPORT_FOLDER: &str = "memMapMgr-driver";

/// `sources` are the allocators of one file, which the findings number.
pub fn keep(sources: &[Source<'_>], audit: &mut Audit, folder: &Path) -> io::Result<()> {
    let folder = &std::path::absolute(folder)?;
    prepare(folder)?;
    for (number, source) in (1..).zip(sources).filter(|(_, it)| it.recipe.interface.course.is(&ANY))
    {
        audit.note(keep_adapter(&source.recipe, number, folder)?);
    }
    let Some(first) = sources.first().filter(|_| !audit.findings.is_empty()) else {
        return Ok(());
    };
    let submission = &first.recipe.workshop.submission;
    let stage = Stage::lay_out(&folder.join(SUPPORT_FOLDER), submission)?;
    first
        .recipe
        .interface
        .course
        .size_macro
        .map_or(Ok(()), |name| stage.add_view(submission, Some(name)))?;
    for (name, finding) in named(&mut audit.findings) {
        let (source, failure) = (&sources[finding.allocator], &finding.failure);
        let (recipe, heap_size) = (&source.recipe, failure.transcript.heap_size);
        let (path, compiled_size) = (
            folder.join(&name).with_extension(recipe.workshop.ending()),
            source.compiled_size(heap_size),
        );
        let mut steps = recipe.compile_arguments(&stage, &path, compiled_size);
        steps.extend([recipe.driver_arguments(&stage, true), recipe.link_arguments(&stage, &path)]);
        let command = |arguments: &Vec<OsString>| {
            let compiler = recipe.workshop.compiler.command.iter().map(|word| quoted_word(word));
            let words =
                compiler.chain(arguments.iter().map(|word| quoted_word(&word.to_string_lossy())));
            words.collect::<Vec<_>>().join(" ") + "\n"
        };
        // The paths of --cflags start where the audit ran.
        let start =
            format!("# {MARK}: builds {name}\nset -e\ncd {}\n", quoted(&std::env::current_dir()?));
        let script = path.with_extension("sh");
        write(&script, &(start + &steps.iter().map(command).collect::<String>()))?;
        let prelude = recipe.prelude(&stage, compiled_size);
        write(&path, &program(&name, failure, &prelude, [heap_size, source.limit(heap_size)]))?;
        finding.kept =
            Some(format!("sh {} && gdb {}", quoted(&script), quoted(&path.with_extension(""))));
    }
    Ok(())
}

/// One that is there already may have been edited, and stays.
fn keep_adapter(recipe: &Recipe<'_>, number: usize, folder: &Path) -> io::Result<String> {
    let workshop = recipe.workshop;
    let name = if number == 1 { "adapter".into() } else { format!("adapter{number}") };
    let path = folder.join(name).with_extension(workshop.ending());
    let source = shown(&workshop.submission.files[0].0);
    let include =
        if source.contains('"') { format!("<{source}>") } else { format!("\"{source}\"") };
    let text = format!("#include {include}\n\n#include <stddef.h>\n\n{}", recipe.adapter);
    if !path.exists() {
        write(&path, &text)?;
    }
    let flags = workshop.flags.chosen.iter().chain(&workshop.flags.given).cloned();
    let flags: Vec<String> = flags
        .chain(workshop.flags.sources.iter().map(|it| shown(it)))
        .map(|it| quoted_word(&it))
        .collect();
    let cflags = if flags.is_empty() {
        String::new()
    } else {
        format!(" --cflags={}", quoted_word(&flags.join(" ")))
    };
    let state = if fs::read(&path)? == text.as_bytes() {
        "kept for editing"
    } else {
        "there already, and was left as it is"
    };
    Ok(format!("the adapter is {state}: `memMapMgr --audit {}{cflags}`", quoted(&path)))
}

fn program(name: &str, failure: &Failure, prelude: &str, [heap_size, limit]: [usize; 2]) -> String {
    let Failure { transcript, verdict, stack, .. } = failure;
    let place = stack.first().map_or(String::new(), |frame| format!(", at {}", frame.place()));
    let mut lines = transcript.script.clone();
    if verdict.symptom == Symptom::Undefined {
        lines.insert(0, "audit_stops_at = AUDIT_UNDEFINED;".into());
    }
    lines.push("audit_check_data();".into());
    lines.extend(verdict.check.iter().map(|condition| format!("AUDIT_EXPECT({condition});")));
    if verdict.chunks.is_some() {
        lines.push(
            "audit_write_file(\"fault.map\", myMemory, 65536); /* for memMapMgr --check and -s */"
                .into(),
        );
    }
    // The comment ends in a full stop, so that no backslash can continue it.
    format!(
        "\
// {MARK}; {name}.sh builds it.
// {}{place}.
{prelude}#include \"driver/standalone.h\"

size_t audit_heap_size(void) {{ return {heap_size}; }}
size_t audit_limit(void) {{ return {limit}; }}

int main(void) {{
    audit_watching = 1;
    {}
    return 0;
}}
",
        verdict.message,
        lines.join("\n    ")
    )
}
