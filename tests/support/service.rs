//! The service in the test's own process, for work that would take too long as commands.

use std::sync::Arc;

use cambria::internal::{Caller, Connection, Service, Stamp, Unattended};

use super::Dir;

impl Dir {
    /// Opens this directory's repository.
    pub fn connect(&self) -> Connection {
        Connection::find(&self.path, Arc::new(Unattended)).unwrap()
    }
}

/// The service for a program whose name and clock are pinned.
pub fn as_bot(connection: &Connection) -> Service<'_> {
    let stamp = Stamp::new("bot", "2030-01-01T00:00:00Z".parse().unwrap());
    Service::new(connection, Caller::program(&stamp))
}
