//! Backslash escapes, which let any bytes stand on one line of UTF-8.

use std::borrow::Cow;
use std::io::Write;

use bstr::ByteSlice;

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
    let (mut rest, spaces) = (value, u8::from(field == Field::Text));
    while !rest.is_empty() {
        let (c, length) = bstr::decode_utf8(rest);
        let is_at_an_end = rest.len() == value.len() || rest.len() == 1;
        let is_escaped = c.is_none_or(|c| match c {
            ' ' => field == Field::Word || is_at_an_end,
            '\\' | '\u{2028}' | '\u{2029}' => true,
            _ => c.is_control(),
        });
        if is_escaped {
            escape_bytes(&rest[..length], out)
        } else {
            out.extend(&rest[..length])
        }
        // What plainly needs no escape is copied at once. The last byte may be a space that does.
        let inner = rest.get(length..rest.len() - 1).unwrap_or_default();
        let run = inner
            .iter()
            .position(|&byte| !(b'!' - spaces..=b'~').contains(&byte) || byte == b'\\')
            .unwrap_or(inner.len());
        out.extend(&inner[..run]);
        rest = &rest[length + run..];
    }
}

/// How a text is spelled where it is a part of a card's longer text.
pub fn spelled_on_card(text: &[u8]) -> Vec<u8> {
    let mut spelled = Vec::new();
    // Between two letters, a space at its end isn't at the card's.
    escape(&[b"a", text, b"a"].concat(), Field::Text, &mut spelled);
    spelled[1..spelled.len() - 1].to_vec()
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
    let mut rest = spelled;
    while let Some((plain, escaped)) = rest.split_once_str("\\") {
        let digit = |at: usize| char::from(*escaped.get(at)?).to_digit(16);
        let (byte, length) = match *escaped.first()? {
            b'x' => ((digit(1)? * 16 + digit(2)?) as u8, 3),
            letter => (NAMED.iter().find(|(_, named)| *named == letter)?.0, 1),
        };
        value.extend(plain);
        value.push(byte);
        rest = &escaped[length..];
    }
    value.extend(rest);
    let mut again = Vec::with_capacity(spelled.len());
    escape(&value, field, &mut again);
    (again == spelled).then_some(value.into())
}
