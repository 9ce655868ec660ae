//! A program written against release 1's Rust API. It names each item that release 1 documents, with
//! its exact type, so it stops compiling if one goes or changes.

use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::str::FromStr;

use cambria::{
    Algorithm, ArtifactId, Change, ChangeKind, ChangeStatus, Checkin, Code, Date, Entry, Error,
    GitId, Head, Mode, Node, PathChange, Reason, Rejection, RepoPath, Repository, Result, Stamp,
    Synced, TestStatus, Version,
};
use rusqlite::types::{FromSql, ToSql};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

/// Compiles only if each type has all these traits.
macro_rules! implement {
    ($($name:ty),+: $($bounds:tt)+) => {
        const _: () = {
            const fn check<T: $($bounds)+>() {}
            $(check::<$name>();)+
        };
    };
}

/// Compiles only if the type has these public fields, of exactly these types.
macro_rules! fields {
    ($name:ty { $($field:ident: $kind:ty),+ $(,)? }) => {
        $(const _: fn(&mut $name) -> *mut $kind = |value| &raw mut value.$field;)+
    };
}

/// Compiles only if each function can be called with these arguments, and gives this result.
macro_rules! functions {
    ($($function:path: $signature:ty;)+) => {
        $(
            #[allow(clippy::type_complexity, reason = "a signature is spelled out to hold it fast")]
            const _: $signature = $function;
        )+
    };
}

implement!(Repository: Send + Unpin);
implement!(
    Algorithm, ArtifactId, Change, ChangeKind, ChangeStatus, Checkin, Code, Date, Entry, Error,
    GitId, Head, Mode, Node, PathChange, Reason, Rejection, RepoPath, Stamp, Synced, TestStatus,
    Version: Clone + Debug + Send + Sync + Unpin + UnwindSafe + RefUnwindSafe + 'static
);
implement!(
    Algorithm, ArtifactId, ChangeKind, ChangeStatus, Code, Date, GitId, Mode, Node, Reason,
    TestStatus: Copy + Eq
);
implement!(Entry, Error, Head, RepoPath: Eq);
implement!(Rejection: PartialEq);
implement!(ArtifactId, GitId, Node, RepoPath: Ord + Hash);
implement!(Algorithm, ChangeStatus, Synced, TestStatus: Default);
implement!(Algorithm, ArtifactId, ChangeStatus, Date, Error, GitId, RepoPath: Display);
implement!(Algorithm, ArtifactId, Date: FromStr<Err = Error>);
implement!(
    Algorithm, ArtifactId, ChangeStatus, Code, Date, Entry, Error, GitId, Mode, Node, Reason,
    Rejection, RepoPath, TestStatus: Serialize + DeserializeOwned + JsonSchema
);
implement!(Change, ChangeKind, Checkin, Head, PathChange, Version: Serialize + JsonSchema);
implement!(Synced: Serialize);
implement!(Error: std::error::Error);
implement!(ArtifactId: From<[u8; 32]> + ToSql + FromSql);
implement!(RepoPath: Borrow<[u8]> + FromSql);

fields!(Error { code: Code, message: String, hint: Option<String> });
fields!(Stamp { user: String, date: Date, agent: Option<String> });
fields!(Entry { path: RepoPath, node: Node });
fields!(Head { branch: String, uuid: ArtifactId, private: bool });
fields!(Rejection { reason: Reason, message: String, paths: Vec<RepoPath> });
fields!(PathChange { path: RepoPath, kind: ChangeKind, from: Option<RepoPath>, similarity: Option<u8> });
fields!(Checkin {
    uuid: ArtifactId,
    number: i64,
    parents: Vec<ArtifactId>,
    user: String,
    date: Option<Date>,
    comment: String,
    labels: Vec<String>,
});
fields!(Version {
    version: u32,
    uuid: ArtifactId,
    base: Option<ArtifactId>,
    message: String,
    test_status: TestStatus,
    test_output: String,
});
fields!(Change {
    id: String,
    title: String,
    author: String,
    date: Option<Date>,
    target: String,
    status: ChangeStatus,
    version: u32,
    versions: Vec<Version>,
    deps: Vec<String>,
    metadata: BTreeMap<String, Value>,
    landed: Option<ArtifactId>,
    queued: bool,
    rejection: Option<Rejection>,
    overlay: Option<BTreeSet<RepoPath>>,
    private: bool,
});
fields!(Synced {
    sent: u64,
    received: u64,
    bytes_sent: u64,
    bytes_received: u64,
    requests: u64,
    withheld: u64,
    overruled: Vec<String>,
});

functions! {
    Repository::init: fn(&Path, Algorithm) -> Result<Repository>;
    Repository::open: fn(&Path) -> Result<Repository>;
    Repository::clone_into: fn(&str, Option<&str>, &Path) -> Result<Repository>;
    Repository::sync: fn(&Repository, &str, Option<&str>) -> Result<Synced>;
    Repository::status: fn(&Repository) -> Result<Vec<PathChange>>;
    Repository::checkin: fn(&Repository, &str, &Stamp) -> Result<ArtifactId>;
    Repository::checkout: fn(&Repository, &str) -> Result<()>;
    Repository::resolve: fn(&Repository, &str) -> Result<ArtifactId>;
    Repository::heads: fn(&Repository) -> Result<Vec<Head>>;
    Repository::files: fn(&Repository, ArtifactId) -> Result<Vec<Entry>>;
    Repository::read: fn(&Repository, ArtifactId, &RepoPath, &mut Vec<u8>) -> Result<()>;
    Repository::read: fn(&Repository, ArtifactId, &RepoPath, &mut std::fs::File) -> Result<()>;
    Repository::new_change: fn(&Repository, &str, &Stamp) -> Result<Change>;
    Repository::edit: fn(&Repository, &str, &RepoPath, Option<&[u8]>, &Stamp) -> Result<()>;
    Repository::submit: fn(&Repository, &str, &Stamp) -> Result<Change>;
    Repository::change: fn(&Repository, &str) -> Result<Change>;

    Error::new: fn(Code, String) -> Error;
    Error::new: fn(Code, &'static str) -> Error;
    Error::hint: fn(Error, String) -> Error;
    Error::hint: fn(Error, &'static str) -> Error;
    Error::io: fn(&str, &Path, std::io::Error) -> Error;
    Error::io: fn(&str, &Path, std::io::ErrorKind) -> Error;
    Algorithm::hash: fn(Algorithm, &[u8]) -> ArtifactId;
    ArtifactId::as_bytes: fn(&ArtifactId) -> &[u8; 32];
    ArtifactId::short: fn(&ArtifactId) -> String;
    GitId::as_bytes: fn(&GitId) -> &[u8];
    Date::new: fn(i64, i32) -> Option<Date>;
    Date::seconds: fn(Date) -> i64;
    Date::offset_minutes: fn(Date) -> i32;
    Stamp::new: fn(String, Date) -> Stamp;
    Stamp::new: fn(&'static str, Date) -> Stamp;
    Node::File: fn(ArtifactId) -> Node;
    Node::Executable: fn(ArtifactId) -> Node;
    Node::Symlink: fn(ArtifactId) -> Node;
    Node::Submodule: fn(GitId) -> Node;
    Node::artifact: fn(Node) -> Option<ArtifactId>;
    Node::mode: fn(Node) -> Mode;
    Mode::octal: fn(Mode) -> &'static str;
    RepoPath::new: fn(&'static str) -> Result<RepoPath>;
    RepoPath::new: fn(Vec<u8>) -> Result<RepoPath>;
    RepoPath::as_bytes: fn(&RepoPath) -> &[u8];
    RepoPath::as_path: fn(&RepoPath) -> &Path;
    Change::failure: fn(&Change) -> Option<Error>;
}

// `Result` is the standard one, and its error is Cambria's unless another is named.
const _: fn(Result<u8>) -> std::result::Result<u8, Error> = |result| result;
const _: fn(Result<u8, ()>) -> std::result::Result<u8, ()> = |result| result;

/// Asserts that the enum has these variants, and that JSON spells each as its name in snake case.
macro_rules! assert_variants {
    ($name:ident: $($variant:ident)+) => {
        $(assert_eq!(json!($name::$variant), snake_case(stringify!($variant)));)+
    };
}

fn snake_case(name: &str) -> String {
    regex::Regex::new(r"\B[A-Z]").unwrap().replace_all(name, "_$0").to_lowercase()
}

#[test]
fn every_variant_is_there_and_keeps_its_spelling() {
    assert_variants!(Algorithm: Sha256 Blake3);
    assert_variants!(Mode: File Executable Symlink Submodule);
    assert_variants!(ChangeKind: Added Modified Deleted Renamed Conflicted);
    assert_variants!(ChangeStatus: Draft Ready Testing Landed Abandoned);
    assert_variants!(TestStatus: Untested Passed Failed);
    assert_variants!(Reason: Conflict TestFailed TimedOut Dependency Unsigned Cancelled Refused);
    assert_variants!(Code:
        Usage NoRepository NoWorkspace AlreadyExists NotFound UnknownRev AmbiguousRev InvalidPath
        InvalidName InvalidPattern InvalidArtifact InvalidSettings NeedsNewer Damaged NothingToDo
        WouldOverwrite Moved Conflict InProgress WrongState Gated TestFailed Unsigned HookFailed
        TimedOut KeyReused InvalidOperation Stale Diverged Unrelated HashMismatch Network NotCambria
        BadTransfer TooLarge TooMany Unauthorized Forbidden Git Incomplete Purged Unavailable Io Other
    );
    assert_eq!(
        json!([Algorithm::default(), ChangeStatus::default(), TestStatus::default()]),
        json!(["sha256", "draft", "untested"])
    );
}

#[test]
fn a_program_written_for_release_1_gets_the_same_results() -> Result<()> {
    let scratch = tempfile::tempdir().unwrap();
    let here = scratch.path().join("here");
    let there = scratch.path().join("there");
    let peer = there.to_str().unwrap();
    let stamp = Stamp::new("writer", "2030-01-31T09:30:00Z".parse()?);
    let notes = RepoPath::new("notes")?;

    let original = Repository::init(&there, Algorithm::Sha256)?;
    let copy = Repository::clone_into(peer, None, &here)?;
    std::fs::write(here.join("notes"), "Hello\n").unwrap();
    assert_eq!(copy.status()?[0].kind, ChangeKind::Added);
    let checkin = copy.checkin("Add notes", &stamp)?;
    assert_eq!(copy.checkin("Again", &stamp).unwrap_err().code, Code::NothingToDo);
    assert_eq!(copy.sync(peer, None)?.received, 0);

    assert_eq!(original.heads()?[0].uuid, checkin);
    let log: Vec<Checkin> = original.log(checkin)?.collect::<Result<_>>()?;
    assert_eq!(log[0].comment, "Add notes");
    assert_eq!(log[0].date, Some(stamp.date));
    original.checkout("main")?;
    assert_eq!(Repository::open(&there)?.resolve("@")?, checkin);
    assert_eq!(original.files(checkin)?[0].node, Node::File(Algorithm::Sha256.hash(b"Hello\n")));

    let id = original.new_change("Shout", &stamp)?.id;
    original.edit(&id, &notes, Some(b"HELLO\n"), &stamp)?;
    let submitted = original.submit(&id, &stamp)?;
    assert!(original.change(&id[..8])?.queued);
    assert_eq!(submitted.failure().map(|failure| failure.code), Some(Code::TimedOut));
    let mut content = Vec::new();
    original.read(submitted.versions[0].uuid, &notes, &mut content)?;
    assert_eq!(content, b"HELLO\n");
    Ok(())
}
