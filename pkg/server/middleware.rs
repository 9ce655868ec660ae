//! What every request passes: finding its repository, and being counted and logged.

use std::sync::Arc;
use std::time::Instant;

use axum::body::Body;
use axum::extract::{MatchedPath, Request, State};
use axum::http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use axum::http::{HeaderMap, HeaderValue, StatusCode};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use serde_json::json;

use super::auth::{Asker, admit, credentials};
use super::reply::{Refusal, Reply, json_reply};
use super::repositories::{Hosted, Site, Source};
use super::transport::off_thread;
use super::{api, git, sync, web};
use crate::error::{Code, Error};
use crate::service::{Connection, Role};

pub fn routes(site: &Arc<Site>, owner: Option<Arc<web::Owner>>) -> Router {
    let inner = match owner {
        Some(owner) => web::routes().fallback(web::not_found).layer(Extension(owner)),
        None => sync::routes()
            .merge(api::routes())
            .merge(git::routes())
            .merge(web::routes())
            .route("/metrics", get(metrics))
            .route("/health", get(health))
            .route_layer(from_fn(count))
            .method_not_allowed_fallback(wrong_method)
            .fallback(no_such_route),
    };
    Router::new().fallback(dispatch).with_state((Arc::clone(site), inner))
}

async fn dispatch(
    State((site, inner)): State<(Arc<Site>, Router)>,
    mut request: Request,
) -> Response {
    let began = Instant::now();
    let asker = Asker::default();
    // The query is left out of the log, since a search may hold anything.
    let path = request.uri().path().to_owned();
    let method = request.method().to_string();
    request.extensions_mut().insert(asker.clone());
    let mut response = enter(&site, inner, request).await.into_response();
    // Stored content may be anything, and no browser is to run it.
    response.headers_mut().insert(X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    // Only a page brings a policy of its own.
    let policy = response.headers_mut().entry(CONTENT_SECURITY_POLICY);
    policy.or_insert(HeaderValue::from_static("default-src 'none'; sandbox"));
    let code = response.extensions().get::<Code>().map(|code| json!(code));
    // An event's level is fixed when it is compiled, so each level needs a call of its own.
    macro_rules! log_request {
        ($level:ident) => {
            tracing::$level!(
                event = "request",
                method,
                path,
                status = response.status().as_u16(),
                code = code.as_ref().and_then(|code| code.as_str()),
                agent = asker.0.get(),
                ms = began.elapsed().as_micros() as f64 / 1000.0,
            )
        };
    }
    if response.status().is_server_error() {
        log_request!(error);
    } else {
        log_request!(info);
    }
    response
}

async fn enter(site: &Arc<Site>, inner: Router, mut request: Request) -> Reply {
    let mut name = String::new();
    let asked = request.uri().clone();
    if let Source::Folder(_) = site.source {
        if let Some(asset) = web::asset(request.uri().path()) {
            return Ok(asset);
        }
        if request.uri().path() == "/" && web::is_from_browser(request.headers()) {
            let open = names_needing_no_token(site, request.headers().clone()).await;
            return Ok(web::choose_repository(request.uri(), &open));
        }
        let whole = request
            .uri()
            .path_and_query()
            .map_or("", |whole| whole.as_str())
            .trim_start_matches('/');
        let (first, rest) = whole.split_once('/').unwrap_or((whole, ""));
        if whole == "health" {
            return Ok(json_reply(&json!({ "status": "ok" })));
        }
        if first == whole
            && web::is_from_browser(request.headers())
            && site.source.address(first).is_some()
        {
            return Ok(web::add_slash(first));
        }
        // Git's users are used to ending an address in `.git`.
        let plain = first.strip_suffix(".git").filter(|_| site.source.address(first).is_none());
        name = plain.unwrap_or(first).to_owned();
        *request.uri_mut() = format!("/{rest}").parse().unwrap_or_default();
    }
    if let Some(asset) = web::asset(request.uri().path()) {
        return Ok(asset);
    }
    let hosted = match find(site, name).await {
        Err(error) if web::is_from_browser(request.headers()) => {
            return Ok(web::no_repository(error, &asked));
        }
        hosted => hosted?,
    };
    request.extensions_mut().insert(hosted);
    let Ok(response) = TowerToHyperService::new(inner).call(request).await;
    Ok(response)
}

async fn find(site: &Arc<Site>, name: String) -> Result<Arc<Hosted>, Error> {
    match (site.hosted(&name), Arc::clone(site)) {
        (Some(hosted), _) => Ok(hosted),
        (None, site) => off_thread(move || site.host(&name)).await,
    }
}

/// Even the name of a repository that has tokens is only for those who hold one.
async fn names_needing_no_token(site: &Arc<Site>, headers: HeaderMap) -> Vec<String> {
    let mut open = Vec::new();
    for name in site.source.names() {
        let Ok(hosted) = find(site, name.clone()).await else { continue };
        let credentials = credentials(&hosted, &headers);
        if hosted.pool.blocking(move |connection| connection.identify(&credentials)).await.is_ok() {
            open.push(name);
        }
    }
    open.sort();
    open
}

async fn count(
    Extension(hosted): Extension<Arc<Hosted>>,
    route: MatchedPath,
    request: Request,
    next: Next,
) -> Response {
    let began = Instant::now();
    let method = request.method().clone();
    let response = next.run(request).await;
    hosted.metrics.count(&method, route.as_str(), response.status(), began.elapsed());
    response
}

/// It needs no token, and says only whether the repository can be read.
async fn health(Extension(hosted): Extension<Arc<Hosted>>) -> Response {
    match hosted.pool.blocking(Connection::check_health).await {
        Ok(()) => json_reply(&json!({ "status": "ok" })),
        Err(_) => {
            (StatusCode::SERVICE_UNAVAILABLE, json_reply(&json!({ "status": "unavailable" })))
                .into_response()
        }
    }
}

async fn metrics(Extension(hosted): Extension<Arc<Hosted>>, request: Request) -> Reply {
    admit(&hosted, &request.into_parts().0, Role::Read).await?;
    let text = hosted.metrics.render(hosted.pool.blocking(Connection::statistics).await?);
    Ok((
        [(CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")],
        Body::from(text),
    )
        .into_response())
}

async fn no_such_route(Extension(hosted): Extension<Arc<Hosted>>, request: Request) -> Reply {
    if web::is_from_browser(request.headers()) && !request.uri().path().starts_with("/api/") {
        return Ok(web::not_found(request).await);
    }
    admit(&hosted, &request.into_parts().0, Role::Read).await?;
    Err(Error::new(Code::NotFound, "this Cambria server has no such route")
        .hint("/api/v1/openapi.json lists the routes; to clone, use the URL that `cambria serve` printed")
        .into())
}

async fn wrong_method() -> impl IntoResponse {
    let error = Error::usage("this route doesn't take that method")
        .hint("the Allow header lists those that it does");
    (StatusCode::METHOD_NOT_ALLOWED, Refusal::from(error))
}
