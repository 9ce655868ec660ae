//! `verify` and `rebuild`.

use super::prelude::*;

/// Check every hash, link and index, and name what is damaged
#[derive(Args)]
#[command(after_help = "Example:\n  cambria verify")]
pub struct Verify {}

impl Run for Verify {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let verdict = cx.repo()?.verify()?;
        if verdict.phantoms > 0 {
            let phantoms = counted(verdict.phantoms, "artifact");
            cx.notice(format!(
                "a sync that broke off still lacks {phantoms}; `cambria pull` goes on with it"
            ));
        }
        if verdict.is_sound() {
            let (artifacts, checkins) =
                (counted(verdict.artifacts, "artifact"), counted(verdict.checkins, "check-in"));
            return out.summary(
                &verdict,
                format_args!("Checked {artifacts} and {checkins}: all is well"),
            );
        }
        let stale = verdict
            .stale
            .iter()
            .map(|table| format!("the table {table} doesn't match the artifacts"));
        let faults: Vec<_> = verdict.damage.iter().cloned().chain(stale).collect();
        let hint = if verdict.damage.is_empty() {
            "`cambria rebuild` makes the tables again"
        } else {
            "only another copy has what is damaged: `cambria clone SOURCE DIR`, then `cambria push DIR` from here"
        };
        let error = Error::new(Code::Damaged, format!("the repository is damaged: {}", faults[0]))
            .hint(hint);
        out.failed_result(&verdict, error, |out| {
            faults.iter().try_for_each(|fault| out.line(one_line(fault)))
        })
    }
}

/// Make every index again from the artifacts
#[derive(Args)]
#[command(after_help = "Example:\n  cambria rebuild")]
pub struct Rebuild {}

impl Run for Rebuild {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let rebuilt = cx.repo()?.rebuild()?;
        let (checkins, tips) =
            (counted(rebuilt.checkins, "check-in"), counted(rebuilt.tips, "live record"));
        out.summary(&rebuilt, format_args!("Indexed {checkins} and {tips}"))
    }
}
