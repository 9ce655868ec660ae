//! The bridge to git, which loses nothing in either direction. docs/git.md gives the mapping.
//!
//! Both mappings are pure functions, so that any two people get the same ids. Import and export go
//! through git's own plumbing, which reads any repository and checks what is written to it. The git
//! side is looked at by every command, so there git's files are read and written in process.

// Git's formats.
mod commit;
mod object;
mod refs;
mod tag;
mod tree;

// A git repository.
mod cat_file;
mod index;
mod lock_file;
mod odb;
mod plumbing;
mod ref_files;
mod reflog;
mod underway;

// Carrying history across.
mod export;
mod import;

// The git repositories that Cambria keeps up.
mod mirror;
mod side;
mod test_checkout;

// Other people's git.
mod host;
mod serve;

pub(crate) use commit::committer;
pub use export::{Exported, export};
pub(crate) use host::{
    HOST_KEY, Host, HostRefs, Prompts, PushOutcome, RefPush, named_in_git, purge_host_cache,
    start_from_host, take_hosts_default,
};
pub use import::{Imported, import};
pub(crate) use mirror::Mirror;
pub use refs::LeftOut;
pub(crate) use refs::{BRANCHES, TAGS};
pub(crate) use serve::{GitPush, RefUpdate, UploadPack, advertise_for_push};
pub(crate) use side::{
    GitCommits, GitSide, GitUrl, Worktree, check_checkout, follow_setting, git_clone,
    note_purged_blobs, purge_from_git, refuse_if_git_switched,
};
pub(crate) use test_checkout::make_test_checkout;
