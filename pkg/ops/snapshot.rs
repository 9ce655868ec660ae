//! What a view comes to: its overlays merged onto its base, as an ordinary manifest.
//!
//! An overlay is two trees, so the cost follows the overlays, and neither the oplog nor the size of
//! the tree. The result depends only on its inputs, and is cached by them.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::change::{ChangeRecord, ChangeStatus};
use super::layer::Side;
use super::seal::conflict_in;
use super::view::{Policy, View};
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, RepoPath};
use crate::text::Key;
use crate::vcs::{ConflictKind, Draft, Repo};

/// A path at which an overlay conflicts with what lies under it.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ViewConflict {
    /// Where.
    pub path: RepoPath,
    /// What kind it is.
    pub kind: ConflictKind,
    /// In a JSON, TOML or YAML file, the keys that the sides disagree on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub keys: Vec<Key>,
    /// The overlay's change.
    pub change: String,
}

impl std::fmt::Display for ViewConflict {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let place = super::conflicts::place_with_keys(&self.path, &self.keys);
        write!(f, "{} conflict in {place}, from {}", self.kind, self.change)
    }
}

/// A view as it is now.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Snapshot {
    /// A check-in with its files. It is on no branch, and works as a REV.
    pub uuid: ArtifactId,
    /// The check-in that it starts from.
    pub base_uuid: Option<ArtifactId>,
    /// The conflicts that it has markers for, or that the last write settled.
    pub conflicts: Vec<ViewConflict>,
}

/// An overlay's change, its base, and a manifest of its files.
type Input = (String, Option<ArtifactId>, Option<ArtifactId>);

impl Repo {
    /// Works out a view's files.
    pub fn snapshot(&self, view: &View) -> Result<Snapshot> {
        self.take_in_arrivals()?;
        let _kept = self.store.hold_off_gc()?;
        let (base, inputs) = self.store.snapshot(|| self.inputs(view))?;
        let key = json!([base, view.policy, inputs, self.merge_settings()?]);
        let key = self.algorithm().hash(key.to_string().as_bytes());
        if let Some(uuid) = base.filter(|_| inputs.is_empty()) {
            return Ok(Snapshot { uuid, base_uuid: base, conflicts: Vec::new() });
        }
        if let Some((uuid, conflicts)) = self.store.cached_view(key)?
            && let Ok(conflicts) = serde_json::from_str(&conflicts)
        {
            return Ok(Snapshot { uuid, base_uuid: base, conflicts });
        }
        let (draft, mut conflicts) = (Draft::new(self), Vec::new());
        let mut tree = draft.tree(base)?;
        for (change, own_base, files) in &inputs {
            let merged =
                draft.replayed(&draft.layer(*own_base, *files)?, &tree, ["the view", change])?;
            conflicts.extend(merged.conflicts.iter().map(|found| ViewConflict {
                path: found.path.clone(),
                kind: found.kind,
                keys: found.keys.clone(),
                change: change.clone(),
            }));
            tree = match view.policy {
                Policy::Manual if !conflicts.is_empty() => {
                    return Err(conflict_in(
                        &format!(
                            "the change {change} conflicts with the rest of the view {}",
                            view.name
                        ),
                        &merged.conflicts,
                    )
                    .hint(format!(
                        "rebase it, or run `cambria view remove {} {change}`",
                        view.name
                    )));
                }
                Policy::LastWrite => draft.taking(merged, Side::Theirs)?,
                _ => merged.tree,
            };
        }
        let changes: Vec<_> = inputs.iter().map(|(change, ..)| change.as_str()).collect();
        let comment = format!("View of {}", changes.join(", ")).trim_end().into();
        let uuid = draft.repeated_checkin(
            tree,
            Details { parents: Vec::from_iter(base), comment, ..Details::default() },
        )?;
        let prepared = draft.prepare();
        self.store.write(|tx| {
            prepared
                .store(tx)
                .and_then(|()| tx.cache_view(key, uuid, &json!(conflicts).to_string()))
        })?;
        Ok(Snapshot { uuid, base_uuid: base, conflicts })
    }

    fn inputs(&self, view: &View) -> Result<(Option<ArtifactId>, Vec<Input>)> {
        let latest = view
            .base
            .branch
            .as_ref()
            .map(|branch| self.heads_of(branch))
            .transpose()?
            .unwrap_or_default();
        let (base, mut inputs) = (view.base.uuid.or(latest.first().copied()), Vec::new());
        if base.is_none() && !self.heads()?.is_empty() {
            return Err(Error::new(
                Code::UnknownRev,
                format!("the branch of the view {} is gone", view.name),
            )
            .hint("make the view again"));
        }
        for overlay in &view.overlays {
            let record = ChangeRecord::read(self, &overlay.change)?;
            let is_in_base = record
                .landing()
                .map_or(Ok(false), |(landed, _)| self.is_behind(landed, base.as_slice()))?;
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
                    (self.manifest(version)?.details.parents.first().copied(), Some(version))
                }
                None => self.work_of(&record).map(|work| (work.base, work.files))?,
            };
            inputs.push((overlay.change.clone(), own_base, files));
        }
        Ok((base, inputs))
    }
}
