//! The entries of a git tree.

use std::cmp::Ordering;

use bstr::ByteSlice;

use super::object::{Format, Kind};
use crate::hash::GitId;
use crate::manifest::Mode;

const DIRECTORY: &[u8] = b"40000";

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct TreeEntry<'a> {
    /// In octal, as the tree spells it.
    mode: &'a [u8],
    pub name: &'a [u8],
    id: &'a [u8],
}

/// The entries of a tree, unless it is malformed.
pub fn entries(mut tree: &[u8], format: Format) -> Option<Vec<TreeEntry<'_>>> {
    let mut entries = Vec::with_capacity(tree.len() / 32);
    while !tree.is_empty() {
        let space = tree.iter().position(|&byte| byte == b' ')?;
        let mode = &tree[..space];
        let rest = &tree[space + 1..];
        let (name, rest) = rest.split_at(rest.find_byte(0)?);
        let (id, rest) = rest[1..].split_at_checked(format.id_bytes())?;
        entries.push(TreeEntry { mode, name, id });
        tree = rest;
    }
    Some(entries)
}

impl<'a> TreeEntry<'a> {
    /// With no mode, a directory.
    pub fn new(mode: Option<Mode>, name: &'a [u8], id: &'a GitId) -> Self {
        Self { mode: spelled(mode), name, id: id.as_bytes() }
    }

    pub fn id(&self) -> GitId {
        GitId::from_bytes(self.id).expect("an entry is made with a whole id")
    }

    /// Its mode as git understands it, however it is spelled; none for a directory.
    pub fn mode(&self) -> Option<Mode> {
        let bits = self.mode.iter().fold(0u32, |bits, digit| bits << 3 | u32::from(digit & 7));
        match bits & 0o170000 {
            0o040000 => None,
            0o100000 if bits & 0o100 != 0 => Some(Mode::Executable),
            0o100000 => Some(Mode::File),
            0o120000 => Some(Mode::Symlink),
            _ => Some(Mode::Submodule),
        }
    }

    pub fn is_directory(&self) -> bool {
        self.mode().is_none()
    }

    /// The kind of object that it needs in the repository; a submodule needs none.
    pub fn kind(&self) -> Option<Kind> {
        match self.mode() {
            None => Some(Kind::Tree),
            Some(Mode::Submodule) => None,
            Some(_) => Some(Kind::Blob),
        }
    }

    /// The entry with its mode spelled as git spells it today.
    pub fn respelled(self) -> Self {
        Self { mode: spelled(self.mode()), ..self }
    }

    /// Git sorts a directory as if a slash followed its name, which is the order of whole paths.
    pub fn order(&self, name: &[u8], is_directory: bool) -> Ordering {
        let shared = self.name.len().min(name.len());
        self.name[..shared].cmp(&name[..shared]).then_with(|| {
            let ours = self.name[shared..].iter().chain(self.is_directory().then_some(&b'/'));
            ours.cmp(name[shared..].iter().chain(is_directory.then_some(&b'/')))
        })
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        self.order(other.name, other.is_directory())
    }

    pub fn write(&self, tree: &mut Vec<u8>) {
        for part in [self.mode, b" ", self.name, b"\0", self.id] {
            tree.extend_from_slice(part);
        }
    }
}

fn spelled(mode: Option<Mode>) -> &'static [u8] {
    mode.map_or(DIRECTORY, |mode| mode.octal().as_bytes())
}
