//! The record: the artifact that says what a branch, or any other subject, is now.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::card::{Card, Cards, card, check_written, invalid};
use super::checkin::Details;
use super::date::Stamp;
use crate::error::Result;
use crate::hash::ArtifactId;

/// The key of the A card that gives a branch's or a tag's check-in.
const CHECKIN_KEY: &str = "checkin";

/// What a record is about: a kind and a name, such as `branch/main`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Subject(String);

impl Subject {
    pub const BRANCH: &str = "branch";
    pub const TAG: &str = "tag";
    pub const CHANGE: &str = "change";
    pub const VIEW: &str = "view";
    pub const GATE: &str = "gate";
    pub const DEFAULT: &str = "default";
    pub const SIGNATURE: &str = "signature";
    pub const REVIEW: &str = "review";

    pub fn new(kind: &str, name: &str) -> Self {
        Self(format!("{kind}/{name}"))
    }

    pub fn branch(name: &str) -> Self {
        Self::new(Self::BRANCH, name)
    }

    pub fn tag(name: &str) -> Self {
        Self::new(Self::TAG, name)
    }

    pub fn parse(text: String) -> Result<Self> {
        match text.split_once('/') {
            Some((kind, name)) if !kind.is_empty() && !name.is_empty() => Ok(Self(text)),
            _ => Err(invalid("a subject is a kind, a slash and a name")),
        }
    }

    pub fn kind(&self) -> &str {
        self.0.split_once('/').map_or("", |(kind, _)| kind)
    }

    pub fn name(&self) -> &str {
        self.0.split_once('/').map_or("", |(_, name)| name)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for Subject {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.kind(), self.name())
    }
}

/// Content that a live record keeps and carries to peers. The card's key gives its kind, so a peer
/// can carry subjects that it doesn't know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Held {
    Checkin(ArtifactId),
    File(ArtifactId),
}

impl Held {
    pub fn checkin(self) -> Option<ArtifactId> {
        if let Self::Checkin(id) = self { Some(id) } else { None }
    }

    pub fn file(self) -> Option<ArtifactId> {
        if let Self::File(id) = self { Some(id) } else { None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    pub subject: Subject,
    /// Its parents are the records that it replaces; its A and X cards are its value.
    pub details: Details,
}

/// The key of the X card that names the repository.
const KEEPER: &str = "repository";

impl Record {
    /// The repository that a gate's record names; none if it removes the gate.
    pub fn keeper(&self) -> Option<String> {
        self.details.extras.get(KEEPER).map(ToString::to_string)
    }

    pub fn kept_by(mut self, keeper: Option<&str>) -> Self {
        self.details.extras.extend(keeper.map(|id| (KEEPER.to_owned(), id.into())));
        self
    }

    /// Flags, which are X cards with the value `yes`. The first keeps a private record from ever
    /// being the same artifact as a shared one.
    pub const PRIVATE: &str = "private";
    pub const MILESTONE: &str = "milestone";
    const ANNOTATED: &str = "annotated";

    /// A record that gives `subject` this check-in, or deletes it.
    pub fn new(subject: Subject, checkin: Option<ArtifactId>, why: &str, stamp: &Stamp) -> Self {
        Self { subject, details: Details::new(Vec::new(), why, stamp) }.giving(checkin)
    }

    /// Likewise, but the same whoever makes it, and whenever.
    pub fn unstamped(subject: Subject, checkin: Option<ArtifactId>, why: &str) -> Self {
        Self { subject, details: Details { comment: why.into(), ..Details::default() } }
            .giving(checkin)
    }

    pub fn giving(mut self, checkin: Option<ArtifactId>) -> Self {
        self.details.attachments.remove(CHECKIN_KEY);
        self.details.attachments.extend(checkin.map(|id| (CHECKIN_KEY.to_owned(), id)));
        self
    }

    pub fn set_flag(&mut self, flag: &str) {
        self.details.extras.insert(flag.to_owned(), "yes".into());
    }

    /// Makes its comment a tag's message.
    pub fn annotate(&mut self, message: &[u8]) {
        self.details.comment = message.into();
        self.set_flag(Self::ANNOTATED);
    }

    pub fn annotation(&self) -> Option<&[u8]> {
        self.details.extras.contains_key(Self::ANNOTATED).then_some(&self.details.comment)
    }

    pub fn is_milestone(&self) -> bool {
        self.details.extras.contains_key(Self::MILESTONE)
    }

    pub fn parse(bytes: &[u8]) -> Result<Self> {
        let mut cards = Cards::new(bytes);
        let subject = cards.optional(b'N', Card::word)?;
        let details = Details::read(&mut cards)?;
        cards.finish()?;
        if !details.labels.is_empty() || !details.renames.is_empty() {
            return Err(invalid("a record has no T or R cards"));
        }
        if !details.parents.is_sorted() {
            return Err(invalid("the records that it replaces aren't sorted"));
        }
        Ok(Self { subject: Subject::parse(subject.unwrap_or_default())?, details })
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        card(&mut out, b'N').word(self.subject.0.as_bytes());
        self.details.write(&mut out);
        out
    }

    /// Its bytes, if every reader will take them.
    pub fn encode_checked(&self) -> Result<Vec<u8>> {
        let bytes = self.encode();
        check_written(
            format_args!("the record of this {}", self.subject.kind()),
            &bytes,
            Self::parse,
        )?;
        Ok(bytes)
    }

    pub fn replaces(&self) -> &[ArtifactId] {
        &self.details.parents
    }

    pub fn replace(&mut self, records: impl IntoIterator<Item = ArtifactId>) {
        self.details.parents.extend(records);
        self.details.parents.sort_unstable();
        self.details.parents.dedup();
    }

    /// The value of a branch or tag; none if this record deletes it.
    pub fn checkin(&self) -> Option<ArtifactId> {
        self.details.attachments.get(CHECKIN_KEY).copied()
    }

    pub fn held(&self) -> impl Iterator<Item = Held> {
        self.details.attachments.iter().map(|(key, &id)| match key.split('/').next() {
            Some(CHECKIN_KEY) => Held::Checkin(id),
            _ => Held::File(id),
        })
    }

    pub fn held_checkins(&self) -> impl Iterator<Item = ArtifactId> {
        self.held().filter_map(Held::checkin)
    }
}
