//! A workspace that has only some paths on its disk.
//!
//! Every command still works on whole trees. What it would write outside those paths is noted in
//! the state instead, and from then on counts as an edit like any other. So only planning and
//! scanning know of the difference.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::ignore::IGNORE_FILES;
use super::lock::{LockedWorkspace, Purpose};
use super::plan::{InTheWay, Plan};
use super::scan::Suspect;
use super::state::State;
use super::{CheckedOut, Workspace};
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Node, PathFilter, RepoPath, Tree};
use crate::vcs::Repo;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Part {
    /// The files and directories that were asked for; none for the whole tree.
    pub paths: Vec<RepoPath>,
    /// What stands at other paths, where that differs from the base.
    pub carried: BTreeMap<RepoPath, Option<Node>>,
}

impl Part {
    /// Refuses a path inside a file or a link of `base`, where nothing could ever be checked in.
    pub fn of(paths: &PathFilter, repo: &Repo, base: Option<ArtifactId>) -> Result<Self> {
        let base = repo.tree(base)?;
        let is_outermost =
            |path: &&RepoPath| !path.directories().any(|directory| paths.matches(directory));
        let paths: Vec<_> = paths.chosen().iter().filter(is_outermost).cloned().collect();
        for path in &paths {
            for above in path.directories() {
                if base.get(repo, above)?.is_some() {
                    let above = RepoPath::new(above)?;
                    return Err(Error::new(
                        Code::InvalidPath,
                        format!("{path} lies inside {above}, which is no directory"),
                    )
                    .hint(format!("name {above} itself")));
                }
            }
        }
        Ok(Self { paths, ..Self::default() })
    }

    /// All that is on the disk: its paths, and the ignore files above them.
    pub fn held(&self) -> PathFilter {
        let above = self.paths.iter().flat_map(|path| {
            path.directories()
                .map(|directory| &path.as_bytes()[..=directory.len()])
                .chain([&b""[..]])
        });
        let rules = above.flat_map(|prefix| {
            IGNORE_FILES.map(|name| RepoPath::new([prefix, name.as_bytes()].concat()))
        });
        rules.flatten().chain(self.paths.iter().cloned()).collect()
    }

    pub fn refuse_outside(&self, path: &RepoPath) -> Result<()> {
        if self.held().matches(path.as_bytes()) {
            return Ok(());
        }
        Err(Error::new(Code::InvalidPath, format!("this workspace doesn't hold {path}"))
            .hint("`cambria workspace widen PATH` brings it in"))
    }
}

impl Workspace {
    /// Adds paths to those that it has on its disk; with none, it holds the whole tree again.
    pub fn widen(&self, paths: &PathFilter) -> Result<CheckedOut> {
        let mut locked = self.lock(Purpose::Store)?;
        let held = &locked.state.notes.part.paths;
        let wider = match held.is_empty() || paths.is_everything() {
            true => PathFilter::default(),
            false => held.iter().chain(paths.chosen()).cloned().collect(),
        };
        locked.hold("workspace widen", &wider)
    }

    /// Keeps only these paths on its disk. Edits elsewhere stay its own, and are checked in with the rest.
    pub fn narrow(&self, paths: &PathFilter) -> Result<CheckedOut> {
        self.lock(Purpose::Store)?.hold("workspace narrow", paths)
    }
}

impl LockedWorkspace<'_> {
    fn hold(&mut self, command: &str, paths: &PathFilter) -> Result<CheckedOut> {
        let mut next = self.state.clone();
        next.notes.part = Part::of(paths, self.repo, next.base)?;
        let (old, new) = (self.state.notes.part.held(), next.notes.part.held());
        let mut suspects = self.all_suspects(&old)?;
        suspects.extend(self.carried_suspects()?);
        suspects.sort_by(|a, b| a.path.cmp(&b.path));
        let edits = self.examine(&suspects, Purpose::Store)?;
        let files = self.tree_with(&edits)?;
        let only_in = |one: &PathFilter, other: &PathFilter| {
            let source = if other.is_everything() { &Tree::default() } else { &files };
            let mut added = Tree::default().changes_within(&self.draft, source, one)?;
            added.retain(|change| !other.matches(change.path.as_bytes()));
            Ok::<_, Error>(added)
        };
        let leaving = only_in(&old, &new)?.into_iter().map(FileChange::reversed).collect();
        let policy = InTheWay::Refuse {
            action: &format!("`{command}`"),
            hint: "move them away, and copy your edits back afterwards",
        };
        let plan = self.plan_on_disk(FileChange::chain(leaving, only_in(&new, &old)?), policy)?;
        self.keep_tracked(&mut next, &files)?;
        let outside = edits.into_iter().filter(|edit| !new.matches(edit.path.as_bytes()));
        next.notes.part.carried = outside.map(|edit| (edit.path, edit.new)).collect();
        let done = CheckedOut::new(&next, &plan);
        self.take_step(command, next, plan, None)?;
        let carried = self.state.notes.part.carried.keys();
        let left: Vec<_> = carried.filter(|path| old.matches(path.as_bytes())).collect();
        if !left.is_empty() {
            self.repo.notice(format!(
                "your edits to {} have left the disk, but still count; `cambria diff` shows them",
                some_of(left)
            ));
        }
        self.notice_empty_paths().map(|()| done)
    }

    /// A path with nothing in it may be a slip, or a folder that is about to be made.
    pub(super) fn notice_empty_paths(&self) -> Result<()> {
        let base = self.repo.tree(self.state.base)?;
        for path in &self.state.notes.part.paths {
            if !base.has(self.repo, path.as_bytes())?
                && self.disk.file(path.as_bytes()).symlink_metadata().is_err()
            {
                self.repo.notice(format!(
                    "there is nothing at {path} yet; `cambria ls` lists the files"
                ));
            }
        }
        Ok(())
    }

    fn carried_changes(&self, state: &State) -> Result<Vec<FileChange>> {
        let (base, carried) = (self.repo.tree(self.state.base)?, &state.notes.part.carried);
        let change = |(path, &new): (&RepoPath, _)| {
            Ok(FileChange { path: path.clone(), old: base.get(self.repo, path.as_bytes())?, new })
        };
        carried.iter().map(change).collect()
    }

    fn carried_suspects(&self) -> Result<impl Iterator<Item = Suspect> + use<>> {
        let changes = self.carried_changes(&self.state)?.into_iter();
        Ok(changes.map(|FileChange { path, old, .. }| Suspect { path, old, found: None }))
    }

    /// Swaps what a scan found outside the workspace's paths for the edits that it carries there.
    pub(super) fn confine(&self, suspects: &mut Vec<Suspect>, paths: &PathFilter) -> Result<()> {
        let held = self.state.notes.part.held();
        if held.is_everything() {
            return Ok(());
        }
        let strays = suspects.extract_if(.., |suspect| !held.matches(suspect.path.as_bytes()));
        let strays: Vec<_> = strays.map(|stray| stray.path).collect();
        if !strays.is_empty() {
            self.repo.notice(format!("not tracked, as this workspace doesn't hold them: {}; `cambria workspace widen PATH` takes them in", some_of(strays)));
        }
        suspects.extend(
            self.carried_suspects()?.filter(|suspect| paths.matches(suspect.path.as_bytes())),
        );
        suspects.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(())
    }

    /// Plans changes to paths that aren't on the disk.
    pub(super) fn plan_outside(
        &self,
        changes: Vec<FileChange>,
        policy: InTheWay,
        plan: &mut Plan,
    ) -> Result<()> {
        let base = self.repo.tree(self.state.base)?;
        for change in changes {
            let carried = self.state.notes.part.carried.get(&change.path);
            let held = carried
                .map_or_else(|| base.get(self.repo, change.path.as_bytes()), |&node| Ok(node))?;
            if plan.admits(&change, held, policy) {
                plan.outside.push(FileChange { old: held, ..change });
            }
        }
        Ok(())
    }

    /// Notes in `next` how the paths that aren't on the disk will differ from its base.
    pub(super) fn carry(&self, next: &mut State, plan: &Plan) -> Result<()> {
        let held = next.notes.part.held();
        if held.is_everything() {
            return Ok(());
        }
        let back = self
            .changes_to(next.base)?
            .into_iter()
            .filter(|change| !held.matches(change.path.as_bytes()));
        let so_far = FileChange::chain(
            back.map(FileChange::reversed).collect(),
            self.carried_changes(next)?,
        );
        let all = FileChange::chain(so_far, plan.outside.clone()).into_iter();
        next.notes.part.carried = all
            .filter(|change| change.old != change.new)
            .map(|change| (change.path, change.new))
            .collect();
        Ok(())
    }
}
