//! One command's sole use of a workspace, with the state and the stat cache that it has loaded.

use std::cell::OnceCell;
use std::collections::BTreeMap;
use std::fs::File;
use std::sync::Arc;

use crate::error::{Code, Error, Result};
use crate::git_rules::{GitCheckout, Relation};
use crate::manifest::{FileChange, Node, RepoPath};
use crate::os::{self, Stat};
use crate::store::Hold;
use crate::vcs::{DOT_CAMBRIA, Draft, Repo};
use crate::workspace::Workspace;
use crate::workspace::disk::file_system::Disk;
use crate::workspace::disk::gaps::Gaps;
use crate::workspace::disk::stat_cache::{STAT_CACHE, StatCache, are_few};
use crate::workspace::dot_cambria::directory::mend_dot_cambria;
use crate::workspace::ignore::Rules;
use crate::workspace::state::stored::State;
use crate::workspace::state::tracking::TrackingOverrides;

/// A workspace that no other command can use until this is dropped.
pub struct LockedWorkspace<'w> {
    pub workspace: &'w Workspace,
    pub repo: &'w Repo,
    pub state: State,
    pub disk: Disk,
    /// Loading it costs as much as the tree is large, so work on a few files does without.
    pub(super) cache: OnceCell<StatCache>,
    pub draft: Draft<'w>,
    /// Files that were read, for the cache to keep once the base has them.
    pub sightings: Vec<(RepoPath, Node, Stat)>,
    /// Rewrites that the last step left undone, since their files were saved at that moment.
    pub late: Vec<FileChange>,
    /// Whether files are rewritten while somebody is at work on them.
    pub is_live: bool,
    pub gaps: Gaps,
    /// A failure to open it stops only what needs git's rules.
    git: Result<Option<GitCheckout>>,
    /// Where each submodule stands that the last scan found moved.
    pub(super) submodule_moves: BTreeMap<RepoPath, Node>,
    /// Whether the command brings back files that an earlier one replaced, and so wants their very
    /// bytes even where git's conversions would give others.
    pub wants_originals: bool,
    _locks: (File, Option<Arc<Hold>>),
}

/// Why files are read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Only to learn what they hold.
    Look,
    /// To store their content too.
    Store,
}

impl Workspace {
    /// Waits until no other command is using the workspace, and finishes one that was cut short.
    pub(crate) fn lock(&self, purpose: Purpose) -> Result<LockedWorkspace<'_>> {
        if let Some(held) =
            self.held_back.borrow_mut().as_mut().filter(|_| purpose == Purpose::Store)
        {
            held.is_told = true;
            return Err(held.reason.clone());
        }
        let repo = &self.repo;
        let dot = self.root.join(DOT_CAMBRIA);
        // `watch` and programs that embed Cambria may outlive the workspace that they opened.
        if !dot.is_dir() && !mend_dot_cambria(&self.root)? {
            let message = format!("the workspace in {} was removed or moved", self.root.display());
            return Err(
                Error::new(Code::NoWorkspace, message).hint("if it has moved, start again there")
            );
        }
        // Content is stored before anything refers to it, so `gc` must wait for a command that
        // stores.
        let locks = (
            os::lock(&dot)?,
            (purpose == Purpose::Store).then(|| repo.store.hold_off_gc()).transpose()?,
        );
        let (state, pending) = State::load(&repo.store, self.id)?;
        let git = self.git_rules();
        let mut disk = Disk::new(&self.root, repo.algorithm(), &self.options);
        git.iter().flatten().for_each(|git| disk.follow_git(git, &self.options));
        let mut locked = LockedWorkspace {
            workspace: self,
            repo,
            disk,
            cache: OnceCell::new(),
            state,
            draft: Draft::new(repo),
            sightings: Vec::new(),
            late: Vec::new(),
            is_live: false,
            gaps: Gaps::new(repo, &self.root)?,
            git,
            submodule_moves: BTreeMap::new(),
            wants_originals: false,
            _locks: locks,
        };
        if let Some(rewriting) = pending {
            repo.notice("finishing a checkout that was cut short");
            locked.finish(rewriting)?;
        }
        if let Some(earlier) = self.note_base(locked.state.base) {
            repo.notice(format!(
                "the files here were last on {}, but the repository has this workspace on another \
                 check-in; if one of the two was restored, what differs now counts as your edits",
                earlier.short()
            ));
        }
        Ok(locked)
    }
}

impl LockedWorkspace<'_> {
    /// The overrides that a scan obeys. An overlay's files are seen even if they are ignored.
    pub(super) fn overrides(&self) -> TrackingOverrides {
        let mut overrides = self.state.notes.overrides.clone();
        overrides.added.extend(self.state.notes.binding.overlays.values().flatten().cloned());
        overrides
    }

    pub fn rules(&self) -> Rules<'_> {
        let users_file = self.workspace.options.ignore_file.as_deref();
        let gits_directory = self.repo.commands.users_git_directory.as_ref();
        let usual = gits_directory.map(|directory| directory.join("ignore"));
        let mut rules =
            Rules::of_root(&self.disk.root, users_file.or(usual.as_deref()), self.disk.case());
        if let Ok(Some(git)) = &self.git {
            rules.general =
                users_file.map(Into::into).into_iter().chain(git.ignore_files()).collect();
        }
        rules
    }

    /// The git checkout whose rules count here, if any.
    pub fn git_rules(&self) -> Result<Option<&GitCheckout>> {
        self.git.as_ref().map(Option::as_ref).map_err(Clone::clone)
    }

    /// Likewise, only if it is this very workspace.
    pub fn git_checkout(&self) -> Result<Option<&GitCheckout>> {
        Ok(self.git_rules()?.filter(|git| git.relation == Relation::Same))
    }

    pub(super) fn cache(&self) -> Result<&StatCache> {
        if let Some(cache) = self.cache.get() {
            return Ok(cache);
        }
        // What a stat proves depends on whether modes count.
        let name = if self.disk.has_exec_bits { STAT_CACHE } else { "stat-cache-modeless" };
        let file = self.disk.root.join(DOT_CAMBRIA).join(name);
        let loaded =
            StatCache::load(file, self.repo, self.state.base, &self.state.notes.partial.held())?;
        Ok(self.cache.get_or_init(|| loaded))
    }

    /// The stat cache, unless it is sooner done to read files of these sizes than to load it.
    pub(super) fn cache_for(&self, sizes: impl Iterator<Item = u64>) -> Result<Option<&StatCache>> {
        (self.cache.get().is_some() || !are_few(sizes)).then(|| self.cache()).transpose()
    }

    /// What the base has at a path that the workspace holds.
    pub fn tracked(&self, path: &RepoPath) -> Result<Option<Node>> {
        self.repo.tree(self.state.base)?.get(self.repo, path.as_bytes())
    }

    /// Brings the stat cache up to the base, with what this command has seen.
    pub fn save_cache(&mut self) -> Result<()> {
        self.workspace.note_base(self.state.base);
        self.cache_for(self.sightings.iter().map(|(.., stat)| stat.size))?;
        if let Some(cache) = self.cache.get_mut() {
            cache.move_to(self.repo, self.state.base, &self.state.notes.partial.held())?;
            self.sightings
                .drain(..)
                .for_each(|(path, node, stat)| cache.confirm(&path, node, stat));
            cache.save();
        }
        Ok(())
    }
}
