//! Lanes: parts of the tree that each have a test of their own, so that changes in different ones are
//! tested and landed side by side.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::error::{Code, Error, Result};
use crate::manifest::FileChange;
use crate::settings::{Patterns, Settings};

/// Stands for the paths that are in no lane.
const REST: &str = "*";

/// The names of the lanes that a change is in. With no lanes set, every change has the empty one.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scope(pub BTreeSet<String>);

impl Scope {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn is_apart_from(&self, other: &Self) -> bool {
        self.0.is_disjoint(&other.0)
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Lane {
    paths: Patterns,
    test: Option<String>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lanes(BTreeMap<String, Lane>);

impl Lanes {
    pub fn of(settings: &Settings) -> Result<Self> {
        let names = settings
            .iter()
            .filter_map(|(key, _)| key.strip_prefix("queue.lane.")?.rsplit_once('.'));
        let mut lanes = BTreeMap::new();
        for (name, _) in names {
            let key = |field| format!("queue.lane.{name}.{field}");
            let paths = Patterns::parse(settings.get(&key("paths")).unwrap_or_default());
            let lacking = match settings.command("queue.test") {
                None => Some("queue.test".to_owned()),
                Some(_) => paths.is_empty().then(|| key("paths")),
            };
            if let Some(key) = lacking {
                return Err(Error::new(
                    Code::InvalidSettings,
                    format!("the lane {name} needs {key} too"),
                )
                .hint(format!("run `cambria config {key} VALUE`")));
            }
            let test = settings.command(&key("test")).map(str::to_owned);
            lanes.insert(name.to_owned(), Lane { paths, test });
        }
        Ok(Self(lanes))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn all(&self) -> Scope {
        Scope(self.0.keys().cloned().chain([REST.to_owned()]).collect())
    }

    /// The lanes that these edits are in. A path that is in none is in all.
    pub fn scope_of(&self, edits: &[FileChange]) -> Scope {
        let mut names = BTreeSet::new();
        for edit in edits {
            let mut lanes =
                self.0.iter().filter(|(_, it)| it.paths.matches(edit.path.as_bytes())).peekable();
            if lanes.peek().is_none() {
                return self.all();
            }
            names.extend(lanes.map(|(name, _)| name.clone()));
        }
        Scope(names)
    }

    /// The command that runs the test of each lane in `scope`. `usual` is for all that has no other.
    pub fn test_for(&self, scope: &Scope, usual: &str) -> String {
        let mut tests = Vec::new();
        for name in &scope.0 {
            let test = self.0.get(name).and_then(|lane| lane.test.as_deref()).unwrap_or(usual);
            tests.extend((!tests.contains(&test)).then_some(test));
        }
        match tests[..] {
            [] => usual.to_owned(),
            [only] => only.to_owned(),
            _ => tests.iter().map(|test| format!("(\n{test}\n)")).collect::<Vec<_>>().join(" && "),
        }
    }
}

/// Parts a line into those that can go side by side, each given as its places. One holds changes with
/// the very same scope. A change that shares only some lanes with one ahead of it is in none: it waits,
/// and so does all that comes after it in its lanes.
pub fn side_by_side(scopes: &[Scope]) -> Vec<Vec<usize>> {
    let mut lines = Vec::<Vec<usize>>::new();
    let mut waiting = Scope::default();
    for (at, scope) in scopes.iter().enumerate() {
        let is_free = scope.is_apart_from(&waiting);
        let is_alone = lines.iter().all(|line| scopes[line[0]].is_apart_from(scope));
        match lines.iter_mut().find(|line| scopes[line[0]] == *scope) {
            Some(line) if is_free => line.push(at),
            None if is_free && is_alone => lines.push(vec![at]),
            _ => waiting.0.extend(scope.0.iter().cloned()),
        }
    }
    lines
}
