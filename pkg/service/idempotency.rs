//! Making a write safe to send again: it is done once for its key, and its reply is kept.
//!
//! The reply should be kept in the write's own transaction, or a kill between the two would let the
//! write be done twice. But a write may first merge or run a driver, and no other writer may have to
//! wait for that. So the work runs outside the write lock, and a use case that adds something keeps
//! a first reply in its own transaction. The others do no harm when they are done again.

use serde::Serialize;
use serde_json::{Value, json};

use super::Service;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::store::Tx;

/// Requests with the same key take turns. Keys share so many locks, since each lock is a file.
const LOCKS: u32 = 64;

/// A caller's key for one write, with a digest of what that write asks.
#[derive(Clone)]
pub struct IdempotencyKey {
    agent: String,
    key: String,
    request: ArtifactId,
}

impl Service<'_> {
    /// Runs `work` and keeps its reply, unless the caller has used this key: then the reply is the
    /// one that was kept. A failure keeps nothing. `request` is all that the caller asked.
    pub fn once(
        &self,
        key: &str,
        request: &[u8],
        work: impl FnOnce() -> Result<Value>,
    ) -> Result<Value> {
        IdempotencyKey::check(key)?;
        let store = &self.repo().store;
        let key = IdempotencyKey {
            agent: self.contributor()?.actor().to_owned(),
            key: key.to_owned(),
            request: self.repo().algorithm().hash(request),
        };
        if store.is_writing() {
            // It is one of a group of quick writes, which has the write lock already.
            return store.write(|_| self.reply_for(key, work));
        }
        let lock = crc32fast::hash(key.key.as_bytes()) % LOCKS;
        let _turn = store.hold(&format!("request-{lock}"))?;
        self.reply_for(key, work)
    }

    fn reply_for(
        &self,
        key: IdempotencyKey,
        work: impl FnOnce() -> Result<Value>,
    ) -> Result<Value> {
        let store = &self.repo().store;
        match store.reply_to(&key.agent, &key.key)? {
            Some((request, reply)) if request == key.request => serde_json::from_str(&reply)
                .map_err(|cause| Error::damaged(format!("a kept reply can't be read: {cause}"))),
            Some(_) => Err(Error::new(
                Code::KeyReused,
                format!("the key {} was used for another request", key.key),
            )
            .hint("give each write a key of its own")),
            None => {
                self.key.replace(Some(key.clone()));
                let reply = work();
                self.key.take();
                let reply = reply?;
                store.write(|tx| key.keep(tx, &reply)).map(|()| reply)
            }
        }
    }

    /// Keeps a reply for the write that is under way, in that write's own transaction. It is given
    /// only if the process dies before it has kept the whole one.
    pub(super) fn keep_first_reply(&self, tx: &Tx, reply: &impl Serialize) -> Result<()> {
        self.key.borrow().iter().try_for_each(|key| key.keep(tx, &json!(reply)))
    }
}

impl IdempotencyKey {
    /// Refuses a text that can't be a key.
    pub(crate) fn check(key: &str) -> Result<()> {
        if (1..=255).contains(&key.len()) && key.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Ok(());
        }
        Err(Error::usage("an idempotency key is 1 to 255 ASCII characters, with no spaces")
            .hint("a random UUID makes a good one"))
    }

    fn keep(&self, tx: &Tx, reply: &Value) -> Result<()> {
        tx.keep_reply(&self.agent, &self.key, self.request, &reply.to_string())
    }
}
