//! Searching the files at a REV, or a change's.

use std::ops::ControlFlow;

use askama::Template;
use regex::RegexBuilder;

use super::files::{line_link, no_history};
use super::html::Html;
use super::links::{Link, Pager};
use super::page::Page;
use super::revision::Revision;
use super::visit::{Answer, Visit};
use super::wording;
use crate::error::{Code, Result};
use crate::manifest::RepoPath;
use crate::server::paths::filter;
use crate::service::{Hit, Search, Service, Source, readable};

const PAGE_SIZE: usize = 100;

#[derive(Template)]
#[template(path = "search.html")]
struct Results<'a> {
    revision: &'a Revision,
    search: &'a Search,
    path: &'a str,
    problem: Option<String>,
    later: Option<Link>,
    files: Vec<Found>,
    pager: Pager,
}

struct Found {
    path: RepoPath,
    link: Link,
    /// Each with its number and its address. A binary file has none.
    lines: Vec<(usize, String, Html)>,
}

pub fn show(visit: &Visit) -> Result<Answer> {
    let Some(revision) = Revision::of(visit)? else { return Ok(no_history("Files", visit)) };
    let path = visit.fields.get("path").unwrap_or_default();
    let search = Search {
        pattern: visit.fields.get("q").unwrap_or_default().to_owned(),
        fixed: !visit.fields.has("regex"),
        ignore_case: !visit.fields.has("case"),
        word: visit.fields.has("word"),
        ..Search::default()
    };
    let skip = visit.skip()?;
    let mut problem = None;
    let source = revision.source.clone();
    let asked = search.clone();
    let folder = path.to_owned();
    // The first search of a repository makes its index.
    let found = match visit.in_time(move |service| hits(service, &source, asked, &folder, skip)) {
        // The form stays, so that what was typed can be mended.
        Err(error) if matches!(error.code, Code::InvalidPattern | Code::InvalidPath) => {
            problem = Some(error.message);
            Some(Vec::new())
        }
        found => found?,
    };
    let later = visit.later(&visit.here).filter(|_| found.is_none());
    let mut hits = found.unwrap_or_default();
    let pager = Pager::new(&visit.here, skip, PAGE_SIZE, hits.len() > PAGE_SIZE);
    hits.truncate(PAGE_SIZE);

    let expression =
        if search.fixed { regex::escape(&search.pattern) } else { search.pattern.clone() };
    let marker = RegexBuilder::new(&expression).case_insensitive(search.ignore_case).build().ok();
    let found = |hits: &[Hit]| {
        let link = revision.link("files", Some(&hits[0].path));
        let source =
            link.with_any("source", super::content::is_markdown(&hits[0].path).then_some(1));
        let line = |hit: &Hit| {
            let text = readable(hit.text());
            let text = text.trim_start_matches('\u{feff}').trim_end_matches('\r');
            let marks: Vec<_> = marker
                .iter()
                .flat_map(|it| it.find_iter(text))
                .map(|it| it.range())
                .take(100)
                .collect();
            Some((hit.line?, line_link(&source, hit.line?), Html::of_code(text, &[], &marks)))
        };
        Found { path: hits[0].path.clone(), lines: hits.iter().filter_map(line).collect(), link }
    };
    let files = hits.chunk_by(|one, other| one.path == other.path).map(found).collect();
    let results =
        Results { revision: &revision, search: &search, path, problem, later, files, pager };
    Ok(Page::new("Files", "Search", &results).into())
}

/// Those for this page, and one more if there is one.
fn hits(
    service: &Service,
    source: &Source,
    search: Search,
    path: &str,
    mut to_skip: usize,
) -> Result<Vec<Hit>> {
    let mut hits = Vec::new();
    if search.pattern.is_empty() {
        return Ok(hits);
    }
    let search =
        Search { paths: filter(&[path.trim().trim_start_matches('/').to_owned()])?, ..search };
    service.search(source, &search, &mut |hit| {
        match to_skip.checked_sub(1) {
            Some(fewer) => to_skip = fewer,
            None => hits.push(hit),
        }
        Ok(if hits.len() > PAGE_SIZE { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    Ok(hits)
}
