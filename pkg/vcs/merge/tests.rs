//! Properties of the tree merge, over random edits that often collide.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::*;
use crate::hash::Algorithm;
use crate::manifest::tests::seeded;
use crate::manifest::{Mode, PathFilter};
use crate::store::Store;

const PATHS: [&str; 7] = ["a", "b", "c", "a/x", "a.x", "b/x/y", "b/x"];

type Files = BTreeMap<&'static str, (Mode, Vec<String>)>;
/// What to do, to which path, and with which other path or line.
type Action = (u8, usize, usize);

fn edited(mut files: Files, actions: &[Action], who: &str) -> Files {
    for (&(action, at, other), step) in actions.iter().zip(0..) {
        let (mut path, old) = (PATHS[at], files.remove(PATHS[at]));
        let fresh = || (Mode::File, (0..7).map(|line| format!("{who} {step} {line}\n")).collect());
        let (mut mode, mut lines) = old.unwrap_or_else(fresh);
        match action {
            0 => continue,
            1 | 2 => path = PATHS[other],
            3 => mode = [Mode::Executable, Mode::Symlink][other % 2],
            4 => lines[other] = ["the same on both sides\n", "\0"][at % 2].to_owned(),
            _ => lines[other] = format!("edit {who} {step}\n"),
        }
        let is_inside = |inner: &str, outer: &str| inner.starts_with(&format!("{outer}/"));
        files.retain(|other, _| !is_inside(other, path) && !is_inside(path, other));
        files.insert(path, (mode, lines));
    }
    files
}

fn tree(draft: &Draft, files: &Files) -> Tree {
    let edit = |(path, (mode, lines)): (&&str, &(Mode, Vec<String>))| Edit {
        path: RepoPath::new(path).unwrap(),
        node: Some(mode.with(draft.add(lines.concat()))),
    };
    draft.apply(&Tree::default(), files.iter().map(edit)).unwrap()
}

#[test]
fn swapping_the_sides_changes_nothing_and_no_edit_is_dropped() {
    let directory = tempfile::tempdir().unwrap();
    let repo = Repo::new(
        Store::create(
            &crate::store::Location::Directory(directory.path().into()),
            Algorithm::Sha256,
            |_| Ok(()),
        )
        .unwrap(),
    );
    let actions = |most| prop::collection::vec((0..8u8, 0..PATHS.len(), 0..7usize), 0..most);
    proptest!(seeded(3000), |(start in actions(8), ours in actions(5), theirs in actions(5))| {
        let (draft, base) = (Draft::new(&repo), edited(Files::new(), &start, "base"));
        let sides = [edited(base.clone(), &ours, "ours"), edited(base.clone(), &theirs, "theirs")];
        let (base, [ours, theirs]) = (tree(&draft, &base), sides.each_ref().map(|files| tree(&draft, files)));
        let one = draft.merge(&base, [&ours, &theirs], ["", ""]).unwrap();
        let other = draft.merge(&base, [&theirs, &ours], ["", ""]).unwrap();
        let listed = |merged: &Merged| merged.conflicts.iter().map(|c| (c.path.clone(), c.kind)).collect::<Vec<_>>();
        prop_assert_eq!(listed(&one), listed(&other));
        if one.conflicts.is_empty() {
            prop_assert_eq!(&one.tree, &other.tree);
            let files = one.tree.entries(&draft, &PathFilter::default()).unwrap();
            let read = |file: &Entry| draft.read(file.node.artifact().unwrap(), 1000).unwrap().unwrap();
            let all = String::from_utf8(files.iter().flat_map(read).collect()).unwrap();
            for line in sides.iter().flat_map(Files::values).flat_map(|(_, lines)| lines) {
                prop_assert!(!(line.contains("ours") || line.contains("theirs")) || all.contains(line), "{}", line);
            }
        }
    });
}
