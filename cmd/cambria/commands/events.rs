//! `events`.

use cambria::internal::EventType;

use super::prelude::*;

/// Print what has happened in this repository, as one line of JSON for each event
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria events --since 120\n  cambria events --follow --type change_landed,conflict_detected"
)]
pub struct Events {
    /// Only those after this id
    #[arg(long, value_name = "ID", default_value_t = 0)]
    since: i64,
    /// Only these: op_appended, change_status, change_landed, change_rejected, conflict_detected, test_result, queue_position, branch_moved
    #[arg(long = "type", value_name = "TYPE", value_delimiter = ',')]
    types: Vec<EventType>,
    /// Go on, and print each new one as it comes
    #[arg(short, long)]
    follow: bool,
}

impl Run for Events {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let mut since = self.since;
        loop {
            let (events, next) =
                cx.service()?.wait_for_events(since, &self.types, || self.follow)?;
            if events.is_empty() {
                return Ok(());
            }
            events.iter().try_for_each(|event| out.json(event))?;
            out.flush()?;
            since = next;
        }
    }
}
