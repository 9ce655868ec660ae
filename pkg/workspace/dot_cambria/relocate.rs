//! Moving a repository's store into its git directory, or out of it again.

use std::fs;

use super::directory::make_dot_cambria;
use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::store::Store;
use crate::vcs::{DOT_CAMBRIA, DOT_GIT, Repo, store_in_git};

/// What a `.cambria` holds for the first workspace, and not for the repository.
const OF_THE_WORKSPACE: [&str; 7] = [
    ".gitignore",
    DOT_GIT,
    "former-workspaces",
    "monitor",
    "path-room",
    "stat-cache",
    "stat-cache-modeless",
];

/// Where a store is to lie.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StorePlace {
    InGit,
    DotCambria,
}

/// Closes a repository, and moves its store with one rename, so that it is always whole somewhere.
pub fn move_store(repo: Repo, to: StorePlace) -> Result<()> {
    let home = repo.home().to_owned();
    let store = repo.store.directory().to_owned();
    drop(repo);
    // Such a program would go on taking its locks in the old place.
    if Store::is_open_in(&store) {
        let message = "the repository can't be moved while another program has it open";
        return Err(Error::new(Code::InProgress, message)
            .hint("stop any `cambria serve`, `watch`, `mcp` or `queue run` on it, and try again"));
    }
    let dot = home.join(DOT_CAMBRIA);
    let in_git = store_in_git(&home);
    let carry = |from: &std::path::Path, to: &std::path::Path| {
        OF_THE_WORKSPACE.iter().for_each(|name| _ = fs::rename(from.join(name), to.join(name)));
    };
    match to {
        StorePlace::InGit => {
            fs::rename(&dot, &in_git).at("move the repository to", &in_git)?;
            os::sync(&home.join(DOT_GIT))?;
            carry(&in_git, &make_dot_cambria(&home)?);
        }
        StorePlace::DotCambria => {
            carry(&dot, &in_git);
            os::if_exists(fs::remove_dir_all(&dot)).at("remove", &dot)?;
            fs::rename(&in_git, &dot).at("move the repository to", &dot)?;
            make_dot_cambria(&home)?;
        }
    }
    Ok(())
}
