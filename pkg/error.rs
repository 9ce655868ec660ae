//! One error type for the whole library: a stable code for programs, and a cause and a way out
//! for people. The command line and the server show the same three fields.

use std::path::Path;
use std::{fmt, io};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::next::Next;

/// The result of anything in this library that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// The kind of a failure. Its `snake_case` spelling in JSON is stable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Code {
    /// The request makes no sense as it was given.
    Usage,
    /// No repository is at or above the given place.
    NoRepository,
    /// The command needs files, and the repository is bare.
    NoWorkspace,
    /// Something is already there under that name.
    AlreadyExists,
    /// No such path, artifact, setting or token.
    NotFound,
    /// A REV names nothing.
    UnknownRev,
    /// A REV names several check-ins.
    AmbiguousRev,
    /// A path that may not be stored or written.
    InvalidPath,
    /// A branch, tag, label or setting can't have that name.
    InvalidName,
    /// A search's pattern isn't a regular expression.
    InvalidPattern,
    /// A manifest, page or record that breaks the format's rules.
    InvalidArtifact,
    /// A settings or ignore file that can't be understood.
    InvalidSettings,
    /// Made by a later release of Cambria.
    NeedsNewer,
    /// Stored content is missing or doesn't match its hash.
    Damaged,
    /// There is nothing to check in, undo or redo.
    NothingToDo,
    /// Going on would overwrite work that isn't stored.
    WouldOverwrite,
    /// What the command built on changed while it ran.
    Moved,
    /// A merge left conflicts, or one is still unresolved.
    Conflict,
    /// A merge, rebase or other command must be finished or aborted first.
    InProgress,
    /// A change can't do that in the status that it has.
    WrongState,
    /// The branch moves only through its queue.
    Gated,
    /// A change's test failed, or took too long.
    TestFailed,
    /// A signature or a sign-off is missing, or isn't good.
    Unsigned,
    /// A change lacks the approvals that its gate requires.
    Unapproved,
    /// A hook didn't let the command go on.
    HookFailed,
    /// The time to wait ran out.
    TimedOut,
    /// An idempotency key was used before, for another request.
    KeyReused,
    /// An operation lacks a field, or has one that makes no sense.
    InvalidOperation,
    /// An operation was based on content that the file no longer has.
    Stale,
    /// One check-in doesn't lie behind another, as it would have to.
    Diverged,
    /// The two histories share nothing.
    Unrelated,
    /// The two repositories use different hashes.
    HashMismatch,
    /// The peer can't be reached, or the connection broke.
    Network,
    /// The other side doesn't speak Cambria's protocol.
    NotCambria,
    /// A frame or message is damaged or cut short.
    BadTransfer,
    /// Input is past one of the stated limits.
    TooLarge,
    /// Requests come faster than the server allows. The same one may work a little later.
    TooMany,
    /// A token is missing or unknown.
    Unauthorized,
    /// The token, host or origin isn't allowed to do this.
    Forbidden,
    /// Git can't be run, or it failed.
    Git,
    /// Only a part of the work could be done, and the result says which.
    Incomplete,
    /// The content was purged, here or on the peer that it came from.
    Purged,
    /// The database or the object store is away. The same request may work a little later.
    Unavailable,
    /// The file system or the database failed.
    Io,
    /// A code that only a later release knows.
    #[serde(other)]
    Other,
}

/// What went wrong with which thing, and what to do about it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Error {
    /// The kind of failure.
    pub code: Code,
    /// The cause.
    pub message: String,
    /// The way out.
    pub hint: Option<String>,
    /// The same way out as a value, if a front end may have its own words for it.
    #[serde(skip)]
    pub(crate) next: Option<Box<Next>>,
}

impl Error {
    /// An error without a hint.
    pub fn new(code: Code, message: impl Into<String>) -> Self {
        Self { code, message: message.into(), hint: None, next: None }
    }

    /// Adds the way out.
    #[must_use]
    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self.next = None;
        self
    }

    /// Adds a way out that each front end can spell in its own terms.
    #[must_use]
    pub(crate) fn suggest(self, next: Next) -> Self {
        Self { hint: Some(next.to_string()), next: Some(Box::new(next)), ..self }
    }

    /// Says which step its hint means, for the front ends that can't use the hint's own words.
    #[must_use]
    pub(crate) fn meaning(self, next: Next) -> Self {
        Self { next: Some(Box::new(next)), ..self }
    }

    /// The error with its way out as `spell` has it, unless that has no words for it.
    #[must_use]
    pub(crate) fn respelled(self, spell: impl FnOnce(&Next) -> Option<String>) -> Self {
        match self.next.as_deref().and_then(spell) {
            Some(hint) => self.hint(hint),
            None => self,
        }
    }

    /// Says which thing the failure is about.
    #[must_use]
    pub(crate) fn about(mut self, thing: impl fmt::Display) -> Self {
        self.message = format!("{thing}: {}", self.message);
        self
    }

    /// Whether the machine is at fault and not the request, so that trying again may work.
    pub(crate) fn is_passing(&self) -> bool {
        matches!(
            self.code,
            Code::Io | Code::Network | Code::Moved | Code::Unavailable | Code::TooMany
        )
    }

    pub(crate) fn usage(message: impl Into<String>) -> Self {
        Self::new(Code::Usage, message)
    }

    pub(crate) fn damaged(message: impl Into<String>) -> Self {
        Self::new(Code::Damaged, message).hint("`cambria verify` lists everything that is damaged")
    }

    /// A failure to `action` (such as "read") the file at `path`.
    pub fn io(action: &str, path: &Path, cause: impl Into<io::Error>) -> Self {
        let cause = cause.into();
        let hint = match cause.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                "free some space, then run the command again"
            }
            io::ErrorKind::PermissionDenied => "fix its permissions, then run the command again",
            io::ErrorKind::ReadOnlyFilesystem => "mount the file system for writing and try again",
            io::ErrorKind::InvalidFilename => {
                "give it a shorter name, or use a directory nearer the root"
            }
            _ => "check that path, then run the command again",
        };
        // Trying again never helps with a name that the file system can't hold.
        let code = if cause.kind() == io::ErrorKind::InvalidFilename {
            Code::InvalidPath
        } else {
            Code::Io
        };
        Self::new(code, format!("can't {action} {}: {cause}", path.display())).hint(hint)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

/// Names the action and the file in an I/O error.
pub(crate) trait IoContext<T> {
    fn at(self, action: &str, path: &Path) -> Result<T>;
}

impl<T, E: Into<io::Error>> IoContext<T> for Result<T, E> {
    fn at(self, action: &str, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::io(action, path, cause))
    }
}

/// The first few of `things`, for a message: `a, b, c and 17 more`.
pub(crate) fn some_of<T: fmt::Display>(things: impl IntoIterator<Item = T>) -> String {
    let mut things = things.into_iter();
    let shown: Vec<_> = things.by_ref().take(5).map(|thing| thing.to_string()).collect();
    match things.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// `1 file`, or `2 files`.
pub fn counted(count: impl TryInto<u64>, noun: &str) -> String {
    match count.try_into().unwrap_or(u64::MAX) {
        1 => format!("1 {noun}"),
        count if noun.ends_with("ch") || noun.ends_with("sh") => format!("{count} {noun}es"),
        count => format!("{count} {noun}s"),
    }
}

/// The words that agree with a subject of `count` things.
pub(crate) fn agreeing<'w>(count: usize, singular: &'w str, plural: &'w str) -> &'w str {
    if count == 1 { singular } else { plural }
}

/// The innermost cause of an error, which is the one that says what happened.
pub(crate) fn innermost(error: &dyn std::error::Error) -> String {
    error.source().map_or_else(|| error.to_string(), innermost)
}
