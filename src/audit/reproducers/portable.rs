//! Makes the commands of a build work in a kept folder, on any machine.
//!
//! Every file that they need, apart from the system's, is copied into the support folder, and their
//! paths are changed to match. No path of this machine is left in them.
//!
//! ```text
//! memMapMgr-harness/         as the audit's build folder (discover/build_folder.rs)
//! memMapMgr-harness/source/  the other sources and headers, laid out as they were
//! ```

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Component, Path, PathBuf};
use std::{fs, io};

use crate::audit::build::Commands;
use crate::audit::c_harness;
use crate::audit::discover::context::BuildContext;
use crate::audit::model::{AuditError, remove_if_present};

const SUPPORT_FOLDER: &str = "memMapMgr-harness";
/// A folder follows each of these flags, in the same word or in the next.
const FOLDER_FLAGS: [&str; 5] = ["-I", "-L", "-iquote", "-isystem", "-idirafter"];
/// The word after each of these flags is no path, even if a file has that name.
const FLAGS_WITH_A_VALUE: [&str; 5] = ["-x", "-D", "-U", "-l", "--param"];

pub struct Portable {
    build_root: PathBuf,
    /// The files to copy, by their absolute paths without `..`.
    files: BTreeMap<PathBuf, Vec<u8>>,
    /// The folders through which the compiler finds them.
    folders: BTreeSet<PathBuf>,
    /// Where each file and folder goes, from the kept folder on.
    places: BTreeMap<PathBuf, PathBuf>,
}

/// A word of a command.
enum Word<'a> {
    Folder { flag: &'a str, path: &'a Path },
    File(&'a Path),
    Other(&'a OsStr),
}

impl Portable {
    /// Finds the files that these builds need.
    pub fn of(context: &BuildContext<'_>, builds: &[Commands]) -> Result<Self, AuditError> {
        let compilations: BTreeSet<&Vec<OsString>> =
            builds.iter().flat_map(|build| &build.compile).collect();
        let mut spelt: Vec<PathBuf> = Vec::new();
        for arguments in &compilations {
            spelt.extend(included_files(context, arguments)?);
        }
        // A header in own/ is a link. Another file may include the header by its real path.
        let own = context.folder.root.join("own");
        let links =
            spelt.iter().filter(|path| path.starts_with(&own) && **path != context.folder.source());
        spelt.extend(Vec::from_iter(links.filter_map(|path| fs::read_link(path).ok())));
        for build in builds {
            spelt.extend(libraries(&build.link, &context.folder.root));
        }
        let mut portable = Self {
            build_root: context.folder.root.clone(),
            files: BTreeMap::new(),
            folders: BTreeSet::new(),
            places: BTreeMap::new(),
        };
        for path in &spelt {
            portable.files.insert(normal(path), fs::read(path).map_err(AuditError::Keep)?);
        }
        for arguments in compilations.into_iter().chain(builds.iter().map(|build| &build.link)) {
            for word in words(arguments) {
                if let Word::Folder { path, .. } = word
                    && spelt.iter().any(|file| absolute(file).starts_with(absolute(path)))
                {
                    portable.folders.insert(normal(path));
                }
            }
        }
        portable.choose_places();
        Ok(portable)
    }

    /// Mirrors the user's folders, from the lowest one that holds all that is needed. A folder keeps
    /// its name only if an `#include` has that name, since it may be the name of a student or a user.
    fn choose_places(&mut self) {
        let is_users = |path: &&Path| !path.starts_with(&self.build_root);
        let parents = self.files.keys().filter_map(|file| file.parent());
        let folders: BTreeSet<&Path> =
            parents.chain(self.folders.iter().map(PathBuf::as_path)).filter(is_users).collect();
        let Some(first) = folders.first() else {
            return;
        };
        let holds_all = |top: &&Path| folders.iter().all(|folder| folder.starts_with(top));
        let top = first.ancestors().find(holds_all).unwrap_or(first);

        let mut spelt_names: BTreeSet<&[u8]> = BTreeSet::new();
        for line in self.files.values().flat_map(|bytes| bytes.split(|&byte| byte == b'\n')) {
            if line.trim_ascii_start().starts_with(b"#") {
                spelt_names.extend(line.split(|byte| b"\"<>/".contains(byte)));
            }
        }
        let mut places =
            BTreeMap::from([(top.to_owned(), Path::new(SUPPORT_FOLDER).join("source"))]);
        let below_top =
            folders.iter().flat_map(|folder| folder.ancestors().take_while(|each| *each != top));
        // In this order, a folder comes after the one that holds it.
        for folder in below_top.collect::<BTreeSet<&Path>>() {
            if let (Some(parent), Some(name)) = (folder.parent(), folder.file_name()) {
                let anonymous = OsString::from(format!("folder{}", places.len()));
                let name = if spelt_names.contains(name.as_bytes()) { name } else { &anonymous };
                places.insert(folder.into(), places[parent].join(name));
            }
        }
        self.places = places;
    }

    /// Where a file or a folder goes, from the kept folder on. A system's file goes nowhere.
    fn place(&self, path: &Path) -> Option<PathBuf> {
        let path = normal(path);
        if let Ok(inner) = path.strip_prefix(normal(&self.build_root)) {
            Some(Path::new(SUPPORT_FOLDER).join(inner))
        } else if self.files.contains_key(&path) {
            Some(self.places.get(path.parent()?)?.join(path.file_name()?))
        } else {
            self.places.get(&path).filter(|_| self.folders.contains(&path)).cloned()
        }
    }

    pub fn copy_into(&self, kept: &Path) -> io::Result<()> {
        let harness = kept.join(SUPPORT_FOLDER).join("harness");
        fs::create_dir_all(&harness)?;
        for folder in self.places.values() {
            fs::create_dir_all(kept.join(folder))?;
        }
        for (path, bytes) in &self.files {
            let Some(place) = self.place(path).map(|place| kept.join(place)) else {
                continue;
            };
            fs::create_dir_all(place.with_file_name(""))?;
            // An older memMapMgr left links there, through which a write would reach the user's files.
            remove_if_present(&place)?;
            // A header with `#pragma once` must stay one file, though it is reached by two paths.
            let original = fs::read_link(path).ok().and_then(|target| self.place(&target));
            match original.filter(|_| path.parent() == Some(&self.build_root.join("own"))) {
                Some(original) => {
                    fs::write(place, format!("#include \"../../{}\"\n", original.display()))?
                }
                None => fs::write(place, bytes)?,
            }
        }
        c_harness::write_files(&harness)
    }

    /// A command's arguments for the kept folder. Each path in `renamed` is replaced by the one beside it.
    pub fn arguments(&self, arguments: &[OsString], renamed: &[(&Path, &Path)]) -> Vec<OsString> {
        let mut changed: Vec<OsString> = Vec::new();
        for word in words(arguments) {
            match word {
                // A folder that gave no file is left out, unless it is the system's.
                Word::Folder { flag, path } => match self.place(path) {
                    Some(place) => changed.extend([flag.into(), place.into()]),
                    None if path.starts_with("/usr") => changed.extend([flag.into(), path.into()]),
                    None => {}
                },
                Word::File(path) => match renamed.iter().find(|(old, _)| *old == path) {
                    Some((_, new)) => changed.push(new.into()),
                    None => changed.push(self.place(path).unwrap_or(path.into()).into()),
                },
                Word::Other(text) => changed.push(text.into()),
            }
        }
        changed
    }
}

fn words(arguments: &[OsString]) -> Vec<Word<'_>> {
    let mut words = Vec::new();
    let mut rest = arguments.iter().map(OsString::as_os_str);
    while let Some(word) = rest.next() {
        let bytes = word.as_bytes();
        if let Some(flag) = FOLDER_FLAGS.iter().find(|flag| bytes.starts_with(flag.as_bytes())) {
            let joined = OsStr::from_bytes(&bytes[flag.len()..]);
            let path = if joined.is_empty() { rest.next().unwrap_or_default() } else { joined };
            words.push(Word::Folder { flag, path: Path::new(path) });
        } else if FLAGS_WITH_A_VALUE.iter().any(|flag| word == *flag) {
            words.extend([word].into_iter().chain(rest.next()).map(Word::Other));
        } else if bytes.starts_with(b"-") {
            words.push(Word::Other(word));
        } else {
            words.push(Word::File(Path::new(word)));
        }
    }
    words
}

/// Asks the compiler which files a compilation reads. The system's headers are left out.
fn included_files(
    context: &BuildContext<'_>,
    arguments: &[OsString],
) -> Result<Vec<PathBuf>, AuditError> {
    let list = context.folder.harness().join("dependencies.txt");
    let more = ["-M", "-MT", "object", "-MF"].map(OsString::from);
    if let Err(errors) =
        context.compiler.run(&[arguments, &more, &[list.clone().into()]].concat())?
    {
        return Err(AuditError::Keep(io::Error::other(context.first_errors(&errors))));
    }
    let mut files = paths_in_rule(&fs::read(list).map_err(AuditError::Keep)?);
    files.retain(|file| {
        let real = file.canonicalize().unwrap_or_default();
        !context.identity.header_folders.iter().any(|folder| real.starts_with(folder))
    });
    Ok(files)
}

/// The paths after the colon of a rule for make, in which a backslash protects a space. Compilers do not
/// protect a newline, so one that has no backslash and does not end the rule is part of a name.
fn paths_in_rule(rule: &[u8]) -> Vec<PathBuf> {
    let mut paths = Vec::new();
    let mut path = Vec::new();
    let mut bytes = rule.iter().copied().skip_while(|&byte| byte != b':').skip(1).peekable();
    while let Some(byte) = bytes.next() {
        match (byte, bytes.peek()) {
            (b'\\', Some(b' ' | b'#')) | (b'$', Some(b'$')) => path.extend(bytes.next()),
            (b'\\', Some(b'\n')) => {
                bytes.next();
            }
            (b' ', _) | (b'\n', None) if path.is_empty() => {}
            (b' ', _) | (b'\n', None) => {
                paths.push(OsString::from_vec(std::mem::take(&mut path)).into())
            }
            _ => path.push(byte),
        }
    }
    paths
}

/// The user's own object files and libraries that a link command names.
fn libraries(arguments: &[OsString], build_root: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = Vec::new();
    let names = arguments.iter().filter_map(|word| word.to_str()?.strip_prefix("-l"));
    for word in words(arguments) {
        match word {
            Word::File(path) => paths.push(path.into()),
            Word::Folder { flag: "-L", path } => {
                let files = names
                    .clone()
                    .flat_map(|name| ["a", "so"].map(|end| format!("lib{name}.{end}")));
                paths.extend(files.map(|file| path.join(file)));
            }
            _ => {}
        }
    }
    paths.retain(|path| {
        path.is_file() && !path.starts_with(build_root) && !path.starts_with("/usr")
    });
    paths
}

fn absolute(path: &Path) -> PathBuf {
    std::path::absolute(path).unwrap_or(path.into())
}

/// The absolute path without `..`. Links are not followed, so that each `#include` still fits.
fn normal(path: &Path) -> PathBuf {
    let mut normal = PathBuf::new();
    for part in absolute(path).components() {
        if part == Component::ParentDir {
            normal.pop();
        } else {
            normal.push(part);
        }
    }
    normal
}
