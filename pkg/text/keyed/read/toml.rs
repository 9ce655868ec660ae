//! Reading TOML, where a table's parts may lie anywhere in the file.
//!
//! The layout follows the text, not the tables: a dotted key or a header is one entry, named by
//! its whole path. Only the sections of an array of tables are nested, as their place is what
//! ties them to their item.

use std::iter::Peekable;
use std::ops::Range;

use foldhash::HashMap;
use toml_edit::{Document, Item, Table, TableLike};

use super::super::key::Key;
use super::super::layout::{Found, Node};
use super::super::value::{Shape, Value};
use super::{Fault, check_depth, list_of, skip_trivia};

/// A header, and the keys up to the next one.
struct Section<'a> {
    header: Range<usize>,
    path: Key,
    is_item: bool,
    value: Value,
    keys: Vec<Found<'a>>,
}

struct Reader<'a> {
    text: &'a str,
    sections: Vec<Section<'a>>,
}

pub fn read(text: &str) -> Result<Node<'_>, Fault> {
    let document = Document::parse(text)
        .map_err(|error| Fault::new(error.span().unwrap_or_default().start, error.message()))?;
    let (mut reader, mut keys, root) =
        (Reader { text, sections: Vec::new() }, Vec::new(), Key::default());
    let value = reader.table(document.as_table(), &root, &root, &mut keys)?;
    place_keys(text, 0, &mut keys);
    reader.sections.sort_by_key(|section| section.header.start);
    keys.extend(nest(text, &root, &mut reader.sections.into_iter().peekable()));
    Ok(Node::lines(text, 0, keys, value))
}

impl<'a> Reader<'a> {
    /// Adds the table's own keys to `keys`, with the `dotted` path that they are written under.
    fn table(
        &mut self,
        table: &dyn TableLike,
        path: &Key,
        dotted: &Key,
        keys: &mut Vec<Found<'a>>,
    ) -> Result<Value, Fault> {
        let mut entries = Vec::new();
        for (name, item) in table.iter() {
            let key = table.key(name).and_then(toml_edit::Key::span).unwrap_or_default();
            let (path, dotted) = (path.named(name), dotted.named(name));
            check_depth(path.steps().len(), key.start)?;
            let value = match (item, item.as_table_like()) {
                (Item::Table(table), _) if !table.is_dotted() && !table.is_implicit() => {
                    self.section(table, path, false)?
                }
                (Item::Table(table), _) => self.table(table, &path, &dotted, keys)?,
                (_, Some(table)) if table.is_dotted() => self.table(table, &path, &dotted, keys)?,
                (Item::ArrayOfTables(tables), _) => {
                    let items = tables.iter().map(|table| self.section(table, path.clone(), true));
                    Value::new(Shape::List(items.collect::<Result<_, _>>()?))
                }
                (Item::Value(value), _) => {
                    let node = self.node(value, &path)?;
                    let value = node.value.clone();
                    keys.push(Found { name: Some(dotted.to_string()), key, node });
                    value
                }
                (Item::None, _) => continue,
            };
            entries.push((name.to_owned(), value));
        }
        Ok(Value::new(Shape::Table(entries)))
    }

    fn section(&mut self, table: &Table, path: Key, is_item: bool) -> Result<Value, Fault> {
        let (header, mut keys) = (table.span().unwrap_or_default(), Vec::new());
        let value = self.table(table, &path, &Key::default(), &mut keys)?;
        place_keys(self.text, header.end, &mut keys);
        self.sections.push(Section { header, path, is_item, value: value.clone(), keys });
        Ok(value)
    }

    fn node(&mut self, parsed: &toml_edit::Value, path: &Key) -> Result<Node<'a>, Fault> {
        use toml_edit::Value::{Array, Boolean, Datetime, Float, InlineTable, Integer, String};
        let (text, span, mut found) = (self.text, parsed.span().unwrap_or_default(), Vec::new());
        check_depth(path.steps().len(), span.start)?;
        let scalar = |value| Ok(Node::whole(text, span.clone(), value));
        let value = match parsed {
            String(string) => return scalar(Value::string(string.value())),
            Integer(number) => return scalar(Value::literal(number.value())),
            Float(number) => return scalar(Value::float(*number.value())),
            Boolean(flag) => return scalar(Value::literal(flag.value())),
            Datetime(time) => return scalar(Value::literal(time.value())),
            Array(items) => {
                let path = path.named("");
                for item in items {
                    found.push(Found::item(self.node(item, &path)?));
                }
                list_of(&found)
            }
            InlineTable(table) => {
                let value = self.table(table, path, &Key::default(), &mut found)?;
                place_keys(text, span.start + 1, &mut found);
                value
            }
        };
        Ok(Node::bracketed(text, span.clone(), span.start + 1, found, value))
    }
}

/// Puts keys in the file's order, and widens each from its last part to all of its parts.
fn place_keys(text: &str, mut from: usize, keys: &mut [Found]) {
    keys.sort_by_key(|found| found.key.end);
    for found in keys {
        found.key.start = skip_trivia(text, from);
        from = found.node.span.end;
    }
}

/// Takes the next sections as long as they lie under `parent`.
fn nest<'a>(
    text: &'a str,
    parent: &Key,
    sections: &mut Peekable<impl Iterator<Item = Section<'a>>>,
) -> Vec<Found<'a>> {
    let (mut found, mut runs) = (Vec::new(), HashMap::<Key, usize>::default());
    let is_under = |path: &Key| path != parent && path.steps().starts_with(parent.steps());
    while let Some(first) = sections.next_if(|section| is_under(&section.path)) {
        let (path, start) = (first.path.clone(), first.header.start);
        if !first.is_item {
            let node = Node::lines(text, first.header.end, first.keys, first.value);
            found.push(Found { name: Some(format!("[{path}]")), key: first.header, node });
            continue;
        }
        let (mut items, mut next) = (Vec::new(), Some(first));
        while let Some(Section { header, value, mut keys, .. }) = next {
            keys.extend(nest(text, &path, sections));
            let node = Node::lines(text, header.end, keys, value);
            items.push(Found { name: None, key: header, node });
            next = sections.next_if(|section| section.path == path);
        }
        // Other sections may part an array's items into several runs.
        let run = runs.entry(path.clone()).and_modify(|run| *run += 1).or_default();
        let value = list_of(&items);
        let node = Node::lines(text, start, items, value);
        found.push(Found { name: Some(format!("[{path}] {run}")), key: start..start, node });
    }
    found
}
