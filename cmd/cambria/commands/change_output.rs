//! How changes and their operations are shown.

use cambria::internal::{
    Change, ChangeStatus, Comment, Conflict, EarlyConflict, Operation, Review, TestStatus,
};

use super::prelude::*;
use super::review_output::show_feedback;
use super::workspace_output::show_conflicts;

pub fn change_line(change: &Change, out: &Output) -> String {
    let status = if change.overlay.is_some() && change.status == ChangeStatus::Draft {
        "overlay".to_owned()
    } else if change.queued && change.status == ChangeStatus::Ready {
        "queued".to_owned()
    } else {
        change.status.to_string()
    };
    let id = out.colours.paint(UUID, one_line(&change.id));
    let remark = if change.already_there { " (its work was already there)" } else { "" };
    let private = if change.private { " (private)" } else { "" };
    format!(
        "{id} {} v{} {}{private}{remark}",
        out.colours.paint(NAME, format!("{status:9}")),
        change.version,
        subject(&change.title)
    )
}

pub fn show_change(change: &Change, out: &mut Output) -> Result<()> {
    out.summary(change, change_line(change, out))
}

pub fn show_changes(changes: &[Change], out: &mut Output) -> Result<()> {
    out.result(&changes, |out| {
        changes.iter().try_for_each(|change| out.line(change_line(change, out)))
    })
}

pub fn show_details(
    change: &Change,
    unresolved: &[Conflict],
    (comments, reviews): &(Vec<Comment>, Vec<Review>),
    out: &mut Output,
) -> Result<()> {
    let mut result = json!(change);
    result["unresolved"] = json!(unresolved);
    result["comments"] = json!(comments);
    result["reviews"] = json!(reviews);
    out.result(&result, |out| {
        out.line(change_line(change, out))?;
        for line in change.rejection.iter().flat_map(|rejection| &rejection.lines) {
            out.line(format_args!("  {}", out.colours.paint(BAD, one_line(line))))?;
        }
        let mut facts = vec![("author", change.author.clone()), ("target", change.target.clone())];
        facts.extend(change.deps.iter().map(|dep| ("depends on", dep.clone())));
        facts.extend(change.overlay.iter().flatten().map(|path| ("owns", path.to_string())));
        facts.extend(
            change.rejection.iter().map(|rejection| ("sent back", rejection.message.clone())),
        );
        facts.extend(change.merges.iter().map(|uuid| ("merges", uuid.short())));
        let landed = if change.already_there { "already in" } else { "landed as" };
        facts.extend(change.landed.map(|uuid| (landed, uuid.short())));
        facts.extend(change.metadata.iter().map(|(key, value)| {
            (key.as_str(), value.as_str().map_or(value.to_string(), str::to_owned))
        }));
        facts
            .iter()
            .try_for_each(|(name, value)| out.line(one_line(&format!("  {name:10} {value}"))))?;
        for version in &change.versions {
            let test = match version.test_status {
                TestStatus::Passed if version.flaky => {
                    out.colours.paint(BAD, " (passed, but flaky)")
                }
                TestStatus::Passed => out.colours.paint(GOOD, " (passed)"),
                TestStatus::Failed => out.colours.paint(BAD, " (failed)"),
                _ => out.colours.paint(FAINT, ""),
            };
            out.line(format_args!(
                "  v{:<9} {} {}{test}",
                version.version,
                version.uuid.short(),
                subject(&version.message)
            ))?;
        }
        show_feedback(comments, reviews, out)?;
        if !unresolved.is_empty() {
            out.line("Its last rebase left these unresolved:")?;
            show_conflicts(unresolved, out)?;
        }
        let output = change.versions.last().map(|last| safe(&last.test_output)).unwrap_or_default();
        output.lines().try_for_each(|line| out.line(format_args!("    {line}")))
    })
}

pub fn show_operations(operations: &[Operation], out: &mut Output) -> Result<()> {
    for op in operations {
        let seq = out.colours.paint(UUID, op.seq.map_or("-".to_owned(), |seq| seq.to_string()));
        let from = op.old_path.as_ref().map(|old| format!("{old} -> ")).unwrap_or_default();
        let who = out.colours.paint(
            FAINT,
            one_line(&format!("{} in {} v{}", op.agent_id, op.change_id, op.version)),
        );
        out.line(format_args!("{seq} {:6} {from}{}  {who}", op.op_type.to_string(), op.path))?;
    }
    Ok(())
}

pub fn notice_conflicts(conflicts: &[EarlyConflict], cx: &Context) {
    conflicts.iter().for_each(|conflict| cx.notice(conflict.to_string()));
}
