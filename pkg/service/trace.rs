//! Exporting who wrote which lines in the open Agent Trace format, <https://agent-trace.dev>.

use serde_json::{Value, json};

use super::{Author, Checkin, Service};
use crate::error::Result;
use crate::manifest::Node;
use crate::vcs::{Credit, Draft, path_changes};

const FORMAT_VERSION: &str = "0.1.0";
/// The format allows no more in a model's id.
const MAX_MODEL_CHARS: usize = 250;

impl Service<'_> {
    /// A check-in as one trace record: for each file, the lines that it adds, by who wrote them.
    pub fn trace(&self, checkin: &Checkin) -> Result<Value> {
        let date = checkin.date.map_or_else(|| self.connection.environment.now(), Ok)?;
        let mut record = json!({
            "version": FORMAT_VERSION,
            "id": uuid_from(checkin.uuid.as_bytes()),
            "timestamp": date,
            "tool": { "name": "cambria", "version": env!("CARGO_PKG_VERSION") },
            "files": self.traced_files(checkin)?,
            "metadata": { "cambria": { "checkin": checkin.uuid, "change": checkin.change, "approved_by": checkin.approved_by } },
        });
        // The format knows only four systems, so it can name a check-in only as git does.
        if let Some(commit) = self.repo().store.commits_of(checkin.uuid)?.first() {
            record["vcs"] = json!({ "type": "git", "revision": commit });
        }
        Ok(record)
    }

    fn traced_files(&self, checkin: &Checkin) -> Result<Vec<Value>> {
        let draft = Draft::new(self.repo());
        let details = &draft.manifest(checkin.uuid)?.details;
        let credit = Credit::of(details);
        let layer = draft.version_layer(checkin.uuid)?;
        let mut files = Vec::new();
        for change in
            path_changes(&draft, &draft.tree(layer.base)?.changes_to(&draft, &layer.tree)?)?
        {
            let Some(new) = change.new.and_then(Node::artifact) else { continue };
            let mut origins = draft.line_origins(change.old.and_then(Node::artifact), new)?;
            // What a merge brings in was written elsewhere.
            for &parent in checkin.parents.iter().skip(1) {
                let theirs = draft.tree(Some(parent))?.get(&draft, change.path.as_bytes())?;
                let in_theirs = draft.line_origins(theirs.and_then(Node::artifact), new)?;
                origins
                    .iter_mut()
                    .zip(in_theirs)
                    .for_each(|(origin, theirs)| *origin = origin.or(theirs));
            }
            let added: Vec<_> = (1..)
                .zip(origins)
                .filter(|(_, origin)| origin.is_none())
                .map(|(line, _)| line)
                .collect();
            let conversation = |author: &Author| {
                let lines: Vec<_> = added
                    .iter()
                    .copied()
                    .filter(|&line| credit.author_of(&change.path, line) == author)
                    .collect();
                let runs = lines.chunk_by(|line, next| line + 1 == *next);
                let ranges: Vec<_> = runs
                    .map(|run| json!({ "start_line": run[0], "end_line": run[run.len() - 1] }))
                    .collect();
                (!ranges.is_empty()).then(|| json!({ "contributor": contributor(author, details.git_commit().is_some()), "ranges": ranges }))
            };
            let conversations: Vec<_> = credit.authors().filter_map(conversation).collect();
            if !conversations.is_empty() {
                files.push(json!({ "path": change.path, "conversations": conversations }));
            }
        }
        Ok(files)
    }
}

fn contributor(author: &Author, is_from_git: bool) -> Value {
    let kind = match (&author.agent, &author.model) {
        // Git doesn't record who was at the keyboard.
        (None, None) if is_from_git => "unknown",
        (None, None) => "human",
        _ => "ai",
    };
    let mut contributor = json!({ "type": kind, "user": author.user });
    if let Some(agent) = &author.agent {
        contributor["agent"] = json!(agent);
    }
    if let Some(model) = &author.model {
        contributor["model_id"] = model.chars().take(MAX_MODEL_CHARS).collect::<String>().into();
    }
    contributor
}

/// A UUID of version 8, which RFC 9562 leaves for such uses. So every clone gives a record the same id.
fn uuid_from(hash: &[u8]) -> String {
    let mut bytes = hash[..16].to_vec();
    bytes[6] = bytes[6] & 0x0f | 0x80;
    bytes[8] = bytes[8] & 0x3f | 0x80;
    [0..4, 4..6, 6..8, 8..10, 10..16].map(|part| faster_hex::hex_string(&bytes[part])).join("-")
}
