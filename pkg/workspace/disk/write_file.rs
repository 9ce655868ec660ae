//! Making one file, symlink or submodule directory from the store.

use std::fs;
use std::io::Write;
use std::path::Path;

use super::file_system::Found;
use crate::error::{Code, Error, IoContext, Result};
use crate::manifest::Node;
use crate::os::{self, Stat, symlink};
use crate::vcs::{MAX_TARGET_BYTES, Repo, is_valid_target};

/// Makes `file`, which errors call `shown`.
pub fn write_file(repo: &Repo, node: Node, file: &Path, shown: &Path) -> Result<Option<Stat>> {
    let (id, is_executable) = match node {
        Node::File(id) => (id, false),
        Node::Executable(id) => (id, true),
        Node::Submodule(_) => return fs::create_dir(file).at("create", shown).map(|()| None),
        Node::Symlink(id) => {
            let target = repo.store.read(id, MAX_TARGET_BYTES)?;
            if !is_valid_target(&target) {
                return Err(Error::new(
                    Code::InvalidPath,
                    format!("the symlink {} has no valid target", shown.display()),
                )
                .hint("remove or replace it where it was checked in"));
            }
            symlink(os::path_of(&target), file).at("create", shown)?;
            return Ok(Found::at(file)?.file().map(|seen| seen.stat));
        }
    };
    let mut out = os::create_new(file, is_executable).at("create", shown)?;
    repo.stream(id, |part| out.write_all(part).at("write", shown))?;
    Stat::of(&out).at("write", shown).map(Some)
}
