//! One route: a plain function from a request to a reply, with the schemas of both.

use axum::http::Method;
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::arguments::{Fields, Request, malformed, read};
use super::events::{self, Streaming};
use crate::error::{Result, some_of};
use crate::hash::ArtifactId;
use crate::service::{Role, Service};
use crate::text::decode_text;

pub const IDEMPOTENCY_KEY: &str = "Idempotency-Key";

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
            Method::DELETE => (Role::Agent, Body::Nothing),
            _ => (Role::Agent, Body::Fields),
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

    /// Gathers a request's fields from its path, its query and its body, as one JSON object.
    pub fn arguments(
        &self,
        in_path: Vec<(String, String)>,
        query: &str,
        body: &[u8],
    ) -> Result<Value> {
        let mut given = match decode_text(body) {
            body if self.body != Body::Fields || body.is_empty() => Map::new(),
            body => serde_json::from_slice(&body)
                .map_err(|cause| malformed(format!("the body isn't a JSON object: {cause}")))?,
        };
        given.keys().try_for_each(|field| self.refuse_unknown(field))?;
        for (field, text) in form_urlencoded::parse(query.as_bytes()) {
            self.refuse_unknown(&field)?;
            if self.fields.is(&field, "array") {
                given
                    .entry(field)
                    .or_insert(Value::Array(Vec::new()))
                    .as_array_mut()
                    .into_iter()
                    .for_each(|list| list.push((*text).into()));
                continue;
            }
            let value = match (text.parse::<i64>(), text.parse::<bool>()) {
                (Ok(number), _) if self.fields.is(&field, "integer") => number.into(),
                (_, Ok(flag)) if self.fields.is(&field, "boolean") => flag.into(),
                _ => Value::from(text),
            };
            if given.insert(field.to_string(), value).is_some() {
                return Err(malformed(format!("{field} is given twice")));
            }
        }
        given.iter_mut().try_for_each(|(field, value)| self.fields.conform(field, value))?;
        given.extend(in_path.into_iter().map(|(field, text)| (field, text.into())));
        Ok(given.into())
    }

    fn refuse_unknown(&self, field: &str) -> Result<()> {
        let known = || self.fields.names().filter(|known| !self.is_in_path(known));
        if known().any(|known| known == field) {
            return Ok(());
        }
        Err(malformed(format!(
            "this route takes no field {field:?}, but only these: {}",
            some_of(known())
        )))
    }
}
