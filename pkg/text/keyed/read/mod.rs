//! The syntaxes, and what their readers share. A library parses each, and its reader only turns
//! that library's values and spans into a layout.

mod json;
mod toml;
mod yaml;

use bstr::ByteSlice;
use foldhash::HashSet;

use super::layout::{Found, Node};
use super::value::{Shape, Value, quoted};
use crate::error::{Code, Error};

/// Everything that walks a document recurses, so this bounds the stack.
const MOST_DEPTH: usize = 64;

/// A syntax whose files can be merged and compared by key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// JSON, also with comments and final commas.
    Json,
    /// TOML 1.1.
    Toml,
    /// YAML 1.2, with merge keys.
    Yaml,
}

impl Syntax {
    /// The syntax that a file's name or path implies.
    pub fn of(file_name: &[u8]) -> Option<Self> {
        let name = file_name.rsplit_str("/").next()?.to_ascii_lowercase();
        match (&name[..], name.rsplit_once_str(".").map(|(_, extension)| extension)) {
            (
                b"composer.lock" | b"pipfile.lock" | b"flake.lock" | b"deno.lock" | b"bun.lock",
                _,
            )
            | (_, Some(b"json" | b"jsonc" | b"webmanifest" | b"babelrc" | b"swcrc")) => {
                Some(Self::Json)
            }
            (b"cargo.lock" | b"poetry.lock" | b"uv.lock" | b"pdm.lock" | b"pipfile", _)
            | (_, Some(b"toml")) => Some(Self::Toml),
            (b"pubspec.lock" | b".clang-format" | b".clang-tidy" | b"citation.cff", _)
            | (_, Some(b"yaml" | b"yml")) => Some(Self::Yaml),
            _ => None,
        }
    }

    pub(super) fn read(self, text: &str) -> Result<Node<'_>, Fault> {
        match self {
            Self::Json => json::read(text),
            Self::Toml => toml::read(text),
            Self::Yaml => yaml::read(text, yaml::Aliases::Expanded),
        }
    }

    /// Like [`Self::read`], but a YAML alias stands only for its own name.
    pub(super) fn read_as_written(self, text: &str) -> Result<Node<'_>, Fault> {
        match self {
            Self::Json | Self::Toml => self.read(text),
            Self::Yaml => yaml::read(text, yaml::Aliases::AsWritten),
        }
    }
}

/// Why a text can't be read, and at which byte.
pub struct Fault {
    at: usize,
    cause: String,
}

impl Fault {
    pub fn new(at: usize, cause: impl ToString) -> Self {
        Self { at, cause: cause.to_string() }
    }

    pub fn explain(self, syntax: Syntax, text: &[u8]) -> Error {
        let line = 1 + text.iter().take(self.at).filter(|&&byte| byte == b'\n').count();
        let syntax = format!("{syntax:?}").to_uppercase();
        Error::new(
            Code::InvalidSettings,
            format!("line {line} can't be read as {syntax}: {}", self.cause),
        )
        .hint("mend that line, or look at the file by lines instead of keys")
    }
}

fn check_depth(depth: usize, at: usize) -> Result<(), Fault> {
    if depth > MOST_DEPTH {
        return Err(Fault::new(at, format!("it is nested more than {MOST_DEPTH} deep")));
    }
    Ok(())
}

fn list_of(found: &[Found]) -> Value {
    Value::new(Shape::List(found.iter().map(|item| item.node.value.clone()).collect()))
}

/// Refuses a repeated key, as programs disagree on which one counts.
fn table_of(found: &[Found]) -> Result<Value, Fault> {
    let mut names = HashSet::default();
    let entries = found.iter().map(|entry| match entry.name.as_deref().unwrap_or_default() {
        name if names.insert(name) => Ok((name.to_owned(), entry.node.value.clone())),
        name => Err(Fault::new(entry.key.start, format!("the key {} is repeated", quoted(name)))),
    });
    Ok(Value::new(Shape::Table(entries.collect::<Result<_, _>>()?)))
}

/// Where the next thing starts that isn't a space, a comma or a `#` comment.
fn skip_trivia(text: &str, from: usize) -> usize {
    let mut rest = text.get(from..).unwrap_or_default();
    loop {
        rest = rest.trim_start_matches([' ', '\t', '\r', '\n', ',']);
        if !rest.starts_with('#') {
            return text.len() - rest.len();
        }
        rest = rest.trim_start_matches(|c| c != '\n');
    }
}
