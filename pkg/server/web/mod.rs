//! The web pages, which docs/web.md describes. Each is rendered here from the replies of the service,
//! and works with no script. The script only fetches pages again, and sends forms without leaving them.

mod actions;
mod assets;
mod background;
mod blame;
mod change;
mod change_list;
mod colours;
mod conflicts;
mod content;
mod diff;
mod diff_rows;
mod files;
mod graph;
mod history;
mod html;
mod http;
mod links;
mod live;
mod markdown;
mod now;
mod page;
mod queue;
mod review;
mod revision;
mod search;
mod session;
mod sign_in;
mod summary;
mod test_output;
mod timeline;
mod visit;
mod wording;

use axum::Router;
use axum::routing::{MethodRouter, get, post};

pub use assets::asset;
pub use http::{is_from_browser, not_found};
pub use session::Owner;
pub use sign_in::{add_slash, choose_repository, no_repository};
use visit::Handler;

pub fn routes() -> Router {
    fn page(handler: Handler) -> MethodRouter {
        get(move |request| http::answer(handler, request))
    }
    fn form(handler: Handler) -> MethodRouter {
        post(move |request| http::answer(handler, request))
    }
    Router::new()
        .route("/", page(now::show))
        .route("/queue", page(queue::show))
        .route("/changes", page(change_list::show))
        .route("/changes/{id}", page(change::diff))
        .route("/changes/{id}/conflicts", page(change::conflicts))
        .route("/changes/{id}/test", page(change::test))
        .route("/changes/{id}/timeline", page(change::timeline))
        .route("/changes/{id}/comment", form(actions::comment))
        .route("/changes/{id}/review", form(actions::review))
        .route("/changes/{id}/submit", form(actions::submit))
        .route("/changes/{id}/cancel", form(actions::cancel))
        .route("/changes/{id}/rebase", form(actions::rebase))
        .route("/changes/{id}/abandon", form(actions::abandon))
        .route("/history", page(history::list))
        .route("/history/{*path}", page(history::list))
        .route("/checkins/{rev}", page(history::checkin))
        .route("/branches", page(history::branches))
        .route("/files", page(files::show))
        .route("/files/{*path}", page(files::show))
        .route("/raw/{*path}", page(files::raw))
        .route("/blame/{*path}", page(blame::show))
        .route("/search", page(search::show))
        .route("/live", page(|_| Ok(visit::Answer::Live)))
        .route("/sign-in", get(sign_in::show).post(sign_in::enter))
        .route("/sign-out", post(sign_in::leave))
}
