//! Telling which entries of two versions are the same entry, though renamed, moved or edited.
//!
//! Merges, diffs and blame all ask here, so they agree. A wrong pair would carry one side's edit
//! to the wrong entry, so whatever is ambiguous stays unpaired.

use std::hash::Hash;

use foldhash::HashMap;

use super::value::{Member, Shape, Value};
use crate::text::{Style, hunks};

/// A value with this much to tell is the same value wherever it turns up, and under any name.
const DISTINCTIVE: usize = 8;

/// Where one entry stands in each version that has it.
#[derive(Clone, Copy)]
pub struct Slot {
    pub base: Option<usize>,
    pub ours: Option<usize>,
    pub theirs: Option<usize>,
}

impl Slot {
    pub fn is_removed(&self) -> bool {
        self.base.is_some() && (self.ours.is_none() || self.theirs.is_none())
    }

    pub fn is_on_both_sides(&self) -> bool {
        self.ours.is_some() && self.theirs.is_some()
    }
}

/// For each entry of either version, its index in the other.
pub struct Pairs {
    pub in_new: Vec<Option<usize>>,
    pub in_old: Vec<Option<usize>>,
}

impl Pairs {
    pub fn between(old: &[Member], new: &[Member]) -> Self {
        let mut pairs = Self::none(old, new);
        if old.iter().all(|member| member.name.is_some()) {
            pairs.link_by(old, new, |member| member.name);
            pairs.link_renamed(old, new);
        } else {
            pairs.link_items(old, new);
        }
        pairs
    }

    fn none(old: &[Member], new: &[Member]) -> Self {
        Self { in_new: vec![None; old.len()], in_old: vec![None; new.len()] }
    }

    fn link(&mut self, old: usize, new: usize) {
        (self.in_new[old], self.in_old[new]) = (Some(new), Some(old));
    }

    /// The unpaired entries that have a mark which no other unpaired entry of their version has.
    fn matches<'a, M: Hash + Eq>(
        &self,
        old: &[Member<'a>],
        new: &[Member<'a>],
        mark: impl Fn(Member<'a>) -> Option<M>,
    ) -> Vec<(usize, usize)> {
        let [old, new] = [(old, &self.in_new), (new, &self.in_old)].map(|(members, paired)| {
            let mut only = HashMap::default();
            for index in (0..members.len()).filter(|&index| paired[index].is_none()) {
                if let Some(mark) = mark(members[index]) {
                    only.entry(mark).and_modify(|only| *only = None).or_insert(Some(index));
                }
            }
            only
        });
        old.into_iter().filter_map(|(mark, index)| index.zip(*new.get(&mark)?)).collect()
    }

    fn link_by<'a, M: Hash + Eq>(
        &mut self,
        old: &[Member<'a>],
        new: &[Member<'a>],
        mark: impl Fn(Member<'a>) -> Option<M>,
    ) {
        self.matches(old, new, mark).into_iter().for_each(|(old, new)| self.link(old, new));
    }

    /// One key may go and an unrelated one come with the same value, so the less that the value
    /// tells, the more its name and place must.
    fn link_renamed(&mut self, old: &[Member], new: &[Member]) {
        let [old_places, new_places] = [&self.in_new, &self.in_old].map(|paired| {
            let kept_so_far = paired.iter().scan(0, |kept, pair| {
                *kept += usize::from(pair.is_some());
                Some(*kept)
            });
            kept_so_far.collect::<Vec<_>>()
        });
        for (from, to) in self.matches(old, new, |member| Some(member.value.digest())) {
            let needed = if old_places[from] == new_places[to] { 1 } else { DISTINCTIVE };
            if telling(old[from].value) >= needed || are_alike(old[from], new[to]) {
                self.link(from, to);
            }
        }
    }

    fn link_items(&mut self, old: &[Member], new: &[Member]) {
        let [old_digests, new_digests] = [old, new]
            .map(|items| items.iter().map(|item| item.value.digest()).collect::<Vec<_>>());
        // The histogram diff takes quadratic time on many small edits, which a lock file has.
        let hunks = hunks(&old_digests, &new_digests, Style::Blame);
        let (mut from, mut to) = (0, 0);
        for hunk in &hunks {
            (from..hunk.old.start).zip(to..).for_each(|(from, to)| self.link(from, to));
            (from, to) = (hunk.old.end, hunk.new.end);
        }
        (from..old.len()).zip(to..new.len()).for_each(|(from, to)| self.link(from, to));

        self.link_by(old, new, |item| Some(item.value.digest()));
        self.link_by(old, new, label);
        for hunk in hunks {
            let gone: Vec<_> = hunk.old.filter(|&from| self.in_new[from].is_none()).collect();
            let come: Vec<_> = hunk.new.filter(|&to| self.in_old[to].is_none()).collect();
            let edits = gone.iter().copied().zip(come.iter().copied());
            if gone.len() == come.len()
                && edits.clone().all(|(from, to)| is_edit(old[from], new[to], gone.len() == 1))
            {
                edits.for_each(|(from, to)| self.link(from, to));
            }
        }
    }
}

/// Every entry of the three versions: first the base's, in its order, then those that were added.
pub fn slots([base, ours, theirs]: [&[Member]; 3]) -> Vec<Slot> {
    let (with_ours, with_theirs) = (Pairs::between(base, ours), Pairs::between(base, theirs));
    let mut slots: Vec<_> = (0..base.len())
        .map(|at| Slot {
            base: Some(at),
            ours: with_ours.in_new[at],
            theirs: with_theirs.in_new[at],
        })
        .collect();
    let is_new = |pairs: &Pairs, at: usize| pairs.in_old[at].is_none();
    let mut added = Pairs { in_new: with_ours.in_old.clone(), in_old: with_theirs.in_old.clone() };
    added.link_by(ours, theirs, |member| member.name.is_none().then(|| member.value.digest()));
    added.link_by(ours, theirs, label);
    for at in (0..ours.len()).filter(|&at| is_new(&with_ours, at)) {
        slots.push(Slot { base: None, ours: Some(at), theirs: added.in_new[at] });
    }
    for at in (0..theirs.len()).filter(|&at| is_new(&added, at)) {
        slots.push(Slot { base: None, ours: None, theirs: Some(at) });
    }
    slots
}

/// What an entry goes by: its name, a table's own `name`, the `flask` of `flask>=3`, or the action
/// that a workflow's step uses.
pub fn label(member: Member<'_>) -> Option<&str> {
    let value = member.value;
    let text_of = |name| value.get(name)?.as_str();
    member
        .name
        .or_else(|| value.as_str()?.split(|c| " <>=!~^;:[(".contains(c)).next())
        .or_else(|| ["name", "id", "repo"].into_iter().find_map(text_of))
        .or_else(|| value.get("metadata")?.get("name")?.as_str())
        .or_else(|| text_of("uses")?.split('@').next())
}

/// How many bytes of it are unlikely to be in an unrelated value too, as flags and versions are.
fn telling(value: &Value) -> usize {
    match value.shape() {
        Shape::Literal(text) if matches!(&**text, "true" | "false" | "null") => 0,
        Shape::String(text) if is_version(text) => 0,
        Shape::Literal(text) | Shape::String(text) => text.len(),
        Shape::List(_) | Shape::Table(_) => {
            value.members().iter().map(|member| telling(member.value)).sum()
        }
    }
}

fn is_version(text: &str) -> bool {
    let rest = text.trim_start_matches(['^', '~', '=', '<', '>', 'v', ' ']);
    let after_major = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_numbered =
        after_major != rest && (after_major.is_empty() || after_major.starts_with('.'));
    is_numbered
        || matches!(text, "*" | "latest")
        || text.starts_with("workspace:")
        || text.starts_with("catalog:")
}

/// Whether one name is the other but for case, punctuation or an addition.
fn are_alike(old: Member, new: Member) -> bool {
    let [old, new] = [old, new].map(|member| {
        member.name.unwrap_or_default().to_lowercase().replace(|c: char| !c.is_alphanumeric(), "")
    });
    old.len().min(new.len()) >= 3 && (old.contains(&new) || new.contains(&old))
}

/// Whether a table keeps most of the one in whose place it stands. Half will do if no other could.
fn is_edit(old: Member, new: Member, is_alone: bool) -> bool {
    if !old.value.is_table() || label(old) != label(new) {
        return false;
    }
    let (old, new) = (old.value.members(), new.value.members());
    let kept = Pairs::none(&old, &new)
        .matches(&old, &new, |entry| Some((entry.name, entry.value.digest())));
    !kept.is_empty() && 2 * kept.len() + usize::from(is_alone) > old.len()
}
