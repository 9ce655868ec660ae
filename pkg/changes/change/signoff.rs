//! Sign-offs: signatures of one version of a change, for one target, which a gate may require.

use std::collections::BTreeSet;

use super::Changes;
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::names::ChangeId;
use crate::vcs::{Claim, Signers};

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
        let required = self.required_signoffs()?;
        let id = record.id();
        let target = record.target();
        if required == 0 || !self.repo.keeps_gate(&target)? {
            return Ok(());
        }
        let file = self
            .repo
            .settings()?
            .get("signing.allowed_signers")
            .map(|file| self.repo.home().join(file))
            .ok_or_else(|| {
                Error::new(
                    Code::InvalidSettings,
                    format!("{target} requires sign-offs, but nobody is allowed to give one"),
                )
                .hint("at its gate, run `cambria config signing.allowed_signers FILE`")
            })?;
        let claim = record.claim(record.version_to_land()?);
        let signatures =
            self.repo.signatures(Some(claim.uuid), &Signers::read(&file)?)?.into_iter();
        let signers: BTreeSet<_> = signatures
            .filter(|signature| signature.claim == claim)
            .filter_map(|signature| signature.signer)
            .collect();
        if signers.len() >= required {
            return Ok(());
        }
        let number = record.last_version().map_or(0, |(number, _)| number);
        let count = signers.len();
        let from = if count == 0 { String::new() } else { format!(", from {}", some_of(signers)) };
        Err(Error::new(Code::Unsigned, format!("version {number} of {id} has {count} of the {required} sign-offs that {target} requires{from}")).hint(format!("an allowed signer runs `cambria sign --change {id}@{number}`; then submit again")))
    }
}
