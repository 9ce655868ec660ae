//! Settling the conflicts at which a workspace has stopped, by hand or with the user's merge tool.

use std::fs;
use std::io;
use std::process::Command;

use super::Service;
use crate::error::{Code, Error, IoContext, Result};
use crate::manifest::{Node, PathFilter};
use crate::vcs::Conflict;
use crate::workspace::{Outcome, Resolution};

/// The status with which a shell exits when it can't find a program.
const NOT_FOUND: i32 = 127;

/// How conflicts are settled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ResolveBy {
    /// With the files as they have been edited, if no markers are left in them.
    Edits,
    /// With the files as they are, even with markers.
    Force,
    /// With our side.
    Ours,
    /// With their side.
    Theirs,
    /// With what the command in the setting `merge.tool` makes of each.
    Tool,
}

/// What resolving did.
pub struct Resolved {
    /// How many conflicts it settled.
    pub count: usize,
    /// Where the workspace stands now.
    pub outcome: Outcome,
}

impl Service<'_> {
    /// The workspace's unresolved conflicts in `paths`.
    pub fn conflicts(&self, paths: &PathFilter) -> Result<Vec<Conflict>> {
        self.workspace()?.conflicts(paths)
    }

    /// Settles the workspace's conflicts in `paths`.
    pub fn resolve_conflicts(&self, paths: &PathFilter, by: ResolveBy) -> Result<Resolved> {
        let workspace = self.workspace_to_write()?;
        let conflicts = workspace.conflicts(paths)?;
        let outcome = match (by, conflicts.split_last()) {
            (ResolveBy::Tool, Some((last, others))) => {
                others.iter().try_for_each(|conflict| self.run_merge_tool(conflict).map(drop))?;
                self.run_merge_tool(last)?
            }
            // With no conflict there is nothing for a tool to do, which this then says.
            (ResolveBy::Edits | ResolveBy::Tool, _) => {
                workspace.resolve(paths, &Resolution::Edited)?
            }
            (ResolveBy::Force, _) => workspace.resolve(paths, &Resolution::AsItIs)?,
            (ResolveBy::Ours, _) => workspace.resolve(paths, &Resolution::Ours)?,
            (ResolveBy::Theirs, _) => workspace.resolve(paths, &Resolution::Theirs)?,
        };
        Ok(Resolved { count: conflicts.len(), outcome })
    }

    /// The tool works on copies, so the workspace changes only if it succeeds.
    fn run_merge_tool(&self, conflict: &Conflict) -> Result<Outcome> {
        let workspace = self.workspace_to_write()?;
        let path = &conflict.path;
        let tool = self.connection.settings().get("merge.tool").ok_or_else(|| {
            Error::new(Code::NotFound, "no merge tool is set").hint(r#"set one, as in `cambria config --global merge.tool 'meld "$LOCAL" "$MERGED" "$REMOTE"'`"#)
        })?;
        if !conflict.kind.is_in_content() {
            let kind = conflict.kind;
            return Err(Error::new(Code::Conflict, format!("{path} has a {kind} conflict, which a tool can't settle"))
                .hint("take a side with --ours or --theirs, or arrange the files and run `cambria resolve PATH`"));
        }
        let scratch = crate::os::scratch_directory()?;
        let file = workspace.root().join(path.as_path());
        // The extension tells the tool what language it is.
        let extension = file.extension().unwrap_or_default();
        let copy = |role: &str| scratch.path().join(role).with_extension(extension);
        let merged = copy("MERGED");
        let mut command = Command::new("sh");
        command.args(["-c", tool]).current_dir(workspace.root()).env("MERGED", &merged);
        // Standard output is for results, which may be JSON.
        command.stdout(io::stderr());
        let ours = conflict.ours.first().map(|file| file.node);
        let theirs = conflict.theirs.first().map(|file| file.node);
        for (role, node) in [("BASE", conflict.base), ("LOCAL", ours), ("REMOTE", theirs)] {
            match node.and_then(Node::artifact) {
                Some(content) => workspace.write_copy(path, Node::File(content), &copy(role))?,
                // A side that doesn't have the file gets an empty copy.
                None => fs::write(copy(role), "").at("write", &copy(role))?,
            }
            command.env(role, copy(role));
        }
        fs::copy(&file, &merged).at("read", &file)?;
        let status = command.status().at("run", "sh".as_ref())?;
        if !status.success() {
            let how = match status.code() {
                Some(NOT_FOUND) => "wasn't found".to_owned(),
                _ => format!("failed ({status})"),
            };
            let message = format!("the merge tool `{tool}` {how}, so {path} is as it was");
            return Err(Error::new(Code::Conflict, message).hint(
                "check `cambria config merge.tool`, or edit the file and run `cambria resolve PATH`",
            ));
        }
        let content = fs::read(&merged).at("read", &merged)?;
        workspace.resolve(&PathFilter::from_iter([path.clone()]), &Resolution::Content(content))
    }
}
