//! Asking the user's hook before anything is sent.

use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::quoted;
use crate::vcs::{Hook, Repo};

/// The hook reads a line for each record: its subject, and the check-ins that it holds.
pub fn before_push(repo: &Repo, records: &[ArtifactId]) -> Result<()> {
    let Some(hook) = Hook::named(repo, "hooks.pre_push")?.filter(|_| !records.is_empty()) else {
        return Ok(());
    };
    let mut lines = Vec::new();
    for &id in records {
        let record = repo.record(id)?;
        let subject = quoted(record.subject.as_str().as_bytes()).into_owned();
        lines.push(
            record.held_checkins().fold(subject, |line, checkin| format!("{line} {checkin}")),
        );
    }
    lines.sort_unstable();
    hook.run(repo.home_for_commands()?, &lines, &[])
}
