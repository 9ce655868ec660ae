//! Making text fit to show. What users wrote must never act on the terminal that shows it.

use std::borrow::Cow;
use std::fmt::Write;

use base64::Engine;
pub use cambria::internal::counted;
use cambria::internal::{Key, RepoPath};
use serde_json::{Map, Value};

fn acts_on_terminals(c: char) -> bool {
    c.is_control() && !matches!(c, '\n' | '\t')
        || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text, with escapes for control characters and for bytes that aren't UTF-8.
pub fn safe(text: &(impl AsRef<[u8]> + ?Sized)) -> Cow<'_, str> {
    let bytes = text.as_ref();
    if let Ok(text) = str::from_utf8(bytes)
        && !text.contains(acts_on_terminals)
    {
        return text.into();
    }
    let mut shown = String::new();
    for chunk in bytes.utf8_chunks() {
        let mut chars = chunk.valid().chars().peekable();
        while let Some(c) = chars.next() {
            if acts_on_terminals(c) && !(c == '\r' && chars.peek() == Some(&'\n')) {
                shown.extend(c.escape_default());
            } else {
                shown.push(c);
            }
        }
        chunk.invalid().iter().for_each(|byte| _ = write!(shown, "\\x{byte:02x}"));
    }
    shown.into()
}

/// The same JSON, with escapes also for the control characters that JSON allows as they are.
pub fn safe_json(json: &str) -> String {
    let mut shown = String::with_capacity(json.len());
    for c in json.chars() {
        if acts_on_terminals(c) {
            _ = write!(shown, "\\u{:04x}", u32::from(c))
        } else {
            shown.push(c)
        }
    }
    shown
}

/// Like [`safe`], for text that must stay on one line.
pub fn one_line(text: &str) -> String {
    safe(text).replace('\r', "\\r").replace('\n', "\\n")
}

/// The first line of a message.
pub fn subject(message: &str) -> String {
    one_line(message.trim_start().lines().next().unwrap_or_default())
}

/// The first few of `things`: `a, b, c and 17 more`.
pub fn listed(things: &[impl ToString]) -> String {
    let shown: Vec<_> = things.iter().take(5).map(ToString::to_string).collect();
    match things.len() - shown.len() {
        0 => one_line(&shown.join(", ")),
        more => one_line(&format!("{} and {more} more", shown.join(", "))),
    }
}

/// A conflict's path, with its first keys if it has any.
pub fn place(path: &RepoPath, keys: &[Key]) -> String {
    if keys.is_empty() { path.to_string() } else { format!("{path} at {}", listed(keys)) }
}

/// Bytes for JSON: under `key` if they are UTF-8, else under `key` with `_base64` after it.
pub fn bytes_field(key: &str, bytes: Vec<u8>) -> Map<String, Value> {
    Map::from_iter([match String::from_utf8(bytes) {
        Ok(text) => (key.to_owned(), text.into()),
        Err(other) => (
            format!("{key}_base64"),
            base64::engine::general_purpose::STANDARD.encode(other.as_bytes()).into(),
        ),
    }])
}
