//! Two texts as the rows of a table: unified or side by side, with the words that changed marked.

use std::collections::BTreeSet;
use std::ops::Range;

use super::colours::Colours;
use super::content::without_line_end;
use super::html::Html;
use crate::text::{Hunk, Style, hunks};

/// How many unchanged lines stand around an edit or a comment.
const CONTEXT: usize = 3;
/// In a longer hunk, no words are marked.
const MOST_MARKED_BYTES: usize = 16 << 10;

/// A row by the indexes of its lines. These are cheap, so a huge diff can be counted and paged.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// So many unchanged lines are left out; 0 if it isn't known how many.
    Gap(usize),
    Same {
        old: usize,
        new: usize,
    },
    Edited {
        hunk: usize,
        old: Option<usize>,
        new: Option<usize>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    Unified,
    SideBySide,
}

/// How much of what stayed the same is shown.
#[derive(Clone, Copy)]
pub enum Context<'a> {
    All,
    /// What is near an edit, or near the new lines with these indexes.
    Near(&'a BTreeSet<usize>),
}

pub enum Row {
    Gap(usize),
    /// A unified row has the one that it shows, or both if the line is unchanged.
    Lines {
        old: Option<Line>,
        new: Option<Line>,
        is_edited: bool,
    },
}

pub struct Line {
    pub number: usize,
    pub code: Html,
}

pub struct Comparison<'a> {
    old: Vec<&'a str>,
    new: Vec<&'a str>,
    pub hunks: Vec<Hunk>,
}

/// For each line of one side of a hunk, the parts that changed.
type Marks = Vec<Vec<Range<usize>>>;

impl<'a> Comparison<'a> {
    pub fn new(old: Vec<&'a str>, new: Vec<&'a str>) -> Self {
        Self { hunks: differences(&old, &new), old, new }
    }

    /// How many lines were added, and how many removed.
    pub fn counts(&self) -> (usize, usize) {
        let count = |side: fn(&Hunk) -> usize| self.hunks.iter().map(side).sum();
        (count(|hunk| hunk.new.len()), count(|hunk| hunk.old.len()))
    }

    pub fn places(&self, layout: Layout, context: Context) -> Vec<Place> {
        let end = Hunk { old: self.old.len()..self.old.len(), new: self.new.len()..self.new.len() };
        let mut places = Vec::new();
        let mut passed = 0;
        for (index, hunk) in self.hunks.iter().chain([&end]).enumerate() {
            let is_shown = |new: usize| match context {
                Context::All => true,
                Context::Near(lines) => {
                    index > 0 && new < passed + CONTEXT
                        || index < self.hunks.len() && new + CONTEXT >= hunk.new.start
                        || lines.range(new.saturating_sub(CONTEXT)..=new + CONTEXT).next().is_some()
                }
            };
            for new in passed..hunk.new.start {
                match places.last_mut() {
                    _ if is_shown(new) => {
                        places
                            .push(Place::Same { old: hunk.old.start + new - hunk.new.start, new });
                    }
                    Some(Place::Gap(count)) => *count += 1,
                    _ => places.push(Place::Gap(1)),
                }
            }
            let edited = |old, new| Place::Edited { hunk: index, old, new };
            if layout == Layout::Unified {
                places.extend(hunk.old.clone().map(|old| edited(Some(old), None)));
                places.extend(hunk.new.clone().map(|new| edited(None, Some(new))));
            } else {
                let pair = |at| edited(hunk.old.clone().nth(at), hunk.new.clone().nth(at));
                places.extend((0..hunk.old.len().max(hunk.new.len())).map(pair));
            }
            passed = hunk.new.end;
        }
        places
    }

    /// The unified places around the hunks that are chosen, or if none is, around all.
    pub fn places_of(&self, is_chosen: impl Fn(&Hunk) -> bool) -> Vec<Place> {
        let all = self.places(Layout::Unified, Context::Near(&BTreeSet::new()));
        let chosen: Vec<_> = self.hunks.iter().map(is_chosen).collect();
        let has_chosen = |run: &&[Place]| {
            run.iter().any(|place| matches!(place, Place::Edited { hunk, .. } if chosen[*hunk]))
        };
        let runs: Vec<_> =
            all.split(|place| matches!(place, Place::Gap(_))).filter(has_chosen).collect();
        if runs.is_empty() { all } else { runs.join(&Place::Gap(0)) }
    }

    pub fn rows(&self, places: &[Place], [old_colours, new_colours]: &[Colours; 2]) -> Vec<Row> {
        let mut marked: Option<(usize, [Marks; 2])> = None;
        let row = |place: &Place| match *place {
            Place::Gap(count) => Row::Gap(count),
            Place::Same { old, new } => {
                let code =
                    Html::of_code(without_line_end(self.new[new]), new_colours.line(new), &[]);
                let old = Some(Line { number: old + 1, code: code.clone() });
                Row::Lines { old, new: Some(Line { number: new + 1, code }), is_edited: false }
            }
            Place::Edited { hunk: index, old, new } => {
                let hunk = &self.hunks[index];
                let sides = [&self.old[hunk.old.clone()], &self.new[hunk.new.clone()]];
                marked.take_if(|(other, _)| *other != index);
                let (_, [old_marks, new_marks]) =
                    marked.get_or_insert_with(|| (index, changed_words(sides)));
                // Otherwise an edit of nothing but line ends would look like none.
                let [old_is_crlf, new_is_crlf] =
                    sides.map(|lines| lines.first().map(|it| it.ends_with("\r\n")));
                let shows_ends = old_is_crlf.zip(new_is_crlf).is_some_and(|(old, new)| old != new);
                let line = |at: usize, text: &str, colours: &Colours, marks: Option<&Vec<_>>| {
                    let marks = marks.map_or(&[][..], Vec::as_slice);
                    let mut code = Html::of_code(without_line_end(text), colours.line(at), marks);
                    if !text.ends_with('\n') {
                        code.push_note("no line end");
                    } else if shows_ends {
                        code.push_note(if text.ends_with("\r\n") { "CRLF" } else { "LF" });
                    }
                    Line { number: at + 1, code }
                };
                Row::Lines {
                    old: old.map(|at| {
                        line(at, self.old[at], old_colours, old_marks.get(at - hunk.old.start))
                    }),
                    new: new.map(|at| {
                        line(at, self.new[at], new_colours, new_marks.get(at - hunk.new.start))
                    }),
                    is_edited: true,
                }
            }
        };
        places.iter().map(row).collect()
    }
}

fn differences(old: &[&str], new: &[&str]) -> Vec<Hunk> {
    let [old, new] = [old, new].map(|side| Vec::from_iter(side.iter().map(|part| part.as_bytes())));
    hunks(&old, &new, Style::Patch)
}

/// A word of a hunk: a name or a number, a run of spaces, or any other character.
struct Word<'a> {
    text: &'a str,
    line: usize,
    start: usize,
}

fn words<'a>(lines: &[&'a str]) -> Vec<Word<'a>> {
    let is_in_name = |letter: char| letter.is_alphanumeric() || letter == '_';
    let mut words = Vec::new();
    for (line, whole) in lines.iter().enumerate() {
        let mut start = 0;
        while let Some(first) = whole[start..].chars().next() {
            let rest = &whole[start..];
            let after = match first {
                ' ' => rest.trim_start_matches(' '),
                _ if is_in_name(first) => rest.trim_start_matches(is_in_name),
                _ => &rest[first.len_utf8()..],
            };
            let text = &rest[..rest.len() - after.len()];
            words.push(Word { text, line, start });
            start += text.len();
        }
    }
    words
}

/// The two sides of a hunk are compared whole, so words are still paired when a line was added among them.
fn changed_words(sides: [&[&str]; 2]) -> [Marks; 2] {
    let is_comparable = |lines: &&[&str]| {
        !lines.is_empty() && lines.iter().map(|line| line.len()).sum::<usize>() <= MOST_MARKED_BYTES
    };
    if !sides.iter().all(is_comparable) {
        return Default::default();
    }
    let [old, new] = sides.map(words);
    let [old_texts, new_texts] =
        [&old, &new].map(|words| Vec::from_iter(words.iter().map(|it| it.text)));
    let edits = differences(&old_texts, &new_texts);
    [
        marks(sides[0], edits.iter().flat_map(|edit| &old[edit.old.clone()])),
        marks(sides[1], edits.iter().flat_map(|edit| &new[edit.new.clone()])),
    ]
}

fn marks<'w>(lines: &[&str], changed: impl Iterator<Item = &'w Word<'w>>) -> Marks {
    let mut all: Marks = vec![Vec::new(); lines.len()];
    for word in changed.filter(|word| !matches!(word.text, "\r" | "\n")) {
        let end = word.start + word.text.len();
        match all[word.line].last_mut() {
            // Words with only a space between them read as one edit.
            Some(last) if lines[word.line][last.end..word.start].trim().is_empty() => {
                last.end = end
            }
            _ => all[word.line].push(word.start..end),
        }
    }
    // On a line that is nearly all new, marks would only be noise.
    for (marks, line) in all.iter_mut().zip(lines) {
        let marked: usize = marks.iter().map(|mark| line[mark.clone()].trim().len()).sum();
        if marked * 4 > line.trim().len() * 3 {
            marks.clear();
        }
    }
    all
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_words_that_changed_are_marked() {
        let [old, new] =
            changed_words([&["let total = 1;\n"], &["// A new line.\n", "let sum = 10;\n"]]);
        assert_eq!(old, [vec![4..9, 12..13]]);
        assert_eq!(new, [vec![], vec![4..7, 10..12]]);
    }

    #[test]
    fn a_line_with_a_comment_is_shown_far_from_any_edit() {
        let old: Vec<_> = (0..30).map(|number| format!("{number}\n")).collect();
        let old: Vec<_> = old.iter().map(String::as_str).collect();
        let places = Comparison::new(old.clone(), old[1..].to_vec())
            .places(Layout::Unified, Context::Near(&BTreeSet::from([20])));
        assert_eq!(places[0], Place::Edited { hunk: 0, old: Some(0), new: None });
        assert_eq!(places[4..6], [Place::Gap(14), Place::Same { old: 18, new: 17 }]);
        assert_eq!(places[12..], [Place::Gap(5)]);
    }
}
