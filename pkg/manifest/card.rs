//! Reading and writing cards: the lines that manifests, pages and records are made of.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Display;
use std::io::Write;

use bstr::{BString, ByteSlice};

use super::MAX_CARD_BYTES;
use super::escape::{Field, escape, unescape};
use super::path::RepoPath;
use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdSet};

/// The letters that mean something in some kind of artifact.
const KNOWN_LETTERS: &[u8] = b"NFSPCTUDRAX";

pub fn invalid(message: impl Into<String>) -> Error {
    Error::new(Code::InvalidArtifact, message).hint(
        "it wasn't written by Cambria, or was altered; run `cambria verify` where it came from",
    )
}

/// Holds cards that are about to be stored against the reader's own rules. Artifacts never change,
/// so one that can't be read would stand in the way for ever.
pub fn check_written<T>(
    what: impl Display,
    bytes: &[u8],
    parse: fn(&[u8]) -> Result<T>,
) -> Result<()> {
    if bytes.len() as u64 > MAX_CARD_BYTES {
        return Err(Error::new(
            Code::TooLarge,
            format!("{what} would be over 32 MiB, with its message"),
        )
        .hint("shorten it, and put the rest in a file"));
    }
    parse(bytes).map(drop).map_err(|error| {
        error
            .about(format_args!("{what} could never be read"))
            .hint("give it no empty name or label")
    })
}

/// Takes an artifact's cards in the order that its kind prescribes.
pub struct Cards<'a> {
    rest: &'a [u8],
    line: usize,
}

impl<'a> Cards<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, line: 0 }
    }

    /// Parses the next card if it has this letter.
    pub fn optional<T>(
        &mut self,
        letter: u8,
        parse: impl FnOnce(&mut Card<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let Some(rest) = self.rest.strip_prefix(&[letter, b' ']) else { return Ok(None) };
        self.line += 1;
        let here = |error: Error| error.about(format_args!("line {}", self.line));
        let end = rest.find_byte(b'\n').ok_or_else(|| here(invalid("no line feed ends it")))?;
        let mut card = Card { rest: Some(&rest[..end]) };
        let value = parse(&mut card).map_err(here)?;
        if card.has_more() {
            return Err(here(invalid("the card has more than belongs on it")));
        }
        self.rest = &rest[end + 1..];
        Ok(Some(value))
    }

    /// Parses a run of cards with this letter, whose keys must rise.
    pub fn sorted<T, K: Ord>(
        &mut self,
        letter: u8,
        parse: impl Fn(&mut Card<'a>) -> Result<T>,
        key: impl Fn(&T) -> &K,
    ) -> Result<Vec<T>> {
        let mut values: Vec<T> = Vec::new();
        while let Some(value) = self.optional(letter, &parse)? {
            if values.last().is_some_and(|last| key(last) >= key(&value)) {
                return Err(invalid(format!("line {}: out of order, or repeated", self.line)));
            }
            values.push(value);
        }
        Ok(values)
    }

    /// Parses a run of cards that each give a value for a key.
    pub fn map<K: Ord, V>(
        &mut self,
        letter: u8,
        key: impl Fn(&mut Card<'a>) -> Result<K>,
        value: impl Fn(&mut Card<'a>) -> Result<V>,
    ) -> Result<BTreeMap<K, V>> {
        let pairs = self.sorted(letter, |card| Ok((key(card)?, value(card)?)), |pair| &pair.0)?;
        Ok(pairs.into_iter().collect())
    }

    pub fn finish(self) -> Result<()> {
        let line = self.line + 1;
        match *self.rest {
            [] => Ok(()),
            [letter @ b'A'..=b'Z', b' ', ..] if !KNOWN_LETTERS.contains(&letter) => {
                let letter = char::from(letter);
                let message = format!("line {line}: the card {letter} needs a newer Cambria");
                Err(Error::new(Code::NeedsNewer, message).hint("upgrade Cambria to read it"))
            }
            _ => Err(invalid(format!("line {line}: not a card that may stand here"))),
        }
    }
}

/// The values of one card that haven't been read yet.
pub struct Card<'a> {
    rest: Option<&'a [u8]>,
}

impl<'a> Card<'a> {
    pub fn has_more(&self) -> bool {
        self.rest.is_some()
    }

    /// The next value, still escaped.
    pub fn raw(&mut self) -> Result<&'a [u8]> {
        let rest = self.rest.take().ok_or_else(|| invalid("the card lacks a value"))?;
        let Some(space) = rest.find_byte(b' ') else { return Ok(rest) };
        self.rest = Some(&rest[space + 1..]);
        Ok(&rest[..space])
    }

    pub fn word(&mut self) -> Result<String> {
        String::from_utf8(unescaped(self.raw()?, Field::Word)?.into_owned())
            .map_err(|_| invalid("a name isn't UTF-8"))
    }

    pub fn path(&mut self) -> Result<RepoPath> {
        RepoPath::new(unescaped(self.raw()?, Field::Word)?)
    }

    pub fn text(&mut self) -> Result<BString> {
        Ok(unescaped(self.rest.take().unwrap_or_default(), Field::Text)?.into_owned().into())
    }

    pub fn id(&mut self) -> Result<ArtifactId> {
        parse_id(self.raw()?)
    }

    pub fn distinct_ids(&mut self) -> Result<Vec<ArtifactId>> {
        let mut ids = vec![self.id()?];
        while self.has_more() {
            ids.push(self.id()?);
        }
        if ids.len() > 1 && ids.iter().copied().collect::<IdSet>().len() < ids.len() {
            return Err(invalid("a uuid is named twice"));
        }
        Ok(ids)
    }
}

pub fn parse_id(hex: &[u8]) -> Result<ArtifactId> {
    ArtifactId::from_hex(hex).ok_or_else(|| invalid("a uuid isn't 64 lower-case hex digits"))
}

fn unescaped(spelled: &[u8], field: Field) -> Result<Cow<'_, [u8]>> {
    unescape(spelled, field)
        .ok_or_else(|| invalid("a value is empty, or isn't spelled canonically"))
}

/// Writes one card. The line ends when this is dropped.
pub struct CardWriter<'a>(&'a mut Vec<u8>);

pub fn card(out: &mut Vec<u8>, letter: u8) -> CardWriter<'_> {
    out.push(letter);
    CardWriter(out)
}

/// Writes a card that holds one text, unless the text is empty.
pub fn text_card(out: &mut Vec<u8>, letter: u8, text: &[u8]) {
    if !text.is_empty() {
        card(out, letter).text(text);
    }
}

/// Writes a card that holds a list of ids, unless the list is empty.
pub fn ids_card(out: &mut Vec<u8>, letter: u8, ids: &[ArtifactId]) {
    if !ids.is_empty() {
        let mut card = card(out, letter);
        for id in ids {
            card.plain(id);
        }
    }
}

impl CardWriter<'_> {
    pub fn word(&mut self, value: &[u8]) -> &mut Self {
        self.0.push(b' ');
        escape(value, Field::Word, self.0);
        self
    }

    pub fn text(&mut self, value: &[u8]) {
        self.0.push(b' ');
        escape(value, Field::Text, self.0);
    }

    /// Writes a value that never needs an escape.
    pub fn plain(&mut self, value: impl Display) -> &mut Self {
        _ = write!(self.0, " {value}");
        self
    }
}

impl Drop for CardWriter<'_> {
    fn drop(&mut self) {
        self.0.push(b'\n');
    }
}
