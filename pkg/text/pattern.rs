//! What a search looks for, and the trigrams that any text with a match must have.

use std::collections::BTreeSet;

use bstr::ByteSlice;
use regex::bytes::{Regex, RegexBuilder};
use regex_syntax::hir::{Class, Hir, HirKind};

use crate::error::{Code, Error, Result};

/// The most spellings of one stretch of a pattern that are told apart.
const MOST_SPELLINGS: usize = 16;

/// Three bytes in a row, with ASCII letters in lower case.
pub type Trigram = [u8; 3];

/// What a text must hold to be worth searching.
#[derive(Debug, PartialEq)]
pub enum Need {
    /// At least three bytes in a row, with ASCII letters in lower case.
    Text(Vec<u8>),
    /// With none, any text will do.
    All(Vec<Need>),
    Any(Vec<Need>),
}

pub struct Pattern {
    regex: Regex,
    pub need: Need,
}

impl Pattern {
    pub fn new(text: &str, is_fixed: bool, ignores_case: bool, is_word: bool) -> Result<Self> {
        let expression = if is_fixed { regex::escape(text) } else { text.to_owned() };
        let invalid = |cause: &dyn std::fmt::Display| {
            let cause = cause.to_string();
            let cause = cause.lines().last().unwrap_or_default().trim_start_matches("error: ");
            Error::new(
                Code::InvalidPattern,
                format!("{text:?} isn't a regular expression: {cause}"),
            )
            .hint("to look for that very text, ask for a fixed one, as with -F")
        };
        let mut parser =
            regex_syntax::ParserBuilder::new().utf8(false).case_insensitive(ignores_case).build();
        let need = Need::of(&parser.parse(&expression).map_err(|cause| invalid(&cause))?);
        let expression = if is_word {
            format!(r"(?-u:\b{{start-half}})(?:{expression})(?-u:\b{{end-half}})")
        } else {
            expression
        };
        let regex =
            RegexBuilder::new(&expression).case_insensitive(ignores_case).multi_line(true).build();
        Ok(Self { regex: regex.map_err(|cause| invalid(&cause))?, need })
    }

    /// The lines that match, each with the number of lines before it, and without its line feed.
    pub fn lines_in<'a>(&'a self, content: &'a [u8]) -> impl Iterator<Item = (usize, &'a [u8])> {
        let (mut from, mut passed) = (0, 0);
        std::iter::from_fn(move || {
            while from < content.len() {
                let found = self.regex.find_at(content, from)?.start();
                let start = content[from..found].rfind_byte(b'\n').map_or(from, |at| from + at + 1);
                let end = content[found..].find_byte(b'\n').map_or(content.len(), |at| found + at);
                passed += count_line_feeds(&content[from..start]) + 1;
                from = end + 1;
                // A match may have run over the line's end.
                if start < content.len() && self.regex.is_match(&content[start..end]) {
                    return Some((passed - 1, &content[start..end]));
                }
            }
            None
        })
    }
}

pub fn count_line_feeds(content: &[u8]) -> usize {
    memchr::memchr_iter(b'\n', content).count()
}

type Spellings = BTreeSet<Vec<u8>>;

impl Need {
    pub const NOTHING: Self = Self::All(Vec::new());

    /// Whether it is met by a content that has just those texts for which `has` is true.
    pub fn is_met(&self, has: &impl Fn(&[u8]) -> bool) -> bool {
        match self {
            Self::Text(text) => has(text),
            Self::All(needs) => needs.iter().all(|need| need.is_met(has)),
            Self::Any(needs) => needs.iter().any(|need| need.is_met(has)),
        }
    }

    fn of(pattern: &Hir) -> Self {
        match pattern.kind() {
            _ if let Some(spellings) = spellings(pattern) => Self::one_of(&spellings),
            HirKind::Capture(group) => Self::of(&group.sub),
            HirKind::Repetition(repeated) if repeated.min > 0 => Self::of(&repeated.sub),
            HirKind::Alternation(choices) => Self::any(choices.iter().map(Self::of).collect()),
            HirKind::Concat(parts) => {
                let (mut needs, mut stretch) = (Vec::new(), just_nothing());
                for part in parts {
                    let next = spellings(part);
                    if let Some(longer) = next.as_ref().and_then(|next| joined(&stretch, next)) {
                        stretch = longer;
                        continue;
                    }
                    needs.push(Self::one_of(&stretch));
                    needs.extend(next.is_none().then(|| Self::of(part)));
                    stretch = next.unwrap_or_else(just_nothing);
                }
                needs.push(Self::one_of(&stretch));
                needs.retain(|need| *need != Self::NOTHING);
                Self::All(needs)
            }
            _ => Self::NOTHING,
        }
    }

    fn one_of(spellings: &Spellings) -> Self {
        // A few dozen bytes narrow as well as all do.
        let all_of = |text: &Vec<u8>| {
            if text.len() < 3 {
                Self::NOTHING
            } else {
                Self::Text(text[..text.len().min(50)].to_vec())
            }
        };
        Self::any(spellings.iter().map(all_of).collect())
    }

    fn any(choices: Vec<Self>) -> Self {
        if choices.is_empty() || choices.contains(&Self::NOTHING) {
            Self::NOTHING
        } else {
            Self::Any(choices)
        }
    }
}

fn just_nothing() -> Spellings {
    [Vec::new()].into()
}

fn few(spellings: Spellings) -> Option<Spellings> {
    (spellings.len() <= MOST_SPELLINGS).then_some(spellings)
}

fn joined(first: &Spellings, second: &Spellings) -> Option<Spellings> {
    few(first
        .iter()
        .flat_map(|head| second.iter().map(move |tail| [&head[..], tail].concat()))
        .collect())
}

/// Every text that a pattern matches, with ASCII in lower case, if those are few.
fn spellings(pattern: &Hir) -> Option<Spellings> {
    let of_class = |members: &mut dyn Iterator<Item = Vec<u8>>| {
        few(members.take(2 * MOST_SPELLINGS + 1).map(|text| text.to_ascii_lowercase()).collect())
    };
    match pattern.kind() {
        HirKind::Empty | HirKind::Look(_) => Some(just_nothing()),
        HirKind::Literal(text) => Some([text.0.to_ascii_lowercase()].into()),
        HirKind::Class(Class::Unicode(class)) => of_class(
            &mut class
                .iter()
                .flat_map(|range| range.start()..=range.end())
                .map(|c| c.to_string().into()),
        ),
        HirKind::Class(Class::Bytes(class)) => of_class(
            &mut class.iter().flat_map(|range| range.start()..=range.end()).map(|byte| vec![byte]),
        ),
        HirKind::Capture(group) => spellings(&group.sub),
        HirKind::Concat(parts) => {
            parts.iter().try_fold(just_nothing(), |so_far, part| joined(&so_far, &spellings(part)?))
        }
        HirKind::Alternation(choices) => choices
            .iter()
            .try_fold(Spellings::new(), |so_far, choice| few(&so_far | &spellings(choice)?)),
        HirKind::Repetition(_) => None,
    }
}

/// Collects the distinct trigrams of a text that comes in parts.
pub struct Trigrams {
    is_seen: Vec<u64>,
    found: Vec<u32>,
    last: u32,
}

impl Trigrams {
    pub fn new() -> Self {
        Self { is_seen: vec![0; 1 << 18], found: Vec::new(), last: 0 }
    }

    pub fn feed(&mut self, part: &[u8]) {
        for byte in part {
            self.last = (self.last << 8 | u32::from(byte.to_ascii_lowercase())) & 0xff_ffff;
            let (word, bit) = (&mut self.is_seen[self.last as usize >> 6], 1 << (self.last & 63));
            if *word & bit == 0 {
                *word |= bit;
                self.found.push(self.last);
            }
        }
    }

    /// Those so far. It then starts on another text.
    pub fn take(&mut self) -> Vec<Trigram> {
        self.last = 0;
        self.found.iter().for_each(|&found| self.is_seen[found as usize >> 6] = 0);
        self.found.drain(..).map(u32::to_be_bytes).map(|[_, trigram @ ..]| trigram).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn narrowing_never_passes_over_a_text_that_matches() {
        let (mut random, mut trigrams, mut counts) =
            (fastrand::Rng::with_seed(1), Trigrams::new(), [0; 2]);
        let mut joined = |pieces: &[&str], most| -> String {
            (0..random.usize(1..most)).map(|_| *random.choice(pieces).unwrap()).collect()
        };
        for round in 0..1500 {
            let expression = joined(
                &[
                    "a", "ab", "k", "K", "é", "[ab]", "(a|bk)", "b+", "(ab)?", "a*", "|", "(aba)+",
                    ".", "^", "[^a]",
                ],
                7,
            );
            let pattern = Pattern::new(&expression, false, round % 2 == 0, false).unwrap();
            for _ in 0..20 {
                let text = joined(&["a", "b", "ab", "A", "k", "\u{212a}", "É", "é", "\n"], 24);
                trigrams.feed(text.as_bytes());
                let (taken, mut sketcher) = (trigrams.take(), super::super::Sketcher::new(0));
                text.as_bytes().chunks(3).for_each(|part| sketcher.feed(part));
                let sketch = sketcher.finish();
                let (is_met, found) = (
                    pattern.need.is_met(&|text| {
                        text.array_windows().all(|trigram| taken.contains(trigram))
                            && sketch.may_hold(text)
                    }),
                    Vec::from_iter(pattern.lines_in(text.as_bytes())),
                );
                let lines = text.lines().map(str::as_bytes).enumerate();
                assert_eq!(
                    found,
                    Vec::from_iter(lines.filter(|(_, line)| pattern.regex.is_match(line))),
                    "{expression} in {text:?}"
                );
                assert!(is_met || found.is_empty(), "{expression} in {text:?}");
                counts[usize::from(is_met)] += 1;
            }
        }
        assert!(counts.iter().all(|&count| count > 3000), "{counts:?}");
    }
}
