//! Making a commit's trees from its parent's and the paths that changed.

use std::rc::Rc;

use bstr::ByteSlice;
use bytes::Bytes;

use super::pack::Pack;
use crate::error::Result;
use crate::git::cat_file::lacking;
use crate::git::object::Kind;
use crate::git::odb::Odb;
use crate::git::tree::{TreeEntry, entries};
use crate::hash::GitId;
use crate::manifest::Mode;

/// A path below some directory, and what it is to hold.
pub type Change<'a> = (&'a [u8], Option<(Mode, GitId)>);

/// A tree that git has, or that is in the pack.
pub struct Directory {
    pub id: GitId,
    /// For one in the pack, which git can't be asked for: its content, and those like it inside.
    made: Option<(Bytes, Vec<Rc<Directory>>)>,
}

impl Directory {
    pub fn in_git(id: GitId) -> Rc<Self> {
        Rc::new(Self { id, made: None })
    }
}

pub struct Builder<'a> {
    pub odb: &'a Odb,
    pub pack: &'a mut Pack,
}

impl Builder<'_> {
    pub fn root(
        &mut self,
        old: Option<Rc<Directory>>,
        changes: &[Change],
    ) -> Result<Rc<Directory>> {
        let root = if changes.is_empty() { old } else { self.rewrite(old.as_deref(), changes)? };
        root.map_or_else(|| self.write(Vec::new(), Vec::new(), None), Ok)
    }

    /// A directory after `changes`, which are sorted; none if nothing is left in it.
    fn rewrite(
        &mut self,
        old: Option<&Directory>,
        changes: &[Change],
    ) -> Result<Option<Rc<Directory>>> {
        let (content, known) = match old {
            Some(Directory { made: Some((content, known)), .. }) => (content.clone(), &known[..]),
            Some(old) => (self.odb.read(Kind::Tree, old.id)?, &[][..]),
            None => (Bytes::new(), &[][..]),
        };
        let find = |id| known.iter().find(|inner| inner.id == id).cloned();
        let listed = entries(&content, self.odb.format)
            .ok_or_else(|| lacking(Kind::Tree, self.odb.format.id(Kind::Tree, &content)))?;
        let mut listed = listed.into_iter().peekable();
        let mut tree = Vec::with_capacity(content.len() + 64);
        let mut inside = Vec::new();
        let keep = |entry: TreeEntry, tree: &mut Vec<u8>, inside: &mut Vec<_>| {
            entry.write(tree);
            inside.extend(entry.is_directory().then(|| find(entry.id())).flatten());
        };
        for group in changes.chunk_by(|a, b| first_part(a.0) == first_part(b.0)) {
            let (name, is_directory) = first_part(group[0].0);
            while let Some(entry) = listed.next_if(|entry| entry.order(name, is_directory).is_lt())
            {
                keep(entry, &mut tree, &mut inside);
            }
            let replaced = listed.next_if(|entry| entry.order(name, is_directory).is_eq());
            if is_directory {
                let old = replaced
                    .map(|entry| find(entry.id()).unwrap_or_else(|| Directory::in_git(entry.id())));
                let below: Vec<_> =
                    group.iter().map(|&(path, node)| (&path[name.len() + 1..], node)).collect();
                if let Some(new) = self.rewrite(old.as_deref(), &below)? {
                    TreeEntry::new(None, name, &new.id).write(&mut tree);
                    inside.push(new);
                }
            } else if let Some((mode, id)) = &group[0].1 {
                TreeEntry::new(Some(*mode), name, id).write(&mut tree);
            }
        }
        listed.for_each(|entry| keep(entry, &mut tree, &mut inside));
        let earlier = old.map(|old| (old.id, &content[..]));
        (!tree.is_empty()).then(|| self.write(tree, inside, earlier)).transpose()
    }

    fn write(
        &mut self,
        tree: Vec<u8>,
        inside: Vec<Rc<Directory>>,
        earlier: Option<(GitId, &[u8])>,
    ) -> Result<Rc<Directory>> {
        let id = self.pack.add(Kind::Tree, &tree, earlier)?;
        Ok(Rc::new(Directory { id, made: Some((tree.into(), inside)) }))
    }
}

/// The first name in a path, and whether more follows.
fn first_part(path: &[u8]) -> (&[u8], bool) {
    path.split_once_str("/").map_or((path, false), |(name, _)| (name, true))
}
