//! The approvals that a gate requires, signed or not. Like its test, these are its own settings.

use super::Reviews;
use super::verdicts::{Decision, Review};
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result, counted, some_of};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::next::Next;
use crate::settings::Patterns;
use crate::vcs::{Claim, Draft, Signature, Signers, Validity};

impl ChangeRecord {
    /// What signing off a version vouches for.
    pub fn claim(&self, version: ArtifactId) -> Claim {
        Claim {
            change: Some(self.id().to_string()),
            target: Some(self.target().into()),
            ..Claim::checkin(version)
        }
    }
}

impl Reviews<'_> {
    fn required_signoffs(&self) -> Result<usize> {
        Ok(self.repo.settings()?.number("queue.signoffs", 0)?.unwrap_or(0) as usize)
    }

    pub(super) fn required_approvals(&self) -> Result<usize> {
        Ok(self.repo.settings()?.number("queue.approvals", 0)?.unwrap_or(0) as usize)
    }

    pub(super) fn allowed_signers(&self) -> Result<Option<Signers>> {
        let settings = self.repo.settings()?;
        let file = settings.get("signing.allowed_signers");
        file.map(|file| Signers::read(&self.repo.home().join(file))).transpose()
    }

    /// This runs no program, so it is quick where nothing is signed.
    pub(super) fn has_signatures(&self, change: &ChangeRecord) -> Result<bool> {
        for (_, version) in change.versions() {
            if !self
                .repo
                .store
                .tips_of(&Subject::new(Subject::SIGNATURE, &version.to_string()))?
                .is_empty()
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The sign-offs of all of a change's versions, less those that are forged.
    pub(super) fn signoffs(
        &self,
        change: &ChangeRecord,
        signers: &Signers,
    ) -> Result<Vec<Signature>> {
        let mut signatures = Vec::new();
        for (_, version) in change.versions() {
            signatures.extend(self.repo.signatures(Some(version), signers)?);
        }
        signatures.retain(|it| {
            it.status != Validity::Bad && it.claim.change.as_deref() == Some(change.id())
        });
        Ok(signatures)
    }

    /// Whether a sign-off is for the change's target, and for the edits that it has now.
    pub(super) fn is_current(&self, change: &ChangeRecord, signature: &Signature) -> Result<bool> {
        let version = signature.claim.uuid;
        Ok(signature.claim == change.claim(version) && self.stands_for_last(change, version)?)
    }

    /// Refuses a change that lacks the approvals that a gate here requires, and otherwise says who
    /// has approved it.
    pub fn refuse_unapproved(&self, change: &ChangeRecord) -> Result<Vec<String>> {
        let required = self.required_approvals()?;
        let target = change.target();
        let is_required = required > 0 && self.repo.keeps_gate(&target)?;
        let reviews = match self.verdicts(change) {
            // Where nobody has asked for approvals, a sign-off that can't be checked stops nothing.
            Err(error)
                if !is_required && matches!(error.code, Code::Io | Code::InvalidSettings) =>
            {
                Vec::new()
            }
            reviews => reviews?,
        };
        let names = |decision| {
            let counted = reviews.iter().filter(|it| it.counts() && it.verdict == decision);
            counted.map(|it| it.name().to_owned()).collect::<Vec<_>>()
        };
        let approvers = names(Decision::Approved);
        let objectors = names(Decision::ChangesRequested);
        if !is_required || approvers.len() >= required && objectors.is_empty() {
            return Ok(approvers);
        }
        let id = change.id();
        let number = change.last_version().map_or(0, |(number, _)| number);
        if !objectors.is_empty() {
            let message =
                format!("{} asked for changes to version {number} of {id}", some_of(objectors));
            return Err(
                Error::new(Code::Unapproved, message).suggest(Next::ListComments(id.clone()))
            );
        }
        let mut message = format!(
            "version {number} of {id} has {} of the {} that {target} requires",
            approvers.len(),
            counted(required, "approval")
        );
        for review in reviews.iter().filter(|it| it.verdict == Decision::Approved) {
            message.extend(
                why_uncounted(review)
                    .map(|why| format!("; that of {} doesn't count, as {why}", review.name())),
            );
        }
        Err(Error::new(Code::Unapproved, message).suggest(Next::AwaitReview(id.clone())))
    }

    /// Likewise, for a caller who needs no names, and so costs nothing where no approval is required.
    pub fn refuse_if_approval_is_due(&self, change: &ChangeRecord) -> Result<()> {
        if self.required_approvals()? == 0 {
            Ok(())
        } else {
            self.refuse_unapproved(change).map(drop)
        }
    }

    /// Refuses a change whose last version lacks the sign-offs that a gate here requires.
    pub fn refuse_unsigned(&self, record: &ChangeRecord) -> Result<()> {
        let Ok(version) = record.version_to_land() else { return Ok(()) };
        let base = self.repo.manifest(version)?.details.parents.first().copied();
        self.refuse_unsigned_as(record, &Draft::new(self.repo), [base, Some(version)])
    }

    /// Likewise, if it is to make the second of these check-ins of the first.
    pub fn refuse_unsigned_as(
        &self,
        record: &ChangeRecord,
        draft: &Draft,
        [old, new]: [Option<ArtifactId>; 2],
    ) -> Result<()> {
        let settings = self.repo.settings()?;
        let mut protected = Vec::new();
        if let Some(patterns) = settings.get("queue.protected").map(Patterns::parse) {
            let edits = draft.tree(old)?.changes_to(draft, &draft.tree(new)?)?.into_iter();
            protected.extend(
                edits
                    .map(|edit| edit.path)
                    .filter(|it| patterns.matches_in_any_case(it.as_bytes())),
            );
        }
        let required = self.required_signoffs()?.max(usize::from(!protected.is_empty()));
        let id = record.id();
        let target = record.target();
        if required == 0 || !self.repo.keeps_gate(&target)? {
            return Ok(());
        }
        let why = match protected.is_empty() {
            true => String::new(),
            false => format!(", as it edits what is protected: {}", some_of(&protected)),
        };
        let allowed = self.allowed_signers()?.ok_or_else(|| {
            let code = if protected.is_empty() { Code::InvalidSettings } else { Code::Unsigned };
            Error::new(
                code,
                format!("{target} requires sign-offs{why}, but nobody is allowed to give one"),
            )
            .hint("at its gate, run `cambria config signing.allowed_signers FILE`")
        })?;
        record.version_to_land()?;
        let mut signatures = Vec::new();
        for signature in self.signoffs(record, &allowed)? {
            signatures.extend(self.is_current(record, &signature)?.then_some(signature));
        }
        let signers = allowed.people_behind(&signatures);
        if signers.len() >= required {
            return Ok(());
        }
        let number = record.last_version().map_or(0, |(number, _)| number);
        let count = signers.len();
        let from = if count == 0 { String::new() } else { format!(", from {}", some_of(signers)) };
        let message = format!(
            "version {number} of {id} has {count} of the {required} sign-offs that {target} requires{from}{why}"
        );
        Err(Error::new(Code::Unsigned, message).hint(format!(
            "an allowed signer runs `cambria sign --change {id}@{number}`; then submit again"
        )))
    }
}

fn why_uncounted(review: &Review) -> Option<&str> {
    review.uncounted.as_deref().or(review.outdated.then_some("the change has been edited since"))
}
