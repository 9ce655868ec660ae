//! `gc`.

use std::time::Duration;

use indicatif::DecimalBytes;

use super::prelude::*;

/// Pack history tightly, and remove what nothing has needed for a while
#[derive(Args)]
#[command(after_help = "Example:\n  cambria gc\n  cambria gc --grace 0 --dry-run")]
pub struct Gc {
    /// How many days to keep what nothing reaches; older steps can no longer be undone
    #[arg(long, value_name = "DAYS", default_value_t = 14)]
    grace: u32,
    /// Only say what would be removed
    #[arg(short = 'n', long)]
    dry_run: bool,
}

impl Run for Gc {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        let grace = Duration::from_secs(u64::from(self.grace) * 24 * 3600);
        let done = if self.dry_run { service.preview_gc(grace) } else { service.gc(grace) }?;
        let removed =
            format!("{} ({})", counted(done.removed, "artifact"), DecimalBytes(done.removed_bytes));
        if self.dry_run {
            return out.summary(&done, format_args!("Would remove {removed}"));
        }
        let repacked = done.repacked;
        let before = DecimalBytes(done.bytes_before);
        let after = DecimalBytes(done.bytes_after);
        out.summary(
            &done,
            format_args!("Removed {removed} and repacked {repacked}: {before} became {after}"),
        )
    }
}
