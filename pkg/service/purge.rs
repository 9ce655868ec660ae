//! Erasing a leaked secret for good. It is the one use case that can't be undone, so it asks first.

use super::Service;
use crate::error::{Code, Error, Result};
use crate::git::{GitSide, Mirror, note_purged_blobs, purge_from_git, purge_host_cache};
use crate::manifest::RepoPath;
use crate::vcs::{Purge, Purged};

/// Content to erase.
#[derive(Clone, Debug)]
pub struct PurgeContent {
    /// Files and directories.
    pub paths: Vec<RepoPath>,
    /// The REV whose version of each of those files is meant; by default, every version is.
    pub rev: Option<String>,
    /// The uuids of contents, or their starts.
    pub uuids: Vec<String>,
    /// A text; every content that has it is meant.
    pub text: Option<String>,
    /// Whether to really do it.
    pub mode: PurgeMode,
}

/// Whether a purge erases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PurgeMode {
    /// It lists what it would erase, and fails, since the caller has yet to agree.
    Unconfirmed,
    /// It lists what it would erase, which is all that the caller wants.
    DryRun,
    /// It erases.
    Erase,
}

/// What a purge erased, or would erase.
pub struct PurgeReport {
    /// The contents.
    pub purged: Purged,
    /// Why the caller must not take the secret for gone.
    pub failure: Option<Error>,
}

impl Service<'_> {
    /// Erases content from this repository. History keeps its ids.
    pub fn purge(&self, request: PurgeContent) -> Result<PurgeReport> {
        let repo = self.place_to_administer()?.repo();
        let PurgeContent { paths, rev, uuids, text, mode } = request;
        let mut purge = Purge { text, dry_run: mode != PurgeMode::Erase, ..Purge::default() };
        match self.resolve_if_given(rev.as_deref())? {
            Some(checkin) => {
                for path in &paths {
                    purge.contents.push(repo.file(checkin, path)?);
                }
            }
            None => purge.paths = paths,
        }
        for uuid in &uuids {
            purge.contents.push(self.artifact(uuid)?);
        }
        let stamp = || self.caller.stamp(self.connection);
        let side = GitSide::of(repo, &stamp)?;
        let mut purged = crate::workspace::purge(repo, &purge, |contents| {
            note_purged_blobs(repo, side.as_ref(), contents)
        })?;
        let mut left_in_git = None;
        if mode == PurgeMode::Erase {
            Mirror::purge(repo)?;
            purge_host_cache(repo)?;
            match side.as_ref().map_or(Ok(false), purge_from_git) {
                Ok(had_some) => purged.finished_earlier |= had_some && purged.erased.is_empty(),
                Err(left) => left_in_git = Some(left),
            }
        }
        if mode == PurgeMode::Erase && purged.has_found_any() {
            self.notice("files in workspaces, peers and backups still have it; revoke the secret, and purge there too");
        }
        let failure = match (left_in_git, failure(&purged, mode)) {
            (Some(left), Some(other)) if other.code == Code::Incomplete => {
                Some(Error { message: format!("{other}; and {left}"), ..left })
            }
            (left, other) => left.or(other),
        };
        Ok(PurgeReport { failure, purged })
    }
}

fn failure(purged: &Purged, mode: PurgeMode) -> Option<Error> {
    if mode == PurgeMode::DryRun {
        return None;
    }
    // While there is something to agree to, the caller hears of that first.
    if let Some(shortfall) = purged.shortfall()
        && (mode == PurgeMode::Erase || !purged.has_found_any())
    {
        return Some(shortfall);
    }
    if purged.finished_earlier {
        return None;
    }
    if !purged.has_found_any() {
        return Some(
            Error::new(Code::NothingToDo, "no stored content matches")
                .hint("check the text; if an earlier purge was cut short, --yes finishes it"),
        );
    }
    (mode == PurgeMode::Unconfirmed).then(|| {
        Error::new(Code::WouldOverwrite, "nothing was erased yet, since that can't be undone")
            .hint("run it again with --yes")
    })
}
