//! How a workspace, and what a command did to it, are shown.

use cambria::internal::{ChangeKind, CheckedIn, CheckedOut, Conflict, Ending, Outcome};

use super::prelude::*;

pub fn standing(branch: &str, base: Option<ArtifactId>, out: &Output) -> String {
    let branch = out.colours.paint(NAME, one_line(branch));
    match base {
        Some(base) => format!("{branch} at {}", out.colours.paint(UUID, base.short())),
        None => format!("{branch}, before the first check-in"),
    }
}

pub fn show_checked_out(done: &CheckedOut, out: &mut Output) -> Result<()> {
    let standing = standing(&done.branch, done.uuid, out);
    out.summary(done, format_args!("On {standing}: {} changed", counted(done.files, "file")))
}

pub fn show_checked_in(made: &CheckedIn, out: &mut Output) -> Result<()> {
    let counts = [(made.added, "added"), (made.modified, "modified"), (made.deleted, "deleted")];
    let counts: Vec<_> =
        counts.iter().filter(|(n, _)| *n > 0).map(|(n, how)| format!("{n} {how}")).collect();
    let counts = if counts.is_empty() { "no files changed".to_owned() } else { counts.join(", ") };
    let uuid = out.colours.paint(UUID, made.uuid.short());
    let branch = out.colours.paint(NAME, one_line(&made.branch));
    out.result(made, |out| {
        out.line(format_args!("Checked in {uuid} on {branch}: {counts}"))?;
        let new_files = made.additions.summary();
        new_files.map_or(Ok(()), |files| out.line(format_args!("New: {}", one_line(&files))))
    })
}

pub fn show_conflicts(conflicts: &[Conflict], out: &mut Output) -> Result<()> {
    for conflict in conflicts {
        let others = conflict.written.iter().filter(|path| **path != conflict.path).take(2);
        let others: Vec<_> = others.map(ToString::to_string).collect();
        let others = if others.is_empty() {
            String::new()
        } else {
            format!(" (see {})", others.join(" and "))
        };
        let kind = out.colours.paint(BAD, format!("{:14}", conflict.kind.to_string()));
        out.line(format_args!("  {kind} {}{others}", place(&conflict.path, &conflict.keys)))?;
    }
    Ok(())
}

/// Describes how a command that merges ended. Conflicts make it fail.
pub fn show_outcome(outcome: &Outcome, out: &mut Output) -> Result<()> {
    let standing = standing(&outcome.branch, outcome.uuid, out);
    let advice = outcome.advice.as_deref().unwrap_or_default();
    let line = match outcome.result {
        Ending::Conflicted => {
            let error = Error::new(
                Code::Conflict,
                format!("stopped at {}", counted(outcome.conflicts.len(), "conflict")),
            );
            return out.failed_result(outcome, error.hint(advice), |out| {
                show_conflicts(&outcome.conflicts, out)
            });
        }
        Ending::UpToDate => format!("Nothing to do; on {standing}"),
        Ending::CheckedIn => format!("Checked in; now on {standing}"),
        Ending::Applied => format!("The result is in the files, and not checked in. {advice}"),
        Ending::Aborted => format!("Gave up; back on {standing}"),
        _ => format!("Now on {standing}"),
    };
    out.summary(outcome, line.trim_end())
}

pub fn kind_word(kind: ChangeKind) -> String {
    format!("{kind:?}").to_lowercase()
}
