//! What a step does besides in a git checkout: it writes files as git would check them out, and first
//! keeps a copy of each that the store couldn't give back.

use std::fs::File;
use std::io;
use std::path::Path;

use super::lock::{LockedWorkspace, Purpose};
use super::plan::{Plan, Rewrite};
use crate::error::{IoContext, Result, agreeing, some_of};
use crate::git_rules::{GitCheckout, is_attributes_file};
use crate::manifest::{Entry, FileChange, Node, PathFilter, RepoPath, Tree};
use crate::os::{self, Stat};
use crate::workspace::disk::converter::{
    Converter, IfUnfit, attributes_on_disk, create, stored_attributes,
};
use crate::workspace::disk::file_system::Found;
use crate::workspace::disk::originals::Originals;
use crate::workspace::disk::scan::Suspect;

impl LockedWorkspace<'_> {
    /// Converts by the attributes that the disk will have after `plan`, on the base `next_base`.
    pub(super) fn converter_after<'a>(
        &'a self,
        git: &'a GitCheckout,
        plan: &'a Plan,
        next_base: Tree,
    ) -> Result<Converter<'a>> {
        Converter::new(git, &self.draft, move |path| {
            let content = match plan.rewrite_of(path) {
                Some(rewrite) => stored_attributes(&self.draft, rewrite.change.new)?,
                None => attributes_on_disk(&self.disk.file(path))?,
            };
            match content {
                None => stored_attributes(&self.draft, next_base.get(&self.draft, path)?),
                found => Ok(found),
            }
        })
    }

    /// Rewrites of the unedited files that `plan` leaves alone, but whose attributes it changes. As
    /// they stand they would pass for edits, and one that has lost its filter would be checked in
    /// as plain text.
    pub(super) fn reconversions(
        &self,
        git: &GitCheckout,
        plan: &Plan,
        next_base: &Tree,
    ) -> Result<Vec<Rewrite>> {
        let paths = plan.rewrites.iter().map(|rewrite| &rewrite.change.path);
        let directories: Vec<_> = paths
            .filter(|path| is_attributes_file(path))
            .map(|path| path.directories().next_back().and_then(|it| RepoPath::new(it).ok()))
            .collect();
        if directories.is_empty() {
            return Ok(Vec::new());
        }
        // The root has no path, and stands for everything.
        let reach: PathFilter = directories.into_iter().collect::<Option<_>>().unwrap_or_default();
        let before = self.converter(git)?;
        let after = self.converter_after(git, plan, next_base.clone())?;
        let by_base = Converter::for_tree(git, &self.draft, next_base.clone())?;
        let mut suspects = Vec::new();
        for Entry { path, node } in next_base.entries(&self.draft, &reach)? {
            if plan.rewrite_of(path.as_bytes()).is_some() {
                continue;
            }
            let wanted = after.for_writing(&path, node)?;
            // Attributes that aren't checked in say nothing of how the base's content was stored.
            if wanted == before.for_writing(&path, node)?
                || wanted != by_base.for_writing(&path, node)?
            {
                continue;
            }
            let file = self.disk.file(path.as_bytes());
            if let Some(seen) = Found::at(&file)?.file() {
                suspects.push(Suspect { path, old: Some(node), found: Some((file, seen)) });
            }
        }
        let held = self.identify(&suspects, Purpose::Look, IfUnfit::TakeAsItIs)?;
        let unedited =
            suspects.into_iter().zip(held).filter(|(suspect, held)| suspect.old == *held);
        let rewrite = |(Suspect { path, old, found }, _)| Rewrite {
            change: FileChange { path, old, new: old },
            seen: found.map(|(_, seen)| seen),
        };
        Ok(unedited.map(rewrite).collect())
    }

    /// Copies each file that `rewrites` replace, unless checking out what is stored gives it back.
    pub(super) fn keep_originals(&self, git: &GitCheckout, rewrites: &[Rewrite]) -> Result<()> {
        let converter = self.converter(git)?;
        let originals = Originals::of(self.repo, self.workspace.id);
        let mut kept = Vec::new();
        for Rewrite { change: FileChange { path, old, .. }, seen } in rewrites {
            let is_plain = |node: &Node| node.mode().is_file() && seen.is_some();
            let Some(stored) = old.filter(is_plain).and_then(Node::artifact) else { continue };
            let Some(conversion) = converter.conversion(path)?.filter(|it| !it.is_lfs()) else {
                continue;
            };
            let file = self.disk.file(path.as_bytes());
            // One that has gone since the plan was made isn't replaced either.
            let Ok(opened) = os::open_unfollowed(&file) else { continue };
            let own_hash = converter.hash_of(&opened).at("read", &file)?;
            if own_hash == stored && !conversion.alters_files()
                || converter.checks_out_as(&conversion, path, stored, own_hash)
            {
                continue;
            }
            let copy = originals.keep(path, stored, &file)?;
            // If the store has its very bytes, the copy only lets `undo` be exact.
            kept.extend((own_hash != stored).then_some((path, copy)));
        }
        let place = match &kept[..] {
            [] => return Ok(()),
            [(_, copy)] => format!("it is kept whole as {}", copy.display()),
            _ => format!("they are kept whole in {}", originals.directory.display()),
        };
        self.repo.notice(format!(
            "{} {} something that git's attributes keep out of history; {place}",
            some_of(kept.iter().map(|(path, _)| path)),
            agreeing(kept.len(), "has", "have"),
        ));
        Ok(())
    }

    /// Makes `file` from the copy that was kept of it, if there is one that still comes to `node`.
    pub(super) fn write_original(
        &self,
        converter: &Converter,
        originals: &Originals,
        path: &RepoPath,
        node: Node,
        file: &Path,
    ) -> Result<Option<Stat>> {
        let stored = node.artifact().filter(|_| node.mode().is_file());
        let Some((stored, copy)) = stored.and_then(|id| Some((id, originals.newest(path, id)?)))
        else {
            return Ok(None);
        };
        let Some(conversion) = converter.conversion(path)? else { return Ok(None) };
        let mut original = File::open(&copy).at("read", &copy)?;
        let content =
            converter.to_stored(&conversion, path, &original, Some(stored), IfUnfit::TakeAsItIs)?;
        if self.disk.algorithm.hash(&content) != stored {
            return Ok(None);
        }
        let mut out = create(path, node, file)?;
        io::Seek::rewind(&mut original)
            .and_then(|()| io::copy(&mut original, &mut out))
            .and_then(|_| Stat::of(&out))
            .at("write", path.as_path())
            .map(Some)
    }
}
