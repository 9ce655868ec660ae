//! Copying a whole repository, with all that sync leaves at home, while others go on writing to it.

use std::fs;
use std::path::Path;

use super::resolve::refuse_markers;
use crate::error::{Code, Error, IoContext, Result, some_of};
use crate::manifest::{FileChange, Node, Tree};
use crate::os;
use crate::store::{Database, Location, MAX_WHOLE_BYTES};
use crate::vcs::{DOT_CAMBRIA, Repo};
use crate::workspace::Workspace;
use crate::workspace::dot_cambria::directory::{
    BACKUP_MARKER, is_place, is_vacant, make_dot_cambria,
};
use crate::workspace::place::Place;
use crate::workspace::state::paused_command::PausedCommand;
use crate::workspace::state::stored::Rewriting;
use crate::workspace::steps::lock::LockedWorkspace;
use crate::workspace::steps::plan::{InTheWay, Plan};

/// Copies a repository as it is at one moment into `directory`, which is new or empty. The copy has
/// its oplog, tokens, settings and id, so only one of the two should be served.
pub fn back_up(repo: &Repo, directory: &Path) -> Result<()> {
    if !is_vacant(directory)? {
        return Err(Error::new(Code::AlreadyExists, format!("{} isn't an empty directory", directory.display()))
            .hint("name a new directory for each backup; `cambria backup --restore DIR` puts one back among files"));
    }
    let dot = make_dot_cambria(directory)?;
    // The marker comes before the copy, which would otherwise open as a workspace whose files
    // have all been deleted.
    os::write_durably(&dot.join(BACKUP_MARKER), b"")?;
    copy_to(repo, &Location::Directory(dot), None)
}

/// Like [`back_up`], into PostgreSQL. With `objects`, large content goes to that `s3://` URL.
pub fn back_up_to_database(repo: &Repo, database: &Database, objects: Option<&str>) -> Result<()> {
    copy_to(repo, &Location::Database(database.clone()), objects)
}

/// Copies the backup `repo` into `directory`, and opens it there. No other file changes.
pub(crate) fn copy_back(repo: &Repo, directory: &Path) -> Result<Place> {
    let dot = directory.join(DOT_CAMBRIA);
    if is_place(directory) {
        return Err(Error::new(
            Code::AlreadyExists,
            format!("{} holds a repository", directory.display()),
        )
        .hint(format!("move {} away first", dot.display())));
    }
    os::if_exists(fs::remove_file(dot.join(BACKUP_MARKER))).at("write to", &dot)?;
    copy_to(repo, &Location::Directory(make_dot_cambria(directory)?), None)?;
    Ok(Place::open(directory)?.reporting_to(repo.reporter.clone()))
}

/// Whoever rotates backups must hear of damage before the last good one goes.
fn copy_to(repo: &Repo, location: &Location, objects: Option<&str>) -> Result<()> {
    let progress = repo.progress("Copying artifacts", None);
    repo.store.copy_to(location, objects, &|| progress.advance(1))?;
    drop(progress);
    let mut copy = Repo::open(location)?;
    copy.reporter = repo.reporter.clone();
    copy.verify()?.damage.first().map_or(Ok(()), |fault| {
        Err(Error::new(
            Code::Damaged,
            format!("the copy is made, but has the original's damage: {fault}"),
        )
        .hint(
            "keep your earlier backups, and mend the original with `cambria verify --repair PEER`",
        ))
    })
}

impl Workspace {
    /// Whether any file of the base is on the disk. A folder with only others, such as the
    /// `lost+found` of a new volume, is as good as empty.
    pub(crate) fn has_files_of_its_base(&self) -> Result<bool> {
        let state = self.state()?;
        let files = self.repo.tree(state.base)?.entries(&self.repo, &state.notes.partial.held())?;
        Ok(files.iter().any(|file| self.root.join(file.path.as_path()).symlink_metadata().is_ok()))
    }
}

impl LockedWorkspace<'_> {
    /// All that is known of the files while a command is paused; none if none is. `captured` has the
    /// edits that were last captured, perhaps before it began.
    pub fn paused_files(&self, captured: &Tree) -> Result<Option<Tree>> {
        let Some(pause) = &self.state.notes.pause else { return Ok(None) };
        if pause.captured.is_some() {
            return self.repo.tree(pause.captured).map(Some);
        }
        let result = self.repo.tree(Some(pause.result()))?;
        self.notice_lost_resolutions(pause, &result)?;
        let mut edits = result.changes_to(&self.draft, captured)?;
        edits.retain(|edit| pause.origin.bystanders.contains(&edit.path));
        self.draft.apply(&result, edits.iter().map(FileChange::edit)).map(Some)
    }

    /// Release 1 noted that a conflict was resolved by hand, but not how.
    fn notice_lost_resolutions(&self, pause: &PausedCommand, result: &Tree) -> Result<()> {
        for path in &pause.contested {
            let is_open = pause.conflicts.iter().any(|conflict| conflict.written.contains(path));
            let file = result.get(self.repo, path.as_bytes())?.and_then(Node::artifact);
            let content =
                file.map(|id| self.draft.read(id, MAX_WHOLE_BYTES)).transpose()?.flatten();
            if !is_open && content.is_some_and(|text| refuse_markers(pause, path, &text).is_err()) {
                self.repo.notice(format!(
                    "{path} counts as resolved, but the backup has it with its markers; edit it again"
                ));
            }
        }
        Ok(())
    }

    /// Writes these files wherever nothing is in their way. This is no step: nothing came before it.
    pub fn write_all(&mut self, files: Tree) -> Result<()> {
        let mut state = self.state.clone();
        self.keep_tracked(&mut state, &files)?;
        self.state = state;
        let is_base = files == self.repo.tree(self.state.base)?;
        let to = if is_base { self.state.base } else { Some(self.draft.file_list(files)) };
        let rewriting = Rewriting { from: None, to };
        let prepared = self.draft.prepare();
        self.repo.store.write(|tx| {
            prepared.store(tx)?;
            self.state.save(tx, self.workspace.id, Some(rewriting))
        })?;
        self.finish(rewriting)
    }

    /// The files that a backup is restored among may be from before its paused merge, or from after
    /// that was given up. Finishing it there would count the other side as merged, with none of its
    /// work.
    pub fn check_pause_against_files(&mut self) -> Result<()> {
        let mut next = self.state.clone();
        let Some(pause) = next.notes.pause.take_if(|pause| pause.ends_in_checkin()) else {
            return Ok(());
        };
        let merged = self.changes_to(Some(pause.captured.unwrap_or(pause.result())))?;
        let merged_count = merged.len();
        let lacking = self.plan(merged, InTheWay::Keep)?.rewrites;
        let command = &pause.command;
        if lacking.is_empty() {
            return Ok(());
        }
        if lacking.len() < merged_count {
            let paths = some_of(lacking.iter().map(|rewrite| &rewrite.change.path));
            self.repo.notice(format!(
                "the paused `{command}` wrote {paths}, which these files lack; `cambria restore PATH` writes one again"
            ));
            return Ok(());
        }
        next.base = pause.origin.base;
        self.take_step(&format!("{command} --abort"), next, Plan::default(), None)?;
        self.repo.notice(format!(
            "the paused `{command}` is given up, since these files have none of its work"
        ));
        Ok(())
    }
}
