//! Versions that are made of git's commits.

use super::Changes;
use super::lifecycle::NewChange;
use super::work::WorkUpdate;
use crate::changes::description::ChangeStatus;
use crate::changes::record::ChangeRecord;
use crate::changes::retry::retrying;
use crate::error::{Code, Result};
use crate::git::{GitCommits, GitSide};
use crate::hash::ArtifactId;
use crate::manifest::Stamp;
use crate::names::ChangeId;
use crate::vcs::{Draft, Repo, readable};

/// The field with the last of the commits that a change was made of, if no workspace had them.
const COMMITS_FIELD: &str = "git_commits";

/// The field with the [`origin_of`] the first of those commits.
const ORIGIN_FIELD: &str = "git_origin";

/// A commit's author and the author's date, which `git commit --amend` and `git rebase` keep.
fn origin_of(repo: &Repo, checkin: ArtifactId) -> Result<String> {
    let details = repo.details(checkin)?;
    Ok(format!("{} {}", readable(&details.user), details.date.map_or(0, |date| date.seconds())))
}

/// The title of a change that starts with these commits.
pub fn title_of(commits: &GitCommits) -> String {
    let subject = commits.messages.first().and_then(|message| message.lines().next());
    let subject = subject.unwrap_or("Commits from git").chars().take(200);
    subject.map(|c| if c.is_control() { ' ' } else { c }).collect()
}

impl Changes<'_> {
    /// Exchanges branches and tags with the git side, if there is one. No workspace is looked at.
    pub fn exchange_git_refs(&self, stamp: &dyn Fn() -> Result<Stamp>) -> Result<()> {
        let Some(side) = GitSide::of(self.repo, stamp)? else { return Ok(()) };
        side.exchange_refs(&|commits| self.create_from(commits, &stamp()?))
    }

    /// Makes a change of commits that may move no branch, and that no workspace has.
    pub fn create_from(&self, commits: &GitCommits, stamp: &Stamp) -> Result<()> {
        let GitCommits { branch, tip, .. } = commits;
        // A command that was killed, or that a lock of git's has stopped, may have done this already.
        if self.open_records()?.iter().any(|record| record.0.get(COMMITS_FIELD) == Some(*tip)) {
            return Ok(());
        }
        let id = &self.set_commits(None, commits, stamp)?;
        match self.seal_commits(id, commits, stamp) {
            // It has the edits all the same, and `submit` will say what is wrong with them.
            Err(error) if !error.is_passing() || error.code == Code::Moved => {}
            sealed => sealed?,
        }
        self.repo.notice(format!(
            "what git committed for {branch} is now the change {id}; `cambria submit {id}` lands it"
        ));
        Ok(())
    }

    /// Makes these commits all the work of a change, which is new unless it is given.
    fn set_commits(
        &self,
        earlier: Option<ChangeRecord>,
        commits: &GitCommits,
        stamp: &Stamp,
    ) -> Result<ChangeId> {
        let GitCommits { branch, base, first, tip, merged, .. } = commits;
        let is_new = earlier.is_none();
        let request = NewChange { title: title_of(commits), ..NewChange::default() };
        let mut record =
            earlier.map_or_else(|| self.new_record(&request, branch, None, stamp), Ok)?;
        record.0.set(COMMITS_FIELD, tip);
        record.0.set(ORIGIN_FIELD, origin_of(self.repo, *first)?);
        record.set_merged(merged);
        let draft = Draft::new(self.repo);
        let files = draft.layer(*base, Some(*tip))?;
        self.repo.store.write(|tx| {
            if is_new {
                self.save_new(tx, &mut record, *base, stamp)?;
            } else {
                record.set_status(ChangeStatus::Draft);
                self.save(tx, &mut record, "git push", stamp)?;
            }
            let work = self.work_of(&record)?;
            let mut update =
                WorkUpdate::new(&draft, record.clone(), work, &files.tree, &files, Vec::new())?;
            draft.prepare().store(tx)?;
            update.commit(self.repo, tx)
        })?;
        Ok(record.id().clone())
    }

    /// Makes pushed commits the next version of a change, or the first of a new one.
    pub fn take_pushed(
        &self,
        earlier: Option<ChangeRecord>,
        commits: &GitCommits,
        stamp: &Stamp,
    ) -> Result<ChangeId> {
        earlier.iter().try_for_each(ChangeRecord::refuse_unlandable)?;
        let id = match earlier {
            Some(record) if record.0.get(COMMITS_FIELD) == Some(commits.tip) => record.id().clone(),
            earlier => self.set_commits(earlier, commits, stamp)?,
        };
        let message = Some(commits.messages.join("\n\n")).filter(|message| !message.is_empty());
        self.seal(&id, message.as_deref(), None, stamp).map(|_| id)
    }

    /// The caller's open change of which these commits are a new version: they build on its commits,
    /// or are those amended or rebased.
    pub fn continued_by(
        &self,
        commits: &GitCommits,
        stamp: &Stamp,
    ) -> Result<Option<ChangeRecord>> {
        let repo = self.repo;
        let origin = origin_of(repo, commits.first)?;
        let edits = repo.tree(commits.base)?.changes_to(repo, &repo.tree(Some(commits.tip))?)?;
        for record in self.open_records()? {
            let Some(tip) = record.0.get(COMMITS_FIELD) else { continue };
            if record.author() != stamp.actor() || record.target() != commits.branch {
                continue;
            }
            // Nothing holds the commits themselves, so gc may have taken them.
            let builds_on_it =
                repo.store.vertex(tip)?.is_some() && repo.is_behind(tip, &[commits.tip])?;
            // Scripts make many commits in one second, so the date alone isn't enough.
            let is_rewritten = record.0.get(ORIGIN_FIELD).as_ref() == Some(&origin)
                && (record.title() == title_of(commits)
                    || repo
                        .store
                        .touched_by(record.id())?
                        .iter()
                        .any(|path| edits.iter().any(|it| it.path == *path)));
            if builds_on_it || is_rewritten {
                return Ok(Some(record));
            }
        }
        Ok(None)
    }

    /// Seals a change's work with the messages of these commits, after its last version's.
    pub fn seal_commits(&self, id: &ChangeId, commits: &GitCommits, stamp: &Stamp) -> Result<()> {
        let record = retrying(|| {
            let mut record = self.record(id)?;
            if !commits.merged.is_empty() {
                commits
                    .merged
                    .iter()
                    .try_for_each(|&merged| self.add_merged(&mut record, merged))?;
                self.repo.store.write(|tx| self.save(tx, &mut record, "git merge", stamp))?;
            }
            Ok(record)
        })?;
        let last =
            record.last_version().map(|(_, version)| self.repo.details(version)).transpose()?;
        let mut paragraphs = Vec::from_iter(last.map(|last| readable(&last.comment)));
        for message in &commits.messages {
            // After a kill, the same commits are taken up a second time.
            let has_it =
                |text: &String| format!("\n\n{text}\n\n").contains(&format!("\n\n{message}\n\n"));
            if !paragraphs.iter().any(has_it) {
                paragraphs.push(message.clone());
            }
        }
        let message = (!paragraphs.is_empty()).then(|| paragraphs.join("\n\n"));
        self.seal(id, message.as_deref(), None, stamp).map(drop)
    }
}
