//! The style sheet, the script and the icon, which are part of the program.

use std::sync::LazyLock;

use axum::http::header::{CACHE_CONTROL, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};

/// No repository can be called this, so it can stand beside their names too.
const FOLDER: &str = "~";

/// Each with its name and its type.
const ASSETS: [(&str, &str, &str); 3] = [
    ("style.css", "text/css; charset=utf-8", include_str!("static/style.css")),
    ("script.js", "text/javascript; charset=utf-8", include_str!("static/script.js")),
    ("icon.svg", "image/svg+xml", include_str!("static/icon.svg")),
];

/// Part of each one's address, so that a browser can keep it until the program changes.
static VERSION: LazyLock<u32> =
    LazyLock::new(|| crc32fast::hash(ASSETS.map(|(.., content)| content).concat().as_bytes()));

pub fn link(name: &str) -> String {
    format!("{FOLDER}/{name}?v={:x}", *VERSION)
}

/// The asset at a request's path, if it names one.
pub fn asset(path: &str) -> Option<Response> {
    let asked = path.strip_prefix('/')?.strip_prefix(FOLDER)?.strip_prefix('/')?;
    let (_, kind, content) = ASSETS.into_iter().find(|(name, ..)| *name == asked)?;
    let headers = [(CONTENT_TYPE, kind), (CACHE_CONTROL, "max-age=31536000, immutable")];
    Some((headers, content).into_response())
}
