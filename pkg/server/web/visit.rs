//! A request for a page, once it is known who it is from.

use std::str::FromStr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use bytes::Bytes;
use percent_encoding::percent_decode_str;

use super::links::{Fields, Link, Pager};
use super::page::{Page, Viewer};
use crate::error::{Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::server::repositories::Hosted;
use crate::service::{Caller, Connection, Service};

const GRACE: Duration = Duration::from_millis(25);

pub type Handler = fn(&Visit) -> Result<Answer>;

pub enum Answer {
    Page(Page),
    /// An address below the root.
    Redirect(String),
    /// A file itself, with its type if it is a picture.
    Content {
        id: ArtifactId,
        size: u64,
        image_type: Option<&'static str>,
    },
    /// Likewise for a shared draft's, which is no artifact.
    Drafted {
        content: Bytes,
        image_type: Option<&'static str>,
    },
    /// The stream that says when something has happened.
    Live,
}

impl From<Page> for Answer {
    fn from(page: Page) -> Self {
        Self::Page(page)
    }
}

pub struct Visit<'c> {
    pub service: Service<'c>,
    pub caller: Caller,
    pub hosted: &'c Arc<Hosted>,
    pub viewer: &'c Viewer,
    pub here: Link,
    /// The query of a GET, or the form of a POST.
    pub fields: &'c Fields,
    /// When to stop waiting for what a page can be shown without, such as colours.
    pub deadline: Instant,
    pub attempt: Attempt,
}

/// Why a page is being fetched.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    /// A person has asked for it, and is waiting.
    FirstScreen,
    /// The script brings it up to date.
    Refresh,
    /// The script or its reader has asked for all that was left out.
    Last,
}

impl Attempt {
    /// How long the page waits for what it can be shown without.
    pub fn patience(self) -> Duration {
        match self {
            Self::FirstScreen => Duration::from_millis(40),
            Self::Refresh => Duration::from_millis(250),
            Self::Last => Duration::from_secs(120),
        }
    }
}

/// A use case that a first screen doesn't wait for, if it turns out to be slow.
pub struct Job<T>(mpsc::Receiver<Result<T>>);

impl<T> Job<T> {
    /// Its reply, if that is there by then.
    pub fn reply_by(self, deadline: Instant) -> Result<Option<T>> {
        self.0.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok().transpose()
    }
}

impl Visit<'_> {
    /// Runs a use case whose time has no bound: for a first screen beside it, and otherwise now.
    pub fn start<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Service) -> Result<T> + Send + 'static,
    ) -> Job<T> {
        let (reply, job) = mpsc::channel();
        if self.attempt == Attempt::FirstScreen {
            let pool = Arc::clone(&self.hosted.pool);
            let caller = self.caller.clone();
            let work = move |connection: &Connection| work(&Service::new(connection, caller));
            tokio::spawn(async move { _ = reply.send(pool.blocking(work).await) });
        } else {
            _ = reply.send(work(&self.service));
        }
        Job(job)
    }

    /// Likewise, for what a page is mainly about. That is worth a longer wait than its colours are.
    pub fn in_time<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Service) -> Result<T> + Send + 'static,
    ) -> Result<Option<T>> {
        self.start(work).reply_by(self.deadline + GRACE)
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parse = |text: &str| {
            text.parse().map_err(|_| {
                Error::usage(format!("{name} is {text:?}, which isn't a number that fits"))
                    .hint("give a small whole number, or leave it out")
            })
        };
        self.fields.get(name).map(parse).transpose()
    }

    /// How many items of a list to pass over.
    pub fn skip(&self) -> Result<usize> {
        Ok(self.number::<u32>("skip")?.unwrap_or(0) as usize)
    }

    /// The part of a list that was asked for.
    pub fn page_of<T>(
        &self,
        all: impl IntoIterator<Item = T>,
        size: usize,
    ) -> Result<(Vec<T>, Pager)> {
        let skip = self.skip()?;
        let mut items: Vec<_> = all.into_iter().skip(skip).take(size + 1).collect();
        let pager = Pager::new(&self.here, skip, size, items.len() > size);
        items.truncate(size);
        Ok((items, pager))
    }

    /// The second part of the address, which names a change or a check-in.
    pub fn subject(&self) -> String {
        let part = self.here.path().split('/').nth(1).unwrap_or_default();
        percent_decode_str(part).decode_utf8_lossy().into_owned()
    }

    /// The rest of the address as a path; none for the root.
    pub fn path(&self) -> Result<Option<RepoPath>> {
        let rest =
            self.here.path().split_once('/').map_or("", |(_, rest)| rest.trim_end_matches('/'));
        let bytes: Vec<_> = percent_decode_str(rest).collect();
        (!bytes.is_empty()).then(|| RepoPath::new(bytes)).transpose()
    }

    /// Likewise, for a page that is about one file.
    pub fn file_path(&self) -> Result<RepoPath> {
        self.path()?
            .ok_or_else(|| Error::usage("this page needs a file").hint("choose one under Files"))
    }

    /// Where the script gets the part of a page that wasn't ready; none if it is no use to ask again.
    pub fn later(&self, page: &Link) -> Option<Link> {
        (self.attempt != Attempt::Last).then(|| page.with("wait", 1))
    }
}
