//! `agents`, and `change prune`.

use std::thread;
use std::time::{Duration, Instant};

use cambria::internal::{self, Activity, Decision, WorkState};

use super::prelude::*;
use crate::date::{DateStyle, span_meant_by};
use crate::output::Live;

#[derive(Args)]
pub struct Idleness {
    /// How long a change must have rested to count as idle
    #[arg(long = "idle", value_name = "TIME", default_value = "1h", value_parser = span_meant_by)]
    after: Duration,
}

/// Show who is at work on what; on a terminal, until you stop it
#[derive(Args)]
#[command(after_help = "Example:\n  cambria agents\n  cambria agents --once --idle 30m")]
pub struct Agents {
    /// Show it once, on a terminal too
    #[arg(long)]
    once: bool,
    #[command(flatten)]
    idleness: Idleness,
}

impl Run for Agents {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        if self.once || !out.is_terminal || out.is_json {
            let all = service.agents(self.idleness.after)?;
            return out
                .result(&all, |out| table(&all, out)?.iter().try_for_each(|row| out.line(row)));
        }
        let mut live = Live::default();
        loop {
            let began = Instant::now();
            live.draw(table(&service.agents(self.idleness.after)?, out)?, out)?;
            // Each look scans the workspaces, and must leave the machine to those who work in them.
            thread::sleep(Duration::from_secs(1).max(4 * began.elapsed()));
        }
    }
}

fn table(all: &[Activity], out: &Output) -> Result<Vec<String>> {
    if all.is_empty() {
        return Ok(vec!["No change is open; `cambria change new TITLE` starts one".to_owned()]);
    }
    let name = |activity: &Activity| {
        format!("{:.24}", one_line(activity.agent.split(" <").next().unwrap_or_default()))
    };
    let width = all.iter().map(|it| name(it).chars().count()).max().unwrap_or(0);
    let colours = out.colours;
    let mut rows = Vec::new();
    for activity in all {
        let style = match activity.state {
            WorkState::Rejected => BAD,
            WorkState::Draft => FAINT,
            _ => NAME,
        };
        let state = if activity.idle { "idle".to_owned() } else { activity.state.to_string() };
        let ago = activity.last_active.map(|date| DateStyle::Relative.show(date)).transpose()?;
        let mut row = format!(
            "{:width$} {} {} {} {:.40}",
            name(activity),
            colours.paint(UUID, one_line(&activity.change)),
            colours.paint(style, format!("{state:8}")),
            colours.paint(FAINT, format!("{:14}", ago.unwrap_or_default())),
            subject(&activity.title)
        );
        let mut note = |style, text: String| row += &format!("  {}", colours.paint(style, text));
        if let Some(first) = activity.conflicts.first() {
            note(
                BAD,
                format!("{} at {}", counted(activity.conflicts.len(), "conflict"), first.path),
            );
        }
        match activity.verdict {
            Some(Decision::Approved) => note(GOOD, "approved".to_owned()),
            Some(Decision::ChangesRequested) => note(BAD, "changes requested".to_owned()),
            None => {}
        }
        if activity.open_comments > 0 {
            note(NAME, counted(activity.open_comments, "open comment"));
        }
        match &activity.paths[..] {
            [] => {}
            [one, other, rest @ ..] if !rest.is_empty() => {
                note(FAINT, format!("{one} {other} and {} more", rest.len()))
            }
            few => note(FAINT, few.iter().map(ToString::to_string).collect::<Vec<_>>().join(" ")),
        }
        rows.push(row);
    }
    if all.iter().any(|activity| activity.idle) {
        rows.push(
            "`cambria change prune` clears the idle ones away, and keeps their edits".to_owned(),
        );
    }
    Ok(rows)
}

#[derive(Args)]
pub struct Prune {
    /// These changes, idle or not
    #[arg(value_name = "ID")]
    ids: Vec<String>,
    #[command(flatten)]
    idleness: Idleness,
    /// Only say what would go
    #[arg(short = 'n', long)]
    dry_run: bool,
}

impl Run for Prune {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let request = internal::Prune {
            changes: self.ids,
            idle_after: self.idleness.after,
            dry_run: self.dry_run,
        };
        let pruned = cx.service()?.prune(&request)?;
        let failure =
            pruned.iter().find(|it| it.kept.is_some() && !request.changes.is_empty()).map(|kept| {
                Error::new(Code::Incomplete, format!("the change {} stays", kept.change))
                    .hint(kept.kept.clone().unwrap_or_default())
            });
        out.result_with(&json!({ "changes": pruned }), failure, |out| {
            for it in &pruned {
                let change = format!("{} {}", it.change, subject(&it.title));
                let verb = if request.dry_run { "Would close" } else { "Closed" };
                out.line(one_line(&match (&it.kept, &it.workspaces[..]) {
                    (Some(why), _) => format!("Kept {change}: {why}"),
                    (None, []) => format!("{verb} {change}"),
                    (None, workspaces) => format!("{verb} {change}, with {}", listed(workspaces)),
                }))?;
            }
            if pruned.is_empty() {
                out.line("No change that was worked on here is idle")?;
            } else if !request.dry_run && pruned.iter().any(|it| it.kept.is_none()) {
                out.line("`cambria change reopen ID` brings one back, with its edits")?;
            }
            Ok(())
        })
    }
}
