//! Applying a unified diff of one file, as editors and shells really hand it over.

use bstr::ByteSlice;

use crate::error::{Code, Error, Result};

/// What `diff` makes of `old`.
pub fn apply_diff(old: &[u8], diff: &str) -> Result<Vec<u8>> {
    let diff = diff.trim_start_matches('\u{feff}');
    // A diff of lines that end in CRLF has plain headers. One with CRLF there too was saved that way.
    let was_converted =
        diff.split('\n').any(|line| line.starts_with("@@ ") && line.ends_with('\r'));
    let has_crlf = old.contains_str("\r\n");
    let restored = |line: &str| match line.strip_suffix("\r\n").filter(|_| was_converted) {
        Some(text) if !has_crlf || text.ends_with('\r') || !text.starts_with([' ', '-', '+']) => {
            format!("{text}\n")
        }
        _ => line.to_owned(),
    };
    let malformed = |problem: String| {
        Error::new(Code::InvalidOperation, problem)
            .hint("give a unified diff of one file, as `diff -u` prints it")
    };
    let hunks = diff
        .find("\n@@ ")
        .filter(|_| was_converted && !diff.starts_with("@@ "))
        .map_or(diff, |at| &diff[at + 1..]);
    let diff: String = hunks.split_inclusive('\n').map(restored).collect();
    let patch = diffy::Patch::from_bytes(diff.as_bytes())
        .map_err(|cause| malformed(format!("the diff can't be read: {cause}")))?;
    if patch.hunks().is_empty() {
        return Err(malformed("the diff has no hunks".to_owned()));
    }
    diffy::apply_bytes(old, &patch).map_err(|cause| {
        let reason = match () {
            () if super::decode::from_utf16(old).is_some() => {
                "; the file is UTF-16, so give its whole content"
            }
            () if has_crlf && !diff.contains('\r') => {
                "; the file's lines end in CRLF, and the diff's don't"
            }
            () => "",
        };
        Error::new(Code::Stale, format!("the diff doesn't apply: {cause}{reason}")).hint(
            "read the file again with `cambria change cat ID PATH`, and base the operation on that",
        )
    })
}
