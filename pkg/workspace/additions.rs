//! Naming what a check-in, a capture or a version takes in that its maker may not have meant.
//!
//! With no staging, a stray `.env` is recorded as readily as an edit. So is a symlink to a place that
//! exists only on one machine. Each command that records files reports both kinds, in the same words.

use std::fmt;

use bstr::ByteSlice;
use schemars::JsonSchema;
use serde::Serialize;

use crate::error::{Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, RepoPath, Tree};
use crate::next::Next;
use crate::vcs::{Draft, MAX_TARGET_BYTES, Repo};

/// How many files and directories a summary names.
const MOST_NAMED: usize = 12;
/// As in Linux, a path that leads through more links than this leads nowhere.
const MOST_LINKS_FOLLOWED: usize = 40;

/// The files that are recorded for the first time, and the links that lead out of the workspace.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Additions {
    /// The paths that weren't tracked before.
    pub new_files: Vec<RepoPath>,
    /// The new or changed symlinks that lead out of the workspace.
    pub outside_links: Vec<OutsideLink>,
}

/// A symlink whose target is absolute, or climbs above the workspace's root.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct OutsideLink {
    /// Where the link is.
    pub path: RepoPath,
    /// What it points to.
    pub target: String,
}

impl fmt::Display for OutsideLink {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} -> {}", self.path, self.target.escape_debug())
    }
}

impl Additions {
    /// Finds them among the `edits` that led to `tree`. What `known` holds is no news: it is the
    /// other side of a merge, or an earlier capture.
    pub(crate) fn among(
        draft: &Draft,
        edits: &[FileChange],
        tree: &Tree,
        known: &Tree,
    ) -> Result<Self> {
        let mut additions = Self::default();
        for FileChange { path, old, new } in edits {
            if old.is_none() && known.get(draft, path.as_bytes())?.is_none() {
                additions.new_files.push(path.clone());
            }
            if let Some(Node::Symlink(link)) = *new
                && known.get(draft, path.as_bytes())? != *new
                && leads_outside(draft, tree, path)?
            {
                let target = target_of(draft, link)?.to_str_lossy().into_owned();
                additions.outside_links.push(OutsideLink { path: path.clone(), target });
            }
        }
        Ok(additions)
    }

    /// The new files in one short line, if there are any. A directory stands for its files where
    /// they are too many to name, so that a thousand built files can't hide one stray beside them.
    pub fn summary(&self) -> Option<String> {
        let mut groups = Group { directory: b"", files: &self.new_files }.parts();
        // The directory with the fewest entries is opened first, for as long as the line has room.
        while let Some((at, parts)) = groups
            .iter()
            .enumerate()
            .filter(|(_, group)| group.files.len() > 1)
            .map(|(at, group)| (at, group.parts()))
            .min_by_key(|(_, parts)| parts.len())
            .filter(|(_, parts)| parts.len() == 1 || groups.len() - 1 + parts.len() <= MOST_NAMED)
        {
            groups.splice(at..=at, parts);
        }
        let (named, unnamed) = groups.split_at(groups.len().min(MOST_NAMED));
        let named: Vec<_> = named.iter().map(Group::to_string).collect();
        match unnamed.iter().map(|group| group.files.len()).sum() {
            0_usize => (!named.is_empty()).then(|| named.join(", ")),
            more => Some(format!("{} and {more} more", named.join(", "))),
        }
    }

    /// What to tell the user about the links, if there are any.
    pub fn link_warning(&self) -> Option<String> {
        self.link_problem().map(|problem| format!("{problem}; {}", Next::DropLink))
    }

    fn link_problem(&self) -> Option<String> {
        let links = some_of(&self.outside_links);
        let what = match self.outside_links.len() {
            0 => return None,
            1 => format!("the link {links} leads"),
            _ => format!("the links {links} lead"),
        };
        Some(format!("{what} out of the workspace, so elsewhere the target may be missing"))
    }

    /// Tells the user of both kinds, for a command whose result doesn't show them.
    pub(crate) fn announce(&self, repo: &Repo, taker: impl fmt::Display) {
        if let Some(files) = self.summary() {
            repo.notice(format!("new in {taker}: {files}"));
        }
        if let Some(problem) = self.link_problem() {
            repo.reporter.notice_suggesting(&problem, &Next::DropLink);
        }
    }
}

/// Sorted paths that all lie in one directory, or a single file.
struct Group<'a> {
    /// With its last slash; empty for the root.
    directory: &'a [u8],
    files: &'a [RepoPath],
}

impl<'a> Group<'a> {
    /// One group for each name in the directory.
    fn parts(&self) -> Vec<Self> {
        let start = self.directory.len();
        let child = |path: &'a RepoPath| {
            let path = path.as_bytes();
            path[start..].find_byte(b'/').map_or(path, |slash| &path[..=start + slash])
        };
        let mut parts = Vec::new();
        let mut rest = self.files;
        while let Some(first) = rest.first() {
            let length = rest.iter().take_while(|path| child(path) == child(first)).count();
            parts.push(Self { directory: child(first), files: &rest[..length] });
            rest = &rest[length..];
        }
        parts
    }
}

impl fmt::Display for Group<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.files {
            [file] => file.fmt(f),
            files => {
                let directory = self.directory.to_str_lossy();
                write!(f, "{} ({} files)", directory.escape_debug(), files.len())
            }
        }
    }
}

/// A link's target. One that was purged, or that no file system could hold, reads as empty.
fn target_of(draft: &Draft, link: ArtifactId) -> Result<Vec<u8>> {
    Ok(draft.read(link, MAX_TARGET_BYTES)?.unwrap_or_default().to_vec())
}

/// Follows `link` through `tree` as the system would, and says whether it ever leaves the root.
/// An absolute target always does, even one inside this workspace: no other workspace is there.
fn leads_outside(draft: &Draft, tree: &Tree, link: &RepoPath) -> Result<bool> {
    let names_last_first = |path: &[u8]| Vec::from_iter(path.rsplit_str("/").map(<[u8]>::to_vec));
    let mut ahead = names_last_first(link.as_bytes());
    let mut reached = Vec::new();
    let mut links_followed = 0;
    while let Some(name) = ahead.pop().filter(|_| links_followed <= MOST_LINKS_FOLLOWED) {
        match &name[..] {
            b"" | b"." => {}
            b".." if reached.is_empty() => return Ok(true),
            b".." => _ = reached.pop(),
            _ => {
                reached.push(name);
                if let Some(Node::Symlink(next)) = tree.get(draft, &reached.join(&b'/'))? {
                    let target = target_of(draft, next)?;
                    if target.starts_with(b"/") {
                        return Ok(true);
                    }
                    // A relative target starts from the directory that holds the link.
                    reached.pop();
                    ahead.extend(names_last_first(&target));
                    links_followed += 1;
                }
            }
        }
    }
    Ok(false)
}
