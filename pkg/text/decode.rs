//! Telling text from binary, and reading text as editors really save it.

use std::borrow::Cow;

use bytes::Bytes;

/// Like git, takes content for binary if a NUL is among its first 8,000 bytes.
pub fn is_binary(content: &[u8]) -> bool {
    memchr::memchr(0, &content[..content.len().min(8000)]).is_some()
}

/// Whether its lines can be merged as bytes. Those of UTF-16 can't.
pub fn is_mergeable(content: &[u8]) -> bool {
    !is_binary(content) && !matches!(content, [0xff, 0xfe, ..] | [0xfe, 0xff, ..])
}

/// The content for a reader: as it is, unless it is UTF-16.
pub fn shown_as_text(content: Bytes) -> Bytes {
    from_utf16(&content).map_or(content, Bytes::from)
}

/// The content as UTF-8, if it is valid UTF-16: with a byte-order mark, or starting with ASCII.
pub fn from_utf16(content: &[u8]) -> Option<String> {
    let (read, units): (fn([u8; 2]) -> u16, _) = match content {
        [0xff, 0xfe, rest @ ..] => (u16::from_le_bytes, rest),
        [0xfe, 0xff, rest @ ..] => (u16::from_be_bytes, rest),
        [1..0x80, 0, 1..0x80, 0, ..] => (u16::from_le_bytes, content),
        [0, 1..0x80, 0, 1..0x80, ..] => (u16::from_be_bytes, content),
        _ => return None,
    };
    let (units, []) = units.as_chunks::<2>() else { return None };
    let text: String =
        char::decode_utf16(units.iter().copied().map(read)).collect::<Result<_, _>>().ok()?;
    (!text.contains('\0')).then_some(text)
}

/// The lines of a file of rules that say something, trimmed and with their numbers, whatever its
/// line ends are. A line that starts with `#` is a comment.
pub fn setting_lines(content: &[u8]) -> Vec<(Vec<u8>, usize)> {
    let text = bstr::ByteSlice::replace(&*decode_text(content), "\r\n", "\n");
    let lines = text.split(|byte| b"\r\n".contains(byte)).map(<[u8]>::trim_ascii).zip(1..);
    lines
        .filter(|(line, _)| !matches!(line, [] | [b'#', ..]))
        .map(|(line, number)| (line.to_vec(), number))
        .collect()
}

/// A file of settings or rules without its byte-order mark, and turned from UTF-16 to UTF-8 if
/// need be. Other bytes are left as they are.
pub fn decode_text(content: &[u8]) -> Cow<'_, [u8]> {
    match from_utf16(content) {
        Some(text) => text.into_bytes().into(),
        None => content.strip_prefix(b"\xef\xbb\xbf").unwrap_or(content).into(),
    }
}
