//! Signatures, as records beside what they sign. So they replicate, change no id, and hold nothing.
//!
//! What is signed is the record itself, less its signature. That binds a tag's name, or a change's
//! id and target, to the check-in, and needs no other artifact to be checked.

mod ssh;

use std::collections::BTreeSet;
use std::fmt;

use rayon::prelude::*;
use serde::Serialize;

pub use self::ssh::{Signers, SigningKey};
use super::records::Live;
use super::{Repo, readable};
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};
use crate::manifest::{Date, Record, Stamp, Subject};
use crate::os;

/// The keys of a signature's X cards.
const SIGNATURE: &str = "signature";
const NONCE: &str = "nonce";
const TAG: &str = "tag";
const CHANGE: &str = "change";
const TARGET: &str = "target";

/// What a signature vouches for: a check-in, perhaps as a tag's or as a version of a change.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Claim {
    /// The check-in.
    pub uuid: ArtifactId,
    /// The tag that names it.
    pub tag: Option<String>,
    /// That tag's message.
    pub message: Option<String>,
    /// The change that it is a version of.
    pub change: Option<String>,
    /// The branch that this may land on.
    pub target: Option<String>,
}

impl Claim {
    /// A check-in by itself.
    pub fn checkin(uuid: ArtifactId) -> Self {
        Self { uuid, tag: None, message: None, change: None, target: None }
    }

    fn of(uuid: ArtifactId, record: &Record) -> Self {
        let card = |key| record.details.extras.get(key).map(|text| readable(text));
        let message = Some(readable(&record.details.comment)).filter(|message| !message.is_empty());
        Self { uuid, tag: card(TAG), message, change: card(CHANGE), target: card(TARGET) }
    }

    fn record(&self, stamp: &Stamp) -> Result<Record> {
        let mut record = Record::new(
            subject(self.uuid),
            None,
            self.message.as_deref().unwrap_or_default(),
            stamp,
        );
        // With this no two statements are alike, so withdrawing one never touches another.
        let nonce = Some(os::random_hex::<8>()?);
        for (key, value) in
            [(TAG, &self.tag), (CHANGE, &self.change), (TARGET, &self.target), (NONCE, &nonce)]
        {
            record
                .details
                .extras
                .extend(value.as_deref().map(|value| (key.to_owned(), value.into())));
        }
        Ok(record)
    }

    /// Sign-offs have their own, so that an allowed-signers file can say who may give them.
    fn namespace(&self) -> &'static str {
        if self.change.is_some() { "cambria-signoff" } else { "cambria" }
    }
}

impl fmt::Display for Claim {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.change.as_ref().zip(self.target.as_ref()), &self.tag, self.uuid.short()) {
            (Some((change, target)), _, uuid) => {
                write!(f, "the version {uuid} of the change {change} for {target}")
            }
            (_, Some(tag), uuid) => write!(f, "the tag {tag} at {uuid}"),
            (.., uuid) => write!(f, "check-in {uuid}"),
        }
    }
}

/// What checking a signature showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Validity {
    /// An allowed signer made it.
    Good,
    /// It holds, but its key isn't allowed.
    Untrusted,
    /// It is forged or damaged.
    Bad,
}

/// A signature that has been checked.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Signature {
    /// The record that it is.
    pub record: ArtifactId,
    /// What it vouches for.
    #[serde(flatten)]
    pub claim: Claim,
    /// Whether it can be trusted.
    pub status: Validity,
    /// If it is good, who made it, as the allowed signers call them.
    pub signer: Option<String>,
    /// Its key's fingerprint, unless it is bad.
    pub key: Option<String>,
    /// Who says that they made it.
    pub user: String,
    /// When they say that they did.
    pub date: Option<Date>,
    /// The namespace that `ssh-keygen -Y verify` needs.
    pub namespace: &'static str,
    /// The text that was signed.
    pub statement: String,
    /// The signature, as `ssh-keygen` writes it.
    pub signature: String,
}

fn subject(uuid: ArtifactId) -> Subject {
    Subject::new(Subject::SIGNATURE, &uuid.to_string())
}

fn statement(record: &Record) -> String {
    let mut unsigned = record.clone();
    unsigned.details.extras.remove(SIGNATURE);
    readable(&unsigned.encode())
}

impl Signers {
    /// One name for each person who made a good one of these signatures. Whatever shares a key or an
    /// address with something else is the same person, however many steps lie between the two.
    pub fn people_behind(&self, signatures: &[Signature]) -> Vec<String> {
        let good = || signatures.iter().filter_map(|it| it.signer.as_ref().zip(it.key.as_ref()));
        let used = good().map(|(signer, key)| vec![signer.to_lowercase(), key.clone()]);
        let mut people = Vec::<BTreeSet<String>>::new();
        for names in self.identities().chain(used) {
            let same =
                people.extract_if(.., |person| names.iter().any(|name| person.contains(name)));
            let person = same.flatten().chain(names.iter().cloned()).collect();
            people.push(person);
        }
        let name_of = |person: &BTreeSet<String>| good().find(|(_, key)| person.contains(*key));
        let mut names: Vec<_> =
            people.iter().filter_map(name_of).map(|(signer, _)| signer.clone()).collect();
        names.sort_unstable();
        names
    }

    fn judge(&self, uuid: ArtifactId, id: ArtifactId, record: &Record) -> Result<Signature> {
        let (claim, statement) = (Claim::of(uuid, record), statement(record));
        let signature =
            record.details.extras.get(SIGNATURE).map(|text| readable(text)).unwrap_or_default();
        let proof = self.check(claim.namespace(), &statement, &signature)?;
        let (key, signer) = proof.map(|proof| (proof.fingerprint, proof.signer)).unzip();
        let status = match signer {
            Some(Some(_)) => Validity::Good,
            Some(None) => Validity::Untrusted,
            None => Validity::Bad,
        };
        let (user, date, namespace) =
            (readable(&record.details.user), record.details.date, claim.namespace());
        Ok(Signature {
            record: id,
            claim,
            status,
            signer: signer.flatten(),
            key,
            user,
            date,
            namespace,
            statement,
            signature,
        })
    }
}

impl Repo {
    /// A tag with its message, if there is one of this name at this check-in.
    pub fn tag_claim(&self, name: &str, uuid: ArtifactId) -> Result<Option<Claim>> {
        let tag = self.tags()?.into_iter().find(|tag| tag.name == name && tag.uuid == uuid);
        Ok(tag.map(|tag| Claim {
            tag: Some(tag.name),
            message: tag.message.filter(|message| !message.is_empty()),
            ..Claim::checkin(uuid)
        }))
    }

    /// Signs a claim, unless this key has. `signers` only judge the result.
    pub fn sign(
        &self,
        claim: &Claim,
        key: &SigningKey,
        signers: &Signers,
        stamp: &Stamp,
    ) -> Result<Signature> {
        let mut record = claim.record(stamp)?;
        let signature = key.sign(claim.namespace(), &record.encode())?;
        record.details.extras.insert(SIGNATURE.to_owned(), signature.into());
        let new = signers.judge(claim.uuid, self.algorithm().hash(&record.encode()), &record)?;
        let earlier = self.signatures(Some(claim.uuid), signers)?;
        match earlier.into_iter().find(|old| old.claim == *claim && old.key == new.key) {
            Some(old) => Ok(old),
            None => self.store.write(|tx| self.put_record(tx, record, false)).map(|()| new),
        }
    }

    /// Takes a signature back, here and wherever this repository syncs. Returns what it vouched for.
    pub fn withdraw_signature(&self, id: ArtifactId, stamp: &Stamp) -> Result<Claim> {
        self.store.write(|tx| {
            let standing =
                self.standing_signatures(None)?.into_iter().find(|(_, live)| live.id == id);
            let (uuid, Live { record, .. }) = standing.ok_or_else(|| {
                Error::new(Code::NotFound, format!("{} is no signature, or no longer", id.short()))
                    .hint("`cambria verify REV` lists the records of a check-in's signatures")
            })?;
            let mut withdrawal = Record::new(subject(uuid), None, "sign --withdraw", stamp);
            withdrawal.replace([id]);
            self.put_record(tx, withdrawal, false).map(|()| Claim::of(uuid, &record))
        })
    }

    /// Checks the signatures that name one check-in, or all that there are.
    pub fn signatures(
        &self,
        checkin: Option<ArtifactId>,
        signers: &Signers,
    ) -> Result<Vec<Signature>> {
        let mut standing = self.standing_signatures(checkin)?;
        standing.sort_by_key(|(uuid, live)| (*uuid, live.record.details.date.map(Date::seconds)));
        standing
            .par_iter()
            .map(|(uuid, live)| signers.judge(*uuid, live.id, &live.record))
            .collect()
    }

    /// The check-ins that a signature names, or once did.
    pub fn signed_checkins(&self) -> Result<BTreeSet<ArtifactId>> {
        let tips = self.store.tips(Some(Subject::SIGNATURE))?;
        Ok(tips
            .iter()
            .filter_map(|tip| ArtifactId::from_hex(tip.subject.name().as_bytes()))
            .collect())
    }

    fn standing_signatures(&self, checkin: Option<ArtifactId>) -> Result<Vec<(ArtifactId, Live)>> {
        let mut standing = Vec::new();
        for uuid in checkin.map_or_else(|| self.signed_checkins(), |uuid| Ok([uuid].into()))? {
            let live = self.live(&subject(uuid))?;
            // Anyone can put a withdrawn signature into a new record, so it is known by its statement.
            let mut stack: Vec<_> =
                live.iter().flat_map(|live| live.record.replaces()).copied().collect();
            let (mut seen, mut withdrawn) = (IdSet::default(), BTreeSet::new());
            while let Some(id) = stack.pop() {
                if seen.insert(id) {
                    let record = self.record(id)?;
                    withdrawn.insert(statement(&record));
                    stack.extend(record.replaces());
                }
            }
            let stands = |live: &Live| {
                live.record.details.extras.contains_key(SIGNATURE)
                    && !withdrawn.contains(&statement(&live.record))
            };
            standing.extend(live.into_iter().filter(stands).map(|live| (uuid, live)));
        }
        Ok(standing)
    }
}
