//! Reading YAML. Aliases and merge keys are expanded in the value and left alone in the layout, so
//! a merge that would change what one of them stands for fails to read back.

use std::ops::Range;

use foldhash::{HashMap, HashSet};
use granit_parser::{Event, Parser, ScalarStyle, StrInput, StructureStyle, Tag};

use super::super::layout::{Found, Node};
use super::super::value::{Shape, Value};
use super::{Fault, check_depth, list_of, skip_trivia, table_of};

/// A few lines of aliases can stand for more than fits in memory, so they may add only this much.
const MOST_ALIASED_BYTES: usize = 16 << 20;

type Spanned<'a> = (Event<'a>, Range<usize>);

/// What value an alias has.
#[derive(Clone, Copy, PartialEq)]
pub enum Aliases {
    Expanded,
    AsWritten,
}

struct Reader<'a> {
    text: &'a str,
    aliases: Aliases,
    parser: Parser<'a, StrInput<'a>>,
    anchors: HashMap<usize, Value>,
    anchor_names: HashSet<String>,
    repeats_anchor: bool,
    aliased_bytes: usize,
}

pub fn read(text: &str, aliases: Aliases) -> Result<Node<'_>, Fault> {
    // Most programs read YAML as libyaml does.
    let options = granit_parser::options! {
        block_scalar_eof_without_line_feed: true,
        emit_anchor_events: true,
        emit_comments: false,
    };
    let mut reader = Reader {
        text,
        aliases,
        parser: Parser::new_from_str_with_options(text, options),
        anchors: HashMap::default(),
        anchor_names: HashSet::default(),
        repeats_anchor: false,
        aliased_bytes: 0,
    };
    let mut documents = Vec::new();
    while let Some(event) = reader.next()? {
        let node = reader.node(event, end_of(&documents, 0), 0)?;
        documents.push(Found::item(node));
        reader.anchor_names.clear();
    }
    let mut root = if documents.len() > 1 {
        let value = list_of(&documents);
        Node::lines(text, 0, documents, value)
    } else {
        let only = documents.pop().map(|only| only.node).filter(|only| !only.value.is_null());
        only.unwrap_or_else(|| Node::whole(text, 0..0, Value::empty()))
    };
    root.is_dubious = reader.repeats_anchor;
    Ok(root)
}

fn end_of(found: &[Found], otherwise: usize) -> usize {
    found.last().map_or(otherwise, |last| last.node.span.end)
}

impl<'a> Reader<'a> {
    /// The next event that starts or ends a node.
    fn next(&mut self) -> Result<Option<Spanned<'a>>, Fault> {
        for event in &mut self.parser {
            let (event, span) = event.map_err(|error| {
                Fault::new(error.marker().byte_offset().unwrap_or_default(), error.info())
            })?;
            if let Event::Anchor { name, .. } = &event {
                self.repeats_anchor |= !self.anchor_names.insert(name.to_string());
            } else if event.is_node() || is_end(&event) {
                return Ok(Some((event, span.byte_range().unwrap_or_default())));
            }
        }
        Ok(None)
    }

    fn expect(&mut self) -> Result<Spanned<'a>, Fault> {
        self.next()?.ok_or_else(|| Fault::new(self.text.len(), "it ends too soon"))
    }

    fn rest(&self, from: usize) -> &'a str {
        self.text.get(from..).unwrap_or_default()
    }

    /// The parser's spans leave out tags, anchors and the head of a block scalar, so a node is
    /// taken to start right `after` its colon or dash.
    fn node(
        &mut self,
        (event, span): Spanned<'a>,
        after: usize,
        depth: usize,
    ) -> Result<Node<'a>, Fault> {
        check_depth(depth, span.start)?;
        let start = self.text.len() - self.rest(after).trim_start_matches([' ', '\t']).len();
        let text = self.text;
        let scalar = |value| match text.get(start..span.end).map(str::trim_ascii_end) {
            None | Some("") => Node::whole(text, after..after, value),
            Some(written) => Node::whole(text, start..start + written.len(), value),
        };
        let mut node = match &event {
            Event::Scalar { value, style: ScalarStyle::Plain { .. }, tag, .. }
                if tag.as_deref().and_then(Tag::core_suffix) != Some("str") =>
            {
                scalar(resolve(value))
            }
            Event::Scalar { value, .. } => scalar(Value::string(&**value)),
            Event::Alias { .. } if self.aliases == Aliases::AsWritten => {
                scalar(Value::literal(text.get(span.clone()).unwrap_or_default()))
            }
            Event::Alias { anchor_id, .. } => scalar(self.alias(*anchor_id, span.start, depth)?),
            Event::SequenceStart { style, .. } | Event::MappingStart { style, .. } => {
                let is_flow = *style == StructureStyle::Flow;
                let is_table = matches!(event, Event::MappingStart { .. });
                let (found, end) =
                    self.entries(is_table, is_flow, if is_flow { span.end } else { after }, depth)?;
                let value =
                    if is_table { with_merge_key(table_of(&found)?) } else { list_of(&found) };
                if !is_flow {
                    Node::lines(text, after, found, value)
                } else if span.is_empty() {
                    // The pair in `[a: b]` has no brackets of its own.
                    Node::whole(text, start..end_of(&found, start), value)
                } else {
                    Node::bracketed(text, start..end, span.end, found, value)
                }
            }
            _ => return Err(Fault::new(span.start, "a value is missing")),
        };
        if let Some(tag) = event.tag().filter(|tag| tag.core_suffix() != Some("str")) {
            // Only the program that knows the tag can tell what its parts mean.
            node.value = Value::literal(format!("{} {}", tag.original(), node.value));
        }
        self.anchors.extend(event.anchor_id().map(|id| (id, node.value.clone())));
        Ok(node)
    }

    fn alias(&mut self, anchor: usize, at: usize, depth: usize) -> Result<Value, Fault> {
        let value = self
            .anchors
            .get(&anchor)
            .ok_or_else(|| Fault::new(at, "an alias is inside its own anchor"))?;
        check_depth(depth + value.depth(), at)?;
        self.aliased_bytes += value.size();
        if self.aliased_bytes > MOST_ALIASED_BYTES {
            return Err(Fault::new(at, "its aliases stand for too much"));
        }
        Ok(value.clone())
    }

    /// A collection's entries, and where it ends.
    fn entries(
        &mut self,
        is_table: bool,
        is_flow: bool,
        inside: usize,
        depth: usize,
    ) -> Result<(Vec<Found<'a>>, usize), Fault> {
        let mut found = Vec::new();
        loop {
            let ((event, span), from) = (self.expect()?, end_of(&found, inside));
            if is_end(&event) {
                return Ok((found, span.end));
            }
            found.push(if is_table {
                let Event::Scalar { value: name, .. } = &event else {
                    return Err(Fault::new(span.start, "a key is a list, a table or an alias"));
                };
                self.anchors.extend(event.anchor_id().map(|id| (id, Value::string(&**name))));
                let colon = skip_trivia(self.text, span.end);
                let after = if self.rest(colon).starts_with(':') { colon + 1 } else { span.end };
                let value = self.expect()?;
                Found {
                    name: Some(name.to_string()),
                    key: span,
                    node: self.node(value, after, depth + 1)?,
                }
            } else if is_flow {
                Found::item(self.node((event, span), skip_trivia(self.text, from), depth + 1)?)
            } else {
                let dash = self.next_dash(from);
                Found {
                    name: None,
                    key: dash..dash + 1,
                    node: self.node((event, span), dash + 1, depth + 1)?,
                }
            });
        }
    }

    /// Passes over whatever else may come before an item, such as the list's anchor.
    fn next_dash(&self, mut from: usize) -> usize {
        loop {
            from = skip_trivia(self.text, from);
            match self.rest(from).split([' ', '\t', '\r', '\n']).next() {
                None | Some("" | "-") => return from,
                Some(word) => from += word.len(),
            }
        }
    }
}

fn is_end(event: &Event) -> bool {
    matches!(event, Event::SequenceEnd { .. } | Event::MappingEnd { .. })
}

/// What a scalar without quotes means in YAML's core schema.
fn resolve(plain: &str) -> Value {
    let whole = match (plain.strip_prefix("0x"), plain.strip_prefix("0o")) {
        (Some(digits), _) => i128::from_str_radix(digits, 16),
        (_, Some(digits)) => i128::from_str_radix(digits, 8),
        _ => plain.parse(),
    };
    match (plain, whole, plain.parse::<f64>()) {
        ("" | "~" | "null" | "Null" | "NULL", ..) => Value::literal("null"),
        ("true" | "True" | "TRUE", ..) => Value::literal(true),
        ("false" | "False" | "FALSE", ..) => Value::literal(false),
        (".inf" | ".Inf" | ".INF" | "+.inf" | "+.Inf" | "+.INF", ..) => Value::float(f64::INFINITY),
        ("-.inf" | "-.Inf" | "-.INF", ..) => Value::float(f64::NEG_INFINITY),
        (".nan" | ".NaN" | ".NAN", ..) => Value::float(f64::NAN),
        (_, Ok(number), _) => Value::literal(number),
        (_, _, Ok(number)) if number.is_finite() && plain.contains(['.', 'e', 'E']) => {
            Value::float(number)
        }
        _ => Value::string(plain),
    }
}

/// Puts in place of `<<` the keys that it brings and the table lacks.
fn with_merge_key(table: Value) -> Value {
    let Some(merged) = table.get("<<") else { return table };
    let sources = match merged.shape() {
        Shape::List(sources) => &sources[..],
        _ => std::slice::from_ref(merged),
    };
    if !sources.iter().all(Value::is_table) {
        return table;
    }
    let mut names = HashSet::from_iter(["<<"]);
    let members = [&table].into_iter().chain(sources).flat_map(Value::members);
    let entries = members.filter_map(|member| {
        member
            .name
            .filter(|name| names.insert(name))
            .map(|name| (name.to_owned(), member.value.clone()))
    });
    Value::new(Shape::Table(entries.collect()))
}
