//! The files at a REV or in a change: a folder's entries, and a file as code, as Markdown or as a picture.

use std::ops::Range;

use askama::Template;

use super::colours::Colours;
use super::content::{Content, Text, image_type, is_markdown, without_line_end};
use super::html::Html;
use super::links::{self, Link, Pager};
use super::markdown::{self, Origin};
use super::page::Page;
use super::revision::Revision;
use super::visit::{Answer, Visit};
use super::wording;
use crate::error::{Code, Error, Result, counted};
use crate::hash::ArtifactId;
use crate::manifest::{Mode, Node, RepoPath};
use crate::service::{FolderEntry, Source, readable};

const ENTRIES_IN_PAGE: usize = 500;
const LINES_IN_PAGE: usize = 2000;
/// A longer text is shown as its source.
const MOST_MARKDOWN_BYTES: usize = 1 << 20;

/// The bar above a file or a folder, which blame and a path's history have too.
#[derive(Template)]
#[template(path = "place.html")]
pub struct Place<'a> {
    revision: &'a Revision,
    crumbs: Vec<(String, Link)>,
    /// The page without its query, for the form that chooses a REV.
    page: Link,
    search: Link,
    /// The ways to look at it, each with whether that is this page.
    tabs: Vec<(&'static str, Link, bool)>,
}

#[derive(Template)]
#[template(path = "no_history.html")]
struct NoHistory<'a> {
    heading: &'a str,
}

#[derive(Template)]
#[template(path = "folder.html")]
struct Folder {
    place: Html,
    /// Each with its name, its page and its kind.
    entries: Vec<(String, Link, &'static str)>,
    readme: Option<(String, Html)>,
    pager: Pager,
}

#[derive(Default, Template)]
#[template(path = "file.html")]
struct File {
    place: Html,
    here: Link,
    facts: Vec<String>,
    download: Option<Link>,
    note: Option<String>,
    image: Option<Link>,
    rendered: Option<Html>,
    /// The other way to show Markdown.
    toggle: Option<(&'static str, Link)>,
    lines: Vec<(usize, Html)>,
    later: Option<Link>,
    pager: Pager,
}

pub fn no_history(section: &'static str, visit: &Visit) -> Answer {
    Page::new(section, section, &NoHistory { heading: section }).live(&visit.here).into()
}

impl Place<'_> {
    pub fn show(
        visit: &Visit,
        revision: &Revision,
        path: Option<&RepoPath>,
        is_file: bool,
    ) -> Html {
        let current = visit.here.path().split('/').next().unwrap_or_default();
        let tabs = [
            (if is_file { "File" } else { "Files" }, "files", true),
            ("Blame", "blame", is_file && revision.checkin.is_some()),
            ("History", "history", revision.checkin.is_some()),
        ];
        let tabs = tabs.into_iter().filter(|(.., is_offered)| *is_offered);
        Html::of(&Place {
            revision,
            crumbs: revision.crumbs(visit, path),
            page: Link::to(visit.here.path()),
            search: revision.link("search", None).with_any("path", path.map(RepoPath::to_json)),
            tabs: tabs
                .map(|(name, page, _)| (name, revision.link(page, path), page == current))
                .collect(),
        })
    }
}

/// What a revision has at a path: a file's node, or none for a folder.
pub fn find(visit: &Visit, revision: &Revision, path: &RepoPath) -> Result<Option<Node>> {
    let filter = [path.clone()].into_iter().collect();
    match visit.service.page_of_files(&revision.source, &filter, None, 1)?.pop() {
        Some(entry) => Ok((entry.path == *path).then_some(entry.node)),
        None => Err(Error::new(Code::NotFound, format!("there is no {path} in {}", revision.name))
            .hint("Files lists what it has, and History when a file came and went")),
    }
}

pub fn load(visit: &Visit, id: ArtifactId) -> Result<Content> {
    Content::load(id, visit.service.size(id), |most| visit.service.read(id, most))
}

/// The link to a line of a file's page, however far down that is.
pub fn line_link(page: &Link, number: usize) -> String {
    let skip = number.saturating_sub(1) / LINES_IN_PAGE * LINES_IN_PAGE;
    format!("{}#L{number}", page.with_any("skip", (skip > 0).then_some(skip)))
}

/// The lines of a text that were asked for.
pub struct Lines {
    pub indexes: Range<usize>,
    pub code: Vec<Html>,
    pub is_coloured: bool,
    pub pager: Pager,
}

impl Lines {
    pub fn of(visit: &Visit, text: &Text, path: &RepoPath) -> Result<Self> {
        let colours = Colours::of(text, path.name(), visit.deadline);
        let is_coloured = colours.is_some();
        let colours = colours.unwrap_or_default();
        let (lines, pager) = visit.page_of(text.lines(), LINES_IN_PAGE)?;
        let indexes = visit.skip()?..visit.skip()? + lines.len();
        let code = |(index, line)| Html::of_code(without_line_end(line), colours.line(index), &[]);
        Ok(Self {
            code: indexes.clone().zip(lines).map(code).collect(),
            indexes,
            is_coloured,
            pager,
        })
    }
}

pub fn show(visit: &Visit) -> Result<Answer> {
    let Some(revision) = Revision::of(visit)? else { return Ok(no_history("Files", visit)) };
    let path = visit.path()?;
    let title = revision.title(path.as_ref());
    let file = path.as_ref().map(|path| file_at(visit, &revision, path)).transpose()?.flatten();
    Ok(Answer::Page(match file {
        Some(file) => Page::new("Files", title, &file),
        None => Page::new("Files", title, &folder(visit, &revision, path.as_ref())?),
    }))
}

/// None if that is a folder.
fn file_at(visit: &Visit, revision: &Revision, path: &RepoPath) -> Result<Option<File>> {
    let place = Place::show(visit, revision, Some(path), true);
    let blank = File { place, here: visit.here.clone(), ..File::default() };
    if let Some((id, bytes)) = revision.drafted(visit, path)? {
        let size = bytes.len() as u64;
        let facts = vec![wording::size(size), "from a shared draft".to_owned()];
        let content = Content::load(id, Ok(size), |_| Ok(bytes))?;
        return File { facts, ..blank }.showing(visit, revision, path, &content).map(Some);
    }
    let Some(node) = find(visit, revision, path)? else { return Ok(None) };
    if let Node::Submodule(commit) = node {
        return Ok(Some(File {
            note: Some(format!("A submodule, at the commit {commit}.")),
            ..blank
        }));
    }
    let id = visit.service.file(&revision.source, path)?;
    let content = load(visit, id)?;
    if let Content::Purged = content {
        return Ok(Some(File { note: content.excuse(), ..blank }));
    }
    let mut facts = vec![wording::size(visit.service.size(id)?)];
    match node.mode() {
        Mode::Executable => facts.push("executable".to_owned()),
        Mode::Symlink => facts.push("a symbolic link".to_owned()),
        _ => {}
    }
    let mut file = File { facts, ..blank }.showing(visit, revision, path, &content)?;
    file.image.take_if(|_| !node.mode().is_file());
    Ok(Some(file))
}

fn folder(visit: &Visit, revision: &Revision, path: Option<&RepoPath>) -> Result<Folder> {
    let after = visit.fields.get("after").map(RepoPath::from_json).transpose()?;
    let previous = after.as_ref().map(|_| visit.here.without("after"));
    let mut page = visit.service.folder(&revision.source, path, after, ENTRIES_IN_PAGE)?;
    page.entries.sort_by_key(|entry| entry.mode.is_some());
    let is_readme = |entry: &&FolderEntry| {
        entry.mode.is_some_and(Mode::is_file)
            && entry.path.name().eq_ignore_ascii_case(b"readme.md")
    };
    let mut readme = None;
    if let Some(FolderEntry { path, .. }) = page.entries.iter().find(is_readme) {
        let content = load(visit, visit.service.file(&revision.source, path)?)?;
        readme = content
            .text()
            .and_then(|text| rendered(revision, path, text))
            .map(|html| (readable(path.name()), html));
    }
    let row = |FolderEntry { path, mode }: &FolderEntry| {
        let kind = match mode {
            None => "folder",
            Some(Mode::Symlink) => "link",
            Some(Mode::Submodule) => "submodule",
            Some(_) => "file",
        };
        (readable(path.name()), revision.link("files", Some(path)), kind)
    };
    Ok(Folder {
        place: Place::show(visit, revision, path, false),
        entries: page.entries.iter().map(row).collect(),
        readme,
        pager: Pager {
            previous,
            next: page.next.map(|last| visit.here.with("after", last.to_json())),
        },
    })
}

fn rendered(revision: &Revision, path: &RepoPath, text: &Text) -> Option<Html> {
    let origin = Origin { path, locate: &|page, path| revision.link(page, path) };
    (text.content.len() <= MOST_MARKDOWN_BYTES)
        .then(|| markdown::render(&text.content, Some(&origin)))
}

impl File {
    fn showing(
        self,
        visit: &Visit,
        revision: &Revision,
        path: &RepoPath,
        content: &Content,
    ) -> Result<Self> {
        let raw = revision.link("raw", Some(path));
        let mut file =
            File { image: image_type(path).map(|_| raw.clone()), download: Some(raw), ..self };
        let Some(text) = content.text() else {
            return Ok(File { note: content.excuse().filter(|_| file.image.is_none()), ..file });
        };
        file.facts.insert(0, counted(text.lines().len(), "line"));
        file.note = text.content.is_empty().then(|| "An empty file.".to_owned());
        if is_markdown(path) && visit.fields.has("source") {
            file.toggle = Some(("Preview", visit.here.without("source")));
        } else if is_markdown(path)
            && let Some(html) = rendered(revision, path, text)
        {
            let toggle = Some(("Source", visit.here.with("source", 1)));
            return Ok(File { rendered: Some(html), toggle, ..file });
        }
        let Lines { indexes, code, is_coloured, pager } = Lines::of(visit, text, path)?;
        Ok(File {
            lines: (indexes.start + 1..).zip(code).collect(),
            later: visit.later(&visit.here).filter(|_| !is_coloured),
            pager,
            ..file
        })
    }
}

/// A file itself. With `blob`, its path only says what kind it is.
pub fn raw(visit: &Visit) -> Result<Answer> {
    let path = visit.file_path()?;
    let image_type = image_type(&path);
    let blob: Option<ArtifactId> = visit.fields.get("blob").map(str::parse).transpose()?;
    let revision = Revision::of(visit)?;
    if let Some(revision) = &revision
        && let Some((id, content)) = revision.drafted(visit, &path)?
        && blob.is_none_or(|blob| blob == id)
    {
        return Ok(Answer::Drafted { content, image_type });
    }
    let id = match blob {
        Some(blob) => visit.service.readable(blob)?,
        None => visit.service.file(&revision.map_or(Source::Branch, |it| it.source), &path)?,
    };
    Ok(Answer::Content { id, size: visit.service.size(id)?, image_type })
}
