//! What a branch, tag or label may be called.

use crate::error::{Code, Error, Result};

/// Branches and tags follow git's rules, so that each can be exported and typed as a REV.
pub fn check_name(kind: &str, name: &str) -> Result<()> {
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
    if !label.trim().is_empty() && !label.contains(char::is_control) {
        return Ok(());
    }
    Err(Error::new(Code::InvalidName, format!("a label can't be {label:?}"))
        .hint("a label is one line of text"))
}
