//! `log`.

use cambria::internal::{Checkin, Detail, History, Service};
use renderdag::{Ancestor, GraphRowRenderer, Renderer};

use super::checkin_output::{Entries, EntryStyle, Shown};
use super::history_selection::Selection;
use super::prelude::*;
use crate::patch::{Format, Scope};

/// List check-ins, newest first
#[derive(Args)]
#[command(after_help = "Example:
  cambria log -n 10 -- src/lexer.rs
  cambria log --all --graph --oneline
  cambria log main..feature --author @example.org
  cambria log --since \"2 weeks ago\" --format \"%h %as %an: %s\"

A format may hold:
  %H %h      the uuid, whole or short        %P %p   those of the parents
  %s %b %B   the subject, the body, or both  %d %D   its branches and tags
  %an %ae    the user's name and address     %ad     the date, as --date says
  %ar %as %ai %aI %aD %at   the date: relative, short, ISO, RFC 3339, RFC 2822, Unix
  %c...      the same for git's committer    %n %xNN %%   a line feed, a byte, a %
  %C(COLOUR) %Creset   colours               %<(N) %<(N,trunc)   the width of the next")]
pub struct Log {
    #[command(flatten)]
    selection: Selection,
    /// Draw the lines of descent
    #[arg(long, conflicts_with_all = ["patch", "Format", "reverse"])]
    graph: bool,
    #[command(flatten)]
    style: EntryStyle,
    /// Show each check-in's changes
    #[arg(short, long)]
    patch: bool,
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    scope: Scope,
}

impl Run for Log {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let has_changes = self.patch || self.format.is_chosen();
        let options = self.scope.options();
        let detail = if has_changes { Detail::Changes } else { Detail::Checkins };
        let History { checkins, paths } = self.selection.list(cx, detail, &options.left_out)?;
        let changes_of = |checkin: &Checkin| options.apply_to(service.changes_of(checkin, &paths)?);
        if out.is_json {
            let checkins: Vec<_> = checkins.collect::<Result<_>>()?;
            let checker = service.signature_checker()?;
            let mut shown = Vec::new();
            for checkin in &checkins {
                let mut changes = None;
                if has_changes {
                    changes = Some(json!(self.format.describe(&changes_of(checkin)?)?));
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
        let mut entries = Entries::new(&service, self.style, out.colours)?;
        if self.graph {
            return draw(&service, &checkins.collect::<Result<Vec<_>>>()?, &entries, out);
        }
        for checkin in checkins {
            let checkin = checkin?;
            entries.show(&checkin, out)?;
            if has_changes {
                entries.end_line(out)?;
                self.format.show_with(self.patch, &changes_of(&checkin)?, out)?;
                entries.leave_a_gap(out)?;
            }
        }
        Ok(())
    }
}

fn draw(
    service: &Service,
    checkins: &[Checkin],
    entries: &Entries,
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
            graph
                .next_row(
                    checkin.uuid,
                    edges,
                    glyph.to_owned(),
                    String::from_utf8_lossy(&entries.text(checkin)?).into_owned() + "\n",
                )
                .as_bytes(),
        )?;
    }
    Ok(())
}
