//! `resolve`.

use std::fs;
use std::io::{self, Write};
use std::path::Path;
use std::process::Command;

use cambria::internal::{Conflict, Node, Outcome, PathFilter, Resolution};

use super::merge::show_conflicts;
use super::prelude::*;

/// Settle conflicts, or with no path list them
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria resolve src/lexer.rs\n  cambria resolve --theirs Cargo.lock\n  cambria resolve --tool --all"
)]
#[command(group = clap::ArgGroup::new("how").requires("which"), group = clap::ArgGroup::new("which"))]
pub struct Resolve {
    /// Conflicted files, or directories that hold some; by default they are accepted as edited
    #[arg(value_name = "PATH", group = "which")]
    paths: Vec<PathBuf>,
    /// Every conflict
    #[arg(short, long, group = "which")]
    all: bool,
    /// Take our side: the base, the new base of a `rebase`, or your edits in `update` and `change rebase`
    #[arg(long, group = "how")]
    ours: bool,
    /// Take their side
    #[arg(long, group = "how")]
    theirs: bool,
    /// Run the setting merge.tool, a shell command that reads $BASE, $LOCAL and $REMOTE and writes $MERGED
    #[arg(long, group = "how")]
    tool: bool,
    /// Accept a file although it still has markers
    #[arg(short, long, group = "how")]
    force: bool,
    #[arg(short, long, hide = true, conflicts_with = "how")]
    list: bool,
}

impl Run for Resolve {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (workspace, paths) = (cx.workspace()?, cx.filter(&self.paths)?);
        let conflicts = workspace.conflicts(&paths)?;
        if self.list || self.paths.is_empty() && !self.all {
            return out.result(&conflicts, |out| show_conflicts(&conflicts, out));
        }
        let choices = [
            (self.ours, Resolution::Ours),
            (self.theirs, Resolution::Theirs),
            (self.force, Resolution::AsItIs),
        ];
        let resolution = choices.into_iter().find_map(|(is_chosen, how)| is_chosen.then_some(how));
        let outcome = match conflicts.split_last().filter(|_| self.tool) {
            Some((last, others)) => {
                others.iter().try_for_each(|conflict| run_tool(cx, conflict).map(drop))?;
                run_tool(cx, last)?
            }
            None => workspace.resolve(&paths, &resolution.unwrap_or(Resolution::Edited))?,
        };
        let next = match outcome.conflicts.len() {
            0 => outcome.advice.clone().unwrap_or("none is left".to_owned()),
            left => format!("{left} left"),
        };
        out.summary(
            &outcome,
            format_args!("Resolved {}; {next}", counted(conflicts.len(), "conflict")),
        )
    }
}

/// The tool works on copies, so the workspace changes only if it succeeds.
fn run_tool(cx: &Context, conflict: &Conflict) -> Result<Outcome> {
    let (workspace, path) = (cx.workspace()?, &conflict.path);
    let tool = cx.settings()?.get("merge.tool").ok_or_else(|| {
        Error::new(Code::NotFound, "no merge tool is set").hint(r#"set one, as in `cambria config --global merge.tool 'meld "$LOCAL" "$MERGED" "$REMOTE"'`"#)
    })?;
    if !conflict.kind.is_in_content() {
        return Err(Error::new(Code::Conflict, format!("{path} has a {} conflict, which a tool can't settle", conflict.kind))
            .hint("take a side with --ours or --theirs, or arrange the files and run `cambria resolve PATH`"));
    }
    let scratch =
        tempfile::tempdir().map_err(|cause| Error::io("write to", &std::env::temp_dir(), cause))?;
    let file = workspace.root().join(path.as_path());
    // The extension tells the tool what language it is.
    let copy =
        |role: &str| scratch.path().join(role).with_extension(file.extension().unwrap_or_default());
    let mut command = Command::new("sh");
    command
        .args(["-c", tool])
        .current_dir(workspace.root())
        .stdout(io::stderr())
        .env("MERGED", copy("MERGED"));
    let sides = [&conflict.ours, &conflict.theirs].map(|files| files.first().map(|file| file.node));
    for (role, node) in [("BASE", conflict.base), ("LOCAL", sides[0]), ("REMOTE", sides[1])] {
        write_copy(cx, node, &copy(role))?;
        command.env(role, copy(role));
    }
    fs::copy(&file, copy("MERGED")).map_err(|cause| Error::io("read", &file, cause))?;
    let status = command.status().map_err(|cause| Error::io("run", "sh".as_ref(), cause))?;
    if !status.success() {
        let how = if status.code() == Some(127) {
            "wasn't found".to_owned()
        } else {
            format!("failed ({status})")
        };
        return Err(Error::new(
            Code::Conflict,
            format!("the merge tool `{tool}` {how}, so {path} is as it was"),
        )
        .hint(
            "check `cambria config merge.tool`, or edit the file and run `cambria resolve PATH`",
        ));
    }
    let merged =
        fs::read(copy("MERGED")).map_err(|cause| Error::io("read", &copy("MERGED"), cause))?;
    workspace.resolve(&PathFilter::from_iter([path.clone()]), &Resolution::Content(merged))
}

fn write_copy(cx: &Context, node: Option<Node>, file: &Path) -> Result<()> {
    let failed = |cause| Error::io("write", file, cause);
    let mut out = fs::File::create(file).map_err(failed)?;
    node.and_then(Node::artifact)
        .map_or(Ok(()), |id| cx.repo()?.stream(id, |part| out.write_all(part).map_err(failed)))
}
