//! Lists folders, in an order that is the same on any machine. Hidden files and folders are left out.

use std::path::{Path, PathBuf};

use walkdir::{DirEntry, WalkDir};

/// A search near a source goes this many folders deep, and takes this many folders at each depth.
const DEEPEST_FOLDER: usize = 4;
const MOST_FOLDERS: usize = 500;

/// The folder and its subfolders, with one list for each depth. The first list has only the folder.
pub fn levels(folder: &Path) -> impl Iterator<Item = Vec<PathBuf>> + use<> {
    let folder = folder.to_owned();
    (0..DEEPEST_FOLDER).map(move |depth| {
        let entries = visible(WalkDir::new(&folder).follow_links(true).max_depth(depth));
        let folders = entries.filter(|entry| entry.depth() == depth && entry.file_type().is_dir());
        folders.take(MOST_FOLDERS).map(DirEntry::into_path).collect()
    })
}

pub fn files_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let entries = visible(WalkDir::new(folder).follow_links(true).max_depth(1));
    entries.filter(|entry| entry.file_type().is_file()).map(DirEntry::into_path)
}

/// Links are not followed, so nothing is seen twice.
pub fn everything_under(folder: &Path) -> impl Iterator<Item = DirEntry> + use<> {
    visible(WalkDir::new(folder))
}

fn visible(walk: WalkDir) -> impl Iterator<Item = DirEntry> {
    let is_visible = |entry: &DirEntry| {
        entry.depth() == 0 || !entry.file_name().to_string_lossy().starts_with('.')
    };
    walk.sort_by_file_name().into_iter().filter_entry(is_visible).flatten()
}
