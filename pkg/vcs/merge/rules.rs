//! The versioned rules that say how a path is merged, in the syntax of git's attributes.

use std::rc::Rc;

use bstr::ByteSlice;
use foldhash::HashMap;
use gix_glob::pattern::Case;
use gix_glob::{Pattern, wildmatch};

use super::file::settled;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{RepoPath, Tree, quoted, unquoted};
use crate::text::setting_lines;
use crate::vcs::{Draft, readable};

const OWN_FILE: &str = ".cambriaattributes";
/// The later one has the last word.
const RULE_FILES: [&str; 2] = [".gitattributes", OWN_FILE];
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
    fn parse(word: &[u8]) -> Option<Self> {
        Some(match word {
            b"merge" | b"!merge" => Self::Usual,
            b"merge=text" => Self::Lines,
            b"merge=union" => Self::Union,
            b"merge=binary" | b"-merge" | b"binary" => Self::Binary,
            _ => Self::Driver(readable(
                word.strip_prefix(b"merge=").filter(|name| !name.is_empty())?,
            )),
        })
    }
}

type RuleFile = Rc<[(Pattern, Rule)]>;

pub struct Rules<'a> {
    draft: &'a Draft<'a>,
    /// The base, ours and theirs.
    trees: [&'a Tree; 3],
    files: HashMap<ArtifactId, RuleFile>,
}

impl<'a> Rules<'a> {
    pub fn new(draft: &'a Draft<'a>, trees: [&'a Tree; 3]) -> Self {
        Self { draft, trees, files: HashMap::default() }
    }

    /// A path's rule is itself merged three ways, so that neither side's rules are special.
    pub fn of(&mut self, path: &RepoPath) -> Result<Rule> {
        let [base, ours, theirs] = self.trees.map(|tree| self.in_tree(tree, path));
        Ok(settled(base?, [ours?, theirs?]).unwrap_or_default())
    }

    fn in_tree(&mut self, tree: &Tree, path: &RepoPath) -> Result<Rule> {
        for prefix in path.directories().rev().map(|directory| directory.len() + 1).chain([0]) {
            let (directory, rest) = path.as_bytes().split_at(prefix);
            let name_at = rest.rfind_byte(b'/').map(|slash| slash + 1);
            let matches = |pattern: &Pattern| {
                let mode = wildmatch::Mode::NO_MATCH_SLASH_LITERAL;
                pattern.matches_repo_relative_path(
                    rest.as_bstr(),
                    name_at,
                    Some(false),
                    Case::Sensitive,
                    mode,
                )
            };
            for name in RULE_FILES.iter().rev() {
                let file = self.file(tree, &[directory, name.as_bytes()].concat())?;
                if let Some((_, rule)) = file.iter().rfind(|(pattern, _)| matches(pattern)) {
                    return Ok(rule.clone());
                }
            }
        }
        Ok(Rule::Usual)
    }

    fn file(&mut self, tree: &Tree, path: &[u8]) -> Result<RuleFile> {
        let node = tree.get(self.draft, path)?.filter(|node| node.mode().is_file());
        let Some(id) = node.and_then(|node| node.artifact()) else { return Ok(Rc::default()) };
        if let Some(known) = self.files.get(&id) {
            return Ok(Rc::clone(known));
        }
        let (content, mut rules) =
            (self.draft.read(id, MAX_RULE_BYTES)?.unwrap_or_default(), Vec::new());
        for (line, number) in setting_lines(&content) {
            match parse_line(&line) {
Some(rule) => rules.push(rule),
                // Git's own file has many attributes that aren't about merging.
                None if !path.ends_with(OWN_FILE.as_bytes()) => {}
                None => self.draft.repo.notice_once(format!(
                    "line {number} of {} is no rule, and is passed over; write one like `CHANGELOG.md merge=union`",
                    quoted(path)
                )),
            }
        }
        Ok(Rc::clone(self.files.entry(id).or_insert(rules.into())))
    }
}

fn parse_line(line: &[u8]) -> Option<(Pattern, Rule)> {
    let (pattern, words) = match line {
        [b'!', ..] => return None,
        _ if line.starts_with(b"[attr]") => return None,
        [b'"', ..] => {
            let (spelled, words) = line.split_at(line.rfind_byte(b'"')? + 1);
            let plain = spelled.get(1..spelled.len() - 1)?;
            (spelled.to_str().ok().and_then(unquoted).unwrap_or(plain.to_vec()), words)
        }
        _ => {
            let (pattern, words) = line.split_at(line.find_byteset(" \t")?);
            (pattern.to_vec(), words)
        }
    };
    Some((gix_glob::parse(&pattern)?, words.fields().filter_map(Rule::parse).last()?))
}
