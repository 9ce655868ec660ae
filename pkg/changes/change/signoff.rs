//! Sign-offs: signatures of one version of a change, for one target, which a gate may require.

use super::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::settings::Patterns;
use crate::vcs::{Claim, Draft, Signers};

impl ChangeRecord {
    fn claim(&self, version: ArtifactId) -> Claim {
        Claim {
            change: Some(self.id().to_string()),
            target: Some(self.target().into()),
            ..Claim::checkin(version)
        }
    }
}

impl Changes<'_> {
    /// What signing off a version of a change vouches for; by default, its last version.
    pub fn version_claim(&self, id: &ChangeId, number: Option<u32>) -> Result<Claim> {
        let record = self.record(id)?;
        let version = number.map(|number| record.numbered(number)).transpose()?;
        let version = version.or(record.last_version().map(|(_, uuid)| uuid)).ok_or_else(|| {
            Error::new(Code::WrongState, format!("the change {} has no version yet", record.id()))
                .hint("run `cambria change seal` first")
        })?;
        Ok(record.claim(version))
    }

    /// How many sign-offs its gates require. Like the test, this is the repository's own setting.
    pub fn required_signoffs(&self) -> Result<usize> {
        Ok(self.repo.settings()?.number("queue.signoffs", 0)?.unwrap_or(0) as usize)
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
        let file = settings.get("signing.allowed_signers").ok_or_else(|| {
            let code = if protected.is_empty() { Code::InvalidSettings } else { Code::Unsigned };
            Error::new(
                code,
                format!("{target} requires sign-offs{why}, but nobody is allowed to give one"),
            )
            .hint("at its gate, run `cambria config signing.allowed_signers FILE`")
        })?;
        let allowed = Signers::read(&self.repo.home().join(file))?;
        let claim = record.claim(record.version_to_land()?);
        let mut signatures = self.repo.signatures(Some(claim.uuid), &allowed)?;
        signatures.retain(|signature| signature.claim == claim);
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
