//! A change's operations as a timeline, newest first, under the versions that they went into.

use askama::Template;

use super::html::Html;
use super::links::{self, Link, Pager};
use super::visit::Visit;
use super::wording;
use crate::error::Result;
use crate::service::{Change, OpQuery, OpType, Operation};

const PAGE_SIZE: usize = 100;

#[derive(Template)]
#[template(path = "timeline.html")]
struct Timeline<'a> {
    change: &'a Change,
    stages: Vec<Stage>,
    pager: Pager,
}

/// The operations that were made for one version.
struct Stage {
    name: String,
    message: String,
    /// Its diff, unless the change no longer keeps it.
    link: Option<Link>,
    steps: Vec<Step>,
}

struct Step {
    operation: Operation,
    verb: &'static str,
    /// Whatever its maker added, as names and values.
    notes: Vec<(String, String)>,
}

pub fn show(visit: &Visit, change: &Change) -> Result<Html> {
    let query = OpQuery { change: Some(change.id.clone()), ..OpQuery::default() };
    let all = visit.service.operations_from_anywhere(&query)?;
    let (operations, pager) = visit.page_of(all.into_iter().rev(), PAGE_SIZE)?;
    let stage = |operations: &[Operation]| {
        let number = operations[0].version;
        let version = change.versions.iter().find(|version| version.version == number);
        Stage {
            name: if number > change.version {
                "Not sealed yet".to_owned()
            } else {
                format!("Version {number}")
            },
            message: version.map(|version| wording::subject(&version.message)).unwrap_or_default(),
            link: version.map(|_| links::change(&change.id).with("to", number)),
            steps: operations.iter().cloned().map(Step::of).collect(),
        }
    };
    let stages =
        operations.chunk_by(|one, other| one.version == other.version).map(stage).collect();
    Ok(Html::of(&Timeline { change, stages, pager }))
}

impl Step {
    fn of(operation: Operation) -> Self {
        let verb = match operation.op_type {
            OpType::Create => "created",
            OpType::Modify => "edited",
            OpType::Delete => "deleted",
            OpType::Rename => "renamed",
            OpType::Copy => "copied",
        };
        let note = |(name, value): (&String, &serde_json::Value)| {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            (name.clone(), text.chars().take(300).collect())
        };
        Self { verb, notes: operation.metadata.iter().take(8).map(note).collect(), operation }
    }
}
