//! Which status of a change may follow which, and why a change is refused when one may not.

use serde_json::json;

use super::ChangeRecord;
use crate::changes::description::{ChangeStatus, TestStatus};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::next::Next;
use crate::store::{EventType, Tx};

/// Of a test's output, the end is kept.
pub const MAX_OUTPUT_BYTES: usize = 64 << 10;

impl ChangeRecord {
    /// Records how the test of its last version went.
    pub fn note_test(&mut self, tx: &Tx, status: TestStatus, output: &str) -> Result<()> {
        let Some((number, uuid)) = self.last_version() else { return Ok(()) };
        let kept =
            &output[output.ceil_char_boundary(output.len().saturating_sub(MAX_OUTPUT_BYTES))..];
        self.0.set(&format!("test/{uuid}"), (status, kept));
        let mut details =
            json!({ "change": self.id(), "version": number, "uuid": uuid, "status": status });
        if status == TestStatus::Passed && tx.was_last_test_flaky(self.id())? {
            self.0.set(&format!("flaky/{uuid}"), true);
            details["flaky"] = true.into();
        }
        tx.emit(EventType::TestResult, &details)
    }

    fn refusal(&self, why: &str, hint: &str) -> Result<()> {
        Err(Error::new(Code::WrongState, format!("the change {} {why}", self.id())).hint(hint))
    }

    pub fn refuse_queued(&self) -> Result<()> {
        if self.submission().is_none() {
            return Ok(());
        }
        Err(Error::new(Code::WrongState, format!("the change {} is in the queue", self.id()))
            .suggest(Next::Cancel(self.id().to_owned())))
    }

    pub fn refuse_unlandable(&self) -> Result<()> {
        self.refuse_closed()?;
        self.overlay().map_or(Ok(()), |_| {
            self.refusal(
                "is an overlay, which never lands",
                "`cambria overlay off ID` switches it off",
            )
        })
    }

    pub fn check_move(&self, to: ChangeStatus) -> Result<()> {
        use ChangeStatus::{Abandoned, Draft, Landed, Ready, Testing};
        if to == Abandoned {
            return self.refuse_closed();
        }
        self.refuse_unlandable()?;
        match (self.status(), to) {
            (Draft, Ready) if self.last_version().is_none() => self.refusal("has no version yet", "run `cambria change seal` first"),
            (Draft, Ready) | (Ready, Testing) | (Testing, Landed | Draft) => Ok(()),
            (from, _) => self.refusal(
                &format!("is {from}, so it can't become {to}"),
                "`cambria submit` tests and lands it; by hand, the order is `cambria change ready`, `test` and `land`",
            ),
        }
    }
}

impl ChangeRecord {
    pub fn version_to_land(&self) -> Result<ArtifactId> {
        match self.newest_versions()[..] {
            [version] => Ok(version),
            [] => Err(Error::damaged(format!("the change {} has lost its version", self.id()))),
            _ => Err(Error::new(
                Code::WrongState,
                format!("the change {} was sealed on two peers at once", self.id()),
            )
            .suggest(Next::JoinVersions)),
        }
    }
}

impl ChangeRecord {
    pub fn waits_for(&self, dep: &Self) -> Error {
        let id = self.id();
        let other = dep.id();
        let next = if dep.is_closed() || dep.target() != self.target() {
            Next::RemoveDependency { change: id.to_owned(), dependency: other.to_owned() }
        } else {
            Next::SubmitStack(id.to_owned())
        };
        Error::new(
            Code::WrongState,
            format!("the change {id} depends on {other}, which is {}", dep.status()),
        )
        .suggest(next)
    }
}
