//! Moving each edit of a change into the change below that wrote those lines.
//!
//! The stack is read as a row of trees, each with one more change's edits. An edit is traced down
//! through the diffs between them until it lies inside of one change's lines, and is then made in
//! that tree and in all above it. No merge is needed, so edits beside another change's lines move too.

use std::collections::BTreeMap;
use std::ops::Range;

use bytes::Bytes;
use schemars::JsonSchema;
use serde::Serialize;

use super::rewrite::{Rewrite, Sealing};
use crate::changes::operation::next_operation;
use crate::changes::record::ChangeRecord;
use crate::changes::wording::conflict_in;
use crate::error::{Code, Error, Result};
use crate::manifest::{Edit, FileChange, Node, RepoPath, Tree};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{MAX_WHOLE_BYTES, OpType, Operation};
use crate::text::{Hunk, Style, hunks, is_mergeable, lines};
use crate::vcs::{Layer, Side};

/// A file with edits that went into a change below.
#[derive(Clone, Debug, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Absorbed {
    /// The file.
    pub path: RepoPath,
    /// The change.
    pub change: ChangeId,
}

/// What becomes of one file in one tree of the row.
#[derive(Clone, Copy)]
struct Amended {
    node: Option<Node>,
    /// Whether an edit went into this tree's own change, and not only into one below.
    is_owner: bool,
}

impl Rewrite<'_> {
    /// Absorbs a change's edits since its last version, or all of them if there are none since. An
    /// edit stays unless one change below wrote all of its lines.
    pub fn absorb(&mut self, id: &ChangeId) -> Result<Vec<Absorbed>> {
        let top = self.record(id)?;
        self.refuse_fixed(&top)?;
        let stack = self.editable_below(&top)?;
        let floor = self.work(&stack[0])?.base;
        let mut row = vec![self.draft.tree(floor)?];
        for record in stack.iter().chain([&top]) {
            let tree = self.edits_on(record, &row[row.len() - 1])?;
            row.push(tree);
        }
        // The last tree of the row is what the change has of its own. The edits to absorb lead from
        // there to its files.
        let files = row.pop().unwrap_or_default();
        row.push(self.own_part(&top, &row[stack.len()], &files)?);

        let work = self.work(&top)?;
        let written = self.changes().operations_so_far(&top, &work, None)?.all;
        let makers: BTreeMap<_, _> = written.iter().map(|op| (&op.path, op)).collect();
        let mut edits = vec![Vec::new(); stack.len()];
        let mut gained = vec![Vec::new(); stack.len()];
        let mut absorbed = Vec::new();
        for change in row[stack.len() + 1].changes_to(&self.draft, &files)? {
            let path = &change.path;
            let nodes = row.iter().map(|tree| tree.get(&self.draft, path.as_bytes()));
            let nodes = nodes.collect::<Result<Vec<_>>>()?;
            let amended = self.amended(&change, &nodes)?;
            for (at, record) in stack.iter().enumerate() {
                let Amended { node, is_owner } = amended[at + 1];
                if node != nodes[at + 1] {
                    edits[at].push(Edit { path: path.clone(), node });
                }
                if is_owner {
                    let ends = [nodes[at + 1], node];
                    let op = next_operation(record, OpType::Modify, path.clone(), ends, self.stamp);
                    gained[at].push(match makers.get(path) {
                        Some(&made) => {
                            let Operation { agent_id, user, model, date, .. } = made.clone();
                            Operation { agent_id, user, model, date, ..op }
                        }
                        None => op,
                    });
                    absorbed.push(Absorbed { path: path.clone(), change: record.id().to_owned() });
                }
            }
        }
        if absorbed.is_empty() {
            let message = format!("no edit of {id} is to lines that one change below it wrote");
            return Err(Error::new(Code::NothingToDo, message).suggest(Next::ListChangeFiles));
        }

        let mut base = floor;
        for (at, (edits, gained)) in edits.into_iter().zip(gained).enumerate() {
            let tree = self.draft.apply(&row[at + 1], edits)?;
            let sealing = Sealing::All { gained, message: None, author: None };
            base = self.plan(stack[at].clone(), Layer { base, tree }, sealing)?;
        }
        self.plan(top, Layer { base, tree: files }, Sealing::all())?;
        let lowest = stack.iter().find(|record| self.outcome_for(record.id()).is_some());
        self.restack(lowest.map_or(id, ChangeRecord::id))?;
        Ok(absorbed)
    }

    /// The changes straight below one, from the bottom up, as far down as they can be rewritten.
    fn editable_below(&self, top: &ChangeRecord) -> Result<Vec<ChangeRecord>> {
        let mut stack = Vec::<ChangeRecord>::new();
        let obstacle = loop {
            let above = stack.last().unwrap_or(top);
            let below = match <[_; 1]>::try_from(self.open_deps(above)?) {
                // Peers that each added a dependency may have closed a circle.
                Ok([below]) if stack.iter().all(|seen| seen.id() != below.id()) => below,
                _ => {
                    let message =
                        format!("the change {} doesn't stand on exactly one open change", top.id());
                    break Error::new(Code::NothingToDo, message)
                        .suggest(Next::ShowChange(top.id().to_owned()));
                }
            };
            let refusal = match self.refuse_fixed(&below) {
                Err(error) if error.is_passing() => return Err(error),
                Err(refusal) => refusal,
                Ok(()) if self.has_anothers_unsealed_work(&below)? => {
                    let message = format!(
                        "{} has unsealed work in the change {}",
                        below.author(),
                        below.id()
                    );
                    Error::new(Code::InProgress, message).hint("try again once they have sealed it")
                }
                Ok(()) => {
                    stack.push(below);
                    continue;
                }
            };
            if !stack.is_empty() {
                self.repo.notice(format!("{refusal}, so nothing goes into it or below it"));
            }
            break refusal;
        };
        stack.reverse();
        if stack.is_empty() { Err(obstacle) } else { Ok(stack) }
    }

    /// A change's work on the newest of what is below it.
    fn edits_on(&mut self, record: &ChangeRecord, below: &Tree) -> Result<Tree> {
        let edits = self.edits(record)?;
        let merged = self.draft.replayed(&edits, below, ["", ""])?;
        if merged.conflicts.is_empty() {
            return Ok(merged.tree);
        }
        let id = record.id();
        Err(conflict_in(
            &format!("the change {id} conflicts with those below it"),
            &merged.conflicts,
        )
        .suggest(Next::Rebase(id.to_owned())))
    }

    /// The files with the edits that a change keeps in any case: those that it has sealed, if it
    /// has been edited since.
    fn own_part(&self, record: &ChangeRecord, below: &Tree, files: &Tree) -> Result<Tree> {
        let Some((_, version)) = record.last_version() else { return Ok(below.clone()) };
        let sealed = self.draft.replayed(&self.draft.version_layer(version)?, below, ["", ""])?;
        let sealed = self.draft.taking(sealed, Side::Theirs)?;
        Ok(if sealed == *files { below.clone() } else { sealed })
    }

    /// What a file becomes in each tree of the row, where it is `nodes` now.
    fn amended(&self, change: &FileChange, nodes: &[Option<Node>]) -> Result<Vec<Amended>> {
        let mut amended: Vec<_> =
            nodes.iter().map(|&node| Amended { node, is_owner: false }).collect();
        let is_file = |node: Option<Node>| node.is_some_and(|node| node.mode().is_file());
        if !is_file(change.old) || !is_file(change.new) {
            return Ok(amended);
        }
        let texts = nodes.iter().chain([&change.new]).map(|&node| self.text(node));
        let Some(texts) = texts.collect::<Result<Option<Vec<_>>>>()? else {
            // A file with no lines belongs whole to the last change that wrote it.
            if let Some(owner) = (1..nodes.len()).rfind(|&at| nodes[at] != nodes[at - 1]) {
                amended[owner..].iter_mut().for_each(|amended| amended.node = change.new);
                amended[owner].is_owner = true;
            }
            return Ok(amended);
        };
        let texts: Vec<_> = texts.iter().map(|text| lines(text)).collect();
        let row = &texts[..nodes.len()];
        let new = &texts[nodes.len()];
        let diffs: Vec<_> =
            row.windows(2).map(|pair| hunks(&pair[0], &pair[1], Style::Patch)).collect();
        let mut patches = vec![Vec::new(); nodes.len()];
        let edits = hunks(&row[row.len() - 1], new, Style::Patch);
        for edit in edits.into_iter().flat_map(line_by_line) {
            let Some(places) = trace(&diffs, edit.old) else { continue };
            // A last line with no line end would run into whatever follows it further down.
            let is_open_ended = new[edit.new.clone()].last().is_some_and(|l| !l.ends_with(b"\n"));
            if is_open_ended && places.iter().any(|(at, old)| old.end != row[*at].len()) {
                continue;
            }
            amended[places[places.len() - 1].0].is_owner = true;
            for (at, old) in places {
                patches[at].push(Hunk { old, new: edit.new.clone() });
            }
        }
        for (at, patch) in patches.iter().enumerate().filter(|(_, patch)| !patch.is_empty()) {
            let content = self.draft.add(patched(&row[at], new, patch));
            amended[at].node = nodes[at].map(|node| node.mode().with(content));
        }
        Ok(amended)
    }

    /// A file's content if it has lines. A file that isn't there has none.
    fn text(&self, node: Option<Node>) -> Result<Option<Bytes>> {
        let Some(node) = node else { return Ok(Some(Bytes::new())) };
        let Some(id) = node.artifact().filter(|_| node.mode().is_file()) else { return Ok(None) };
        Ok(self.draft.read(id, MAX_WHOLE_BYTES)?.filter(|content| is_mergeable(content)))
    }
}

/// Cuts a hunk that replaces lines one for one, since each may be another change's.
fn line_by_line(hunk: Hunk) -> Vec<Hunk> {
    if hunk.old.len() != hunk.new.len() {
        return vec![hunk];
    }
    hunk.old.zip(hunk.new).map(|(old, new)| Hunk { old: old..old + 1, new: new..new + 1 }).collect()
}

/// Where some lines of the last tree are in each tree, down to that of the change which wrote them.
/// There is none if several wrote them, or none did. An empty range is the gap between two lines,
/// and belongs to whoever wrote both.
fn trace(diffs: &[Vec<Hunk>], mut range: Range<usize>) -> Option<Vec<(usize, Range<usize>)>> {
    let mut places = Vec::new();
    for (below, diff) in diffs.iter().enumerate().rev() {
        places.push((below + 1, range.clone()));
        let reach = match range.is_empty() {
            true => range.start.checked_sub(1)?..range.end + 1,
            false => range.clone(),
        };
        let passed = diff.partition_point(|hunk| hunk.new.end <= reach.start);
        if let Some(hunk) = diff.get(passed).filter(|hunk| hunk.new.start < reach.end) {
            return (hunk.new.start <= reach.start && reach.end <= hunk.new.end).then_some(places);
        }
        if let Some(last) = diff[..passed].last() {
            let start = last.old.end + (range.start - last.new.end);
            range = start..start + range.len();
        }
    }
    None
}

/// `old`, with each hunk's lines of `new` in their place.
fn patched(old: &[&[u8]], new: &[&[u8]], patch: &[Hunk]) -> Vec<u8> {
    let mut content = Vec::new();
    let mut done = 0;
    for hunk in patch {
        content.extend(old[done..hunk.old.start].concat());
        content.extend(new[hunk.new.clone()].concat());
        done = hunk.old.end;
    }
    content.extend(old[done..].concat());
    content
}
