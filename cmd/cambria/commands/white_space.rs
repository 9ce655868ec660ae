//! `diff --check`: git's usual complaints about the lines that a diff adds.

use bstr::ByteSlice;
use cambria::internal::{Audience, Diff, RepoPath};
use serde::Serialize;

use super::prelude::*;

#[derive(Serialize)]
struct Complaint<'a> {
    path: &'a RepoPath,
    line: usize,
    problem: &'static str,
}

fn problem_of(line: &[u8]) -> Option<&'static str> {
    let indent = line.len() - line.trim_ascii_start().len();
    let is_marker = |sign: &u8| {
        line.strip_prefix(&[*sign; 7]).is_some_and(|rest| rest.first().is_none_or(|&it| it == b' '))
    };
    if b"<=>|".iter().any(is_marker) {
        Some("leftover conflict marker")
    } else if line.ends_with(b" ") || line.ends_with(b"\t") {
        Some("trailing whitespace")
    } else {
        line[..indent].contains_str(" \t").then_some("space before tab in indent")
    }
}

/// The lines that a patch adds, each with its number in the new file.
fn added_lines(patch: &[u8]) -> Vec<(usize, &[u8])> {
    let start_of_hunk = |line: &[u8]| {
        let (_, new_span) = line.strip_prefix(b"@@ ")?.split_once_str("+")?;
        new_span.split(|byte| !byte.is_ascii_digit()).next()?.to_str().ok()?.parse().ok()
    };
    let mut added = Vec::new();
    // None in a header, where `+++` is no added line.
    let mut number: Option<usize> = None;
    for line in patch.lines() {
        number = match (line.split_first(), number) {
            (Some((b'@' | b'd', _)), _) => start_of_hunk(line),
            (Some((b'+', text)), Some(number)) => {
                added.push((number, text));
                Some(number + 1)
            }
            (Some((b' ', _)), Some(number)) => Some(number + 1),
            _ => number,
        };
    }
    added
}

pub fn check(diff: &Diff, out: &mut Output) -> Result<()> {
    let mut complaints = Vec::new();
    for change in diff.changes() {
        for (line, text) in added_lines(&diff.patch(change, Audience::People)?) {
            let complain = |problem| Complaint { path: &change.path, line, problem };
            complaints.extend(problem_of(text).map(complain));
        }
    }
    if !complaints.is_empty() {
        out.exit_with(2);
    }
    out.result(&complaints, |out| {
        complaints.iter().try_for_each(|Complaint { path, line, problem }| {
            out.line(format_args!("{path}:{line}: {problem}."))
        })
    })
}
