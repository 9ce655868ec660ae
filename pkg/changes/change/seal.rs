//! Turning a change's operations into a version.

use std::collections::{BTreeMap, BTreeSet};

use super::Changes;
use super::credit::credit_of_next;
use super::unresolved::has_markers;
use crate::changes::description::{Change, ChangeStatus};
use crate::changes::operation::apply_operation;
use crate::changes::record::ChangeRecord;
use crate::changes::retry::retrying;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, Edit, RepoPath, Stamp, Tree};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{OpQuery, OpType, Operation, Work};
use crate::vcs::{Draft, Layer};
use crate::workspace::Additions;

/// What sealing a change would record.
pub struct NextVersion {
    pub base: Tree,
    pub files: Tree,
    pub message: Vec<u8>,
}

/// The operations that have led to a change's work.
pub struct SoFar {
    pub all: Vec<Operation>,
    /// How many of those its last version lists.
    sealed: usize,
    /// The seq of the last that was made here.
    pub last_seq: i64,
}

impl SoFar {
    pub fn unsealed(&self) -> &[Operation] {
        &self.all[self.sealed..]
    }
}

impl Changes<'_> {
    /// What [`Self::seal`] would record. None if the change has no edits, or is closed or queued.
    pub fn next_version(
        &self,
        draft: &Draft,
        id: &ChangeId,
        message: Option<&str>,
        until: Option<i64>,
    ) -> Result<Option<NextVersion>> {
        let record = self.record(id)?;
        if record.is_closed() || record.submission().is_some() && message.is_none() {
            return Ok(None);
        }
        let work = self.work_of(&record)?;
        let base = draft.tree(work.base)?;
        let files = tree_at(draft, &work, until)?;
        let message = self.message_of_version(&record, message)?;
        Ok((files != base).then_some(NextVersion { base, files, message }))
    }

    /// The message that is given, or else the last version's, or the title.
    fn message_of_version(&self, record: &ChangeRecord, given: Option<&str>) -> Result<Vec<u8>> {
        Ok(match (given, record.last_version()) {
            (Some(message), _) => message.into(),
            (None, Some((_, last))) => self.repo.manifest(last)?.details.comment.to_vec(),
            (None, None) => record.title().into(),
        })
    }

    /// Makes a version of a change from its operations, all of them or those up to the seq `until`.
    /// With nothing new, the last version stands. A new version sends a change back to draft.
    pub fn seal(
        &self,
        id: &ChangeId,
        message: Option<&str>,
        until: Option<i64>,
        stamp: &Stamp,
    ) -> Result<Change> {
        let _kept = self.repo.store.hold_off_gc()?;
        let (sealed, is_new) = retrying(|| {
            let mut record = self.record(id)?;
            let draft = Draft::new(self.repo);
            record.refuse_closed()?;
            self.refuse_unresolved(&record)?;
            let work = self.work_of(&record)?;
            let so_far = self.operations_so_far(&record, &work, until)?;
            let sealed_seq = so_far.last_seq;
            let tree = tree_at(&draft, &work, until)?;
            let last =
                record.last_version().map(|(_, uuid)| self.repo.manifest(uuid)).transpose()?;
            let mut details = Details::new(
                self.parents_of_version(
                    &draft,
                    &record,
                    &Layer { base: work.base, tree: tree.clone() },
                )?,
                self.message_of_version(&record, message)?,
                stamp,
            );
            match last {
                Some(last)
                    if record.newest_versions().len() == 1
                        && last.tree == tree
                        && last.details.parents == details.parents
                        && last.details.comment == details.comment =>
                {
                    return Ok((record.describe(self.repo)?, false));
                }
                None if tree == draft.tree(work.base)? && details.parents.len() < 2 => {
                    return Err(Error::new(
                        Code::NothingToDo,
                        format!("the change {} has no edits to seal", record.id()),
                    )
                    .suggest(Next::EditFiles));
                }
                _ => {}
            }
            let base = draft.tree(work.base)?;
            refuse_markers(&draft, &record, &base, &tree)?;
            if !record.0.is_private {
                self.repo.refuse_private(work.base)?;
            }
            let unsealed = so_far.unsealed();
            let author = self.author_of_next(&record, unsealed, stamp)?;
            credit_of_next(&draft, &record, author, unsealed, [&base, &tree], stamp)?
                .write_to(&mut details);
            details.renames = renames(&draft, &so_far.all, &base, &tree)?;
            let uuid = draft.checkin(tree, details)?;
            record.set_status(ChangeStatus::Draft);
            record.add_version(uuid, draft.add(operation_lines(&so_far.all)));
            record.0.refuse_oversize()?;
            let prepared = draft.prepare();
            self.repo.store.write(|tx| {
                if self.work_of(&record)? != work {
                    return Err(Error::new(Code::Moved, "the change was edited meanwhile")
                        .hint("run the command again"));
                }
                prepared.store(tx)?;
                let (start, start_seq) = if sealed_seq >= work.start_seq {
                    (Some(uuid), sealed_seq)
                } else {
                    (work.start, work.start_seq)
                };
                tx.save_work(&Work {
                    version: Some(uuid),
                    sealed_seq,
                    start,
                    start_seq,
                    ..work.clone()
                })?;
                tx.set_unresolved(record.id(), None)?;
                self.save(tx, &mut record, "change seal", stamp)
            })?;
            Ok((record.describe(self.repo)?, true))
        })?;
        if is_new {
            for conflict in
                self.report_conflicts_above(&BTreeSet::from([ChangeId::new(&sealed.id)]))?
            {
                self.repo.notice(format!("{conflict}, on which it depends"));
            }
        }
        let sealed = self.with_additions(sealed)?;
        if let Some(additions) = &sealed.additions {
            additions.announce(self.repo, format_args!("the change {}", sealed.id));
        }
        Ok(sealed)
    }

    /// All the operations that a version would list if it were sealed now or at the seq `until`.
    pub fn operations_so_far(
        &self,
        record: &ChangeRecord,
        work: &Work,
        until: Option<i64>,
    ) -> Result<SoFar> {
        let change = Some(record.id().to_owned());
        let query = OpQuery {
            change: change.map(Into::into),
            since: work.sealed_seq,
            until,
            ..OpQuery::default()
        };
        let unsealed = self.repo.store.operations(&query)?;
        let last_seq = unsealed.last().and_then(|op| op.seq).unwrap_or(work.sealed_seq);
        let mut listed = self.listed_operations(record, None)?;
        let sealed = listed.len();
        // A version from a peer may list any of the operations that were made here.
        let mut known = BTreeMap::<_, Vec<_>>::new();
        for op in listed.iter().filter(|_| work.sealed_seq == 0) {
            known.entry(op.path.clone()).or_default().push(op.clone());
        }
        for op in unsealed.into_iter().map(|op| Operation { seq: None, parent_seq: None, ..op }) {
            let alike = known.entry(op.path.clone()).or_default();
            match alike.iter().position(|listed| *listed == op) {
                Some(at) => _ = alike.remove(at),
                None => listed.push(op),
            }
        }
        Ok(SoFar { all: listed, sealed, last_seq })
    }

    /// Adds the new files and the outside links of a change's last version to its description.
    pub fn with_additions(&self, change: Change) -> Result<Change> {
        let Some(last) = change.versions.last() else { return Ok(change) };
        let tree = self.repo.tree(Some(last.uuid))?;
        let edits = self.repo.tree(last.base)?.changes_to(self.repo, &tree)?;
        let additions = Additions::among(&Draft::new(self.repo), &edits, &tree, &Tree::default())?;
        Ok(Change { additions: Some(additions), ..change })
    }

    /// The operations that a version lists, by default the last: all that led to it, from anywhere.
    pub fn listed_operations(
        &self,
        record: &ChangeRecord,
        version: Option<ArtifactId>,
    ) -> Result<Vec<Operation>> {
        let version = version.or(record.last_version().map(|(_, uuid)| uuid));
        let Some(list) = version.and_then(|version| record.list_of(version)) else {
            return Ok(Vec::new());
        };
        let unreadable = |cause| {
            Error::new(
                Code::InvalidArtifact,
                format!("the change {}'s list of operations can't be read: {cause}", record.id()),
            )
            .hint("upgrade Cambria, in case a later release wrote it")
        };
        serde_json::Deserializer::from_slice(
            &Draft::new(self.repo).read(list, u64::MAX)?.unwrap_or_default(),
        )
        .into_iter()
        .map(|op| op.map_err(unreadable))
        .collect()
    }

    /// Like [`Self::seal`], but a change with no edits is no failure.
    pub fn seal_if_edited(&self, id: &ChangeId, stamp: &Stamp) -> Result<Change> {
        match self.seal(id, None, None, stamp) {
            Err(error) if error.code == Code::NothingToDo => self.get(id),
            outcome => outcome,
        }
    }
}

/// A version's list of operations, as it is stored.
pub fn operation_lines(operations: &[Operation]) -> String {
    operations.iter().map(|op| format!("{}\n", serde_json::json!(op))).collect()
}

/// Refuses files that still have the markers which a rebase of this change left.
fn refuse_markers(draft: &Draft, record: &ChangeRecord, base: &Tree, tree: &Tree) -> Result<()> {
    for change in base.changes_to(draft, tree)?.iter().filter(|change| change.old.is_some()) {
        if has_markers(draft, record.id(), change.new)?
            && !has_markers(draft, record.id(), change.old)?
        {
            return Err(Error::new(
                Code::Conflict,
                format!("{} still has a conflict's markers", change.path),
            )
            .suggest(Next::Resolve(record.id().to_owned())));
        }
    }
    Ok(())
}

/// A change's files after the operations up to `until`, or after all.
fn tree_at(draft: &Draft, work: &Work, until: Option<i64>) -> Result<Tree> {
    let Some(until) = until else { return draft.tree(work.files) };
    if until < work.start_seq.max(work.sealed_seq) {
        return Err(Error::new(
            Code::Stale,
            format!("the change {} has been sealed or rebased since seq {until}", work.change),
        )
        .hint("go back with `cambria waypoint restore N`, and seal that"));
    }
    let mut edits = BTreeMap::new();
    let query = OpQuery {
        change: Some(work.change.to_string()),
        since: work.start_seq.max(work.sealed_seq),
        until: Some(until),
        ..OpQuery::default()
    };
    draft.repo.store.operations(&query)?.iter().for_each(|op| apply_operation(op, &mut edits));
    draft.apply(&draft.tree(work.start)?, edits.into_iter().map(|(path, node)| Edit { path, node }))
}

/// The renames that some operations come to, from `base` to `tree`: each file's old path.
pub fn renames(
    draft: &Draft,
    operations: &[Operation],
    base: &Tree,
    tree: &Tree,
) -> Result<BTreeMap<RepoPath, RepoPath>> {
    let mut origins = BTreeMap::new();
    for op in operations {
        match (op.op_type, &op.old_path) {
            (OpType::Rename, Some(old)) => {
                let origin = origins.remove(old).unwrap_or(old.clone());
                origins.insert(op.path.clone(), origin);
            }
            (OpType::Delete, _) => _ = origins.remove(&op.path),
            _ => {}
        }
    }
    let is_only_in = |one: &Tree, other: &Tree, path: &RepoPath| {
        Ok::<_, Error>(
            one.get(draft, path.as_bytes())?.is_some()
                && other.get(draft, path.as_bytes())?.is_none(),
        )
    };
    let mut kept = BTreeMap::new();
    for (new, old) in origins {
        kept.extend(
            (is_only_in(tree, base, &new)? && is_only_in(base, tree, &old)?).then_some((new, old)),
        );
    }
    Ok(kept)
}
