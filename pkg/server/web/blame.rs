//! Who wrote each line of a file, with agents marked.

use std::sync::{Arc, LazyLock};

use askama::Template;

use super::background::Background;
use super::files::{Lines, Place, find, load, no_history};
use super::html::Html;
use super::links::{self, Link, Pager};
use super::page::Page;
use super::revision::Revision;
use super::visit::{Answer, Visit};
use super::wording;
use crate::error::{Code, Error, Result};
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::service::{Author, Blamed, BlamedLine, Checkin, Service};

type Found = Result<Arc<Blamed<BlamedLine>>>;

/// A file with a long history takes seconds.
static BLAMED: LazyLock<Background<(ArtifactId, RepoPath), Found>> =
    LazyLock::new(|| Background::keeping(16));

#[derive(Template)]
#[template(path = "blame.html")]
struct Blame<'a> {
    place: Html,
    here: &'a Link,
    note: Option<String>,
    runs: Vec<Run<'a>>,
    is_blamed: bool,
    later: Option<Link>,
    pager: Pager,
}

/// Neighbouring lines that have one writer.
struct Run<'a> {
    writer: Option<(&'a Checkin, &'a Author)>,
    lines: Vec<(usize, Html)>,
}

pub fn show(visit: &Visit) -> Result<Answer> {
    let Some(revision) = Revision::of(visit)? else { return Ok(no_history("Files", visit)) };
    let path = visit.file_path()?;
    let file = find(visit, &revision, &path)?.and_then(|node| node.artifact());
    let (checkin, file) = revision.checkin.zip(file).ok_or_else(|| {
        Error::new(Code::NotFound, format!("{path} is no file of a check-in"))
            .hint("choose one under Files")
    })?;
    // The text is read each time, so nothing that is remembered outlasts a purge on the page.
    let content = load(visit, file)?;
    let blamed = content.text().map(|_| blame(visit, checkin, &path)).transpose()?.flatten();
    let mut page = Blame {
        place: Place::show(visit, &revision, Some(&path), true),
        here: &visit.here,
        note: content.excuse(),
        runs: Vec::new(),
        is_blamed: blamed.is_some(),
        later: None,
        pager: Pager::default(),
    };
    if let Some(text) = content.text() {
        let Lines { indexes, code, is_coloured, pager } = Lines::of(visit, text, &path)?;
        let mut last = None;
        for (index, code) in indexes.zip(code) {
            let writer = blamed.as_ref().and_then(|blamed| {
                Some((
                    blamed.checkins.get(&blamed.parts.get(index)?.uuid)?,
                    blamed.authors.get(index)?,
                ))
            });
            let key = writer.map(|(checkin, author)| (checkin.uuid, author));
            match page.runs.last_mut() {
                Some(run) if key == last => run.lines.push((index + 1, code)),
                _ => page.runs.push(Run { writer, lines: vec![(index + 1, code)] }),
            }
            last = key;
        }
        page.note = text.content.is_empty().then(|| "An empty file.".to_owned());
        page.later = visit.later(&visit.here).filter(|_| !is_coloured || blamed.is_none());
        page.pager = pager;
    }
    Ok(Page::new("Files", format!("Blame of {}", revision.title(Some(&path))), &page).into())
}

/// None if it takes longer than the page waits.
fn blame(
    visit: &Visit,
    checkin: ArtifactId,
    path: &RepoPath,
) -> Result<Option<Arc<Blamed<BlamedLine>>>> {
    let key = (checkin, path.clone());
    let pool = Arc::clone(&visit.hosted.pool);
    let caller = visit.caller.clone();
    let path = path.clone();
    let work = move || {
        pool.with(|connection| {
            Service::new(connection, caller)
                .blame_lines(&checkin.to_string(), &path, None)
                .map(Arc::new)
        })
    };
    BLAMED.get(key.clone(), visit.deadline, work).transpose().inspect_err(|_| BLAMED.forget(&key))
}
