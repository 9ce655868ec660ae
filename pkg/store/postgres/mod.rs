//! PostgreSQL as the engine, for servers that share one repository. docs/server.md describes it.

mod database;
mod failure;
mod listen;
mod lock;
mod schema;
mod session;

use std::sync::{Arc, Mutex, MutexGuard};

pub use database::Database;
pub use listen::{Listening, listen};
pub use lock::Lock;
pub use schema::{new_tables, translate};
use session::Session;

use crate::error::Result;
use crate::os::hold;

/// A store's connection, which the locks that were taken on it share.
#[derive(Clone)]
pub struct Link {
    pub database: Database,
    session: Arc<Mutex<Session>>,
}

impl Link {
    pub fn new(database: &Database) -> Result<Self> {
        Ok(Self { database: database.clone(), session: Arc::new(Session::new(database)?.into()) })
    }

    pub fn session(&self) -> MutexGuard<'_, Session> {
        hold(&self.session)
    }
}
