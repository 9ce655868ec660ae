//! `verify` and `rebuild`.

use cambria::internal::{Peer, SignatureReport, Validity, VerifyReport};

use super::prelude::*;
use super::signatures::{Signed, line};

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
        let service = cx.service()?;
        if let Some(what) = self.signed.given() {
            let SignatureReport { signatures, failure } =
                service.verify_signatures(&what, self.export.as_deref())?;
            return out.result_with(&json!({ "signatures": signatures }), failure, |out| {
                signatures.iter().try_for_each(|signature| out.line(line(signature, out.colours)))
            });
        }
        let report = match self.repair {
            Some(Some(peer)) => service.repair(Some(&Peer::parse(&peer, &cx.directory)?))?,
            Some(None) => service.repair(None)?,
            None => service.verify()?,
        };
        show_report(report, cx, out)
    }
}

fn show_report(report: VerifyReport, cx: &Context, out: &mut Output) -> Result<()> {
    let VerifyReport { verdict, faults, signatures, failure } = report;
    if verdict.phantoms > 0 {
        let phantoms = counted(verdict.phantoms, "artifact");
        cx.notice(format!(
            "a sync that broke off still lacks {phantoms}; `cambria pull` goes on with it"
        ));
    }
    for uuid in &verdict.purged {
        cx.notice(format!("the content of artifact {uuid} was purged"));
    }
    if !faults.is_empty() {
        return out.result_with(&verdict, failure, |out| {
            faults.iter().try_for_each(|fault| out.line(one_line(fault)))
        });
    }
    let mut result = json!(verdict);
    result["signatures"] = json!(signatures);
    out.result_with(&result, failure, |out| {
        let doubtful: Vec<_> =
            signatures.iter().filter(|signature| signature.status != Validity::Good).collect();
        doubtful.iter().try_for_each(|signature| out.line(line(signature, out.colours)))?;
        let ending = match (signatures.len(), doubtful.len()) {
            (0, _) => ": all is well".to_owned(),
            (all, 0) => format!(", with {}: all is well", counted(all, "good signature")),
            (all, doubtful) => {
                format!("; of {}, {doubtful} can't be trusted", counted(all, "signature"))
            }
        };
        let artifacts = counted(verdict.artifacts, "artifact");
        let checkins = counted(verdict.checkins, "check-in");
        out.line(format_args!("Checked {artifacts} and {checkins}{ending}"))
    })
}

/// Make every index again from the artifacts
#[derive(Args)]
#[command(after_help = "Example:\n  cambria rebuild")]
pub struct Rebuild {}

impl Run for Rebuild {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let rebuilt = cx.service()?.rebuild()?;
        let checkins = counted(rebuilt.checkins, "check-in");
        let tips = counted(rebuilt.tips, "live record");
        out.summary(&rebuilt, format_args!("Indexed {checkins} and {tips}"))
    }
}
