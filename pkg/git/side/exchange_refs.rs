//! Carrying moves of branches and tags between Cambria and its git side.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use super::agreement::WORKTREE_STATE;
use super::commits::GitCommits;
use super::head::{Head, log_message};
use super::repository::{GitSide, REFS_STATE};
use crate::error::{Code, Error, Result};
use crate::git::export::{Destination, write_shared_refs};
use crate::git::import::{Imported, Memory, import_commit, import_refs};
use crate::git::lock_file::Writer;
use crate::git::ref_files::{Refs, Target, resolve};
use crate::git::reflog;
use crate::git::refs::{BRANCHES, RefKind, fingerprint};
use crate::git::underway::{branches_underway, command_underway, worktree_git_dirs};
use crate::hash::GitId;
use crate::names::BranchName;
use crate::vcs::BranchMove;

/// After writing so many refs, git is asked to pack them, since every command reads those that aren't.
const MANY_REFS: usize = 50;

/// Makes a change of commits that git has put on a gated branch.
pub type MakeChange<'a> = &'a dyn Fn(&GitCommits) -> Result<()>;

/// The worktree whose command this is, and the commit that its index already lists. Its HEAD may
/// follow its branch there, and needn't be detached.
pub type Following<'a> = (&'a Path, GitId);

impl GitSide<'_> {
    /// Takes up what git has done to its branches and tags, and then does to them what Cambria has.
    pub fn exchange_refs(&self, make_change: MakeChange) -> Result<()> {
        self.exchange_refs_for(None, make_change)
    }

    pub(super) fn exchange_refs_for(
        &self,
        own: Option<Following>,
        make_change: MakeChange,
    ) -> Result<()> {
        for kind in RefKind::BOTH {
            let note = self.common.join(REFS_STATE).join(format!("settled-{}", kind.subject()));
            let is_settled = || {
                let ours = fingerprint(self.repo, kind)?;
                let now = self.summary(&ours, &Refs::read(&self.common, kind.prefix())?);
                Ok::<_, Error>(fs::read(&note).is_ok_and(|then| then == now.as_bytes()))
            };
            if is_settled()? {
                continue;
            }
            let writer = self.writer()?;
            // The command that it waited for has most likely done the work.
            if is_settled()? {
                continue;
            }
            let _kept = self.repo.store.hold_off_gc()?;
            let refs = Refs::read(&self.common, kind.prefix())?;
            let mut exchange =
                Exchange { side: self, writer, kind, own, refs, is_unfinished: false };
            exchange.take(make_change)?;
            let ours = fingerprint(self.repo, kind)?;
            exchange.give()?;
            // Without the note, or with a torn one, the next command only looks again.
            _ = match exchange.is_unfinished {
                true => fs::remove_file(&note),
                false => fs::write(&note, self.summary(&ours, &exchange.refs)),
            };
        }
        Ok(())
    }

    /// A short text that changes whenever a ref does, on either side.
    fn summary(&self, ours: &str, gits: &Refs) -> String {
        let mut hasher = blake3::Hasher::new();
        // Agreements are kept by path, so after a move they have to be made again.
        hasher.update(crate::os::bytes_of(&self.common));
        for (name, id) in &gits.direct {
            hasher.update(name.as_bytes()).update(b" ").update(id.as_bytes());
        }
        format!("{ours} {} {}", hasher.finalize(), gits.others.len())
    }

    /// The git directories of the worktrees whose HEAD names `branch`, each with that HEAD.
    pub(super) fn worktrees_on(&self, branch: &BranchName) -> Vec<(PathBuf, Head)> {
        let read = |git_dir: PathBuf| {
            let head = Head::read(&self.common, &git_dir).ok()?;
            (head.attached.as_ref() == Some(branch)).then_some((git_dir, head))
        };
        // The HEAD of a bare repository holds no branch.
        let skipped = usize::from(!self.repo.is_stored_in_git());
        worktree_git_dirs(&self.common).into_iter().skip(skipped).filter_map(read).collect()
    }
}

/// One exchange of the refs of one kind.
struct Exchange<'a> {
    side: &'a GitSide<'a>,
    writer: Writer,
    kind: RefKind,
    own: Option<Following<'a>>,
    /// Git's refs, as they were found and have since been written.
    refs: Refs,
    /// Whether some ref has to wait.
    is_unfinished: bool,
}

impl Exchange<'_> {
    fn agreed(&self) -> Result<BTreeMap<String, GitId>> {
        let mut agreed = self.side.repo.store.seen_refs(&self.side.common)?;
        agreed.retain(|name, _| name.starts_with(self.kind.prefix()));
        Ok(agreed)
    }

    /// Takes up the refs that git has made or moved.
    fn take(&mut self, make_change: MakeChange) -> Result<()> {
        let side = self.side;
        let agreed = self.agreed()?;
        let mut moved = BTreeMap::new();
        for (name, &id) in
            self.refs.direct.iter().filter(|(name, id)| agreed.get(*name) != Some(id))
        {
            match name.strip_prefix(BRANCHES).map(BranchName::new) {
                Some(branch) if side.is_gated(&branch)? => {
                    self.is_unfinished |= !self.take_gated(&branch, id, make_change)?;
                }
                _ => _ = moved.insert(name.clone(), id),
            }
        }
        if moved.is_empty() {
            return Ok(());
        }
        // `rebuild` forgets which commits were made here, and a rewind needs to know what it leaves.
        for name in moved.keys().filter(|_| self.kind == RefKind::Branch) {
            _ = agreed.get(name).map(|&left| import_commit(side.repo, side.git()?, left));
        }
        let mut imported = Imported::default();
        import_refs(
            side.repo,
            side.git()?,
            moved,
            Memory::Stored(side.common.clone()),
            &mut imported,
        )?;
        for left in imported.left_out {
            self.is_unfinished = true;
            side.repo.notice_once(format!(
                "git's {} is left out, since {}; {}",
                left.name, left.reason, left.hint
            ));
        }
        Ok(())
    }

    /// Returns false if it has to wait.
    fn take_gated(
        &self,
        branch: &BranchName,
        commit: GitId,
        make_change: MakeChange,
    ) -> Result<bool> {
        let side = self.side;
        if let Some(commits) = side.stopped_at_gate(branch, commit)? {
            // They are the work of whoever is in that worktree, and become a change there.
            if !side.worktrees_on(branch).is_empty() {
                return Ok(false);
            }
            make_change(&commits)?;
        }
        side.overrule(branch, commit).map(|()| true)
    }

    /// Makes git's refs what Cambria's are, but takes up a deletion in git.
    fn give(&mut self) -> Result<()> {
        let GitSide { repo, common, .. } = self.side;
        let git = self.side.git()?;
        let agreed = self.agreed()?;
        let ours = write_shared_refs(repo, git, Destination::Side, self.kind, &self.refs.direct)?;
        let names: BTreeSet<_> = ours.keys().chain(agreed.keys()).collect();
        let mut settled = Vec::new();
        for name in
            names.into_iter().filter(|name| !self.refs.others.contains(*name)).collect::<Vec<_>>()
        {
            let gits = self.refs.direct.get(name).copied();
            let agreed = agreed.get(name).copied();
            let outcome = match ours.get(name).cloned().transpose() {
                Ok(ours) if ours == gits => Ok(ours),
                // Git's move was left out, and must not be undone.
                Ok(_) if gits.is_some() && gits != agreed => continue,
                Ok(Some(id))
                    if gits.is_none() && agreed == Some(id) && self.delete_here(name)? =>
                {
                    Ok(None)
                }
                Ok(ours) => self.write(name, gits, ours).map(|()| ours),
                Err(error) => Err(error),
            };
            match outcome {
                Ok(id) => settled.extend((id != agreed).then_some((name, id))),
                Err(error) => self.postpone(name, &error),
            }
        }
        if settled.is_empty() {
            return Ok(());
        }
        repo.store.write(|tx| {
            settled.iter().try_for_each(|&(name, id)| match id {
                Some(id) => tx.set_seen_ref(common, name, id),
                None => tx.forget_seen_ref(common, name),
            })
        })?;
        if settled.len() > MANY_REFS {
            // Unpacked, they are only slower.
            _ = git.run(&["pack-refs", "--all"]);
        }
        Ok(())
    }

    fn postpone(&mut self, name: &str, error: &Error) {
        // What git can never have is said once, and not by every command.
        self.is_unfinished |=
            error.is_passing() || matches!(error.code, Code::InProgress | Code::Git);
        let hint = error.hint.as_deref().unwrap_or_default();
        self.side.repo.notice_once(format!("git's {name} stays as it is: {error}; {hint}"));
    }

    /// Deletes in Cambria what git has deleted. Returns false if that may not be, so git gets it back.
    fn delete_here(&self, name: &str) -> Result<bool> {
        let repo = self.side.repo;
        let short = &name[self.kind.prefix().len()..];
        let stamp = (self.side.stamp)()?;
        let deleted = match self.kind {
            RefKind::Tag => repo.delete_tag(short, &stamp).or_else(|error| match error.code {
                Code::UnknownRev => Ok(()),
                _ => Err(error),
            }),
            RefKind::Branch => repo.store.write(|tx| {
                let branch = BranchName::new(short);
                let from = repo.heads_of(&branch)?;
                if from.len() > 1 {
                    return Err(Error::new(Code::Forbidden, "it has a head that git never had"));
                }
                let deletion = BranchMove { branch, from, to: Vec::new(), is_private: Some(false) };
                repo.move_branches(tx, &[deletion], "git branch --delete", &stamp).map(drop)
            }),
        };
        match deleted {
            Err(error) if matches!(error.code, Code::Gated | Code::Forbidden) => {
                repo.notice(format!("git gets {name} back: {error}"));
                Ok(false)
            }
            deleted => deleted.map(|()| true),
        }
    }

    /// Moves, makes or deletes one of git's refs.
    fn write(&mut self, name: &str, old: Option<GitId>, new: Option<GitId>) -> Result<()> {
        let side = self.side;
        let git = side.git()?;
        let branch = name.strip_prefix(BRANCHES).map(BranchName::new);
        let follower =
            branch.as_ref().map(|branch| self.make_way(name, branch, new)).transpose()?;
        let Some(id) = new else {
            // This may take a rewrite of the packed refs, which is best left to git.
            let old = old.map(|old| old.to_string()).unwrap_or_default();
            git.run(&["update-ref", "--no-deref", "-d", name, &old])?;
            self.refs.direct.remove(name);
            return Ok(());
        };
        self.refuse_clash(name)?;
        let content = Target::Object(id).encode();
        // Git leaves the directories of refs that it has packed, and removes them when they are in the way.
        let file = side.common.join(name);
        _ = fs::remove_dir(&file);
        let is_written = self.writer.replace(&file, content.as_bytes(), None, || {
            if resolve(&side.common, &side.common, name)?.1 != old {
                return Ok(false);
            }
            let message = log_message(branch.as_ref());
            let log =
                |directory, name| reflog::append(directory, name, git.format, [old, new], &message);
            branch.iter().try_for_each(|_| log(&side.common, name))?;
            follower.flatten().iter().try_for_each(|git_dir| log(git_dir, "HEAD")).map(|()| true)
        })?;
        if !is_written {
            return Err(moved_meanwhile());
        }
        self.refs.direct.insert(name.to_owned(), id);
        Ok(())
    }

    /// A ref is a file, so git can't have both `a` and `a/b`.
    fn refuse_clash(&self, name: &str) -> Result<()> {
        let directory = format!("{name}/");
        let inside =
            self.refs.direct.range(directory.clone()..).next().map(|(other, _)| other.as_str());
        let mut above = name.match_indices('/').map(|(end, _)| &name[..end]);
        let clash = inside
            .filter(|other| other.starts_with(&directory))
            .or_else(|| above.find(|other| self.refs.direct.contains_key(*other)));
        clash.map_or(Ok(()), |other| {
            Err(Error::new(Code::InvalidName, format!("git can't have it beside {other}"))
                .hint("rename one of the two"))
        })
    }

    /// Detaches the HEADs that name a branch which is about to move. Their files stay where they are,
    /// so git would show the move there as an edit in reverse. Returns the worktree that follows it.
    fn make_way(
        &self,
        name: &str,
        branch: &BranchName,
        to: Option<GitId>,
    ) -> Result<Option<PathBuf>> {
        let side = self.side;
        let busy =
            |message: String, hint: &str| Err(Error::new(Code::InProgress, message).hint(hint));
        if branches_underway(&side.common).contains(name) {
            return busy(
                "git is rebasing or bisecting it".into(),
                "it follows once git has finished",
            );
        }
        let mut follower = None;
        for (git_dir, head) in side.worktrees_on(branch) {
            if self.own == to.map(|to| (git_dir.as_path(), to)) && to.is_some() {
                follower = Some(git_dir);
            } else if let Some(command) = command_underway(&git_dir) {
                return busy(
                    format!("git is in the middle of a {command} on it"),
                    "it follows once git has finished",
                );
            } else if !git_dir.join(WORKTREE_STATE).exists() && git_dir != side.common {
                let worktree = git_dir.file_name().unwrap_or_default().display();
                return busy(
                    format!("git's worktree {worktree} has it checked out"),
                    "switch to another branch there, or make that a workspace by running `cambria status` in it",
                );
            } else {
                let detached = Head { attached: None, ..head.clone() };
                if !side.set_head(&self.writer, &git_dir, [&head, &detached], Some(branch))? {
                    return Err(moved_meanwhile());
                }
            }
        }
        Ok(follower)
    }
}

fn moved_meanwhile() -> Error {
    Error::new(Code::Moved, "git moved it meanwhile").hint("the next command takes that up")
}
