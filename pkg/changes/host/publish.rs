//! Publishing a change as a branch of the host's, for a pull request.

use super::merged::PUBLISHED;
use super::session::{CHANGE_BRANCHES, HostSession, full_name};
use crate::changes::change::Changes;
use crate::choices::Hooks;
use crate::error::{Code, Error, Result};
use crate::git::RefPush;
use crate::hash::ArtifactId;
use crate::names::{BranchName, ChangeId};
use crate::vcs::Draft;

impl HostSession<'_> {
    /// The host's branch for a change.
    pub fn branch_of(id: &ChangeId) -> BranchName {
        format!("{CHANGE_BRANCHES}{id}").into()
    }

    /// Makes that branch the change's last version, unless that would drop another's commits.
    pub fn publish(&mut self, id: &ChangeId, hooks: Hooks) -> Result<()> {
        let changes = Changes::of(self.repo);
        let record = changes.record(id)?;
        record.refuse_unlandable()?;
        if record.0.is_private {
            return Err(Error::new(Code::Forbidden, format!("the change {id} is private"))
                .hint("make a change that isn't, with the same edits"));
        }
        let version = record.version_to_land()?;
        let branch = Self::branch_of(id);
        let name = full_name(&branch);
        let lease = self.refs.branches.get(&branch).copied();
        if let Some(commit) = lease.filter(|commit| self.agreed.get(&name) != Some(commit)) {
            let theirs = self.host.checkin_of(commit)?;
            let versions: Vec<_> = record.versions().into_iter().map(|(_, uuid)| uuid).collect();
            self.refuse_to_drop(&branch, theirs, &versions, version)?;
        }
        // This comes first, or a kill could leave a pull request whose merge nothing would look for.
        if record.0.get(PUBLISHED) != Some(true) {
            changes.update(id, "push --change", &(self.stamp)()?, |_, record| {
                record.0.set(PUBLISHED, true);
                Ok(())
            })?;
        }
        let new = Some(self.host.commit_of(version)?);
        if new == lease {
            return self.agree(&name, new);
        }
        self.push(&[RefPush { name, lease, new }], hooks).map(drop)
    }

    /// Fails if others have put edits on a change's branch, up to `theirs`, that `latest` lacks.
    fn refuse_to_drop(
        &self,
        branch: &BranchName,
        theirs: ArtifactId,
        versions: &[ArtifactId],
        latest: ArtifactId,
    ) -> Result<()> {
        let mut published = None;
        for &version in versions {
            if self.repo.is_behind(version, &[theirs])? {
                published = Some(version);
            }
        }
        let draft = Draft::new(self.repo);
        let base = published.or(draft.version_layer(latest)?.base);
        let files = draft.tree(Some(latest))?;
        let replayed = draft.replayed(&draft.layer(base, Some(theirs))?, &files, ["", ""])?;
        if replayed.conflicts.is_empty() && replayed.tree == files {
            return Ok(());
        }
        let host = self.host.name();
        let from = base.map_or(String::new(), |base| format!("{}..", base.short()));
        let message = format!("{branch} on {host} has commits that the change lacks");
        Err(Error::new(Code::Diverged, message).hint(format!(
            "in the change's workspace, `cambria cherry-pick -n {from}{}` takes them in; or `cambria push {host} --branch {branch} --delete` drops them. Then push again",
            theirs.short()
        )))
    }
}
