//! How a file name is shown outside artifacts: in git's C-style quotes when it holds anything that
//! could be misread. `git apply` and `patch` understand the same quotes.

use std::borrow::Cow;
use std::fmt::Write;

use bstr::ByteSlice;

const NAMED: [(u8, char); 5] =
    [(b'\n', 'n'), (b'\r', 'r'), (b'\t', 't'), (b'"', '"'), (b'\\', '\\')];

fn needs_escape(c: char) -> bool {
    // The last three reorder or break the text around them.
    c.is_control() || matches!(c, '"' | '\\' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

pub fn quoted(name: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = name.to_str()
        && !text.contains(needs_escape)
        && text.trim_matches(' ') == text
    {
        return text.into();
    }
    let mut text = String::from('"');
    let escape = |text: &mut String, bytes: &[u8]| {
        for byte in bytes {
            _ = match NAMED.iter().find(|(named, _)| named == byte) {
                Some((_, letter)) => write!(text, "\\{letter}"),
                None => write!(text, "\\{byte:03o}"),
            };
        }
    };
    for chunk in name.utf8_chunks() {
        for c in chunk.valid().chars() {
            if needs_escape(c) {
                escape(&mut text, c.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                text.push(c);
            }
        }
        escape(&mut text, chunk.invalid());
    }
    (text + "\"").into()
}

/// The name that [`quoted`] would spell as `text`, if `text` is in quotes.
pub fn unquoted(text: &str) -> Option<Vec<u8>> {
    let mut rest = text.strip_prefix('"')?.strip_suffix('"')?;
    let mut name = Vec::new();
    while let Some((plain, escaped)) = rest.split_once('\\') {
        name.extend(plain.as_bytes());
        let (byte, length) = match NAMED.iter().find(|(_, letter)| escaped.starts_with(*letter)) {
            Some((byte, _)) => (*byte, 1),
            None => (u8::from_str_radix(escaped.get(..3)?, 8).ok()?, 3),
        };
        name.push(byte);
        rest = &escaped[length..];
    }
    name.extend(rest.as_bytes());
    (quoted(&name) == text).then_some(name)
}
