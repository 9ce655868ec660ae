//! `tag`.

use std::cmp::Ordering;

use cambria::internal::{self, Date, IfExists, SetTag, Signing, TagKind};

use super::name_filter::Listing;
use super::prelude::*;
use crate::editor::Message;

/// List, make, move or delete tags
#[derive(Args)]
#[command(mut_group("Listing", |group| group.conflicts_with_all(["delete", "force", "milestone", "sign", "Message"])))]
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
    #[command(flatten)]
    listing: Listing,
    /// List only the names, in this order; a - before the key reverses it
    #[arg(long, value_name = "KEY", allow_hyphen_values = true, value_parser = order, conflicts_with_all = ["delete", "Message"])]
    sort: Option<Order>,
    #[arg(short = 'n', hide = true, num_args = 0..=1, default_missing_value = "1", conflicts_with = "name")]
    message_lines: Option<usize>,
}

#[derive(Clone, Copy)]
struct Order {
    compare: fn(&internal::Tag, &internal::Tag) -> Ordering,
    is_reversed: bool,
}

fn order(key: &str) -> Result<Order> {
    let compare: fn(&internal::Tag, &internal::Tag) -> Ordering = match key.trim_start_matches('-')
    {
        "refname" => |one, other| one.name.cmp(&other.name),
        "v:refname" | "version:refname" => {
            |one, other| as_version(&one.name).cmp(&as_version(&other.name))
        }
        "creatordate" | "taggerdate" => {
            |one, other| one.date.map(Date::seconds).cmp(&other.date.map(Date::seconds))
        }
        _ => return Err(Error::new(Code::Usage, "use refname, v:refname or creatordate")),
    };
    Ok(Order { compare, is_reversed: key.starts_with('-') })
}

/// A name in pieces that compare so that v1.9 comes before v1.10.
fn as_version(name: &str) -> Vec<(usize, &[u8])> {
    let pieces =
        name.as_bytes().chunk_by(|one, next| one.is_ascii_digit() && next.is_ascii_digit());
    pieces.map(|piece| (piece.len(), piece)).collect()
}

impl Run for Tag {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let filter = self.listing.filter([&self.name, &self.rev]);
        if filter.is_some() || self.sort.is_some() && self.name.is_none() {
            let filter = filter.unwrap_or_default();
            let mut tags =
                service.filter_names(service.tags()?, &filter, |it| (&it.name, it.uuid))?;
            if let Some(Order { compare, is_reversed }) = self.sort {
                tags.sort_by(
                    |one, other| {
                        if is_reversed { compare(other, one) } else { compare(one, other) }
                    },
                );
            }
            return out.result(&tags, |out| {
                tags.iter().try_for_each(|tag| out.line(one_line(&tag.name)))
            });
        }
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
