//! Looking up git's attributes, wherever the `.gitattributes` files come from: a disk, a check-in,
//! or a disk as it will be after a step. Each directory's file is asked for once, when a path in it
//! first needs an answer.

use std::path::Path;

use bstr::ByteSlice;
use bytes::Bytes;
use foldhash::HashMap;
use gix::attrs::search::{MetadataCollection, Outcome};
use gix::attrs::{Search, State};
use gix_glob::pattern::Case;

use crate::error::{IoContext, Result};
use crate::manifest::RepoPath;
use crate::os;

pub const ATTRIBUTES_FILE: &str = ".gitattributes";
const BUILT_IN: &[u8] = b"[attr]binary -diff -merge -text";

pub fn is_attributes_file(path: &RepoPath) -> bool {
    path.name() == ATTRIBUTES_FILE.as_bytes()
}

/// The attributes that stand outside the tree.
#[derive(Clone, Default)]
pub struct OuterAttributes {
    /// The system's file and then the user's, which give way to all others.
    pub defaults: Vec<Bytes>,
    /// `info/attributes`, which has the last word.
    pub overrides: Bytes,
    /// Whether patterns match in any case.
    pub ignores_case: bool,
}

/// Gives the content of the attributes file at a path, if there is one.
type ReadFile<'a> = Box<dyn Fn(&[u8]) -> Result<Option<Bytes>> + 'a>;

/// The values of `N` attributes, for any path.
pub struct Attributes<'a, const N: usize> {
    names: [&'static str; N],
    read: ReadFile<'a>,
    outer: OuterAttributes,
    known: MetadataCollection,
    defaults: Search,
    overrides: Search,
    /// By their paths, with a last slash; the root's is empty.
    directories: HashMap<Vec<u8>, Search>,
    /// Room for an answer. It fits only the names and macros that were known when it was made.
    outcome: Option<Outcome>,
}

impl<'a, const N: usize> Attributes<'a, N> {
    pub fn new(
        names: [&'static str; N],
        outer: OuterAttributes,
        read: impl Fn(&[u8]) -> Result<Option<Bytes>> + 'a,
    ) -> Self {
        Self {
            names,
            read: Box::new(read),
            outer,
            known: MetadataCollection::default(),
            defaults: Search::default(),
            overrides: Search::default(),
            directories: HashMap::default(),
            outcome: None,
        }
    }

    pub fn of_file(&mut self, path: &[u8]) -> Result<[State; N]> {
        self.look_up(path, false)
    }

    pub fn of_directory(&mut self, path: &[u8]) -> Result<[State; N]> {
        self.look_up(path, true)
    }

    fn look_up(&mut self, path: &[u8], is_directory: bool) -> Result<[State; N]> {
        let innermost_first =
            || path.rfind_iter("/").map(|slash| &path[..=slash]).chain([&path[..0]]);
        if self.directories.is_empty() {
            self.load_root()?;
        }
        for directory in innermost_first() {
            if !self.directories.contains_key(directory) {
                self.load(directory)?;
            }
        }
        let outcome = self.outcome.get_or_insert_with(|| {
            let mut outcome = Outcome::default();
            outcome.initialize_with_selection(&self.known, self.names);
            outcome
        });
        outcome.reset();
        let case = if self.outer.ignores_case { Case::Fold } else { Case::Sensitive };
        let in_tree = innermost_first().map(|directory| &self.directories[directory]);
        // The first file that speaks of an attribute decides it.
        for file in [&self.overrides].into_iter().chain(in_tree).chain([&self.defaults]) {
            if !outcome.is_done() {
                file.pattern_matching_relative_path(path.into(), case, Some(is_directory), outcome);
            }
        }
        let mut states = outcome.iter_selected().map(|found| found.assignment.state.to_owned());
        Ok(std::array::from_fn(|_| states.next().unwrap_or(State::Unspecified)))
    }

    /// Loads the files that may define macros, in the order in which one overrides another.
    fn load_root(&mut self) -> Result<()> {
        let defaults = self.outer.defaults.iter().map(|content| &content[..]);
        for content in [BUILT_IN].into_iter().chain(defaults) {
            parse(content, b"", &mut self.defaults, &mut self.known)?;
        }
        self.load(b"")?;
        parse(&self.outer.overrides, b"", &mut self.overrides, &mut self.known)
    }

    fn load(&mut self, directory: &[u8]) -> Result<()> {
        let mut search = Search::default();
        if let Some(content) = (self.read)(&[directory, ATTRIBUTES_FILE.as_bytes()].concat())? {
            parse(&content, directory, &mut search, &mut self.known)?;
            self.outcome = None;
        }
        self.directories.insert(directory.to_vec(), search);
        Ok(())
    }
}

/// Adds rules whose patterns start from `directory`.
fn parse(
    content: &[u8],
    directory: &[u8],
    search: &mut Search,
    known: &mut MetadataCollection,
) -> Result<()> {
    let source = os::path_of(directory).join(ATTRIBUTES_FILE);
    let allows_macros = directory.is_empty();
    search
        .add_patterns_buffer(content, source.clone(), Some(Path::new("")), known, allows_macros)
        .at("read", &source)
}
