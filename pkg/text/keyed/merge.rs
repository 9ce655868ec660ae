//! A merge by key from bytes to bytes, and the checks that a clean result must pass.

use foldhash::HashMap;

use super::key::Key;
use super::layout::{Node, comments};
use super::merge_layout::{merge_nodes, merge_trivia};
use super::merge_values::merge_values;
use super::read::Syntax;
use super::{is_between_the_sides, pick};

const BYTE_ORDER_MARK: &str = "\u{feff}";

/// What came of a merge by key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum KeyedMerge {
    /// The merged file.
    Clean(Vec<u8>),
    /// The keys that the sides changed in different ways, sorted. Indexes are those of the base.
    Conflicts(Vec<Key>),
    /// It can't be settled safely and no key is to blame, so the conflict of lines stands.
    Doubt,
}

/// Merges two edits of a file. `base` is empty if both sides added it.
pub fn merge_by_key(syntax: Syntax, base: &[u8], ours: &[u8], theirs: &[u8]) -> KeyedMerge {
    // This way no tie further down can be broken by which side is whose.
    try_merge(syntax, [base, ours.min(theirs), ours.max(theirs)]).unwrap_or(KeyedMerge::Doubt)
}

fn try_merge(syntax: Syntax, files: [&[u8]; 3]) -> Option<KeyedMerge> {
    let [base, ours, theirs] = files.map(|file| str::from_utf8(file).ok());
    let files = [base?, ours?, theirs?];
    let has_mark = merge_flag(files.map(|file| Some(file.starts_with(BYTE_ORDER_MARK))));
    let crlf_counts = files.map(|file| (file.matches("\r\n").count(), file.matches('\n').count()));
    // Mixed line ends are left as they are, each with its piece of text.
    let is_uniform = crlf_counts.iter().all(|&(crlf, all)| crlf == 0 || crlf == all);
    let has_crlf =
        is_uniform && merge_flag(crlf_counts.map(|(crlf, all)| (all > 0).then_some(crlf > 0)));
    // With a line end before it, the first line is like any other.
    let texts = files.map(|file| {
        let text = format!("\n{}", file.strip_prefix(BYTE_ORDER_MARK).unwrap_or(file));
        if is_uniform { text.replace("\r\n", "\n") } else { text }
    });

    let [base, ours, theirs] = texts.each_ref().map(|text| File::read(syntax, text));
    let (base, ours, theirs) = (base?, ours?, theirs?);
    let known = Some(&base).filter(|_| !texts[0].trim().is_empty());
    let root = known.map(|base| &base.root);
    let value =
        match merge_values(root.map(|root| &root.value), &ours.root.value, &theirs.root.value) {
            Ok(value) => value,
            Err(keys) => {
                return (!keys.contains(&Key::default())).then_some(KeyedMerge::Conflicts(keys));
            }
        };
    let mut text = merge_trivia(known.map(|base| base.before), ours.before, theirs.before)?;
    merge_nodes(root, &ours.root, &theirs.root, &mut text)?;
    text += &merge_trivia(known.map(|base| base.after), ours.after, theirs.after)?;

    let merged = File::read(syntax, &text)?;
    if merged.root.value != value || !keeps_comments([&base, &ours, &theirs, &merged]) {
        return None;
    }
    let text = text.strip_prefix("\r\n").or_else(|| text.strip_prefix('\n'))?;
    let text = text.replace('\n', if has_crlf { "\r\n" } else { "\n" });
    Some(KeyedMerge::Clean([if has_mark { BYTE_ORDER_MARK } else { "" }, &text].concat().into()))
}

/// Merges a trait of the whole file, which a version may be too short to show.
fn merge_flag([base, ours, theirs]: [Option<bool>; 3]) -> bool {
    let base = base.unwrap_or(false);
    pick(Some(base), ours.unwrap_or(base), theirs.unwrap_or(base)) == Some(true)
}

struct File<'a> {
    before: &'a str,
    root: Node<'a>,
    after: &'a str,
}

impl<'a> File<'a> {
    fn read(syntax: Syntax, text: &'a str) -> Option<Self> {
        let root = syntax.read(text).ok().filter(|root| !root.is_dubious)?;
        Some(Self { before: text.get(..root.span.start)?, after: text.get(root.span.end..)?, root })
    }
}

/// Whether each comment was added or removed as often as the sides did that. A comment can pass
/// from one entry to another, so that merging entry by entry would drop or double it.
fn keeps_comments(files: [&File; 4]) -> bool {
    let mut counts = HashMap::<&str, [isize; 4]>::default();
    for (version, file) in files.into_iter().enumerate() {
        let mut count = |comment| counts.entry(comment).or_default()[version] += 1;
        comments(file.before).chain(comments(file.after)).for_each(&mut count);
        file.root.for_each_comment(&mut count);
    }
    counts.into_values().all(is_between_the_sides)
}
