//! Versions that are made of git's commits.

use super::Changes;
use super::lifecycle::NewChange;
use super::work::WorkUpdate;
use crate::changes::retry::retrying;
use crate::error::{Code, Result};
use crate::git::{GitCommits, GitSide};
use crate::manifest::Stamp;
use crate::names::ChangeId;
use crate::vcs::{Draft, readable};

/// The field with the last of the commits that a change was made of, if no workspace had them.
const COMMITS_FIELD: &str = "git_commits";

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
        let GitCommits { branch, base, tip, .. } = commits;
        // A command that was killed, or that a lock of git's has stopped, may have done this already.
        if self.open_records()?.iter().any(|record| record.0.get(COMMITS_FIELD) == Some(*tip)) {
            return Ok(());
        }
        let request = NewChange { title: title_of(commits), ..NewChange::default() };
        let mut record = self.new_record(&request, branch, None, stamp)?;
        record.0.set(COMMITS_FIELD, tip);
        let draft = Draft::new(self.repo);
        let files = draft.layer(*base, Some(*tip))?;
        self.repo.store.write(|tx| {
            self.save_new(tx, &mut record, *base, stamp)?;
            let work = self.work_of(&record)?;
            let mut update =
                WorkUpdate::new(&draft, record.clone(), work, &files.tree, &files, Vec::new())?;
            draft.prepare().store(tx)?;
            update.commit(self.repo, tx)
        })?;
        let id = record.id();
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
