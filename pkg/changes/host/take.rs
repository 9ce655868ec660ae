//! Taking what the host has done to its branches and tags.

use std::collections::BTreeMap;

use super::compare::{Difference, Theirs};
use super::merged::merged_changes;
use super::session::{HostSession, full_name};
use crate::changes::retry::retrying;
use crate::choices::IfUnrelated;
use crate::error::{Code, Result, some_of};
use crate::git::TAGS;
use crate::hash::{ArtifactId, GitId};
use crate::manifest::Details;
use crate::names::BranchName;
use crate::vcs::{BranchMove, Conflict, Draft};

/// What becomes of an open branch that has moved both here and on the host.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum WhenBothMoved {
    Fork,
    Merge,
}

/// A gated branch that has moved both here and on the host. Only its queue can join the two.
#[derive(Clone, PartialEq, Eq)]
pub struct Join {
    pub branch: BranchName,
    /// The host's head.
    pub theirs: ArtifactId,
}

impl HostSession<'_> {
    /// Takes the host's branches and tags, and returns the gated branches that must be joined.
    pub fn take(&mut self, both: WhenBothMoved, if_unrelated: IfUnrelated) -> Result<Vec<Join>> {
        let mut joins = Vec::new();
        let mut fetched = Vec::new();
        for branch in self.followed()? {
            let before = self.agreed.get(&full_name(&branch)).copied();
            match retrying(|| self.take_branch(&branch, both, if_unrelated)) {
                Ok(join) => joins.extend(join),
                Err(error) if error.is_passing() => return Err(error),
                Err(error) => {
                    let hint = error.hint.unwrap_or_default();
                    self.report.leave_out(&full_name(&branch), error.message, hint);
                }
            }
            fetched.extend(self.refs.branches.get(&branch).filter(|&&now| Some(now) != before));
        }
        self.host.fetch_lfs_content(&fetched);
        self.take_tags().map(|()| joins)
    }

    pub(super) fn take_branch(
        &mut self,
        branch: &BranchName,
        both: WhenBothMoved,
        if_unrelated: IfUnrelated,
    ) -> Result<Option<Join>> {
        let repo = self.repo;
        let name = full_name(branch);
        let host = self.host.name();
        let heads = repo.heads_of(branch)?;
        let difference = self.compare(branch, &heads)?;
        let gate = repo.gate(branch)?;
        match difference {
            Difference::OnlyHere => self.agree(&name, None)?,
            Difference::RewrittenHere(_) => {}
            // The gate takes the host's moves, and they come here from there.
            _ if gate.as_ref().is_some_and(|gate| !gate.here) => {}
            Difference::DeletedThere(unpublished) => {
                self.take_deletion(branch, heads, &unpublished)?
            }
            Difference::NotBehind(theirs) if self.agreed.get(&name) == Some(&theirs.commit) => {}
            Difference::NotBehind(theirs) => self.move_to(branch, &heads, theirs, None)?,
            Difference::Behind(theirs) => {
                self.move_to(branch, &heads, theirs, Some(&[]))?;
                if heads.is_empty() {
                    self.host.set_upstream(branch)?;
                }
            }
            Difference::RewoundThere(theirs, unpublished) => {
                self.take_rewind(branch, &heads, theirs, &unpublished)?;
            }
            Difference::Unrelated(_) if if_unrelated == IfUnrelated::Refuse => {
                self.report.leave_out(
                    &name,
                    format!("it has no history in common with that of {host}"),
                    "check the address; `cambria sync --allow-unrelated` merges the two",
                )
            }
            Difference::Diverged(theirs) | Difference::Unrelated(theirs) if gate.is_some() => {
                return Ok(Some(Join { branch: branch.clone(), theirs: theirs.checkin }));
            }
            Difference::Diverged(theirs) | Difference::Unrelated(theirs) => {
                self.move_to(branch, &heads, theirs, Some(&[]))?;
                if both == WhenBothMoved::Fork {
                    repo.notice_fork(branch)?;
                }
            }
        }
        if both == WhenBothMoved::Merge && gate.is_none() {
            self.merge_fork(branch)?;
        }
        Ok(None)
    }

    /// Notes that the branch has the host's head, and closes the changes that came with it. With
    /// `leaving`, it first gets that head in place of those. It is one transaction, so that the queue
    /// never finds a change still waiting whose check-in is on its branch.
    fn move_to(
        &mut self,
        branch: &BranchName,
        heads: &[ArtifactId],
        theirs: Theirs,
        leaving: Option<&[ArtifactId]>,
    ) -> Result<()> {
        let repo = self.repo;
        let name = full_name(branch);
        let known = self.agreed.get(&name).and_then(|&it| self.host.checkin_of(it).ok());
        let mut merged = merged_changes(repo, branch, theirs.checkin, known)?;
        let stamp = (leaving.is_some() || !merged.is_empty()).then(self.stamp).transpose()?;
        repo.store.write(|tx| {
            if let Some((leaving, stamp)) = leaving.zip(stamp.as_ref()) {
                let wanted =
                    BranchMove::to(branch, theirs.checkin).leaving(leaving.iter().copied());
                repo.move_past_gate(
                    tx,
                    heads,
                    &wanted,
                    &format!("follow {}", self.host.name()),
                    stamp,
                )?;
            }
            for (change, stamp) in merged.iter_mut().zip(stamp.iter().cycle()) {
                change.close(repo, tx, stamp)?;
            }
            self.host.agree(tx, &name, Some(theirs.commit))
        })?;
        self.note_agreed(&name, Some(theirs.commit));
        self.report.taken.extend(leaving.map(|_| name));
        self.report.landed.extend(merged.iter().map(|change| change.record.id().clone()));
        Ok(())
    }

    /// What the host took back may be a secret, so work that is built on it must not be pushed with it.
    fn take_rewind(
        &mut self,
        branch: &BranchName,
        heads: &[ArtifactId],
        theirs: Theirs,
        unpublished: &[ArtifactId],
    ) -> Result<()> {
        let repo = self.repo;
        let host = self.host.name();
        let rescued = repo.store.write(|tx| {
            unpublished
                .iter()
                .map(|&head| repo.rescue(tx, branch, head))
                .collect::<Result<Vec<_>>>()
        })?;
        self.move_to(branch, heads, theirs, Some(heads))?;
        self.host.note_followed(branch, theirs.commit)?;
        let old = some_of(heads.iter().map(ArtifactId::short));
        repo.notice(format!("{host} has rewound {branch}, so it no longer has {old} here either"));
        if let Some(rescue) = rescued.first() {
            self.report.leave_out(
                &full_name(branch),
                format!("{host} took back what the work here was built on; that work is on {}", some_of(&rescued)),
                format!("`cambria log {branch}..{rescue}` lists it, and `cambria cherry-pick REV` on {branch} takes what is yours"),
            );
        }
        Ok(())
    }

    fn take_deletion(
        &mut self,
        branch: &BranchName,
        heads: Vec<ArtifactId>,
        unpublished: &[ArtifactId],
    ) -> Result<()> {
        let repo = self.repo;
        let name = full_name(branch);
        let host = self.host.name();
        let is_needed = repo.gate(branch)?.is_some() || repo.default_branch()? == *branch;
        if let Some(last) = heads.first().map(ArtifactId::short) {
            if unpublished.is_empty() && !is_needed {
                let deletion = BranchMove {
                    branch: branch.clone(),
                    from: heads.clone(),
                    to: Vec::new(),
                    is_private: Some(false),
                };
                let stamp = (self.stamp)()?;
                let why = format!("follow {host}");
                repo.store.write(|tx| repo.move_past_gate(tx, &heads, &deletion, &why, &stamp))?;
                repo.notice(format!(
                    "{host} has deleted {branch}, so it is gone here too; it was at {last}"
                ));
                self.report.taken.push(name.clone());
            } else {
                repo.notice(format!(
                    "{host} has deleted {branch}, which stays here; `cambria push {host} {branch}` publishes it again"
                ));
            }
        }
        self.host.unset_upstream(branch);
        self.agree(&name, None)
    }

    /// Joins a branch's two heads, if one of them is the host's.
    fn merge_fork(&mut self, branch: &BranchName) -> Result<()> {
        let repo = self.repo;
        let heads = repo.heads_of(branch)?;
        let [one, other] = heads[..] else { return Ok(()) };
        let commit = self.refs.branches.get(branch);
        let theirs = commit.map(|&commit| self.host.checkin_of(commit)).transpose()?;
        // The host's head comes first, so that its first parents stay the history that people know.
        let parents = match theirs {
            Some(theirs) if theirs == one => [one, other],
            Some(theirs) if theirs == other => [other, one],
            _ => return Ok(()),
        };
        let host = self.host.name();
        let draft = Draft::new(repo);
        let merged = draft.merge_checkins(parents, [&host, branch])?;
        if !merged.conflicts.is_empty() {
            let places = some_of(merged.conflicts.iter().map(Conflict::place));
            self.report.leave_out(
                &full_name(branch),
                format!("it has moved here and on {host}, and the two conflict in {places}"),
                format!(
                    "on {branch}, run `cambria merge`, resolve that and check in; then sync again"
                ),
            );
            return Ok(());
        }
        let stamp = (self.stamp)()?;
        let message = format!("Merge {branch} with that of {host}");
        let join = draft.checkin(merged.tree, Details::new(parents.into(), message, &stamp))?;
        let prepared = draft.prepare();
        repo.store.write(|tx| {
            prepared.store(tx)?;
            repo.move_past_gate(tx, &heads, &BranchMove::to(branch, join), "sync", &stamp)
        })
    }

    fn take_tags(&mut self) -> Result<()> {
        let is_asked_for =
            |name: &str| self.only.as_ref().is_none_or(|only| name == format!("{TAGS}{only}"));
        let mut moved = self.refs.tags.clone();
        moved.retain(|name, id| self.agreed.get(name) != Some(id) && is_asked_for(name));
        let mut gone: BTreeMap<String, GitId> = self.agreed.clone();
        gone.retain(|name, _| {
            name.starts_with(TAGS) && !self.refs.tags.contains_key(name) && is_asked_for(name)
        });
        if !moved.is_empty() {
            let imported = self.host.import_tags(moved)?;
            self.report.taken.extend(imported.tags.iter().map(|tag| format!("{TAGS}{tag}")));
            self.report.left_out.extend(imported.left_out);
            self.agreed = self.host.agreed()?;
        }
        if gone.is_empty() {
            return Ok(());
        }
        let ours = self.host.tag_objects(|name| gone.contains_key(name))?;
        for (name, id) in gone {
            if ours.get(&name) == Some(&id) && !self.refs.branches.is_empty() {
                let tag = &name[TAGS.len()..];
                match self.repo.delete_tag(tag, &(self.stamp)()?) {
                    Ok(()) => self.report.taken.push(name.clone()),
                    Err(error) if error.code == Code::Forbidden => self.repo.notice(error.message),
                    Err(error) => return Err(error),
                }
            }
            self.agree(&name, None)?;
        }
        Ok(())
    }
}
