//! Making a change, editing what it says, and moving it from one status to the next.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::change::{Change, ChangeRecord, ChangeStatus, TestStatus};
use super::view::{Overlay, Policy, View, ViewBase};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Stamp};
use crate::next::Next;
use crate::store::{EventType, Tx, Work};
use crate::vcs::{Repo, check_name};

/// Of a test's output, the end is kept.
pub const MAX_OUTPUT_BYTES: usize = 64 << 10;

/// What a new change is to say.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct NewChange {
    /// What it is for.
    pub title: String,
    /// The branch that it is to land on; by default the workspace's, or the default branch.
    pub target: Option<String>,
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
    pub target: Option<String>,
    /// Dependencies to add.
    pub add_deps: Vec<String>,
    /// Dependencies to remove.
    pub remove_deps: Vec<String>,
    /// Metadata to set; null removes a key.
    pub metadata: BTreeMap<String, Value>,
}

impl Repo {
    /// Makes a change that no workspace is bound to, for operations to be appended to.
    /// `also` runs in the same transaction.
    pub(crate) fn new_change(
        &self,
        request: &NewChange,
        stamp: &Stamp,
        also: &dyn Fn(&Tx, &Change) -> Result<()>,
    ) -> Result<Change> {
        let mut record = self.draft_change(request, &self.default_branch()?, None, stamp)?;
        let base = self.base_for(&record)?;
        self.store.write(|tx| {
            self.start_change(tx, &mut record, base, stamp)?;
            let change = record.describe(self)?;
            also(tx, &change).map(|()| change)
        })
    }

    /// A new change's record, not yet written.
    pub(super) fn draft_change(
        &self,
        request: &NewChange,
        branch: &str,
        overlay: Option<&BTreeSet<RepoPath>>,
        stamp: &Stamp,
    ) -> Result<ChangeRecord> {
        let mut record = ChangeRecord::read(self, &crate::os::random_hex::<8>()?)?;
        let target = request.target.clone().unwrap_or(branch.to_owned());
        record.0.is_private = overlay.is_some() || self.is_private(&target)?;
        record.0.set("author", stamp.actor());
        record.0.set("created", stamp.date);
        record.set_status(ChangeStatus::Draft);
        overlay.iter().for_each(|paths| record.0.set("overlay", paths));
        let (title, add_deps, metadata) =
            (Some(request.title.clone()), request.deps.clone(), request.metadata.clone());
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

    pub(super) fn start_change(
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
        self.save_change(tx, record, "change new", stamp)
    }

    /// What a change should be built on now: its target, or its open dependencies together.
    pub(super) fn base_for(&self, record: &ChangeRecord) -> Result<Option<ArtifactId>> {
        let mut open = self.chain_of(record)?;
        open.retain(|dep| !dep.status().is_closed() && dep.last_version().is_some());
        let is_line =
            open.windows(2).all(|pair| pair[1].deps().iter().any(|dep| dep == pair[0].id()));
        let pinned = |dep: &ChangeRecord| {
            let (version, uuid) = dep.last_version().unzip();
            Overlay { change: dep.id().to_owned(), version, uuid }
        };
        match open.last() {
            None => self.newest_head(&record.target()),
            Some(last) if is_line => Ok(pinned(last).uuid),
            Some(_) => {
                let (base, overlays) =
                    (ViewBase::branch(&record.target(), None), open.iter().map(pinned).collect());
                let view = View {
                    name: "of its dependencies".to_owned(),
                    owner: String::new(),
                    base,
                    policy: Policy::Manual,
                    overlays,
                };
                let snapshot = self.snapshot(&view).map_err(|error| match error.code {
                    Code::Conflict => {
                        error.hint("make one of them depend on the other, and rebase it")
                    }
                    _ => error,
                });
                Ok(Some(snapshot?.uuid))
            }
        }
    }

    /// Edits what a change says.
    pub fn edit_change(&self, id: &str, edit: &ChangeEdit, stamp: &Stamp) -> Result<Change> {
        self.alter(id, "change edit", stamp, |_, record| {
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
            if self.heads_of(target)?.is_empty() && !self.heads()?.is_empty() {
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
                record.0.set(&format!("dep/{}", self.change_record(dep)?.id()), value);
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
            && (self.is_private(&record.target())? || chain.iter().any(|dep| dep.0.is_private))
        {
            return Err(Error::new(Code::Forbidden, "a shared change can't build on a private branch or change, which would travel with it")
                .hint("share that first, with `cambria branch NAME --publish` or `cambria overlay share ID`"));
        }
        edit.metadata.iter().for_each(|(key, value)| record.0.set(&format!("meta/{key}"), value));
        Ok(())
    }

    /// Moves a change to ready, testing, draft or abandoned, if that may follow what it is now.
    pub fn set_change_status(
        &self,
        id: &str,
        status: ChangeStatus,
        stamp: &Stamp,
    ) -> Result<Change> {
        self.alter(id, &format!("change {status}"), stamp, |_, record| {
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
        id: &str,
        has_passed: bool,
        output: &str,
        stamp: &Stamp,
    ) -> Result<Change> {
        self.alter(id, "change test", stamp, |tx, record| {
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
            if !has_passed {
                record.set_status(ChangeStatus::Draft);
            }
            record.note_test(tx, has_passed, output)
        })
    }

    /// Reads, edits and writes a change's record in one transaction.
    pub(crate) fn alter(
        &self,
        id: &str,
        why: &str,
        stamp: &Stamp,
        edit: impl FnOnce(&Tx, &mut ChangeRecord) -> Result<()>,
    ) -> Result<Change> {
        let found = self.change_record(id)?;
        self.store.write(|tx| {
            let mut record = ChangeRecord::read(self, found.id())?;
            edit(tx, &mut record)?;
            self.save_change(tx, &mut record, why, stamp)?;
            record.describe(self)
        })
    }
}

impl ChangeRecord {
    /// Records how the test of its last version went.
    pub fn note_test(&mut self, tx: &Tx, has_passed: bool, output: &str) -> Result<()> {
        let Some((number, uuid)) = self.last_version() else { return Ok(()) };
        let status = if has_passed { TestStatus::Passed } else { TestStatus::Failed };
        let kept =
            &output[output.ceil_char_boundary(output.len().saturating_sub(MAX_OUTPUT_BYTES))..];
        self.0.set(&format!("test/{uuid}"), (status, kept));
        tx.emit(
            EventType::TestResult,
            &json!({ "change": self.id(), "version": number, "uuid": uuid, "status": status }),
        )
    }

    fn refusal(&self, why: &str, hint: &str) -> Result<()> {
        Err(Error::new(Code::WrongState, format!("the change {} {why}", self.id())).hint(hint))
    }

    fn refuse_queued(&self) -> Result<()> {
        if self.submission().is_none() {
            return Ok(());
        }
        Err(Error::new(Code::WrongState, format!("the change {} is in the queue", self.id()))
            .suggest(Next::Cancel(self.id().to_owned())))
    }

    pub fn refuse_unlandable(&self) -> Result<()> {
        self.refuse_closed()?;
        self.overlay().map_or(Ok(()), |_| {
            self.refusal(
                "is an overlay, which never lands",
                "`cambria overlay off ID` switches it off",
            )
        })
    }

    pub(super) fn check_move(&self, to: ChangeStatus) -> Result<()> {
        use ChangeStatus::{Abandoned, Draft, Landed, Ready, Testing};
        if to == Abandoned {
            return self.refuse_closed();
        }
        self.refuse_unlandable()?;
        match (self.status(), to) {
            (Draft, Ready) if self.last_version().is_none() => self.refusal("has no version yet", "run `cambria change seal` first"),
            (Draft, Ready) | (Ready, Testing) | (Testing, Landed | Draft) => Ok(()),
            (from, _) => self.refusal(
                &format!("is {from}, so it can't become {to}"),
                "`cambria submit` tests and lands it; by hand, the order is `cambria change ready`, `test` and `land`",
            ),
        }
    }
}
