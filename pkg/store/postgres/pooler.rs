//! Working through a pooler such as PgBouncer in transaction mode, which lends a session of the
//! server for one transaction, and then to somebody else.
//!
//! Nothing may be left in such a session, or be expected to be there. So every statement runs in a
//! transaction, which begins by making the settings for itself alone.
//!
//! Advisory locks must outlast transactions. A pooler takes a session back only when the server says,
//! at the end of a message, that no transaction is open. So while a lock is held, the message that
//! ends one transaction also begins the next, and the session stays ours. If this process dies, the
//! pooler finds that transaction open and closes the session, which frees the locks.

use super::statement::Step;

/// It holds no snapshot while it waits, so it is in nobody's way, and needn't be timed out.
const BEGIN: &str =
    "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = 0";

/// Which transaction is open on the server.
#[derive(Clone, Copy, PartialEq)]
enum Open {
    None,
    /// One of this module's, around statements that are in no other.
    Wrapper,
    Callers,
}

pub struct Pooled {
    open: Open,
    /// The statements that make the settings for one transaction.
    settings: String,
}

/// What to send for one step.
pub struct Framing {
    /// A script to send before it.
    pub before: Option<String>,
    /// A script to send in its place.
    pub instead: Option<String>,
}

impl Pooled {
    pub fn new(settings: String) -> Self {
        Self { open: Open::None, settings }
    }

    fn wrapper(&self) -> String {
        format!("{BEGIN}; {}", self.settings)
    }

    pub fn frame(&mut self, step: &Step, has_locks: bool) -> Framing {
        let mut framing = Framing { before: None, instead: None };
        match step {
            Step::Begin(begin) => {
                let end = if self.open == Open::Wrapper { "COMMIT; " } else { "" };
                framing.instead = Some(format!("{end}{begin}; {}", self.settings));
                self.open = Open::Callers;
            }
            Step::End(end) if has_locks => {
                framing.instead = Some(format!("{end}; {}", self.wrapper()));
                self.open = Open::Wrapper;
            }
            Step::End(_) => self.open = Open::None,
            Step::Script(_) | Step::Statement(..) if self.open == Open::None => {
                framing.before = Some(self.wrapper());
                self.open = Open::Wrapper;
            }
            Step::Script(_) | Step::Statement(..) | Step::Vacuum(_) => {}
        }
        framing
    }

    /// The script that ends a batch, if it needs one. A wrapper is committed even if another must
    /// follow it, since it would keep its locks on the tables that it has read.
    pub fn end_batch(&mut self, has_locks: bool) -> Option<String> {
        match self.open {
            Open::Wrapper if has_locks => Some(format!("COMMIT; {}", self.wrapper())),
            Open::Wrapper => {
                self.open = Open::None;
                Some("COMMIT".to_owned())
            }
            Open::None | Open::Callers => None,
        }
    }
}
