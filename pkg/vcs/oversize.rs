//! Mending a record that is past the limit, as release 1 wrote one for a tag with a huge message.
//!
//! No peer can be sent it, so no later record may name it as the one that it replaces. It is taken
//! out of effect instead, and a shorter one stands where it stood.

use super::Repo;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{MAX_CARD_BYTES, Record};
use crate::store::{Packed, RecordState, Tx, cut_into_chunks};

/// How much of an overlong text stays.
const KEPT_BYTES: usize = 64 << 10;

impl Repo {
    /// Gives the way out, if a record couldn't be read for its size and is this repository's own.
    pub(super) fn if_oversize(&self, record: ArtifactId, error: Error) -> Error {
        let is_in_effect = || {
            matches!(
                self.store.record_state(record),
                Ok(Some(RecordState::Shared | RecordState::Private))
            )
        };
        if error.code != Code::TooLarge || !is_in_effect() {
            return error;
        }
        error.hint("it is a record, such as a tag with a huge message; `cambria rebuild`, in the repository that has it, shortens it")
    }

    /// The live records must be derived again afterwards.
    pub(super) fn shorten_oversize_records(&self, tx: &Tx) -> Result<()> {
        for (id, state) in tx.records()? {
            // One whose size can't be read is damaged, and is reported as that.
            if state == RecordState::Waiting || !tx.size(id).is_ok_and(|size| size > MAX_CARD_BYTES)
            {
                continue;
            }
            let whole = tx.packed(id)?.unpack_oversize(self.algorithm())?;
            // Cut into chunks, it can be read as any large file is, so none of its text is lost yet.
            let mut chunks = cut_into_chunks(self.algorithm(), id, &whole);
            let list = chunks.split_off(chunks.len() - 1);
            tx.put_all(&chunks)?;
            tx.repack_all(&list)?;
            let mut record = Record::parse(&whole)?;
            let details = &mut record.details;
            for text in [&mut details.comment, &mut details.user]
                .into_iter()
                .chain(details.extras.values_mut())
            {
                // Cutting before a continuation byte would split a character.
                let end = (0..=KEPT_BYTES)
                    .rev()
                    .find(|&at| text.get(at).is_none_or(|byte| byte & 0xc0 != 0x80));
                text.truncate(end.unwrap_or(KEPT_BYTES));
            }
            let shorter = Packed::new(self.algorithm(), &record.encode_checked()?);
            tx.put_all(std::slice::from_ref(&shorter))?;
            tx.set_record_state(shorter.id, state)?;
            tx.forget_record(id)?;
            self.notice(format!(
                "the record of {} was over 32 MiB, so its text is cut to the first 64 KiB; until `gc` removes it, `cambria artifact {}` prints the whole",
                record.subject,
                id.short()
            ));
        }
        Ok(())
    }
}
