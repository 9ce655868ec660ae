//! What an exchange with a host tells its caller.

use serde::Serialize;

use crate::git::LeftOut;
use crate::names::ChangeId;

/// What an exchange with a git host did. Refs have their full names, such as `refs/heads/main`.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct HostReport {
    /// The remote's name, or its URL.
    pub name: String,
    /// The refs that were made, moved or deleted here.
    pub taken: Vec<String>,
    /// The refs that were made, moved or deleted there.
    pub pushed: Vec<String>,
    /// The changes that turned out to have been merged there.
    pub landed: Vec<ChangeId>,
    /// The first web address that the host printed, such as for a pull request.
    pub link: Option<String>,
    /// The refs that are not in step, and need something done.
    pub left_out: Vec<LeftOut>,
}

impl HostReport {
    pub(crate) fn leave_out(
        &mut self,
        name: &str,
        reason: impl Into<String>,
        hint: impl Into<String>,
    ) {
        if !self.left_out.iter().any(|left| left.name == name) {
            self.left_out.push(LeftOut::new(name, reason, hint));
        }
    }
}
