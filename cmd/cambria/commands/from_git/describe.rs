//! `describe`.

use cambria::internal::{NameFilter, NearestTag, PathFilter};

use crate::commands::prelude::*;

/// Name a check-in by the nearest tag behind it
#[derive(Args)]
#[command(after_help = "Example:\n  cambria describe --tags --always --dirty")]
pub struct Describe {
    /// The check-in
    #[arg(default_value = "@", conflicts_with = "dirty")]
    rev: String,
    /// Use tags that have no message too
    #[arg(long)]
    tags: bool,
    /// Use only tags whose names fit
    #[arg(long = "match", value_name = "PATTERN")]
    patterns: Vec<String>,
    /// Use only a tag of the check-in itself
    #[arg(long)]
    exact_match: bool,
    /// If there is no tag, print the uuid
    #[arg(long)]
    always: bool,
    /// Give the distance and the uuid even at a tag
    #[arg(long)]
    long: bool,
    /// Give N digits of the uuid; with 0, only the tag
    #[arg(long, value_name = "N", default_value = "12")]
    abbrev: u8,
    /// Add MARK if the workspace has edits
    #[arg(long, value_name = "MARK", num_args = 0..=1, require_equals = true, default_missing_value = "-dirty")]
    dirty: Option<String>,
}

impl Run for Describe {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let checkin = service.resolve(&self.rev)?;
        let filter = NameFilter { patterns: self.patterns, ..NameFilter::default() };
        let mut tags =
            service.filter_names(service.tags()?, &filter, |tag| (&tag.name, tag.uuid))?;
        tags.retain(|tag| self.tags || tag.message.is_some());
        tags.retain(|tag| !self.exact_match || tag.uuid == checkin);
        let digits = format!("{:.*}", self.abbrev.max(4).into(), checkin.to_string());
        let mut name = match service.nearest_tag(checkin, tags)? {
            Some(NearestTag { tag, .. }) if self.abbrev == 0 => tag,
            Some(NearestTag { tag, distance: 0 }) if !self.long => tag,
            Some(NearestTag { tag, distance }) => format!("{tag}-{distance}-g{digits}"),
            None if self.always => digits,
            None => {
                let message = format!("no tag describes {}", checkin.short());
                return Err(Error::new(Code::NotFound, message).hint(
                    "`cambria describe --tags --always` also takes a tag with no message, or else the uuid",
                ));
            }
        };
        if let Some(mark) = self.dirty
            && !service.status(&PathFilter::default())?.changes.is_empty()
        {
            name += &mark;
        }
        out.summary(&name, one_line(&name))
    }
}
