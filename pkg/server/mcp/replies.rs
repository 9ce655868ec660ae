//! Keeping replies short, since each of their bytes takes up an agent's context.

use serde_json::{Value, json};

use super::hints::respelled;
use crate::error::Error;
use crate::service::{Change, Comment, Conflict, EarlyConflict, Review};

/// The most bytes of text in one reply.
pub const MAX_TEXT_BYTES: usize = 24_000;
/// The most items of one list in a reply.
pub const MAX_ITEMS: usize = 100;
/// The most bytes of one title, or of one line of a list.
pub const MAX_LINE_BYTES: usize = 200;
/// Of a test's output, so many bytes at the end are shown.
const MAX_OUTPUT_BYTES: usize = 4000;

/// What an agent needs to know of a change.
pub fn brief(change: &Change) -> Value {
    let mut brief = json!({
        "change": change.id,
        "title": shortened(&change.title, MAX_LINE_BYTES),
        "status": change.status,
        "target": change.target,
    });
    if !change.deps.is_empty() {
        brief["deps"] = json!(first_few(&change.deps));
    }
    if change.queued {
        brief["queued"] = true.into();
    }
    if let Some(landed) = change.landed {
        brief["landed"] = json!(landed);
    }
    if change.already_there {
        brief["already_there"] = true.into();
    }
    if !change.unsealed_deps.is_empty() {
        brief["unsealed_deps"] = json!(first_few(&change.unsealed_deps));
    }
    if let Some(additions) = &change.additions {
        brief["new_files"] = json!(first_few(&additions.new_files));
        brief["outside_links"] = json!(first_few(&additions.outside_links));
        if additions.new_files.len() > MAX_ITEMS {
            brief["new_files_summary"] = json!(additions.summary());
        }
    }
    if let Some(rejection) = &change.rejection {
        brief["rejection"] = json!({
            "reason": rejection.reason,
            "message": rejection.message,
            "paths": first_few(&rejection.paths),
        });
        let output = change.versions.last().map_or("", |last| &last.test_output);
        if !output.is_empty() {
            brief["test_output"] = end_of(output).into();
        }
        if !rejection.lines.is_empty() {
            brief["rejection"]["lines"] = json!(rejection.lines);
        }
    }
    if change.versions.last().is_some_and(|last| last.flaky) {
        brief["flaky"] = true.into();
    }
    brief
}

pub fn end_of(output: &str) -> &str {
    &output[output.ceil_char_boundary(output.len().saturating_sub(MAX_OUTPUT_BYTES))..]
}

pub fn failure(error: Error) -> Value {
    json!({ "error": respelled(error) })
}

pub fn with_conflicts(mut reply: Value, conflicts: &[EarlyConflict]) -> Value {
    reply["conflicts"] = json!(first_few(conflicts));
    reply
}

/// Adds a change's open comments and its verdicts, if it has any.
pub fn with_feedback(mut reply: Value, (comments, reviews): &(Vec<Comment>, Vec<Review>)) -> Value {
    let without_nulls = |mut item: Value| {
        item.as_object_mut()
            .into_iter()
            .for_each(|fields| fields.retain(|_, it| !it.is_null() && *it != false));
        item
    };
    // However many there are, together they get the room of one text.
    let room = (MAX_TEXT_BYTES / (first_few(comments).len() + first_few(reviews).len()).max(1))
        .max(MAX_LINE_BYTES);
    let comment = |it: &Comment| {
        let by = shortened(it.author.actor(), MAX_LINE_BYTES);
        without_nulls(json!({
            "id": it.id, "by": by, "text": shortened(&it.text, room), "path": it.path, "line": it.line,
            "reply_to": it.reply_to, "outdated": it.outdated,
        }))
    };
    let review = |it: &Review| {
        let text = Some(shortened(&it.text, room)).filter(|text| !text.is_empty());
        without_nulls(json!({
            "by": shortened(it.name(), MAX_LINE_BYTES), "verdict": it.verdict, "text": text,
            "outdated": it.outdated, "uncounted": it.uncounted,
        }))
    };
    if !comments.is_empty() {
        reply["comments"] = first_few(comments).iter().map(comment).collect();
    }
    if !reviews.is_empty() {
        reply["reviews"] = first_few(reviews).iter().map(review).collect();
    }
    reply
}

pub fn with_unresolved(mut reply: Value, conflicts: &[Conflict]) -> Value {
    let place = |conflict: &Conflict| json!({ "path": conflict.path, "kind": conflict.kind });
    reply["unresolved"] = first_few(conflicts).iter().map(place).collect();
    reply
}

pub fn first_few<T>(list: &[T]) -> &[T] {
    &list[..list.len().min(MAX_ITEMS)]
}

pub fn shortened(text: &str, most: usize) -> String {
    if text.len() <= most {
        text.to_owned()
    } else {
        format!("{}…", &text[..text.floor_char_boundary(most)])
    }
}
