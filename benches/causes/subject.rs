//! The sound allocators in which slips are planted.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// Subjects whose results are added up.
pub struct Set {
    pub name: String,
    pub subjects: Vec<Subject>,
}

impl Set {
    /// The set in `subjects/NAME`, where each subject is a folder with one C file.
    pub fn of_ours(name: &str) -> Result<Self> {
        let all_sets = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/causes/subjects");
        let mut subjects = Vec::new();
        for folder in entries(&all_sets.join(name))? {
            let source = entries(&folder)?.into_iter().find(|file| has_extension(file, "c"));
            let source = source.with_context(|| format!("{} has no C file", folder.display()))?;
            subjects.push(Subject::read(last_name(&folder), &source)?);
        }
        Ok(Self { name: name.to_owned(), subjects })
    }

    /// The subjects are numbered, since many solutions have the same file name.
    pub fn of_files(sources: &[PathBuf]) -> Result<Self> {
        let mut subjects = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            subjects.push(Subject::read(format!("{}-{}", index + 1, last_name(source)), source)?);
        }
        Ok(Self { name: "given".to_owned(), subjects })
    }
}

pub struct Subject {
    pub name: String,
    pub file_name: String,
    pub text: String,
    /// The files that a copy of the source may need beside it.
    neighbours: Vec<PathBuf>,
}

impl Subject {
    fn read(name: String, source: &Path) -> Result<Self> {
        let source = source.canonicalize().with_context(|| source.display().to_string())?;
        let text = String::from_utf8_lossy(&fs::read(&source)?).into_owned();
        let folder = source.parent().context("a source must be a file")?;

        // The source's own folder comes last, so that its files replace others of the same name.
        let mut neighbours = Vec::new();
        for headers in [folder.join("../include"), folder.join("include")] {
            if headers.is_dir() {
                neighbours.extend(entries(&headers)?);
            }
        }
        neighbours.extend(entries(folder)?);
        neighbours.retain(|file| {
            has_extension(file, "h") || has_extension(file, "c") || file.ends_with("Makefile")
        });
        Ok(Self { name, file_name: last_name(&source), text, neighbours })
    }

    /// Writes `text` into `folder` as the source, with its neighbours, and returns its path.
    pub fn write_copy(&self, text: &str, folder: &Path) -> Result<PathBuf> {
        fs::create_dir_all(folder)?;
        for neighbour in &self.neighbours {
            // `fs::copy` would keep a read-only file read-only.
            fs::write(folder.join(last_name(neighbour)), fs::read(neighbour)?)?;
        }
        let path = folder.join(&self.file_name);
        fs::write(&path, text)?;
        Ok(path)
    }
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder).with_context(|| folder.display().to_string())? {
        paths.push(entry?.path());
    }
    paths.sort();
    Ok(paths)
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension == wanted)
}

fn last_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}
