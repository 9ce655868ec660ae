//! Refusing files that Cambria can hold but `git fsck` won't have. A host would turn such a commit
//! away, and all that follow it, for good.

use bstr::{BStr, ByteSlice};
use gix::validate::path::component;

use crate::error::{Code, Error, Result};
use crate::manifest::{FileChange, Mode, Node};
use crate::store::MAX_WHOLE_BYTES;
use crate::vcs::Repo;

/// Fails if git wouldn't accept what a check-in that was made here puts at this path.
pub fn refuse_unfit(repo: &Repo, FileChange { path, new, .. }: &FileChange) -> Result<()> {
    let Some(node) = *new else { return Ok(()) };
    let is_submodule_list = path.name() == b".gitmodules";
    let problem =
        if path.directories().any(|above| above.rsplit_str("/").next() == Some(b".gitmodules")) {
            Some("lies in a directory called .gitmodules".to_owned())
        } else if node.mode() == Mode::Symlink && is_submodule_list_anywhere(path.name().as_bstr())
        {
            Some("is a symlink".to_owned())
        } else if let Node::File(id) | Node::Executable(id) = node
            && is_submodule_list
            && repo.store.size(id)? <= MAX_WHOLE_BYTES
        {
            unsafe_submodule(&repo.store.read(id, MAX_WHOLE_BYTES)?)
        } else {
            None
        };
    problem.map_or(Ok(()), |problem| {
        Err(Error::new(
            Code::InvalidPath,
            format!("git refuses a commit in which {path} {problem}"),
        )
        .hint("put that right, and amend or rebase the check-in that brought it"))
    })
}

/// Whether some file system takes this name for `.gitmodules`.
fn is_submodule_list_anywhere(name: &BStr) -> bool {
    let everywhere =
        component::Options { protect_windows: false, protect_hfs: true, protect_ntfs: true };
    component(name, Some(component::Mode::Symlink), everywhere).is_err()
        && component(name, None, everywhere).is_ok()
}

/// What in a `.gitmodules` could make `git submodule` leave its checkout, or run a command.
fn unsafe_submodule(list: &[u8]) -> Option<String> {
    // Git only warns of one that it can't parse.
    let list = gix::config::File::try_from(list.as_bstr()).ok()?;
    for section in list.sections_by_name("submodule")? {
        let Some(name) = section.header().subsection_name() else { continue };
        let starts = |key, start: &[u8]| section.values(key).iter().any(|it| it.starts_with(start));
        if gix::validate::submodule::name(name).is_err()
            || starts("url", b"-")
            || starts("path", b"-")
            || starts("update", b"!")
        {
            return Some(format!("has an unsafe name, url, path or update for {name:?}"));
        }
    }
    None
}
