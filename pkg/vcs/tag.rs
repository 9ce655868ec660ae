//! Tags: names for check-ins that don't move by themselves.

use serde::Serialize;

use super::log::readable;
use super::{Repo, check_name};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Date, Record, Stamp, Subject};

/// A value of a tag. A forked tag has several.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Tag {
    /// Its name.
    pub name: String,
    /// Its check-in.
    pub uuid: ArtifactId,
    /// The message of an annotated tag.
    pub message: Option<String>,
    /// Who made it.
    pub user: String,
    /// When.
    pub date: Option<Date>,
    /// Whether it can never be moved or deleted.
    pub milestone: bool,
}

/// How to make a tag.
#[derive(Clone, Debug, Default)]
pub struct NewTag {
    /// A message, which makes it annotated.
    pub message: Option<String>,
    /// Whether it is never to be moved or deleted.
    pub milestone: bool,
    /// Whether to move it, if it exists.
    pub force: bool,
}

fn describe(record: &Record) -> Option<Tag> {
    Some(Tag {
        name: record.subject.name().to_owned(),
        uuid: record.checkin()?,
        message: record.annotation().map(readable),
        user: readable(&record.details.user),
        date: record.details.date,
        milestone: record.is_milestone(),
    })
}

impl Repo {
    /// Every tag of a check-in, by name.
    pub fn tags(&self) -> Result<Vec<Tag>> {
        let subjects = self.store.snapshot(|| self.live_of_kind(Subject::TAG))?;
        let mut tags: Vec<_> = subjects
            .iter()
            .flat_map(|(_, live)| live)
            .filter_map(|live| describe(&live.record))
            .collect();
        tags.sort_by(|a, b| (&a.name, a.uuid, b.milestone).cmp(&(&b.name, b.uuid, a.milestone)));
        tags.dedup_by(|a, b| a.name == b.name && a.uuid == b.uuid);
        Ok(tags)
    }

    /// Makes or moves a tag.
    pub fn set_tag(
        &self,
        name: &str,
        checkin: ArtifactId,
        how: &NewTag,
        stamp: &Stamp,
    ) -> Result<Tag> {
        check_name("tag", name)?;
        let mut record = Record::new(Subject::tag(name), Some(checkin), "tag", stamp);
        how.message.iter().for_each(|message| record.annotate(message.as_bytes()));
        if how.milestone {
            record.set_flag(Record::MILESTONE);
        }
        let written = self.replace_tag(record, |exists| match exists && !how.force {
            true => Err(Error::new(
                Code::AlreadyExists,
                format!("there is already a tag called {name}"),
            )
            .hint("--force moves it")),
            false => Ok(()),
        })?;
        Ok(describe(&written).expect("the record gives a check-in"))
    }

    pub(crate) fn has_tag(&self, name: &str) -> Result<bool> {
        let live = self.live(&Subject::tag(name))?;
        Ok(live.iter().any(|live| !live.record.details.attachments.is_empty()))
    }

    /// Deletes a tag, here and wherever this repository syncs.
    pub fn delete_tag(&self, name: &str, stamp: &Stamp) -> Result<()> {
        let check = |exists| match exists {
            true => Ok(()),
            false => Err(Error::new(Code::UnknownRev, format!("there is no tag called {name:?}"))
                .hint("`cambria tag` lists them")),
        };
        self.replace_tag(Record::new(Subject::tag(name), None, "tag --delete", stamp), check)
            .map(drop)
    }

    /// Writes `record` in place of all the tag's live ones, if `check` agrees, given whether it exists.
    fn replace_tag(
        &self,
        mut record: Record,
        check: impl FnOnce(bool) -> Result<()>,
    ) -> Result<Record> {
        self.store.write(|tx| {
            let live = self.live(&record.subject)?;
            let fixed: Vec<_> = live
                .iter()
                .filter(|live| live.record.is_milestone())
                .map(|live| live.record.checkin())
                .collect();
            if !fixed.is_empty() {
                // Only a fork can need settling, and then a milestone's value must win.
                if !fixed.contains(&record.checkin()) {
                    let message = format!(
                        "{} is a milestone, which can never be moved or deleted",
                        record.subject
                    );
                    return Err(
                        Error::new(Code::Forbidden, message).hint("make a tag with another name")
                    );
                }
                record.set_flag(Record::MILESTONE);
            }
            check(live.iter().any(|live| !live.record.details.attachments.is_empty()))?;
            record.checkin().map(|checkin| tx.existing_vertex(checkin)).transpose()?;
            self.notice_sharing(&record.subject, record.checkin().as_slice())?;
            record.replace(live.iter().map(|live| live.id));
            self.put_record(tx, record.clone(), false).map(|()| record)
        })
    }
}
