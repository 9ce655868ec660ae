//! A document's text, cut into the pieces that a merge can take from different sides.
//!
//! The readers only say where keys and values are. Everything between them is shared out here, the
//! same way for each syntax. A line end belongs to the line after it, so the last entry is like any
//! other, also in a file with no final newline.

use std::ops::Range;

use super::value::{Member, Value};

pub struct Node<'a> {
    pub value: Value,
    pub span: Range<usize>,
    pub text: &'a str,
    /// None for a scalar, and for text that can only be taken whole.
    pub block: Option<Block<'a>>,
    /// Whether some programs would refuse it, so that a merge must not make it.
    pub is_dubious: bool,
}

pub struct Block<'a> {
    /// Up to the end of the opening line, or to a first entry that is on that line.
    pub open: &'a str,
    pub entries: Vec<Entry<'a>>,
    pub close: &'a str,
    pub has_commas: bool,
    pub has_final_comma: bool,
}

pub struct Entry<'a> {
    pub name: Option<String>,
    /// Blank lines, comments and indentation before it. None if it is first on the opening line.
    pub lead: Option<&'a str>,
    pub key: &'a str,
    /// Between the key and the value, such as ` = `.
    pub gap: &'a str,
    pub node: Node<'a>,
    /// The rest of its last line, after any comma.
    pub trail: &'a str,
}

/// An entry as a reader finds it. An item's key is its dash, its header or nothing.
pub struct Found<'a> {
    pub name: Option<String>,
    pub key: Range<usize>,
    pub node: Node<'a>,
}

impl<'a> Found<'a> {
    pub fn item(node: Node<'a>) -> Self {
        Self { name: None, key: node.span.start..node.span.start, node }
    }
}

fn line_end(text: &str) -> Option<usize> {
    text.find('\n').map(|end| end - usize::from(text[..end].ends_with('\r')))
}

/// The line end and indentation that `lead` ends with, or its last spaces if it is within a line.
pub fn margin(lead: &str) -> &str {
    let rest = lead.trim_end_matches([' ', '\t']);
    let rest = rest.strip_suffix("\r\n").or_else(|| rest.strip_suffix('\n')).unwrap_or(rest);
    &lead[rest.len()..]
}

/// What might be comments in text that holds no key or value.
pub fn comments(trivia: &str) -> impl Iterator<Item = &str> {
    trivia.lines().filter_map(|line| Some(line[line.find(['#', '/'])?..].trim_end()))
}

impl<'a> Node<'a> {
    pub fn whole(source: &'a str, span: Range<usize>, value: Value) -> Self {
        Self {
            value,
            text: source.get(span.clone()).unwrap_or_default(),
            span,
            block: None,
            is_dubious: false,
        }
    }

    /// Entries with commas between them, after a bracket that ends at `inside`.
    pub fn bracketed(
        source: &'a str,
        span: Range<usize>,
        inside: usize,
        found: Vec<Found<'a>>,
        value: Value,
    ) -> Self {
        let block = Block::cut(source, span.clone(), Some(inside), found);
        Self { block, ..Self::whole(source, span, value) }
    }

    /// Entries on lines of their own, which end with the last one's line.
    pub fn lines(source: &'a str, start: usize, found: Vec<Found<'a>>, value: Value) -> Self {
        let last = found.last().map_or(start, |last| last.node.span.end);
        let rest = source.get(last..).unwrap_or_default();
        let span = start..last + line_end(rest).unwrap_or(rest.len());
        Self {
            block: Block::cut(source, span.clone(), None, found),
            ..Self::whole(source, span, value)
        }
    }

    pub fn for_each_comment(&self, visit: &mut impl FnMut(&'a str)) {
        let Some(block) = &self.block else { return };
        comments(block.open).chain(comments(block.close)).for_each(&mut *visit);
        for entry in &block.entries {
            comments(entry.lead.unwrap_or_default()).for_each(&mut *visit);
            comments(entry.trail).for_each(&mut *visit);
            entry.node.for_each_comment(visit);
        }
    }
}

impl<'a> Block<'a> {
    fn cut(
        source: &'a str,
        span: Range<usize>,
        inside: Option<usize>,
        found: Vec<Found<'a>>,
    ) -> Option<Self> {
        let (has_commas, mut done) = (inside.is_some(), inside.unwrap_or(span.start));
        let (mut open_end, mut entries) = (done, Vec::<Entry>::with_capacity(found.len()));
        for Found { name, key, node } in found {
            let between = source.get(done..key.start)?;
            let lead = if let Some(previous) = entries.last_mut() {
                // A comma that is set apart from its value has no place to be put back in.
                let between = if has_commas { between.strip_prefix(',')? } else { between };
                let (trail, lead) = between.split_at(line_end(between).unwrap_or(0));
                previous.trail = trail;
                Some(lead)
            } else {
                open_end += line_end(between).unwrap_or(between.len());
                line_end(between).map(|end| &between[end..])
            };
            done = node.span.end;
            let gap = source.get(key.end..node.span.start)?;
            entries.push(Entry { name, lead, key: source.get(key)?, gap, node, trail: "" });
        }
        let rest = source.get(done..span.end)?;
        let has_final_comma = has_commas && rest.starts_with(',');
        let rest = &rest[usize::from(has_final_comma)..];
        let (trail, close) =
            rest.split_at(if has_commas { line_end(rest).unwrap_or(0) } else { rest.len() });
        match entries.last_mut() {
            Some(last) => last.trail = trail,
            None => open_end += trail.len(),
        }
        let open = source.get(span.start..open_end)?;
        Some(Self { open, entries, close, has_commas, has_final_comma })
    }

    pub fn members(&self) -> Vec<Member<'_>> {
        let members = self.entries.iter();
        members
            .map(|entry| Member { name: entry.name.as_deref(), value: &entry.node.value })
            .collect()
    }

    /// How its entries are indented, if it has any: empty if the first is on the opening line.
    pub fn margin(&self) -> Option<&'a str> {
        Some(self.entries.first()?.lead.map_or("", margin))
    }
}

impl Entry<'_> {
    /// Whether it is a TOML header, which takes in every plain key after it.
    pub fn is_section(&self) -> bool {
        self.name.is_some() && (self.key.is_empty() || self.key.starts_with('['))
    }

    pub fn opens_paragraph(&self) -> bool {
        self.lead.is_some_and(|lead| lead.contains("\n\n") || lead.contains("\n\r\n"))
    }
}
