//! The tools that make a change and edit it.

use std::path::PathBuf;

use bstr::ByteSlice;
use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::{Value, json};

use super::Tool;
use super::reading::MAX_FILE_BYTES;
use super::session::{Session, Work, brief, first_few, warned};
use crate::error::{Code, Error, Result};
use crate::manifest::RepoPath;
use crate::ops::{Appended, NewChange, NewOperation};
use crate::os::hold;
use crate::store::OpType;
use crate::text::from_utf16;

/// Start a change: one unit of work, which the other tools then mean by default. With no workspace, you edit it
/// through edit_file, and no file on the disk changes. With one, you can also edit and build there with your own tools.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct StartChange {
    /// What it is for, in one line. It becomes the check-in's message.
    title: String,
    /// "." to work in the current workspace, with the edits that are there; or a new directory to check out into.
    workspace: Option<PathBuf>,
    /// The branch that it is to land on; by default, the current one.
    target: Option<String>,
    /// Ids of changes that it builds on, and that must land first.
    #[serde(default)]
    deps: Vec<String>,
}

impl Tool for StartChange {
    const NAME: &str = "start_change";
    const WRITES: bool = true;

    fn call(self, session: &Session) -> Result<Value> {
        let target = self.target.map_or_else(|| session.place.branch(), Ok)?;
        let request = NewChange {
            title: self.title,
            target: Some(target),
            deps: self.deps,
            ..NewChange::default()
        };
        let (place, stamp) = (&session.place, &session.stamp);
        let reply = match self.workspace {
            Some(here) if here.as_os_str() == "." => session
                .once_with_files(|| Ok(brief(&place.workspace()?.new_change(&request, stamp)?)))?,
            Some(directory) => session.once_with_files(|| {
                Ok(brief(&place.new_change_in(&directory, &Default::default(), &request, stamp)?))
            })?,
            None => session.once(|| Ok(brief(&place.repo().new_change(&request, stamp)?)))?,
        };
        *hold(&session.agent.current) = reply["change"].as_str().map(str::to_owned);
        Ok(reply)
    }
}

/// Edit one file of your change, in one of four ways: replace old_text with new_text; give its whole content,
/// which also creates it; delete it; or rename it. The reply's `conflicts` says if another agent edits the same lines.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct EditFile {
    /// The file, from the project's root.
    path: String,
    /// Text that occurs exactly once in the file.
    old_text: Option<String>,
    /// What takes its place.
    new_text: Option<String>,
    /// The file's whole new content.
    content: Option<String>,
    /// Delete the file.
    #[serde(default)]
    delete: bool,
    /// The file's new path.
    rename_to: Option<String>,
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for EditFile {
    const NAME: &str = "edit_file";
    const WRITES: bool = true;

    fn call(self, session: &Session) -> Result<Value> {
        let (repo, work, path) = (session.repo(), session.work(self.change)?, self.path);
        let plain = |op_type, path, old_path| NewOperation {
            op_type: Some(op_type),
            path: Some(path),
            old_path,
            ..NewOperation::default()
        };
        appending(session, &work, || {
            let operation =
                match (self.old_text, self.new_text, self.content, self.delete, self.rename_to) {
                    (Some(old), Some(new), None, false, None) => {
                        let held = repo.change_file(&work.id, &RepoPath::from_json(&path)?)?;
                        let content = replaced(&repo.store.read(held, MAX_FILE_BYTES)?, &old, &new)
                            .map_err(|error| error.about(&path))?;
                        NewOperation {
                            base_hash: Some(held),
                            ..repo.writing(&work.id, &path, &content)?
                        }
                    }
                    (None, None, Some(content), false, None) => {
                        repo.writing(&work.id, &path, content.as_bytes())?
                    }
                    (None, None, None, true, None) => plain(OpType::Delete, path, None),
                    (None, None, None, false, Some(new)) => plain(OpType::Rename, new, Some(path)),
                    _ => {
                        return Err(Error::usage(
                            "an edit is one of: old_text with new_text, content, delete, rename_to",
                        )
                        .hint("give just one of those"));
                    }
                };
            repo.append(&work.id, &[operation], &session.stamp)
        })
    }
}

/// The content with its one `old` replaced, in the encoding and with the line ends that it has.
fn replaced(content: &[u8], old: &str, new: &str) -> Result<Vec<u8>> {
    let is_wide = from_utf16(content).is_some();
    let is_big_endian = content.first().is_some_and(|&byte| byte == 0xfe || byte == 0);
    let encoded = |text: &str| -> Result<Vec<u8>> {
        let latin = |c: char| {
            u8::try_from(c).map_err(|_| {
                Error::new(
                    Code::InvalidOperation,
                    format!("it isn't UTF-8, and Latin-1 has no {c}"),
                )
                .hint("give its whole content")
            })
        };
        match content.is_utf8() {
            _ if is_wide => Ok(text
                .encode_utf16()
                .flat_map(if is_big_endian { u16::to_be_bytes } else { u16::to_le_bytes })
                .collect()),
            true => Ok(text.into()),
            false => text.chars().map(latin).collect(),
        }
    };
    let has_crlf = content.contains_str(encoded("\r\n")?)
        && (!old.contains('\n') || old.contains('\r') || !content.contains_str(encoded(old)?));
    let spelled = |text: &str| {
        encoded(&if has_crlf {
            text.replace("\r\n", "\n").replace('\n', "\r\n")
        } else {
            text.to_owned()
        })
    };
    let (old, new) = (spelled(old)?, spelled(new)?);
    match content.find_iter(&old).filter(|at| !is_wide || at % 2 == 0).collect::<Vec<_>>()[..] {
        [at] => Ok([&content[..at], &new, &content[at + old.len()..]].concat()),
        [] => Err(Error::new(Code::Stale, "old_text isn't in it")
            .hint("call read_file, and copy the text exactly")),
        ref all => Err(Error::new(
            Code::InvalidOperation,
            format!("old_text is in it {} times", all.len()),
        )
        .hint("give more of the text around it")),
    }
}

fn appending(
    session: &Session,
    work: &Work,
    append: impl FnOnce() -> Result<Appended>,
) -> Result<Value> {
    let reply = session.once(|| {
        let Appended { operations, conflicts } = append()?;
        let done = operations
            .last()
            .map(|op| json!({ "seq": op.seq, "op_type": op.op_type, "path": op.path }));
        Ok(warned(done.unwrap_or_default(), &conflicts))
    })?;
    work.update_files().map(|()| reply)
}

/// Take back your last edit of one file in a change. Each further call takes back the one before.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Undo {
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Undo {
    const NAME: &str = "undo";
    const WRITES: bool = true;

    fn call(self, session: &Session) -> Result<Value> {
        let work = session.work(self.change)?;
        appending(session, &work, || session.repo().undo_operation(&work.id, &session.stamp))
    }
}

/// Move your change onto the newest target, as is needed after a conflict with what has landed. Files that conflict
/// are listed in `unresolved`, and get markers (<<<<<<<, =======, >>>>>>>): edit those away, then submit again.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Rebase {
    /// A change's id; by default, the one that you started last.
    change: Option<String>,
}

impl Tool for Rebase {
    const NAME: &str = "rebase";
    const WRITES: bool = true;

    fn call(self, session: &Session) -> Result<Value> {
        let work = session.work(self.change)?;
        session.once_with_files(|| {
            let (change, conflicts) = match &work.bound {
                Some(place) => place.workspace()?.rebase_with_markers(&session.stamp)?,
                None => session.repo().rebase_change(&work.id, true, &session.stamp)?,
            };
            let mut reply = brief(&change);
            reply["unresolved"] = first_few(&conflicts)
                .iter()
                .map(|conflict| json!({ "path": conflict.path, "kind": conflict.kind }))
                .collect();
            Ok(reply)
        })
    }
}
