//! How errors and notices name conflicts.

use crate::error::{Code, Error, some_of};
use crate::manifest::RepoPath;
use crate::text::Key;
use crate::vcs::Conflict;

pub fn conflict_in(what: &str, conflicts: &[Conflict]) -> Error {
    Error::new(
        Code::Conflict,
        format!("{what} in {}", some_of(conflicts.iter().map(Conflict::place))),
    )
}

pub fn place_with_keys(path: &RepoPath, keys: &[Key]) -> String {
    if keys.is_empty() { path.to_string() } else { format!("{path} at {}", some_of(keys)) }
}
