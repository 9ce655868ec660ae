//! Paths inside a repository. Holding a [`RepoPath`] proves that the one validator has passed it,
//! whether it came from the disk, a peer or git.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use bstr::ByteSlice;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use unicode_normalization::UnicodeNormalization;

use super::quote::{quoted, unquoted};
use crate::error::{Code, Error, Result};

const MAX_PATH_BYTES: usize = 4096;
/// Linux's limit is 4,095 bytes too, but for a path with the workspace's own in front of it.
const MAX_NEW_PATH_BYTES: usize = 4000;
/// The longest name that the usual file systems hold.
const MAX_NAME_BYTES: usize = 255;

/// A relative path with `/` between its parts, which stays inside the workspace and outside
/// `.cambria` and `.git`. It may hold any bytes but NUL, and sorts by them.
///
/// It is displayed, and written to JSON if it isn't UTF-8, in the quotes that git uses.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RepoPath(Arc<[u8]>);

impl RepoPath {
    /// Validates `bytes` as a path.
    pub fn new(bytes: impl AsRef<[u8]>) -> Result<Self> {
        let bytes = bytes.as_ref();
        match fault_in(bytes) {
            None => Ok(Self(bytes.into())),
            Some(fault) => {
                let shown = quoted(&bytes[..bytes.len().min(200)]);
                Err(Error::new(Code::InvalidPath, format!("the path {shown} {fault}"))
                    .hint("a tracked path stays inside the workspace, outside .cambria and .git"))
            }
        }
    }

    /// Reads a path as JSON spells it.
    pub(crate) fn from_json(text: &str) -> Result<Self> {
        unquoted(text).map_or_else(|| Self::new(text), Self::new)
    }

    /// The path as JSON spells it.
    pub(crate) fn to_json(&self) -> String {
        self.0
            .to_str()
            .ok()
            .filter(|text| unquoted(text).is_none())
            .map_or_else(|| self.to_string(), str::to_owned)
    }

    /// The path's exact bytes.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The same bytes, as a relative path of this system.
    pub fn as_path(&self) -> &std::path::Path {
        crate::os::path_of(&self.0)
    }

    /// Whether `name` may be one part of a path.
    pub(crate) fn is_valid_name(name: &[u8]) -> bool {
        fault_in_part(name).is_none() && !name.contains(&b'/')
    }

    /// Whether some part of it is longer than file systems allow.
    pub(crate) fn has_overlong_name(&self) -> bool {
        self.0.len() > MAX_NAME_BYTES
            && self.0.split_str("/").any(|name| name.len() > MAX_NAME_BYTES)
    }

    /// Refuses a path that history can hold but that workspaces can't write, before it gets into history.
    pub(crate) fn check_portable(&self) -> Result<()> {
        let fault = if self.has_overlong_name() {
            "has a name of over 255 bytes, which file systems can't hold"
        } else if self.0.len() > MAX_NEW_PATH_BYTES {
            "is longer than 4,000 bytes, which leaves no room for a workspace's own path"
        } else {
            return Ok(());
        };
        Err(Error::new(Code::InvalidPath, format!("the path {self} {fault}"))
            .hint("give it a shorter name; a letter outside ASCII takes two to four bytes"))
    }

    /// The last part of the path.
    pub(crate) fn name(&self) -> &[u8] {
        self.0.rfind_byte(b'/').map_or(&self.0, |slash| &self.0[slash + 1..])
    }

    /// The directories that hold this path, outermost first.
    pub(crate) fn directories(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        (0..self.0.len()).filter(|&at| self.0[at] == b'/').map(|slash| &self.0[..slash])
    }

    /// Whether this is `other` or lies inside it.
    pub(crate) fn is_within(&self, other: &Self) -> bool {
        is_within(&self.0, &other.0)
    }
}

/// The one spelling of all the names that a folding file system takes for the same.
pub(crate) fn folded(name: &[u8]) -> Vec<u8> {
    match name.to_str() {
        Ok(text) if !text.is_ascii() => {
            text.nfd().flat_map(char::to_lowercase).collect::<String>().into()
        }
        _ => name.to_ascii_lowercase(),
    }
}

fn is_within(path: &[u8], outer: &[u8]) -> bool {
    path.strip_prefix(outer).is_some_and(|rest| matches!(rest.first(), None | Some(b'/')))
}

fn fault_in(path: &[u8]) -> Option<&'static str> {
    if path.len() > MAX_PATH_BYTES {
        return Some("is longer than 4,096 bytes");
    }
    if path.contains(&0) {
        return Some("holds a NUL byte");
    }
    path.split(|&byte| byte == b'/').find_map(fault_in_part)
}

fn fault_in_part(part: &[u8]) -> Option<&'static str> {
    match part {
        b"" => Some("is absolute or has an empty part"),
        b"." | b".." => Some("has a `.` or `..` part"),
        _ if is_reserved(part) => Some("would enter .cambria or .git"),
        _ => None,
    }
}

/// Whether some file system would take `name` for `.cambria` or `.git`.
fn is_reserved(name: &[u8]) -> bool {
    let could_be = !name[0].is_ascii() || name[0] == b'.' || matches!(name.get(3), Some(b'~'));
    if !could_be && !matches!(name.get(6), Some(b'~')) {
        return false;
    }
    // HFS+ skips these code points. NTFS skips trailing dots and spaces and what follows a colon,
    // takes a backslash for a slash, and knows long names by short ones.
    let is_skipped = |c: &char| matches!(c, '\u{200c}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{206a}'..='\u{206f}' | '\u{feff}');
    let seen: String =
        name.chars().filter(|c| !is_skipped(c)).take_while(|c| !matches!(c, ':' | '\\')).collect();
    let seen = seen.trim_end_matches(['.', ' ']);
    [".cambria", ".git", "cambri~1", "git~1"].iter().any(|name| seen.eq_ignore_ascii_case(name))
}

impl Borrow<[u8]> for RepoPath {
    fn borrow(&self) -> &[u8] {
        &self.0
    }
}

impl fmt::Display for RepoPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&quoted(&self.0))
    }
}

impl fmt::Debug for RepoPath {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for RepoPath {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.to_json())
    }
}

impl<'de> Deserialize<'de> for RepoPath {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_json(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

/// Chosen files and directories. The default, with none chosen, takes in every path.
#[derive(Clone, Debug, Default)]
pub struct PathFilter(
    /// Sorted.
    Vec<RepoPath>,
);

impl PathFilter {
    pub(crate) fn chosen(&self) -> &[RepoPath] {
        &self.0
    }

    /// Whether it takes in every path.
    pub fn is_everything(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn matches(&self, path: &[u8]) -> bool {
        let mut ends = (0..=path.len()).filter(|&end| matches!(path.get(end), None | Some(b'/')));
        self.is_everything()
            || ends.any(|end| {
                self.0.binary_search_by(|chosen| chosen.as_bytes().cmp(&path[..end])).is_ok()
            })
    }

    /// What both take in, if that is anything.
    pub(crate) fn overlap(&self, other: &Self) -> Option<Self> {
        let inner = |one: &Self, outer: &Self| {
            Vec::from_iter(one.0.iter().filter(|path| outer.matches(&path.0)).cloned())
        };
        let both: Self = [inner(self, other), inner(other, self)].into_iter().flatten().collect();
        (!both.is_everything() || self.is_everything() && other.is_everything()).then_some(both)
    }

    /// The names that lead to what is chosen, in the directory whose paths start with `prefix`.
    pub(crate) fn names_in(&self, prefix: &[u8]) -> Vec<&[u8]> {
        let later = &self.0[self.0.partition_point(|chosen| chosen.as_bytes() < prefix)..];
        let inside = later.iter().map_while(|chosen| chosen.as_bytes().strip_prefix(prefix));
        BTreeSet::from_iter(inside.filter_map(|rest| rest.split_str("/").next()))
            .into_iter()
            .collect()
    }

    /// Whether anything in `directory` can match.
    pub(crate) fn enters(&self, directory: &[u8]) -> bool {
        let is_before_inside = |chosen: &RepoPath| chosen.0.iter().lt(directory.iter().chain(b"/"));
        self.matches(directory)
            || self
                .0
                .get(self.0.partition_point(is_before_inside))
                .is_some_and(|chosen| is_within(&chosen.0, directory))
    }
}

impl FromIterator<RepoPath> for PathFilter {
    fn from_iter<I: IntoIterator<Item = RepoPath>>(paths: I) -> Self {
        Self(BTreeSet::from_iter(paths).into_iter().collect())
    }
}
