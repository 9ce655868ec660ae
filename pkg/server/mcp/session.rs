//! What the tools share: the change that is being worked on, its workspace if it has one, and
//! keeping replies short.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::AtomicI64;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::escort::Escort;
use crate::error::{Code, Error, Result};
use crate::manifest::Stamp;
use crate::ops::{Change, EarlyConflict, check_key};
use crate::os::hold;
use crate::queue::{Runner, Stopper};
use crate::vcs::Repo;
use crate::workspace::Place;

/// The most bytes of text in one reply.
pub const MAX_TEXT_BYTES: usize = 24_000;
/// The most items of one list in a reply.
pub const MAX_ITEMS: usize = 100;
const MAX_OUTPUT_BYTES: usize = 4000;

type Open = Box<dyn Fn(Option<&Path>) -> Result<Place> + Send + Sync>;
type Exchange = Box<dyn Fn(&Repo) -> Result<()> + Send + Sync>;

/// What lasts from one call to the next.
pub struct Agent {
    pub open: Open,
    pub exchange: Exchange,
    pub runner: Runner,
    /// By their changes' ids.
    pub escorts: Mutex<BTreeMap<String, Escort>>,
    /// The change that was started last.
    pub current: Mutex<Option<String>>,
    /// The last event that was handed over.
    pub event: AtomicI64,
}

impl Agent {
    pub fn new(open: Open, exchange: Exchange, runner: Runner) -> Result<Self> {
        let event = open(None)?.repo().store.last_event()?.into();
        Ok(Self {
            open,
            exchange,
            runner,
            escorts: Mutex::default(),
            current: Mutex::default(),
            event,
        })
    }
}

/// What lasts for one call.
pub struct Session<'a> {
    pub agent: &'a Arc<Agent>,
    pub place: Place,
    pub stamp: Stamp,
    pub runner: Runner,
    /// The call's idempotency key, and what it asked.
    pub key: RefCell<Option<(String, String)>>,
}

/// A change, with the workspace that is bound to it.
pub struct Work {
    pub id: String,
    pub bound: Option<Place>,
}

impl<'a> Session<'a> {
    pub fn open(agent: &'a Arc<Agent>, stopper: Stopper) -> Result<Self> {
        let runner = Runner { stopper, ..agent.runner.clone() };
        Ok(Self {
            agent,
            place: (agent.open)(None)?,
            stamp: (runner.stamp)()?,
            runner,
            key: RefCell::default(),
        })
    }

    pub fn repo(&self) -> &Repo {
        self.place.repo()
    }

    /// Does a call's write, once for its key. It must use no other connection than [`Self::repo`].
    pub fn once(&self, work: impl FnOnce() -> Result<Value>) -> Result<Value> {
        match self.key.take() {
            Some((key, request)) => {
                self.repo().once(self.stamp.actor(), &key, request.as_bytes(), work)
            }
            None => work(),
        }
    }

    /// Likewise for a write that touches files, which are no part of a transaction: its reply is kept just after it.
    pub fn once_with_files(&self, work: impl FnOnce() -> Result<Value>) -> Result<Value> {
        let is_new = match &*self.key.borrow() {
            Some((key, _)) => {
                check_key(key)?;
                self.repo().store.reply_to(self.stamp.actor(), key)?.is_none()
            }
            None => true,
        };
        let reply = is_new.then(work).transpose()?;
        self.once(|| Ok(reply.unwrap_or_default()))
    }

    /// The change that a call means, if any: the named one, the one started last, or the workspace's.
    /// Edits in its workspace are captured first, so every tool sees what is on the disk. Another agent's
    /// workspace is left alone, or its edits would be put down to this one.
    pub fn work_if_any(&self, named: Option<String>) -> Result<Option<Work>> {
        let own = || self.place.workspace().ok()?.bound_change().ok();
        let Some(id) = named.or_else(|| hold(&self.agent.current).clone()).or_else(own) else {
            return Ok(None);
        };
        let record = self.repo().change_record(&id)?;
        let id = record.id().to_owned();
        if record.author() != self.stamp.actor() && own().as_ref() != Some(&id) {
            return Ok(Some(Work { id, bound: None }));
        }
        let home = self
            .repo()
            .workspaces()?
            .into_iter()
            .find(|info| info.exists && info.change.as_ref() == Some(&id));
        let bound = home.map(|home| (self.agent.open)(Some(&home.root))).transpose()?;
        if let Some(Place::Workspace(workspace)) = &bound {
            workspace.settle_change()?;
            if workspace.conflicts(&Default::default())?.is_empty() {
                workspace.capture(&self.stamp)?;
            }
        }
        Ok(Some(Work { id, bound }))
    }

    pub fn work(&self, named: Option<String>) -> Result<Work> {
        self.work_if_any(named)?.ok_or_else(|| {
            Error::new(Code::NotFound, "no change has been started").hint("call start_change first")
        })
    }
}

impl Work {
    /// Brings what was done to the change into its workspace's files, or frees that if it has closed.
    pub fn update_files(&self) -> Result<()> {
        match &self.bound {
            Some(Place::Workspace(workspace)) => {
                workspace.settle_change().and_then(|()| workspace.take_in_operations())
            }
            _ => Ok(()),
        }
    }
}

/// What an agent needs to know of a change.
pub fn brief(change: &Change) -> Value {
    let mut brief = json!({ "change": change.id, "title": shortened(&change.title, 200), "status": change.status, "target": change.target });
    if change.queued {
        brief["queued"] = true.into();
    }
    if let Some(landed) = change.landed {
        brief["landed"] = json!(landed);
    }
    if let Some(additions) = &change.additions {
        brief["new_files"] = json!(first_few(&additions.new_files));
        brief["outside_links"] = json!(first_few(&additions.outside_links));
        if additions.new_files.len() > MAX_ITEMS {
            brief["new_files_summary"] = json!(additions.summary());
        }
    }
    if let Some(rejection) = &change.rejection {
        brief["rejection"] = json!({ "reason": rejection.reason, "message": rejection.message, "paths": first_few(&rejection.paths) });
        if let Some(output) =
            change.versions.last().map(|last| &last.test_output).filter(|output| !output.is_empty())
        {
            brief["test_output"] = output
                [output.ceil_char_boundary(output.len().saturating_sub(MAX_OUTPUT_BYTES))..]
                .into();
        }
    }
    brief
}

pub fn warned(mut reply: Value, conflicts: &[EarlyConflict]) -> Value {
    reply["conflicts"] = json!(first_few(conflicts));
    reply
}

pub fn first_few<T>(list: &[T]) -> &[T] {
    &list[..list.len().min(MAX_ITEMS)]
}

pub fn shortened(text: &str, most: usize) -> String {
    if text.len() <= most {
        text.to_owned()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(most)])
    }
}
