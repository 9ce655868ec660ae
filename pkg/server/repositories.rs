//! The repositories that a server hosts, each with its connections, its news and its runner.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use tokio::sync::watch;

use super::allowances::Allowances;
use super::group_commit::Group;
use super::metrics::Metrics;
use super::pool::Pool;
use crate::error::{Code, Error, Result};
use crate::os::hold;
use crate::service::{Address, Board, Connection, Environment, Listener, Runner};

/// How long a runner that has failed rests, and how long news can go unheard.
const PAUSE: Duration = Duration::from_millis(500);

pub enum Source {
    /// Its name is empty.
    One(Address),
    Folder(PathBuf),
}

impl Source {
    pub fn names(&self) -> Vec<String> {
        let Self::Folder(folder) = self else { return vec![String::new()] };
        let names = folder
            .read_dir()
            .into_iter()
            .flatten()
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok());
        names.filter(|name| self.address(name).is_some()).collect()
    }

    pub fn address(&self, name: &str) -> Option<Address> {
        let is_plain = !name.starts_with('.')
            && !name.is_empty()
            && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
        match self {
            Self::One(address) => Some(address.clone()),
            Self::Folder(folder) => Address::in_directory(&folder.join(name)).filter(|_| is_plain),
        }
    }

    pub fn open(&self, name: &str, environment: &Arc<dyn Environment>) -> Result<Connection> {
        let address = self.address(name).ok_or_else(|| {
            Error::new(Code::NoRepository, format!("this server has no repository called {name:?}"))
                .hint("put a repository's name after the server's URL")
        })?;
        Connection::for_clients(&address, Arc::clone(environment))
    }
}

/// All that a server's requests share.
pub struct Site {
    pub source: Source,
    pub is_closing: watch::Sender<bool>,
    is_loopback: bool,
    environment: Arc<dyn Environment>,
    runner: Runner,
    hosted: Mutex<BTreeMap<String, Arc<Hosted>>>,
    runners: Mutex<Vec<JoinHandle<()>>>,
}

pub struct Hosted {
    pub pool: Arc<Pool>,
    pub group: Arc<Group>,
    pub metrics: Metrics,
    pub allowances: Allowances,
    pub board: Board,
    runner: Runner,
    /// Whether only this machine can connect.
    pub is_loopback: bool,
    /// Counts the times that there was some.
    news: watch::Sender<u64>,
    queued: tokio::sync::Mutex<Option<Queued>>,
    is_closing: watch::Receiver<bool>,
    _listener: Mutex<Listener>,
}

/// The changes that were in the queue after some count of news, and when that was.
struct Queued(HashSet<String>, u64, Instant);

/// Tells one reader when to look again.
pub struct News(watch::Receiver<u64>, watch::Receiver<bool>);

impl Hosted {
    /// Whether a change was in the queue at the last news. All who wait share one look.
    pub async fn was_queued(&self, change: &str) -> Result<bool> {
        let mut known = self.queued.lock().await;
        let now = *self.news.borrow();
        known.take_if(|Queued(_, count, taken)| *count != now || taken.elapsed() > PAUSE);
        if known.is_none() {
            let ids = self.pool.blocking(Connection::queued_changes).await?;
            *known = Some(Queued(ids.into_iter().map(String::from).collect(), now, Instant::now()));
        }
        Ok(known.as_ref().is_some_and(|known| known.0.contains(change)))
    }

    /// All that happens from now on counts as news.
    pub fn news(&self) -> News {
        News(self.news.subscribe(), self.is_closing.clone())
    }
}

impl News {
    /// Waits until there may be some. Returns false if the server is closing.
    pub async fn next(&mut self) -> bool {
        tokio::select! {
            biased;
            _ = self.1.wait_for(|is_closing| *is_closing) => false,
            _ = tokio::time::timeout(PAUSE, self.0.changed()) => true,
        }
    }
}

impl Site {
    pub fn new(
        source: Source,
        is_loopback: bool,
        environment: Arc<dyn Environment>,
        runner: Runner,
    ) -> Self {
        Self {
            source,
            is_closing: watch::Sender::new(false),
            is_loopback,
            environment,
            runner,
            hosted: Mutex::default(),
            runners: Mutex::default(),
        }
    }

    /// Starts every runner, since what was queued before must not wait for a request.
    pub fn host_all(&self) {
        for name in self.source.names() {
            if let Err(error) = self.host(&name) {
                log_failure("repository_failed", &name, &error);
            }
        }
    }

    pub fn hosted(&self, name: &str) -> Option<Arc<Hosted>> {
        hold(&self.hosted).get(name).cloned()
    }

    pub fn host(&self, name: &str) -> Result<Arc<Hosted>> {
        let mut all = hold(&self.hosted);
        if let Some(hosted) = all.get(name) {
            return Ok(Arc::clone(hosted));
        }
        let connection = self.source.open(name, &self.environment)?;
        let news = watch::Sender::new(0);
        let listener = connection.listen({
            let news = news.clone();
            move || news.send_modify(|count| *count += 1)
        });
        let pool = Arc::new(Pool::new(&connection)?);
        let hosted = Arc::new(Hosted {
            group: Arc::new(Group::new(Arc::clone(&pool))),
            pool,
            metrics: Metrics::new(),
            allowances: Allowances::default(),
            board: Board::default(),
            queued: Default::default(),
            runner: self.runner.clone(),
            is_loopback: self.is_loopback,
            news,
            is_closing: self.is_closing.subscribe(),
            _listener: listener.into(),
        });
        let driven = Arc::clone(&hosted);
        let shown = name.to_owned();
        hold(&self.runners).push(thread::spawn(move || driven.drive(&shown)));
        Ok(Arc::clone(all.entry(name.to_owned()).or_insert(hosted)))
    }

    /// Stops the runners, and with them their tests.
    pub fn close(&self) {
        self.runner.stopper.stop();
        hold(&self.runners).drain(..).for_each(|runner| _ = runner.join());
    }
}

impl Hosted {
    /// Whatever stops the queue, such as a wrong setting, may be put right while the server runs.
    fn drive(&self, name: &str) {
        let mut last = None;
        while !self.runner.stopper.is_stopped() {
            if let Err(error) = self.pool.with(|connection| connection.drive_queue(&self.runner)) {
                if last.replace(error.clone()).as_ref() != Some(&error) {
                    log_failure("queue_failed", name, &error);
                }
                thread::sleep(PAUSE);
            }
        }
    }
}

fn log_failure(event: &str, repository: &str, error: &(dyn std::error::Error + 'static)) {
    tracing::error!(event, repository, error);
}
