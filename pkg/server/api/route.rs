//! One route: a plain function from a request to a reply, with the schemas of both.

use axum::http::Method;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::arguments::{Fields, read};
use super::events::{self, Streaming};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::service::{Role, Service};

pub type SchemaOf = fn(&mut SchemaGenerator) -> Schema;
type Handler = Box<dyn Fn(&Service, Value, &[u8]) -> Result<Answer> + Send + Sync>;

pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub summary: &'static str,
    /// The least that its use case needs. A client that has less is refused before its body is read.
    pub role: Role,
    /// Whether it writes, and so quickly that others may wait for it.
    pub is_quick: bool,
    pub fields: Fields,
    pub request: SchemaOf,
    pub body: Body,
    pub gives: Gives,
    pub handler: Handler,
}

/// What a request's body holds. The fields that aren't there or in the path are in the query.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Body {
    Nothing,
    Fields,
    Content,
}

#[derive(Clone, Copy)]
pub enum Gives {
    Json(SchemaOf),
    Content,
    Events,
}

pub enum Answer {
    Json(Value),
    /// The reply so far, which a client that waits would rather not have yet.
    Pending(Value),
    Content(ArtifactId),
    Events(Streaming),
}

/// The fields of a request that has none.
#[derive(Deserialize, JsonSchema)]
pub struct Nothing {}

pub trait Request: DeserializeOwned + JsonSchema + 'static {}
impl<T: DeserializeOwned + JsonSchema + 'static> Request for T {}

pub trait Reply: Serialize + JsonSchema + 'static {
    const GIVES: Gives = Gives::Json(|generator| generator.subschema_for::<Self>());
}
impl<T: Serialize + JsonSchema + 'static> Reply for T {}

impl Route {
    fn new<Q: Request>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        gives: Gives,
        answer: impl Fn(&Service, Q, &[u8]) -> Result<Answer> + Send + Sync + 'static,
    ) -> Self {
        let (role, body) = match method {
            Method::GET => (Role::Read, Body::Nothing),
            Method::DELETE => (Role::Write, Body::Nothing),
            _ => (Role::Write, Body::Fields),
        };
        let handler: Handler =
            Box::new(move |service, arguments, content| answer(service, read(arguments)?, content));
        Self {
            method,
            path,
            summary,
            role,
            is_quick: false,
            fields: Fields::of::<Q>(),
            request: Q::json_schema,
            body,
            gives,
            handler,
        }
    }

    pub fn get<Q: Request, R: Reply>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Service, Q) -> Result<R>,
    ) -> Self {
        Self::write(Method::GET, path, summary, answer)
    }

    pub fn write<Q: Request, R: Reply>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        answer: fn(&Service, Q) -> Result<R>,
    ) -> Self {
        Self::new(method, path, summary, R::GIVES, move |service, request, _| {
            Ok(Answer::Json(json!(answer(service, request)?)))
        })
    }

    /// One whose function also says whether its reply is worth waiting longer for.
    pub fn waiting<Q: Request, R: Reply>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Service, Q) -> Result<(R, bool)>,
    ) -> Self {
        Self::new(Method::GET, path, summary, R::GIVES, move |service, request, _| {
            let (reply, is_pending) = answer(service, request)?;
            Ok(if is_pending { Answer::Pending(json!(reply)) } else { Answer::Json(json!(reply)) })
        })
    }

    pub fn upload<Q: Request, R: Reply>(
        method: Method,
        path: &'static str,
        summary: &'static str,
        answer: fn(&Service, Q, &[u8]) -> Result<R>,
    ) -> Self {
        let answer = move |service: &Service, request, content: &[u8]| {
            Ok(Answer::Json(json!(answer(service, request, content)?)))
        };
        Self { body: Body::Content, ..Self::new(method, path, summary, R::GIVES, answer) }
    }

    pub fn content<Q: Request>(
        path: &'static str,
        summary: &'static str,
        answer: fn(&Service, Q) -> Result<ArtifactId>,
    ) -> Self {
        Self::new(Method::GET, path, summary, Gives::Content, move |service, request, _| {
            answer(service, request).map(Answer::Content)
        })
    }

    pub fn stream(path: &'static str, summary: &'static str) -> Self {
        Self::new(Method::GET, path, summary, Gives::Events, |service, request, _| {
            events::follow(service, request).map(Answer::Events)
        })
    }

    pub fn quick(self) -> Self {
        Self { is_quick: true, ..self }
    }

    pub fn needing(self, role: Role) -> Self {
        Self { role, ..self }
    }

    pub fn is_in_path(&self, field: &str) -> bool {
        self.path
            .split('/')
            .any(|part| part.starts_with('{') && part.trim_matches(['{', '*', '}']) == field)
    }
}
