//! What stands around every page, and the headers that it leaves with.

use askama::Template;
use axum::http::header::{
    CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, LOCATION, REFERRER_POLICY,
};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};

use super::html::Html;
use super::links::Link;
use super::{assets, wording};
use crate::error::Error;
use crate::server::reply::status_of;
use crate::service::Role;

/// Nothing inline, and nothing from another host.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; form-action 'self'; base-uri 'self'; frame-ancestors 'none'";

/// The tabs at the top, each with its address and its key.
const SECTIONS: [(&str, &str, char); 6] = [
    ("Now", "./", 'n'),
    ("Changes", "changes", 'c'),
    ("Queue", "queue", 'q'),
    ("History", "history", 'h'),
    ("Files", "files", 'f'),
    ("Branches", "branches", 'b'),
];

pub struct Page {
    title: String,
    /// The one of [`SECTIONS`] that it belongs to, if any.
    section: &'static str,
    body: Html,
    /// What the script fetches when something has happened.
    live: Option<Link>,
    /// Whether it changes with no event, as while a test prints.
    polls: bool,
}

/// Who is looking, and at which repository.
pub struct Viewer {
    pub repository: String,
    pub name: String,
    pub role: Role,
    pub form_key: String,
    pub can_sign_out: bool,
}

#[derive(Template)]
#[template(path = "layout.html")]
struct Layout<'a> {
    page: &'a Page,
    here: &'a Link,
    viewer: Option<&'a Viewer>,
}

#[derive(Template)]
#[template(path = "error.html")]
struct Failure<'a> {
    heading: &'a str,
    message: Html,
    hint: Option<Html>,
    /// What the form that failed would have saved.
    unsaved: Option<&'a str>,
}

impl Page {
    pub fn new(section: &'static str, title: impl Into<String>, body: &impl Template) -> Self {
        Self { title: title.into(), section, body: Html::of(body), live: None, polls: false }
    }

    /// Has it follow what happens, by fetching `link`.
    pub fn live(self, link: &Link) -> Self {
        Self { live: Some(link.clone()), ..self }
    }

    pub fn polling_if(self, polls: bool) -> Self {
        Self { polls, ..self }
    }

    pub fn respond(&self, here: &Link, viewer: Option<&Viewer>) -> Response {
        let headers = [
            (CONTENT_TYPE, "text/html; charset=utf-8"),
            (CONTENT_SECURITY_POLICY, POLICY),
            (CACHE_CONTROL, "no-store"),
            (REFERRER_POLICY, "same-origin"),
        ];
        (headers, Html::of(&Layout { page: self, here, viewer }).to_string()).into_response()
    }
}

pub fn failure(
    error: Error,
    unsaved: Option<&str>,
    here: &Link,
    viewer: Option<&Viewer>,
) -> Response {
    let Error { code, message, hint, .. } = wording::respelled(error);
    let status = status_of(code);
    let heading = match status {
        StatusCode::NOT_FOUND => "Not found",
        StatusCode::GONE => "Purged",
        StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN => "Not allowed",
        _ => "That didn’t work",
    };
    let message = Html::of_message(&message);
    let failure =
        Failure { heading, message, hint: hint.as_deref().map(Html::of_message), unsaved };
    let mut response =
        (status, Page::new("", heading, &failure).respond(here, viewer)).into_response();
    response.extensions_mut().insert(code);
    response
}

/// Sends the browser from `here` to an address below the root. Whatever that is, it stays on this host.
pub fn redirect(here: &Link, to: &str) -> Response {
    let location =
        HeaderValue::try_from(here.root() + to).unwrap_or(HeaderValue::from_static("./"));
    (StatusCode::SEE_OTHER, [(LOCATION, location)], [(CACHE_CONTROL, "no-store")]).into_response()
}
