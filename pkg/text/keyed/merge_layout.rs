//! Merging the text of three versions whose values are known to merge.
//!
//! Each piece comes from the side that changed it. None means that both did, or that taking one
//! side's piece would lose the other's comment or formatting.

use super::layout::{Block, Entry, Node, comments, margin};
use super::order::{Ordering, order};
use super::pairing::{Pairs, Slot, slots};
use super::pick;
use crate::text::merge_text;

/// One entry in the base, on our side and on theirs.
type Versions<'a> = [Option<&'a Entry<'a>>; 3];

pub fn merge_nodes(
    base: Option<&Node>,
    ours: &Node,
    theirs: &Node,
    out: &mut String,
) -> Option<()> {
    if let Some(text) = pick(base.map(|base| base.text), ours.text, theirs.text) {
        out.push_str(text);
        return Some(());
    }
    let base = match base {
        Some(base) if !base.value.is_null() => Some(base.block.as_ref()?),
        _ => None,
    };
    merge_blocks(base, ours.block.as_ref()?, theirs.block.as_ref()?, out)
}

/// Merges comments and spacing, by line if both sides changed them.
pub fn merge_trivia(base: Option<&str>, ours: &str, theirs: &str) -> Option<String> {
    if let Some(text) = pick(base, ours, theirs) {
        return Some(text.to_owned());
    }
    let merged = merge_text(base?.as_bytes(), ours.as_bytes(), theirs.as_bytes(), ["", ""]);
    String::from_utf8(merged.content).ok().filter(|_| merged.is_clean)
}

/// A habit that only a block with entries shows.
fn merge_habit<'a, T: PartialEq>(
    [base, ours, theirs]: [Option<&'a Block<'a>>; 3],
    habit: impl Fn(&'a Block<'a>) -> T,
) -> Option<T> {
    let shown =
        |block: Option<&'a Block<'a>>| block.filter(|block| !block.entries.is_empty()).map(&habit);
    match (shown(ours), shown(theirs)) {
        (Some(ours), Some(theirs)) => pick(shown(base), ours, theirs),
        (one, other) => one.or(other).or_else(|| ours.map(&habit)),
    }
}

fn merge_blocks(
    base: Option<&Block>,
    ours: &Block,
    theirs: &Block,
    out: &mut String,
) -> Option<()> {
    let blocks = [base, Some(ours), Some(theirs)];
    let members = blocks.map(|block| block.map(Block::members).unwrap_or_default());
    let members = members.each_ref().map(Vec::as_slice);
    let versions = |slot: Slot| -> Versions {
        let places = [slot.base, slot.ours, slot.theirs];
        std::array::from_fn(|version| blocks[version]?.entries.get(places[version]?))
    };
    // An entry's text may change beyond recognition while its key stays, as when an inline table
    // becomes a section. A wrong guess here fails to read back as the merged value.
    let slots = slots(members, Pairs::likely);
    if slots.iter().any(|&slot| slot.is_removed() && is_restyled(versions(slot))) {
        return None;
    }
    let is_any = |entry: Versions, is: fn(&Entry) -> bool| entry.into_iter().flatten().any(is);
    let ids = order(&slots, members, Ordering::Table, |slot| {
        is_any(versions(slot), |entry| entry.name.is_some() && entry.opens_paragraph())
    })?;
    let mut entries: Vec<_> = ids.into_iter().map(|id| versions(slots[id])).collect();
    entries.sort_by_key(|&entry| is_any(entry, |entry| entry.is_section()));

    let indentation = merge_habit(blocks, Block::margin)?;
    let is_outdated = [ours, theirs].map(|side| side.margin() != indentation);
    if entries.iter().any(|&entry| brings_outdated_lines(entry, is_outdated)) {
        return None;
    }
    let has_commas = merge_habit(blocks, |block| block.has_commas)?;
    let has_final_comma = merge_habit(blocks, |block| block.has_final_comma)?;
    // A side that emptied the block closed it up, which doesn't suit what the other side added.
    let (open, close) = match [ours, theirs].into_iter().find(|side| side.entries.is_empty()) {
        Some(emptied)
            if !entries.is_empty() && base.is_some_and(|base| !base.entries.is_empty()) =>
        {
            let other = if std::ptr::eq(emptied, ours) { theirs } else { ours };
            (other.open.to_owned(), other.close.to_owned())
        }
        _ => (
            merge_trivia(base.map(|base| base.open), ours.open, theirs.open)?,
            merge_trivia(base.map(|base| base.close), ours.close, theirs.close)?,
        ),
    };

    out.push_str(&open);
    for (index, (&entry, lead)) in entries.iter().zip(leads(&entries)?).enumerate() {
        match lead {
            Some(lead) if index > 0 || indentation != Some("") => out.push_str(&lead),
            Some(lead) if !lead.trim().is_empty() => return None,
            None if index > 0 => out.push_str(spacing(ours, theirs)),
            _ => {}
        }
        merge_entry(entry, has_commas && (has_final_comma || index + 1 < entries.len()), out)?;
    }
    out.push_str(&close);
    Some(())
}

fn merge_entry([base, ours, theirs]: Versions, has_comma: bool, out: &mut String) -> Option<()> {
    let (ours, theirs) = (ours.or(theirs)?, theirs.or(ours)?);
    out.push_str(pick(base.map(|base| base.key), ours.key, theirs.key)?);
    out.push_str(pick(base.map(|base| base.gap), ours.gap, theirs.gap)?);
    merge_nodes(base.map(|base| &base.node), &ours.node, &theirs.node, out)?;
    out.extend(has_comma.then_some(','));
    out.push_str(pick(Some(base.map_or("", |base| base.trail)), ours.trail, theirs.trail)?);
    Some(())
}

/// What stands before each entry.
fn leads(entries: &[Versions]) -> Option<Vec<Option<String>>> {
    let mut leads = Vec::new();
    for &[base, ours, theirs] in entries {
        let (ours, theirs) = (ours.or(theirs)?.lead, theirs.or(ours)?.lead);
        leads.push(match (ours, theirs) {
            (Some(ours), Some(theirs)) => {
                let base = base.map_or(Some(margin(ours)), |base| base.lead);
                Some(merge_trivia(base, ours, theirs)?)
            }
            _ => ours.or(theirs).map(str::to_owned),
        });
    }
    // Each side that adds an entry under a heading takes the heading along, but it is wanted once.
    let mut added = 0..0;
    for (index, [base, ..]) in entries.iter().enumerate() {
        let Some(base) = base else {
            added.end = index + 1;
            continue;
        };
        let (heading, plain) = (base.lead, leads[index].clone());
        if heading != plain.as_deref() {
            let heirs = leads[added].iter_mut().filter(|lead| lead.as_deref() == heading);
            heirs.skip(1).for_each(|lead| lead.clone_from(&plain));
        }
        added = index + 1..index + 1;
    }
    Some(leads)
}

/// What to put before an entry that was first on the opening line, and no longer is.
fn spacing<'a>(ours: &Block<'a>, theirs: &Block<'a>) -> &'a str {
    let shown = [ours, theirs].into_iter().find_map(|side| side.entries.get(1)?.lead);
    let is_minified = ours.entries.first().is_some_and(|entry| entry.gap == ":");
    shown.map_or(if is_minified { "" } else { " " }, margin)
}

/// Whether a side changed the comments or the spelling of an entry.
fn is_restyled([base, ours, theirs]: Versions) -> bool {
    base.zip(ours.or(theirs)).is_some_and(|(base, side)| {
        let [old, new] = [base, side].map(|entry| comments(entry.lead.unwrap_or_default()));
        !old.eq(new)
            || (base.key, base.node.text, base.trail) != (side.key, side.node.text, side.trail)
    })
}

/// Whether a side adds lines in an indentation that the other side has replaced.
fn brings_outdated_lines([base, ours, theirs]: Versions, is_outdated: [bool; 2]) -> bool {
    let is_tall = |entry: &Entry| entry.node.text.contains('\n');
    [ours, theirs].into_iter().zip(is_outdated).any(|(side, is_outdated)| {
        is_outdated
            && side.is_some_and(|side| base.is_none_or(|base| is_tall(side) && !is_tall(base)))
    })
}
