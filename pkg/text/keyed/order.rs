//! Putting merged entries in order. An added entry follows the one that it followed on its side,
//! and the rest is about what to do when both sides add at one place.

use super::evidence::label;
use super::pairing::Slot;
use super::pick;
use super::value::Member;

/// How much the order of some entries means.
#[derive(Clone, Copy, PartialEq)]
pub enum Ordering {
    /// Like lines, edits that touch don't merge.
    Sequence,
    /// Additions at one place all stay, unless one may be an edit of what the other side removed.
    Set,
    /// Additions at one place all stay.
    Table,
}

/// An added entry, with what decides its turn among others at the same place.
struct Added {
    slot: usize,
    is_on_both_sides: bool,
    label: String,
}

/// The slots that stay, in order. `opens_paragraph` tells of a slot whether it belongs with the
/// entries after it, not those before.
pub fn order(
    slots: &[Slot],
    [_, ours, theirs]: [&[Member]; 3],
    ordering: Ordering,
    opens_paragraph: impl Fn(Slot) -> bool,
) -> Option<Vec<usize>> {
    let places: [fn(&Slot) -> Option<usize>; 3] =
        [|slot| slot.base, |slot| slot.ours, |slot| slot.theirs];
    let versions = places.map(|place| {
        let mut ids: Vec<_> = (0..slots.len()).filter(|&id| place(&slots[id]).is_some()).collect();
        ids.sort_by_key(|&id| place(&slots[id]));
        ids
    });
    if let Some(ids) = pick(Some(&versions[0]), &versions[1], &versions[2]) {
        return Some(ids.iter().copied().filter(|&id| !slots[id].is_removed()).collect());
    }

    let is_anchor = |id: usize| slots[id].base.is_some() && slots[id].is_on_both_sides();
    let [in_base, in_ours, in_theirs] = versions
        .each_ref()
        .map(|ids| ids.iter().copied().filter(|&id| is_anchor(id)).collect::<Vec<_>>());
    let anchors = pick(Some(&in_base), &in_ours, &in_theirs)?;
    if ordering == Ordering::Sequence && *anchors != in_base {
        return None;
    }
    // The run after anchor `id` is at `id + 1`, and the one before all anchors at 0.
    let runs = versions.map(|ids| {
        let (mut runs, mut at) = (vec![Vec::new(); slots.len() + 1], 0);
        ids.into_iter().for_each(|id| if is_anchor(id) { at = id + 1 } else { runs[at].push(id) });
        runs
    });

    let spelled = |id: usize| {
        let member = slots[id].ours.map(|at| ours[at]).or(slots[id].theirs.map(|at| theirs[at]));
        member.and_then(label).unwrap_or_default()
    };
    let minds_case = anchors.is_sorted_by_key(|&id| spelled(id))
        && !anchors.is_sorted_by_key(|&id| spelled(id).to_lowercase());
    let sort_label =
        |id| if minds_case { spelled(id).to_owned() } else { spelled(id).to_lowercase() };

    let (mut merged, mut is_placed) = (Vec::new(), vec![false; slots.len()]);
    for index in 0..=anchors.len() {
        let previous = index.checked_sub(1).map(|index| anchors[index]);
        let [base, ours, theirs] =
            runs.each_ref().map(|runs| &runs[previous.map_or(0, |id| id + 1)]);
        let is_added = |id: &usize| slots[*id].base.is_none();
        let is_gone = |id: &usize| slots[*id].ours.is_none() && slots[*id].theirs.is_none();
        let adds_alone =
            |run: &[usize]| run.iter().any(|id| is_added(id) && !slots[*id].is_on_both_sides());
        let run = match (pick(Some(base), ours, theirs), ordering) {
            (Some(run), _) => run.iter().copied().filter(is_added).collect(),
            (None, Ordering::Sequence) => return None,
            (None, Ordering::Set)
                if base.iter().any(is_gone) && (adds_alone(ours) || adds_alone(theirs)) =>
            {
                return None;
            }
            (None, _) => {
                let runs = [ours, theirs].map(|run| {
                    let added = run.iter().copied().filter(is_added).map(|slot| Added {
                        slot,
                        is_on_both_sides: slots[slot].is_on_both_sides(),
                        label: sort_label(slot),
                    });
                    added.collect::<Vec<_>>()
                });
                let around = [previous, anchors.get(index).copied()].map(|id| id.map(sort_label));
                weave(&runs, around, |id| opens_paragraph(slots[id]))
            }
        };
        merged.extend(previous);
        for id in run {
            if !std::mem::replace(&mut is_placed[id], true) {
                merged.push(id);
            } else if ordering == Ordering::Sequence {
                return None;
            }
        }
    }
    Some(merged)
}

/// Joins two runs of additions: sorted if they look so between the labels `around` them, and else
/// one after the other, since each side's additions may belong together.
fn weave(
    runs: &[Vec<Added>; 2],
    [before, after]: [Option<String>; 2],
    opens_paragraph: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let all = || runs.iter().flatten().map(|added| &added.label);
    let fits = [
        before.map(|before| all().all(|label| *label >= before)),
        after.map(|after| all().all(|label| *label <= after)),
    ];
    let is_sorted = runs.iter().all(|run| run.is_sorted_by_key(|added| &added.label))
        && (fits.contains(&Some(true)) || fits == [None, None]);
    let turn = |added: &Added| (opens_paragraph(added.slot), added.label.clone());

    let [mut ours, mut theirs] = runs.each_ref().map(|run| run.iter().peekable());
    let (mut woven, mut was_ours) = (Vec::new(), None);
    while let (Some(&our), Some(&their)) = (ours.peek(), theirs.peek()) {
        let is_ours = match (our.is_on_both_sides, their.is_on_both_sides) {
            (false, false) => {
                was_ours.filter(|_| !is_sorted).unwrap_or_else(|| turn(our) <= turn(their))
            }
            (is_shared, _) => !is_shared,
        };
        if our.slot == their.slot {
            ours.next();
        }
        was_ours = (our.slot != their.slot).then_some(is_ours);
        woven.extend(if is_ours { ours.next() } else { theirs.next() });
    }
    woven.into_iter().chain(ours).chain(theirs).map(|added| added.slot).collect()
}
