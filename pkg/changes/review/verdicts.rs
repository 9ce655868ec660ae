//! Approvals and requests for changes: giving them, and judging which of them count.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Reviews;
use super::entry::{Entry, Kind};
use super::people::is_same_person;
use crate::changes::change::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Date, Record, Stamp};
use crate::store::{Tx, Voucher};
use crate::vcs::{Author, Credit, Draft, Signature, Signers, Validity, approvers_of};

/// What a reviewer makes of a version.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub enum Decision {
    /// It may land.
    Approved,
    /// It must be mended first.
    ChangesRequested,
}

/// One reviewer's last verdict on a change.
#[derive(Clone, Debug, Serialize, JsonSchema)]
pub struct Review {
    /// Who gave it.
    #[serde(flatten)]
    pub author: Author,
    /// When.
    pub date: Option<Date>,
    /// What it is.
    pub verdict: Decision,
    /// What they said with it.
    pub text: String,
    /// The number of the version that it is on.
    pub version: u32,
    /// Whether it is a sign-off.
    pub signed: bool,
    /// If so, and its key is allowed here, whose that is.
    pub signer: Option<String>,
    /// Whether the change has been edited since, so that it no longer counts.
    pub outdated: bool,
    /// Any other reason why it doesn't count.
    pub uncounted: Option<String>,
}

impl Review {
    /// Whether it bears on the last version's landing.
    pub fn counts(&self) -> bool {
        !self.outdated && self.uncounted.is_none()
    }

    /// The name that a landed check-in gives for it.
    pub fn name(&self) -> &str {
        match &self.signer {
            // Anyone can put any user on a record, but the signer is proven.
            Some(signer) if !is_same_person(signer, &self.author.user) => signer,
            _ => self.author.actor(),
        }
    }
}

/// A verdict, with what shows who gave it.
struct Given {
    review: Review,
    voucher: Option<Voucher>,
    /// If an allowed signer made it.
    signature: Option<Signature>,
}

impl Given {
    fn token(&self) -> Option<&str> {
        self.voucher.as_ref()?.token.as_deref()
    }

    fn is_proven(&self) -> bool {
        self.voucher.is_some() || self.signature.is_some()
    }

    fn has_same_maker(&self, other: &Self, signers: &Signers) -> bool {
        if let Some((one, other)) = self.signature.clone().zip(other.signature.clone()) {
            return signers.people_behind(&[one, other]).len() == 1;
        }
        self.token().is_some_and(|token| other.token() == Some(token))
            || is_same_person(self.review.name(), other.review.name())
    }

    fn is_by_one_of(&self, names: &[String]) -> bool {
        let own = [Some(self.review.author.actor()), self.review.signer.as_deref(), self.token()];
        own.into_iter().flatten().any(|own| names.iter().any(|name| is_same_person(name, own)))
    }
}

impl Reviews<'_> {
    /// Gives a verdict on a version, by default the last. `voucher` says how its maker is known here.
    pub fn give(
        &self,
        change: &ChangeRecord,
        number: Option<u32>,
        decision: Decision,
        text: &str,
        voucher: &Voucher,
        stamp: &Stamp,
    ) -> Result<()> {
        change.refuse_closed()?;
        let version = change.version_to_review(number)?;
        let target = change.target();
        let mut withdrawn = Vec::new();
        let kind = match decision {
            Decision::Approved => {
                self.refuse_own(change, stamp)?;
                Kind::Approved { target }
            }
            Decision::ChangesRequested => {
                // A sign-off that stood would outrank this, as it does any unsigned verdict.
                withdrawn = self.signoffs(change, &Signers::default())?;
                withdrawn.retain(|signature| signature.user == stamp.actor());
                Kind::ChangesRequested { target }
            }
        };
        self.repo.store.write(|tx| {
            for signature in &withdrawn {
                self.repo.withdraw_signature(signature.record, stamp)?;
            }
            let id = self.add(tx, change, Some(version), kind, text.trim(), stamp)?;
            tx.vouch(id, voucher)
        })
    }

    /// Refuses whoever wrote some of a change.
    pub fn refuse_own(&self, change: &ChangeRecord, stamp: &Stamp) -> Result<()> {
        if !self.writers(change)?.iter().any(|name| is_same_person(name, stamp.actor())) {
            return Ok(());
        }
        let message = format!(
            "{} has worked on the change {}, and so can't approve it",
            stamp.actor(),
            change.id()
        );
        Err(Error::new(Code::Forbidden, message).hint("ask somebody else to review it"))
    }

    /// Notes that a token has pushed a verdict, if it is its maker's own.
    pub fn vouch_for_pushed(
        &self,
        tx: &Tx,
        id: ArtifactId,
        record: &Record,
        voucher: &Voucher,
    ) -> Result<()> {
        let is_makers = |entry: &Entry| {
            voucher.token.as_ref().is_some_and(|it| is_same_person(it, entry.author.actor()))
        };
        match Entry::of(id, record) {
            Some(entry) if entry.is_verdict() && is_makers(&entry) => tx.vouch(id, voucher),
            _ => Ok(()),
        }
    }

    /// Why a verdict that has just come from a peer won't count at this gate, if that is for want of proof.
    pub fn lack_of_proof(&self, id: ArtifactId, record: &Record) -> Result<Option<String>> {
        let Some(entry) = Entry::of(id, record).filter(Entry::is_verdict) else { return Ok(None) };
        if self.required_approvals()? == 0 || self.repo.store.voucher_of(id)?.is_some() {
            return Ok(None);
        }
        Ok(Some(format!(
            "the verdict of {} on the change {} doesn't count at the gate: {UNPROVEN}",
            entry.author.actor(),
            record.subject.name()
        )))
    }

    /// Each reviewer's last verdict, oldest first.
    pub fn verdicts(&self, change: &ChangeRecord) -> Result<Vec<Review>> {
        let mut given = self.unsigned_verdicts(change)?;
        let mut signers = Signers::default();
        if self.has_signatures(change)? {
            signers = self.allowed_signers()?.unwrap_or_default();
            for signature in self.signoffs(change, &signers)? {
                given.push(self.signed_verdict(change, signature)?);
            }
        }
        if given.is_empty() {
            return Ok(Vec::new());
        }
        // A sign-off has no order. It comes after the other verdicts on its version, since a later
        // request for changes would have withdrawn it.
        given.sort_by_key(|it| (it.review.signed, it.review.version * u32::from(it.review.signed)));
        let last_of_each: Vec<_> =
            (0..given.len()).map(|at| is_last_word(&given, at, &signers)).collect();
        let writers = self.writers(change)?;
        let agents_count = self.repo.settings()?.flag("queue.agent_approvals")? == Some(true);
        // Elsewhere, nothing is known of how a verdict came to the gate, or of its settings.
        let is_judge = self.required_approvals()? > 0 && self.repo.keeps_gate(&change.target())?;
        let mut reviews = Vec::new();
        for (it, _) in given.into_iter().zip(last_of_each).filter(|(_, is_last)| *is_last) {
            let is_approval = it.review.verdict == Decision::Approved;
            let is_agents = it.review.author.agent.is_some()
                || it.voucher.as_ref().is_some_and(|it| it.is_agent);
            let reason = if is_approval && it.is_by_one_of(&writers) {
                Some("its maker, or their token, has worked on the change")
            } else if is_judge && !it.is_proven() {
                Some(UNPROVEN)
            } else if is_judge && is_agents && !agents_count {
                Some("an agent's counts only with queue.agent_approvals")
            } else {
                None
            };
            reviews.push(Review { uncounted: reason.map(str::to_owned), ..it.review });
        }
        Ok(reviews)
    }

    fn unsigned_verdicts(&self, change: &ChangeRecord) -> Result<Vec<Given>> {
        let mut given = Vec::new();
        for Entry { id, author, date, text, statement } in self.entries(change.id())? {
            let (verdict, target) = match statement.kind {
                Kind::Approved { target } => (Decision::Approved, target),
                Kind::ChangesRequested { target } => (Decision::ChangesRequested, target),
                _ => continue,
            };
            let Some(version) = statement.version else { continue };
            let is_current = target == change.target()
                && (self.stands_for_last(change, version)?
                    || verdict == Decision::Approved
                        && self.has_landed_approved_by(change, &author)?);
            let review = Review {
                author,
                date,
                verdict,
                text,
                version: change.number_of(Some(version)).unwrap_or(statement.number),
                signed: false,
                signer: None,
                outdated: !is_current,
                uncounted: None,
            };
            given.push(Given { review, voucher: self.repo.store.voucher_of(id)?, signature: None });
        }
        Ok(given)
    }

    fn signed_verdict(&self, change: &ChangeRecord, signature: Signature) -> Result<Given> {
        let review = Review {
            author: Author::person(&signature.user),
            date: signature.date,
            verdict: Decision::Approved,
            text: String::new(),
            version: change.number_of(Some(signature.claim.uuid)).unwrap_or(0),
            signed: true,
            signer: signature.signer.clone(),
            outdated: !self.is_current(change, &signature)?,
            uncounted: None,
        };
        Ok(Given {
            review,
            voucher: None,
            signature: Some(signature).filter(|it| it.status == Validity::Good),
        })
    }

    /// A landed change has let go of its earlier versions, so only its check-in can tell.
    fn has_landed_approved_by(&self, change: &ChangeRecord, author: &Author) -> Result<bool> {
        let Some((landed, _)) = change.landing() else { return Ok(false) };
        Ok(approvers_of(&self.repo.manifest(landed)?.details)
            .iter()
            .any(|name| name == author.actor()))
    }

    /// Whether a change's last version is this one, or only this one cleanly rebased.
    pub(super) fn stands_for_last(
        &self,
        change: &ChangeRecord,
        version: ArtifactId,
    ) -> Result<bool> {
        let Some((_, last)) = change.last_version() else { return Ok(false) };
        if last == version || change.number_of(Some(version)).is_none() {
            return Ok(last == version);
        }
        let draft = Draft::new(self.repo);
        let old = draft.manifest(version)?;
        let new = draft.manifest(last)?;
        if old.details.comment != new.details.comment
            || old.details.parents.get(1..) != new.details.parents.get(1..)
        {
            return Ok(false);
        }
        // Each must give the other. Otherwise a base that has part of the edits would let the rest
        // land without that part.
        for (from, to) in [(version, last), (last, version)] {
            let draft = Draft::new(self.repo);
            let goal =
                draft.layer(draft.manifest(to)?.details.parents.first().copied(), Some(to))?;
            let moved =
                draft.replayed(&draft.version_layer(from)?, &draft.tree(goal.base)?, ["", ""])?;
            if !moved.conflicts.is_empty() || moved.tree != goal.tree {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The names of all who have worked on a change's last version.
    fn writers(&self, change: &ChangeRecord) -> Result<Vec<String>> {
        let operations = Changes::of(self.repo).listed_operations(change, None)?;
        let mut names: Vec<_> = operations.into_iter().map(|op| op.agent_id).collect();
        names.push(change.author());
        names.extend(self.repo.store.first_bringer(&change.0.subject)?);
        if let Some((_, last)) = change.last_version() {
            let credit = Credit::of(&self.repo.manifest(last)?.details);
            names.extend(credit.authors().map(|author| author.actor().to_owned()));
        }
        names.sort_unstable();
        names.dedup();
        Ok(names)
    }
}

const UNPROVEN: &str =
    "no allowed signer signed it, and it didn't come with a token that has its maker's name";

/// Whether no other verdict of its maker's takes this one's place.
fn is_last_word(given: &[Given], at: usize, signers: &Signers) -> bool {
    let this = &given[at];
    let replaces = |(place, other): (usize, &Given)| {
        // What anyone could have sent mustn't take back what is known to be the reviewer's, and an
        // old sign-off mustn't hide a verdict on newer edits.
        let is_later = match (this.review.outdated, other.review.outdated) {
            (true, false) => true,
            (false, true) if other.review.signed => false,
            _ => place > at,
        };
        is_later && (other.is_proven() || !this.is_proven()) && this.has_same_maker(other, signers)
    };
    !given.iter().enumerate().any(replaces)
}
