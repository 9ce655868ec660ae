//! Naming a place in a document, in one line that can be typed back in.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use super::value::quoted;
use crate::error::{Error, Result};

/// A path of names and indexes, such as `jobs.test.steps[2].run` or `exports."./cli"`.
/// The default, written `.`, is the whole document.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Key(Vec<Step>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Step {
    Name(String),
    Index(usize),
}

impl Key {
    pub(super) fn steps(&self) -> &[Step] {
        &self.0
    }

    pub(super) fn join(&self, step: Step) -> Self {
        Self(self.0.iter().cloned().chain([step]).collect())
    }

    pub(super) fn named(&self, name: &str) -> Self {
        self.join(Step::Name(name.to_owned()))
    }

    /// The last of its steps that is a name.
    pub(crate) fn last_name(&self) -> Option<&str> {
        (0..self.0.len()).find_map(|back| self.name_from_end(back))
    }

    /// The name that stands `back` steps before its last, unless that is an index.
    pub(super) fn name_from_end(&self, back: usize) -> Option<&str> {
        match self.0.iter().nth_back(back)? {
            Step::Name(name) => Some(name),
            Step::Index(_) => None,
        }
    }
}

fn is_bare(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|c| c.is_alphanumeric() || "_-@/$".contains(c))
}

impl fmt::Display for Key {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut text = String::new();
        for step in &self.0 {
            let dot = if text.is_empty() { "" } else { "." };
            text += &match step {
                Step::Name(name) if is_bare(name) => format!("{dot}{name}"),
                Step::Name(name) => format!("{dot}{}", quoted(name)),
                Step::Index(index) => format!("[{index}]"),
            };
        }
        f.pad(if text.is_empty() { "." } else { &text })
    }
}

/// The step that `text` starts with, and what follows it.
fn split_step(text: &str, is_first: bool) -> Option<(Step, &str)> {
    if let Some(text) = text.strip_prefix('[') {
        let (index, rest) = text.split_once(']')?;
        return Some((Step::Index(index.parse().ok()?), rest));
    }
    let text = if is_first { text } else { text.strip_prefix('.')? };
    if text.starts_with('"') {
        let mut strings = serde_json::Deserializer::from_str(text).into_iter();
        let name = strings.next()?.ok()?;
        return Some((Step::Name(name), text.get(strings.byte_offset()..)?));
    }
    let (name, rest) = text.split_at(text.find(['.', '[', ']', '"']).unwrap_or(text.len()));
    (!name.is_empty()).then(|| (Step::Name(name.to_owned()), rest))
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (mut steps, mut rest) = (Vec::new(), text);
        while text != "." && (steps.is_empty() || !rest.is_empty()) {
            let (step, after) = split_step(rest, steps.is_empty()).ok_or_else(|| {
                Error::usage(format!("`{text}` isn't a key"))
                    .hint(r#"write it like `jobs.test.steps[2].run` or `exports."./cli"`"#)
            })?;
            steps.push(step);
            rest = after;
        }
        Ok(Self(steps))
    }
}

impl schemars::JsonSchema for Key {
    fn schema_name() -> std::borrow::Cow<'static, str> {
        "Key".into()
    }

    fn json_schema(generator: &mut schemars::SchemaGenerator) -> schemars::Schema {
        String::json_schema(generator)
    }
}

impl Serialize for Key {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Key {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(de::Error::custom)
    }
}
