//! Checking a clean merge of lines against what the file means.
//!
//! Lines know nothing of keys. Two sides can add one key at different places, and where entries
//! look alike, a diff can match the lines of one with those of another, so that an edit lands in
//! the wrong entry. The lines' result stands unless the values contradict it, so whatever git
//! merges cleanly and rightly comes out the same.

use std::borrow::Cow;
use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};
use serde::de::IgnoredAny;

use super::evidence::{Identity, identity, say_enough};
use super::key::{Key, Step};
use super::read::Syntax;
use super::value::{Member, Value};
use super::{is_between_the_sides, pick};

/// What is wrong with a merged file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// Both sides are valid, but it can't be parsed or repeats a key.
    Invalid,
    /// At these keys it has what neither side wrote there, or lacks what one did. They are sorted.
    Misplaced(Vec<Key>),
}

/// Something about the base, ours, theirs and the merged file, in that order.
type Versions<T> = [T; 4];

/// Whether `merged` can be parsed and repeats no key, or a side already fails at that.
pub fn stays_valid(syntax: Syntax, [ours, theirs]: [&[u8]; 2], merged: &[u8]) -> bool {
    let texts = [ours, theirs, merged].map(decoded);
    let [ours, theirs, merged] = texts.each_ref().map(|text| File::read(syntax, text));
    ours.zip(theirs).is_none_or(|(ours, theirs)| {
        merged.is_some_and(|merged| merged.is_as_strict_as([&ours, &theirs]))
    })
}

/// Looks for a flaw in what the lines of these versions merged to.
pub fn review(syntax: Syntax, [base, ours, theirs]: [&[u8]; 3], merged: &[u8]) -> Option<Flaw> {
    let texts = [base, ours, theirs, merged].map(decoded);
    let read = |version: usize| File::read(syntax, &texts[version]);
    // A side that is no valid file, such as a template, has only its lines to go by.
    let sides = [&read(1)?, &read(2)?];
    let Some(merged) = read(3).filter(|merged| merged.is_as_strict_as(sides)) else {
        return Some(Flaw::Invalid);
    };
    let base = read(0)?;
    let mut review = Review::default();
    review.values(&Key::default(), [&base, sides[0], sides[1], &merged].map(|file| &file.value));
    let misplaced = review.finish();
    (!misplaced.is_empty()).then_some(Flaw::Misplaced(misplaced))
}

/// What isn't UTF-8 is taken as Latin-1, which shows the keys of any encoding that extends ASCII.
pub fn decoded(content: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(content) {
        Ok(text) => text.trim_start_matches('\u{feff}').into(),
        Err(_) => content.iter().copied().map(char::from).collect(),
    }
}

struct File {
    value: Value,
    /// Whether strict programs read it too: JSON has no comment or final comma, and YAML doesn't
    /// repeat an anchor.
    is_strict: bool,
}

impl File {
    fn read(syntax: Syntax, text: &str) -> Option<Self> {
        let root = syntax.read_as_written(text).ok()?;
        let is_strict = match syntax {
            Syntax::Json => serde_json::from_str::<IgnoredAny>(text).is_ok(),
            Syntax::Toml | Syntax::Yaml => !root.is_dubious,
        };
        Some(Self { value: root.value, is_strict })
    }

    fn is_as_strict_as(&self, sides: [&Self; 2]) -> bool {
        self.is_strict || !sides.iter().all(|side| side.is_strict)
    }
}

#[derive(Default)]
struct Review<'a> {
    misplaced: BTreeSet<Key>,
    /// The scalars of the entries that a side removed, or that it renamed.
    gone: HashSet<&'a [u8]>,
    /// Entries that only one side has, as it has them, into which the other side's edits went.
    heirs: Vec<(Key, &'a Value)>,
}

impl<'a> Review<'a> {
    fn finish(mut self) -> Vec<Key> {
        // An heir is an old entry under a new name, or a new entry that only looks like an old one.
        // What it kept must say enough to tell.
        for (key, heir) in self.heirs {
            let kept = heir.scalars().into_iter().filter(|old| self.gone.contains(old.digest()));
            if !say_enough(kept) {
                self.misplaced.insert(key);
            }
        }
        self.misplaced.into_iter().collect()
    }

    fn flag(&mut self, key: &Key) {
        self.misplaced.insert(key.clone());
    }

    fn note_gone(&mut self, value: &'a Value) {
        self.gone.extend(value.scalars().into_iter().map(Value::digest));
    }

    fn values(&mut self, key: &Key, versions: Versions<&'a Value>) {
        let [base, ours, theirs, merged] = versions;
        let expected = pick(Some(base), ours, theirs);
        // If both changed a scalar, it is a text of several lines, and those merged.
        if expected != Some(merged) && !self.inside(key, versions.map(Some)) && expected.is_some() {
            self.flag(key);
        }
    }

    /// Reviews the members, and says whether it could: all must be tables, or all lists.
    fn inside(&mut self, key: &Key, versions: Versions<Option<&'a Value>>) -> bool {
        let members = versions.map(|value| value.map(Value::members).unwrap_or_default());
        let are_all = |is: fn(&Value) -> bool| versions.into_iter().flatten().all(is);
        if are_all(Value::is_table) {
            self.table(key, &members);
        } else if are_all(Value::is_list) {
            self.list(key, &members);
        } else {
            return false;
        }
        true
    }

    fn table(&mut self, key: &Key, members: &Versions<Vec<Member<'a>>>) {
        let mut entries = HashMap::<&str, Versions<Option<&Value>>>::default();
        for (version, members) in members.iter().enumerate() {
            for member in members {
                let versions = entries.entry(member.name.unwrap_or_default()).or_default();
                versions[version] = Some(member.value);
            }
        }
        let added = entries.values().filter(|[base, ..]| base.is_none());
        let added = added.flatten().flatten().flat_map(|value| value.scalars());
        let added: HashSet<_> = added.map(Value::digest).collect();
        for (name, versions) in entries {
            match versions {
                // TOML can add to a table from afar. If the other side renamed the table, perhaps
                // with edits, the addition is left behind under the old name.
                [Some(base), None, _, Some(_)] | [Some(base), _, None, Some(_)]
                    if base.scalars().iter().any(|scalar| added.contains(scalar.digest())) =>
                {
                    self.flag(&key.named(name));
                }
                _ => self.entry(|| key.named(name), versions),
            }
        }
    }

    /// Most entries of a large file need no second look, so their keys aren't made.
    fn entry(&mut self, key: impl Fn() -> Key, versions: Versions<Option<&'a Value>>) {
        match versions {
            [Some(base), Some(ours), Some(theirs), Some(merged)] => {
                if pick(Some(base), ours, theirs) != Some(merged) {
                    self.values(&key(), [base, ours, theirs, merged]);
                }
            }
            [Some(_), Some(_), Some(_), None]
            | [None, _, _, None]
            | [None, None, None, Some(_)] => {
                self.flag(&key());
            }
            [Some(base), _, _, merged] => {
                self.note_gone(base);
                // In TOML one side can remove all that a table had while the other adds to it.
                if merged.is_some() && !(base.is_table() && self.inside(&key(), versions)) {
                    self.flag(&key());
                }
            }
            [None, Some(added), None, Some(merged)] | [None, None, Some(added), Some(merged)] => {
                self.heirs.extend((added != merged).then(|| (key(), added)));
            }
            [None, Some(_), Some(_), Some(_)] => {}
        }
    }

    /// Tables with an identity are followed one by one. Other items can only be counted.
    fn list(&mut self, key: &Key, members: &Versions<Vec<Member<'a>>>) {
        let mut groups = HashMap::<Option<Identity>, Versions<Vec<(usize, &Value)>>>::default();
        for (version, items) in members.iter().enumerate() {
            for (index, &item) in items.iter().enumerate() {
                let identity = identity(item).filter(|_| item.value.is_table());
                groups.entry(identity).or_default()[version].push((index, item.value));
            }
        }
        let mut counts = HashMap::<&[u8], (&Value, Versions<isize>)>::default();
        for (identity, group) in groups {
            let [inputs @ .., merged] = &group;
            if identity.is_none() || inputs.iter().any(|items| items.len() > 1) {
                for (version, items) in group.iter().enumerate() {
                    for (_, item) in items {
                        counts.entry(item.digest()).or_insert((item, [0; 4])).1[version] += 1;
                    }
                }
            } else if merged.len() > 1 {
                self.flag(key);
            } else {
                // The index is the base's if it has the item, and else the same whichever is ours.
                let indexes = group.iter().flatten().map(|&(index, _)| index);
                let index = group[0].first().map(|&(index, _)| index).or(indexes.min());
                let versions = group.each_ref().map(|items| Some(items.first()?.1));
                self.entry(|| key.join(Step::Index(index.unwrap_or_default())), versions);
            }
        }
        self.counted(key, counts.into_values().collect());
    }

    fn counted(&mut self, key: &Key, items: Vec<(&'a Value, Versions<isize>)>) {
        // An item that both sides edited comes out as one that neither has, and theirs are gone.
        let may_be_joined =
            items.iter().any(|(_, [base, ours, theirs, _])| ours < base && theirs < base);
        for (item, counts) in items {
            let [base, ours, theirs, _] = counts;
            if ours.min(theirs) < base {
                self.note_gone(item);
            }
            let is_suspect = match counts {
                [0, 0, 0, _] => !may_be_joined,
                // It may have been joined with the other side's edit, or be an heir.
                [0, ..] => false,
                _ => !is_between_the_sides(counts),
            };
            if is_suspect {
                self.flag(key);
            }
        }
    }
}
