//! Recording the workspace's files as a check-in.

use serde::Serialize;

use crate::error::{Code, Error, Result, some_of};
use crate::git_rules::HookOutput;
use crate::hash::ArtifactId;
use crate::manifest::{Details, FileChange, Node, PathFilter, Stamp, Tree};
use crate::names::BranchName;
use crate::vcs::{
    Author, AuthoredEdit, BranchMove, ChangeKind, Credit, Draft, Hook, Sources, add_trailers,
    check_label, check_name, readable,
};
use crate::workspace::Workspace;
use crate::workspace::additions::Additions;
use crate::workspace::disk::scan::Suspect;
use crate::workspace::git_hooks::{GitHooks, Proposal};
use crate::workspace::state::paused_command::{Continuation, PausedCommand};
use crate::workspace::steps::lock::{LockedWorkspace, Purpose};
use crate::workspace::steps::paused_command::nothing_paused;
use crate::workspace::steps::plan::Plan;

/// With this many new files, or this many new bytes, a check-in says how to take it back.
const MANY_FILES: usize = 1000;
const MANY_BYTES: u64 = 100 << 20;

/// What to check in, and how.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NewCheckin {
    /// The message. An amendment and a merge have one already.
    pub message: Option<String>,
    /// The parents, if not the workspace's own.
    pub parents: Vec<ArtifactId>,
    /// Names that will stay with it for ever.
    pub labels: Vec<String>,
    /// The branch to start or continue, if not the workspace's own.
    pub branch: Option<BranchName>,
    /// Whether it takes the place of the workspace's base.
    pub amend: bool,
    /// Whether to check in although nothing has changed.
    pub allow_empty: bool,
    /// Whether to refuse unless it finishes a merge.
    pub only_merge: bool,
    /// Whether to leave out the hook `hooks.pre_checkin`, and git's hooks.
    pub skip_hook: bool,
    pub(crate) hook_output: HookOutput,
    /// Whether it was asked for with git's `-a`, whose user expects new files to stay out.
    pub expects_no_new_files: bool,
    /// The files to record. The others stay as the base has them.
    pub paths: PathFilter,
}

/// A check-in that was made.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct CheckedIn {
    /// Its id.
    pub uuid: ArtifactId,
    /// The branch that it is a head of.
    pub branch: BranchName,
    /// How many files it added.
    pub added: usize,
    /// How many it modified.
    pub modified: usize,
    /// How many it deleted.
    pub deleted: usize,
    /// What it took from the disk that is new.
    #[serde(flatten)]
    pub additions: Additions,
}

/// An amended check-in stays its author's, but for the lines that another has changed.
fn credit_of_amend(
    draft: &Draft,
    amended: ArtifactId,
    edits: &[FileChange],
    tree: &Tree,
    editor: &Author,
) -> Result<Credit> {
    let details = &draft.manifest(amended)?.details;
    let authored = |edit: &FileChange| AuthoredEdit {
        author: editor.clone(),
        path: edit.path.clone(),
        old_path: None,
        old: edit.old.and_then(Node::artifact),
        new: edit.new.and_then(Node::artifact),
    };
    let edits: Vec<_> = edits.iter().map(authored).collect();
    let parent = draft.tree(details.parents.first().copied())?;
    draft.credit(
        Author::named_in(details),
        &Sources { checkins: &[amended], edits: &edits },
        [&parent, tree],
    )
}

impl Workspace {
    /// It runs with no lock held, so that it can use Cambria too, and edit files.
    fn run_hook(&self, request: &NewCheckin, stamp: &Stamp) -> Result<()> {
        let Some(hook) = Hook::named(&self.repo, "hooks.pre_checkin")? else { return Ok(()) };
        let message = readable(&self.lock(Purpose::Look)?.details(request, stamp)?.comment);
        let mut changes = self.status(&request.paths)?.changes;
        changes.retain(|change| change.kind != ChangeKind::Deleted);
        let held = self.state()?.notes.partial.held();
        let files =
            changes.iter().map(|change| &change.path).filter(|path| held.matches(path.as_bytes()));
        hook.run(
            &self.root,
            &files.map(ToString::to_string).collect::<Vec<_>>(),
            &[("CAMBRIA_MESSAGE_FILE", &message)],
        )
    }

    /// Lets git's hooks judge `edits` and the message, and takes in what they make of them. They run
    /// with the workspace unlocked, so what they stage is recorded, whatever the files hold by then.
    fn run_git_hooks<'w>(
        &'w self,
        hooks: &GitHooks,
        mut locked: LockedWorkspace<'w>,
        edits: &mut Vec<FileChange>,
        details: &mut Details,
        stamp: &Stamp,
    ) -> Result<LockedWorkspace<'w>> {
        let _kept = self.repo.store.hold_off_gc()?;
        let files = locked.tree_with(edits)?;
        let draft = std::mem::replace(&mut locked.draft, Draft::new(&self.repo));
        let sightings = std::mem::take(&mut locked.sightings);
        let before = locked.state.clone();
        drop(locked);
        let amendments = hooks.run(&Proposal {
            draft: &draft,
            base: &self.repo.tree(before.base)?,
            files: &files,
            has_new_files: true,
            new_message: Some(&details.comment),
            stamp,
        })?;
        let mut locked = self.lock(Purpose::Store)?;
        if locked.state.parents() != before.parents() || locked.state.branch != before.branch {
            return Err(Error::new(Code::Moved, "the workspace moved while git's hooks ran")
                .hint("see `cambria status`, and run the command again"));
        }
        locked.draft = draft;
        locked.sightings = sightings;
        *edits = FileChange::chain(std::mem::take(edits), amendments.edits);
        edits.retain(|edit| edit.old != edit.new);
        if let Some(message) = amendments.message {
            details.comment = message.into();
        }
        Ok(locked)
    }

    /// Records the workspace's files as a new check-in on its branch.
    pub fn checkin(&self, request: &NewCheckin, stamp: &Stamp) -> Result<CheckedIn> {
        let mut git_hooks = None;
        if !request.skip_hook {
            self.run_hook(request, stamp)?;
            git_hooks = GitHooks::find(&self.repo, Some(&self.root), request.hook_output)?;
        }
        let mut locked = self.lock(Purpose::Store)?;
        let mut details = locked.details(request, stamp)?;
        let mut suspects = locked.suspects(&request.paths)?;
        // Edits from before a paused merge aren't its work, so they stay out of its check-in.
        let bystanders = locked
            .state
            .notes
            .pause
            .as_ref()
            .map(|pause| pause.origin.bystanders.clone())
            .unwrap_or_default();
        let left_out: Vec<_> = suspects
            .extract_if(.., |suspect| bystanders.contains(&suspect.path))
            .map(|suspect| suspect.path)
            .collect();
        locked.refuse_unknown(&request.paths, &suspects)?;
        // Hashing and compression come first, so the write lock is held only for the inserts.
        let mut edits = locked.examine(&suspects, Purpose::Store)?;
        let is_news = request.amend
            || locked.state.notes.pause.is_some()
            || !details.labels.is_empty()
            || details.parents != Vec::from_iter(locked.state.base);
        let may_be_empty = is_news || request.allow_empty;
        if let Some(hooks) = git_hooks.filter(|_| may_be_empty || !edits.is_empty()) {
            locked = self.run_git_hooks(&hooks, locked, &mut edits, &mut details, stamp)?;
        }
        if edits.is_empty() && !may_be_empty {
            locked.save_cache()?;
            return Err(Error::new(
                Code::NothingToDo,
                "nothing has changed, so there is nothing to check in",
            )
            .hint("add --allow-empty to check in all the same"));
        }
        let new_bytes = new_bytes(suspects);
        let base = locked.state.base;
        let tree =
            locked.draft.apply(&self.repo.tree(base)?, edits.iter().map(FileChange::edit))?;
        let additions = locked.additions(&edits, &tree)?;
        let author = self.repo.author_of_plain_checkin(stamp)?;
        match base.filter(|_| request.amend) {
            Some(amended) => credit_of_amend(&locked.draft, amended, &edits, &tree, &author)?,
            None => Credit::sole(author),
        }
        .write_to(&mut details);
        if self.repo.is_read_through_git()? {
            add_trailers(&mut details);
        }
        let uuid = locked.draft.checkin(tree, details)?;

        let mut next = locked.state.clone();
        next.base = Some(uuid);
        next.notes.pause = None;
        next.branch = request.branch.clone().unwrap_or(next.branch);
        next.notes.overrides.checked_in(&request.paths);
        // The edits that stayed out still need their overrides.
        next.notes.overrides.added.extend(&locked.state.notes.overrides.added & &bystanders);
        next.notes
            .overrides
            .forgotten
            .extend(&locked.state.notes.overrides.forgotten & &bystanders);
        let branch = next.branch.clone();
        // If the branch was moved back from the base, this check-in brings the dropped work back
        // with it, which the user must hear of.
        let was_dropped = match base.filter(|_| {
            branch == locked.state.branch && !request.amend && request.parents.is_empty()
        }) {
            Some(base) => !self.repo.is_behind(base, &self.repo.heads_of(&branch)?)?,
            None => false,
        };
        let moved = BranchMove::to(&branch, uuid).leaving(base.filter(|_| request.amend));
        let command = if request.amend { "checkin --amend" } else { "checkin" };
        locked.take_step(command, next, Plan::default(), Some((vec![moved], stamp)))?;

        let count = |is_kind: fn(&&FileChange) -> bool| edits.iter().filter(is_kind).count();
        let added = count(|edit| edit.old.is_none());
        let deleted = count(|edit| edit.new.is_none());
        if added >= MANY_FILES || new_bytes >= MANY_BYTES {
            self.repo.notice(format!(
                "this added {added} new files, {} MB in all; if that was an accident, \
                 `cambria undo` takes the check-in back and keeps the files",
                new_bytes / 1_000_000
            ));
        }
        if let Some(files) = additions.summary().filter(|_| request.expects_no_new_files) {
            self.repo.notice(format!(
                "unlike git's, -a takes new files too: {files}; to keep one out, \
                 run `cambria undo` and `cambria forget PATH`, and check in again"
            ));
        }
        if let Some(warning) = additions.link_warning() {
            self.repo.notice(warning);
        }
        if !left_out.is_empty() {
            self.repo.notice(format!(
                "{} had edits before the merge, which stay out of it",
                some_of(&left_out)
            ));
        }
        if was_dropped {
            self.repo.notice(format!("its parent wasn't on {branch}, or no longer, and now is; `cambria undo` takes that back"));
        }
        self.repo.notice_fork(&branch)?;
        let modified = edits.len() - added - deleted;
        Ok(CheckedIn { uuid, branch, added, modified, deleted, additions })
    }
}

/// The message of the merge that a check-in finishes, if this one may finish it.
fn message_after<'a>(
    locked: &LockedWorkspace,
    pause: &'a PausedCommand,
    request: &NewCheckin,
) -> Result<&'a str> {
    locked.refuse_conflicts()?;
    let Continuation::Checkin { message, .. } = &pause.continuation else {
        return Err(locked.in_progress(pause));
    };
    if request.amend || !request.paths.is_everything() {
        return Err(Error::new(
            Code::InProgress,
            "a merge is checked in whole, with no --amend and no paths",
        )
        .hint(locked.advice(pause)));
    }
    Ok(message)
}

fn new_bytes(suspects: Vec<Suspect>) -> u64 {
    let new = suspects.into_iter().filter(|suspect| suspect.old.is_none());
    new.filter_map(|suspect| suspect.found).map(|(_, seen)| seen.stat.size).sum()
}

impl LockedWorkspace<'_> {
    fn details(&self, request: &NewCheckin, stamp: &Stamp) -> Result<Details> {
        self.refuse_bound()?;
        request.labels.iter().try_for_each(|label| check_label(label))?;
        request.branch.iter().try_for_each(|branch| check_name("branch", branch))?;
        if request.only_merge && self.state.notes.pause.is_none() {
            return Err(nothing_paused());
        }
        let prepared = self
            .state
            .notes
            .pause
            .as_ref()
            .map(|pause| message_after(self, pause, request))
            .transpose()?;
        let mut details = Details::new(self.state.parents(), prepared.unwrap_or_default(), stamp);
        if request.amend {
            let base = self.state.base.ok_or_else(|| {
                Error::new(Code::NothingToDo, "there is no check-in to amend yet")
                    .hint("`cambria checkin -m MSG` makes the first")
            })?;
            let Details { parents, comment, labels, user, .. } =
                self.repo.manifest(base)?.details.clone();
            details = Details { parents, comment, labels, user, ..details };
        }
        match &request.message {
            Some(message) => details.comment = message.as_str().into(),
            None if request.amend || prepared.is_some() => {}
            None => {
                return Err(Error::usage("a check-in needs a message").hint("give one with -m MSG"));
            }
        }
        if !request.parents.is_empty() {
            details.parents.clear();
        }
        for parent in &request.parents {
            details.parents.extend((!details.parents.contains(parent)).then_some(parent));
        }
        details.labels.extend(request.labels.iter().cloned());
        Ok(details)
    }
}
