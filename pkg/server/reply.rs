//! Replies as HTTP. A failure has a status for proxies, and the error's three fields for programs.

use axum::http::header::{CONTENT_TYPE, RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Serialize;

use crate::error::{Code, Error};
use crate::sync::wire::Failure;

pub type Reply = Result<Response, Refusal>;

/// The last keeps nginx from holding events back.
pub const EVENT_STREAM_HEADERS: [(&str, &str); 3] = [
    ("content-type", "text/event-stream"),
    ("cache-control", "no-store"),
    ("x-accel-buffering", "no"),
];

/// An error on its way to a client.
pub struct Refusal(Error);

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

pub fn json_reply(value: &impl Serialize) -> Response {
    let mut body = serde_json::to_vec(value).unwrap_or_default();
    body.push(b'\n');
    ([(CONTENT_TYPE, "application/json")], body).into_response()
}

pub fn status_of(code: Code) -> StatusCode {
    use Code::*;
    match code {
        Usage | BadTransfer | Network => StatusCode::BAD_REQUEST,
        Unauthorized => StatusCode::UNAUTHORIZED,
        Forbidden | Gated => StatusCode::FORBIDDEN,
        NotFound | NotCambria | NoRepository | UnknownRev => StatusCode::NOT_FOUND,
        Moved | AlreadyExists | AmbiguousRev | Conflict | NothingToDo | WrongState | Stale
        | KeyReused => StatusCode::CONFLICT,
        Purged => StatusCode::GONE,
        Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        TooMany => StatusCode::TOO_MANY_REQUESTS,
        TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Damaged | Io | InvalidSettings => StatusCode::INTERNAL_SERVER_ERROR,
        _ => StatusCode::UNPROCESSABLE_ENTITY,
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        let code = self.0.code;
        let mut response =
            (status_of(code), json_reply(&Failure { error: self.0 })).into_response();
        if code == Code::Unauthorized {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        } else if matches!(code, Code::Unavailable | Code::TooMany) {
            response.headers_mut().insert(RETRY_AFTER, HeaderValue::from_static("1"));
        }
        response.extensions_mut().insert(code);
        response
    }
}
