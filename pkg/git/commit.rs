//! Turning a commit into the cards of a manifest, and back.
//!
//! An imported check-in carries in X cards what git has and cards lack. An exported one carries in
//! a header what cards have and git lacks. Each direction is checked by running the other.

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use bstr::{BString, ByteSlice};
use bytes::Bytes;

use crate::hash::GitId;
use crate::manifest::{Date, Details, Manifest, Tree};

/// X cards of an imported check-in: its committer if that isn't its author, its further headers,
/// and its tree if that isn't the one that its files give.
const COMMITTER: &str = "git-committer";
const HEADERS: &str = "git-headers";
pub const TREE: &str = "git-tree";
/// This one says that no line feed ends its message, as is usual for merges made on a web site.
const UNENDED: &str = "git-unended";

/// Headers of an exported check-in. The first has a version, the letters of those of C, U and D
/// that git's fields don't give exactly, and then cards. There is one of the second for each A card.
const CARDS: &[u8] = b"cambria 1";
const ATTACHMENT: &[u8] = b"cambria-attachment ";

pub struct Commit<'a> {
    pub tree: GitId,
    pub parents: Vec<GitId>,
    author: &'a [u8],
    committer: &'a [u8],
    /// Those that follow the committer, with no line end after the last.
    headers: &'a [u8],
    message: &'a [u8],
    is_unended: bool,
}

/// Takes the next line of `rest`, if it is this header.
pub fn header<'a>(rest: &mut &'a [u8], name: &str) -> Option<&'a [u8]> {
    let after = rest.strip_prefix(name.as_bytes())?.strip_prefix(b" ")?;
    let value;
    (value, *rest) = after.split_once_str("\n").unwrap_or((after, b""));
    Some(value)
}

/// An object's headers, and its message without the last line end.
pub fn split(object: &[u8]) -> (&[u8], &[u8]) {
    let (headers, message) = object.split_once_str("\n\n").unwrap_or((object, b""));
    (headers, message.strip_suffix(b"\n").unwrap_or(message))
}

/// The user and the date of `Name <address> seconds zone`.
pub fn read_identity(line: &[u8]) -> (BString, Option<Date>) {
    let (user, when) = line.split_at(line.rfind_byte(b'>').map_or(line.len(), |end| end + 1));
    let date = || {
        let (seconds, zone) = when.to_str().ok()?.trim().split_once(' ')?;
        let seconds = seconds.parse().ok()?;
        let zone = zone.parse::<i32>().unwrap_or(0);
        Date::new(seconds, zone / 100 * 60 + zone % 100).or_else(|| Date::new(seconds, 0))
    };
    (user.into(), date())
}

/// The user and the date of an imported check-in's committer, if those aren't its author's.
pub fn committer(details: &Details) -> Option<(BString, Option<Date>)> {
    details.extras.get(COMMITTER).map(|line| read_identity(line))
}

/// An identity that `git fsck --strict` accepts, as near to this user and date as can be.
pub fn identity(user: &[u8], date: Option<Date>) -> Vec<u8> {
    let plain = |text: &[u8]| {
        text.iter().copied().filter(|byte| !b"<>\n\0".contains(byte)).collect::<Vec<_>>()
    };
    let (name, address) =
        user.strip_suffix(b">").and_then(|rest| rest.rsplit_once_str(" <")).unwrap_or((user, b""));
    let (seconds, minutes) =
        date.map_or((0, 0), |date| (date.seconds().max(0), date.offset_minutes()));
    let sign = if minutes < 0 { '-' } else { '+' };
    let when = format!("> {seconds} {sign}{:02}{:02}", minutes.abs() / 60, minutes.abs() % 60);
    [&plain(name), &b" <"[..], &plain(address), when.as_bytes()].concat()
}

/// What follows an object's headers.
pub fn body(comment: &[u8]) -> Vec<u8> {
    let end: &[u8] = if comment.is_empty() { b"" } else { b"\n" };
    [b"\n", &comment.replace("\0", "")[..], end].concat()
}

impl<'a> Commit<'a> {
    pub fn parse(object: &'a [u8]) -> Option<Self> {
        let (mut headers, message) = split(object);
        let tree = GitId::from_hex(header(&mut headers, "tree")?)?;
        let parents = std::iter::from_fn(|| header(&mut headers, "parent"))
            .map(GitId::from_hex)
            .collect::<Option<_>>()?;
        let [author, committer] =
            ["author", "committer"].map(|name| header(&mut headers, name).unwrap_or_default());
        Some(Self {
            tree,
            parents,
            author,
            committer,
            headers,
            message,
            is_unended: !message.is_empty() && !object.ends_with(b"\n"),
        })
    }

    /// When it was committed, in seconds.
    pub fn time(&self) -> i64 {
        read_identity(self.committer).1.map_or(0, Date::seconds)
    }

    fn plain_details(&self) -> Details {
        let (user, date) = read_identity(self.author);
        Details { comment: self.message.into(), user, date, ..Details::default() }
    }

    /// Its cards but for P, as the commit `id` made in git.
    pub fn as_imported(&self, id: GitId) -> Details {
        let mut details = self.plain_details();
        details.extras.insert(Details::GIT_COMMIT.to_owned(), id.to_string().into());
        let committer = if self.committer == self.author { &[] } else { self.committer };
        let unended: &[u8] = if self.is_unended { b"yes" } else { b"" };
        let more = [(COMMITTER, committer), (HEADERS, self.headers), (UNENDED, unended)]
            .into_iter()
            .filter(|(_, value)| !value.is_empty());
        details.extras.extend(more.map(|(key, value)| (key.to_owned(), value.into())));
        details
    }

    /// Its cards but for P, and the content of its attachments, if it says that it was exported.
    pub fn as_exported(&self) -> Option<(Details, Vec<Bytes>)> {
        let mut lines = self.headers.split_str("\n").peekable();
        let letters = lines.next()?.strip_prefix(CARDS)?;
        let cards = std::iter::from_fn(|| lines.next_if(|line| line.starts_with(b" ")));
        let cards: Vec<u8> = cards.flat_map(|line| [&line[1..], b"\n"].concat()).collect();
        let carried = Manifest::parse(&cards).ok()?.details;
        let plain = self.plain_details();
        let pick = |letter: u8| if letters.contains(&letter) { &carried } else { &plain };
        let comment = pick(b'C').comment.clone();
        let user = pick(b'U').user.clone();
        let date = pick(b'D').date;
        let contents =
            lines.map(|line| Some(BASE64.decode(line.strip_prefix(ATTACHMENT)?).ok()?.into()));
        Some((Details { comment, user, date, ..carried }, contents.collect::<Option<_>>()?))
    }
}

/// The commit for a check-in. `attachments` is the content of its A cards, if it was made here.
pub fn render(details: &Details, tree: GitId, parents: &[GitId], attachments: &[Bytes]) -> Vec<u8> {
    let mut out = format!("tree {tree}\n").into_bytes();
    out.extend(parents.iter().flat_map(|parent| format!("parent {parent}\n").into_bytes()));
    let author = identity(&details.user, details.date);
    let body = body(&details.comment);
    let is_imported = details.git_commit().is_some();
    let extra = |key| details.extras.get(key).filter(|_| is_imported).map(|value| value.as_slice());
    out.extend(
        [b"author ", &author[..], b"\ncommitter ", extra(COMMITTER).unwrap_or(&author), b"\n"]
            .concat(),
    );
    if is_imported {
        out.extend(extra(HEADERS).iter().flat_map(|headers| [headers, &b"\n"[..]].concat()));
    } else {
        write_cards(details, &author, &mut out);
        for content in attachments {
            out.extend([ATTACHMENT, BASE64.encode(content).as_bytes(), b"\n"].concat());
        }
    }
    out.extend(&body[..body.len() - usize::from(extra(UNENDED).is_some())]);
    out
}

fn write_cards(details: &Details, author: &[u8], out: &mut Vec<u8>) {
    let (user, date) = read_identity(author);
    let is_lost = [
        (b'C', details.comment.contains(&0)),
        (b'U', user != details.user),
        (b'D', date != details.date),
    ];
    let [comment, user, date] = is_lost.map(|(_, is_lost)| is_lost);
    let details = Details {
        parents: Vec::new(),
        comment: if comment { details.comment.clone() } else { BString::default() },
        user: if user { details.user.clone() } else { BString::default() },
        date: details.date.filter(|_| date),
        ..details.clone()
    };
    out.extend(CARDS);
    out.extend(
        is_lost.iter().filter(|(_, is_lost)| *is_lost).flat_map(|&(letter, _)| [b' ', letter]),
    );
    out.push(b'\n');
    for card in (Manifest { tree: Tree::default(), details }).encode().lines_with_terminator() {
        out.push(b' ');
        out.extend(card);
    }
}
