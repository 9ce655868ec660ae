//! Taking operations from an agent that has no workspace. A batch is checked whole, against the
//! change's files as they are, and is appended whole or not at all.

use std::collections::BTreeMap;

use base64::Engine;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Oplog;
use crate::changes::change::{Changes, EarlyConflict, WorkUpdate};
use crate::changes::operation::{apply_operation, next_operation};
use crate::changes::record::ChangeRecord;
use crate::changes::retry::retrying;
use crate::error::{Code, Error, Result};
use crate::git_rules::GitCheckout;
use crate::hash::ArtifactId;
use crate::manifest::{Edit, Mode, Node, RepoPath, Stamp, Tree};
use crate::names::ChangeId;
use crate::next::Next;
use crate::store::{OpType, Operation, Tx};
use crate::text::{Fate, FileHeader, apply_diff};
use crate::vcs::{Draft, Layer};
use crate::workspace::{Converter, stored_attributes};

const MAX_PATCHED_BYTES: u64 = 128 << 20;

/// An operation to append. It gives its content in at most one way.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["op_type", "path"]))]
#[non_exhaustive]
pub struct NewOperation {
    /// What it does.
    pub op_type: Option<OpType>,
    /// The file.
    pub path: Option<String>,
    /// Where a renamed or copied file comes from.
    pub old_path: Option<String>,
    /// The file's mode, if it is to change.
    pub mode: Option<Mode>,
    /// The content, as text.
    pub content: Option<String>,
    /// The content, in base64.
    pub content_base64: Option<String>,
    /// The content, as an artifact that is stored.
    pub content_hash: Option<ArtifactId>,
    /// The content, as a unified diff of what the file holds.
    pub diff: Option<String>,
    /// What the file must hold now, or the operation is stale.
    pub base_hash: Option<ArtifactId>,
    /// Whatever its maker wants to add.
    pub metadata: Map<String, Value>,
}

/// Operations that were appended.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct Appended {
    /// The operations, with their seqs.
    pub operations: Vec<Operation>,
    /// The conflicts that the change now has at their paths.
    pub conflicts: Vec<EarlyConflict>,
}

impl Oplog<'_> {
    /// The operation that gives a file of a change this content, whether or not it exists.
    pub fn write_operation(
        &self,
        change: &ChangeId,
        path: &RepoPath,
        content: &[u8],
    ) -> Result<NewOperation> {
        let exists = self
            .repo
            .tree(Changes::of(self.repo).files(change, None)?)?
            .get(self.repo, path.as_bytes())?
            .is_some();
        Ok(NewOperation {
            op_type: Some(if exists { OpType::Modify } else { OpType::Create }),
            path: Some(path.to_json()),
            content_base64: Some(base64::engine::general_purpose::STANDARD.encode(content)),
            ..NewOperation::default()
        })
    }

    /// Appends operations to a change: all of them, or if one is refused, none. `also` runs in the
    /// same transaction, once they have their seqs.
    pub fn append(
        &self,
        change: &ChangeId,
        batch: &[NewOperation],
        stamp: &Stamp,
        also: &dyn Fn(&Tx, &[Operation]) -> Result<()>,
    ) -> Result<Appended> {
        self.append_by_rules(change, batch, None, stamp, also)
    }

    /// Likewise. What the operations give as content or as a diff is converted by the rules of `git`.
    pub fn append_by_rules(
        &self,
        change: &ChangeId,
        batch: &[NewOperation],
        git: Option<&GitCheckout>,
        stamp: &Stamp,
        also: &dyn Fn(&Tx, &[Operation]) -> Result<()>,
    ) -> Result<Appended> {
        let _kept = self.repo.store.hold_off_gc()?;
        let update = retrying(|| {
            let record = Changes::of(self.repo).record(change)?;
            let draft = Draft::new(self.repo);
            record.refuse_closed()?;
            let work = Changes::of(self.repo).work_of(&record)?;
            let mut files = Files {
                draft: &draft,
                git,
                start: draft.tree(work.files)?,
                edits: BTreeMap::new(),
            };
            let numbered = |(new, number): (_, u32)| {
                files
                    .take(&record, new, stamp)
                    .map_err(|error| error.about(format_args!("operation {number}")))
            };
            let operations = batch.iter().zip(1..).map(numbered).collect::<Result<Vec<_>>>()?;
            let tree = draft.apply(
                &files.start,
                files.edits.into_iter().map(|(path, node)| Edit { path, node }),
            )?;
            let next = Layer { base: work.base, tree };
            let mut update =
                WorkUpdate::new(&draft, record, work, &files.start, &next, operations)?;
            let prepared = draft.prepare();
            self.repo.store.write(|tx| {
                prepared.store(tx)?;
                update.commit(self.repo, tx)?;
                update.return_to_draft(self.repo, tx, "op append", stamp)?;
                also(tx, &update.operations)
            })?;
            Ok(update)
        })?;
        Ok(Appended {
            conflicts: Changes::of(self.repo).report_conflicts(&update)?,
            operations: update.operations,
        })
    }
}

/// A change's files, part of the way through a batch.
struct Files<'a> {
    draft: &'a Draft<'a>,
    git: Option<&'a GitCheckout>,
    start: Tree,
    edits: BTreeMap<RepoPath, Option<Node>>,
}

fn malformed(problem: impl Into<String>) -> Error {
    Error::new(Code::InvalidOperation, problem).suggest(Next::LookUpOperationFields)
}

fn stale(problem: String) -> Error {
    Error::new(Code::Stale, problem).suggest(Next::ReadFileAgain)
}

/// The mode that an operation gives, with its diff's header. Whatever else that says must be what
/// the operation does, or the diff would be applied in part.
fn mode_with_header(
    op_type: OpType,
    mode: Option<Mode>,
    header: FileHeader,
) -> Result<Option<Mode>> {
    let mismatch = match (header.fate, op_type) {
        (Fate::Deleted, _) => Some(("deletes", "`delete`, with no diff")),
        (Fate::Renamed, OpType::Rename) | (Fate::Copied, OpType::Copy) => None,
        (Fate::Renamed, _) => Some(("renames", "`rename`, with an old_path")),
        (Fate::Copied, _) => Some(("copies", "`copy`, with an old_path")),
        (Fate::Modified | Fate::Created, _) => None,
    };
    if let Some((verb, instead)) = mismatch {
        return Err(malformed(format!("its diff {verb} the file, which this {op_type} wouldn't"))
            .hint(format!("make its op_type {instead}")));
    }
    // Git gives every new file a mode, so the plain one yields to the operation's.
    let stated =
        header.new_mode.filter(|&stated| header.fate != Fate::Created || stated != Mode::File);
    if mode.zip(stated).is_some_and(|(mode, stated)| mode != stated) {
        return Err(malformed("its diff gives the file another mode than it does"));
    }
    Ok(mode.or(stated))
}

impl Files<'_> {
    fn get(&self, path: &RepoPath) -> Result<Option<Node>> {
        self.edits
            .get(path)
            .map_or_else(|| self.start.get(self.draft, path.as_bytes()), |&node| Ok(node))
    }

    fn take(
        &mut self,
        record: &ChangeRecord,
        new: &NewOperation,
        stamp: &Stamp,
    ) -> Result<Operation> {
        let op_type = new.op_type.ok_or_else(|| malformed("it has no op_type"))?;
        let path =
            RepoPath::from_json(new.path.as_deref().ok_or_else(|| malformed("it has no path"))?)?;
        let old_path = new.old_path.as_deref().map(RepoPath::from_json).transpose()?;
        if old_path.is_some() != matches!(op_type, OpType::Rename | OpType::Copy) {
            return Err(malformed(
                "a rename or a copy has an old_path, and no other operation does",
            ));
        }
        if !matches!(op_type, OpType::Modify | OpType::Delete) && self.get(&path)?.is_some() {
            return Err(stale(format!("{path} exists already")));
        }
        if !matches!(op_type, OpType::Modify | OpType::Delete) {
            // Sealing would refuse it too, but only after more work had been built on it.
            path.check_portable()?;
        }
        let source = old_path.as_ref().unwrap_or(&path);
        let old = self.get(source)?;
        if old.is_none() && op_type != OpType::Create {
            return Err(stale(format!("there is no file {source}")));
        }
        let held = old.and_then(Node::artifact);
        if let Some(expected) = new.base_hash.filter(|&expected| Some(expected) != held) {
            let held = held.map_or("nothing".to_owned(), |held| held.to_string());
            return Err(stale(format!("{source} holds {held}, and not {expected}")));
        }
        let converter = self.converter(new.mode.or(old.map(Node::mode)))?;
        let (content, header) = self.content(new, [source, &path], held, converter.as_ref())?;
        // A diff would show what the filter keeps out of the store.
        let is_filtered = converter.map_or(Ok::<_, Error>(false), |converter| {
            Ok(converter.filter_of(source)?.or(converter.filter_of(&path)?).is_some())
        })?;
        let node = match (op_type, content, mode_with_header(op_type, new.mode, header)?) {
            (OpType::Delete, None, None) => None,
            (OpType::Delete, ..) => return Err(malformed("a delete has no content and no mode")),
            (OpType::Create, None, _) | (OpType::Modify, None, None) => {
                return Err(malformed(format!("it gives no content for {path}")));
            }
            (_, None, None) => old,
            (_, _, mode) => Some(self.node(mode.or(old.map(Node::mode)), content.or(held))?),
        };
        let diff_hash = new.diff.clone().filter(|_| !is_filtered).map(|diff| self.draft.add(diff));
        let op = Operation {
            old_path,
            diff_hash,
            metadata: new.metadata.clone(),
            ..next_operation(record, op_type, path, [old, node], stamp)
        };
        apply_operation(&op, &mut self.edits);
        Ok(op)
    }

    fn node(&self, mode: Option<Mode>, content: Option<ArtifactId>) -> Result<Node> {
        let (mode, content) =
            (mode.unwrap_or(Mode::File), content.filter(|_| mode != Some(Mode::Submodule)));
        let content =
            content.ok_or_else(|| malformed("an operation can't edit a submodule link"))?;
        if mode == Mode::Symlink && self.draft.is_unmakeable_link(content)? {
            return Err(malformed(
                "a symlink's content is its target: 1 to 4,095 bytes, with no NUL",
            ));
        }
        Ok(mode.with(content))
    }

    /// What converts a file of this mode, by the attributes that the batch has come to.
    fn converter(&self, mode: Option<Mode>) -> Result<Option<Converter<'_>>> {
        let attributes = |file: &[u8]| {
            let node = RepoPath::new(file).map_or(Ok(None), |file| self.get(&file))?;
            stored_attributes(self.draft, node)
        };
        let git = self.git.filter(|_| mode.is_none_or(Mode::is_file));
        git.map(|git| Converter::new(git, self.draft, attributes)).transpose()
    }

    /// The content that an operation gives `target`, if any, and what its diff says besides. `path`
    /// is the file that it starts from, which has `held`.
    fn content(
        &self,
        new: &NewOperation,
        [path, target]: [&RepoPath; 2],
        held: Option<ArtifactId>,
        converter: Option<&Converter>,
    ) -> Result<(Option<ArtifactId>, FileHeader)> {
        let mut header = FileHeader::default();
        let read_held = || {
            let old = held.map_or(Ok(Some(Default::default())), |held| {
                // Content that was purged must not pass for content that is too large.
                self.draft.size(held).map_err(|error| error.about(path))?;
                self.draft.read(held, MAX_PATCHED_BYTES)
            })?;
            let old = old.ok_or_else(|| malformed(format!("{path} is too large for a diff")))?;
            converter.map_or(Ok(old.clone()), |converter| converter.give_stored(path, old))
        };
        let changes_filter = match converter {
            Some(converter) => converter.filter_of(path)? != converter.filter_of(target)?,
            None => false,
        };
        let bytes = match (&new.content, &new.content_base64, new.content_hash, &new.diff) {
            (None, None, None, None) if changes_filter => read_held()?.to_vec(),
            (None, None, None, None) => return Ok((None, header)),
            (Some(text), None, None, None) => text.clone().into_bytes(),
            (None, Some(encoded), None, None) => base64::engine::general_purpose::STANDARD
                .decode(encoded)
                .map_err(|cause| malformed(format!("content_base64: {cause}")))?,
            (None, None, Some(id), None) if self.draft.size(id).is_ok() => {
                return Ok((Some(id), header));
            }
            (None, None, Some(id), None) => {
                return Err(Error::new(
                    Code::NotFound,
                    format!("no content with the hash {id} is stored"),
                )
                .suggest(Next::GiveContent));
            }
            (None, None, None, Some(diff)) => {
                let patched = apply_diff(&read_held()?, diff).map_err(|error| error.about(path))?;
                header = patched.header;
                patched.content
            }
            _ => {
                return Err(malformed(
                    "it may have only one of content, content_base64, content_hash and diff",
                ));
            }
        };
        let bytes = match converter.filter(|_| header.new_mode != Some(Mode::Symlink)) {
            Some(converter) => converter.take_given(target, bytes, held)?,
            None => bytes,
        };
        Ok((Some(self.draft.add(bytes)), header))
    }
}
