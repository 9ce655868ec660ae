//! Which entries a file has, and which of them each line belongs to.
//!
//! Lines that merge cleanly still conflict if an edit lands in another entry than it was made to, or
//! if both sides add, remove or respell the same entry in different places. Two outlines of a file
//! show where an edit could cause either, without a merge.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::HashMap;
use foldhash::fast::FixedState;
use serde::{Deserialize, Serialize};

use super::evidence::identity;
use super::key::{Key, Step};
use super::layout::{Entry, Node};
use super::read::Syntax;
use super::review::decoded;
use super::value::Member;

/// A hash of the way to an entry. List items go by their identities, so that it stays the same when
/// others come and go. It is stored, and so must not depend on the build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct EntryId(u64);

impl EntryId {
    const ROOT: Self = Self(0);
    /// Stands for all of a YAML file's anchors and aliases, which reach from any entry to any other.
    pub const ANCHORS: Self = Self(1);

    fn child(self, step: &str) -> Self {
        let hash =
            blake3::Hasher::new().update(&self.0.to_le_bytes()).update(step.as_bytes()).finalize();
        Self(u64::from_le_bytes(std::array::from_fn(|at| hash.as_bytes()[at])))
    }
}

/// How an entry is written. TOML refuses a table that is written in two ways.
#[derive(Clone, Copy, PartialEq)]
enum Spelling {
    Plain,
    Header,
    /// As TOML's array of tables.
    Headers,
    /// Only as a part of longer TOML keys.
    Implied,
    /// As a list item that nothing tells from the others, with a hash of its value. Such an item is
    /// checked only as a whole.
    Anonymous(u64),
}

#[derive(Clone, Copy)]
struct Placed {
    parent: EntryId,
    spelling: Spelling,
}

pub struct Outline {
    entries: HashMap<EntryId, Placed>,
    /// For each line on which an entry starts, a hash of that entry and of how it is indented.
    starts: Vec<Option<u64>>,
    /// Whether a TOML header adds to an array's last item from afar, which this doesn't follow.
    pub is_partial: bool,
}

impl Outline {
    /// None if the file can't be parsed.
    pub fn read(syntax: Syntax, content: &[u8]) -> Option<Self> {
        let text = decoded(content);
        let root = syntax.read_as_written(&text).ok()?;
        let line_starts: Vec<_> =
            [0].into_iter().chain(text.match_indices('\n').map(|(end, _)| end + 1)).collect();
        let outline = Self {
            entries: HashMap::default(),
            starts: vec![None; line_starts.len()],
            is_partial: false,
        };
        let mut walk =
            Walk { syntax, line_starts, twins: HashMap::default(), items: Vec::new(), outline };
        walk.block(&root, Scope { id: EntryId::ROOT, indentation: 0, header_steps: 0 });
        for Item { id, kind, has_identity, value } in walk.items {
            if !has_identity || walk.twins[&kind] > 0 {
                walk.outline
                    .entries
                    .entry(id)
                    .and_modify(|item| item.spelling = Spelling::Anonymous(value));
            }
        }
        Some(walk.outline)
    }

    /// For each line, a hash that is the same in two versions if it belongs to the same entry there.
    pub fn owners(&self) -> Vec<Option<u64>> {
        let carry = |owner: &mut Option<u64>, start: &Option<u64>| {
            *owner = start.or(*owner);
            Some(*owner)
        };
        self.starts.iter().scan(None, carry).collect()
    }

    /// Some lines with those around them on which no entry starts. A comment between two entries
    /// doesn't keep them from sharing a comma or an indentation.
    pub fn widened(&self, lines: Range<usize>) -> Range<usize> {
        let before = self.starts[..lines.start].iter().rposition(Option::is_some);
        let after = self.starts[lines.end..].iter().position(Option::is_some);
        before.map_or(0, |line| line + 1)
            ..after.map_or(self.starts.len() - 1, |gap| lines.end + gap).max(lines.end)
    }

    /// The outermost entries that `new` adds, removes or spells in another way, each after those
    /// that it lies in.
    pub fn changes_to(&self, new: &Self) -> Vec<Vec<EntryId>> {
        let mut changed = Vec::new();
        let mut removed = HashMap::<EntryId, Vec<EntryId>>::default();
        let mut sizes = HashMap::<EntryId, usize>::default();
        for (&id, placed) in &self.entries {
            *sizes.entry(placed.parent).or_default() += 1;
            match new.entries.get(&id) {
                Some(now) if now.spelling != placed.spelling => changed.push(self.way_to(id)),
                None if new.has(placed.parent) => {
                    removed.entry(placed.parent).or_default().push(id)
                }
                _ => {}
            }
        }
        let has_no_line = |id: &EntryId| {
            matches!(self.entries[id].spelling, Spelling::Implied | Spelling::Headers)
        };
        for (parent, ids) in removed {
            for mut way in ids.iter().map(|&id| self.way_to(id)) {
                // What has no line of its own goes with its last part. If two edits remove all its
                // parts between them, one removes at least half.
                while 2 * ids.len() >= sizes[&parent]
                    && way.iter().nth_back(1).is_some_and(has_no_line)
                {
                    way.pop();
                }
                changed.push(way);
            }
        }
        let added =
            new.entries.iter().filter(|&(&id, placed)| !self.has(id) && self.has(placed.parent));
        changed.extend(added.map(|(&id, _)| new.way_to(id)));
        changed.sort_unstable();
        changed.dedup();
        changed
    }

    fn has(&self, id: EntryId) -> bool {
        id == EntryId::ROOT || self.entries.contains_key(&id)
    }

    fn way_to(&self, id: EntryId) -> Vec<EntryId> {
        let parent = |id: &EntryId| Some(self.entries[id].parent).filter(|&id| id != EntryId::ROOT);
        let mut way: Vec<_> = std::iter::successors(Some(id), parent).collect();
        way.reverse();
        way
    }

    /// About how much memory it takes.
    pub fn bytes(&self) -> usize {
        32 * self.entries.len() + 16 * self.starts.len()
    }
}

/// The entry whose block is being read.
#[derive(Clone, Copy)]
struct Scope {
    id: EntryId,
    /// A hash of its column, and of the columns of those that it lies in.
    indentation: u64,
    /// How many steps of a TOML header in it only repeat the way there.
    header_steps: usize,
}

struct Item {
    id: EntryId,
    /// What it shares with its twins: the items of its list that have its identity, or like it none.
    kind: EntryId,
    has_identity: bool,
    value: u64,
}

struct Walk {
    syntax: Syntax,
    line_starts: Vec<usize>,
    /// For each kind of item, how many have come after the first.
    twins: HashMap<EntryId, usize>,
    items: Vec<Item>,
    outline: Outline,
}

impl Walk {
    fn block(&mut self, node: &Node, scope: Scope) {
        for entry in node.block.iter().flat_map(|block| &block.entries) {
            let start = entry.node.span.start - entry.gap.len() - entry.key.len();
            let line = self.line_starts.partition_point(|&first| first <= start) - 1;
            let column = start - self.line_starts[line];
            let mut inner = self.enter(entry, scope);
            inner.indentation = FixedState::default().hash_one((scope.indentation, column));
            self.outline.starts[line] = Some(inner.id.0 ^ inner.indentation);
            self.block(&entry.node, inner);
        }
    }

    fn enter(&mut self, entry: &Entry, scope: Scope) -> Scope {
        let Some(name) = &entry.name else {
            let identity = identity(Member { name: None, value: &entry.node.value });
            let label = identity.map(|identity| identity.spelled()).unwrap_or_default();
            let kind = scope.id.child(&format!("[{} {label}", entry.node.value.is_table()));
            let twins = self.twins.entry(kind).and_modify(|twins| *twins += 1).or_default();
            let id = kind.child(&twins.to_string());
            let value = FixedState::default().hash_one(entry.node.value.digest());
            self.items.push(Item { id, kind, has_identity: identity.is_some(), value });
            return Scope { id: self.note(scope.id, id, Spelling::Plain), ..scope };
        };
        if self.syntax != Syntax::Toml {
            return Scope { id: self.note_named(scope.id, name, Spelling::Plain), ..scope };
        }
        // TOML's layout names an entry by its dotted key, or by its header in brackets. A number
        // follows that of an array.
        let header = name.strip_prefix('[').and_then(|rest| Some(rest.rsplit_once(']')?.0));
        let key: Key = header.unwrap_or(name).parse().unwrap_or_default();
        let (skipped, spelling, header_steps) = match header {
            Some(_) if name.ends_with(']') => {
                (scope.header_steps, Spelling::Header, key.steps().len())
            }
            Some(_) => (scope.header_steps, Spelling::Headers, key.steps().len()),
            None => (0, Spelling::Plain, scope.header_steps),
        };
        let mut id = scope.id;
        for (at, step) in key.steps().iter().enumerate().skip(skipped) {
            let Step::Name(name) = step else { continue };
            let is_last = at + 1 == key.steps().len();
            id = self.note_named(id, name, if is_last { spelling } else { Spelling::Implied });
        }
        Scope { id, header_steps, ..scope }
    }

    fn note_named(&mut self, parent: EntryId, name: &str, spelling: Spelling) -> EntryId {
        self.note(parent, parent.child(&format!(".{name}")), spelling)
    }

    fn note(&mut self, parent: EntryId, id: EntryId, spelling: Spelling) -> EntryId {
        let placed = self.outline.entries.entry(id).or_insert(Placed { parent, spelling });
        if spelling != Spelling::Implied {
            placed.spelling = spelling;
        } else if placed.spelling == Spelling::Headers {
            self.outline.is_partial = true;
        }
        id
    }
}
