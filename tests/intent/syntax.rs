//! Writing the model as JSON, TOML or YAML, and reading a merged file with the parsers alone.

use std::collections::BTreeMap;

use granit_parser::{Event, Parser};

use super::model::{Meaning, Node, Shape};

#[derive(Clone, Copy, PartialEq)]
pub enum Syntax {
    Json,
    Toml,
    Yaml,
}

/// How lists of scalars are written.
#[derive(Clone, Copy, PartialEq)]
pub enum Lists {
    OnOneLine,
    ItemPerLine,
}

impl Syntax {
    pub fn extension(self) -> &'static str {
        match self {
            Self::Json => "json",
            Self::Toml => "toml",
            Self::Yaml => "yaml",
        }
    }

    pub fn write(self, root: &Node, lists: Lists) -> String {
        match self {
            Self::Json => json(root, lists) + "\n",
            Self::Toml => toml(root, lists),
            Self::Yaml => yaml(root, lists),
        }
    }

    /// None if it is invalid or repeats a key.
    pub fn read(self, text: &str) -> Option<Meaning> {
        match self {
            // YAML's parser reads JSON too, and shows the repeated keys that JSON's passes over.
            Self::Json => serde_json::from_str::<serde_json::Value>(text).ok().and(read_yaml(text)),
            Self::Toml => {
                let table = text.parse::<toml_edit::DocumentMut>().ok()?.into_table();
                Some(from_toml(&table.into_inline_table().into()))
            }
            Self::Yaml => read_yaml(text),
        }
    }
}

/// A node that takes one line, which is the same in each syntax.
fn inline(node: &Node, lists: Lists) -> Option<String> {
    match &node.shape {
        Shape::Scalar(text) if serde_json::from_str::<serde_json::Value>(text).is_ok() => {
            Some(text.clone())
        }
        Shape::Scalar(text) => Some(format!("\"{text}\"")),
        Shape::List if lists == Lists::OnOneLine => {
            let items = node.children.iter().map(|item| inline(item, lists));
            Some(format!("[{}]", items.collect::<Option<Vec<_>>>()?.join(", ")))
        }
        Shape::List | Shape::Table => None,
    }
}

fn indented(text: &str) -> String {
    text.lines().map(|line| format!("  {line}\n")).collect()
}

fn json(node: &Node, lists: Lists) -> String {
    inline(node, lists).unwrap_or_else(|| {
        let is_table = node.shape == Shape::Table;
        let members = node.children.iter().map(|child| match is_table {
            true => format!("\"{}\": {}", child.name, json(child, lists)),
            false => json(child, lists),
        });
        let members = indented(&members.collect::<Vec<_>>().join(",\n"));
        if is_table { format!("{{\n{members}}}") } else { format!("[\n{members}]") }
    })
}

fn yaml(node: &Node, lists: Lists) -> String {
    let member = |child: &Node| match (&node.shape, inline(child, lists)) {
        (Shape::Table, Some(value)) => format!("{}: {value}\n", child.name),
        (Shape::Table, None) => format!("{}:\n{}", child.name, indented(&yaml(child, lists))),
        (_, Some(value)) => format!("- {value}\n"),
        (_, None) => indented(&yaml(child, lists)).replacen(' ', "-", 1),
    };
    node.children.iter().map(member).collect()
}

fn toml(table: &Node, lists: Lists) -> String {
    let mut keys = String::new();
    let mut sections = String::new();
    for child @ Node { name, shape, children, .. } in &table.children {
        if *shape == Shape::Table {
            sections += &format!("\n[{name}]\n{}", toml(child, lists));
        } else if children.iter().any(|item| item.shape == Shape::Table) {
            sections
                .extend(children.iter().map(|item| format!("\n[[{name}]]\n{}", toml(item, lists))));
        } else {
            keys += &format!("{name} = {}\n", json(child, lists));
        }
    }
    keys + &sections
}

fn from_toml(value: &toml_edit::Value) -> Meaning {
    match value {
        toml_edit::Value::Array(items) => Meaning::List(items.iter().map(from_toml).collect()),
        toml_edit::Value::InlineTable(table) => Meaning::Table(
            table.iter().map(|(name, value)| (name.to_owned(), from_toml(value))).collect(),
        ),
        toml_edit::Value::String(text) => Meaning::Scalar(text.value().clone()),
        other => Meaning::Scalar(other.clone().decorated("", "").to_string()),
    }
}

fn read_yaml(text: &str) -> Option<Meaning> {
    // The members so far of each collection that is open. A table's are its keys and values by turns.
    let mut open = vec![Vec::new()];
    for event in Parser::new_from_str(text) {
        let meaning = match event.ok()?.0 {
            Event::Scalar { value, .. } => Meaning::Scalar(value.into_owned()),
            Event::SequenceStart { .. } | Event::MappingStart { .. } => {
                open.push(Vec::new());
                continue;
            }
            Event::SequenceEnd { .. } => Meaning::List(open.pop()?),
            Event::MappingEnd { .. } => {
                let mut table = BTreeMap::new();
                for entry in open.pop()?.chunks(2) {
                    let [Meaning::Scalar(name), value] = entry else { return None };
                    if table.insert(name.clone(), value.clone()).is_some() {
                        return None;
                    }
                }
                Meaning::Table(table)
            }
            _ => continue,
        };
        open.last_mut()?.push(meaning);
    }
    open.pop()?.pop()
}
