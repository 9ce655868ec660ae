//! What lasts from one call of a client to the next, and what lasts for one call.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use serde_json::{Value, json};
use tokio::sync::OwnedMutexGuard;

use super::hints::spell;
use super::replies::{failure, first_few};
use super::waiter::Waiter;
use crate::error::{Code, Error, Result};
use crate::hash::Algorithm;
use crate::next::Next;
use crate::os::hold;
use crate::report::Reporter;
use crate::service::{Caller, Connection, IdempotencyKey, Role, Service, Stopper, WhichChange};

/// How long calls may go on waiting once the input has ended. A script that pipes its requests in
/// gets a quick result, and a client that is shutting down isn't held up.
const LAST_WAIT: Duration = Duration::from_secs(5);

type Connect = Box<dyn Fn() -> Result<Connection> + Send + Sync>;

/// One client's use of the tools.
pub struct Session {
    pub connect: Connect,
    pub caller: Caller,
    /// Ends what goes on between calls, once the client has hung up.
    pub stopper: Stopper,
    /// When the input ended.
    pub hung_up: Arc<OnceLock<Instant>>,
    /// The threads of the waiters, which may be running tests.
    pub threads: Mutex<Vec<JoinHandle<()>>>,
    /// By their changes' ids.
    pub waiters: Mutex<BTreeMap<String, Waiter>>,
    /// The change that was started last.
    pub current: Mutex<Option<String>>,
    /// The last event that was handed over.
    pub event: AtomicI64,
}

/// One call of a tool.
pub struct Call<'a> {
    pub session: &'a Arc<Session>,
    pub service: Service<'a>,
    /// The top of the workspace that the server stands in, if it stands in one.
    pub root: Option<&'a Path>,
    /// Says that the client no longer wants an answer.
    pub stopper: Stopper,
    pub key: RefCell<Option<Key>>,
    turn: RefCell<Option<OwnedMutexGuard<()>>>,
}

/// A call's idempotency key, and what the call asked.
pub struct Key {
    key: String,
    request: String,
}

impl Key {
    /// A tool takes any text as a key. One that couldn't stand in a header is known by its hash.
    pub fn new(key: String, request: String) -> Self {
        if IdempotencyKey::check(&key).is_ok() {
            return Self { key, request };
        }
        Self { key: Algorithm::Sha256.hash(key.as_bytes()).to_string(), request }
    }
}

/// Gathers a call's notices for its reply, since no agent reads standard error.
#[derive(Default)]
struct Notes(Mutex<Vec<String>>);

impl Reporter for Notes {
    fn notice(&self, message: &str) {
        hold(&self.0).push(message.to_owned());
    }

    fn notice_suggesting(&self, message: &str, next: &Next) {
        self.notice(&format!("{message}; {}", spell(next)));
    }
}

impl Session {
    pub fn new(connect: Connect, role: Role) -> Result<Self> {
        let caller = Caller::agent(role);
        let event = Service::new(&connect()?, caller.clone()).last_event()?;
        Ok(Self {
            connect,
            caller,
            stopper: Stopper::default(),
            hung_up: Arc::default(),
            threads: Mutex::default(),
            waiters: Mutex::default(),
            current: Mutex::default(),
            event: event.into(),
        })
    }

    /// Runs a tool, and gives its reply or its failure, with its notes. No other call starts while
    /// `turn` is held.
    pub fn call(
        self: &Arc<Self>,
        turn: OwnedMutexGuard<()>,
        stopper: Stopper,
        tool: impl FnOnce(&Call) -> Result<Value>,
    ) -> Result<Value> {
        let notes = Arc::new(Notes::default());
        let connection = (self.connect)()?.reporting_to(notes.clone());
        let call = Call {
            session: self,
            service: Service::new(&connection, self.caller.clone()),
            root: connection.root(),
            stopper,
            key: RefCell::default(),
            turn: RefCell::new(Some(turn)),
        };
        let mut reply = call.service.in_step_with_git(|_| tool(&call)).unwrap_or_else(failure);
        let notes = hold(&notes.0);
        if !notes.is_empty() {
            reply["notes"] = json!(first_few(&notes));
        }
        Ok(reply)
    }

    /// Stops what goes on between calls, and waits for that, so that no test outlives the process.
    pub fn end(&self) {
        self.stopper.stop();
        let threads = std::mem::take(&mut *hold(&self.threads));
        threads.into_iter().for_each(|thread| _ = thread.join());
    }
}

impl Call<'_> {
    /// Does the call's write, once for its key.
    pub fn once(&self, write: impl FnOnce() -> Result<Value>) -> Result<Value> {
        match self.key.take() {
            Some(Key { key, request }) => self.service.once(&key, request.as_bytes(), write),
            None => write(),
        }
    }

    /// Lets the client's later calls go ahead, before this one waits.
    pub fn end_turn(&self) {
        self.turn.take();
    }

    /// Makes the next submit of a change a new one, and no question about the last.
    pub fn forget_submission(&self, id: &str) {
        hold(&self.session.waiters).remove(id);
    }

    /// Whether the client is still there to wait for.
    pub fn may_wait(&self) -> bool {
        let is_overdue = self.session.hung_up.get().is_some_and(|time| time.elapsed() > LAST_WAIT);
        !self.stopper.is_stopped() && !is_overdue
    }

    /// The change that a call means, if any: the named one, the one started last, or the workspace's.
    pub fn change_if_any(&self, named: Option<String>) -> Option<WhichChange> {
        named
            .or_else(|| hold(&self.session.current).clone())
            .or_else(|| self.service.bound_change().ok().map(Into::into))
            .map(WhichChange::Id)
    }

    pub fn change(&self, named: Option<String>) -> Result<WhichChange> {
        self.change_if_any(named).ok_or_else(|| {
            Error::new(Code::NotFound, "no change has been started")
                .hint("call start_change first, or give the id of one that list_changes shows")
        })
    }
}
