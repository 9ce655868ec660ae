//! `tag`.

use cambria::internal::{self, IfExists, SetTag, Signing, TagKind};

use super::prelude::*;
use crate::editor::Message;

/// List, make, move or delete tags
#[derive(Args)]
#[command(after_help = "Example:
  cambria tag nightly --force
  cambria tag v1.0 main -m \"The first release\" --milestone")]
pub struct Tag {
    /// The tag; with none, all are listed
    name: Option<String>,
    /// Its check-in, by default the base
    #[arg(conflicts_with = "delete")]
    rev: Option<String>,
    #[command(flatten)]
    message: Message,
    /// Make one that can never be moved or deleted
    #[arg(long, visible_alias = "immutable", requires = "name")]
    milestone: bool,
    /// Sign it, with the key that the setting signing.key names
    #[arg(short, long, requires = "name", conflicts_with = "delete")]
    sign: bool,
    /// Move it, if it exists
    #[arg(short, long, requires = "name")]
    force: bool,
    /// Delete it, here and wherever this repository syncs
    #[arg(short, long, requires = "name", conflicts_with_all = ["force", "milestone", "Message"])]
    delete: bool,
    #[arg(short, long, hide = true, requires = "Message")]
    annotate: bool,
    #[arg(short, long, hide = true, conflicts_with = "name")]
    list: bool,
}

impl Run for Tag {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let Some(name) = self.name else {
            let tags = service.tags()?;
            return out.result(&tags, |out| show(&tags, out));
        };
        if self.delete {
            service.delete_tag(&name)?;
            return out.summary(
                &json!({ "name": name }),
                format_args!("Deleted the tag {}", one_line(&name)),
            );
        }
        let tag = service.set_tag(SetTag {
            name,
            rev: self.rev.unwrap_or("@".to_owned()),
            message: self.message.given()?,
            kind: if self.milestone { TagKind::Milestone } else { TagKind::Movable },
            if_exists: if self.force { IfExists::Move } else { IfExists::Refuse },
            signing: if self.sign { Signing::Signed } else { Signing::Unsigned },
        })?;
        out.result(&tag, |out| show(std::slice::from_ref(&tag), out))
    }
}

fn show(tags: &[internal::Tag], out: &mut Output) -> Result<()> {
    let width = tags.iter().map(|tag| tag.name.chars().count().min(40)).max().unwrap_or(0);
    let colours = out.colours;
    for values in tags.chunk_by(|a, b| a.name == b.name) {
        for tag in values {
            let name = colours.paint(NAME, format!("{:width$}", one_line(&tag.name)));
            let uuid = colours.paint(UUID, tag.uuid.short());
            let forked = if values.len() > 1 { "(forked) " } else { "" };
            let fixed = if tag.milestone { "(milestone) " } else { "" };
            out.line(
                format!(
                    "{name} {uuid} {forked}{fixed}{}",
                    subject(tag.message.as_deref().unwrap_or_default())
                )
                .trim_end(),
            )?;
        }
    }
    Ok(())
}
