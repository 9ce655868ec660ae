//! Answering a page or a form over HTTP: who asks, whether they may, and how long it may take.

use std::sync::Arc;
use std::time::Instant;

use axum::body::{Body, HttpBody};
use axum::extract::Request;
use axum::http::header::{
    ACCEPT, CACHE_CONTROL, CONTENT_DISPOSITION, CONTENT_LENGTH, CONTENT_TYPE,
};
use axum::http::request::Parts;
use axum::http::{HeaderMap, Method};
use axum::response::{IntoResponse, Response};

use super::links::{Fields, Link};
use super::live;
use super::page::{Viewer, failure, redirect};
use super::session::Session;
use super::visit::{Answer, Attempt, Handler, Visit};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::server::auth::header;
use crate::server::repositories::Hosted;
use crate::server::transport::{read_body, streamed};
use crate::service::{Caller, Connection, Service};

/// The script sends this with each request.
const FROM_SCRIPT: &str = "cambria-script";
const MOST_FORM_BYTES: u64 = 1 << 20;

/// A request that has been read.
pub struct Call {
    pub hosted: Arc<Hosted>,
    pub request: Parts,
    pub here: Link,
    /// Its query, or its form.
    pub fields: Fields,
    form_bytes: u64,
    began: Instant,
}

/// What is left to do once the connection to the repository has been given back.
enum Rest {
    Nothing(Response),
    SendContent { caller: Caller, id: ArtifactId, size: u64, image_type: Option<&'static str> },
    Stream,
}

pub fn is_from_browser(headers: &HeaderMap) -> bool {
    header(headers, ACCEPT).is_some_and(|kinds| kinds.contains("text/html"))
}

pub async fn not_found(request: Request) -> Response {
    let refuse: Handler = |_| {
        Err(Error::new(Code::NotFound, "there is no page at this address")
            .hint("the tabs above lead to all that there are"))
    };
    answer(refuse, request).await
}

pub async fn answer(handler: Handler, request: Request) -> Response {
    with_call(request, async |call| {
        let asked = Arc::clone(&call);
        let work = move |connection: &Connection| asked.visit(handler, connection);
        match call.hosted.pool.blocking(work).await? {
            Rest::Nothing(response) => Ok(response),
            Rest::Stream => {
                let hosted = Arc::clone(&call.hosted);
                Ok(live::stream(hosted, move |connection| {
                    call.session(connection)?.caller(connection)
                }))
            }
            Rest::SendContent { caller, id, size, image_type } => {
                let body = streamed(move |emit| {
                    call.hosted.pool.with(|connection| {
                        Service::new(connection, caller).stream(id, |part| emit(part.to_vec()))
                    })
                });
                Ok(content(body.await?, size, image_type))
            }
        }
    })
    .await
}

/// Reads a request for `then`, and makes a page of any failure.
pub async fn with_call<F: Future<Output = Result<Response>>>(
    request: Request,
    then: impl FnOnce(Arc<Call>) -> F,
) -> Response {
    let here = Link::of_request(request.uri());
    let call = match Call::read(request).await {
        Ok(call) => Arc::new(call),
        Err(error) => return failure(error, None, &here, None),
    };
    let outcome = then(Arc::clone(&call)).await;
    outcome.unwrap_or_else(|error| failure(error, call.unsaved(), &here, None))
}

/// A picture shows in a page. Opened by itself, any file is only downloaded, since SVG and HTML can
/// hold scripts. The policy that all but the pages get forbids those too.
fn content(body: Body, size: u64, image_type: Option<&str>) -> Response {
    let headers = [
        (CONTENT_TYPE, image_type.unwrap_or("application/octet-stream")),
        (CONTENT_DISPOSITION, "attachment"),
        (CONTENT_LENGTH, &size.to_string()),
        (CACHE_CONTROL, "no-store"),
    ];
    (headers, body).into_response()
}

impl Call {
    async fn read(request: Request) -> Result<Self> {
        let began = Instant::now();
        let (request, body) = request.into_parts();
        let hosted =
            request.extensions.get::<Arc<Hosted>>().expect("the repository was found first");
        let here = Link::of_request(&request.uri);
        // A form is read before its sender is known, so it has to be small.
        if body.size_hint().upper().is_none_or(|size| size > MOST_FORM_BYTES) {
            return Err(Error::new(Code::TooLarge, "a form can't be over 1 MiB")
                .hint("go back, and shorten its text"));
        }
        let form = read_body(body).await?;
        let fields = if request.method == Method::POST {
            Fields::parse(&form)
        } else {
            here.query().clone()
        };
        let here = here.without("wait");
        Ok(Self {
            hosted: Arc::clone(hosted),
            request,
            here,
            fields,
            form_bytes: form.len() as u64,
            began,
        })
    }

    pub fn session(&self, connection: &Connection) -> Result<Session<'_>> {
        Session::of(&self.hosted, &self.request, connection)
    }

    /// The words of a form, which a failure must not lose.
    fn unsaved(&self) -> Option<&str> {
        self.fields.get("text").filter(|_| self.request.method == Method::POST)
    }

    fn visit(&self, handler: Handler, connection: &Connection) -> Result<Rest> {
        let session = self.session(connection)?;
        let is_form = self.request.method == Method::POST;
        let is_from_script = self.request.headers.contains_key(FROM_SCRIPT);
        let caller = match session.caller(connection) {
            Err(error)
                if error.code == Code::Unauthorized
                    && !is_form
                    && !is_from_script
                    && is_from_browser(&self.request.headers) =>
            {
                let sign_in = Link::to("sign-in").with("next", &self.here);
                return Ok(Rest::Nothing(redirect(&self.here, &sign_in.to_string())));
            }
            caller => caller?,
        };
        if is_form {
            session.refuse_forged(&self.fields)?;
        }
        if let Some(identity) = caller.identity() {
            self.hosted.allowances.spend_request(identity)?;
            self.hosted.allowances.spend_bytes(identity, self.form_bytes)?;
        }
        let service = Service::new(connection, caller.clone());
        let overview = service.overview()?;
        let viewer = Viewer {
            repository: connection.repository_name().unwrap_or("Cambria".to_owned()),
            name: overview.agent,
            role: overview.role,
            form_key: session.form_key()?,
            can_sign_out: session.owner.is_none() && session.secret().is_some(),
        };
        let attempt = match is_from_script {
            _ if self.fields.has("wait") => Attempt::Last,
            true => Attempt::Refresh,
            false => Attempt::FirstScreen,
        };
        let visit = Visit {
            service,
            caller,
            hosted: &self.hosted,
            viewer: &viewer,
            here: self.here.clone(),
            fields: &self.fields,
            deadline: self.began + attempt.patience(),
            attempt,
        };
        Ok(match handler(&visit) {
            Ok(Answer::Page(page)) => Rest::Nothing(page.respond(&self.here, Some(&viewer))),
            Ok(Answer::Redirect(to)) => Rest::Nothing(redirect(&self.here, &to)),
            Ok(Answer::Content { id, size, image_type }) => {
                Rest::SendContent { caller: visit.caller, id, size, image_type }
            }
            Ok(Answer::Drafted { content: bytes, image_type }) => {
                let size = bytes.len() as u64;
                Rest::Nothing(content(bytes.into(), size, image_type))
            }
            Ok(Answer::Live) => Rest::Stream,
            Err(error) => Rest::Nothing(failure(error, self.unsaved(), &self.here, Some(&viewer))),
        })
    }
}
