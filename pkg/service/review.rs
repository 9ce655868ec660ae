//! Commenting on changes, and giving verdicts on them.

use std::thread;
use std::time::{Duration, Instant};

use super::{Comment, Decision, NewComment, Review, Service, Signable, Signing, WhichChange};
use crate::changes::{ChangeRecord, Changes, Reviews};
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::queue::Queue;
use crate::store::{Role, Voucher};
use crate::vcs::{Diff, Draft};

/// How long whoever waits for a verdict rests, between two looks.
const REST: Duration = Duration::from_millis(500);

/// A verdict to give.
#[derive(Clone, Debug)]
pub struct GiveVerdict {
    /// The change.
    pub change: WhichChange,
    /// The version that the reviewer has read; by default, the last.
    pub version: Option<u32>,
    /// What they make of it.
    pub decision: Decision,
    /// What they say with that.
    pub text: String,
    /// Whether an approval is signed, and so a sign-off.
    pub signing: Signing,
}

impl<'c> Service<'c> {
    /// Comments on a change or on one of its lines, or answers in a thread.
    pub fn comment(&self, which: &WhichChange, comment: &NewComment) -> Result<Comment> {
        let stamp = self.reviewer()?;
        // Its lines count as in the diff, which has the edits on the disk.
        let change = self.captured_change(which)?;
        Reviews::of(self.repo()).comment(&self.find_change(&change.id().into())?, comment, &stamp)
    }

    /// A change's comments, thread by thread.
    pub fn comments(&self, which: &WhichChange) -> Result<Vec<Comment>> {
        Reviews::of(self.repo()).comments(&self.find_change(which)?)
    }

    /// Each reviewer's last verdict on a change.
    pub fn reviews(&self, which: &WhichChange) -> Result<Vec<Review>> {
        Reviews::of(self.repo()).verdicts(&self.find_change(which)?)
    }

    /// A change's open comments and its verdicts, for a report that has more to tell. If a sign-off
    /// can't be checked, that is noted, and the report goes on without the verdicts.
    pub fn feedback(&self, which: &WhichChange) -> Result<(Vec<Comment>, Vec<Review>)> {
        self.feedback_on(&self.find_change(which)?)
    }

    pub(super) fn feedback_on(&self, record: &ChangeRecord) -> Result<(Vec<Comment>, Vec<Review>)> {
        let reviews = Reviews::of(self.repo());
        let verdicts = reviews.verdicts(record).unwrap_or_else(|error| {
            self.notice(format!("verdicts aren't shown: {error}"));
            Vec::new()
        });
        Ok((reviews.open_comments(record)?, verdicts))
    }

    /// Approves a change or asks for changes to it, and returns all its verdicts. If it was held at a
    /// gate here for want of this approval, it is queued again.
    pub fn give_verdict(&self, request: GiveVerdict) -> Result<Vec<Review>> {
        let GiveVerdict { change, version, decision, text, signing } = request;
        let stamp = self.reviewer()?;
        let record = self.find_change(&change)?;
        let reviews = Reviews::of(self.repo());
        self.notice_what_is_unread(&record, version, &stamp)?;
        match (signing, decision) {
            (Signing::Unsigned, _) => {
                reviews.give(&record, version, decision, &text, &self.voucher(), &stamp)?
            }
            (Signing::Signed, Decision::Approved) => {
                record.refuse_closed()?;
                reviews.refuse_own(&record, &stamp)?;
                self.sign(&Signable::Change(record.id().to_string(), version), None)?;
                // Release 1 reads a sign-off too, and that has no room for a text.
                if !text.trim().is_empty() {
                    reviews.comment(
                        &record,
                        &NewComment { text, ..NewComment::default() },
                        &stamp,
                    )?;
                }
            }
            (Signing::Signed, Decision::ChangesRequested) => {
                return Err(Error::usage("only an approval can be signed")
                    .hint("ask for changes without signing"));
            }
        }
        Queue::of(self.repo()).release_if_approved(record.id())?;
        reviews.verdicts(&record)
    }

    /// Tells a reviewer if their verdict doesn't cover what they may think that it does.
    fn notice_what_is_unread(
        &self,
        record: &ChangeRecord,
        version: Option<u32>,
        stamp: &Stamp,
    ) -> Result<()> {
        let changes = Changes::of(self.repo());
        let (number, uuid) = record.version_to_review(version)?;
        let draft = Draft::new(self.repo());
        if version.is_none()
            && changes.shown_layer(&draft, record, None)?.tree != draft.tree(Some(uuid))?
        {
            self.notice(format!(
                "this is on version {number}, and not on the edits that have come since"
            ));
        }
        if let Some(read) = Reviews::of(self.repo())
            .last_read(record, stamp)?
            .filter(|&read| version.is_none() && read < number)
        {
            self.notice(format!(
                "this is on version {number}; your last review was of version {read}"
            ));
        }
        Ok(())
    }

    /// Notes that the caller has read a version, by default the last, and gives no verdict.
    pub fn mark_read(&self, which: &WhichChange, version: Option<u32>) -> Result<()> {
        Reviews::of(self.repo()).mark_read(&self.find_change(which)?, version, &self.reviewer()?)
    }

    /// The last version of a change that the caller has commented on, judged or marked as read.
    pub fn last_read(&self, which: &WhichChange) -> Result<Option<u32>> {
        let reader = self.as_reviewer(self.caller.stamp(self.connection)?);
        Reviews::of(self.repo()).last_read(&self.find_change(which)?, &reader)
    }

    /// What has changed since that version, up to the version `to` or the work so far. What only came
    /// with a newer base is left out. For a caller who has read none, it is the whole change.
    pub fn unread_diff(&self, which: &WhichChange, to: Option<u32>) -> Result<Diff<'c>> {
        self.change_diff(which, self.last_read(which)?, to)
    }

    /// A change's verdicts, and whether there is any use in waiting for more: none is on its last
    /// version, and it is still open.
    pub fn reviews_so_far(&self, which: &WhichChange) -> Result<(Vec<Review>, bool)> {
        let record = self.find_change(which)?;
        let reviews = Reviews::of(self.repo()).verdicts(&record)?;
        let is_pending = !record.is_closed() && !reviews.iter().any(Review::counts);
        Ok((reviews, is_pending))
    }

    /// Waits for a verdict on a change's last version, for `patience` at most and while `goes_on`. In a
    /// clone it syncs meanwhile. Returns as [`Self::reviews_so_far`] does.
    pub fn wait_for_verdict(
        &self,
        which: &WhichChange,
        patience: Option<Duration>,
        goes_on: impl Fn() -> bool,
    ) -> Result<(Vec<Review>, bool)> {
        let which = &self.find_change(which)?.id().into();
        let began = Instant::now();
        let syncs = self.caller.role() > Role::Read && self.remembered_peer()?.is_some();
        let mut has_synced = false;
        loop {
            match syncs.then(|| self.sync_with_gate()).transpose() {
                // The server may be restarting.
                Err(error) if has_synced && error.is_passing() => {}
                synced => has_synced = synced.map(|_| true)?,
            }
            let (reviews, is_pending) = self.reviews_so_far(which)?;
            if !is_pending
                || !goes_on()
                || patience.is_some_and(|patience| began.elapsed() >= patience)
            {
                return Ok((reviews, is_pending));
            }
            thread::sleep(REST);
        }
    }

    /// Sends what the caller has just said of a change to its gate, if that is elsewhere.
    pub fn deliver_review(&self, which: &WhichChange) -> Result<()> {
        let record = self.find_change(which)?;
        if record.0.is_private || self.repo().gate(&record.target())?.is_none_or(|gate| gate.here) {
            return Ok(());
        }
        // It is recorded here, whatever comes of this.
        if let Err(error) = self.sync_with_gate() {
            self.notice(format!("it reaches the gate with the next sync: {error}"));
        }
        Ok(())
    }

    /// Tells whoever has just queued a change if the gate here is going to hold it.
    pub(super) fn notice_if_unapproved(&self, which: &WhichChange) -> Result<()> {
        match Reviews::of(self.repo()).refuse_if_approval_is_due(&self.find_change(which)?) {
            Err(error) if error.code == Code::Unapproved => {
                self.notice(format!("{error}; it lands once it is approved"))
            }
            outcome => outcome?,
        }
        Ok(())
    }

    fn reviewer(&self) -> Result<Stamp> {
        self.contributor().map(|stamp| self.as_reviewer(stamp))
    }

    /// Only agents call tools, so one that has no name must still not pass for its user.
    fn as_reviewer(&self, mut stamp: Stamp) -> Stamp {
        if self.caller.works_in_other_workspaces() && stamp.agent.is_none() {
            stamp.agent = Some("mcp".to_owned());
        }
        stamp
    }

    fn voucher(&self) -> Voucher {
        Voucher {
            token: self.caller.identity().map(|identity| identity.agent.clone()),
            is_agent: self.caller.role() == Role::Agent,
        }
    }
}
