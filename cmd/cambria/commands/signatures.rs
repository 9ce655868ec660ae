//! Checking and showing signatures, for `sign`, `verify`, `log` and `show`.

use std::cell::OnceCell;
use std::collections::BTreeSet;
use std::path::Path;

use cambria::internal::{Claim, Signature, Signers, Validity, Verdict};

use super::prelude::*;
use super::view::change_and_version;
use crate::output::Colours;

const ALLOWED_KEY: &str = "signing.allowed_signers";

#[derive(Args)]
#[group(multiple = false)]
pub struct Signed {
    /// A check-in, or by its name a tag
    rev: Option<String>,
    /// The last version of this change, or with ID@N that one
    #[arg(long, value_name = "ID", value_parser = change_and_version)]
    change: Option<(String, Option<u32>)>,
}

impl Signed {
    pub fn is_given(&self) -> bool {
        self.rev.is_some() || self.change.is_some()
    }

    pub fn claim(&self, cx: &Context) -> Result<Claim> {
        let (repo, rev) = (cx.repo()?, self.rev.as_deref().unwrap_or("@"));
        if let Some((id, number)) = &self.change {
            return repo.version_claim(id, *number);
        }
        let uuid = cx.resolve(rev).map_err(|error| match repo.change(rev) {
            Ok(_) => error.hint("a change goes after --change"),
            Err(_) => error,
        })?;
        Ok(repo
            .tag_claim(rev.strip_prefix("tag/").unwrap_or(rev), uuid)?
            .unwrap_or(Claim::checkin(uuid)))
    }

    /// Lists its signatures, and fails unless one is good and none is bad.
    pub fn verify(&self, export: Option<&Path>, cx: &Context, out: &mut Output) -> Result<()> {
        let claim = self.claim(cx)?;
        let mut signatures = cx.repo()?.signatures(Some(claim.uuid), &allowed_signers(cx)?)?;
        signatures.retain(|signature| signature.claim == claim);
        export.iter().try_for_each(|directory| write_files(&signatures, directory))?;
        let lack =
            (!signatures.iter().any(|signature| signature.status == Validity::Good)).then(|| {
                let hint = if signatures.is_empty() {
                    "`cambria sign` makes one".to_owned()
                } else {
                    format!("list the keys that you trust in the file that {ALLOWED_KEY} names")
                };
                Error::new(Code::Unsigned, format!("{claim} has no signature of an allowed signer"))
                    .hint(hint)
            });
        let result = json!({ "signatures": signatures });
        let text = |out: &mut Output| {
            signatures.iter().try_for_each(|signature| out.line(line(signature, out.colours)))
        };
        match forgery(&signatures).or(lack) {
            Some(error) => out.failed_result(&result, error, text),
            None => out.result(&result, text),
        }
    }
}

pub fn allowed_signers(cx: &Context) -> Result<Signers> {
    let file = cx.environment.path_setting(cx.settings()?, ALLOWED_KEY);
    file.map_or(Ok(Signers::default()), |file| Signers::read(&cx.repo()?.home().join(file)))
}

fn write_files(signatures: &[Signature], directory: &Path) -> Result<()> {
    let failed = |cause| Error::io("write to", directory, cause);
    std::fs::create_dir_all(directory).map_err(failed)?;
    for Signature { record, statement, signature, .. } in signatures {
        let file = directory.join(record.to_string());
        std::fs::write(file.with_extension("sig"), signature)
            .and_then(|()| std::fs::write(file, statement))
            .map_err(failed)?;
    }
    Ok(())
}

fn forgery(signatures: &[Signature]) -> Option<Error> {
    let Signature { record, claim, .. } =
        signatures.iter().find(|signature| signature.status == Validity::Bad)?;
    let error = Error::new(Code::Unsigned, format!("a signature of {claim} is forged or damaged"));
    Some(error.hint(format!("`cambria sign --withdraw {}` removes it", record.short())))
}

/// Ends the `verify` of a repository that is otherwise sound.
pub fn verify_all(verdict: &Verdict, checked: &str, cx: &Context, out: &mut Output) -> Result<()> {
    let (repo, mut result) = (cx.repo()?, json!(verdict));
    let signatures = if repo.signed_checkins()?.is_empty() {
        Vec::new()
    } else {
        repo.signatures(None, &allowed_signers(cx)?)?
    };
    result["signatures"] = json!(signatures);
    let doubtful: Vec<_> =
        signatures.iter().filter(|signature| signature.status != Validity::Good).collect();
    let text = |out: &mut Output| {
        doubtful.iter().try_for_each(|signature| out.line(line(signature, out.colours)))?;
        match (signatures.len(), doubtful.len()) {
            (0, _) => out.line(format_args!("{checked}: all is well")),
            (all, 0) => out.line(format_args!(
                "{checked}, with {}: all is well",
                counted(all, "good signature")
            )),
            (all, doubtful) => out.line(format_args!(
                "{checked}; of {}, {doubtful} can't be trusted",
                counted(all, "signature")
            )),
        }
    };
    match forgery(&signatures) {
        Some(error) => out.failed_result(&result, error, text),
        None => out.result(&result, text),
    }
}

/// Its verdict and its signer. What a signature says of its own maker proves nothing, and isn't shown.
pub fn verdict(signature: &Signature, colours: Colours) -> String {
    let kind = match (&signature.claim.change, &signature.claim.tag) {
        (Some(_), _) => "sign-off",
        (_, Some(_)) => "tag signature",
        _ => "signature",
    };
    let (style, text) = match (&signature.signer, &signature.key) {
        (Some(signer), _) => (GOOD, format!("good {kind} by {signer}")),
        (_, Some(key)) => (NAME, format!("untrusted {kind} by the key {key}")),
        _ => (BAD, format!("BAD {kind}")),
    };
    colours.paint(style, one_line(&text)).to_string()
}

pub fn line(signature: &Signature, colours: Colours) -> String {
    let (record, claim) =
        (colours.paint(UUID, signature.record.short()), one_line(&signature.claim.to_string()));
    format!("{record} {}, of {claim}", verdict(signature, colours))
}

/// Checks signatures as history is listed. If that can't be done, it says so once and the list goes on.
pub struct Checker<'a> {
    cx: &'a Context,
    signed: BTreeSet<ArtifactId>,
    signers: OnceCell<Signers>,
    failure: OnceCell<()>,
}

impl<'a> Checker<'a> {
    pub fn new(cx: &'a Context) -> Result<Self> {
        Ok(Self {
            cx,
            signed: cx.repo()?.signed_checkins()?,
            signers: OnceCell::new(),
            failure: OnceCell::new(),
        })
    }

    pub fn signatures(&self, uuid: ArtifactId) -> Vec<Signature> {
        if !self.signed.contains(&uuid) || self.failure.get().is_some() {
            return Vec::new();
        }
        self.check(uuid).unwrap_or_else(|error| {
            self.failure
                .get_or_init(|| self.cx.notice(format!("signatures aren't shown: {error}")));
            Vec::new()
        })
    }

    fn check(&self, uuid: ArtifactId) -> Result<Vec<Signature>> {
        let signers = match self.signers.get() {
            Some(signers) => signers,
            None => allowed_signers(self.cx).map(|signers| self.signers.get_or_init(|| signers))?,
        };
        self.cx.repo()?.signatures(Some(uuid), signers)
    }
}
