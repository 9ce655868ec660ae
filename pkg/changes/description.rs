//! A change as callers are told of it: a unit of work with a stable id, and its versions.

use std::collections::{BTreeMap, BTreeSet};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Code, Error};
use crate::hash::ArtifactId;
use crate::manifest::{Date, RepoPath};
use crate::next::Next;
pub use crate::store::ChangeStatus;
use crate::workspace::Additions;

/// What is known of a version's test.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum TestStatus {
    /// There is no result.
    #[default]
    Untested,
    /// It passed.
    Passed,
    /// It failed.
    Failed,
}

/// A sealed state of a change.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Version {
    /// Its number, from 1.
    pub version: u32,
    /// Its manifest.
    pub uuid: ArtifactId,
    /// That manifest's parent. The version means how the two differ.
    pub base: Option<ArtifactId>,
    /// Its message.
    pub message: String,
    /// How its test went.
    pub test_status: TestStatus,
    /// What its test printed.
    pub test_output: String,
    /// Whether its test passed only after it had failed on the same files.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub flaky: bool,
}

/// A unit of work, the same on every peer.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Change {
    /// Its id.
    pub id: String,
    /// What it is for.
    pub title: String,
    /// Who started it.
    pub author: String,
    /// When.
    pub date: Option<Date>,
    /// The branch that it is to land on.
    pub target: String,
    /// How far it has come.
    pub status: ChangeStatus,
    /// The number of its last version, or 0.
    pub version: u32,
    /// Its versions; once it is closed, only the last.
    pub versions: Vec<Version>,
    /// The changes that must land before it.
    pub deps: Vec<String>,
    /// Whatever its makers added.
    pub metadata: BTreeMap<String, Value>,
    /// The check-in that it landed as.
    pub landed: Option<ArtifactId>,
    /// Whether its target had all of its work when its turn came, so that it added no check-in.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub already_there: bool,
    /// The check-ins that it merges. They are further parents of the check-in that it lands as.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub merges: Vec<ArtifactId>,
    /// Its dependencies with edits that aren't sealed, and that it so lacks. Only the reply to starting it has them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unsealed_deps: Vec<String>,
    /// Whether it waits in the queue.
    pub queued: bool,
    /// Why its last submission didn't land.
    pub rejection: Option<Rejection>,
    /// If it is an overlay, its own files and directories.
    pub overlay: Option<BTreeSet<RepoPath>>,
    /// Whether it stays in this repository.
    pub private: bool,
    /// What its last version adds. Only the replies to sealing and submitting have it.
    #[serde(flatten)]
    pub(crate) additions: Option<Additions>,
}

/// Why a change left the queue without landing.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Rejection {
    /// The kind of cause.
    pub reason: Reason,
    /// The cause.
    pub message: String,
    /// The paths that conflict.
    pub paths: Vec<RepoPath>,
    /// The lines of its test's output that say what failed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub lines: Vec<String>,
}

/// The kind of a [`Rejection`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Reason {
    /// It conflicts with its target.
    Conflict,
    /// Its test failed.
    TestFailed,
    /// Its test took too long.
    TimedOut,
    /// A change that it depends on didn't land.
    Dependency,
    /// Its version lacks the sign-offs that the gate requires.
    Unsigned,
    /// Its version lacks the approvals that the gate requires. It is queued again once it has them.
    Unapproved,
    /// It was cancelled, or edited.
    Cancelled,
    /// Something else stands in the way.
    #[serde(other)]
    Refused,
}

impl Rejection {
    pub(crate) fn new(reason: Reason, message: impl Into<String>) -> Self {
        Self { reason, message: message.into(), paths: Vec::new(), lines: Vec::new() }
    }
}

impl Change {
    /// Why a change that was submitted hasn't landed; none if it has.
    pub fn failure(&self) -> Option<Error> {
        let id = &self.id;
        let status = self.status;
        if self.queued {
            return Some(
                Error::new(Code::TimedOut, format!("the change {id} is still in the queue"))
                    .hint(format!("`cambria submit {id} --wait` goes on waiting")),
            );
        }
        let Some(Rejection { reason, message, .. }) = &self.rejection else {
            return (status != ChangeStatus::Landed).then(|| {
                Error::new(
                    Code::WrongState,
                    format!("the change {id} didn't land, and is {status}"),
                )
                .hint(format!("`cambria change show {id}` shows it"))
            });
        };
        if *reason == Reason::Unapproved {
            let message = format!("the change {id} is held until it is approved: {message}");
            return Some(
                Error::new(Code::Unapproved, message).suggest(Next::AwaitReview(id.clone().into())),
            );
        }
        let message = format!("the change {id} is back in draft: {message}");
        let (code, hint) = match reason {
            Reason::Conflict => {
                let rebase = Next::Rebase(id.clone().into());
                return Some(Error::new(Code::Conflict, message).suggest(rebase));
            }
            Reason::TestFailed | Reason::TimedOut => (
                Code::TestFailed,
                format!("`cambria change show {id}` shows the output; mend it, and submit again"),
            ),
            Reason::Unsigned => {
                (Code::Unsigned, format!("`cambria verify --change {id}` lists its sign-offs"))
            }
            Reason::Cancelled => {
                (Code::WrongState, format!("`cambria submit {id}` queues it again"))
            }
            // Submitted as it is, it would only be sent back again.
            Reason::Dependency => (
                Code::WrongState,
                format!(
                    "`cambria change deps {id}` lists what must land first; then submit it again"
                ),
            ),
            Reason::Refused | Reason::Unapproved => (
                Code::WrongState,
                format!(
                    "mend that in the change, which `cambria change diff {id}` shows, and submit again"
                ),
            ),
        };
        Some(Error::new(code, message).hint(hint))
    }
}
