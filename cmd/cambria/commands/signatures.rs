//! Naming what is signed, and showing signatures, for `sign`, `verify`, `log` and `show`.

use cambria::internal::{Signable, Signature};

use super::prelude::*;
use super::view::change_and_version;
use crate::output::Colours;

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
    pub fn given(self) -> Option<Signable> {
        match self.change {
            Some((id, version)) => Some(Signable::Change(id, version)),
            None => self.rev.map(Signable::Rev),
        }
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
    let record = colours.paint(UUID, signature.record.short());
    let claim = one_line(&signature.claim.to_string());
    format!("{record} {}, of {claim}", verdict(signature, colours))
}
