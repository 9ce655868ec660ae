//! `sign`.

use std::io::IsTerminal;

use cambria::internal::{Claim, Signature, Signers, SigningKey};

use super::prelude::*;
use super::signatures::{Signed, allowed_signers, line};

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

/// All that signing needs, so that a command can fail for want of it before it changes anything.
pub struct Signer {
    key: SigningKey,
    signers: Signers,
}

impl Signer {
    pub fn new(file: Option<PathBuf>, cx: &Context) -> Result<Self> {
        let home = cx.repo()?.home();
        let file = file
            .or(cx
                .environment
                .path_setting(cx.settings()?, "signing.key")
                .map(|file| home.join(file)))
            .ok_or_else(|| {
                Error::new(Code::NotFound, "no key to sign with is set")
                    .hint("run `cambria config --global signing.key ~/.ssh/id_ed25519`")
            })?;
        let may_prompt = std::io::stdin().is_terminal() && std::io::stderr().is_terminal();
        Ok(Self { key: SigningKey::new(file, may_prompt)?, signers: allowed_signers(cx)? })
    }

    fn sign(&self, claim: &Claim, cx: &Context) -> Result<Signature> {
        cx.repo()?.sign(claim, &self.key, &self.signers, &cx.stamp()?)
    }

    /// Signs what the command has just made.
    pub fn sign_new(&self, claim: &Claim, cx: &Context) -> Result<()> {
        self.sign(claim, cx).map(drop).map_err(|mut error| {
            error.message = format!("{claim} was made, but waits for `cambria sign`: {error}");
            error
        })
    }
}

impl Run for Sign {
    fn run(self, cx: &Context, out: &mut Output) -> Result<()> {
        if let Some(record) = self.withdraw {
            let claim = cx
                .repo()?
                .withdraw_signature(cx.place()?.revisions()?.artifact(&record)?, &cx.stamp()?)?;
            return out.summary(&claim, one_line(&format!("Withdrew a signature of {claim}")));
        }
        let claim = self.signed.claim(cx)?;
        if !self.signed.is_given() && cx.workspace().is_ok_and(|here| here.bound_change().is_ok()) {
            cx.notice(
                "this signs the workspace's base; `cambria sign --change ID` signs off its change",
            );
        }
        let signature = Signer::new(self.key, cx)?.sign(&claim, cx)?;
        out.summary(&signature, line(&signature, out.colours))
    }
}
