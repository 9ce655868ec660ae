//! Making and checking signatures, all of which is left to `ssh-keygen`.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

use base64::prelude::{BASE64_STANDARD, Engine};
use bstr::ByteSlice;

use crate::error::{Code, Error, IoContext, Result};
use crate::os;
use crate::text::setting_lines;
use crate::vcs::readable;

fn run(command: &mut Command) -> Result<Output> {
    command.output().map_err(|cause| {
        Error::new(
            Code::NotFound,
            format!("signatures need ssh-keygen, which can't be run: {cause}"),
        )
        .hint("install OpenSSH 8.2 or later")
    })
}

fn ssh_keygen(action: &str) -> Command {
    let mut command = Command::new("ssh-keygen");
    command.args(["-Y", action]);
    command
}

/// An SSH key to sign with.
#[derive(Clone, Debug)]
pub struct SigningKey {
    file: PathBuf,
    may_prompt: bool,
}

impl SigningKey {
    /// A private key's file, or the public one of a key that the SSH agent has. With `may_prompt`,
    /// its passphrase is asked for on the terminal.
    pub fn new(file: PathBuf, may_prompt: bool) -> Result<Self> {
        File::open(&file).at("read the signing key", &file)?;
        Ok(Self { file, may_prompt })
    }

    pub(super) fn sign(&self, namespace: &str, statement: &[u8]) -> Result<String> {
        let scratch = os::scratch_directory()?;
        let file = scratch.path().join("statement");
        fs::write(&file, statement).at("write", &file)?;
        let mut command = ssh_keygen("sign");
        command.args(["-q", "-n", namespace, "-f"]).args([&self.file, &file]);
        if self.may_prompt {
            command.stdin(Stdio::inherit());
        } else {
            command.env("SSH_ASKPASS_REQUIRE", "force").env("SSH_ASKPASS", "false");
        }
        let output = run(&mut command)?;
        if !output.status.success() {
            let cause = readable(output.stderr.trim().lines().next_back().unwrap_or_default());
            return Err(Error::new(Code::Unsigned, format!("can't sign with {}: {cause}", self.file.display()))
                .hint("name a private SSH key that only you can read; if it has a passphrase, `ssh-add` it first"));
        }
        fs::read_to_string(file.with_extension("sig")).at("read the signature of", &file)
    }
}

/// Whose keys are trusted, as an allowed-signers file of OpenSSH's says. The default has none.
#[derive(Clone, Debug, Default)]
pub struct Signers(Vec<Allowed>);

#[derive(Clone, Debug)]
struct Allowed {
    line: Vec<u8>,
    /// A signature holds this if it was made by this key, or by one that this key certified.
    key: Vec<u8>,
}

/// A signature that holds.
pub(super) struct Proof {
    pub fingerprint: String,
    /// Its key's owner, if that is allowed.
    pub signer: Option<String>,
}

impl Signers {
    /// Reads an allowed-signers file, in UTF-8 or UTF-16.
    pub fn read(file: &Path) -> Result<Self> {
        let content = fs::read(file).map_err(|cause| {
            Error::new(
                Code::InvalidSettings,
                format!("can't read the allowed signers in {}: {cause}", file.display()),
            )
            .hint("give its whole path with `cambria config signing.allowed_signers FILE`")
        })?;
        let mut allowed = Vec::new();
        for (line, number) in setting_lines(&content) {
            let key = key_in(&line).ok_or_else(|| {
                Error::new(
                    Code::InvalidSettings,
                    format!(
                        "line {number} of {} isn't a signer followed by a public key",
                        file.display()
                    ),
                )
                .hint("write it like: you@example.org ssh-ed25519 AAAA...")
            })?;
            allowed.push(Allowed { line, key });
        }
        Ok(Self(allowed))
    }

    /// None if the signature isn't one of this statement.
    pub(super) fn check(
        &self,
        namespace: &str,
        statement: &str,
        signature: &str,
    ) -> Result<Option<Proof>> {
        let scratch = os::scratch_directory()?;
        let [message, signed, allowed] =
            ["statement", "signature", "allowed"].map(|name| scratch.path().join(name));
        fs::write(&message, statement)
            .and_then(|()| fs::write(&signed, signature))
            .at("write to", scratch.path())?;
        let prove = |command: &mut Command, signer: Option<&[u8]>| {
            let output = run(command
                .args(["-n", namespace, "-s"])
                .arg(&signed)
                .stdin(File::open(&message).at("read", &message)?))?;
            let fingerprint =
                output.stdout.fields().last().filter(|_| output.status.success()).map(readable);
            Ok::<_, Error>(
                fingerprint.map(|fingerprint| Proof { fingerprint, signer: signer.map(readable) }),
            )
        };
        let armoured: String = signature.lines().filter(|line| !line.starts_with('-')).collect();
        let bytes = BASE64_STANDARD.decode(armoured).unwrap_or_default();
        // Given several lines for one key, ssh-keygen would name the signers of the first alone.
        for Allowed { line, .. } in self.0.iter().filter(|allowed| bytes.contains_str(&allowed.key))
        {
            fs::write(&allowed, [line, &b"\n"[..]].concat()).at("write", &allowed)?;
            let found =
                run(ssh_keygen("find-principals").arg("-f").arg(&allowed).arg("-s").arg(&signed))?;
            for signer in found.stdout.lines() {
                let mut verify = ssh_keygen("verify");
                verify.arg("-f").arg(&allowed).arg("-I").arg(os::path_of(signer));
                if let Some(proof) = prove(&mut verify, Some(signer))? {
                    return Ok(Some(proof));
                }
            }
        }
        prove(&mut ssh_keygen("check-novalidate"), None)
    }
}

/// The public key in a line of signers, options, a key's type and the key, which starts with that type.
fn key_in(line: &[u8]) -> Option<Vec<u8>> {
    let words: Vec<_> =
        line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty()).skip(1).collect();
    words.windows(2).find_map(|pair| {
        BASE64_STANDARD
            .decode(pair[1])
            .ok()
            .filter(|key| key.get(4..).is_some_and(|key| key.starts_with(pair[0])))
    })
}
