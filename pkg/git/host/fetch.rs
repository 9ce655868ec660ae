//! Finding out what the host has, and fetching what is new.

use std::collections::BTreeMap;
use std::io::{Seek, Write};

use bstr::ByteSlice;

use super::remote::Host;
use crate::error::{IoContext, Result};
use crate::git::import::{Imported, import_commit, import_refs};
use crate::git::odb::Odb;
use crate::git::plumbing::{cant_run, reason};
use crate::git::ref_files::Refs;
use crate::git::refs::{BRANCHES, TAGS};
use crate::hash::{ArtifactId, GitId};
use crate::names::BranchName;

/// The host's branches and tags at one moment.
pub struct HostRefs {
    pub branches: BTreeMap<BranchName, GitId>,
    /// By their full names.
    pub tags: BTreeMap<String, GitId>,
    /// Its branches as git had last seen them before that.
    pub earlier: BTreeMap<BranchName, GitId>,
}

impl Host<'_> {
    /// The host's branches and tags, by their full names.
    pub(super) fn list(&self) -> Result<BTreeMap<String, GitId>> {
        let mut ask = self.command(&["ls-remote", "--heads", "--tags", "--refs", &self.remote])?;
        let said = ask.output().map_err(cant_run)?;
        if !said.status.success() {
            return Err(self.unreachable(&said.stderr));
        }
        let parse = |line: &[u8]| {
            let (id, name) = line.split_once_str("\t")?;
            Some((name.to_str().ok()?.to_owned(), GitId::from_hex(id)?))
        };
        Ok(said.stdout.lines().filter_map(parse).collect())
    }

    fn tracked(&self) -> Result<BTreeMap<BranchName, GitId>> {
        Ok(by_branch(&Refs::read(&self.git.git_dir, &self.tracking)?.direct, &self.tracking))
    }

    /// Brings what is new into git. To list the refs is much quicker than a fetch that finds nothing,
    /// so that comes first. A clone of only some branches gets those that `is_followed` picks.
    pub fn fetch(&self, is_followed: impl Fn(&BranchName) -> bool) -> Result<HostRefs> {
        let earlier = self.tracked()?;
        let mut tags = self.list()?;
        let mut branches = by_branch(&tags, BRANCHES);
        tags.retain(|name, _| name.starts_with(TAGS));

        let mut refspecs = Vec::new();
        if !self.fetches_all {
            let moved = branches.iter().filter(|(name, id)| earlier.get(*name) != Some(id));
            let wanted = moved.filter(|(name, _)| is_followed(name));
            refspecs.extend(wanted.map(|(it, _)| format!("+{BRANCHES}{it}:{}{it}", self.tracking)));
        } else if branches != earlier {
            refspecs.push(format!("+{BRANCHES}*:{}*", self.tracking));
        }
        let agreed = self.agreed()?;
        let moved_tags = tags.iter().filter(|(name, id)| agreed.get(*name) != Some(id));
        let moved_tags: Vec<_> = moved_tags.map(|(name, &id)| (name.clone(), id)).collect();
        if !moved_tags.is_empty() {
            let odb = Odb::open(&self.git)?;
            for (name, _) in moved_tags.into_iter().filter(|&(_, id)| !odb.has(id)) {
                match self.fetches_all {
                    true => refspecs.push(name),
                    false => _ = tags.remove(&name),
                }
            }
        }
        if !refspecs.is_empty() {
            self.run_fetch(&refspecs)?;
            // A branch may have moved again since it was listed.
            for (name, id) in self.tracked()? {
                if earlier.get(&name) != Some(&id) {
                    branches.insert(name, id);
                }
            }
        }
        Ok(HostRefs { branches, tags, earlier })
    }

    fn run_fetch(&self, refspecs: &[String]) -> Result<()> {
        let input = tempfile::tempfile().and_then(|mut file| {
            writeln!(file, "{}", refspecs.join("\n"))?;
            file.rewind().map(|()| file)
        });
        let _progress = self.repo.progress("Fetching", None);
        // Git would write tags straight into its own, where a move could not be told from the user's.
        let mut fetch = self.command(&["fetch", "--quiet", "--no-tags", "--prune"])?;
        fetch.args(["--no-prune-tags", "--no-write-fetch-head", "--no-recurse-submodules"]);
        fetch.args(["--stdin", &self.remote]).stdin(input.at("write to", &std::env::temp_dir())?);
        let said = fetch.output().map_err(cant_run)?;
        // Git fails if one ref does, and has brought the others then. What is missing shows later.
        if !said.status.success() {
            self.repo.notice(format!("git didn't fetch everything: {}", reason(&said.stderr)));
        }
        Ok(())
    }

    /// The check-in of a commit that has been fetched. The caller holds off gc.
    pub fn checkin_of(&self, commit: GitId) -> Result<ArtifactId> {
        import_commit(self.repo, &self.git, commit)
    }

    /// Takes the tags that the host has made or moved. One that has moved here too forks.
    pub fn import_tags(&self, tags: BTreeMap<String, GitId>) -> Result<Imported> {
        let mut imported = Imported::default();
        import_refs(self.repo, &self.git, tags, self.memory(), &mut imported)?;
        Ok(imported)
    }
}

fn by_branch(refs: &BTreeMap<String, GitId>, prefix: &str) -> BTreeMap<BranchName, GitId> {
    let short = |(name, &id): (&String, _)| Some((BranchName::new(name.strip_prefix(prefix)?), id));
    refs.iter().filter_map(short).collect()
}
