//! Signing check-ins, tags and versions of changes with SSH keys, and checking those signatures.

use std::cell::{Cell, OnceCell};
use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use super::{Connection, Service, Signing};
use crate::changes::Reviews;
use crate::error::{Code, Error, IoContext, Result};
use crate::hash::ArtifactId;
use crate::queue::Queue;
use crate::vcs::{Claim, Signature, Signers, SigningKey, Validity};

const ALLOWED_SIGNERS: &str = "signing.allowed_signers";

/// What a signature is of.
#[derive(Clone, Debug)]
pub enum Signable {
    /// The workspace's base.
    Base,
    /// The check-in that this REV names; if that is a tag's name, the tag.
    Rev(String),
    /// The change with this id: one version, or its last.
    Change(String, Option<u32>),
}

/// The signatures of one thing.
pub struct SignatureReport {
    /// All of them.
    pub signatures: Vec<Signature>,
    /// Why the thing can't be trusted, unless one of them is good and none is bad.
    pub failure: Option<Error>,
}

/// All that signing needs, so that a use case can fail for want of it before it changes anything.
pub(super) struct Signer {
    key: SigningKey,
    signers: Signers,
}

/// Checks signatures as history is listed. If that can't be done, it says so once, and the list
/// goes on without them.
pub struct SignatureChecker<'c> {
    connection: &'c Connection,
    signed: BTreeSet<ArtifactId>,
    /// These are read only for a check-in that is signed, and most are not.
    signers: OnceCell<Signers>,
    has_failed: Cell<bool>,
}

impl SignatureChecker<'_> {
    /// The signatures of a check-in, and of the tags and versions that name it.
    pub fn signatures(&self, checkin: ArtifactId) -> Vec<Signature> {
        if !self.signed.contains(&checkin) || self.has_failed.get() {
            return Vec::new();
        }
        self.check(checkin).unwrap_or_else(|error| {
            self.has_failed.set(true);
            self.connection.place.repo().notice(format!("signatures aren't shown: {error}"));
            Vec::new()
        })
    }

    fn check(&self, checkin: ArtifactId) -> Result<Vec<Signature>> {
        let signers = match self.signers.get() {
            Some(signers) => signers,
            None => {
                let signers = allowed_signers(self.connection)?;
                self.signers.get_or_init(|| signers)
            }
        };
        self.connection.place.repo().signatures(Some(checkin), signers)
    }
}

impl<'c> Service<'c> {
    /// Signs with the key in this file, by default the one that `signing.key` names.
    pub fn sign(&self, what: &Signable, key: Option<PathBuf>) -> Result<Signature> {
        let stamp = self.writer()?;
        let claim = self.claim(what)?;
        if matches!(what, Signable::Base) && self.bound_change().is_ok() {
            self.notice(
                "this signs the workspace's base; `cambria sign --change ID` signs off its change",
            );
        }
        let signer = self.signer(key)?;
        let signature = self.repo().sign(&claim, &signer.key, &signer.signers, &stamp)?;
        if let Some(change) = &claim.change {
            let record = self.repo().record(signature.record)?;
            self.repo().store.write(|tx| Reviews::of(self.repo()).announce_signoff(tx, &record))?;
            Queue::of(self.repo()).release_if_approved(&change.as_str().into())?;
        }
        Ok(signature)
    }

    /// Takes back the signature whose record's uuid starts with `record`, and says what it was of.
    pub fn withdraw_signature(&self, record: &str) -> Result<Claim> {
        let stamp = self.writer()?;
        self.repo().withdraw_signature(self.artifact(record)?, &stamp)
    }

    /// Checks the signatures of one thing. With `export`, each is also written to that directory,
    /// beside what it signs, for `ssh-keygen -Y verify`.
    pub fn verify_signatures(
        &self,
        what: &Signable,
        export: Option<&Path>,
    ) -> Result<SignatureReport> {
        let claim = self.claim(what)?;
        let signers = allowed_signers(self.connection)?;
        let mut signatures = self.repo().signatures(Some(claim.uuid), &signers)?;
        signatures.retain(|signature| signature.claim == claim);
        if let Some(directory) = export {
            write_files(&signatures, directory)?;
        }
        let failure = forgery(&signatures).or_else(|| lack_of_trust(&claim, &signatures));
        Ok(SignatureReport { signatures, failure })
    }

    /// A checker for the check-ins of a list.
    pub fn signature_checker(&self) -> Result<SignatureChecker<'c>> {
        Ok(SignatureChecker {
            connection: self.connection,
            signed: self.local_place()?.repo().signed_checkins()?,
            signers: OnceCell::new(),
            has_failed: Cell::new(false),
        })
    }

    /// Every signature in the repository. Only a bad one is a failure.
    pub(super) fn all_signatures(&self) -> Result<SignatureReport> {
        let signatures = if self.repo().signed_checkins()?.is_empty() {
            Vec::new()
        } else {
            self.repo().signatures(None, &allowed_signers(self.connection)?)?
        };
        Ok(SignatureReport { failure: forgery(&signatures), signatures })
    }

    fn claim(&self, what: &Signable) -> Result<Claim> {
        let repo = self.local_place()?.repo();
        let rev = match what {
            Signable::Base => "@",
            Signable::Rev(rev) => rev,
            Signable::Change(id, version) => {
                let record = self.find_change(&id.as_str().into())?;
                return Ok(record.claim(record.version_to_review(*version)?.1));
            }
        };
        let uuid = self.resolve(rev).map_err(|error| match self.find_change(&rev.into()) {
            Ok(_) => error.hint("a change goes after --change"),
            Err(_) => error,
        })?;
        let of_tag = repo.tag_claim(rev.strip_prefix("tag/").unwrap_or(rev), uuid)?;
        Ok(of_tag.unwrap_or(Claim::checkin(uuid)))
    }

    pub(super) fn signer_for(&self, signing: Signing) -> Result<Option<Signer>> {
        (signing == Signing::Signed).then(|| self.signer(None)).transpose()
    }

    fn signer(&self, key: Option<PathBuf>) -> Result<Signer> {
        // The keys are those of whoever runs this process.
        self.local_place()?;
        let file =
            key.or_else(|| file_setting(self.connection, "signing.key")).ok_or_else(|| {
                Error::new(Code::NotFound, "no key to sign with is set")
                    .hint("run `cambria config --global signing.key ~/.ssh/id_ed25519`")
            })?;
        Ok(Signer {
            key: SigningKey::new(file, self.connection.environment.can_prompt())?,
            signers: allowed_signers(self.connection)?,
        })
    }

    /// Signs what a use case has just made.
    pub(super) fn sign_new(&self, claim: &Claim, signer: &Signer) -> Result<()> {
        let signed = self.repo().sign(claim, &signer.key, &signer.signers, &self.writer()?);
        signed.map(drop).map_err(|error| {
            error.about(format_args!("{claim} was made, but waits for `cambria sign`"))
        })
    }
}

/// The file that a setting names, from the repository's directory if its path is relative.
fn file_setting(connection: &Connection, key: &str) -> Option<PathBuf> {
    let file = connection.environment.path_setting(connection.settings(), key)?;
    Some(connection.place.repo().home().join(file))
}

fn allowed_signers(connection: &Connection) -> Result<Signers> {
    match file_setting(connection, ALLOWED_SIGNERS) {
        Some(file) => Signers::read(&file),
        None => Ok(Signers::default()),
    }
}

fn write_files(signatures: &[Signature], directory: &Path) -> Result<()> {
    fs::create_dir_all(directory).at("write to", directory)?;
    for Signature { record, statement, signature, .. } in signatures {
        let file = directory.join(record.to_string());
        fs::write(file.with_extension("sig"), signature).at("write to", directory)?;
        fs::write(file, statement).at("write to", directory)?;
    }
    Ok(())
}

fn forgery(signatures: &[Signature]) -> Option<Error> {
    let Signature { record, claim, .. } =
        signatures.iter().find(|signature| signature.status == Validity::Bad)?;
    let error = Error::new(Code::Unsigned, format!("a signature of {claim} is forged or damaged"));
    Some(error.hint(format!("`cambria sign --withdraw {}` removes it", record.short())))
}

fn lack_of_trust(claim: &Claim, signatures: &[Signature]) -> Option<Error> {
    if signatures.iter().any(|signature| signature.status == Validity::Good) {
        return None;
    }
    let hint = match signatures {
        [] => "`cambria sign` makes one".to_owned(),
        _ => format!("list the keys that you trust in the file that {ALLOWED_SIGNERS} names"),
    };
    let message = format!("{claim} has no signature of an allowed signer");
    Some(Error::new(Code::Unsigned, message).hint(hint))
}
