//! Merging what three versions mean. This alone decides what is a conflict, and at which key.

use std::collections::BTreeSet;

use foldhash::{HashMap, HashSet};

use super::evidence::label;
use super::key::{Key, Step};
use super::order::{Ordering, order};
use super::pairing::{Pairs, Slot, slots};
use super::pick;
use super::value::{Member, Shape, Value};

/// Nothing in a list shows whether its order matters, so only these names are trusted to be sets.
const SETS: &[&str] = &[
    "authors",
    "categories",
    "classifiers",
    "contributors",
    "default-members",
    "dependencies",
    "features",
    "keywords",
    "maintainers",
    "members",
    "needs",
    "required",
    "requires",
];
/// Tables in which each list is a set.
const TABLES_OF_SETS: &[&str] = &["dependency-groups", "features", "optional-dependencies"];
/// Sets if their items are named tables, as in Cargo's files. Elsewhere `test` is a command line.
const SETS_OF_TABLES: &[&str] = &["bench", "bin", "example", "package", "test"];

/// The merged value, or the keys that stand in its way.
pub fn merge_values(base: Option<&Value>, ours: &Value, theirs: &Value) -> Result<Value, Vec<Key>> {
    let mut merge = Merge::default();
    let merged = merge.values(&Key::default(), base, ours, theirs);
    merged
        .filter(|_| merge.conflicts.is_empty())
        .ok_or_else(|| merge.conflicts.into_iter().collect())
}

#[derive(Default)]
struct Merge {
    conflicts: BTreeSet<Key>,
}

impl Merge {
    fn conflict<T>(&mut self, key: &Key) -> Option<T> {
        self.conflicts.insert(key.clone());
        None
    }

    fn values(
        &mut self,
        key: &Key,
        base: Option<&Value>,
        ours: &Value,
        theirs: &Value,
    ) -> Option<Value> {
        if let Some(value) = pick(base, ours, theirs) {
            return Some(value.clone());
        }
        let base = base.filter(|base| !base.is_null());
        let are_all = |is: fn(&Value) -> bool| is(ours) && is(theirs) && base.is_none_or(is);
        let members =
            [base.map(Value::members).unwrap_or_default(), ours.members(), theirs.members()];
        let members = members.each_ref().map(Vec::as_slice);
        // Two accounts of one new dependency are rivals, even if they have no key in common.
        let is_new_dependency =
            base.is_none() && key.name_from_end(1).is_some_and(holds_dependencies);
        // Whoever adds an empty list means that there are none.
        let is_new_and_empty = base.is_none() && members[1..].iter().any(|side| side.is_empty());
        if are_all(Value::is_table) && !is_new_dependency {
            Some(self.tables(key, members))
        } else if are_all(Value::is_list) && !is_new_and_empty {
            self.lists(key, members).or_else(|| self.conflict(key))
        } else {
            self.conflict(key)
        }
    }

    fn tables(&mut self, key: &Key, members: [&[Member]; 3]) -> Value {
        let mut entries = Vec::new();
        let mut names = HashSet::default();
        let slots = slots(members, Pairs::evident);
        let arrivals = arrivals(&slots, members);
        let is_of_dependencies = key.name_from_end(0).is_some_and(holds_dependencies);
        for slot in slots {
            let versions = versions(slot, members);
            let [old_name, our_name, their_name] = versions.map(|member| member?.name);
            // Under another name a dependency is another package, whatever it is required with.
            let is_swapped = is_of_dependencies && our_name != their_name && is_edited(versions);
            if let Some(name) = old_name
                && (is_swapped || may_have_moved(versions, &arrivals))
            {
                self.conflicts.insert(key.named(name));
                continue;
            }
            let (name, value) = match (pick(Some(old_name), our_name, their_name), versions) {
                (Some(Some(name)), [base, Some(ours), Some(theirs)]) => {
                    let base = base.map(|base| base.value);
                    (name, self.values(&key.named(name), base, ours.value, theirs.value))
                }
                (Some(Some(name)), [_, ours, theirs]) => {
                    (name, ours.or(theirs).map(|added| added.value.clone()))
                }
                (Some(None), _) if !is_edited(versions) => continue,
                _ => {
                    self.conflicts.extend(old_name.map(|name| key.named(name)));
                    continue;
                }
            };
            if !names.insert(name) {
                self.conflicts.insert(key.named(name));
            }
            entries.extend(value.map(|value| (name.to_owned(), value)));
        }
        Value::new(Shape::Table(entries))
    }

    /// None if the list as a whole is in conflict.
    fn lists(&mut self, key: &Key, members: [&[Member]; 3]) -> Option<Value> {
        // Numbers tend to be the parts of one thing, and repeated items can't be told apart.
        let is_plain = |item: &Member| item.value.is_table() || item.value.as_str().is_some();
        if !members.iter().all(|items| {
            items.iter().all(is_plain) && are_distinct(items.iter().map(|item| item.value))
        }) {
            return None;
        }
        let slots = slots(members, Pairs::evident);
        if slots.iter().any(|&slot| slot.is_removed() && is_edited(versions(slot, members)))
            || has_rivals(&slots, members)
        {
            return None;
        }
        let mut items = Vec::new();
        for id in order(&slots, members, ordering(key, members), |_| false)? {
            items.extend(match versions(slots[id], members) {
                [Some(base), Some(ours), Some(theirs)] if base.value.is_table() => self.values(
                    &key.join(Step::Index(id)),
                    Some(base.value),
                    ours.value,
                    theirs.value,
                ),
                [base, Some(ours), Some(theirs)] => {
                    Some(pick(base.map(|base| base.value), ours.value, theirs.value)?.clone())
                }
                [_, ours, theirs] => ours.or(theirs).map(|added| added.value.clone()),
            });
        }
        are_distinct(items.iter()).then(|| Value::new(Shape::List(items)))
    }
}

fn versions<'a>(slot: Slot, [base, ours, theirs]: [&[Member<'a>]; 3]) -> [Option<Member<'a>>; 3] {
    [slot.base.map(|at| base[at]), slot.ours.map(|at| ours[at]), slot.theirs.map(|at| theirs[at])]
}

fn is_edited([base, ours, theirs]: [Option<Member>; 3]) -> bool {
    ours.into_iter().chain(theirs).any(|side| base.is_none_or(|base| base.value != side.value))
}

fn holds_dependencies(name: &str) -> bool {
    name.to_lowercase().ends_with("dependencies")
}

/// For each side, the values that it put under a name which didn't have them, with that name.
type Arrivals<'a> = [HashMap<&'a [u8], Option<&'a str>>; 2];

fn arrivals<'a>(slots: &[Slot], members: [&[Member<'a>]; 3]) -> Arrivals<'a> {
    let mut arrivals = Arrivals::default();
    for &slot in slots {
        let [base, sides @ ..] = versions(slot, members);
        for (arrivals, side) in arrivals.iter_mut().zip(sides) {
            let arrived = side.filter(|_| is_edited([base, side, None]));
            arrivals.extend(arrived.map(|entry| (entry.value.digest(), entry.name)));
        }
    }
    arrivals
}

/// Whether both sides touched an entry whose old value one of them has under another name. That may
/// be a rename with too little evidence, or one whose old name went to something else. To take it
/// for none would be as much of a guess as to follow it.
fn may_have_moved([base, ours, theirs]: [Option<Member>; 3], arrivals: &Arrivals) -> bool {
    let Some(base) = base else { return false };
    let [our_value, their_value] = [ours, theirs].map(|side| Some(side?.value));
    if [ours, theirs]
        .iter()
        .flatten()
        .any(|side| (side.name, side.value) == (base.name, base.value))
    {
        return false;
    }
    let [our_heir, their_heir] = arrivals.each_ref().map(|side| side.get(base.value.digest()));
    match (our_value, their_value) {
        (None, None) => our_heir != their_heir,
        _ => our_value != their_value && our_heir.or(their_heir).is_some(),
    }
}

fn are_distinct<'a>(mut items: impl Iterator<Item = &'a Value>) -> bool {
    let mut seen = HashSet::default();
    items.all(|item| seen.insert(item.digest()))
}

/// Whether the sides touched different items that go by one name, such as two versions of a
/// package, which may be meant as the same item.
fn has_rivals(slots: &[Slot], members: [&[Member]; 3]) -> bool {
    let mut touched = [HashSet::default(), HashSet::default()];
    let mut gone = HashSet::default();
    for &slot in slots {
        let [base, ours, theirs] = versions(slot, members);
        match [ours, theirs].map(|side| side.filter(|_| is_edited([base, side, None]))) {
            [Some(ours), None] => touched[0].extend(label(ours)),
            [None, Some(theirs)] => touched[1].extend(label(theirs)),
            _ if ours.or(theirs).is_none() => gone.extend(base.and_then(label)),
            _ => {}
        }
    }
    !touched[0].is_disjoint(&touched[1]) || touched.iter().any(|side| !side.is_disjoint(&gone))
}

fn ordering(key: &Key, members: [&[Member]; 3]) -> Ordering {
    let is_among =
        |back, names: &[&str]| key.name_from_end(back).is_some_and(|name| names.contains(&name));
    let are_named = || members.into_iter().flatten().all(|item| item.value.get("name").is_some());
    let is_set = is_among(0, SETS)
        || is_among(1, TABLES_OF_SETS)
        || is_among(0, SETS_OF_TABLES) && are_named();
    if is_set { Ordering::Set } else { Ordering::Sequence }
}
