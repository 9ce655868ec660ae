//! The versioned rules that say how a path is merged, in the syntax of git's attributes. Where the
//! repository lies in a git checkout, git's attributes from outside the tree count too.

use bytes::Bytes;
use gix::attrs::State;

use super::file::settled;
use crate::error::Result;
use crate::git_rules::{ATTRIBUTES_FILE, Attributes};
use crate::manifest::{RepoPath, Tree, quoted};
use crate::text::setting_lines;
use crate::vcs::{Draft, readable};

const OWN_FILE: &str = ".cambriaattributes";
const MAX_RULE_BYTES: u64 = 16 << 20;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum Rule {
    /// By lines, and if those conflict, by key.
    #[default]
    Usual,
    Lines,
    Union,
    Binary,
    Driver(String),
}

impl Rule {
    /// What a value of the attribute `merge` asks for.
    fn of([state]: [State; 1]) -> Self {
        match state {
            State::Set | State::Unspecified => Self::Usual,
            State::Unset => Self::Binary,
            State::Value(value) => match &**value.as_ref().as_bstr() {
                b"" => Self::Usual,
                b"text" => Self::Lines,
                b"union" => Self::Union,
                b"binary" => Self::Binary,
                name => Self::Driver(readable(name)),
            },
        }
    }
}

pub struct Rules<'a> {
    draft: &'a Draft<'a>,
    /// The base, ours and theirs.
    trees: [&'a Tree; 3],
    /// Theirs in turn. Most merges need none.
    attributes: Option<[Attributes<'a, 1>; 3]>,
}

impl<'a> Rules<'a> {
    pub fn new(draft: &'a Draft<'a>, trees: [&'a Tree; 3]) -> Self {
        Self { draft, trees, attributes: None }
    }

    /// A path's rule is itself merged three ways, so that neither side's rules are special.
    pub fn of(&mut self, path: &RepoPath) -> Result<Rule> {
        let draft = self.draft;
        let attributes = match &mut self.attributes {
            Some(attributes) => attributes,
            unread => {
                let outer =
                    draft.repo.git_rules()?.map(|git| git.outer_attributes()).transpose()?;
                let outer = outer.unwrap_or_default();
                unread.insert(self.trees.map(|tree| {
                    Attributes::new(["merge"], outer.clone(), |file| {
                        rules_beside(draft, tree, file)
                    })
                }))
            }
        };
        let [base, ours, theirs] =
            attributes.each_mut().map(|side| side.of_file(path.as_bytes()).map(Rule::of));
        Ok(settled(base?, [ours?, theirs?]).unwrap_or_default())
    }
}

/// The lines of git's file of attributes at `gits_file`, and after them those of Cambria's own in
/// that directory, which so have the last word.
fn rules_beside(draft: &Draft, tree: &Tree, gits_file: &[u8]) -> Result<Option<Bytes>> {
    let directory = &gits_file[..gits_file.len() - ATTRIBUTES_FILE.len()];
    let own_file = &[directory, OWN_FILE.as_bytes()].concat()[..];
    let mut rules = Vec::new();
    for file in [gits_file, own_file] {
        let node = tree.get(draft, file)?.filter(|node| node.mode().is_file());
        let Some(id) = node.and_then(|node| node.artifact()) else { continue };
        let content = draft.read(id, MAX_RULE_BYTES)?.unwrap_or_default();
        for (line, number) in setting_lines(&content) {
            // Git's own file has many attributes that aren't about merging.
            if file == own_file && !is_rule(&line) {
                draft.repo.notice_once(format!(
                    "line {number} of {} is no rule, and is passed over; write one like `CHANGELOG.md merge=union`",
                    quoted(file)
                ));
            } else {
                rules.extend(line.iter().chain(b"\n"));
            }
        }
    }
    Ok((!rules.is_empty()).then(|| rules.into()))
}

fn is_rule(line: &[u8]) -> bool {
    let Some(Ok((gix::attrs::parse::Kind::Pattern(_), words, _))) = gix::attrs::parse(line).next()
    else {
        return false;
    };
    let words = words.collect::<Result<Vec<_>, _>>().unwrap_or_default();
    words.iter().any(|word| matches!(word.name.as_str(), "merge" | "binary"))
}
