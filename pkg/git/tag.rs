//! How a tag's record stands for a git tag.
//!
//! A tag that came from git carries its objects as they are. One made here with a message becomes
//! an annotated tag, and one without becomes a light tag.

use bstr::ByteSlice;

use super::commit::{body, header, identity, read_identity, split};
use super::object::{Format, Kind};
use crate::hash::GitId;
use crate::manifest::Record;

/// The key of the X card that says which object an imported tag's ref names, if not a commit.
const OBJECT: &str = "git-object";

/// What an annotated tag points at.
pub fn target(tag: &[u8]) -> Option<(Kind, GitId)> {
    let mut headers = split(tag).0;
    let id = GitId::from_hex(header(&mut headers, "object")?)?;
    Some((Kind::named(header(&mut headers, "type")?)?, id))
}

/// Gives a record the message and the tagger of an annotated tag.
pub fn describe(record: &mut Record, tag: &[u8]) {
    let (mut headers, message) = split(tag);
    let [.., tagger] = ["object", "type", "tag", "tagger"].map(|name| header(&mut headers, name));
    (record.details.user, record.details.date) = read_identity(tagger.unwrap_or_default());
    // The signature is in the attached object, and is no use to a reader.
    let end = message.find("\n-----BEGIN ").unwrap_or(message.len());
    record.annotate(&message[..end]);
}

pub fn set_object(record: &mut Record, id: GitId) {
    record.details.extras.insert(OBJECT.to_owned(), id.to_string().into());
}

/// What a tag's ref names in git, given its check-in's commit, with the object if it is made here.
pub fn in_git(
    record: &Record,
    commit: Option<GitId>,
    format: Format,
) -> Option<(GitId, Option<Vec<u8>>)> {
    if let Some(id) = record.details.extras.get(OBJECT) {
        return Some((GitId::from_hex(id)?, None));
    }
    let commit = commit?;
    let details = &record.details;
    let Some(message) = record.annotation() else { return Some((commit, None)) };
    let head = format!("object {commit}\ntype commit\ntag {}\ntagger ", record.subject.name());
    let tag =
        [head.as_bytes(), &identity(&details.user, details.date), b"\n", &body(message)].concat();
    Some((format.id(Kind::Tag, &tag), Some(tag)))
}
