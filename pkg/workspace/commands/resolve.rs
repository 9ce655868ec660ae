//! Settling conflicts.

use std::path::Path;

use bstr::ByteSlice;

use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Entry, FileChange, Mode, Node, PathFilter, RepoPath, Tree};
use crate::os;
use crate::text::opening_marker;
use crate::vcs::{Conflict, ConflictKind, settling};
use crate::workspace::Workspace;
use crate::workspace::disk::write_file::write_file;
use crate::workspace::state::paused_command::{Continuation, PausedCommand};
use crate::workspace::steps::lock::{LockedWorkspace, Purpose};
use crate::workspace::steps::outcome::{Ending, Outcome};
use crate::workspace::steps::plan::InTheWay;

/// How to settle a conflict.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Resolution {
    /// Accept the files as they are, unless one still has its markers.
    Edited,
    /// Accept the files as they are, whatever they hold.
    AsItIs,
    /// Take our side.
    Ours,
    /// Take their side.
    Theirs,
    /// Put this content at the conflict's path.
    Content(Vec<u8>),
}

/// Whether naming these paths names the conflict.
pub fn involves(conflict: &Conflict, paths: &PathFilter) -> bool {
    let places = if conflict.kind == ConflictKind::FileDirectory {
        &conflict.written[..1]
    } else {
        &conflict.written[..]
    };
    places.iter().chain([&conflict.path]).any(|path| paths.matches(path.as_bytes()))
}

impl Workspace {
    /// The unresolved conflicts in `paths`.
    pub fn conflicts(&self, paths: &PathFilter) -> Result<Vec<Conflict>> {
        let all = self.state()?.notes.pause.map(|pause| pause.conflicts).unwrap_or_default();
        Ok(all.into_iter().filter(|conflict| involves(conflict, paths)).collect())
    }

    /// Makes `file`, with what `node` would be as the workspace's file at `path`.
    pub(crate) fn write_copy(&self, path: &RepoPath, node: Node, file: &Path) -> Result<()> {
        let locked = self.lock(Purpose::Look)?;
        if let Some(git) = locked.git_checkout()?
            && let converter = locked.converter(git)?
            && let Some(conversion) = converter.for_writing(path, node)?
        {
            return converter.write_file(&conversion, path, node, file).map(drop);
        }
        write_file(&self.repo, node, file, file).map(drop)
    }

    /// Settles the conflicts in `paths`. Whatever that overwrites is set aside for `undo`.
    pub fn resolve(&self, paths: &PathFilter, resolution: &Resolution) -> Result<Outcome> {
        let mut locked = self.lock(Purpose::Store)?;
        let mut next = locked.state.clone();
        let mut pause =
            next.notes.pause.take().ok_or_else(|| no_conflict(paths.chosen().first()))?;
        let settled: Vec<_> =
            pause.conflicts.extract_if(.., |conflict| involves(conflict, paths)).collect();
        let is_idle = |path: &&RepoPath| {
            !settled
                .iter()
                .any(|conflict| involves(conflict, &PathFilter::from_iter([(*path).clone()])))
        };
        if let idle @ Some(_) = paths.chosen().iter().find(is_idle) {
            return Err(no_conflict(idle));
        } else if settled.is_empty() {
            return Err(no_conflict(None));
        }
        let mut changes = Vec::new();
        for conflict in &settled {
            changes = FileChange::chain(changes, locked.settling(&pause, conflict, resolution)?);
        }
        // Aborting must know of every path that now differs from where the command started.
        let before = self.repo.tree(Some(pause.written))?;
        for change in &mut changes {
            change.old = before.get(&self.repo, change.path.as_bytes())?;
        }
        let written = locked.draft.apply(&before, changes.iter().map(FileChange::edit))?;
        locked.keep_tracked(&mut next, &written)?;
        pause.written = locked.draft.file_list(written);
        let is_over = pause.conflicts.is_empty() && pause.continuation == Continuation::Nothing;
        if matches!(resolution, Resolution::Edited | Resolution::AsItIs) && !is_over {
            pause.resolved = Some(locked.with_files_of(&settled, pause.result())?);
        } else if let Some(resolved) = pause.resolved {
            let resolved = locked.draft.tree(Some(resolved))?;
            let resolved = locked.draft.apply(&resolved, changes.iter().map(FileChange::edit))?;
            pause.resolved = Some(locked.draft.file_list(resolved));
        }
        let plan = locked.plan(changes, InTheWay::SetAside)?;
        // In an update or the like, our side is edits that were never checked in.
        let edits = pause.origin.files.filter(|&files| Some(files) != pause.origin.base);
        let drops_ours = matches!(resolution, Resolution::Theirs | Resolution::Content(_));
        if let Some(edits) = edits.filter(|_| drops_ours) {
            let waypoint = locked.set_aside(pause.origin.base, edits)?;
            self.repo.notice(format!("your edits as they were are kept as waypoint {waypoint}"));
        }
        next.notes.pause = (!is_over).then_some(pause);
        locked.take_step("resolve", next, plan, None)?;
        Ok(locked.outcome(Ending::Applied))
    }
}

impl LockedWorkspace<'_> {
    /// A file list of `result`, with the files of these conflicts as they are on the disk.
    fn with_files_of(&mut self, conflicts: &[Conflict], result: ArtifactId) -> Result<ArtifactId> {
        let paths = conflicts.iter().flat_map(|it| it.written.iter().chain([&it.path]));
        let paths: PathFilter = paths.cloned().collect();
        let base = self.repo.tree(self.state.base)?;
        let unedited = Tree::default().changes_within(self.repo, &base, &paths)?;
        let files = FileChange::chain(unedited, self.edits(&paths, Purpose::Store)?);
        let present = files.iter().filter(|file| file.new.is_some());
        let on_disk = self.draft.apply(&Tree::default(), present.map(FileChange::edit))?;
        let result = self.draft.tree(Some(result))?;
        let edits = result.changes_within(&self.draft, &on_disk, &paths)?;
        Ok(self.draft.file_list(self.draft.apply(&result, edits.iter().map(FileChange::edit))?))
    }

    /// How the files must change.
    fn settling(
        &self,
        pause: &PausedCommand,
        conflict: &Conflict,
        resolution: &Resolution,
    ) -> Result<Vec<FileChange>> {
        let path = &conflict.path;
        let file = self.disk.file(conflict.path.as_bytes());
        if *resolution == Resolution::Edited && conflict.kind.is_in_content() {
            self.state.notes.partial.refuse_outside(path)?;
        }
        let taken = match resolution {
            Resolution::Edited
                if matches!(
                    conflict.kind,
                    ConflictKind::Content | ConflictKind::Key | ConflictKind::AddAdd
                ) && file.is_file() =>
            {
                return refuse_markers(pause, path, &os::read_unfollowed(&file).at("read", &file)?)
                    .map(|()| Vec::new());
            }
            Resolution::Edited | Resolution::AsItIs => return Ok(Vec::new()),
            Resolution::Ours => conflict.ours.clone(),
            Resolution::Theirs => conflict.theirs.clone(),
            Resolution::Content(content) => {
                refuse_markers(pause, path, content)?;
                let written =
                    self.repo.tree(Some(pause.written))?.get(self.repo, path.as_bytes())?;
                let mode = written
                    .map(|node| node.mode())
                    .filter(|mode| mode.is_file())
                    .unwrap_or(Mode::File);
                let content = match self.git_checkout()? {
                    Some(git) => {
                        let ours = conflict.ours.first().and_then(|file| file.node.artifact());
                        self.converter(git)?.take_given(path, content.clone(), ours)?
                    }
                    None => content.clone(),
                };
                vec![Entry { path: path.clone(), node: mode.with(self.draft.add(content)) }]
            }
        };
        Ok(settling(conflict.written.clone(), taken))
    }
}

pub fn refuse_markers(pause: &PausedCommand, path: &RepoPath, content: &[u8]) -> Result<()> {
    let marker = opening_marker(&pause.our_name);
    let content = crate::text::decode_text(content);
    let Some(at) = content.lines().position(|line| line == marker.as_bytes()) else {
        return Ok(());
    };
    Err(Error::new(
        Code::Conflict,
        format!("{path} still has a conflict's markers, at line {}", at + 1),
    )
    .hint("edit it first; `cambria resolve --force PATH` accepts it as it is"))
}

fn no_conflict(path: Option<&RepoPath>) -> Error {
    let place = path.map_or(String::new(), |path| format!(" in {path}"));
    Error::new(Code::NothingToDo, format!("there is no unresolved conflict{place}"))
        .hint("`cambria resolve` lists them")
}
