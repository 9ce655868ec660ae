//! PostgreSQL as the engine, for servers that share one repository. docs/server.md describes it.

mod connect;
mod database;
mod erase;
mod failure;
mod link;
mod listen;
mod pipeline;
mod pooler;
mod schema;
mod session;
mod statement;
mod tls;
mod url;

pub use database::Database;
pub use erase::{Eraser, Mark};
pub use link::{Link, Lock};
pub use listen::{Listening, listen};
pub use schema::{new_tables, translate};
pub use session::Access;
