//! What a server does for clients that have only git: clones, fetches and pushes.

use std::fs::File;

use super::{AfterSubmit, Dependencies, Hooks, Service, Submit, WhichChange};
use crate::changes::{Changes, retrying};
use crate::error::{Code, Error, Result};
use crate::git::{BRANCHES, GitCommits, GitPush, RefUpdate, TAGS, UploadPack, advertise_for_push};
use crate::hash::GitId;
use crate::manifest::{Stamp, Subject};
use crate::names::BranchName;
use crate::queue::Queue;
use crate::store::{Priority, Role};
use crate::vcs::{BranchMove, check_name, readable};

/// A push to a branch's name after this makes a change for that branch, as in Gerrit.
const FOR_REVIEW: &str = "refs/for/";

/// What the options of a push ask for.
#[derive(Default)]
struct PushOptions<'a> {
    submits: bool,
    is_new: bool,
    change: Option<&'a str>,
}

impl<'a> PushOptions<'a> {
    fn parse(options: impl Iterator<Item = &'a str>) -> Result<Self> {
        let mut parsed = Self::default();
        for option in options {
            match (option, option.strip_prefix("change=")) {
                ("submit", _) => parsed.submits = true,
                ("new", _) => parsed.is_new = true,
                (_, Some(id)) => parsed.change = Some(id),
                _ => {
                    return Err(Error::usage(format!("there is no push option {option:?}"))
                        .hint("the options are submit, new and change=ID"));
                }
            }
        }
        Ok(parsed)
    }
}

impl Service<'_> {
    /// What answers a clone or a fetch. `protocol` is what the client asks for.
    pub(crate) fn upload_pack(&self, protocol: &str) -> Result<UploadPack> {
        self.caller.require(Role::Read)?;
        UploadPack::new(self.repo(), protocol)
    }

    /// The first reply to a push.
    pub(crate) fn advertise_for_push(&self) -> Result<Vec<u8>> {
        self.caller.require(Role::Agent)?;
        advertise_for_push(self.repo())
    }

    /// Does what a push asks, ref by ref, and returns the reply.
    pub(crate) fn receive_push(&self, request: File) -> Result<Vec<u8>> {
        let stamp = self.contributor()?;
        let _kept = self.repo().store.hold_off_gc()?;
        let Some(push) = GitPush::read(self.repo(), request)? else { return Ok(Vec::new()) };
        let outcomes: Vec<_> =
            push.updates.iter().map(|it| self.update_ref(&push, it, &stamp)).collect();
        Ok(push.report(&outcomes))
    }

    /// Returns a note for whoever pushed.
    fn update_ref(
        &self,
        push: &GitPush,
        update: &RefUpdate,
        stamp: &Stamp,
    ) -> Result<Option<String>> {
        let RefUpdate { name, old, new } = update;
        if let (Some(rest), Some(commit)) = (name.strip_prefix(FOR_REVIEW), new) {
            let (target, options) = rest.split_once('%').unwrap_or((rest, ""));
            let options =
                options.split_terminator(',').chain(push.options.iter().map(String::as_str));
            let options = PushOptions::parse(options)?;
            return self.push_for_review(push, &target.into(), *commit, &options, stamp).map(Some);
        }
        self.caller.require(Role::Write).map_err(|error| {
            error.hint(format!("push to {FOR_REVIEW}BRANCH, which makes a change"))
        })?;
        if PushOptions::parse(push.options.iter().map(String::as_str))?.submits {
            return Err(Error::usage("only a change can be submitted")
                .hint(format!("push to {FOR_REVIEW}BRANCH, or leave out -o submit")));
        }
        if push.refs.get(name) != old.as_ref() {
            return Err(moved_meanwhile());
        }
        refuse_clash(push, name)?;
        let subject = name
            .strip_prefix(BRANCHES)
            .map(Subject::branch)
            .or(name.strip_prefix(TAGS).map(Subject::tag));
        if let Some(subject) = subject.filter(|_| self.caller.role() < Role::Admin) {
            Queue::of(self.repo()).refuse_shadowing_name(&subject)?;
        }
        match (name.strip_prefix(BRANCHES), name.strip_prefix(TAGS)) {
            (Some(branch), _) => self.push_to_branch(push, &branch.into(), update, stamp)?,
            (_, Some(tag)) => {
                check_name("tag", tag)?;
                // A tag that can't be taken must not take the old one with it.
                self.repo().store.write(|_| {
                    old.iter().try_for_each(|_| self.repo().delete_tag(tag, stamp))?;
                    new.iter().try_for_each(|&id| push.import_tag(name, id))
                })?;
            }
            _ => {
                return Err(Error::new(Code::InvalidName, "only branches and tags are kept here")
                    .hint(format!("push to {BRANCHES}NAME, {TAGS}NAME or {FOR_REVIEW}BRANCH")));
            }
        }
        Ok(None)
    }

    fn push_to_branch(
        &self,
        push: &GitPush,
        branch: &BranchName,
        update: &RefUpdate,
        stamp: &Stamp,
    ) -> Result<()> {
        let repo = self.repo();
        check_name("branch", branch)?;
        if update.old.is_some() && repo.gate(branch)?.is_some() {
            let command = format!("git push origin HEAD:{FOR_REVIEW}{branch} -o submit");
            return Err(Error::new(
                Code::Gated,
                format!("{branch} is gated, and moves only through its queue"),
            )
            .hint(format!("`{command}` tests and lands your commits")));
        }
        let [old, new] =
            [update.old, update.new].map(|id| id.map(|id| push.checkin_of(id)).transpose());
        let (from, to) = (Vec::from_iter(old?), Vec::from_iter(new?));
        let wanted = BranchMove { branch: branch.clone(), from, to, is_private: Some(false) };
        repo.store.write(|tx| {
            let heads = repo.shared_heads_of(branch)?;
            if !wanted.from.first().map_or(heads.is_empty(), |old| heads.contains(old)) {
                return Err(moved_meanwhile());
            }
            let moves = std::slice::from_ref(&wanted);
            repo.keeping_default(tx, || repo.move_branches(tx, moves, "git push", stamp).map(drop))
        })
    }

    fn push_for_review(
        &self,
        push: &GitPush,
        target: &BranchName,
        commit: GitId,
        options: &PushOptions,
        stamp: &Stamp,
    ) -> Result<String> {
        let repo = self.repo();
        let changes = Changes::of(repo);
        if repo.shared_heads_of(target)?.is_empty() {
            return Err(Error::new(
                Code::UnknownRev,
                format!("there is no branch called {target:?}"),
            )
            .hint("`git ls-remote --heads origin` lists them"));
        }
        let tip = push.checkin_of(commit)?;
        let commits = GitCommits::beyond(repo, target, tip)?;
        let id = retrying(|| {
            let earlier = match options.change {
                Some(id) => Some(self.own_change(&id.into())?.record),
                None if options.is_new => None,
                None => changes.continued_by(&commits, stamp)?,
            };
            if earlier.is_none() {
                self.refuse_one_more_change()?;
            }
            // The work is its author's, and the change is the token's.
            let user = readable(&repo.details(tip)?.user);
            let stamp = Stamp { user, bringer: Some(stamp.actor().to_owned()), ..stamp.clone() };
            changes.take_pushed(earlier, &commits, &stamp)
        })?;
        let change = changes.get(&id)?;
        let made =
            format!("this is version {} of the change {id}, {:?}", change.version, change.title);
        if !options.submits {
            return Ok(format!("{made}; push with -o submit to queue it"));
        }
        let request = Submit {
            change: WhichChange::from(&id),
            message: None,
            dependencies: Dependencies::MustBeAhead,
            then: AfterSubmit::Return,
            priority: Priority::Normal,
            hooks: Hooks::Skip,
        };
        self.submit(request)
            .map_err(|error| error.about(format!("{made}, but it isn't queued")))?;
        Ok(format!("{made}; it is queued for {target}"))
    }
}

fn moved_meanwhile() -> Error {
    Error::new(Code::Moved, "it has moved meanwhile").hint("run `git pull`, and push again")
}

/// Git keeps a ref as a file, so no client could clone a repository with both `a` and `a/b`.
fn refuse_clash(push: &GitPush, name: &str) -> Result<()> {
    let is_inside = |inner: &str, outer: &str| {
        inner.strip_prefix(outer).is_some_and(|rest| rest.starts_with('/'))
    };
    match push.refs.keys().find(|other| is_inside(other, name) || is_inside(name, other)) {
        Some(other) => {
            Err(Error::new(Code::InvalidName, format!("git can't have it beside {other}"))
                .hint("choose another name"))
        }
        None => Ok(()),
    }
}
