//! Markup that is known to be safe. Templates escape all else, and none has a way to skip that.

use std::fmt::{self, Write};
use std::ops::Range;

use askama::Template;
use askama::filters::HtmlSafe;

/// Past so many bytes, the rest of a line of code is left out.
const LONGEST_LINE: usize = 4000;

#[derive(Clone, Default)]
pub struct Html(String);

impl HtmlSafe for Html {}

impl fmt::Display for Html {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// A run of a line that has one colour. It starts where the one before it ends.
#[derive(Clone, Copy)]
pub struct Span {
    pub end: usize,
    /// Its class in the style sheet; empty for none.
    pub class: &'static str,
}

impl Html {
    pub fn of(template: &impl Template) -> Self {
        Self(template.render().expect("no value in a template fails to format"))
    }

    /// Markdown's events, among which there must be none with raw HTML of a user's.
    pub fn of_markdown<'a>(events: impl Iterator<Item = pulldown_cmark::Event<'a>>) -> Self {
        let mut html = String::new();
        pulldown_cmark::html::push_html(&mut html, events);
        Self(html)
    }

    /// A line of code without its line end, in its colours and with some parts marked.
    pub fn of_code(line: &str, colours: &[Span], marks: &[Range<usize>]) -> Self {
        let mut html = Self::default();
        let shown = &line[..line.floor_char_boundary(LONGEST_LINE)];
        let mut colours = colours.iter().peekable();
        let mut marks = marks.iter().peekable();
        let mut at = 0;
        while at < shown.len() {
            while colours.next_if(|span| span.end <= at).is_some() {}
            while marks.next_if(|mark| mark.end <= at).is_some() {}
            let class = colours.peek().map_or("", |span| span.class);
            let is_marked = marks.peek().is_some_and(|mark| mark.start <= at);
            let mark_edge = marks.peek().map(|mark| if is_marked { mark.end } else { mark.start });
            let edges = [colours.peek().map(|span| span.end), mark_edge];
            let end =
                shown.ceil_char_boundary(edges.into_iter().flatten().fold(shown.len(), usize::min));
            html.push_run(&shown[at..end], class, is_marked);
            at = end;
        }
        if shown.len() < line.len() {
            html.push_note(&format!("{} more bytes", line.len() - shown.len()));
        }
        html
    }

    /// A message in which commands stand between backquotes.
    pub fn of_message(message: &str) -> Self {
        let mut html = Self::default();
        for (at, part) in message.split('`').enumerate() {
            let is_code = at % 2 == 1;
            html.0 += if is_code { "<code>" } else { "" };
            html.push_text(part);
            html.0 += if is_code { "</code>" } else { "" };
        }
        html
    }

    /// Adds a remark to a line of code, which can't be taken for a part of it.
    pub fn push_note(&mut self, note: &str) {
        self.0 += "<span class=\"note\">";
        self.push_text(note);
        self.0 += "</span>";
    }

    fn push_run(&mut self, text: &str, class: &'static str, is_marked: bool) {
        let tag = if is_marked { "mark" } else { "span" };
        match (class, is_marked) {
            ("", false) => return self.push_text(text),
            ("", true) => self.0 += "<mark>",
            _ => _ = write!(self.0, "<{tag} class=\"{class}\">"),
        }
        self.push_text(text);
        _ = write!(self.0, "</{tag}>");
    }

    fn push_text(&mut self, text: &str) {
        for letter in text.chars() {
            match letter {
                '&' => self.0 += "&amp;",
                '<' => self.0 += "&lt;",
                '>' => self.0 += "&gt;",
                _ if is_invisible(letter) => {
                    self.push_note(&format!("U+{:04X}", u32::from(letter)))
                }
                _ => self.0.push(letter),
            }
        }
    }
}

/// Whether a character could hide from a reviewer, or show code in another order than it runs in.
fn is_invisible(letter: char) -> bool {
    let reorders = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    let has_no_width = matches!(letter, '\u{200b}' | '\u{feff}' | '\u{e0000}'..='\u{e007f}');
    reorders || has_no_width || letter.is_control() && !matches!(letter, '\t' | '\n')
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colours_and_marks_may_overlap() {
        let colours = [Span { end: 3, class: "k" }, Span { end: 9, class: "" }];
        let html = Html::of_code("let <é>\u{202e}", &colours, &[2..5, 7..8]);
        assert_eq!(
            html.0,
            "<span class=\"k\">le</span><mark class=\"k\">t</mark><mark> &lt;</mark>é<mark>&gt;</mark>\
             <span class=\"note\">U+202E</span>"
        );
    }
}
