//! Telling which entries of two versions are the same entry, though renamed, moved or edited.
//!
//! A wrong pair would carry one side's edit to the wrong entry, so a merge pairs only on evidence,
//! and whatever is ambiguous stays unpaired. Diffs and blame change nothing, so they may also go by
//! an entry's place.

use std::hash::Hash;

use foldhash::HashMap;

use super::evidence::{identity, is_flag_or_version, label, say_enough};
use super::value::Member;
use crate::text::lines::{Hunk, Style, hunks};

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
    /// The pairs that there is evidence for.
    pub fn evident(old: &[Member], new: &[Member]) -> Self {
        let mut pairs = Self::none(old, new);
        if are_named(old) {
            pairs.link_keys(old, new);
        } else {
            pairs.link_items(old, new);
        }
        pairs
    }

    /// Those, and the pairs that their place suggests. No value is merged by these.
    pub fn likely(old: &[Member], new: &[Member]) -> Self {
        let mut pairs = Self::none(old, new);
        if are_named(old) {
            pairs.link_keys(old, new);
            pairs.link_keys_in_place(old, new);
        } else {
            let hunks = pairs.link_items(old, new);
            pairs.link_items_in_place(old, new, hunks);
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

    /// Pairs entries by a mark that no other entry of their version has, paired or not.
    fn link_by_sole<'a, M: Hash + Eq>(
        &mut self,
        old: &[Member<'a>],
        new: &[Member<'a>],
        mark: impl Fn(Member<'a>) -> Option<M>,
        is_evidence: impl Fn(Member<'a>) -> bool,
    ) {
        if !self.in_new.contains(&None) || !self.in_old.contains(&None) {
            return;
        }
        for (from, to) in Self::none(old, new).matches(old, new, mark) {
            if self.in_new[from].is_none() && self.in_old[to].is_none() && is_evidence(old[from]) {
                self.link(from, to);
            }
        }
    }

    fn link_keys(&mut self, old: &[Member], new: &[Member]) {
        self.link_by(old, new, |member| member.name);
        // One key may go and an unrelated one come with the same value. Their names can't tell:
        // `skip_verify` is much like `verify`.
        self.link_by_sole(
            old,
            new,
            |member| Some(member.value.digest()),
            |member| say_enough(member.value.scalars()),
        );
    }

    /// Pairs a key with one that has its value and stands between the same neighbours.
    fn link_keys_in_place(&mut self, old: &[Member], new: &[Member]) {
        let [old_places, new_places] = [&self.in_new, &self.in_old].map(|paired| {
            let kept_so_far = paired.iter().scan(0, |kept, pair| {
                *kept += usize::from(pair.is_some());
                Some(*kept)
            });
            kept_so_far.collect::<Vec<_>>()
        });
        for (from, to) in self.matches(old, new, |member| Some(member.value.digest())) {
            let says_anything = !old[from].value.scalars().into_iter().all(is_flag_or_version);
            if old_places[from] == new_places[to] && says_anything {
                self.link(from, to);
            }
        }
    }

    /// Returns the runs of items that differ.
    fn link_items(&mut self, old: &[Member], new: &[Member]) -> Vec<Hunk> {
        let [old_digests, new_digests] = [old, new]
            .map(|items| items.iter().map(|item| item.value.digest()).collect::<Vec<_>>());
        let hunks = hunks(&old_digests, &new_digests, Style::Blame);
        let (mut from, mut to) = (0, 0);
        for hunk in &hunks {
            (from..hunk.old.start).zip(to..).for_each(|(from, to)| self.link(from, to));
            (from, to) = (hunk.old.end, hunk.new.end);
        }
        (from..old.len()).zip(to..new.len()).for_each(|(from, to)| self.link(from, to));

        self.link_by(old, new, |item| Some(item.value.digest()));
        self.link_by_sole(old, new, identity, |_| true);
        hunks
    }

    /// Pairs tables that stand in each other's place and have much in common.
    fn link_items_in_place(&mut self, old: &[Member], new: &[Member], hunks: Vec<Hunk>) {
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
pub fn slots(
    [base, ours, theirs]: [&[Member]; 3],
    pair: fn(&[Member], &[Member]) -> Pairs,
) -> Vec<Slot> {
    let with_ours = pair(base, ours);
    let with_theirs = pair(base, theirs);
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
    added.link_by(ours, theirs, |member| member.name);
    added.link_by(ours, theirs, |member| identity(member).filter(|_| member.name.is_none()));
    for at in (0..ours.len()).filter(|&at| is_new(&with_ours, at)) {
        slots.push(Slot { base: None, ours: Some(at), theirs: added.in_new[at] });
    }
    for at in (0..theirs.len()).filter(|&at| is_new(&added, at)) {
        slots.push(Slot { base: None, ours: None, theirs: Some(at) });
    }
    slots
}

fn are_named(members: &[Member]) -> bool {
    members.iter().all(|member| member.name.is_some())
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
