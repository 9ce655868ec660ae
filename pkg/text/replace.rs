//! Replacing one text in a file, in the encoding and with the line ends that the file has.

use bstr::ByteSlice;

use super::from_utf16;
use crate::error::{Code, Error, Result};
use crate::next::Next;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Encoding {
    Utf8,
    Utf16Be,
    Utf16Le,
    /// What is neither of the others is read as this, in which every byte is a character.
    Latin1,
}

impl Encoding {
    fn of(content: &[u8]) -> Self {
        match content.first() {
            // That is the start of its byte order mark, or the high half of an ASCII character.
            Some(0xfe | 0) if from_utf16(content).is_some() => Self::Utf16Be,
            _ if from_utf16(content).is_some() => Self::Utf16Le,
            _ if content.is_utf8() => Self::Utf8,
            _ => Self::Latin1,
        }
    }

    fn encode(self, text: &str) -> Result<Vec<u8>> {
        let latin = |c: char| {
            u8::try_from(c).map_err(|_| {
                Error::new(
                    Code::InvalidOperation,
                    format!("it isn't UTF-8, and Latin-1 has no {c}"),
                )
                .hint("give its whole content")
            })
        };
        match self {
            Self::Utf8 => Ok(text.into()),
            Self::Utf16Be => Ok(text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
            Self::Utf16Le => Ok(text.encode_utf16().flat_map(u16::to_le_bytes).collect()),
            Self::Latin1 => text.chars().map(latin).collect(),
        }
    }

    fn unit_bytes(self) -> usize {
        if matches!(self, Self::Utf16Be | Self::Utf16Le) { 2 } else { 1 }
    }
}

/// The content with `new` in place of `old`, which must be in it exactly once.
pub fn replace_once(content: &[u8], old: &str, new: &str) -> Result<Vec<u8>> {
    let encoding = Encoding::of(content);
    // In a file with mixed line ends, a text that is found with bare line feeds keeps them.
    let is_found_with_line_feeds =
        old.contains('\n') && !old.contains('\r') && content.contains_str(encoding.encode(old)?);
    let wants_crlf = content.contains_str(encoding.encode("\r\n")?) && !is_found_with_line_feeds;
    let spelled = |text: &str| match wants_crlf {
        true => encoding.encode(&text.replace("\r\n", "\n").replace('\n', "\r\n")),
        false => encoding.encode(text),
    };
    let old = spelled(old)?;
    let places: Vec<_> =
        content.find_iter(&old).filter(|at| at % encoding.unit_bytes() == 0).collect();
    match places[..] {
        [at] => Ok([&content[..at], &spelled(new)?, &content[at + old.len()..]].concat()),
        [] => Err(Error::new(Code::Stale, "old_text isn't in it").suggest(Next::ReadFileAgain)),
        _ => Err(Error::new(
            Code::InvalidOperation,
            format!("old_text is in it {} times", places.len()),
        )
        .hint("give more of the text around it")),
    }
}
