//! One connection. Statements whose results nobody needs wait for the next one whose result is,
//! and then all travel together. A connection that was lost is made again, unless a transaction or a
//! lock depended on it: then everything fails until those have been given up.

use std::time::Duration;

use bytes::BytesMut;
use foldhash::HashMap;
use futures_util::future::try_join_all;
use tokio_postgres::types::{IsNull, ToSql, Type, to_sql_checked};
use tokio_postgres::{Client, Row, Statement};

use super::Database;
use super::failure::{failure, unavailable};
use crate::error::{Code, Error, Result};
use crate::store::runtime::Runtime;
use crate::store::value::{Cell, Cells, Param, Params, ToParam};

/// How long a batch may take, with its wait for its turn to write.
const PATIENCE: Duration = Duration::from_secs(120);
const MOST_WAITING: usize = 1024;
const MOST_WAITING_BYTES: usize = 8 << 20;
/// Statements are written to find their rows by index, as SQLite does. Plans that were made while
/// a table was small must not outlast that. Keepalives free the locks of a host that is gone.
const SETTINGS: &str = "SET enable_seqscan = off; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET enable_bitmapscan = off; SET jit = off; SET plan_cache_mode = force_generic_plan;
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'";
/// A writer that stalls for this long loses its connection, and with it its turn.
const STALL_SECONDS: u32 = 20;

pub struct Session {
    database: Database,
    live: Option<Live>,
    waiting: Vec<Step>,
    waiting_bytes: usize,
    in_transaction: bool,
    /// How many times each advisory lock is held.
    pub(super) locks: HashMap<i64, usize>,
    /// Whether the server has a transaction or a lock that would be lost with the connection.
    is_engaged: bool,
    lost: Option<Error>,
    runtime: Runtime,
}

struct Live {
    client: Client,
    statements: HashMap<String, Statement>,
}

enum Step {
    Script(String),
    Statement(String, Vec<Argument>),
}

/// Text is kept as bytes too: it may hold any, and must sort by them.
#[derive(Debug)]
enum Argument {
    Integer(Option<i64>),
    Bytes(Option<Vec<u8>>),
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

    pub fn begin(&mut self, is_write: bool) -> Result<()> {
        self.refuse_if_lost()?;
        self.in_transaction = true;
        self.later(match is_write {
            false => "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY".to_owned(),
            // Each statement then sees all that the writers before this one did.
            true => format!(
                "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '{STALL_SECONDS}s'; SELECT pg_advisory_xact_lock({})",
                self.database.lock_key("write")
            ),
        });
        Ok(())
    }

    pub fn commit(&mut self, has_news: bool) -> Result<()> {
        self.refuse_if_lost()?;
        self.in_transaction = false;
        self.later(if has_news {
            format!("NOTIFY \"{}\"; COMMIT", self.database.schema())
        } else {
            "COMMIT".to_owned()
        });
        self.flush(Some(PATIENCE)).map(drop)
    }

    pub fn roll_back(&mut self) {
        if std::mem::take(&mut self.in_transaction) {
            self.release("ROLLBACK".to_owned());
        }
    }

    /// Gives something up. If the connection is lost, that has happened already.
    pub(super) fn release(&mut self, script: String) {
        if self.lost.is_none() {
            self.later(script);
            _ = self.flush(Some(PATIENCE));
        }
    }

    pub(super) fn later(&mut self, script: String) {
        self.waiting.push(Step::Script(script));
    }

    pub fn script(&mut self, sql: &str) -> Result<()> {
        self.refuse_if_lost()?;
        self.later(sql.to_owned());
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

    /// Notes a lock that the server has just granted.
    pub(super) fn note_lock(&mut self, key: i64) {
        self.locks.insert(key, 1);
        self.is_engaged = true;
    }

    fn is_needed(&self) -> bool {
        self.in_transaction || !self.locks.is_empty()
    }

    pub(super) fn refuse_if_lost(&mut self) -> Result<()> {
        self.lost = self.lost.take().filter(|_| self.is_needed());
        self.lost.clone().map_or(Ok(()), Err)
    }

    fn flush(&mut self, patience: Option<Duration>) -> Result<Vec<Vec<Row>>> {
        let (steps, is_reused) = (std::mem::take(&mut self.waiting), self.live.is_some());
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
        let (live, database) = (self.live.take(), &self.database);
        let sent = self.runtime.block_on(async {
            let send = async {
                let mut live = match live {
                    Some(live) => live,
                    None => Live::connect(database).await?,
                };
                let results = live.run(steps).await.map_err(failure)?;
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

impl Live {
    async fn connect(database: &Database) -> Result<Self> {
        let (client, connection) = database.connect().await?;
        tokio::spawn(connection);
        client
            .batch_execute(&format!("SET search_path = \"{}\"; {SETTINGS}", database.schema()))
            .await
            .map_err(failure)?;
        Ok(Self { client, statements: HashMap::default() })
    }

    async fn run(&mut self, steps: &[Step]) -> Result<Vec<Vec<Row>>, tokio_postgres::Error> {
        let Self { client, statements } = self;
        for step in steps {
            if let Step::Statement(sql, arguments) = step
                && !statements.contains_key(sql)
            {
                let types: Vec<_> = arguments.iter().map(Argument::kind).collect();
                statements.insert(sql.clone(), client.prepare_typed(&numbered(sql), &types).await?);
            }
        }
        // Each is sent when it is first polled, which is in this order.
        try_join_all(steps.iter().map(async |step| {
            match step {
                Step::Script(sql) => client.batch_execute(sql).await.map(|()| Vec::new()),
                Step::Statement(sql, arguments) => {
                    client
                        .query(
                            &statements[sql],
                            &arguments.iter().map(|argument| argument as _).collect::<Vec<_>>(),
                        )
                        .await
                }
            }
        }))
        .await
    }
}

/// A statement with SQLite's `?` and `?N` spelled as `$N`.
fn numbered(sql: &str) -> String {
    let mut parts = sql.split('?');
    let mut spelled = parts.next().unwrap_or_default().to_owned();
    for (part, number) in parts.zip(1..) {
        spelled += &if part.starts_with(|c: char| c.is_ascii_digit()) {
            format!("${part}")
        } else {
            format!("${number}{part}")
        };
    }
    spelled
}

impl Argument {
    fn kind(&self) -> Type {
        if let Self::Integer(_) = self { Type::INT8 } else { Type::BYTEA }
    }
}

impl ToSql for Argument {
    fn to_sql(
        &self,
        kind: &Type,
        out: &mut BytesMut,
    ) -> Result<IsNull, Box<dyn std::error::Error + Sync + Send>> {
        match self {
            Self::Integer(number) => number.to_sql_checked(kind, out),
            Self::Bytes(bytes) => bytes.to_sql_checked(kind, out),
        }
    }

    fn accepts(_: &Type) -> bool {
        true
    }

    to_sql_checked!();
}

impl Cells for Row {
    fn cell(&self, column: usize) -> Option<Cell<'_>> {
        let cell = match *self.columns().get(column)?.type_() {
            Type::INT8 => self.try_get::<_, Option<i64>>(column).ok()?.map(Cell::Integer),
            Type::INT4 => self
                .try_get::<_, Option<i32>>(column)
                .ok()?
                .map(|number| Cell::Integer(number.into())),
            Type::BOOL => {
                self.try_get::<_, Option<bool>>(column).ok()?.map(|is| Cell::Integer(is.into()))
            }
            _ => self.try_get::<_, Option<&[u8]>>(column).ok()?.map(Cell::Bytes),
        };
        Some(cell.unwrap_or(Cell::Null))
    }
}
