//! `tag`.

use cambria::internal::NewTag;

use super::prelude::*;
use super::sign::Signer;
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
        let repo = cx.repo()?;
        let Some(name) = self.name else {
            let tags = repo.tags()?;
            return out.result(&tags, |out| show(&tags, out));
        };
        if self.delete {
            repo.delete_tag(&name, &cx.stamp()?)?;
            return out.summary(
                &json!({ "name": name }),
                format_args!("Deleted the tag {}", one_line(&name)),
            );
        }
        let mut how = NewTag::default();
        (how.message, how.milestone, how.force) =
            (self.message.given()?, self.milestone, self.force);
        let signer = self.sign.then(|| Signer::new(None, cx)).transpose()?;
        let tag = repo.set_tag(
            &name,
            cx.resolve(self.rev.as_deref().unwrap_or("@"))?,
            &how,
            &cx.stamp()?,
        )?;
        if let Some(signer) = signer {
            repo.tag_claim(&name, tag.uuid)?
                .iter()
                .try_for_each(|claim| signer.sign_new(claim, cx))?;
        }
        out.result(&tag, |out| show(std::slice::from_ref(&tag), out))
    }
}

fn show(tags: &[cambria::internal::Tag], out: &mut Output) -> Result<()> {
    let (width, colours) =
        (tags.iter().map(|tag| tag.name.chars().count().min(40)).max().unwrap_or(0), out.colours);
    for values in tags.chunk_by(|a, b| a.name == b.name) {
        for tag in values {
            let (name, uuid) = (
                colours.paint(NAME, format!("{:width$}", one_line(&tag.name))),
                colours.paint(UUID, tag.uuid.short()),
            );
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
