//! Making a write safe to send again.

use serde_json::Value;

use crate::error::{Code, Error, Result};
use crate::vcs::Repo;

pub fn check_key(key: &str) -> Result<()> {
    if key.is_empty() || key.len() > 255 || !key.bytes().all(|byte| byte.is_ascii_graphic()) {
        return Err(Error::usage(
            "an idempotency key is 1 to 255 ASCII characters, with no spaces",
        )
        .hint("a random UUID makes a good one"));
    }
    Ok(())
}

impl Repo {
    /// Runs `work` and keeps its reply in one transaction, unless the agent has used this key: then
    /// the reply is the one that was kept. A failure keeps nothing.
    pub(crate) fn once(
        &self,
        agent: &str,
        key: &str,
        request: &[u8],
        work: impl FnOnce() -> Result<Value>,
    ) -> Result<Value> {
        check_key(key)?;
        // gc takes its own lock before the write lock, so this must too.
        let (_kept, request) = (self.store.hold_off_gc()?, self.algorithm().hash(request));
        self.store.write(|tx| match tx.reply_to(agent, key)? {
            Some((earlier, reply)) if earlier == request => serde_json::from_str(&reply)
                .map_err(|cause| Error::damaged(format!("a kept reply can't be read: {cause}"))),
            Some(_) => Err(Error::new(
                Code::KeyReused,
                format!("the key {key} was used for another request"),
            )
            .hint("give each write a key of its own")),
            None => work().and_then(|reply| {
                tx.keep_reply(agent, key, request, &reply.to_string()).map(|()| reply)
            }),
        })
    }
}
