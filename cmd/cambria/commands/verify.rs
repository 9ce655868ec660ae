//! `verify` and `rebuild`.

use super::prelude::*;
use super::signatures::{Signed, verify_all};
use cambria::internal::Peer;

/// Check every hash, link, index and signature, or only the signatures of one thing
#[derive(Args)]
#[command(
    after_help = "Example:\n  cambria verify\n  cambria verify --repair /media/backups/monday\n  cambria verify v1.0\n  cambria verify --change 4f1c"
)]
pub struct Verify {
    #[command(flatten)]
    signed: Signed,
    /// Also write each of its signatures and what that signs here, for `ssh-keygen -Y verify`
    #[arg(long, value_name = "DIR", requires = "Signed")]
    export: Option<PathBuf>,
    /// First mend what is damaged or missing, from this workspace's files and from a peer or a backup
    #[arg(long, value_name = "PEER", conflicts_with = "Signed")]
    repair: Option<Option<PathBuf>>,
}

impl Run for Verify {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        if self.signed.is_given() {
            return self.signed.verify(self.export.as_deref(), cx, out);
        }
        let verdict = match &self.repair {
            Some(peer) => {
                let peer =
                    peer.as_ref().map(|peer| Peer::parse(peer, &cx.directory)).transpose()?;
                cx.place()?.repair(
                    peer.as_ref(),
                    &cambria::internal::sync_options(cx.settings()?, &cx.environment)?,
                )?
            }
            None => cx.repo()?.verify()?,
        };
        if verdict.phantoms > 0 {
            let phantoms = counted(verdict.phantoms, "artifact");
            cx.notice(format!(
                "a sync that broke off still lacks {phantoms}; `cambria pull` goes on with it"
            ));
        }
        for uuid in &verdict.purged {
            cx.notice(format!("the content of artifact {uuid} was purged"));
        }
        if verdict.is_sound() {
            let (artifacts, checkins) =
                (counted(verdict.artifacts, "artifact"), counted(verdict.checkins, "check-in"));
            return verify_all(&verdict, &format!("Checked {artifacts} and {checkins}"), cx, out);
        }
        let stale = verdict
            .stale
            .iter()
            .map(|table| format!("the table {table} doesn't match the artifacts"));
        let faults: Vec<_> = verdict.damage.iter().cloned().chain(stale).collect();
        let hint = if verdict.damage.is_empty() {
            "`cambria rebuild` makes the tables again"
        } else if self.repair.is_none() {
            "`cambria verify --repair` mends what it can from here, and `cambria verify --repair PEER` also from a peer or a backup"
        } else {
            "try `cambria verify --repair PEER` with another copy; if no copy of a file is left, `cambria purge --uuid UUID` gives it up"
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
