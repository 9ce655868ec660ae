//! Telling which branches stay home, and noticing when a shared record would take their work along.

use super::records::{Live, values};
use super::{Repo, Walk};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::names::BranchName;

pub(super) fn is_private(live: &[Live]) -> bool {
    live.iter().any(|live| live.is_private && live.record.checkin().is_some())
}

impl Repo {
    pub(crate) fn is_private(&self, branch: &BranchName) -> Result<bool> {
        Ok(is_private(&self.live(&Subject::branch(branch))?))
    }

    /// Whether a move to `heads` continues a private branch, though that may have been deleted.
    pub(super) fn continues_private(&self, live: &[Live], heads: &[ArtifactId]) -> Result<bool> {
        let mut deleted = Vec::new();
        for &last in
            live.iter().filter(|live| live.is_private).flat_map(|live| live.record.replaces())
        {
            deleted.extend(
                self.record(last)?
                    .checkin()
                    .map(|head| self.store.vertex(head))
                    .transpose()?
                    .flatten()
                    .map(|vertex| vertex.id),
            );
        }
        Ok(is_private(live) || !deleted.is_empty() && self.would_share(&deleted, heads)?)
    }

    /// Whether `heads` reach a check-in of `private` that no shared record does.
    fn would_share(&self, private: &[ArtifactId], heads: &[ArtifactId]) -> Result<bool> {
        let shared = self.held_checkins(None, true)?;
        Ok(Walk::new(self, &self.merge_bases(private, heads)?, &shared)?
            .next()
            .transpose()?
            .is_some())
    }

    /// Refuses a check-in whose past has work that only private records hold.
    pub(crate) fn refuse_private(&self, checkin: Option<ArtifactId>) -> Result<()> {
        for subject in self.store.private_subjects()? {
            let live = self.live(&subject)?;
            let held: Vec<_> = live
                .iter()
                .filter(|live| live.is_private)
                .flat_map(|live| live.record.held_checkins())
                .collect();
            if self.would_share(&held, checkin.as_slice())? {
                return Err(Error::new(
                    Code::Forbidden,
                    format!(
                        "its base has work of the private {subject}, which would travel with it"
                    ),
                )
                .hint("build on a shared check-in, or share that first"));
            }
        }
        Ok(())
    }

    /// Says so if a shared record of `heads` will take a private branch's work to peers.
    pub(super) fn notice_sharing(&self, subject: &Subject, heads: &[ArtifactId]) -> Result<()> {
        for private in self
            .store
            .private_subjects()?
            .iter()
            .filter(|private| private.kind() == Subject::BRANCH)
        {
            let live = self.live(private)?;
            if self.would_share(&values(live.iter().filter(|live| live.is_private)), heads)? {
                self.notice(format!(
                    "{subject} is shared, so check-ins of the private {private} will travel with it"
                ));
            }
        }
        Ok(())
    }
}
