//! A file's content as a page can show it: as text, however it was saved, or else with the reason why not.

use std::sync::Arc;

use bytes::Bytes;

use super::wording;
use crate::error::{Code, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::service::readable;
use crate::text::{decode_text, is_binary};

/// A larger file is only offered for download.
const MOST_BYTES: u64 = 8 << 20;

/// The types of picture that browsers show, by the ends of their names.
const IMAGE_TYPES: [(&str, &str); 9] = [
    (".png", "image/png"),
    (".jpg", "image/jpeg"),
    (".jpeg", "image/jpeg"),
    (".gif", "image/gif"),
    (".webp", "image/webp"),
    (".avif", "image/avif"),
    (".bmp", "image/bmp"),
    (".ico", "image/x-icon"),
    (".svg", "image/svg+xml"),
];

pub struct Text {
    pub id: ArtifactId,
    pub content: Arc<str>,
}

pub enum Content {
    Text(Text),
    Binary { bytes: u64 },
    TooLarge { bytes: u64 },
    Purged,
}

impl Content {
    /// Takes content whose size has been asked for, and reads it if it can be shown.
    pub fn load(
        id: ArtifactId,
        size: Result<u64>,
        read: impl FnOnce(u64) -> Result<Bytes>,
    ) -> Result<Self> {
        let bytes = match size {
            Err(error) if error.code == Code::Purged => return Ok(Self::Purged),
            size => size?,
        };
        if bytes > MOST_BYTES {
            return Ok(Self::TooLarge { bytes });
        }
        let stored = read(MOST_BYTES)?;
        let decoded = decode_text(&stored);
        if is_binary(&decoded) {
            return Ok(Self::Binary { bytes });
        }
        // Line by line, so that one line in Latin-1 doesn't garble those in UTF-8.
        let content: String = match std::str::from_utf8(&decoded) {
            Ok(text) => text.to_owned(),
            Err(_) => decoded.split_inclusive(|&byte| byte == b'\n').map(readable).collect(),
        };
        Ok(Self::Text(Text { id, content: content.into() }))
    }

    pub fn text(&self) -> Option<&Text> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }

    /// Why it has no lines to show.
    pub fn excuse(&self) -> Option<String> {
        Some(match self {
            Self::Text(_) => return None,
            Self::Binary { bytes } => format!("A binary file of {}.", wording::size(*bytes)),
            Self::TooLarge { bytes } => {
                format!("At {}, this file is too large to show.", wording::size(*bytes))
            }
            Self::Purged => "This content was purged.".to_owned(),
        })
    }
}

impl Text {
    /// Its lines, each with its line end.
    pub fn lines(&self) -> Vec<&str> {
        self.content.split_inclusive('\n').collect()
    }
}

pub fn without_line_end(line: &str) -> &str {
    line.strip_suffix("\r\n").or(line.strip_suffix('\n')).unwrap_or(line)
}

fn has_ending(path: &RepoPath, ending: &str) -> bool {
    path.name().to_ascii_lowercase().ends_with(ending.as_bytes())
}

pub fn image_type(path: &RepoPath) -> Option<&'static str> {
    IMAGE_TYPES.into_iter().find(|(ending, _)| has_ending(path, ending)).map(|(_, kind)| kind)
}

pub fn is_markdown(path: &RepoPath) -> bool {
    has_ending(path, ".md") || has_ending(path, ".markdown")
}
