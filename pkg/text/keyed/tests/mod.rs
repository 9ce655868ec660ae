//! Promises about exact bytes, and seeded trials against a merge of plain values.

mod documents;
mod json;
mod random;
mod review;
mod toml;
mod yaml;

use super::{KeyedMerge, Syntax, merge_by_key};

const DOUBT: &str = "doubt";

/// The merged text, `conflict at` its keys, or [`DOUBT`], which must be the same both ways round.
fn merged(syntax: Syntax, [base, ours, theirs]: [&str; 3]) -> String {
    let merge = merge_by_key(syntax, base.as_bytes(), ours.as_bytes(), theirs.as_bytes());
    assert_eq!(merge, merge_by_key(syntax, base.as_bytes(), theirs.as_bytes(), ours.as_bytes()));
    match merge {
        KeyedMerge::Clean(content) => String::from_utf8(content).unwrap(),
        KeyedMerge::Conflicts(keys) => {
            keys.iter().fold("conflict at".to_owned(), |text, key| format!("{text} {key}"))
        }
        KeyedMerge::Doubt => DOUBT.to_owned(),
    }
}

/// Checks the outcome, also with CRLF, with a byte-order mark and with no final newline.
#[track_caller]
fn check(syntax: Syntax, versions: [&str; 3], expected: &str) {
    let dresses: [fn(&str) -> String; 4] = [
        str::to_owned,
        |text| text.replace('\n', "\r\n"),
        |text| format!("\u{feff}{text}"),
        |text| text.trim_end().to_owned(),
    ];
    let is_clean = expected != DOUBT && !expected.starts_with("conflict at");
    for dress in dresses {
        let outcome = merged(syntax, versions.map(dress).each_ref().map(String::as_str));
        assert_eq!(outcome, if is_clean { dress(expected) } else { expected.to_owned() });
    }
}
