//! Backslash escapes, which let any bytes stand on one line of UTF-8.

use std::borrow::Cow;
use std::io::Write;

/// What a value is, which decides what becomes of its spaces.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Field {
    /// One of several values on a card: every space is escaped.
    Word,
    /// The rest of the line: only a space at either end is escaped.
    Text,
}

const NAMED: [(u8, u8); 5] =
    [(b'\\', b'\\'), (b' ', b's'), (b'\n', b'n'), (b'\r', b'r'), (b'\t', b't')];

/// Whether `value` surely needs no escape; nearly every path doesn't.
fn is_plain(value: &[u8]) -> bool {
    // Not stopping early lets the compiler test many bytes at once.
    value.iter().fold(true, |plain, &byte| plain & byte.is_ascii_graphic() & (byte != b'\\'))
}

pub fn escape(value: &[u8], field: Field, out: &mut Vec<u8>) {
    if is_plain(value) {
        return out.extend(value);
    }
    let mut at = 0;
    for chunk in value.utf8_chunks() {
        for c in chunk.valid().chars() {
            let bytes = &value[at..at + c.len_utf8()];
            let is_escaped = match c {
                ' ' => field == Field::Word || at == 0 || at + 1 == value.len(),
                '\\' | '\u{2028}' | '\u{2029}' => true,
                _ => c.is_control(),
            };
            if is_escaped {
                escape_bytes(bytes, out);
            } else {
                out.extend(bytes);
            }
            at += bytes.len();
        }
        escape_bytes(chunk.invalid(), out);
        at += chunk.invalid().len();
    }
}

fn escape_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    for byte in bytes {
        match NAMED.iter().find(|(named, _)| named == byte) {
            Some(&(_, letter)) => out.extend([b'\\', letter]),
            None => _ = write!(out, "\\x{byte:02x}"),
        }
    }
}

/// The value that [`escape`] would spell as `spelled`, if there is one. No value is empty.
pub fn unescape(spelled: &[u8], field: Field) -> Option<Cow<'_, [u8]>> {
    if is_plain(spelled) {
        return (!spelled.is_empty()).then_some(spelled.into());
    }
    let mut value = Vec::with_capacity(spelled.len());
    let mut bytes = spelled.iter().copied();
    while let Some(byte) = bytes.next() {
        value.push(match byte {
            b'\\' => match bytes.next()? {
                b'x' => {
                    let mut digit = || char::from(bytes.next()?).to_digit(16);
                    (digit()? * 16 + digit()?) as u8
                }
                letter => NAMED.iter().find(|(_, named)| *named == letter)?.0,
            },
            plain => plain,
        });
    }
    let mut again = Vec::with_capacity(spelled.len());
    escape(&value, field, &mut again);
    (again == spelled).then_some(value.into())
}
