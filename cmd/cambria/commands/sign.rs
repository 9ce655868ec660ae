//! `sign`.

use cambria::internal::Signable;

use super::prelude::*;
use super::signatures::{Signed, line};

/// Sign a check-in or a tag, or sign off a version of a change, with an SSH key
#[derive(Args)]
#[command(after_help = "Example:
  cambria config --global signing.key ~/.ssh/id_ed25519
  cambria sign v1.0
  cambria sign --change 4f1c@2")]
pub struct Sign {
    #[command(flatten)]
    signed: Signed,
    /// A private key, or the public one of a key in the SSH agent; by default, signing.key
    #[arg(long, value_name = "FILE")]
    key: Option<PathBuf>,
    /// Take back the signature with this record, as `verify REV` lists it
    #[arg(long, value_name = "RECORD", conflicts_with_all = ["Signed", "key"])]
    withdraw: Option<String>,
}

impl Run for Sign {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        let service = cx.service()?;
        if let Some(record) = self.withdraw {
            let claim = service.withdraw_signature(&record)?;
            return out.summary(&claim, one_line(&format!("Withdrew a signature of {claim}")));
        }
        let signature = service.sign(&self.signed.given().unwrap_or(Signable::Base), self.key)?;
        out.summary(&signature, line(&signature, out.colours))
    }
}
