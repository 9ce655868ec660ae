//! `log`.

use cambria::internal::{Checkin, Detail, History, ListHistory, Renames, Service, StartAt};
use renderdag::{Ancestor, GraphRowRenderer, Renderer};

use super::checkin_output::{Entries, Shown};
use super::prelude::*;
use crate::patch::Format;

/// List check-ins, newest first
#[derive(Args)]
#[command(after_help = "Example:
  cambria log -n 10 -- src/lexer.rs
  cambria log --all --graph --oneline
  cambria log main..feature --author @example.org")]
pub struct Log {
    /// Start here, by default at the base; with A..B or ^A, leave out A and its past
    #[arg(value_name = "REV")]
    revs: Vec<PathBuf>,
    /// List at most N
    #[arg(short = 'n', long = "limit", alias = "max-count", value_name = "N")]
    most: Option<usize>,
    /// Start at every branch and tag
    #[arg(long)]
    all: bool,
    /// Draw the lines of descent
    #[arg(long, conflicts_with_all = ["patch", "Format"])]
    graph: bool,
    /// Give each check-in one line
    #[arg(long)]
    oneline: bool,
    /// Only check-ins whose user holds TEXT, in any case
    #[arg(long, value_name = "TEXT")]
    author: Option<String>,
    /// Only check-ins that changed how often TEXT occurs in a file
    #[arg(short = 'S', value_name = "TEXT", allow_hyphen_values = true)]
    text: Option<String>,
    /// Show each check-in's changes
    #[arg(short, long)]
    patch: bool,
    #[command(flatten)]
    format: Format,
    /// Don't follow the paths' files to their earlier names
    #[arg(long)]
    no_follow: bool,
    #[arg(long, hide = true)]
    follow: bool,
    #[arg(long, hide = true)]
    decorate: bool,
    #[arg(long, hide = true)]
    show_signature: bool,
    /// Only check-ins that changed these files and directories
    #[arg(value_name = "PATH", last = true)]
    paths: Vec<PathBuf>,
}

impl Run for Log {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let (revs, paths) = cx.revs_and_paths(self.revs, self.paths)?;
        let has_changes = self.patch || self.format.is_chosen();
        let History { checkins, paths } = service.history(ListHistory {
            revs,
            start: if self.all { StartAt::AllNames } else { StartAt::Revs },
            paths,
            renames: if self.no_follow { Renames::Stop } else { Renames::Follow },
            author: self.author,
            text: self.text,
            limit: self.most,
            detail: if has_changes { Detail::Changes } else { Detail::Checkins },
        })?;
        if out.is_json {
            let checkins: Vec<_> = checkins.collect::<Result<_>>()?;
            let checker = service.signature_checker()?;
            let mut shown = Vec::new();
            for checkin in &checkins {
                let mut changes = None;
                if has_changes {
                    changes =
                        Some(json!(self.format.describe(&service.changes_of(checkin, &paths)?)?));
                }
                shown.push(Shown {
                    checkin,
                    signatures: checker.signatures(checkin.uuid),
                    changes,
                });
            }
            return out.json(&shown);
        }
        out.page(cx.settings()?);
        let entries = Entries::new(&service, out.colours)?;
        let entry = |checkin: &Checkin| {
            if self.oneline { entries.short(checkin) } else { entries.long(checkin) }
        };
        if self.graph {
            return draw(&service, &checkins.collect::<Result<Vec<_>>>()?, entry, out);
        }
        for checkin in checkins {
            let checkin = checkin?;
            out.line(entry(&checkin))?;
            if has_changes {
                self.format.show(&service.changes_of(&checkin, &paths)?, out)?;
                out.line("")?;
            }
        }
        Ok(())
    }
}

fn draw(
    service: &Service,
    checkins: &[Checkin],
    entry: impl Fn(&Checkin) -> String,
    out: &mut Output,
) -> Result<()> {
    let shown: Vec<_> = checkins.iter().map(|checkin| checkin.uuid).collect();
    let nearest = service.nearest_among(&shown)?;
    let base = service.base()?;
    let mut graph = GraphRowRenderer::new().output().with_min_row_height(1).build_box_drawing();
    for checkin in checkins {
        let edge = |id: &ArtifactId| {
            if checkin.parents.contains(id) {
                Ancestor::Parent(*id)
            } else {
                Ancestor::Ancestor(*id)
            }
        };
        let mut edges: Vec<_> = nearest[&checkin.uuid].iter().map(edge).collect();
        if edges.is_empty() && !checkin.parents.is_empty() {
            edges.push(Ancestor::Anonymous);
        }
        let glyph = if Some(checkin.uuid) == base { "@" } else { "○" };
        out.bytes(
            graph.next_row(checkin.uuid, edges, glyph.to_owned(), entry(checkin) + "\n").as_bytes(),
        )?;
    }
    Ok(())
}
