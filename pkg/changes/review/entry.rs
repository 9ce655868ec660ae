//! One record of a review, and how it is written, read and announced.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Reviews;
use super::anchor::Anchor;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Date, Record, Stamp, Subject};
use crate::names::{BranchName, ChangeId};
use crate::store::{EventType, Tx};
use crate::vcs::{Author, readable};

/// The key of the X card that holds a [`Statement`].
const STATEMENT_KEY: &str = "review";
const MAX_TEXT_BYTES: usize = 64 << 10;

/// What a record of a review says, apart from its text.
#[derive(Clone, Serialize, Deserialize)]
pub struct Statement {
    /// One more than that of any record which its maker had. Clocks differ, and seconds are long.
    pub order: u64,
    /// The version that its maker was looking at. A change that was never sealed has none.
    pub version: Option<ArtifactId>,
    /// That version's number, or 0.
    pub number: u32,
    #[serde(flatten)]
    pub kind: Kind,
}

#[derive(Clone, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Kind {
    /// It starts a thread.
    Comment {
        anchor: Option<Anchor>,
        /// Whether it is on edits that came after the version.
        is_on_draft: bool,
    },
    /// It goes on with a thread, and may say whether that is resolved now.
    Reply {
        thread: ArtifactId,
        resolved: Option<bool>,
    },
    Approved {
        target: BranchName,
    },
    ChangesRequested {
        target: BranchName,
    },
    /// Its maker has read the version, and says no more.
    Read,
}

pub struct Entry {
    pub id: ArtifactId,
    pub author: Author,
    pub date: Option<Date>,
    pub text: String,
    pub statement: Statement,
}

impl Entry {
    /// None for a record that a later release understands, or nobody.
    pub fn of(id: ArtifactId, Record { details, .. }: &Record) -> Option<Self> {
        Some(Self {
            id,
            author: Author::named_in(details),
            date: details.date,
            text: readable(&details.comment),
            statement: serde_json::from_slice(details.extras.get(STATEMENT_KEY)?).ok()?,
        })
    }

    pub fn is_verdict(&self) -> bool {
        matches!(self.statement.kind, Kind::Approved { .. } | Kind::ChangesRequested { .. })
    }

    /// Raises its event.
    pub fn announce(&self, tx: &Tx, change: &str) -> Result<()> {
        let by = self.author.actor();
        let verdict = |verdict| {
            let version = self.statement.number;
            let details =
                json!({ "change": change, "version": version, "verdict": verdict, "by": by });
            tx.emit(EventType::Reviewed, &details)
        };
        match self.statement.kind {
            Kind::Comment { .. } | Kind::Reply { .. } => tx.emit(
                EventType::Commented,
                &json!({ "change": change, "comment": self.id.short(), "by": by }),
            ),
            Kind::Approved { .. } => verdict("approved"),
            Kind::ChangesRequested { .. } => verdict("changes_requested"),
            Kind::Read => Ok(()),
        }
    }
}

fn subject(change: &ChangeId) -> Subject {
    Subject::new(Subject::REVIEW, change)
}

impl Reviews<'_> {
    /// All that has been said of a change, in an order that every peer agrees on.
    pub(super) fn entries(&self, change: &ChangeId) -> Result<Vec<Entry>> {
        let live = self.repo.live(&subject(change))?;
        let mut entries: Vec<_> =
            live.iter().filter_map(|it| Entry::of(it.id, &it.record)).collect();
        entries
            .sort_by_key(|entry| (entry.statement.order, entry.date.map(Date::seconds), entry.id));
        Ok(entries)
    }

    /// Says something of a version of a change, and returns the new record's id.
    pub(super) fn add(
        &self,
        tx: &Tx,
        change: &ChangeRecord,
        version: Option<(u32, ArtifactId)>,
        kind: Kind,
        text: &str,
        stamp: &Stamp,
    ) -> Result<ArtifactId> {
        if text.len() > MAX_TEXT_BYTES {
            return Err(Error::new(Code::TooLarge, "a comment can't have over 64 KiB")
                .hint("shorten it, or make several"));
        }
        let last = self.entries(change.id())?.pop();
        let statement = Statement {
            order: last.map_or(1, |last| last.statement.order.saturating_add(1)),
            version: version.map(|(_, uuid)| uuid),
            number: version.map_or(0, |(number, _)| number),
            kind,
        };
        let mut record = Record::new(subject(change.id()), None, text, stamp);
        Author::acting(stamp).write_to(&mut record.details);
        record.details.extras.insert(STATEMENT_KEY.to_owned(), json!(statement).to_string().into());
        let id = self.repo.put_new_record(tx, record.clone(), change.0.is_private)?;
        Entry::of(id, &record).iter().try_for_each(|entry| entry.announce(tx, change.id()))?;
        Ok(id)
    }

    /// Raises the event for a record that has come from a peer, if it is a comment, a verdict or a
    /// sign-off. Returns the change, if this may have approved it.
    pub fn announce_arrival(
        &self,
        tx: &Tx,
        id: ArtifactId,
        record: &Record,
    ) -> Result<Option<ChangeId>> {
        if record.subject.kind() == Subject::SIGNATURE {
            return self.announce_signoff(tx, record);
        }
        let Some(entry) = Entry::of(id, record) else { return Ok(None) };
        entry.announce(tx, record.subject.name())?;
        Ok(entry.is_verdict().then(|| ChangeId::new(record.subject.name())))
    }

    pub fn announce_signoff(&self, tx: &Tx, signature: &Record) -> Result<Option<ChangeId>> {
        let Some(change) = signature.details.extras.get("change") else { return Ok(None) };
        let change = ChangeId::new(readable(change));
        let versions = ChangeRecord::read(self.repo, &change)?.versions();
        let signed = versions.iter().find(|(_, uuid)| uuid.to_string() == signature.subject.name());
        let by = readable(&signature.details.user);
        let version = signed.map(|(number, _)| number);
        let details =
            json!({ "change": change, "version": version, "verdict": "approved", "by": by });
        tx.emit(EventType::Reviewed, &details)?;
        Ok(Some(change))
    }

    /// The number of the last version on which this reviewer has said anything, or that they have
    /// marked as read.
    pub fn last_read(&self, change: &ChangeRecord, reviewer: &Stamp) -> Result<Option<u32>> {
        let mut read = Vec::new();
        for entry in self.entries(change.id())? {
            // To answer in a thread, one needn't have read the rest.
            let is_reply = matches!(entry.statement.kind, Kind::Reply { .. });
            if entry.author.actor() == reviewer.actor() && !is_reply {
                read.extend(entry.statement.version);
            }
        }
        let signoffs = self.signoffs(change, &Default::default())?;
        read.extend(
            signoffs.iter().filter(|it| it.user == reviewer.actor()).map(|it| it.claim.uuid),
        );
        Ok(change
            .versions()
            .into_iter()
            .rfind(|(_, uuid)| read.contains(uuid))
            .map(|(number, _)| number))
    }

    /// Notes that the caller has read a version, by default the last.
    pub fn mark_read(
        &self,
        change: &ChangeRecord,
        number: Option<u32>,
        stamp: &Stamp,
    ) -> Result<()> {
        let version = change.version_to_review(number)?;
        self.repo
            .store
            .write(|tx| self.add(tx, change, Some(version), Kind::Read, "", stamp).map(drop))
    }
}

impl ChangeRecord {
    /// The version with this number, or by default the last.
    pub fn version_to_review(&self, number: Option<u32>) -> Result<(u32, ArtifactId)> {
        if let Some(number) = number {
            return Ok((number, self.numbered(number)?));
        }
        self.last_version().ok_or_else(|| {
            Error::new(Code::WrongState, format!("the change {} has no version yet", self.id()))
                .hint(
                    "a verdict is on a version, which its author makes by sealing or submitting it",
                )
        })
    }
}
