//! Publishing a change as a branch of the host's, for a pull request.

use super::merged::PUBLISHED;
use super::session::{CHANGE_BRANCHES, HostSession, full_name};
use crate::changes::change::Changes;
use crate::choices::Hooks;
use crate::error::{Code, Error, Result};
use crate::git::RefPush;
use crate::names::{BranchName, ChangeId};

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
            if !self.repo.is_behind(theirs, &versions)? {
                let message =
                    format!("{branch} on {} has commits that the change lacks", self.host.name());
                return Err(Error::new(Code::Diverged, message).hint(format!(
                    "in the change's workspace, `cambria merge {}` takes them in; then push again",
                    theirs.short()
                )));
            }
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
}
