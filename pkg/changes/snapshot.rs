//! Several changes merged onto one base, as an ordinary manifest: what a view comes to, and what a
//! change with several dependencies starts on.
//!
//! A change is two trees, so the cost follows the changes, and neither the oplog nor the size of
//! the tree. The result depends only on its inputs, and is cached by them.

use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::wording::place_with_keys;
use crate::error::{Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::{Details, RepoPath};
use crate::names::ChangeId;
use crate::text::Key;
use crate::vcs::{Conflict, ConflictKind, Draft, Repo, Side};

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
    pub change: ChangeId,
}

impl fmt::Display for ViewConflict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let place = place_with_keys(&self.path, &self.keys);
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
pub type Input = (ChangeId, Option<ArtifactId>, Option<ArtifactId>);

/// Merges each of `inputs` in turn onto `base`. If the policy forbids a conflict, `refusal` words
/// the error for the change that has it. The caller holds off gc.
pub fn combine(
    repo: &Repo,
    base: Option<ArtifactId>,
    inputs: &[Input],
    policy: Policy,
    refusal: impl Fn(&str, &[Conflict]) -> Error,
) -> Result<Snapshot> {
    let key = json!([base, policy, inputs, repo.merge_settings()?]);
    let key = repo.algorithm().hash(key.to_string().as_bytes());
    if let Some(uuid) = base.filter(|_| inputs.is_empty()) {
        return Ok(Snapshot { uuid, base_uuid: base, conflicts: Vec::new() });
    }
    if let Some((uuid, conflicts)) = repo.store.cached_view(key)?
        && let Ok(conflicts) = serde_json::from_str(&conflicts)
    {
        return Ok(Snapshot { uuid, base_uuid: base, conflicts });
    }
    let draft = Draft::new(repo);
    let mut conflicts = Vec::new();
    let mut tree = draft.tree(base)?;
    for (change, own_base, files) in inputs {
        let merged =
            draft.replayed(&draft.layer(*own_base, *files)?, &tree, ["the view", change])?;
        conflicts.extend(merged.conflicts.iter().map(|found| ViewConflict {
            path: found.path.clone(),
            kind: found.kind,
            keys: found.keys.clone(),
            change: change.clone(),
        }));
        tree = match policy {
            Policy::Manual if !conflicts.is_empty() => {
                return Err(refusal(change, &merged.conflicts));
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
    repo.store.write(|tx| {
        prepared.store(tx).and_then(|()| tx.cache_view(key, uuid, &json!(conflicts).to_string()))
    })?;
    Ok(Snapshot { uuid, base_uuid: base, conflicts })
}
