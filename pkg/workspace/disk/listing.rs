//! The names in one directory, each beside what the base has under it.
//!
//! A directory's stat changes whenever its names do. So one that held exactly the base's names
//! isn't read again while its stat stays the same.

use std::borrow::Cow;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use foldhash::HashMap;

use super::file_system::{Disk, Found};
use super::stat_cache::{StatCache, Tracked};
use crate::error::{Error, IoContext, Result};
use crate::manifest::{Node, folded};
use crate::os::{self, Stat};
use crate::vcs::DOT_CAMBRIA;

/// What the base has under one name: a file, the files of a directory, or neither.
#[derive(Clone, Copy, Default)]
pub struct Child<'a> {
    name: &'a [u8],
    pub file: Option<&'a Tracked>,
    pub inside: &'a [Tracked],
}

impl Child<'_> {
    pub fn is_submodule(&self) -> bool {
        self.file.is_some_and(|file| matches!(file.node, Node::Submodule(_)))
    }

    fn is_directory(&self) -> bool {
        !self.inside.is_empty() || self.is_submodule()
    }
}

/// Groups the files of a directory, whose names start after `prefix` bytes of their paths.
pub fn children<'a>(
    cache: &'a StatCache,
    mut tracked: &'a [Tracked],
    prefix: usize,
) -> Vec<Child<'a>> {
    let mut children = Vec::new();
    while let Some(first) = tracked.first() {
        let rest = &cache.path(first)[prefix..];
        let child = match rest.find_byte(b'/') {
            None => Child { name: rest, file: Some(first), inside: &[] },
            Some(slash) => {
                let is_inside =
                    |entry: &Tracked| cache.path(entry)[prefix..].starts_with(&rest[..=slash]);
                Child {
                    name: &rest[..slash],
                    file: None,
                    inside: &tracked[..tracked.partition_point(is_inside)],
                }
            }
        };
        tracked = &tracked[child.inside.len().max(1)..];
        children.push(child);
    }
    children
}

pub struct Name<'a> {
    on_disk: Cow<'a, [u8]>,
    pub is_directory: bool,
    pub child: Child<'a>,
}

impl Name<'_> {
    /// How the base spells it, which on a folding file system may not be how the disk does.
    pub fn in_base(&self) -> &[u8] {
        if self.child.name.is_empty() { &self.on_disk } else { self.child.name }
    }

    pub fn location(&self, directory: &Path) -> PathBuf {
        directory.join(os::path_of(&self.on_disk))
    }

    fn is_as_in_base(&self) -> bool {
        self.child.name == &*self.on_disk && self.is_directory == self.child.is_directory()
    }
}

#[derive(Default)]
pub struct Listing<'a> {
    handle: Option<File>,
    pub names: Vec<Name<'a>>,
    /// What the base has under names that aren't there.
    pub missing: Vec<Child<'a>>,
    /// The directory's stat, if it was read and turned out to be exactly as in the base.
    pub newly_exact: Option<Stat>,
}

fn open(directory: &Path) -> Result<Option<File>> {
    os::if_exists(os::open_directory(directory)).at("read", directory)
}

impl<'a> Listing<'a> {
    /// Only some names, which costs the same however many others there are.
    pub fn of(
        names: Vec<&'a [u8]>,
        path: &[u8],
        location: &Path,
        children: Vec<Child<'a>>,
    ) -> Result<Self> {
        // An untracked directory with a `.cambria` belongs to another workspace.
        if !path.is_empty()
            && children.is_empty()
            && location.join(DOT_CAMBRIA).symlink_metadata().is_ok()
        {
            return Ok(Self::default());
        }
        let mut listing = Self { handle: open(location)?, ..Self::default() };
        let children: HashMap<_, _> =
            children.into_iter().map(|child| (child.name, child)).collect();
        for name in names {
            let child = children.get(name).copied().unwrap_or_default();
            let name = Name { on_disk: name.into(), is_directory: false, child };
            match listing.look(&name, location)? {
                Found::Nothing => listing.missing.push(child),
                found => {
                    listing.names.push(Name { is_directory: found == Found::Directory, ..name })
                }
            }
        }
        Ok(listing)
    }

    pub fn read(
        disk: &Disk,
        cache: &StatCache,
        path: &[u8],
        location: &Path,
        children: Vec<Child<'a>>,
    ) -> Result<Self> {
        let Some(handle) = open(location)? else {
            return Ok(Self { missing: children, ..Self::default() });
        };
        let stat = Stat::of(&handle).at("read", location)?;
        let mut listing = Self { handle: Some(handle), ..Self::default() };
        if cache.is_exact(path, stat) {
            let name = |child: Child<'a>| Name {
                on_disk: child.name.into(),
                is_directory: child.is_directory(),
                child,
            };
            listing.names = children.into_iter().map(name).collect();
            return Ok(listing);
        }
        let may_be_other_workspace = !path.is_empty() && children.is_empty();
        let mut unseen: HashMap<_, _> =
            children.into_iter().map(|child| (child.name, child)).collect();
        for entry in
            os::if_exists(fs::read_dir(location)).at("read", location)?.into_iter().flatten()
        {
            let entry = entry.at("read", location)?;
            let name = os::into_bytes(entry.file_name());
            let is_directory = entry.file_type().is_ok_and(|kind| kind.is_dir());
            if name == DOT_CAMBRIA.as_bytes() && may_be_other_workspace {
                return Ok(Self::default());
            } else if name != DOT_CAMBRIA.as_bytes() && name != b".git" {
                let child = unseen.remove(name.as_slice()).unwrap_or_default();
                listing.names.push(Name { on_disk: name.into(), is_directory, child });
            }
        }
        listing.missing = unseen.into_values().collect();
        // Only a settled stat is kept, since a name made in the same tick might not change it.
        if listing.missing.is_empty()
            && listing.names.iter().all(Name::is_as_in_base)
            && disk.is_settled(stat)
        {
            listing.newly_exact = Some(stat);
        } else if disk.folds_names {
            listing.match_folded();
        }
        Ok(listing)
    }

    fn match_folded(&mut self) {
        let mut unseen: HashMap<_, _> =
            self.missing.iter().map(|child| (folded(child.name), *child)).collect();
        for name in self.names.iter_mut().filter(|name| name.child.name.is_empty()) {
            name.child = unseen.remove(&folded(&name.on_disk)).unwrap_or_default();
        }
        self.missing.retain(|child| !self.names.iter().any(|name| name.child.name == child.name));
    }

    pub fn look(&self, name: &Name, directory: &Path) -> Result<Found> {
        let found = self
            .handle
            .as_ref()
            .map_or(Ok(Found::Nothing), |handle| Found::inside(Some(handle), &name.on_disk));
        found.map_err(|cause| Error::io("look at", &name.location(directory), cause))
    }
}
