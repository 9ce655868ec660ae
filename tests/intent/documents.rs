//! Cases about the keys and list items of one file. Names and values come from few, and entries
//! are often copies of their neighbours, so that much looks alike.

use fastrand::Rng;

use super::model::{Maker, Node, Shape, Step};
use super::syntax::{Lists, Syntax};
use super::{Case, Files};

const NAMES: [&str; 10] =
    ["verify", "secure", "limit", "host", "role", "level", "cache", "mode", "port", "path"];
/// These say little, since any key may have them.
const FLAGS_AND_VERSIONS: [&str; 4] = ["true", "false", "^1.2.0", "^2.0.0"];
const WORDS_AND_NUMBERS: [&str; 7] =
    ["1", "30", "8080", "read", "admin", "localhost", "production"];

pub fn case(rng: Rng, syntax: Syntax) -> Case {
    let mut maker = Maker::new(rng);
    let lists = *maker.pick(&[Lists::OnOneLine, Lists::ItemPerLine]);
    let root = document(&mut maker);
    let write = |root: &Node| syntax.write(root, lists);
    // Both sides mostly work in one entry, or their edits would seldom meet.
    let focus = maker.pick(&root.children);
    let mut side = || loop {
        if let Some(steps) = edit(&mut maker, &root, focus) {
            let edited = root.after(&steps);
            if has_distinct_names(&edited) && write(&edited) != write(&root) {
                return steps;
            }
        }
    };
    let ours = side();
    // Sides with one text merge to that text, whatever each meant by it.
    let differs = |theirs: &Vec<Step>| write(&root.after(theirs)) != write(&root.after(&ours));
    let theirs = std::iter::repeat_with(side).find(differs).unwrap();
    let versions = [root.clone(), root.after(&ours), root.after(&theirs)];
    Case {
        syntax: Some(syntax),
        versions: versions
            .map(|root| Files::from([(format!("file.{}", syntax.extension()), write(&root))])),
        expected: root.after_both(&ours, &theirs).iter().filter_map(Node::meaning).collect(),
        story: format!("{ours:?} and {theirs:?}"),
    }
}

fn has_distinct_names(node: &Node) -> bool {
    let names: std::collections::BTreeSet<_> =
        node.children.iter().map(|child| &child.name).collect();
    (node.shape != Shape::Table || names.len() == node.children.len())
        && node.children.iter().all(has_distinct_names)
}

fn value(maker: &mut Maker) -> String {
    match maker.rng.u8(..5) {
        0 | 1 => maker.pick(&FLAGS_AND_VERSIONS).to_string(),
        2 | 3 => maker.pick(&WORDS_AND_NUMBERS).to_string(),
        _ => format!("https://example.org/{}", maker.fresh()),
    }
}

fn word(maker: &mut Maker) -> String {
    format!("w{}", maker.fresh())
}

fn fields(maker: &mut Maker, count: usize) -> Vec<Node> {
    let mut names = NAMES;
    maker.rng.shuffle(&mut names);
    let field = |name: &&str| {
        let value = value(maker);
        maker.scalar(name, value)
    };
    names[..count].iter().map(field).collect()
}

fn document(maker: &mut Maker) -> Node {
    let mut entries = fields(maker, 3);
    for _ in 0..maker.rng.usize(1..3) {
        let count = maker.rng.usize(3..6);
        let fields = fields(maker, count);
        let name = word(maker);
        let mut first = maker.node("", Shape::Table, fields);
        match maker.rng.u8(..4) {
            0 => {
                first.name = name;
                entries.extend([sibling(maker, &first), first]);
                continue;
            }
            1 => first.children[0] = maker.scalar("name", name.clone()),
            2 => {
                first.children = vec![maker.scalar("user", name.clone()), first.children.remove(0)]
            }
            _ => first = maker.scalar("", name.clone()),
        }
        let mut items: Vec<_> =
            (0..maker.rng.usize(2..5)).map(|_| sibling(maker, &first)).collect();
        items.push(first);
        entries.push(maker.node(&name, Shape::List, items));
    }
    maker.node("", Shape::Table, entries)
}

/// An item with a `user` has nothing that a merge may know it by.
fn is_anonymous(node: &Node) -> bool {
    node.children.first().is_some_and(|field| field.name == "user")
}

/// Gives a thing another name, wherever it has that.
fn relabel(maker: &mut Maker, node: &mut Node) {
    if !node.name.is_empty() {
        // A name that is much like the old one, and may mean its opposite.
        node.name = format!("{}{}", maker.pick(&["skip_", "in"]), node.name);
    } else {
        let label = node.children.iter().position(|field| ["name", "user"].contains(&&*field.name));
        let word = Shape::Scalar(word(maker));
        match label {
            Some(at) => node.children[at].shape = word,
            None => node.shape = word,
        }
    }
}

/// A copy under another name, perhaps with another last value.
fn sibling(maker: &mut Maker, node: &Node) -> Node {
    let mut sibling = maker.copy(node);
    if let Some(last) = sibling.children.last_mut().filter(|last| last.children.is_empty())
        && maker.rng.bool()
    {
        last.shape = Shape::Scalar(value(maker));
    }
    relabel(maker, &mut sibling);
    sibling
}

/// Something else that looks like `node`. It keeps the flags, the versions and two plain values: if
/// it kept more, its text would be that of a rename, and nothing could tell the two apart.
fn decoy(maker: &mut Maker, node: &Node) -> Node {
    fn forget(maker: &mut Maker, node: &mut Node, kept: &mut usize) {
        match &node.shape {
            Shape::Scalar(text) if FLAGS_AND_VERSIONS.contains(&&**text) => {}
            Shape::Scalar(text) if WORDS_AND_NUMBERS.contains(&&**text) && *kept < 2 => *kept += 1,
            Shape::Scalar(_) => node.shape = Shape::Scalar(word(maker)),
            _ => node.children.iter_mut().for_each(|child| forget(maker, child, kept)),
        }
    }
    let mut decoy = maker.copy(node);
    forget(maker, &mut decoy, &mut 0);
    relabel(maker, &mut decoy);
    decoy
}

/// None if chance asked for what can't be done.
fn edit(maker: &mut Maker, root: &Node, focus: &Node) -> Option<Vec<Step>> {
    let mut parent = root;
    let mut target = if maker.rng.u8(..4) == 0 { maker.pick(&root.children) } else { focus };
    while !target.children.is_empty() && maker.rng.u8(..3) > 0 {
        parent = target;
        target = maker.pick(&parent.children);
    }
    let is_key = parent.shape == Shape::Table;
    if is_anonymous(parent) || target.name == "name" {
        let is_label = ["name", "user"].contains(&&*target.name);
        return Some(vec![Step::Set(target.id, if is_label { word(maker) } else { value(maker) })]);
    }
    Some(match maker.rng.u8(..9) {
        0 | 1 if is_key && target.children.is_empty() => {
            // To take a sibling's value is, in the text, one half of trading names with it.
            let value = value(maker);
            if parent.children.iter().any(|key| key.shape == Shape::Scalar(value.clone())) {
                return None;
            }
            vec![Step::Set(target.id, value)]
        }
        2 if is_key => {
            // Never a decoy's name: in the text, both sides would then have made one rename.
            let prefix = maker.pick(&["max_", "no_"]);
            vec![Step::Rename(target.id, format!("{prefix}{}", target.name))]
        }
        3 => vec![
            Step::Delete(target.id),
            Step::Add(decoy(maker, target), parent.place_of(target.id)),
        ],
        4 => vec![Step::Move(target.id, maker.place(parent, Some(target.id)))],
        5 => vec![Step::Delete(target.id)],
        6 if is_key => {
            let value = value(maker);
            let name = *maker.pick(&["extra", "debug"]);
            vec![Step::Add(maker.scalar(name, value), maker.place(parent, None))]
        }
        7 if !is_key => vec![Step::Add(sibling(maker, target), maker.place(parent, None))],
        8 if is_key => {
            // Two keys trade names. If their values are equal, that is no edit at all.
            let other = maker.pick(&parent.children);
            if other.name == "name" || other.meaning() == target.meaning() {
                return None;
            }
            vec![
                Step::Rename(target.id, other.name.clone()),
                Step::Rename(other.id, target.name.clone()),
            ]
        }
        _ => return None,
    })
}
