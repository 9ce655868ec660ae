//! The ways in and out: signing in with a token or a one-time link, and choosing a repository.

use std::sync::Arc;

use askama::Template;
use axum::extract::Request;
use axum::http::header::SET_COOKIE;
use axum::http::{StatusCode, Uri};
use axum::response::{AppendHeaders, IntoResponse, Response};

use super::http::{Call, with_call};
use super::links::Link;
use super::page::{Page, failure, redirect};
use super::session::Session;
use crate::error::{Code, Error, Result};
use crate::service::Connection;

#[derive(Template)]
#[template(path = "sign_in.html")]
struct SignIn<'a> {
    /// Whether only a link from `cambria ui` lets anybody in.
    needs_link: bool,
    form_key: String,
    next: &'a str,
    problem: Option<String>,
}

#[derive(Template)]
#[template(path = "repositories.html")]
struct Repositories<'a> {
    names: &'a [String],
}

type Step = fn(&Call, Session, &Connection) -> Result<Response>;

async fn take(step: Step, request: Request) -> Response {
    with_call(request, async |call| {
        let pool = Arc::clone(&call.hosted.pool);
        pool.blocking(move |connection| step(&call, call.session(connection)?, connection)).await
    })
    .await
}

pub async fn show(request: Request) -> Response {
    let step: Step = |call, mut session, connection| {
        let redeemed =
            session.owner.zip(call.fields.get("code")).and_then(|(owner, code)| owner.redeem(code));
        if let Some(secret) = redeemed {
            return Ok(([(SET_COOKIE, session.set_cookie(secret))], go_on(call)).into_response());
        }
        match session.caller(connection) {
            Ok(_) => Ok(go_on(call)),
            Err(error) if error.code != Code::Unauthorized => Err(error),
            Err(error) => {
                let problem = session.secret().map(|_| error.message);
                form(call, session, problem)
            }
        }
    };
    take(step, request).await
}

pub async fn enter(request: Request) -> Response {
    let step: Step = |call, mut session, connection| {
        if !session.has_cookie() {
            return Err(Error::new(Code::Forbidden, "this browser sent no cookie with the form")
                .hint("allow cookies for this site, load the page again, and sign in there"));
        }
        session.refuse_forged(&call.fields)?;
        // Only what can stand in a cookie is tried, and every token can.
        let token = call.fields.get("token").unwrap_or_default().trim();
        let token = Some(token)
            .filter(|it| it.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_'));
        let token = token.unwrap_or_default();
        match session.caller_with(Some(token), connection) {
            Ok(_) => Ok(([(SET_COOKIE, session.set_cookie(token))], go_on(call)).into_response()),
            Err(error) if error.code == Code::Unauthorized => {
                Ok((StatusCode::UNAUTHORIZED, form(call, session, Some(error.message))?)
                    .into_response())
            }
            Err(error) => Err(error),
        }
    };
    take(step, request).await
}

pub async fn leave(request: Request) -> Response {
    let step: Step = |call, mut session, _| {
        session.refuse_forged(&call.fields)?;
        Ok(([(SET_COOKIE, session.make_guest()?)], redirect(&call.here, "sign-in")).into_response())
    };
    take(step, request).await
}

/// Leads to the page that was asked for before signing in.
fn go_on(call: &Call) -> Response {
    redirect(&call.here, call.fields.get("next").unwrap_or_default())
}

fn form(call: &Call, mut session: Session, problem: Option<String>) -> Result<Response> {
    let cookie = (!session.has_cookie()).then(|| session.make_guest()).transpose()?;
    let form = SignIn {
        needs_link: session.owner.is_some(),
        form_key: session.form_key()?,
        next: call.fields.get("next").unwrap_or_default(),
        problem: problem.map(|problem| problem.replace("known there", "known here")),
    };
    let page = Page::new("", "Sign in", &form).respond(&call.here, None);
    Ok((AppendHeaders(cookie.map(|cookie| (SET_COOKIE, cookie))), page).into_response())
}

/// Sends a browser from `/NAME` to `/NAME/`, below which a repository's relative links stay.
pub fn add_slash(name: &str) -> Response {
    redirect(&Link::default(), &format!("{name}/"))
}

pub fn no_repository(error: Error, uri: &Uri) -> Response {
    failure(error, None, &Link::of_request(uri), None)
}

/// The root of a server with several repositories. It lists those that need no token.
pub fn choose_repository(uri: &Uri, open: &[String]) -> Response {
    let here = Link::of_request(uri);
    match here.query().get("name") {
        Some(name) => add_slash(Link::to(".").join(name.trim()).path()),
        None => Page::new("", "Repositories", &Repositories { names: open }).respond(&here, None),
    }
}
