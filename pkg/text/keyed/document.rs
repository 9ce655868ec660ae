//! Asking a file about its keys: what they hold, how they changed, and what they were called.

use foldhash::HashMap;
use serde::Serialize;

use super::key::Key;
use super::pairing::Pairs;
use super::read::{Fault, Syntax};
use super::value::Value;
use crate::error::Result;
use crate::text::decode_text;

/// The values in a JSON, TOML or YAML file. Several YAML documents in one file are a list.
#[derive(Clone, Debug)]
pub struct Document {
    root: Value,
}

/// What happened to a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum KeyChangeKind {
    /// Only the new version has it.
    Added,
    /// Only the old version has it.
    Removed,
    /// It has another value.
    Changed,
    /// It has the same value under another name, in the same table.
    Renamed,
}

/// One difference between two versions of a document.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct KeyChange {
    /// Where it is in the new version, or was in the old one if it was removed.
    pub key: Key,
    /// What happened to it.
    pub kind: KeyChangeKind,
    /// What it was called, if it was renamed.
    pub from: Option<Key>,
    /// The value that it had, as [`Document::value`] gives it.
    pub old: Option<String>,
    /// The value that it has now.
    pub new: Option<String>,
}

impl KeyChange {
    fn new(key: Key, kind: KeyChangeKind, old: Option<&Value>, new: Option<&Value>) -> Self {
        Self {
            key,
            kind,
            from: None,
            old: old.map(Value::to_string),
            new: new.map(Value::to_string),
        }
    }
}

impl Document {
    /// Reads UTF-8 or UTF-16. A file with no value in it is an empty table.
    pub fn parse(syntax: Syntax, content: &[u8]) -> Result<Self> {
        let content = decode_text(content);
        let text = str::from_utf8(&content).map_err(|cause| {
            Fault::new(cause.valid_up_to(), "it is neither UTF-8 nor UTF-16")
                .explain(syntax, &content)
        })?;
        // Line ends within a string would otherwise make two checkouts of one file differ.
        let text = text.replace("\r\n", "\n");
        let root = syntax.read(&text).map_err(|fault| fault.explain(syntax, text.as_bytes()))?;
        Ok(Self { root: root.value })
    }

    /// The value at `key` as one line like JSON, which is the same exactly for equal values.
    pub fn value(&self, key: &Key) -> Option<String> {
        self.root.at(key).map(Value::to_string)
    }

    /// The keys at or `under` a key that have no keys below them, in the file's order.
    pub fn leaves(&self, under: Option<&Key>) -> Vec<Key> {
        let (key, mut leaves) = (under.cloned().unwrap_or_default(), Vec::new());
        if let Some(value) = self.root.at(&key).filter(|_| self.root != Value::empty()) {
            collect_leaves(key, value, &mut leaves);
        }
        leaves
    }

    /// How `new` differs in value. In each table or list, removals come first.
    pub fn changes_to(&self, new: &Self) -> Vec<KeyChange> {
        let (root, mut changes) = (Key::default(), Vec::new());
        collect_changes((&root, &self.root), (&root, &new.root), &mut changes);
        changes
    }

    /// Where each of `keys` was in an earlier version, through renames and shifts in lists.
    pub fn origins<'a>(
        &self,
        keys: impl IntoIterator<Item = &'a Key>,
        earlier: &Self,
    ) -> Vec<Option<Key>> {
        let mut paired = HashMap::default();
        let origin = |key: &'a Key| {
            let (mut origin, mut old, mut new) = (Key::default(), &earlier.root, &self.root);
            for (depth, step) in key.steps().iter().enumerate() {
                let (to, value) = new.find(step).filter(|_| old.is_table() == new.is_table())?;
                let (olds, pairs) = paired.entry(&key.steps()[..depth]).or_insert_with(|| {
                    let olds = old.members();
                    let pairs = Pairs::likely(&olds, &new.members());
                    (olds, pairs)
                });
                let from = pairs.in_old[to]?;
                (origin, old, new) = (origin.join(olds[from].step(from)), olds[from].value, value);
            }
            Some(origin)
        };
        keys.into_iter().map(origin).collect()
    }
}

fn collect_leaves(key: Key, value: &Value, leaves: &mut Vec<Key>) {
    let members = value.members();
    for (at, member) in members.iter().enumerate() {
        collect_leaves(key.join(member.step(at)), member.value, leaves);
    }
    leaves.extend(members.is_empty().then_some(key));
}

fn collect_changes(
    (old_key, old): (&Key, &Value),
    (new_key, new): (&Key, &Value),
    changes: &mut Vec<KeyChange>,
) {
    use KeyChangeKind::{Added, Changed, Removed, Renamed};
    if old == new {
        return;
    }
    let (olds, news) = (old.members(), new.members());
    let Pairs { in_new, in_old } = Pairs::likely(&olds, &news);
    let keeps_order = old.is_list() && new.is_list() && in_old.iter().flatten().is_sorted();
    if !(keeps_order || old.is_table() && new.is_table()) {
        return changes.push(KeyChange::new(new_key.clone(), Changed, Some(old), Some(new)));
    }
    let is_replaced =
        |at| keeps_order && in_new.get(at) == Some(&None) && in_old.get(at) == Some(&None);
    for (at, old) in
        olds.iter().enumerate().filter(|&(at, _)| in_new[at].is_none() && !is_replaced(at))
    {
        changes.push(KeyChange::new(old_key.join(old.step(at)), Removed, Some(old.value), None));
    }
    for (at, new) in news.iter().enumerate() {
        let key = new_key.join(new.step(at));
        let Some(from) = in_old[at] else {
            let old = is_replaced(at).then(|| olds[at].value);
            let kind = if old.is_some() { Changed } else { Added };
            changes.push(KeyChange::new(key, kind, old, Some(new.value)));
            continue;
        };
        let (old, from) = (olds[from], old_key.join(olds[from].step(from)));
        if old.name == new.name {
            collect_changes((&from, old.value), (&key, new.value), changes);
        } else {
            let change = KeyChange::new(key, Renamed, Some(old.value), Some(new.value));
            changes.push(KeyChange { from: Some(from), ..change });
        }
    }
}
