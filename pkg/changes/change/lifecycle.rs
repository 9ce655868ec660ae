//! Making a change, editing what it says, and moving it from one status to the next.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::Changes;
use crate::changes::description::{Change, ChangeStatus, TestStatus};
use crate::changes::record::ChangeRecord;
use crate::error::{Code, Error, Result, counted};
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Stamp};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::store::{Tx, Work};
use crate::vcs::{Author, check_name};

/// The field with the id of the repository in which a change was started, if it got no workspace.
const ORIGIN_FIELD: &str = "origin";

/// What a new change is to say.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NewChange {
    /// What it is for.
    pub title: String,
    /// The branch that it is to land on; by default the workspace's, or the default branch.
    pub target: Option<BranchName>,
    /// The changes that must land before it. It starts with the edits of those that haven't.
    pub deps: Vec<String>,
    /// Whatever its maker wants to add.
    pub metadata: BTreeMap<String, Value>,
}

/// Edits to what a change says.
#[derive(Clone, Debug, Default, serde::Deserialize, schemars::JsonSchema)]
#[serde(default)]
pub struct ChangeEdit {
    /// A new title.
    pub title: Option<String>,
    /// A new target.
    pub target: Option<BranchName>,
    /// Dependencies to add.
    pub add_deps: Vec<String>,
    /// Dependencies to remove.
    pub remove_deps: Vec<String>,
    /// Metadata to set; null removes a key.
    pub metadata: BTreeMap<String, Value>,
}

impl Changes<'_> {
    /// Makes a change that no workspace is bound to, for operations to be appended to.
    /// `also` runs in the same transaction.
    pub fn create(
        &self,
        request: &NewChange,
        stamp: &Stamp,
        also: &dyn Fn(&Tx, &Change) -> Result<()>,
    ) -> Result<Change> {
        let mut record = self.new_record(request, &self.repo.default_branch()?, None, stamp)?;
        record.0.set(ORIGIN_FIELD, self.repo.id()?);
        let base = self.base_for(&record)?;
        self.repo.store.write(|tx| {
            self.save_new(tx, &mut record, base, stamp)?;
            let change = record.describe(self.repo)?;
            also(tx, &change).map(|()| change)
        })
    }

    /// Whether a change has operations here, or was started here with no workspace.
    pub fn was_worked_on_here(&self, record: &ChangeRecord) -> Result<bool> {
        Ok(self.repo.store.last_seq(record.id())?.is_some()
            || record.0.get(ORIGIN_FIELD) == Some(self.repo.id()?))
    }

    /// Whether a change is by `actor`, or was first pushed here with a token of that name.
    pub fn belongs_to(&self, record: &ChangeRecord, actor: &str) -> Result<bool> {
        Ok(record.author() == actor
            || self
                .repo
                .store
                .first_bringer(&record.0.subject)?
                .is_some_and(|token| token == actor))
    }

    /// Refuses a token another open change, if it has its `most` already.
    pub fn refuse_one_more(&self, token: &str, most: Option<u32>) -> Result<()> {
        let Some(most) = most else { return Ok(()) };
        let mut count = 0;
        for record in self.open_records()? {
            count += u32::from(self.belongs_to(&record, token)?);
        }
        if count < most {
            return Ok(());
        }
        Err(Error::new(
            Code::Forbidden,
            format!("the token {token} may have only {}", counted(most, "open change")),
        )
        .hint("land or abandon one first"))
    }

    /// A new change's record, not yet written.
    pub fn new_record(
        &self,
        request: &NewChange,
        branch: &BranchName,
        overlay: Option<&BTreeSet<RepoPath>>,
        stamp: &Stamp,
    ) -> Result<ChangeRecord> {
        let mut record =
            ChangeRecord::read(self.repo, &ChangeId::new(crate::os::random_hex::<8>()?))?;
        let target = request.target.clone().unwrap_or(branch.to_owned());
        record.0.is_private = overlay.is_some() || self.repo.is_private(&target)?;
        record.set_starter(stamp.actor(), &Author::acting(stamp));
        record.0.set("created", stamp.date);
        record.set_status(ChangeStatus::Draft);
        overlay.iter().for_each(|paths| record.0.set("overlay", paths));
        let title = Some(request.title.clone());
        let add_deps = request.deps.clone();
        let metadata = request.metadata.clone();
        self.apply_edit(
            &mut record,
            &ChangeEdit {
                title,
                target: Some(target),
                add_deps,
                metadata,
                remove_deps: Vec::new(),
            },
        )?;
        Ok(record)
    }

    pub fn save_new(
        &self,
        tx: &Tx,
        record: &mut ChangeRecord,
        base: Option<ArtifactId>,
        stamp: &Stamp,
    ) -> Result<()> {
        tx.save_work(&Work {
            change: record.id().to_owned(),
            base,
            files: base,
            start: base,
            ..Work::default()
        })?;
        record.0.refuse_oversize()?;
        self.save(tx, record, "change new", stamp)
    }

    /// Edits what a change says.
    pub fn edit(&self, id: &ChangeId, edit: &ChangeEdit, stamp: &Stamp) -> Result<Change> {
        self.update(id, "change edit", stamp, |_, record| {
            self.apply_edit(record, edit)?;
            record.0.refuse_oversize()
        })
    }

    fn apply_edit(&self, record: &mut ChangeRecord, edit: &ChangeEdit) -> Result<()> {
        if edit.target.is_some() || !edit.add_deps.is_empty() {
            record.refuse_closed()?;
            record.refuse_queued()?;
        }
        if let Some(title) = &edit.title {
            if title.trim().is_empty() {
                return Err(Error::new(Code::InvalidName, "a change needs a title")
                    .hint("say in a few words what it is for"));
            }
            record.0.set("title", title);
        }
        if let Some(target) = &edit.target {
            check_name("branch", target)?;
            if self.repo.heads_of(target)?.is_empty() && !self.repo.heads()?.is_empty() {
                return Err(Error::new(
                    Code::UnknownRev,
                    format!("there is no branch called {target:?}"),
                )
                .suggest(Next::ListRevs));
            }
            record.0.set("target", target);
        }
        for (deps, value) in [(&edit.remove_deps, None), (&edit.add_deps, Some(true))] {
            for dep in deps {
                record.0.set(&format!("dep/{}", self.record(dep)?.id()), value);
            }
        }
        let chain = if edit.add_deps.is_empty() && edit.target.is_none() {
            Vec::new()
        } else {
            self.chain_of(record)?
        };
        if chain.iter().any(|dep| dep.id() == record.id()) {
            return Err(Error::new(
                Code::WrongState,
                format!("the change {} would depend on itself", record.id()),
            )
            .suggest(Next::ShowChange(record.id().to_owned())));
        }
        if !record.0.is_private
            && (self.repo.is_private(&record.target())? || chain.iter().any(|dep| dep.0.is_private))
        {
            return Err(Error::new(Code::Forbidden, "a shared change can't build on a private branch or change, which would travel with it").hint("share that first, with `cambria branch NAME --publish` or `cambria overlay share ID`"));
        }
        edit.metadata.iter().for_each(|(key, value)| record.0.set(&format!("meta/{key}"), value));
        Ok(())
    }

    /// Moves a change to ready, testing, draft or abandoned, if that may follow what it is now.
    pub fn set_status(&self, id: &ChangeId, status: ChangeStatus, stamp: &Stamp) -> Result<Change> {
        self.update(id, &format!("change {status}"), stamp, |_, record| {
            record.check_move(status)?;
            if status != ChangeStatus::Abandoned {
                record.refuse_queued()?;
            }
            if status == ChangeStatus::Landed {
                return Err(Error::usage("a change becomes landed only by landing")
                    .hint("run `cambria change land`"));
            }
            record.set_status(status);
            Ok(())
        })
    }

    /// Records how the test of a change under test went. A failure sends it back to draft.
    pub fn report_test(
        &self,
        id: &ChangeId,
        result: TestStatus,
        output: &str,
        stamp: &Stamp,
    ) -> Result<Change> {
        self.update(id, "change test", stamp, |tx, record| {
            record.refuse_queued()?;
            if record.status() != ChangeStatus::Testing {
                return Err(Error::new(
                    Code::WrongState,
                    format!(
                        "the change {} is {}, and not under test",
                        record.id(),
                        record.status()
                    ),
                )
                .hint("`cambria change test ID` begins the test of one that is ready"));
            }
            if result == TestStatus::Failed {
                record.set_status(ChangeStatus::Draft);
            }
            record.note_test(tx, result, output)
        })
    }

    /// Reads, edits and writes a change's record in one transaction.
    pub fn update(
        &self,
        id: &ChangeId,
        why: &str,
        stamp: &Stamp,
        edit: impl FnOnce(&Tx, &mut ChangeRecord) -> Result<()>,
    ) -> Result<Change> {
        let found = self.record(id)?;
        self.repo.store.write(|tx| {
            let mut record = ChangeRecord::read(self.repo, found.id())?;
            edit(tx, &mut record)?;
            self.save(tx, &mut record, why, stamp)?;
            record.describe(self.repo)
        })
    }
}

impl Changes<'_> {
    pub fn overlay_record(&self, id: &ChangeId) -> Result<(ChangeRecord, BTreeSet<RepoPath>)> {
        let record = self.record(id)?;
        let paths = record.overlay().ok_or_else(|| {
            Error::new(Code::WrongState, format!("the change {id} isn't an overlay"))
                .hint("`cambria overlay list` lists them")
        })?;
        Ok((record, paths))
    }

    /// Seals an overlay and lets it travel to peers, with the check-in that it was made on.
    pub fn share_overlay(&self, id: &ChangeId, stamp: &Stamp) -> Result<Change> {
        self.overlay_record(id)?;
        self.seal_if_edited(id, stamp)?;
        self.update(id, "overlay share", stamp, |_, record| {
            if self.repo.is_private(&record.target())? {
                return Err(Error::new(
                    Code::Forbidden,
                    format!(
                        "it was made on the private branch {}, which would travel with it",
                        record.target()
                    ),
                )
                .hint("publish that branch first"));
            }
            record.0.is_private = false;
            Ok(())
        })
    }
}
