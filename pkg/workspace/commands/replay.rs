//! Making check-ins' changes again somewhere else: `rebase`, `cherry-pick` and `revert`.
//!
//! The work is done in memory. The files change once, at the end or at a conflict, and the branch
//! moves only at the end, so peers never see half of it.

use std::collections::VecDeque;

use crate::error::{Code, Error, Result, agreeing, counted, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{Details, PathFilter, Stamp, Tree};
use crate::vcs::{BranchMove, Merged, Rebasing, Walk, readable};
use crate::workspace::Workspace;
use crate::workspace::state::paused_command::{
    Continuation, Origin, PausedCommand, PickOptions, Replay,
};
use crate::workspace::state::stored::State;
use crate::workspace::steps::advice::Route;
use crate::workspace::steps::lock::{LockedWorkspace, Purpose};
use crate::workspace::steps::outcome::{Ending, Outcome};
use crate::workspace::steps::paused_command::nothing_paused;

/// How a paused rebase, cherry-pick or revert goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Resume {
    /// The check-in that conflicted is made as it was resolved.
    Continue,
    /// It is left out, and what was done about it is set aside for `undo`.
    Skip,
}

/// A replay under way.
struct Run {
    command: String,
    replay: Replay,
    origin: Origin,
    /// The check-in that the next one will follow, and the files so far.
    head: Option<ArtifactId>,
    tree: Tree,
}

impl Workspace {
    /// Makes the check-ins of this workspace that `upstream` lacks again, on top of `onto`. With no
    /// `upstream`, that is another head of the branch; with no `onto`, it is `upstream`. What the
    /// upstream once had, and amended or took back, is left out.
    pub fn rebase(
        &self,
        upstream: Option<ArtifactId>,
        onto: Option<ArtifactId>,
        stamp: &Stamp,
    ) -> Result<Outcome> {
        let mut locked = self.lock_unpaused()?;
        let base = self.revisions()?.resolve("@")?;
        let branch = &locked.state.branch;
        let upstream = match upstream {
            Some(upstream) => upstream,
            None => self.repo.rival_of(branch, base)?.unwrap_or(base),
        };
        let replaced = self.repo.replaced(&Rebasing { branch, head: base, upstream })?;
        if onto.is_none() && replaced.is_empty() && self.repo.is_behind(upstream, &[base])? {
            return Ok(locked.outcome(Ending::UpToDate));
        }
        if onto.is_none() {
            locked.refuse_unrelated(base, upstream, &upstream.short())?;
        }
        let mut todo = VecDeque::new();
        let mut merges = 0;
        let mut left_out = Vec::new();
        for vertex in Walk::new(&self.repo, &[base], &[upstream])? {
            let vertex = vertex?;
            if replaced.contains(&vertex.id) {
                left_out.push(vertex.id.short());
            } else if self.repo.store.parents(&vertex)?.len() > 1 {
                merges += 1;
            } else {
                todo.push_front(vertex.id);
            }
        }
        if !left_out.is_empty() {
            self.repo.notice(format!(
                "what was amended or taken back is left out: {}; `cambria cherry-pick UUID` brings one back",
                some_of(left_out)
            ));
        }
        if merges > 0 {
            self.repo.notice(format!(
                "this leaves out {}, with any edits that were made in {}",
                counted(merges, "merge"),
                agreeing(merges, "it", "them")
            ));
        }
        let (origin, files) = locked.start_from_base()?;
        let head = onto.or(Some(upstream));
        let replay = Replay { todo, options: PickOptions::default() };
        locked.replay(
            Run { command: "rebase".to_owned(), replay, origin, head, tree: self.repo.tree(head)? },
            &files,
            stamp,
        )
    }

    /// Makes the changes of these check-ins, or takes them back, in order, on top of the base.
    pub fn pick(
        &self,
        checkins: &[ArtifactId],
        options: &PickOptions,
        stamp: &Stamp,
    ) -> Result<Outcome> {
        let mut locked = self.lock_unpaused()?;
        let (origin, files) =
            if options.no_commit { locked.start_from_files() } else { locked.start_from_base() }?;
        let replay = Replay { todo: checkins.iter().copied().collect(), options: options.clone() };
        checkins.iter().try_for_each(|&checkin| locked.ends_of(checkin, options).map(drop))?;
        let command = if options.revert { "revert" } else { "cherry-pick" }.to_owned();
        locked.replay(
            Run { command, replay, head: origin.base, origin, tree: files.clone() },
            &files,
            stamp,
        )
    }

    /// Goes on with a paused rebase, cherry-pick or revert.
    pub fn resume(&self, how: Resume, stamp: &Stamp) -> Result<Outcome> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut pause = locked.state.notes.pause.clone().ok_or_else(nothing_paused)?;
        let Continuation::Replay(mut replay) = pause.continuation.clone() else {
            return Err(locked.in_progress(&pause));
        };
        if how == Resume::Skip && replay.options.no_commit {
            return Err(Error::usage(
                "with nothing checked in, there is no telling one step's edits from another's",
            )
            .hint(locked.advice(&pause)));
        } else if how == Resume::Continue {
            locked.refuse_conflicts()?;
        }
        let mut edits = locked.edits(&PathFilter::default(), Purpose::Store)?;
        if how == Resume::Skip {
            // Only what the skipped check-in wrote goes with it.
            let written = locked.changes_to(Some(pause.written))?;
            let is_its = |path: &_| {
                pause.contested.contains(path) || written.iter().any(|change| change.path == *path)
            };
            let others: Vec<_> =
                edits.iter().map(|edit| edit.path.clone()).filter(|path| !is_its(path)).collect();
            pause.origin.bystanders.extend(others);
        }
        edits.retain(|edit| !pause.origin.bystanders.contains(&edit.path));
        let files = locked.tree_with(&edits)?;
        let done = replay.todo.pop_front();
        let is_checked_in = how == Resume::Continue && !replay.options.no_commit;
        let additions = is_checked_in.then(|| locked.additions(&edits, &files)).transpose()?;
        if files != self.repo.tree(Some(pause.written))? {
            // Skipping this check-in, or giving up at a later one, would leave the edits on no
            // branch.
            locked.set_aside(locked.state.base, locked.draft.file_list(files.clone()))?;
        }
        let head = locked.state.base;
        let tree = self.repo.tree(locked.state.base)?;
        let mut run = Run { command: pause.command, replay, origin: pause.origin, head, tree };
        if let Some(done) = done.filter(|_| how == Resume::Continue) {
            locked.record(&mut run, done, files.clone(), stamp)?;
        }
        let outcome = locked.replay(run, &files, stamp)?;
        if let Some(additions) = &additions {
            additions.announce(&self.repo, "the check-in whose conflicts you resolved");
        }
        Ok(Outcome { additions, ..outcome })
    }
}

impl LockedWorkspace<'_> {
    /// The check-ins between which the changes to make lie.
    fn ends_of(
        &self,
        checkin: ArtifactId,
        options: &PickOptions,
    ) -> Result<[Option<ArtifactId>; 2]> {
        let parents = &self.repo.manifest(checkin)?.details.parents;
        let parent = match options.mainline {
            _ if parents.len() < 2 => parents.first(),
            number => Some(
                number.and_then(|number| parents.get(number.checked_sub(1)?)).ok_or_else(|| {
                    Error::new(
                        Code::AmbiguousRev,
                        format!(
                            "check-in {} is a merge of {} parents",
                            checkin.short(),
                            parents.len()
                        ),
                    )
                    .hint("say which to compare it with, as in --mainline 1")
                })?,
            ),
        };
        Ok(if options.revert {
            [Some(checkin), parent.copied()]
        } else {
            [parent.copied(), Some(checkin)]
        })
    }

    /// Runs to the end or to a conflict. `files` is what the workspace holds, bystanders aside.
    fn replay(&mut self, mut run: Run, files: &Tree, stamp: &Stamp) -> Result<Outcome> {
        let our_name =
            if run.command == "rebase" { "the new base" } else { &self.state.branch }.to_owned();
        let mut stopped = None;
        while let Some(&checkin) = run.replay.todo.front() {
            let [from, to] =
                self.ends_of(checkin, &run.replay.options)?.map(|end| self.repo.tree(end));
            let their_name = format!(
                "{}{}",
                if run.replay.options.revert { "before " } else { "" },
                checkin.short()
            );
            let merged = self.draft.merge(&from?, [&run.tree, &to?], [&our_name, &their_name])?;
            if !merged.conflicts.is_empty() {
                stopped = Some(merged);
                break;
            }
            self.record(&mut run, checkin, merged.tree, stamp)?;
            run.replay.todo.pop_front();
        }
        let merged =
            stopped.unwrap_or_else(|| Merged { tree: run.tree.clone(), conflicts: Vec::new() });
        let instead = match (run.command.as_str(), self.route()) {
            ("rebase", Route::Change) => {
                "`cambria change rebase` moves a change to its newest target"
            }
            ("rebase", _) => "`cambria checkout -b NAME` starts a branch that can be rebased",
            _ => "add --no-commit to leave the result in the files, and submit that",
        };
        if !merged.conflicts.is_empty() && run.replay.checks_in() {
            // Nobody should resolve conflicts for check-ins that will be refused in the end.
            self.refuse_moving().map_err(|error| self.suggesting(error, instead))?;
        }
        let plan = self.plan_merged(&format!("`{}`", run.command), files, &merged)?;
        let mut next = State { base: run.head, ..self.state.clone() };
        self.keep_tracked(&mut next, &merged.tree)?;
        if merged.conflicts.is_empty() {
            next.notes.pause = None;
            let moves = run
                .head
                .map(|head| BranchMove::to(&next.branch, head).leaving(run.origin.base))
                .filter(|_| run.head != run.origin.base);
            let ending = match &moves {
                Some(_) => Ending::CheckedIn,
                None if run.replay.options.no_commit => Ending::Applied,
                None => Ending::UpToDate,
            };
            self.take_step(&run.command, next, plan, Some((Vec::from_iter(moves), stamp)))
                .map_err(|error| self.suggesting(error, instead))?;
            return self.repo.notice_fork(&self.state.branch).map(|()| self.outcome(ending));
        }
        // Only at the first stop are the edits on the disk sure to be the user's earlier ones.
        if next.notes.pause.is_none() && !run.replay.options.no_commit {
            run.origin.bystanders = self.bystanders(&plan)?;
        }
        run.origin.bystanders.retain(|path| !plan.changes().any(|change| change.path == *path));
        // An abort must put back the files of earlier stops too.
        let contested = next.notes.pause.take().map(|pause| pause.contested).unwrap_or_default();
        let pause = self.pause(
            &run.command,
            Continuation::Replay(run.replay),
            merged,
            our_name,
            run.origin,
        );
        next.notes.pause =
            Some(PausedCommand { contested: &contested | &pause.contested, ..pause });
        self.take_step(&run.command, next, plan, None).map(|()| self.outcome(Ending::Conflicted))
    }

    /// Takes `tree` as the result of replaying `original`.
    fn record(&self, run: &mut Run, original: ArtifactId, tree: Tree, stamp: &Stamp) -> Result<()> {
        let manifest = self.repo.manifest(original)?;
        let options = &run.replay.options;
        // As in git, a check-in that was empty to begin with is kept, and one that has become empty
        // is dropped.
        let was_empty = self.repo.tree(manifest.details.parents.first().copied())? == manifest.tree;
        if tree == run.tree && !was_empty {
            self.repo
                .notice(format!("{} is left out, since it would change nothing", original.short()));
        } else if !options.no_commit {
            let Details { comment, user, date, .. } = manifest.details.clone();
            let mut details = Details {
                parents: Vec::from_iter(run.head),
                comment,
                user,
                date,
                ..Details::default()
            };
            let trees = [&run.tree, &tree];
            self.draft.carried_credit(original, trees)?.write_to(&mut details);
            if options.revert {
                let subject =
                    readable(&details.comment).lines().next().unwrap_or_default().to_owned();
                details = Details::new(
                    details.parents,
                    format!("Revert \"{subject}\"\n\nThis reverts check-in {original}."),
                    stamp,
                );
                self.repo.author_of_plain_checkin(stamp)?.write_to(&mut details);
            } else if options.record_origin {
                details
                    .comment
                    .extend(format!("\n\n(cherry picked from check-in {original})").bytes());
            }
            run.head = Some(self.draft.repeated_checkin(tree.clone(), details)?);
        }
        run.tree = tree;
        Ok(())
    }
}
