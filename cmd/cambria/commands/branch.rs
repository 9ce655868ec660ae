//! `branch` and `reflog`.

use cambria::internal::{BranchAction, Head};

use super::heads::show_heads;
use super::name_filter::Listing;
use super::prelude::*;

/// List, make, rename or delete branches
#[derive(Args)]
#[command(group = clap::ArgGroup::new("action").requires("name").conflicts_with("Listing"), after_help = "Example:
  cambria branch parser
  cambria branch sketch main~2 --private
  cambria branch parser --rename lexer")]
pub struct Branch {
    /// The branch; with none, all are listed
    name: Option<String>,
    /// Where a new one starts, by default at the base
    #[arg(conflicts_with_all = ["delete", "rename", "publish"])]
    rev: Option<String>,
    /// Delete it, here and wherever this repository syncs
    #[arg(short, short_alias = 'D', long, group = "action")]
    delete: bool,
    /// Give it another name
    #[arg(long, value_name = "NEW", group = "action")]
    rename: Option<String>,
    /// Make one that never leaves this repository
    #[arg(long, group = "action")]
    private: bool,
    /// Let a private one travel
    #[arg(long, group = "action")]
    publish: bool,
    /// Move it, if it exists
    #[arg(short, long, group = "action")]
    force: bool,
    /// Make it the default branch, which clones start on
    #[arg(long, group = "action", conflicts_with = "rev")]
    default: bool,
    // Git's `-m [OLD] NEW`.
    #[arg(short = 'm', short_alias = 'M', long = "move", hide = true, group = "action")]
    gits_rename: bool,
    /// Print only the name of this workspace's branch
    #[arg(long, conflicts_with = "name")]
    show_current: bool,
    #[command(flatten)]
    listing: Listing,
    #[arg(short, short_alias = 'v', long, alias = "verbose", hide = true, action = clap::ArgAction::Count)]
    all: u8,
}

impl Run for Branch {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        if self.show_current {
            let branch = service.current_branch()?;
            return out.summary(&json!({ "branch": branch }), one_line(&branch));
        }
        if let Some(filter) = self.listing.filter([&self.name, &self.rev]) {
            let heads =
                service.filter_names(service.heads()?, &filter, |it| (&it.branch, it.uuid))?;
            return show_names(&heads, &service.current_branch()?, out);
        }
        let Some(name) = self.name else { return show_heads(&service.heads()?, cx, out) };
        if self.default {
            service.set_default_branch(&name)?;
            let said = format!("{} is the default branch", one_line(&name));
            return out.summary(&json!({ "default_branch": name }), said);
        }
        if self.gits_rename {
            let (old, new) = match self.rev {
                Some(new) => (name, new),
                None => (service.current_branch()?.into(), name),
            };
            // Scripts run `branch -M main` whatever the branch is called.
            if old == new {
                return out.result(&json!([]), |_| Ok(()));
            }
            let heads = service.change_branch(&old, &BranchAction::Rename(new.into()))?;
            return show_heads(&heads, cx, out);
        }
        let at = || cx.resolve(self.rev.as_deref().unwrap_or("@"));
        let action = match self.rename {
            Some(new) => BranchAction::Rename(new.into()),
            None if self.delete => BranchAction::Delete,
            None if self.publish => BranchAction::Publish,
            None if self.private => BranchAction::CreatePrivate(at()?),
            None if self.force => BranchAction::Force(at()?),
            None => BranchAction::Create(at()?),
        };
        let heads = service.change_branch(&name, &action)?;
        if !self.delete {
            return show_heads(&heads, cx, out);
        }
        let was: Vec<_> = heads.iter().map(|head| head.uuid.short()).collect();
        out.summary(
            &heads,
            format_args!("Deleted {}, which was at {}", one_line(&name), was.join(" and ")),
        )
    }
}

/// Only the names, as the scripts that filter git's list expect.
fn show_names(heads: &[Head], current: &BranchName, out: &mut Output) -> Result<()> {
    out.result(&heads, |out| {
        heads.chunk_by(|one, next| one.branch == next.branch).try_for_each(|heads| {
            let mark = if *current == heads[0].branch { '*' } else { ' ' };
            out.line(format_args!("{mark} {}", one_line(&heads[0].branch)))
        })
    })
}

/// List where a branch or tag has been
#[derive(Args)]
#[command(after_help = "Example:\n  cambria reflog\n  cambria reflog parser -n 5")]
pub struct Reflog {
    /// A branch or tag, deleted or not; by default this workspace's branch
    name: Option<String>,
    /// List at most N moves
    #[arg(short = 'n', long = "max-count", value_name = "N")]
    most: Option<usize>,
}

impl Run for Reflog {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let mut moves = service.reflog(self.name.as_deref())?;
        moves.truncate(self.most.unwrap_or(usize::MAX));
        out.page(cx.settings()?);
        out.result(&moves, |out| {
            for moved in &moves {
                let (uuid, message) = match moved.uuid {
                    Some(uuid) if moved.available => {
                        (uuid.short(), subject(&service.checkin_details(uuid)?.comment))
                    }
                    Some(uuid) => (uuid.short(), "(not in this repository)".to_owned()),
                    None => ("-".repeat(12), "(deleted)".to_owned()),
                };
                let date = out
                    .colours
                    .paint(FAINT, moved.date.map_or(" ".repeat(25), |date| date.to_string()));
                out.line(format_args!(
                    "{} {date} {}: {message}",
                    out.colours.paint(UUID, uuid),
                    subject(&moved.comment)
                ))?;
            }
            Ok(())
        })
    }
}
