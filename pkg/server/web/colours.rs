//! Syntax colours. A grammar says what each part of a line is, and the style sheet colours that.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use syntect::easy::ScopeRangeIterator;
use syntect::parsing::{ParseState, Scope, ScopeStack, SyntaxSet};

use super::background::Background;
use super::content::Text;
use super::html::Span;
use crate::hash::ArtifactId;

/// Grammars are regular expressions, which some files make slow. The lines after this stay plain.
const MOST_TIME: Duration = Duration::from_secs(3);
/// So does a longer line, which is mostly minified.
const LONGEST_LINE: usize = 1000;

/// The class for each kind of scope. The first that fits counts.
const CLASSES: [(&str, &str); 21] = [
    ("comment", "c"),
    ("string", "s"),
    ("constant", "n"),
    ("keyword.operator.word", "k"),
    ("keyword.operator.logical.python", "k"),
    ("keyword.operator", ""),
    ("keyword", "k"),
    ("storage", "k"),
    ("variable.language", "n"),
    ("variable.function", "f"),
    ("variable.annotation", "f"),
    ("entity.name.function", "f"),
    ("entity.name.tag", "t"),
    ("entity.name", "t"),
    ("entity.other", "f"),
    ("support.function", "f"),
    ("support.macro", "f"),
    ("support", "n"),
    ("markup.heading", "t"),
    ("markup.raw", "s"),
    ("markup.underline.link", "s"),
];

static GRAMMARS: LazyLock<SyntaxSet> = LazyLock::new(two_face::syntax::extra_newlines);
static COLOURED: LazyLock<Background<(ArtifactId, String), Colours>> =
    LazyLock::new(|| Background::keeping(256));

/// The colours of a text's lines.
#[derive(Clone, Default)]
pub struct Colours(Arc<Vec<Vec<Span>>>);

impl Colours {
    /// Those of the text in a file with this name, if they can be had by `deadline`.
    pub fn of(text: &Text, name: &[u8], deadline: Instant) -> Option<Self> {
        let name = String::from_utf8_lossy(name).into_owned();
        let content = Arc::clone(&text.content);
        COLOURED
            .get((text.id, name.clone()), deadline, move || Self(Arc::new(parse(&content, &name))))
    }

    /// Those of the line at this index.
    pub fn line(&self, index: usize) -> &[Span] {
        self.0.get(index).map_or(&[], Vec::as_slice)
    }
}

fn parse(text: &str, name: &str) -> Vec<Vec<Span>> {
    let began = Instant::now();
    let extension = name.rsplit('.').next().unwrap_or_default();
    let first_line = text.lines().next().filter(|line| line.len() <= LONGEST_LINE);
    let grammar = GRAMMARS
        .find_syntax_by_extension(name)
        .or_else(|| GRAMMARS.find_syntax_by_extension(extension))
        .or_else(|| GRAMMARS.find_syntax_by_first_line(first_line?));
    let Some(grammar) = grammar else { return Vec::new() };
    let classes: Vec<_> = CLASSES
        .iter()
        .filter_map(|(scope, class)| Some((Scope::new(scope).ok()?, *class)))
        .collect();
    let class_of = |scope: &Scope| {
        classes.iter().find(|(kind, _)| kind.is_prefix_of(*scope)).map(|(_, class)| *class)
    };
    let mut state = ParseState::new(grammar);
    let mut stack = ScopeStack::new();
    let colour = |line: &str| {
        let mut spans = Vec::<Span>::new();
        if line.len() > LONGEST_LINE {
            return Some(spans);
        }
        let steps = state.parse_line(line, &GRAMMARS).ok()?;
        for (range, step) in ScopeRangeIterator::new(&steps, line) {
            stack.apply(step).ok()?;
            let class = stack.as_slice().iter().rev().find_map(class_of).unwrap_or_default();
            match spans.last_mut() {
                _ if range.is_empty() => {}
                Some(last) if last.class == class => last.end = range.end,
                _ => spans.push(Span { end: range.end, class }),
            }
        }
        Some(spans)
    };
    text.split_inclusive('\n')
        .take_while(|_| began.elapsed() < MOST_TIME)
        .map_while(colour)
        .collect()
}
