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

/// All that ssh-keygen said about a failure, on one line.
fn complaint(output: &Output) -> String {
    let lines =
        output.stderr.lines().chain(output.stdout.lines()).map(|line| readable(line.trim()));
    let lines: Vec<_> = lines.filter(|line| !line.is_empty()).collect();
    if lines.is_empty() { format!("it said nothing ({})", output.status) } else { lines.join("; ") }
}

/// For a run that reached no verdict. The machine is at fault, so a queued change keeps its place.
fn no_verdict(output: &Output) -> Error {
    Error::new(
        Code::Io,
        format!("ssh-keygen failed, so a signature can't be checked: {}", complaint(output)),
    )
    .hint("mend what it names, then run the command again; it must be from OpenSSH 8.2 or later")
}

/// The key's fingerprint if a run of `verify` or `check-novalidate` accepted the signature, and none
/// if it refused it. The exit status is 255 for a refusal and for any failure, so only the words tell.
fn verdict(output: &Output) -> Result<Option<String>> {
    const OWN_FAILURES: [&str; 2] = ["Couldn't read signature file", "memory allocation failed"];
    if output.status.success() && output.stdout.starts_with(b"Good ") {
        return Ok(output.stdout.fields().last().map(readable));
    }
    let is_refusal = output.stdout.contains_str("Could not verify signature")
        && !OWN_FAILURES.iter().any(|words| output.stderr.contains_str(words));
    if is_refusal { Ok(None) } else { Err(no_verdict(output)) }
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
            let cause = complaint(&output);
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
    /// Where the line is in its file.
    number: usize,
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
            allowed.push(Allowed { line, number, key });
        }
        Ok(Self(allowed))
    }

    /// For each line, all that tells of one person: its addresses, and its key unless that certifies others.
    pub(super) fn identities(&self) -> impl Iterator<Item = Vec<String>> {
        self.0.iter().map(|Allowed { line, key, .. }| {
            let line = readable(line).to_lowercase();
            let principals = line.split_whitespace().next().unwrap_or_default().trim_matches('"');
            let addresses =
                principals.split(',').filter(|it| !it.starts_with('!')).map(str::to_owned);
            addresses
                .chain((!line.contains("cert-authority")).then(|| BASE64_STANDARD.encode(key)))
                .collect()
        })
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
            let fingerprint = verdict(&output)?;
            Ok::<_, Error>(
                fingerprint.map(|fingerprint| Proof { fingerprint, signer: signer.map(readable) }),
            )
        };
        let armoured: String = signature.lines().filter(|line| !line.starts_with('-')).collect();
        let bytes = BASE64_STANDARD.decode(armoured).unwrap_or_default();
        let mut unreadable = None;
        // Given several lines for one key, ssh-keygen would name the signers of the first alone.
        for Allowed { line, number, .. } in
            self.0.iter().filter(|allowed| bytes.contains_str(&allowed.key))
        {
            fs::write(&allowed, [line, &b"\n"[..]].concat()).at("write", &allowed)?;
            let found =
                run(ssh_keygen("find-principals").arg("-f").arg(&allowed).arg("-s").arg(&signed))?;
            if found.stderr.contains_str("bad options") {
                unreadable = Some(unreadable_options(*number, &found));
            } else if !found.status.success() && !found.stderr.contains_str("No principal matched")
            {
                return Err(no_verdict(&found));
            }
            for signer in found.stdout.lines() {
                let mut verify = ssh_keygen("verify");
                verify.arg("-f").arg(&allowed).arg("-I").arg(os::path_of(signer));
                if let Some(proof) = prove(&mut verify, Some(signer))? {
                    return Ok(Some(proof));
                }
            }
        }
        // A line that was meant to allow this key must not make it untrusted without a word.
        let proof = prove(&mut ssh_keygen("check-novalidate"), None)?;
        unreadable.filter(|_| proof.is_some()).map_or(Ok(proof), Err)
    }
}

fn unreadable_options(line: usize, output: &Output) -> Error {
    // What comes before these words names the scratch copy of the line.
    let said = output.stderr.lines().find_map(|said| said.split_once_str("bad options: "));
    let cause = readable(said.map_or(&[], |(_, cause)| cause));
    Error::new(
        Code::InvalidSettings,
        format!("ssh-keygen can't read the options in line {line} of the allowed signers: {cause}"),
    )
    .hint("`man ssh-keygen` lists them under ALLOWED SIGNERS")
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
