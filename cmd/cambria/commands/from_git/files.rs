//! `ls-files`, `rm`, `mv` and `clean`.

use cambria::internal::{Among, ChangeKind, NewFolders, RepoPath};

use crate::commands::prelude::*;
use crate::commands::track::Forget;
use crate::pathspecs::{self, Here};

/// List the files that a check-in would have, from this folder
#[derive(Args)]
#[command(after_help = "Example:\n  cambria ls-files \"*.rs\"\n  cambria ls-files --others")]
pub struct LsFiles {
    /// Only these files and directories
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Only those that were edited or deleted
    #[arg(short, long)]
    modified: bool,
    /// Only those that were deleted
    #[arg(short, long)]
    deleted: bool,
    /// Only those that are new
    #[arg(short, long)]
    others: bool,
    /// End each with a NUL, and quote none
    #[arg(short = 'z')]
    with_nul: bool,
    #[arg(short, long, hide = true)]
    cached: bool,
    #[arg(long, hide = true)]
    exclude_standard: bool,
}

impl Run for LsFiles {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let paths = pathspecs::expand(cx, &Here::unless_given(self.paths), Among::Workspace)?;
        let files: Vec<_> = if self.cached || !(self.modified || self.deleted || self.others) {
            service.tracked_paths(&paths)?.into_iter().collect()
        } else {
            let is_asked_for = |kind| match kind {
                ChangeKind::Added | ChangeKind::Renamed => self.others,
                ChangeKind::Deleted => self.deleted || self.modified,
                _ => self.modified,
            };
            let edits = service.status(&paths)?.changes.into_iter();
            edits.filter(|edit| is_asked_for(edit.kind)).map(|edit| edit.path).collect()
        };
        if !self.with_nul {
            return list("", &files, cx, out);
        }
        let here = Here::new(cx)?;
        out.result(&files, |out| {
            files.iter().try_for_each(|file| {
                let (up, rest) = here.way_to(file)?;
                out.bytes(&[up.as_bytes(), rest.as_bytes(), b"\0"].concat())
            })
        })
    }
}

fn list(before: &str, files: &[RepoPath], cx: &Context, out: &mut Output) -> Result<()> {
    let here = Here::new(cx)?;
    out.result(&files, |out| {
        files.iter().try_for_each(|file| {
            let (up, rest) = here.way_to(file)?;
            out.line(format_args!("{before}{up}{rest}"))
        })
    })
}

/// Delete tracked files, and set their edits aside for `undo`
#[derive(Args)]
#[command(after_help = "Example:\n  cambria rm src/old.rs")]
pub struct Rm {
    /// Files and directories
    #[arg(value_name = "PATH", required = true)]
    paths: Vec<PathBuf>,
    /// Only stop tracking them, as `forget` does
    #[arg(long)]
    cached: bool,
}

impl Run for Rm {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        if self.cached {
            return Forget { paths: self.paths }.run(cx, out);
        }
        let paths = self.paths.iter().map(|path| cx.path(path)).collect::<Result<Vec<_>>>()?;
        let files = cx.service()?.delete_files(&paths)?;
        out.summary(&json!({ "files": files }), format_args!("Deleted {}", counted(files, "file")))
    }
}

/// Move or rename tracked files
#[derive(Args)]
#[command(after_help = "Example:\n  cambria mv src/lex.rs src/lexer.rs")]
pub struct Mv {
    /// Files and directories
    #[arg(value_name = "PATH", required = true)]
    sources: Vec<PathBuf>,
    /// The new name, or a directory to put them in
    destination: PathBuf,
}

impl Run for Mv {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let is_folder = self.destination.is_dir();
        let is_spelled_as_folder = self.destination.as_os_str().as_encoded_bytes().ends_with(b"/");
        let is_one_folder = matches!(&self.sources[..], [only] if only.is_dir());
        if !is_folder && (self.sources.len() > 1 || is_spelled_as_folder && !is_one_folder) {
            let message = format!("{} isn't a directory", self.destination.display());
            return Err(Error::new(Code::NotFound, message).hint("make it first"));
        }
        let mut moved = Vec::new();
        for source in &self.sources {
            let from = cx.path(source)?;
            let to = match from.as_path().file_name().filter(|_| is_folder) {
                Some(name) => cx.path(&self.destination.join(name))?,
                None => cx.path(&self.destination)?,
            };
            service.move_file(&from, &to)?;
            moved.push(json!({ "from": from, "path": to }));
        }
        out.result(&moved, |_| Ok(()))
    }
}

/// Delete the new files that aren't ignored, and set them aside for `undo`
#[derive(Args)]
#[command(after_help = "Example:\n  cambria clean -nd\n  cambria clean -fd")]
pub struct Clean {
    /// Only in these files and directories, by default in this one
    #[arg(value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// Do it
    #[arg(short, long, action = clap::ArgAction::Count)]
    force: u8,
    /// Only list them
    #[arg(short = 'n', long)]
    dry_run: bool,
    /// Also those in new directories
    #[arg(short = 'd')]
    enters_folders: bool,
}

impl Run for Clean {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        if self.force == 0 && !self.dry_run {
            return Err(Error::new(Code::Usage, "nothing is deleted without -f").hint(
                "`cambria clean -nd` lists the files, and `cambria clean -fd` deletes them",
            ));
        }
        let service = cx.service()?;
        let enters = self.enters_folders || !self.paths.is_empty();
        let folders = if enters { NewFolders::Enter } else { NewFolders::Skip };
        let files = service.new_files(&cx.filter(&Here::unless_given(self.paths))?, folders)?;
        if self.dry_run {
            return list("Would remove ", &files, cx, out);
        }
        service.delete_files(&files)?;
        list("Removing ", &files, cx, out)
    }
}
