//! The routes of git's smart HTTP protocol.

use std::io::Read;
use std::sync::Arc;

use axum::body::Body;
use axum::extract::Request;
use axum::http::HeaderValue;
use axum::http::header::{CACHE_CONTROL, CONTENT_ENCODING, CONTENT_TYPE, WWW_AUTHENTICATE};
use axum::http::request::Parts;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use axum::{Extension, Router};

use super::auth::{admit_git, charge, header};
use super::reply::Refusal;
use super::repositories::Hosted;
use super::transport::{off_thread, read_body, spool_body, streamed};
use crate::error::{Code, Error, Result};
use crate::service::{Caller, Role, Service, UploadPack};

const UPLOAD: &str = "git-upload-pack";
const RECEIVE: &str = "git-receive-pack";
/// Of what a fetch asks, unpacked.
const MAX_WANTS_BYTES: u64 = 64 << 20;
const MAX_PUSH_BYTES: u64 = 2 << 30;

type Host = Extension<Arc<Hosted>>;

pub fn routes() -> Router {
    Router::new()
        .route("/info/refs", get(advertise))
        .route(&format!("/{UPLOAD}"), post(upload))
        .route(&format!("/{RECEIVE}"), post(receive))
}

/// Git shows a failure only if it is plain text, and asks for a password only if it is told to.
struct GitRefusal(Error);

impl From<Error> for GitRefusal {
    fn from(error: Error) -> Self {
        Self(error)
    }
}

impl IntoResponse for GitRefusal {
    fn into_response(self) -> Response {
        let Error { code, message, hint, .. } = self.0.clone();
        let hint = match code {
            Code::Unauthorized => {
                "give any name, and a token of this server's as the password".into()
            }
            _ => hint.unwrap_or_default(),
        };
        let (mut head, _) = Refusal::from(self.0).into_response().into_parts();
        head.headers.insert(CONTENT_TYPE, HeaderValue::from_static("text/plain; charset=utf-8"));
        if code == Code::Unauthorized {
            head.headers
                .insert(WWW_AUTHENTICATE, HeaderValue::from_static("Basic realm=\"Cambria\""));
        }
        Response::from_parts(head, format!("{message}; {hint}\n").into())
    }
}

type GitReply = Result<Response, GitRefusal>;

fn reply(service: &str, kind: &str, body: impl Into<Body>) -> GitReply {
    let headers = [
        (CONTENT_TYPE, format!("application/x-{service}-{kind}")),
        (CACHE_CONTROL, "no-cache".into()),
    ];
    Ok((headers, body.into()).into_response())
}

async fn advertise(Extension(hosted): Host, request: Request) -> GitReply {
    let (head, _) = request.into_parts();
    let query = form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes());
    let service = query.into_owned().find_map(|(key, value)| (key == "service").then_some(value));
    if service.as_deref() == Some(RECEIVE) {
        let caller = admit_git(&hosted, &head, Role::Agent).await?;
        let refs = hosted.pool.blocking(|it| Service::new(it, caller).advertise_for_push()).await?;
        return reply(RECEIVE, "advertisement", refs);
    }
    let caller = admit_git(&hosted, &head, Role::Read).await?;
    if service.as_deref() != Some(UPLOAD) {
        let error = Error::new(Code::Forbidden, "only git's smart protocol is served");
        return Err(error.hint("unset GIT_SMART_HTTP").into());
    }
    let upload_pack = upload_pack(&hosted, &head, caller).await?;
    reply(UPLOAD, "advertisement", off_thread(move || upload_pack.advertise()).await?)
}

async fn upload_pack(hosted: &Arc<Hosted>, head: &Parts, caller: Caller) -> Result<UploadPack> {
    let protocol = header(&head.headers, "git-protocol").unwrap_or_default().to_owned();
    hosted.pool.blocking(move |it| Service::new(it, caller).upload_pack(&protocol)).await
}

async fn upload(Extension(hosted): Host, request: Request) -> GitReply {
    let (head, body) = request.into_parts();
    let caller = admit_git(&hosted, &head, Role::Read).await?;
    refuse_other_type(&head, UPLOAD)?;
    let body = read_body(body).await?;
    let upload_pack = upload_pack(&hosted, &head, caller).await?;
    let is_packed = header(&head.headers, CONTENT_ENCODING).is_some_and(|it| it.ends_with("gzip"));
    let answer = streamed(move |emit| match is_packed {
        true => upload_pack.answer(&unpacked(&body)?, emit),
        false => upload_pack.answer(&body, emit),
    });
    reply(UPLOAD, "result", answer.await?)
}

fn unpacked(body: &[u8]) -> Result<Vec<u8>> {
    let mut request = Vec::new();
    match flate2::read::GzDecoder::new(body).take(MAX_WANTS_BYTES).read_to_end(&mut request) {
        Ok(size) if (size as u64) < MAX_WANTS_BYTES => Ok(request),
        _ => Err(Error::new(Code::BadTransfer, "the request is damaged, or over 64 MiB unpacked")
            .hint("fetch fewer refs at once")),
    }
}

async fn receive(Extension(hosted): Host, request: Request) -> GitReply {
    let (head, body) = request.into_parts();
    let caller = admit_git(&hosted, &head, Role::Agent).await?;
    refuse_other_type(&head, RECEIVE)?;
    let request = spool_body(body, MAX_PUSH_BYTES).await?;
    charge(&hosted, &head, &caller, request.metadata().map_or(0, |file| file.len()))?;
    let report = hosted.pool.blocking(|it| Service::new(it, caller).receive_push(request)).await?;
    reply(RECEIVE, "result", report)
}

/// A browser sends a password that it knows along with another site's form, which can't have this type.
fn refuse_other_type(head: &Parts, service: &str) -> Result<()> {
    let wanted = format!("application/x-{service}-request");
    if header(&head.headers, CONTENT_TYPE) == Some(&wanted) {
        return Ok(());
    }
    Err(Error::usage(format!("this route takes {wanted}")).hint("use `git push` or `git fetch`"))
}
