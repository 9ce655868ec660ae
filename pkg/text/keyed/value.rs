//! What a document means, whatever its syntax, spelling and order of keys.
//!
//! Each value carries a digest, so comparing two of any size takes constant time, and merges stay
//! linear on large lock files.

use std::fmt;
use std::sync::Arc;

use super::key::{Key, Step};

#[derive(Clone, Debug)]
pub struct Value(Arc<Measured>);

#[derive(Debug)]
struct Measured {
    shape: Shape,
    /// The indexes of a table's entries, sorted by name.
    by_name: Vec<usize>,
    digest: [u8; 32],
    size: usize,
    depth: usize,
}

#[derive(Debug)]
pub enum Shape {
    String(String),
    /// Any other scalar, in the one spelling that stands for all of its spellings.
    Literal(String),
    List(Vec<Value>),
    /// In the file's order, with no name twice.
    Table(Vec<(String, Value)>),
}

/// An entry of a table, or an item of a list, which has no name.
#[derive(Clone, Copy)]
pub struct Member<'a> {
    pub name: Option<&'a str>,
    pub value: &'a Value,
}

pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

impl Value {
    pub fn new(shape: Shape) -> Self {
        let (mut hasher, mut size, mut depth) = (blake3::Hasher::new(), 1, 0);
        let mut by_name = Vec::new();
        let mut add = |text: &str, child: Option<&Value>| {
            hasher.update(&text.len().to_le_bytes()).update(text.as_bytes());
            size += text.len();
            if let Some(child) = child {
                hasher.update(child.digest());
                size += child.size();
                depth = depth.max(child.depth() + 1);
            }
        };
        let kind = match &shape {
            Shape::String(text) => {
                add(text, None);
                b"s"
            }
            Shape::Literal(text) => {
                add(text, None);
                b"v"
            }
            Shape::List(items) => {
                items.iter().for_each(|item| add("", Some(item)));
                b"l"
            }
            Shape::Table(entries) => {
                by_name.extend(0..entries.len());
                by_name.sort_by_key(|&at| &entries[at].0);
                by_name.iter().for_each(|&at| add(&entries[at].0, Some(&entries[at].1)));
                b"t"
            }
        };
        let digest = hasher.update(kind).finalize().into();
        Self(Arc::new(Measured { shape, by_name, digest, size, depth }))
    }

    pub fn string(text: impl Into<String>) -> Self {
        Self::new(Shape::String(text.into()))
    }

    pub fn literal(text: impl ToString) -> Self {
        Self::new(Shape::Literal(text.to_string()))
    }

    /// Keeps its point, as TOML and YAML tell `1.0` from `1`.
    pub fn float(number: f64) -> Self {
        Self::literal(format!("{number:?}"))
    }

    pub fn empty() -> Self {
        Self::new(Shape::Table(Vec::new()))
    }

    pub fn shape(&self) -> &Shape {
        &self.0.shape
    }

    pub fn digest(&self) -> &[u8] {
        &self.0.digest
    }

    /// About how many bytes it takes when written out.
    pub fn size(&self) -> usize {
        self.0.size
    }

    pub fn depth(&self) -> usize {
        self.0.depth
    }

    pub fn is_table(&self) -> bool {
        matches!(self.shape(), Shape::Table(_))
    }

    pub fn is_list(&self) -> bool {
        matches!(self.shape(), Shape::List(_))
    }

    pub fn is_null(&self) -> bool {
        matches!(self.shape(), Shape::Literal(text) if text == "null")
    }

    pub fn as_str(&self) -> Option<&str> {
        if let Shape::String(text) = self.shape() { Some(text) } else { None }
    }

    /// A string's text, or the spelling of any other scalar.
    pub fn scalar_text(&self) -> Option<&str> {
        match self.shape() {
            Shape::String(text) | Shape::Literal(text) => Some(text),
            Shape::List(_) | Shape::Table(_) => None,
        }
    }

    /// The scalars at any depth in it, or itself if it is one.
    pub fn scalars(&self) -> Vec<&Self> {
        match self.shape() {
            Shape::Table(entries) => {
                entries.iter().flat_map(|(_, value)| value.scalars()).collect()
            }
            Shape::List(items) => items.iter().flat_map(Self::scalars).collect(),
            Shape::String(_) | Shape::Literal(_) => vec![self],
        }
    }

    pub fn members(&self) -> Vec<Member<'_>> {
        match self.shape() {
            Shape::Table(entries) => {
                entries.iter().map(|(name, value)| Member { name: Some(name), value }).collect()
            }
            Shape::List(items) => items.iter().map(|value| Member { name: None, value }).collect(),
            Shape::String(_) | Shape::Literal(_) => Vec::new(),
        }
    }

    /// The entry that `step` leads to, and its index.
    pub fn find(&self, step: &Step) -> Option<(usize, &Self)> {
        match (step, self.shape()) {
            (Step::Name(name), _) => self.named(name),
            (Step::Index(index), Shape::List(items)) => Some((*index, items.get(*index)?)),
            (Step::Index(_), _) => None,
        }
    }

    fn named(&self, name: &str) -> Option<(usize, &Self)> {
        let Shape::Table(entries) = self.shape() else { return None };
        let rank = self.0.by_name.binary_search_by_key(&name, |&at| &entries[at].0).ok()?;
        let at = self.0.by_name[rank];
        Some((at, &entries[at].1))
    }

    pub fn get(&self, name: &str) -> Option<&Self> {
        Some(self.named(name)?.1)
    }

    pub fn at(&self, key: &Key) -> Option<&Self> {
        key.steps().iter().try_fold(self, |value, step| Some(value.find(step)?.1))
    }
}

impl Member<'_> {
    /// The step that leads to it, if it stands at `index`.
    pub fn step(&self, index: usize) -> Step {
        self.name.map_or(Step::Index(index), |name| Step::Name(name.to_owned()))
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        self.digest() == other.digest()
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comma = |index| if index == 0 { "" } else { "," };
        match self.shape() {
            Shape::String(text) => f.write_str(&quoted(text)),
            Shape::Literal(text) => f.write_str(text),
            Shape::List(items) => {
                f.write_str("[")?;
                for (index, item) in items.iter().enumerate() {
                    write!(f, "{}{item}", comma(index))?;
                }
                f.write_str("]")
            }
            Shape::Table(entries) => {
                f.write_str("{")?;
                for (index, &at) in self.0.by_name.iter().enumerate() {
                    let (name, value) = &entries[at];
                    write!(f, "{}{}:{value}", comma(index), quoted(name))?;
                }
                f.write_str("}")
            }
        }
    }
}
