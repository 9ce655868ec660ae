//! A subject whose value is a set of fields, which peers may edit at once.
//!
//! Each field is an X card with a counter and a value in JSON. Of several live records, each field
//! takes its highest counter, and then its highest value. So edits of different fields all survive,
//! and every peer comes to the same result without a clock.

use std::collections::BTreeMap;

use bstr::ByteSlice;
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Date, MAX_CARD_BYTES, Record, Stamp, Subject};
use crate::store::{Tip, Tx};
use crate::vcs::Repo;

#[derive(Clone)]
pub struct Registers {
    pub subject: Subject,
    fields: BTreeMap<String, (u64, String)>,
    /// What its records hold, together.
    pub held: BTreeMap<String, ArtifactId>,
    pub is_private: bool,
    /// The live records that it was read from.
    tips: Vec<Tip>,
}

impl Registers {
    pub fn read(repo: &Repo, subject: Subject) -> Result<Self> {
        let tips = repo.store.tips_of(&subject)?;
        let is_private = !tips.is_empty() && tips.iter().all(|tip| tip.is_private);
        let mut joined = Self {
            subject,
            fields: BTreeMap::new(),
            held: BTreeMap::new(),
            is_private,
            tips: Vec::new(),
        };
        for tip in &tips {
            let details = &repo.live_record(tip.id)?.details;
            for (key, text) in &details.extras {
                let parse = || {
                    text.to_str()
                        .ok()?
                        .split_once(' ')
                        .and_then(|(count, json)| Some((count.parse().ok()?, json.to_owned())))
                };
                let Some(field) = parse() else { continue };
                joined
                    .fields
                    .entry(key.clone())
                    .and_modify(|old| *old = field.clone().max(old.clone()))
                    .or_insert(field);
            }
            // The tips come sorted, so every peer keeps the same one of two.
            joined.held.extend(details.attachments.clone());
        }
        Ok(Self { tips, ..joined })
    }

    pub fn get<T: DeserializeOwned>(&self, key: &str) -> Option<T> {
        serde_json::from_str(&self.fields.get(key)?.1).ok().flatten()
    }

    pub fn count_of(&self, key: &str) -> u64 {
        self.fields.get(key).map_or(0, |(count, _)| *count)
    }

    /// The date of its newest record.
    pub fn last_written(&self, repo: &Repo) -> Result<Option<Date>> {
        let dates = self.tips.iter().map(|tip| Ok(repo.live_record(tip.id)?.details.date));
        Ok(dates
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .flatten()
            .max_by_key(|date| date.seconds()))
    }

    /// The fields under `group/` that have a value, by the rest of their keys.
    pub fn group<T: DeserializeOwned>(&self, group: &str) -> BTreeMap<String, T> {
        let member = |key: &String| {
            Some((key.strip_prefix(group)?.strip_prefix('/')?.to_owned(), self.get(key)?))
        };
        self.fields.keys().filter_map(member).collect()
    }

    /// Sets a field; to `None`, removes it in a way that reaches peers.
    pub fn set(&mut self, key: &str, value: impl Serialize) {
        self.set_at(
            self.fields.get(key).map_or(1, |(count, _)| count.saturating_add(1)),
            key,
            value,
        );
    }

    /// Sets a field with a counter of one's choice, so that it outranks all that is lower.
    pub fn set_at(&mut self, count: u64, key: &str, value: impl Serialize) {
        self.fields.insert(key.to_owned(), (count, serde_json::json!(value).to_string()));
    }

    /// Drops a field that readers will ignore anyway, should a peer bring it back.
    pub fn prune(&mut self, key: &str) {
        self.fields.remove(key);
    }

    /// Takes every field that `other` has, and holds all that it does.
    pub fn take_over(&mut self, other: &Self) {
        self.fields.extend(other.fields.clone());
        self.held.extend(other.held.clone());
    }

    /// Refuses what a user has made too large. The other half of a record's room is kept for what the
    /// queue adds: if that could fail, one change would hold up all those behind it.
    pub fn refuse_oversize(&self) -> Result<()> {
        let mut record = Record::unstamped(self.subject.clone(), None, "");
        self.fill(&mut record);
        if record.encode().len() as u64 <= MAX_CARD_BYTES / 2 {
            return Ok(());
        }
        Err(Error::new(Code::TooLarge, format!("{} would take over 16 MiB", self.subject))
            .hint("keep its title and metadata shorter"))
    }

    fn fill(&self, record: &mut Record) {
        record.details.attachments = self.held.clone();
        record.details.extras = self
            .fields
            .iter()
            .map(|(key, (count, json))| (key.clone(), format!("{count} {json}").into()))
            .collect();
    }

    /// Writes a record in place of those that were read, unless they are no longer the live ones.
    pub fn save(&mut self, repo: &Repo, tx: &Tx, why: &str, stamp: &Stamp) -> Result<()> {
        self.save_as(repo, tx, Record::new(self.subject.clone(), None, why, stamp))
    }

    /// Likewise, with what `record` says of who, when and why.
    pub fn save_as(&mut self, repo: &Repo, tx: &Tx, mut record: Record) -> Result<()> {
        if tx.tips_of(&self.subject)? != self.tips {
            return Err(Error::new(Code::Moved, format!("{} was edited meanwhile", self.subject))
                .hint("run the command again"));
        }
        self.fill(&mut record);
        record.replace(
            self.tips.iter().filter(|tip| tip.is_private == self.is_private).map(|tip| tip.id),
        );
        repo.put_record(tx, record, self.is_private)?;
        self.tips = tx.tips_of(&self.subject)?;
        Ok(())
    }
}
