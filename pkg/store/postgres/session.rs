//! One connection. Statements whose results nobody needs wait for the next one whose result is,
//! and then all travel together. A connection that was lost is made again, unless a transaction or a
//! lock depended on it: then everything fails until those have been given up.

use std::time::Duration;

use foldhash::HashMap;
use tokio_postgres::Row;

use super::database::Database;
use super::failure::unavailable;
use super::pipeline::Pipeline;
use super::statement::{Argument, Step};
use crate::error::{Code, Error, Result};
use crate::store::runtime::Runtime;
use crate::store::value::{self, Param, Params, ToParam, params};

/// How long a batch may take, with its wait for its turn to write.
const PATIENCE: Duration = Duration::from_secs(120);
const MOST_WAITING: usize = 1024;
const MOST_WAITING_BYTES: usize = 8 << 20;
/// A writer that stalls for this long loses its connection, and with it its turn.
const STALL_SECONDS: u32 = 20;

pub struct Session {
    database: Database,
    live: Option<Pipeline>,
    waiting: Vec<Step>,
    waiting_bytes: usize,
    in_transaction: bool,
    /// How many times each advisory lock is held.
    locks: HashMap<i64, usize>,
    /// Whether the server has a transaction or a lock that would be lost with the connection.
    is_engaged: bool,
    lost: Option<Error>,
    runtime: Runtime,
}

/// What a transaction is for.
#[derive(Clone, Copy)]
pub enum Access {
    Read,
    Write,
    /// Long work on the tables themselves, which gives up soon if it can't lock them.
    Upkeep,
}

impl Session {
    pub fn new(database: &Database) -> Result<Self> {
        Ok(Self {
            database: database.clone(),
            live: None,
            waiting: Vec::new(),
            waiting_bytes: 0,
            in_transaction: false,
            locks: HashMap::default(),
            is_engaged: false,
            lost: None,
            runtime: Runtime::on_this_thread()?,
        })
    }

    pub fn begin(&mut self, access: Access) -> Result<()> {
        self.refuse_if_lost()?;
        self.in_transaction = true;
        self.waiting.push(Step::Begin(match access {
            Access::Read => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned(),
            // Each statement then sees all that the writers before this one did.
            Access::Write => format!(
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '{STALL_SECONDS}s'; SELECT pg_advisory_xact_lock({})",
                self.database.lock_key("write")
            ),
            Access::Upkeep => {
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL lock_timeout = '2s'; SET LOCAL statement_timeout = 0"
                    .to_owned()
            }
        }));
        Ok(())
    }

    /// Wakes those who listen, once the open transaction has committed.
    pub fn notify(&mut self) -> Result<()> {
        self.refuse_if_lost()?;
        self.waiting.push(Step::Script(format!("NOTIFY \"{}\"", self.database.schema())));
        Ok(())
    }

    pub fn commit(&mut self) -> Result<()> {
        self.refuse_if_lost()?;
        self.in_transaction = false;
        self.waiting.push(Step::End("COMMIT".to_owned()));
        self.flush(Some(PATIENCE)).map(drop)
    }

    pub fn roll_back(&mut self) {
        if std::mem::take(&mut self.in_transaction) {
            self.release(Step::End("ROLLBACK".to_owned()));
        }
    }

    /// Gives something up. If the connection is lost, that has happened already.
    fn release(&mut self, step: Step) {
        if self.lost.is_none() {
            self.waiting.push(step);
            _ = self.flush(Some(PATIENCE));
        }
    }

    /// Takes an advisory lock that others may share, with the next batch.
    pub(super) fn lock_shared(&mut self, key: i64) -> Result<()> {
        self.refuse_if_lost()?;
        if !self.locks.contains_key(&key) {
            self.waiting.push(Step::Script(format!("SELECT pg_advisory_lock_shared({key})")));
        }
        *self.locks.entry(key).or_default() += 1;
        Ok(())
    }

    /// Asks for an advisory lock with a query that says whether it was granted.
    pub(super) fn lock_alone(&mut self, sql: &str, key: i64) -> Result<bool> {
        self.refuse_if_lost()?;
        // To PostgreSQL, a session's own locks are never in its way.
        if self.locks.contains_key(&key) {
            return Ok(false);
        }
        // It counts as held before it is asked for, or a pooler would take back the session that has it.
        self.locks.insert(key, 1);
        let answer = self.query(sql, params![key]);
        let is_granted =
            answer.map(|rows| rows.iter().all(|row| value::Row(row).get(0) == Ok(true)));
        if is_granted != Ok(true) {
            self.locks.remove(&key);
        }
        if is_granted == Ok(false) {
            // An empty batch lets the pooler have the session again, and otherwise costs nothing.
            self.flush(Some(PATIENCE))?;
        }
        is_granted
    }

    /// Gives up one hold on an advisory lock, and with the last calls the function that unlocks it.
    pub(super) fn unlock(&mut self, function: &str, key: i64) {
        if *self.locks.entry(key).and_modify(|count| *count -= 1).or_default() == 0 {
            self.locks.remove(&key);
            self.release(Step::Script(format!("SELECT {function}({key})")));
        }
    }

    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.run_unhurried(Step::Script(sql.to_owned()))
    }

    /// Runs a VACUUM, in a session that has no transaction and no lock. Through a pooler no settings
    /// go with it, so it must name its table's schema.
    pub(super) fn vacuum(&mut self, sql: &str) -> Result<()> {
        self.run_unhurried(Step::Vacuum(sql.to_owned()))
    }

    fn run_unhurried(&mut self, step: Step) -> Result<()> {
        self.refuse_if_lost()?;
        self.waiting.push(step);
        self.flush(None).map(drop)
    }

    pub fn defer(&mut self, sql: &str, params: Params) -> Result<()> {
        self.push(sql, params)?;
        if self.waiting.len() >= MOST_WAITING || self.waiting_bytes >= MOST_WAITING_BYTES {
            self.flush(Some(PATIENCE))?;
        }
        Ok(())
    }

    pub fn query(&mut self, sql: &str, params: Params) -> Result<Vec<Row>> {
        self.push(sql, params)?;
        Ok(self.flush(Some(PATIENCE))?.pop().unwrap_or_default())
    }

    pub fn query_each(&mut self, sql: &str, keys: &[impl ToParam]) -> Result<Vec<Vec<Row>>> {
        let mut results = Vec::with_capacity(keys.len());
        for keys in keys.chunks(MOST_WAITING) {
            let earlier = self.waiting.len();
            keys.iter().try_for_each(|key| self.push(sql, &[key]))?;
            results.extend(self.flush(Some(PATIENCE))?.drain(earlier..));
        }
        Ok(results)
    }

    fn push(&mut self, sql: &str, params: Params) -> Result<()> {
        self.refuse_if_lost()?;
        let argument = |param: &&dyn ToParam| match param.param() {
            Param::Integer(number) => Argument::Integer(number),
            Param::Text(bytes) | Param::Blob(bytes) => {
                self.waiting_bytes += bytes.map_or(0, <[u8]>::len);
                Argument::Bytes(bytes.map(<[u8]>::to_vec))
            }
        };
        let arguments = params.iter().map(argument).collect();
        self.waiting.push(Step::Statement(sql.to_owned(), arguments));
        Ok(())
    }

    fn is_needed(&self) -> bool {
        self.in_transaction || !self.locks.is_empty()
    }

    fn refuse_if_lost(&mut self) -> Result<()> {
        self.lost = self.lost.take().filter(|_| self.is_needed());
        self.lost.clone().map_or(Ok(()), Err)
    }

    fn flush(&mut self, patience: Option<Duration>) -> Result<Vec<Vec<Row>>> {
        let steps = std::mem::take(&mut self.waiting);
        let is_reused = self.live.is_some();
        self.waiting_bytes = 0;
        let mut outcome = self.send(&steps, patience);
        // An idle connection may have been closed long ago, as by a restart.
        if is_reused
            && !self.is_engaged
            && outcome.as_ref().is_err_and(|error| error.code == Code::Unavailable)
        {
            outcome = self.send(&steps, patience);
        }
        self.is_engaged = outcome.is_ok() && self.is_needed();
        self.lost = outcome.as_ref().err().filter(|_| self.is_needed()).cloned();
        outcome
    }

    /// Any failure ends the connection, so no transaction can commit without one of its statements.
    fn send(&mut self, steps: &[Step], patience: Option<Duration>) -> Result<Vec<Vec<Row>>> {
        let live = self.live.take();
        let database = &self.database;
        let has_locks = !self.locks.is_empty();
        let sent = self.runtime.block_on(async {
            let send = async {
                let mut live = match live {
                    Some(live) => live,
                    None => Pipeline::connect(database).await?,
                };
                let results = live.run(steps, has_locks).await?;
                Ok((live, results))
            };
            let timed = tokio::time::timeout(patience.unwrap_or(Duration::MAX), send).await;
            timed.unwrap_or_else(|_| Err(unavailable("it doesn't answer")))
        });
        match sent {
            Ok((live, results)) => {
                self.live = Some(live);
                Ok(results)
            }
            Err(error) => {
                // The socket belongs to a task of the old runtime, and must close now.
                self.runtime = Runtime::on_this_thread()?;
                Err(error)
            }
        }
    }
}
