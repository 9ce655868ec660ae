//! The git repositories inside a checkout: its submodules, and any others.

use std::collections::BTreeSet;
use std::path::Path;

use gix::config::{File, Source};

use super::open::{DOT_GIT, is_checkout};
use crate::hash::GitId;

pub const SUBMODULES_FILE: &str = ".gitmodules";

/// The paths that `.gitmodules` names. One that git can't read names none.
pub fn declared_submodules(root: &Path) -> BTreeSet<Vec<u8>> {
    let Ok(file) = File::from_path_no_includes(root.join(SUBMODULES_FILE), Source::Local) else {
        return BTreeSet::new();
    };
    let sections = file.sections_by_name("submodule").into_iter().flatten();
    sections.filter_map(|section| Some(section.value("path")?.to_vec())).collect()
}

/// The commit that is checked out in `directory`, if it is a git checkout and has one.
pub fn head_of(directory: &Path) -> Option<GitId> {
    if !is_checkout(directory) {
        return None;
    }
    let git = gix::open_opts(directory.join(DOT_GIT), gix::open::Options::isolated()).ok()?;
    GitId::from_bytes(git.head_id().ok()?.as_bytes())
}
