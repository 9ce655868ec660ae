//! A named view: a base, and changes laid over it in order.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::registers::Registers;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Stamp, Subject};
use crate::next::Next;
use crate::vcs::{Repo, check_name};

/// What a view starts from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ViewBase {
    /// A branch, whose newest head it follows unless there is a check-in too.
    pub branch: Option<String>,
    /// The seq that the branch was taken at, in the repository that made the view.
    pub seq: Option<i64>,
    /// A check-in, which it stays at.
    pub uuid: Option<ArtifactId>,
}

impl ViewBase {
    /// A branch at its latest, or as it was at a seq of this repository's oplog.
    pub fn branch(name: &str, seq: Option<i64>) -> Self {
        Self { branch: Some(name.to_owned()), seq, uuid: None }
    }

    /// One check-in.
    pub fn checkin(uuid: ArtifactId) -> Self {
        Self { branch: None, seq: None, uuid: Some(uuid) }
    }
}

/// What a view does when an overlay conflicts with what lies under it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Policy {
    /// It has markers, and lists the conflicts.
    #[default]
    Warn,
    /// The overlay's file wins.
    LastWrite,
    /// It fails.
    Manual,
}

impl fmt::Display for Policy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A change in a view.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Overlay {
    /// The change.
    pub change: String,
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

impl Repo {
    /// A view.
    pub fn view(&self, name: &str) -> Result<View> {
        describe(&Registers::read(self, Subject::new(Subject::VIEW, name))?)
            .ok_or_else(|| no_view(name))
    }

    /// Every view, by name.
    pub fn views(&self) -> Result<Vec<View>> {
        let mut tips = self.store.tips(Some(Subject::VIEW))?;
        tips.dedup_by(|a, b| a.subject == b.subject);
        tips.into_iter()
            .filter_map(|tip| {
                Registers::read(self, tip.subject).map(|found| describe(&found)).transpose()
            })
            .collect()
    }

    /// Makes a view of `base` with these changes, each pinned to a version or following its change.
    pub fn new_view(
        &self,
        name: &str,
        mut base: ViewBase,
        policy: Policy,
        changes: &[(String, Option<u32>)],
        stamp: &Stamp,
    ) -> Result<View> {
        check_name("view", name)?;
        if let Some(branch) = &base.branch {
            if self.is_private(branch)? {
                return Err(would_travel(branch));
            }
            base.uuid = base.seq.map(|seq| self.head_at(branch, seq)).transpose()?;
        }
        self.refuse_private(base.uuid)?;
        let added = self.overlays_for(changes)?;
        self.alter_view(name, "view new", stamp, |registers| {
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
        self.view(name)
    }

    pub(crate) fn head_at(&self, branch: &str, seq: i64) -> Result<ArtifactId> {
        let (head, last) = (self.store.head_at(branch, seq)?, self.store.oplog_head()?);
        let head =
            head.filter(|_| seq <= last).map(|head| self.store.vertex(head)).transpose()?.flatten();
        head.map(|vertex| vertex.id).ok_or_else(|| {
            Error::new(
                Code::UnknownRev,
                format!("{branch} had no check-in that is still here at seq {seq}"),
            )
            .hint(format!(
                "the oplog ends at {last}; `cambria events --type branch_moved` lists the moves"
            ))
        })
    }

    fn overlays_for(&self, changes: &[(String, Option<u32>)]) -> Result<Vec<Overlay>> {
        let overlay = |(id, version): &(String, Option<u32>)| {
            let record = self.change_record(id)?;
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
    pub fn add_to_view(
        &self,
        name: &str,
        changes: &[(String, Option<u32>)],
        stamp: &Stamp,
    ) -> Result<View> {
        let added = self.overlays_for(changes)?;
        self.alter_view(name, "view add", stamp, |registers| {
            describe(registers).map(|_| lay(registers, added)).ok_or_else(|| no_view(name))
        })?;
        self.view(name)
    }

    /// Takes a change out of a view.
    pub fn remove_from_view(&self, name: &str, change: &str, stamp: &Stamp) -> Result<View> {
        let key = format!("overlay/{}", self.change_record(change)?.id());
        self.alter_view(name, "view remove", stamp, |registers| {
            registers.get::<(u64, Overlay)>(&key).map(|_| registers.set(&key, ())).ok_or_else(
                || {
                    Error::new(Code::NotFound, format!("no view {name:?} has the change {change}"))
                        .suggest(Next::ListViews)
                },
            )
        })?;
        self.view(name)
    }

    /// Deletes a view, here and wherever this repository syncs.
    pub fn delete_view(&self, name: &str, stamp: &Stamp) -> Result<()> {
        self.alter_view(name, "view delete", stamp, |registers| {
            let view = describe(registers).ok_or_else(|| no_view(name))?;
            view.overlays
                .iter()
                .for_each(|overlay| registers.set(&format!("overlay/{}", overlay.change), ()));
            registers.set("base", ());
            Ok(())
        })
    }

    fn alter_view(
        &self,
        name: &str,
        why: &str,
        stamp: &Stamp,
        edit: impl FnOnce(&mut Registers) -> Result<()>,
    ) -> Result<()> {
        self.store.write(|tx| {
            let mut registers = Registers::read(self, Subject::new(Subject::VIEW, name))?;
            edit(&mut registers)?;
            let pinned = describe(&registers).into_iter().flat_map(|view| {
                view.overlays.into_iter().map(|overlay| overlay.uuid).chain([view.base.uuid])
            });
            registers.held = pinned
                .flatten()
                .map(|uuid| Ok((format!("checkin/{}", tx.existing_vertex(uuid)?.id), uuid)))
                .collect::<Result<_>>()?;
            registers.refuse_oversize()?;
            registers.save(self, tx, why, stamp)
        })
    }
}

fn lay(registers: &mut Registers, added: Vec<Overlay>) {
    for overlay in added {
        let (laid, key) = (overlays(registers), format!("overlay/{}", overlay.change));
        let own =
            laid.iter().find(|(_, old)| old.change == overlay.change).map(|&(place, _)| place);
        registers.set(
            &key,
            (own.unwrap_or(laid.last().map_or(0, |(place, _)| place.saturating_add(1))), overlay),
        );
    }
}
