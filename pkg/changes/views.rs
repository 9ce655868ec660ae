//! A named view: a base, and changes laid over it in order.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::change::Changes;
use super::description::ChangeStatus;
use super::record::ChangeRecord;
use super::registers::Registers;
use super::snapshot::{Input, Policy, Snapshot, combine};
use super::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Stamp, Subject};
use crate::names::{BranchName, ChangeId};
use crate::next::Next;
use crate::vcs::{Repo, check_name};

/// What a view starts from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ViewBase {
    /// A branch, whose newest head it follows unless there is a check-in too.
    pub branch: Option<BranchName>,
    /// The seq that the branch was taken at, in the repository that made the view.
    pub seq: Option<i64>,
    /// A check-in, which it stays at.
    pub uuid: Option<ArtifactId>,
}

impl ViewBase {
    /// A branch at its latest, or as it was at a seq of this repository's oplog.
    pub fn branch(name: &str, seq: Option<i64>) -> Self {
        Self { branch: Some(name.into()), seq, uuid: None }
    }

    /// One check-in.
    pub fn checkin(uuid: ArtifactId) -> Self {
        Self { branch: None, seq: None, uuid: Some(uuid) }
    }
}

/// A change in a view.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Overlay {
    /// The change.
    pub change: ChangeId,
    /// The version that it is pinned to. With none, it follows the change's operations.
    pub version: Option<u32>,
    /// That version's manifest.
    pub uuid: Option<ArtifactId>,
}

/// A base with changes laid over it, the same on every peer.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct View {
    /// Its name.
    pub name: String,
    /// Who made it.
    pub owner: String,
    /// What it starts from.
    pub base: ViewBase,
    /// What it does about conflicts.
    pub policy: Policy,
    /// Its changes, lowest first.
    pub overlays: Vec<Overlay>,
}

/// Each overlay is a field of its own, with its place, so that two peers can add one each.
fn overlays(registers: &Registers) -> Vec<(u64, Overlay)> {
    let mut overlays: Vec<(u64, Overlay)> = registers.group("overlay").into_values().collect();
    overlays.sort_by_key(|&(place, _)| place);
    overlays
}

fn describe(registers: &Registers) -> Option<View> {
    Some(View {
        name: registers.subject.name().to_owned(),
        base: registers.get("base")?,
        owner: registers.get("owner").unwrap_or_default(),
        policy: registers.get("policy").unwrap_or_default(),
        overlays: overlays(registers).into_iter().map(|(_, overlay)| overlay).collect(),
    })
}

fn no_view(name: &str) -> Error {
    Error::new(Code::NotFound, format!("there is no view called {name:?}")).suggest(Next::ListViews)
}

fn would_travel(what: &str) -> Error {
    Error::new(Code::Forbidden, format!("{what} is private, and a view travels to peers"))
        .hint("share it first, or switch it on with `cambria overlay on ID`")
}

/// A repository's views.
#[derive(Clone, Copy)]
pub struct Views<'r> {
    repo: &'r Repo,
}

impl<'r> Views<'r> {
    pub fn of(repo: &'r Repo) -> Self {
        Self { repo }
    }
}

impl Views<'_> {
    /// A view.
    pub fn get(&self, name: &str) -> Result<View> {
        describe(&Registers::read(self.repo, Subject::new(Subject::VIEW, name))?)
            .ok_or_else(|| no_view(name))
    }

    /// Every view, by name.
    pub fn all(&self) -> Result<Vec<View>> {
        let mut tips = self.repo.store.tips(Some(Subject::VIEW))?;
        tips.dedup_by(|a, b| a.subject == b.subject);
        tips.into_iter()
            .filter_map(|tip| {
                Registers::read(self.repo, tip.subject).map(|found| describe(&found)).transpose()
            })
            .collect()
    }

    /// Makes a view of `base` with these changes, each pinned to a version or following its change.
    pub fn create(
        &self,
        name: &str,
        mut base: ViewBase,
        policy: Policy,
        changes: &[(String, Option<u32>)],
        stamp: &Stamp,
    ) -> Result<View> {
        check_name("view", name)?;
        if let Some(branch) = &base.branch {
            if self.repo.is_private(branch)? {
                return Err(would_travel(branch));
            }
            base.uuid = base.seq.map(|seq| self.head_at(branch, seq)).transpose()?;
        }
        self.repo.refuse_private(base.uuid)?;
        let added = self.overlays_for(changes)?;
        self.update(name, "view new", stamp, |registers| {
            if describe(registers).is_some() {
                return Err(Error::new(
                    Code::AlreadyExists,
                    format!("there is already a view called {name}"),
                )
                .hint("choose another name, or delete it"));
            }
            registers.set("base", &base);
            registers.set("owner", stamp.actor());
            registers.set("policy", policy);
            lay(registers, added);
            Ok(())
        })?;
        self.get(name)
    }

    pub fn head_at(&self, branch: &BranchName, seq: i64) -> Result<ArtifactId> {
        let head = self.repo.store.head_at(branch, seq)?;
        let last = self.repo.store.oplog_head()?;
        let head = head
            .filter(|_| seq <= last)
            .map(|head| self.repo.store.vertex(head))
            .transpose()?
            .flatten();
        head.map(|vertex| vertex.id).ok_or_else(|| {
            Error::new(
                Code::UnknownRev,
                format!("{branch} had no check-in that is still here at seq {seq}"),
            )
            .hint(format!("the oplog ends at {last}; {}", Next::ListBranchMoves))
            .meaning(Next::ListBranchMoves)
        })
    }

    fn overlays_for(&self, changes: &[(String, Option<u32>)]) -> Result<Vec<Overlay>> {
        let overlay = |(id, version): &(String, Option<u32>)| {
            let record = Changes::of(self.repo).record(id)?;
            if record.0.is_private {
                return Err(would_travel(&format!("the change {id}")));
            }
            Ok(Overlay {
                change: record.id().to_owned(),
                version: *version,
                uuid: version.map(|number| record.numbered(number)).transpose()?,
            })
        };
        changes.iter().map(overlay).collect()
    }

    /// Lays changes on top of a view. One that is there already keeps its place.
    pub fn add(
        &self,
        name: &str,
        changes: &[(String, Option<u32>)],
        stamp: &Stamp,
    ) -> Result<View> {
        let added = self.overlays_for(changes)?;
        self.update(name, "view add", stamp, |registers| {
            describe(registers).map(|_| lay(registers, added)).ok_or_else(|| no_view(name))
        })?;
        self.get(name)
    }

    /// Takes a change out of a view.
    pub fn remove(&self, name: &str, change: &ChangeId, stamp: &Stamp) -> Result<View> {
        let key = format!("overlay/{}", Changes::of(self.repo).record(change)?.id());
        self.update(name, "view remove", stamp, |registers| {
            registers.get::<(u64, Overlay)>(&key).map(|_| registers.set(&key, ())).ok_or_else(
                || {
                    Error::new(Code::NotFound, format!("no view {name:?} has the change {change}"))
                        .suggest(Next::ListViews)
                },
            )
        })?;
        self.get(name)
    }

    /// Deletes a view, here and wherever this repository syncs.
    pub fn delete(&self, name: &str, stamp: &Stamp) -> Result<()> {
        self.update(name, "view delete", stamp, |registers| {
            let view = describe(registers).ok_or_else(|| no_view(name))?;
            view.overlays
                .iter()
                .for_each(|overlay| registers.set(&format!("overlay/{}", overlay.change), ()));
            registers.set("base", ());
            Ok(())
        })
    }

    fn update(
        &self,
        name: &str,
        why: &str,
        stamp: &Stamp,
        edit: impl FnOnce(&mut Registers) -> Result<()>,
    ) -> Result<()> {
        self.repo.store.write(|tx| {
            let mut registers = Registers::read(self.repo, Subject::new(Subject::VIEW, name))?;
            edit(&mut registers)?;
            let pinned = describe(&registers).into_iter().flat_map(|view| {
                view.overlays.into_iter().map(|overlay| overlay.uuid).chain([view.base.uuid])
            });
            registers.held = pinned
                .flatten()
                .map(|uuid| Ok((format!("checkin/{}", tx.existing_vertex(uuid)?.id), uuid)))
                .collect::<Result<_>>()?;
            registers.refuse_oversize()?;
            registers.save(self.repo, tx, why, stamp)
        })
    }
}

fn lay(registers: &mut Registers, added: Vec<Overlay>) {
    for overlay in added {
        let laid = overlays(registers);
        let key = format!("overlay/{}", overlay.change);
        let own =
            laid.iter().find(|(_, old)| old.change == overlay.change).map(|&(place, _)| place);
        registers.set(
            &key,
            (own.unwrap_or(laid.last().map_or(0, |(place, _)| place.saturating_add(1))), overlay),
        );
    }
}

impl Views<'_> {
    /// Works out a view's files.
    pub fn snapshot(&self, view: &View) -> Result<Snapshot> {
        Changes::of(self.repo).take_in_received()?;
        let _kept = self.repo.store.hold_off_gc()?;
        let (base, inputs) = self.repo.store.snapshot(|| self.inputs(view))?;
        combine(self.repo, base, &inputs, view.policy, |change, conflicts| {
            let name = &view.name;
            conflict_in(
                &format!("the change {change} conflicts with the rest of the view {name}"),
                conflicts,
            )
            .suggest(Next::RemoveFromView { view: name.clone(), change: change.into() })
        })
    }

    fn inputs(&self, view: &View) -> Result<(Option<ArtifactId>, Vec<Input>)> {
        let latest = view
            .base
            .branch
            .as_ref()
            .map(|branch| self.repo.heads_of(branch))
            .transpose()?
            .unwrap_or_default();
        let base = view.base.uuid.or(latest.first().copied());
        let mut inputs = Vec::new();
        if base.is_none() && !self.repo.heads()?.is_empty() {
            return Err(Error::new(
                Code::UnknownRev,
                format!("the branch of the view {} is gone", view.name),
            )
            .hint("make the view again"));
        }
        for overlay in &view.overlays {
            let record = ChangeRecord::read(self.repo, &overlay.change)?;
            let is_in_base = record
                .landing()
                .map_or(Ok(false), |(landed, _)| self.repo.is_behind(landed, base.as_slice()))?;
            // A closed change has nothing more than its last version.
            let pinned = overlay.uuid.or(record
                .last_version()
                .filter(|_| record.status().is_closed())
                .map(|(_, uuid)| uuid));
            let (own_base, files) = match pinned {
                _ if is_in_base
                    || overlay.uuid.is_none() && record.status() == ChangeStatus::Abandoned =>
                {
                    continue;
                }
                Some(version) => {
                    (self.repo.manifest(version)?.details.parents.first().copied(), Some(version))
                }
                None => {
                    Changes::of(self.repo).work_of(&record).map(|work| (work.base, work.files))?
                }
            };
            inputs.push((overlay.change.clone(), own_base, files));
        }
        Ok((base, inputs))
    }
}
