//! The templates of git's `--format`, such as `%h %an %s`.

use std::str::FromStr;

use anstyle::{AnsiColor, Style};
use cambria::internal::{Checkin, Date, Service};

use super::prelude::*;
use crate::date::DateStyle;
use crate::output::Colours;

#[derive(Clone)]
pub struct Template(Vec<Piece>);

#[derive(Clone)]
enum Piece {
    Text(Vec<u8>),
    /// A placeholder's letter.
    Field(char),
    /// Something about the author or the committer, by the letter after `%a` or `%c`.
    Person(Role, char),
    Paint(Style),
    /// The next placeholder is to fill so many columns.
    Column(Column),
}

#[derive(Clone, Copy)]
enum Role {
    Author,
    Committer,
}

#[derive(Clone, Copy)]
struct Column {
    width: usize,
    cuts: bool,
}

/// What a template may ask about one check-in.
pub struct Facts<'a> {
    pub service: &'a Service<'a>,
    pub checkin: &'a Checkin,
    /// Its branches, tags and labels.
    pub names: String,
    pub dates: Option<&'a DateStyle>,
    pub colours: Colours,
}

impl FromStr for Template {
    type Err = Error;

    fn from_str(mut rest: &str) -> Result<Self> {
        let mut pieces = Vec::new();
        while let Some((text, after)) = rest.split_once('%') {
            let (piece, length) = placeholder(after).ok_or_else(|| {
                Error::new(
                    Code::Usage,
                    format!("the format has an unknown placeholder at %{after:.12}"),
                )
                .hint("`cambria help log` lists those that are known")
            })?;
            pieces.extend([Piece::Text(text.into()), piece]);
            rest = &after[length..];
        }
        pieces.push(Piece::Text(rest.into()));
        Ok(Self(pieces))
    }
}

/// The placeholder that `text` starts with, after its `%`, and how many bytes it takes.
fn placeholder(text: &str) -> Option<(Piece, usize)> {
    let mut letters = text.chars();
    let first = letters.next()?;
    let in_brackets = || Some(text[1..].strip_prefix('(')?.split_once(')')?.0);
    Some(match first {
        '%' => (Piece::Text(b"%".into()), 1),
        'n' => (Piece::Text(b"\n".into()), 1),
        'x' => (Piece::Text(vec![u8::from_str_radix(text.get(1..3)?, 16).ok()?]), 3),
        'H' | 'h' | 'P' | 'p' | 's' | 'b' | 'B' | 'd' | 'D' => (Piece::Field(first), 1),
        'a' | 'c' => {
            let role = if first == 'a' { Role::Author } else { Role::Committer };
            (Piece::Person(role, letters.next().filter(|&it| "nNeEdDriIst".contains(it))?), 2)
        }
        'C' => match in_brackets() {
            Some(words) => (Piece::Paint(style(words)), words.len() + 3),
            None => {
                let names = ["reset", "red", "green", "blue"];
                let name = names.into_iter().find(|name| text[1..].starts_with(name))?;
                (Piece::Paint(style(name)), name.len() + 1)
            }
        },
        '<' => {
            let inside = in_brackets()?;
            let width: u8 = inside.strip_suffix(",trunc").unwrap_or(inside).parse().ok()?;
            let column = Column { width: width.into(), cuts: inside.ends_with(",trunc") };
            (Piece::Column(column), inside.len() + 3)
        }
        _ => return None,
    })
}

/// Words such as `bold blue`. Others, such as `auto` and `reset`, leave the text plain.
fn style(words: &str) -> Style {
    words.split([' ', ',']).fold(Style::new(), |style, word| {
        let colour = match word {
            "bold" => return style.bold(),
            "dim" => return style.dimmed(),
            "red" => AnsiColor::Red,
            "green" => AnsiColor::Green,
            "yellow" => AnsiColor::Yellow,
            "blue" => AnsiColor::Blue,
            "magenta" => AnsiColor::Magenta,
            "cyan" => AnsiColor::Cyan,
            _ => return style,
        };
        style.fg_color(Some(colour.into()))
    })
}

/// A user's name, and the address in angle brackets after it.
pub fn name_and_address(user: &str) -> (&str, &str) {
    let parts = user.strip_suffix('>').and_then(|user| user.rsplit_once('<'));
    parts.map_or((user, ""), |(name, address)| (name.trim_end(), address))
}

/// The first paragraph of a message on one line, and all that follows it.
fn subject_and_body(message: &str) -> (String, String) {
    let is_blank = |line: &&str| line.trim().is_empty();
    let mut lines = message.lines().skip_while(is_blank);
    let subject: Vec<_> = lines.by_ref().take_while(|line| !is_blank(line)).collect();
    (subject.join(" "), lines.skip_while(is_blank).flat_map(|line| [line, "\n"]).collect())
}

impl Facts<'_> {
    fn field(&self, letter: char) -> String {
        let Checkin { uuid, parents, comment, .. } = self.checkin;
        let each_parent =
            |show: fn(&ArtifactId) -> String| Vec::from_iter(parents.iter().map(show));
        match letter {
            'H' => uuid.to_string(),
            'h' => uuid.short(),
            'P' => each_parent(ToString::to_string).join(" "),
            'p' => each_parent(ArtifactId::short).join(" "),
            's' => subject_and_body(comment).0,
            'b' => subject_and_body(comment).1,
            'B' => format!("{comment}\n"),
            'd' if !self.names.is_empty() => format!(" ({})", self.names),
            _ => self.names.clone(),
        }
    }

    fn person(&self, role: Role, letter: char) -> Result<String> {
        let (user, date): (String, Option<Date>) = match role {
            Role::Author => (self.checkin.user.clone(), self.checkin.date),
            Role::Committer => self.service.committer(self.checkin)?,
        };
        let named_style = match letter {
            'n' | 'N' => return Ok(name_and_address(&user).0.to_owned()),
            'e' | 'E' => return Ok(name_and_address(&user).1.to_owned()),
            'D' => "rfc",
            'r' => "relative",
            'i' => "iso",
            'I' => "iso-strict",
            's' => "short",
            't' => "unix",
            _ => "default",
        };
        let style = match self.dates {
            Some(chosen) if letter == 'd' => chosen,
            _ => &named_style.parse()?,
        };
        date.map_or(Ok(String::new()), |date| style.show(date))
    }
}

impl Column {
    fn fill(self, value: &str) -> String {
        let Self { width, cuts } = self;
        if cuts && value.chars().count() > width {
            return format!("{value:.*}..", width.saturating_sub(2));
        }
        format!("{value:width$}")
    }
}

impl Template {
    pub fn is_empty(&self) -> bool {
        matches!(&self.0[..], [Piece::Text(text)] if text.is_empty())
    }

    pub fn fill(&self, facts: &Facts) -> Result<Vec<u8>> {
        let mut filled = Vec::new();
        let mut style = Style::new();
        let mut column = None;
        for piece in &self.0 {
            let value = match piece {
                Piece::Field(letter) => facts.field(*letter),
                Piece::Person(role, letter) => facts.person(*role, *letter)?,
                Piece::Text(text) => {
                    filled.extend(text);
                    continue;
                }
                Piece::Paint(next) => {
                    style = *next;
                    continue;
                }
                Piece::Column(next) => {
                    column = Some(*next);
                    continue;
                }
            };
            let value = safe(&value);
            let value = column.take().map_or(value.to_string(), |column| column.fill(&value));
            filled.extend(facts.colours.paint(style, value).to_string().bytes());
        }
        Ok(filled)
    }
}
