//! What a change's test prints, while it runs and afterwards.

use std::sync::LazyLock;

use askama::Template;
use regex::Regex;

use super::html::Html;
use super::summary::Badge;
use super::visit::Visit;
use crate::error::{Code, Result};
use crate::service::{Change, ChangeStatus, TestStatus};

#[derive(Template)]
#[template(path = "test_output.html")]
struct TestOutput {
    badge: Option<Badge>,
    text: String,
    /// What to say in place of that, if it is empty.
    if_empty: String,
}

pub fn badge(change: &Change) -> Option<Badge> {
    if change.queued {
        return (change.status == ChangeStatus::Testing).then(|| Badge::new("Running", "busy"));
    }
    let last = change.versions.last()?;
    match last.test_status {
        TestStatus::Untested => None,
        TestStatus::Passed if last.flaky => Some(Badge::new("Flaky", "warn")),
        TestStatus::Passed => Some(Badge::new("Passed", "good")),
        TestStatus::Failed => Some(Badge::new("Failed", "bad")),
    }
}

pub fn show(visit: &Visit, change: &Change) -> Result<Html> {
    let badge = badge(change);
    let mut if_empty = match badge {
        _ if change.queued => "Its test has printed nothing yet. The output will appear here as it comes.",
        Some(_) => "Its test printed nothing.",
        None => "No test has run on this version. One does when it is submitted, if `queue.test` is set.",
    }
    .to_owned();
    let text =
        match change.queued.then(|| visit.service.test_output(&change.id.as_str().into(), None, 0))
        {
            Some(Err(error)) if error.code == Code::WrongState => {
                if_empty =
                    "Another repository tests this change. Its server has the output.".to_owned();
                String::new()
            }
            Some(running) => running?.text,
            None => change.versions.last().map(|last| last.test_output.clone()).unwrap_or_default(),
        };
    Ok(Html::of(&TestOutput { badge, text: plain(&text), if_empty }))
}

/// Output as a terminal would leave it, but with no colours: a carriage return starts its line anew.
pub fn plain(output: &str) -> String {
    static ESCAPES: LazyLock<Regex> = LazyLock::new(|| {
        let sequences = r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]*(\x07|\x1b\\)|\x1b\([B0]|[\x00-\x08\x0e-\x1f]";
        Regex::new(sequences).expect("the pattern is valid")
    });
    let text = ESCAPES.replace_all(output, "");
    let lines = text
        .lines()
        .map(|line| line.rsplit('\r').find(|part| !part.is_empty()).unwrap_or_default());
    lines.collect::<Vec<_>>().join("\n")
}
