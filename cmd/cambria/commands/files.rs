//! `ls`, `cat` and `artifact`.

use cambria::internal::{Among, Node, Source};

use super::prelude::*;
use crate::pathspecs;
use crate::text::bytes_field;

/// List the files of a check-in
#[derive(Args)]
#[command(after_help = "Example:\n  cambria ls\n  cambria ls v1 --long -- src")]
pub struct Ls {
    /// The check-in, by default the base
    #[arg(value_name = "REV")]
    rev: Option<PathBuf>,
    /// Also show each file's mode and uuid
    #[arg(short, long)]
    long: bool,
    /// List only these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Run for Ls {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let (revs, paths) = pathspecs::split(cx, Vec::from_iter(self.rev), self.paths)?;
        let paths = pathspecs::expand(cx, &paths, Among::History)?;
        let files = cx.service()?.files_at(revs.first().map(String::as_str), &paths)?;
        out.result(&files, |out| {
            files.iter().try_for_each(|file| match (file.node, file.node.artifact()) {
                (Node::Submodule(id), _) if self.long => {
                    out.line(format_args!("160000 {id:64} {}", file.path))
                }
                (node, Some(id)) if self.long => {
                    out.line(format_args!("{} {id} {}", node.mode().octal(), file.path))
                }
                _ => out.line(&file.path),
            })
        })
    }
}

/// Print a file as a check-in has it
#[derive(Args)]
#[command(after_help = "Example:\n  cambria cat main~1 src/lexer.rs")]
pub struct Cat {
    /// The check-in
    rev: String,
    /// The file
    path: PathBuf,
}

impl Run for Cat {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let source = Source::Checkin(cx.resolve(&self.rev)?);
        print(cx, cx.service()?.file(&source, &cx.path(&self.path)?)?, out)
    }
}

/// Print the exact bytes of a file, manifest, page or record
#[derive(Args)]
#[command(after_help = "Example:\n  cambria artifact 4f1c09ab\n  cambria artifact main")]
pub struct Artifact {
    /// The artifact's uuid or the start of it; a REV gives its manifest
    uuid: String,
}

impl Run for Artifact {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        print(cx, cx.service()?.artifact(&self.uuid)?, out)
    }
}

pub fn print(cx: &Context, uuid: ArtifactId, out: &mut Output) -> Result<()> {
    let service = cx.service()?;
    print_parts(uuid, out, |sink| service.stream(uuid, sink))
}

/// Prints the content that `stream` hands over.
pub fn print_parts(
    uuid: ArtifactId,
    out: &mut Output,
    stream: impl FnOnce(&mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()>,
) -> Result<()> {
    let mut content = Vec::new();
    stream(&mut |part| {
        if out.is_json {
            content.extend_from_slice(part);
            Ok(())
        } else if out.is_terminal {
            out.bytes(safe(part).as_bytes())
        } else {
            out.bytes(part)
        }
    })?;
    if !out.is_json {
        return Ok(());
    }
    let size = content.len();
    let mut result = bytes_field("content", content);
    result.extend([("uuid".to_owned(), json!(uuid)), ("size".to_owned(), json!(size))]);
    out.json(&result)
}
