//! What a branch, tag or label may be called.

use crate::error::{Code, Error, Result};

/// Names are keys in the database, and PostgreSQL's indexes take little more than twice this.
const MAX_BYTES: usize = 1000;
/// Git keeps each part of a name as a file, and adds `.lock` to it while it writes.
const MAX_PART_BYTES: usize = 250;

fn too_long(kind: &str, limit: &str) -> Error {
    Error::new(Code::InvalidName, format!("a {kind}'s name can't be over {limit}"))
        .hint("choose a shorter one")
}

/// Branches and tags follow git's rules, so that each can be exported and typed as a REV.
pub fn check_name(kind: &str, name: &str) -> Result<()> {
    if name.len() > MAX_BYTES || name.split('/').any(|part| part.len() > MAX_PART_BYTES) {
        return Err(too_long(kind, "1,000 bytes, or 250 between slashes"));
    }
    let is_bad_part =
        |part: &str| part.is_empty() || part.starts_with('.') || part.ends_with(".lock");
    let is_bad = name.contains(|c: char| c.is_control() || " ~^:?*[\\".contains(c))
        || name.contains("..")
        || name.contains("@{")
        || name.starts_with('-')
        || name.ends_with('.')
        || name.split('/').any(is_bad_part)
        || matches!(name, "@" | "HEAD");
    if !is_bad {
        return Ok(());
    }
    Err(Error::new(Code::InvalidName, format!("a {kind} can't be called {name:?}"))
        .hint("use letters and digits, with - _ . or / between them"))
}

pub fn check_label(label: &str) -> Result<()> {
    if label.len() > MAX_BYTES {
        return Err(too_long("label", "1,000 bytes"));
    }
    if !label.trim().is_empty() && !label.contains(char::is_control) {
        return Ok(());
    }
    Err(Error::new(Code::InvalidName, format!("a label can't be {label:?}"))
        .hint("a label is one line of text"))
}
