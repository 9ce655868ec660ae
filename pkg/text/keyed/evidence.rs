//! What can show that entries of two versions are one entry: a label that an item goes by, or a
//! value that an unrelated entry is unlikely to have. docs/merging.md states these rules to users.

use foldhash::HashSet;

use super::value::{Member, Shape, Value};

/// So many plain words and numbers say as much as one distinctive text.
const ENOUGH_PLAIN_VALUES: usize = 3;
/// A shorter text is never distinctive.
const SHORTEST_PHRASE: usize = 8;
/// A single word of this length is a hash or a token, and no setting that many keys may have.
const SHORTEST_TOKEN: usize = 20;

/// What tells an item from the others in its list.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Identity<'a> {
    label: &'a str,
    /// Items with one label are still different things if they differ in one of these.
    qualifiers: [Option<&'a str>; 3],
}

impl Identity<'_> {
    /// A text that no other identity has.
    pub fn spelled(&self) -> String {
        serde_json::json!([self.label, self.qualifiers]).to_string()
    }
}

pub fn identity(member: Member<'_>) -> Option<Identity<'_>> {
    let item = member.value;
    let namespace = item.get("metadata").and_then(|metadata| metadata.get("namespace"));
    let qualifiers = [item.get("id"), item.get("kind"), namespace];
    Some(Identity {
        label: label(member)?,
        qualifiers: qualifiers.map(|qualifier| qualifier?.scalar_text()),
    })
}

/// What an entry goes by: its name, a table's own `name`, the `flask` of `flask>=3`, or the action
/// that a workflow's step uses.
pub fn label(member: Member<'_>) -> Option<&str> {
    let value = member.value;
    let text_of = |name| value.get(name).filter(|field| !field.is_null())?.scalar_text();
    member
        .name
        .or_else(|| value.as_str()?.split(|c| " <>=!~^;:[(".contains(c)).next())
        .or_else(|| ["name", "id", "repo"].into_iter().find_map(text_of))
        .or_else(|| value.get("metadata")?.get("name")?.as_str())
        .or_else(|| text_of("uses")?.split('@').next())
}

/// Whether it is unlikely that an unrelated entry has these scalars too.
pub fn say_enough<'a>(scalars: impl IntoIterator<Item = &'a Value>) -> bool {
    let mut plain = HashSet::default();
    scalars.into_iter().filter(|scalar| !is_flag_or_version(scalar)).any(|scalar| {
        plain.insert(scalar.digest());
        plain.len() >= ENOUGH_PLAIN_VALUES || scalar.as_str().is_some_and(is_distinctive)
    })
}

/// Whether it is more than one word, as a command, an address or a path is.
fn is_distinctive(text: &str) -> bool {
    let is_one_word = text.chars().all(|c| c.is_alphanumeric() || matches!(c, '-' | '_'));
    text.chars().count() >= if is_one_word { SHORTEST_TOKEN } else { SHORTEST_PHRASE }
}

/// Whether it is the kind of value that any number of unrelated keys have.
pub fn is_flag_or_version(value: &Value) -> bool {
    match value.shape() {
        Shape::Literal(text) => matches!(&**text, "true" | "false" | "null"),
        Shape::String(text) => text.is_empty() || is_version(text),
        Shape::List(_) | Shape::Table(_) => false,
    }
}

fn is_version(text: &str) -> bool {
    let rest = text.trim_start_matches(['^', '~', '=', '<', '>', 'v', ' ']);
    let after_major = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_numbered =
        after_major != rest && (after_major.is_empty() || after_major.starts_with('.'));
    is_numbered
        || matches!(text, "*" | "latest")
        || text.starts_with("workspace:")
        || text.starts_with("catalog:")
}
