//! One open connection, over which a batch of statements travels with one wait for the network.

use std::borrow::Cow;

use foldhash::HashMap;
use futures_util::future::try_join_all;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row, Statement};

use super::connect::Connected;
use super::database::Database;
use super::failure::failure;
use super::pooler::Pooled;
use super::statement::{Argument, Step, numbered};
use crate::error::Result;

/// Statements are written to find their rows by index, as SQLite does. Plans that were made while
/// a table was small must not outlast that.
const PLANNING: [&str; 6] = [
    "enable_seqscan = off",
    "enable_hashjoin = off",
    "enable_mergejoin = off",
    "enable_bitmapscan = off",
    "jit = off",
    "plan_cache_mode = force_generic_plan",
];
/// Keepalives free the locks of a host that is gone.
const OWN_SESSION: &str = "SET application_name = 'cambria';
    SET tcp_keepalives_idle = 10; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3";

pub struct Pipeline {
    client: Client,
    mode: Mode,
}

enum Mode {
    /// The session is this connection's own, so it keeps settings and prepared statements.
    Direct(HashMap<String, Statement>),
    Pooled(Pooled),
}

/// One message to the server.
enum Request<'a> {
    Script(Cow<'a, str>),
    Prepared(Statement, &'a [Argument]),
    Unprepared(String, &'a [Argument]),
}

/// How long a setting lasts.
#[derive(Clone, Copy, PartialEq)]
enum Lasting {
    Session,
    Transaction,
}

fn settings(schema: &str, lasting: Lasting) -> String {
    let is_local = lasting == Lasting::Transaction;
    let set = if is_local { "SET LOCAL" } else { "SET" };
    let planning = PLANNING.map(|setting| format!("{set} {setting};")).concat();
    // A write that was acknowledged must survive a crash. A stricter setting is left as it is.
    format!(
        "{set} search_path = \"{schema}\"; {planning}
         SELECT set_config('synchronous_commit', 'on', {is_local}) WHERE current_setting('synchronous_commit') = 'off'"
    )
}

impl Pipeline {
    pub async fn connect(database: &Database) -> Result<Self> {
        let Connected { client, connection, is_pooled } = database.connect().await?;
        tokio::spawn(connection);
        if is_pooled {
            let pooled = Pooled::new(settings(database.schema(), Lasting::Transaction));
            return Ok(Self { client, mode: Mode::Pooled(pooled) });
        }
        let script = format!("{OWN_SESSION}; {}", settings(database.schema(), Lasting::Session));
        client.batch_execute(&script).await.map_err(failure)?;
        Ok(Self { client, mode: Mode::Direct(HashMap::default()) })
    }

    /// Returns the rows of each step. `has_locks` says whether advisory locks outlast the batch.
    pub async fn run(&mut self, steps: &[Step], has_locks: bool) -> Result<Vec<Vec<Row>>> {
        let mut requests = Vec::new();
        // Where each step's own request is, among those that a pooler needs besides.
        let mut places = Vec::new();
        for step in steps {
            let mut instead = None;
            if let Mode::Pooled(pooled) = &mut self.mode {
                let framing = pooled.frame(step, has_locks);
                requests.extend(framing.before.map(|sql| Request::Script(sql.into())));
                instead = framing.instead;
            }
            places.push(requests.len());
            requests.push(match instead {
                Some(sql) => Request::Script(sql.into()),
                None => self.request(step).await?,
            });
        }
        if let Mode::Pooled(pooled) = &mut self.mode {
            requests.extend(pooled.end_batch(has_locks).map(|sql| Request::Script(sql.into())));
        }
        // Each is sent when it is first polled, which is in this order.
        let sent = try_join_all(requests.iter().map(|request| self.send(request)));
        let mut replies = sent.await.map_err(failure)?;
        Ok(places.into_iter().map(|place| std::mem::take(&mut replies[place])).collect())
    }

    async fn request<'a>(&mut self, step: &'a Step) -> Result<Request<'a>> {
        let (sql, arguments) = match step {
            Step::Statement(sql, arguments) => (sql, arguments),
            Step::Begin(sql) | Step::End(sql) | Step::Script(sql) | Step::Vacuum(sql) => {
                return Ok(Request::Script(sql.into()));
            }
        };
        let Mode::Direct(prepared) = &mut self.mode else {
            return Ok(Request::Unprepared(numbered(sql), arguments));
        };
        if !prepared.contains_key(sql) {
            let types: Vec<_> = arguments.iter().map(Argument::kind).collect();
            let statement = self.client.prepare_typed(&numbered(sql), &types).await;
            prepared.insert(sql.clone(), statement.map_err(failure)?);
        }
        Ok(Request::Prepared(prepared[sql].clone(), arguments))
    }

    async fn send(&self, request: &Request<'_>) -> Result<Vec<Row>, tokio_postgres::Error> {
        fn value(argument: &Argument) -> &(dyn ToSql + Sync) {
            argument
        }
        match request {
            Request::Script(sql) => self.client.batch_execute(sql).await.map(|()| Vec::new()),
            Request::Prepared(statement, arguments) => {
                let values: Vec<_> = arguments.iter().map(value).collect();
                self.client.query(statement, &values).await
            }
            Request::Unprepared(sql, arguments) => {
                let typed = arguments.iter().map(|argument| (value(argument), argument.kind()));
                self.client.query_typed(sql, &typed.collect::<Vec<_>>()).await
            }
        }
    }
}
