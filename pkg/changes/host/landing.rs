//! With `queue.push`, a landing is a push to the host.
//!
//! The push comes before the record here, so whatever has been acknowledged is on the host. A runner
//! that dies between the two leaves its commit there, and the next one finds it.

use super::compare::Difference;
use super::report::HostReport;
use super::session::{HostSession, full_name};
use super::take::WhenBothMoved;
use crate::choices::Hooks;
use crate::choices::IfUnrelated;
use crate::error::{Code, Error, Result};
use crate::git::{Host, Prompts, PushOutcome, RefPush};
use crate::hash::{ArtifactId, GitId};
use crate::manifest::Stamp;
use crate::names::BranchName;
use crate::store::Tx;
use crate::vcs::{Draft, Repo};

const PUSH_KEY: &str = "queue.push";

/// If the host won't have a landing, nothing is written, and this says why.
pub type Landing = Result<(), Error>;

/// The host that landings on a branch are pushed to, if they are.
fn host_of<'r>(repo: &'r Repo, branch: &BranchName) -> Result<Option<Host<'r>>> {
    if repo.settings()?.flag(PUSH_KEY)? != Some(true) || repo.is_private(branch)? {
        return Ok(None);
    }
    let address = Host::usual(repo)?.ok_or_else(|| {
        Error::new(
            Code::InvalidSettings,
            format!("{PUSH_KEY} is on, and there is no host to push to"),
        )
        .hint("name one once, with `cambria sync GIT_URL`")
    })?;
    let host = Host::open(repo, &address, Prompts::Never)?;
    let is_published = *branch == repo.default_branch()?
        || host.has_upstream(branch)
        || host.agreed()?.contains_key(&full_name(branch));
    Ok(is_published.then_some(host))
}

/// Takes the host's moves of a branch whose landings are pushed, so that no test is spent on a
/// candidate that is out of date already.
pub fn follow_host(repo: &Repo, branch: &BranchName, stamp: &Stamp) -> Result<()> {
    let Some(host) = host_of(repo, branch)? else { return Ok(()) };
    let _turn = host.take_turn()?;
    Lander { repo, host: &host, branch, stamp }.follow()
}

/// Stores `draft` and runs `record`, which moves `branch` from one of `heads` to the other. If that
/// is to be pushed, the push comes first. Fails as moved if the host has.
pub fn write_landing(
    draft: &Draft,
    branch: &BranchName,
    [head, candidate]: [Option<ArtifactId>; 2],
    stamp: &Stamp,
    record: &mut dyn FnMut(&Tx) -> Result<()>,
) -> Result<Landing> {
    let repo = draft.repo;
    let refused = |error: Error| if error.is_passing() { Err(error) } else { Ok(Err(error)) };
    let host =
        match candidate.filter(|_| candidate != head).map(|_| host_of(repo, branch)).transpose() {
            Ok(host) => host.flatten(),
            Err(error) => return refused(error),
        };
    let Some((host, candidate)) = host.zip(candidate) else {
        let prepared = draft.prepare();
        repo.store.write(|tx| prepared.store(tx).and_then(|()| record(tx)))?;
        return Ok(Ok(()));
    };
    draft.store()?;
    let _turn = host.take_turn()?;
    let lander = Lander { repo, host: &host, branch, stamp };
    let commit = match lander.push(head, candidate) {
        Ok(commit) => commit,
        Err(error) => return refused(error),
    };
    let written = repo.store.write(|tx| {
        record(tx)?;
        host.agree(tx, &full_name(branch), Some(commit))
    });
    if written.is_err() {
        // The change was cancelled or edited during the push. It is on the host all the same.
        lander.follow()?;
    }
    written.map(Ok)
}

/// Whoever has the turn with the host, to land on one branch.
struct Lander<'a> {
    repo: &'a Repo,
    host: &'a Host<'a>,
    branch: &'a BranchName,
    stamp: &'a Stamp,
}

impl Lander<'_> {
    fn with_session<T>(&self, work: impl FnOnce(&mut HostSession) -> Result<T>) -> Result<T> {
        let stamp = || Ok(self.stamp.clone());
        let mut report = HostReport::default();
        let only = Some(self.branch.clone());
        work(&mut HostSession::in_turn(self.repo, self.host, only, &stamp, &mut report, None)?)
    }

    fn follow(&self) -> Result<()> {
        self.with_session(|session| session.take(WhenBothMoved::Merge, IfUnrelated::Refuse))
            .map(drop)
    }

    fn moved(&self) -> Error {
        Error::new(Code::Moved, format!("{} moved meanwhile", self.branch))
            .hint("run the command again")
    }

    /// Returns the candidate's commit once the host has it.
    fn push(&self, head: Option<ArtifactId>, candidate: ArtifactId) -> Result<GitId> {
        let Self { repo, host, branch, .. } = *self;
        if repo.heads_of(branch)? != head.as_slice() {
            return Err(self.moved());
        }
        let commit = host.commit_of(candidate)?;
        // Nearly always the host is where it was left, and then one connection does it.
        if let Some(&agreed) = host.agreed()?.get(&full_name(branch))
            && host
                .checkin_of(agreed)
                .and_then(|it| repo.is_behind(it, &[candidate]))
                .unwrap_or(false)
            && self.push_from(Some(agreed), commit)?
        {
            return Ok(commit);
        }
        let lease = self.with_session(|session| {
            let difference = session.compare(branch, &[candidate])?;
            if !matches!(difference, Difference::Behind(_) | Difference::NotBehind(_)) {
                session.take(WhenBothMoved::Merge, IfUnrelated::Refuse)?;
            }
            let name = host.name();
            match difference {
                // An earlier try got through, and people have pushed since.
                Difference::Behind(_) => Ok(Some(commit)),
                Difference::NotBehind(theirs) => Ok(Some(theirs.commit)),
                _ if repo.heads_of(branch)? != head.as_slice() => Err(self.moved()),
                Difference::OnlyHere if session.refs.branches.is_empty() => Ok(None),
                Difference::OnlyHere | Difference::DeletedThere(_) => {
                    Err(Error::new(Code::NotFound, format!("{name} has no branch {branch}")).hint(
                        format!("`cambria push {name} {branch}` publishes it; then submit again"),
                    ))
                }
                _ => Err(Error::new(
                    Code::Diverged,
                    format!("{branch} here and on {name} have moved apart"),
                )
                .hint("run `cambria sync`, and then submit again")),
            }
        })?;
        if lease == Some(commit) || self.push_from(lease, commit)? {
            Ok(commit)
        } else {
            Err(self.moved())
        }
    }

    /// Returns false if the host's branch isn't at `lease`.
    fn push_from(&self, lease: Option<GitId>, commit: GitId) -> Result<bool> {
        let push = RefPush { name: full_name(self.branch), lease, new: Some(commit) };
        // A `pre-push` hook would judge the files of the first workspace, and not the candidate's.
        match self.host.push(&[push], Hooks::Skip)?.outcomes.pop() {
            Some(PushOutcome::Done) => Ok(true),
            Some(PushOutcome::Refused(words)) => Err(self.host.refusal(self.branch, &words).hint(
                "where only pull requests are taken, `cambria push --change ID` publishes a change for one",
            )),
            Some(PushOutcome::Moved) | None => Ok(false),
        }
    }
}
