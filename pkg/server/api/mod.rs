//! The HTTP API: one table of routes, from which both the router and the OpenAPI document are made.
//! docs/api.md describes it.

mod arguments;
mod changes;
mod events;
mod files;
mod hints;
mod history;
mod http;
mod openapi;
mod page;
mod review;
mod route;
mod sources;
mod stacks;
mod views;

use std::sync::LazyLock;

use axum::http::Method;

use crate::service::Role;
pub use http::routes;
use route::Route;
use sources::{OfChange, OfRev, OfView};

const PREFIX: &str = "/api/v1";

#[rustfmt::skip]
static ROUTES: LazyLock<Vec<Route>> = LazyLock::new(|| vec![
    Route::get("/repository", "Who is asking, and where the repository stands", history::repository),
    Route::get("/heads", "List the heads of the branches", history::heads),
    Route::get("/log", "List check-ins, newest first", history::log),
    Route::get("/diff", "Show how two check-ins differ", history::diff),
    Route::get("/revs/{rev}", "Describe a check-in", history::checkin),
    Route::get("/revs/{rev}/files", "List a check-in's files", files::list::<OfRev>),
    Route::content("/revs/{rev}/files/{*path}", "Read a file of a check-in", files::read::<OfRev>),
    Route::get("/revs/{rev}/search", "Search a check-in's files", files::search::<OfRev>),

    Route::upload(Method::POST, "/blobs", "Store content, for an operation's content_hash", files::upload).quick(),
    Route::content("/blobs/{uuid}", "Read an artifact", files::blob),
    Route::get("/operations", "List operations, oldest first", changes::operations),

    Route::get("/changes", "List changes, by id", changes::list),
    Route::write(Method::POST, "/changes", "Start a change", changes::create).quick(),
    Route::waiting("/changes/{id}", "Describe a change; with wait, once it has left the queue", changes::show),
    Route::write(Method::PATCH, "/changes/{id}", "Edit what a change says", changes::edit).quick(),
    Route::write(Method::POST, "/changes/{id}/operations", "Append a batch of operations: all, or none", changes::append).quick(),
    Route::get("/changes/{id}/files", "List a change's files", files::list::<OfChange>),
    Route::content("/changes/{id}/files/{*path}", "Read a file of a change", files::read::<OfChange>),
    Route::upload(Method::PUT, "/changes/{id}/files/{*path}", "Create or replace a file of a change", files::put).quick(),
    Route::write(Method::DELETE, "/changes/{id}/files/{*path}", "Delete a file of a change", files::delete).quick(),
    Route::get("/changes/{id}/search", "Search a change's files", files::search::<OfChange>),
    Route::get("/changes/{id}/diff", "Show a change's edits, or how two of its versions differ", changes::diff),
    Route::get("/changes/{id}/versions", "List a change's versions", changes::versions),
    Route::write(Method::POST, "/changes/{id}/versions", "Seal the operations so far as a version", changes::seal).quick(),
    Route::write(Method::POST, "/changes/{id}/rebase", "Move a change to the newest target or dependency", changes::rebase),
    Route::get("/changes/{id}/unresolved", "List the conflicts that a rebase has left in a change", changes::unresolved),
    Route::write(Method::POST, "/changes/{id}/resolve", "Settle such conflicts by keeping one side", changes::resolve),
    Route::write(Method::POST, "/changes/{id}/restack", "Seal a change, and rebase all that depends on it", stacks::restack),
    Route::write(Method::POST, "/changes/{id}/absorb", "Move each edit into the change below that wrote those lines", stacks::absorb),
    Route::write(Method::POST, "/changes/{id}/split", "Move the edits of some paths into a new change below", stacks::split),
    Route::write(Method::POST, "/changes/{id}/squash", "Make one change of two", stacks::squash),
    Route::write(Method::POST, "/changes/{id}/undo", "Take back the last restack, absorb, split or squash of a change", stacks::undo),
    Route::write(Method::POST, "/changes/{id}/submit", "Seal a change, and queue it", changes::submit).quick(),
    Route::waiting("/changes/{id}/output", "Read what a change's test prints; with wait, once there is more", changes::output),
    Route::write(Method::POST, "/changes/{id}/cancel", "Take a change out of the queue", changes::cancel).quick(),
    Route::write(Method::POST, "/changes/{id}/abandon", "Close a change for good", changes::abandon).quick(),
    Route::write(Method::POST, "/changes/{id}/land", "Land a change with no test, as an admin", changes::land).needing(Role::Admin),
    Route::write(Method::POST, "/changes/{id}/reopen", "Open a change that was pruned again", changes::reopen),
    Route::get("/changes/{id}/comments", "List a change's comments, thread by thread", review::comments),
    Route::write(Method::POST, "/changes/{id}/comments", "Comment on a change or a line, or answer a comment", review::comment),
    Route::waiting("/changes/{id}/reviews", "List each reviewer's last verdict; with wait, once one is on the last version", review::reviews),
    Route::write(Method::POST, "/changes/{id}/reviews", "Approve a change, ask for changes, or mark it as read", review::review),
    Route::get("/agents", "List the open changes, with who is at work on each", review::agents),
    Route::write(Method::POST, "/merges", "Queue a change that merges a branch, with its history", stacks::submit_branch),
    Route::get("/conflicts", "List where open changes conflict", changes::conflicts),
    Route::get("/queue", "List the queued changes, in order", changes::queue),
    Route::get("/queue/flaky", "Count the last tests, and list the changes whose tests were flaky", changes::flaky),

    Route::get("/views", "List views, by name", views::list),
    Route::write(Method::POST, "/views", "Make a view", views::create).quick(),
    Route::get("/views/{name}", "Describe a view as it is now", views::show),
    Route::write(Method::DELETE, "/views/{name}", "Delete a view", views::delete).quick(),
    Route::write(Method::PUT, "/views/{name}/overlays/{id}", "Lay a change on top of a view", views::add).quick(),
    Route::write(Method::DELETE, "/views/{name}/overlays/{id}", "Take a change out of a view", views::remove).quick(),
    Route::get("/views/{name}/files", "List a view's files", files::list::<OfView>),
    Route::content("/views/{name}/files/{*path}", "Read a file of a view", files::read::<OfView>),
    Route::get("/views/{name}/search", "Search a view's files", files::search::<OfView>),
    Route::get("/views/{name}/diff", "Show how a view differs from its base", views::diff),

    Route::waiting("/events", "List events; with wait, once there are any", events::list),
    Route::stream("/events/stream", "Follow events as server-sent events, resuming from Last-Event-ID"),
]);
