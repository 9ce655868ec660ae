//! Pushing branches and tags. Unless a ref is named, only what the host has is moved, and only forward.

use super::compare::Difference;
use super::session::{HostSession, full_name};
use crate::choices::Hooks;
use crate::error::{Code, Error, Result};
use crate::git::{BRANCHES, PushOutcome, RefPush, TAGS};
use crate::hash::ArtifactId;
use crate::names::BranchName;
use crate::vcs::Hook;

/// What the caller has asked to publish, beyond the branches that follow the host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Naming {
    /// Nothing.
    Nothing,
    /// The session's one branch or tag, as it is here: new, rewound or deleted.
    Ref,
    /// The deletion of that, though it is still here.
    Deletion,
    /// Every tag that the host lacks.
    NewTags,
}

/// Whether a push has lost a race, so that a sync should start again.
#[derive(PartialEq, Eq)]
pub enum Race {
    None,
    Lost,
}

impl HostSession<'_> {
    /// Returns true if the host has moved meanwhile.
    pub fn give(&mut self, naming: Naming, hooks: Hooks) -> Result<bool> {
        let mut pushes = Vec::new();
        let only = self.only.clone().filter(|_| matches!(naming, Naming::Ref | Naming::Deletion));
        match only {
            Some(name) if self.is_a_tag(&name)? => pushes.extend(self.tag_push(&name, naming)?),
            Some(branch) => pushes.extend(self.named_push(&branch, naming)?),
            None if naming == Naming::NewTags => {
                let new = self.host.tag_objects(|name| !self.refs.tags.contains_key(name))?;
                pushes.extend(new.into_iter().map(|(name, id)| RefPush {
                    name,
                    lease: None,
                    new: Some(id),
                }));
            }
            None => {
                for branch in self.followed()? {
                    match self.forward_push(&branch) {
                        Ok(push) => pushes.extend(push),
                        Err(error) if error.is_passing() => return Err(error),
                        Err(error) => self.leave_out(&full_name(&branch), error),
                    }
                }
            }
        }
        let race = self.push(&pushes, hooks)?;
        if let Some(branch) = self.only.as_ref().filter(|_| naming == Naming::Ref)
            && self.agreed.contains_key(&full_name(branch))
        {
            self.host.set_upstream(branch)?;
        }
        Ok(race == Race::Lost)
    }

    fn leave_out(&mut self, name: &str, error: Error) {
        self.report.leave_out(name, error.message, error.hint.unwrap_or_default());
    }

    fn forward_push(&mut self, branch: &BranchName) -> Result<Option<RefPush>> {
        let heads = self.repo.heads_of(branch)?;
        let host = self.host.name();
        let lease = match self.compare(branch, &heads)? {
            _ if heads.is_empty() => return Ok(None),
            Difference::OnlyHere
                if self.refs.branches.is_empty() && *branch == self.repo.default_branch()? =>
            {
                None
            }
            Difference::NotBehind(theirs) if heads != [theirs.checkin] => Some(theirs.commit),
            Difference::RewrittenHere(theirs) => {
                self.repo.notice_once(format!(
                    "{branch} was rewound or rewritten here, so it isn't pushed; `cambria push {host} {branch}` makes {host} follow, and `cambria merge {}` takes its commits back",
                    theirs.checkin.short()
                ));
                return Ok(None);
            }
            Difference::RewoundThere(_, unpublished) if unpublished.is_empty() => return Ok(None),
            Difference::RewoundThere(..) | Difference::Diverged(_) | Difference::Unrelated(_) => {
                return Err(self.host_has_moved(branch));
            }
            _ => return Ok(None),
        };
        let new = Some(self.host.commit_of(sole(branch, &heads)?)?);
        Ok(Some(RefPush { name: full_name(branch), lease, new }))
    }

    fn named_push(&mut self, branch: &BranchName, naming: Naming) -> Result<Option<RefPush>> {
        let name = full_name(branch);
        if self.repo.is_private(branch)? && naming == Naming::Ref {
            return Err(Error::new(Code::Forbidden, format!("{branch} is private"))
                .hint(format!("run `cambria branch {branch} --publish` first")));
        }
        let heads = self.repo.heads_of(branch)?;
        let lease = self.refs.branches.get(branch).copied();
        if heads.is_empty() || naming == Naming::Deletion {
            // Only what has been seen here is deleted there.
            let seen = match naming {
                Naming::Deletion => self.refs.earlier.get(branch).or(self.agreed.get(&name)),
                _ => self.agreed.get(&name),
            };
            return match (lease, seen) {
                (Some(_), Some(&seen)) if lease == Some(seen) => {
                    Ok(Some(RefPush { name, lease, new: None }))
                }
                (Some(_), Some(_)) => Err(self.host_has_moved(branch).hint(format!(
                    "look at it; `cambria push {} {branch} --delete` then deletes it all the same",
                    self.host.name()
                ))),
                _ => Err(no_such_ref(branch)),
            };
        }
        match self.compare(branch, &heads)? {
            Difference::NotBehind(theirs) if heads == [theirs.checkin] => {
                return self.agree(&name, lease).map(|()| None);
            }
            Difference::OnlyHere
            | Difference::DeletedThere(_)
            | Difference::NotBehind(_)
            | Difference::RewrittenHere(_) => {}
            _ => return Err(self.host_has_moved(branch)),
        }
        Ok(Some(RefPush { name, lease, new: Some(self.host.commit_of(sole(branch, &heads)?)?) }))
    }

    fn is_a_tag(&self, name: &BranchName) -> Result<bool> {
        let is_a_branch =
            !self.repo.heads_of(name)?.is_empty() || self.refs.branches.contains_key(name);
        Ok(!is_a_branch
            && (self.repo.has_tag(name)? || self.refs.tags.contains_key(&format!("{TAGS}{name}"))))
    }

    fn tag_push(&mut self, tag: &BranchName, naming: Naming) -> Result<Option<RefPush>> {
        let name = format!("{TAGS}{tag}");
        let new =
            self.host.tag_objects(|other| other == name && naming == Naming::Ref)?.remove(&name);
        let lease = self.refs.tags.get(&name).copied();
        let is_as_seen = lease.is_none() || lease.as_ref() == self.agreed.get(&name);
        if new.is_none() && naming == Naming::Ref && self.repo.has_tag(tag)? {
            Err(Error::new(Code::AmbiguousRev, format!("the tag {tag} is forked"))
                .hint("`cambria tag --force` settles it"))
        } else if new == lease {
            self.agree(&name, lease).map(|()| None)
        } else if is_as_seen || naming == Naming::Deletion {
            Ok(Some(RefPush { name, lease, new }))
        } else {
            Err(self.host_has_moved(tag))
        }
    }

    fn host_has_moved(&self, name: &BranchName) -> Error {
        let host = self.host.name();
        Error::new(Code::Diverged, format!("{host} has moved {name}"))
            .hint(format!("`cambria sync {host} {name}` takes that first"))
    }

    /// Runs the user's hooks, pushes, and notes what came of each ref.
    pub(super) fn push(&mut self, pushes: &[RefPush], hooks: Hooks) -> Result<Race> {
        if pushes.is_empty() {
            return Ok(Race::None);
        }
        if hooks == Hooks::Run {
            self.run_own_hook(pushes)?;
        }
        let pushed = self.host.push(pushes, hooks)?;
        let host = self.host.name();
        let mut race = Race::None;
        let is_refused = |it: &PushOutcome| matches!(it, PushOutcome::Refused(_));
        // A refusal has the host's words in it already.
        if !pushed.outcomes.iter().any(is_refused) {
            pushed.said.iter().for_each(|line| self.repo.notice(format!("{host}: {line}")));
        }
        let mut words = pushed.said.iter().flat_map(|line| line.split_whitespace());
        let link = words.find(|word| word.starts_with("http://") || word.starts_with("https://"));
        self.report.link = self.report.link.take().or(link.map(str::to_owned));
        for (RefPush { name, new, .. }, outcome) in pushes.iter().zip(pushed.outcomes) {
            match outcome {
                PushOutcome::Done => {
                    self.agree(name, *new)?;
                    self.report.pushed.push(name.clone());
                    if let Some(branch) = name.strip_prefix(BRANCHES).filter(|_| new.is_none()) {
                        self.host.unset_upstream(&BranchName::new(branch));
                    }
                }
                PushOutcome::Moved => {
                    race = Race::Lost;
                    let reason = format!("{host} moved it meanwhile");
                    self.report.leave_out(name, reason, "run `cambria sync`");
                }
                PushOutcome::Refused(words) => self.report.leave_out(
                    name,
                    self.host.refusal("it", &words).message,
                    "all is still here; where only pull requests are taken, `cambria push --change ID` publishes a change for one",
                ),
            }
        }
        Ok(race)
    }

    /// `hooks.pre_push` reads the same lines as before a push to a peer.
    fn run_own_hook(&self, pushes: &[RefPush]) -> Result<()> {
        let Some(hook) = Hook::named(self.repo, "hooks.pre_push")? else { return Ok(()) };
        let mut lines = Vec::new();
        for RefPush { name, new, .. } in pushes {
            let subject = name.replacen(BRANCHES, "branch/", 1).replacen(TAGS, "tag/", 1);
            let checkin = new.map(|id| self.repo.store.checkin_of(id)).transpose()?.flatten();
            lines.push(checkin.iter().fold(subject, |line, checkin| format!("{line} {checkin}")));
        }
        hook.run(self.repo.home_for_commands()?, &lines, &[])
    }
}

fn sole(branch: &BranchName, heads: &[ArtifactId]) -> Result<ArtifactId> {
    match heads {
        [head] => Ok(*head),
        _ => Err(Error::new(Code::AmbiguousRev, format!("{branch} is forked"))
            .hint("`cambria merge` on it joins its heads")),
    }
}

fn no_such_ref(name: &BranchName) -> Error {
    Error::new(
        Code::UnknownRev,
        format!("there is no branch or tag called {name} to push or delete"),
    )
    .hint("`cambria heads` lists the branches, and `cambria tag` the tags")
}
