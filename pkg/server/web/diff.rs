//! A diff, file by file. The first files come with the page, and the script fetches each of the
//! others as it comes into sight, from the page that has only that file.

use std::collections::BTreeMap;
use std::time::Instant;

use askama::Template;

use super::colours::Colours;
use super::content::{Content, Text, image_type};
use super::diff_rows::{Comparison, Context, Layout, Line, Row};
use super::html::Html;
use super::links::{Link, Pager};
use super::summary::Badge;
use super::visit::Visit;
use super::wording;
use crate::error::{Code, Error, Result, counted};
use crate::manifest::{Mode, Node, RepoPath};
use crate::service::{ChangeKind, ConflictSides, Diff, PathChange};
use crate::text::Hunk;

const FILES_IN_PAGE: usize = 100;
/// Once a page has so many rows, or would have to read a larger file, it leaves that for later.
const ROWS_IN_FIRST_SCREEN: usize = 1000;
const BYTES_IN_FIRST_SCREEN: u64 = 512 << 10;
/// A longer diff of one file comes in parts.
const ROWS_IN_PART: usize = 2000;
const ROWS_IN_CONFLICT: usize = 200;

/// What reviewers have said on the new side's lines.
#[derive(Default)]
pub struct Remarks {
    /// By path and the line's number.
    pub threads: BTreeMap<RepoPath, BTreeMap<usize, Vec<Html>>>,
    /// Whether the viewer may add to that.
    pub is_open: bool,
}

/// The page that a diff is on.
pub struct DiffPage<'a> {
    pub here: &'a Link,
    /// Gives the page of a file on the new side.
    pub file_link: &'a dyn Fn(&RepoPath) -> Link,
    pub remarks: Remarks,
    /// Further controls for the bar above it.
    pub controls: Html,
}

#[derive(Template)]
#[template(path = "diff.html")]
struct Files<'a> {
    here: &'a Link,
    controls: &'a Html,
    files: Vec<File>,
    count: usize,
    is_side_by_side: bool,
    /// The whole diff, if only one file of it was asked for.
    whole: Option<Link>,
    pager: Pager,
}

struct File {
    anchor: String,
    path: RepoPath,
    from: Option<RepoPath>,
    badge: Option<Badge>,
    link: Option<Link>,
    /// The page with only this file.
    alone: Link,
    /// Where the script gets it, if this isn't all.
    later: Option<Link>,
    /// By this the script knows whether what it has fetched is still right.
    stamp: u32,
    counts: Option<(usize, usize)>,
    body: Option<Html>,
}

#[derive(Default, Template)]
#[template(path = "diff_body.html")]
struct Body<'a> {
    anchor: &'a str,
    notes: Vec<String>,
    /// Each with its caption.
    images: Vec<(&'static str, Link)>,
    rows: Vec<Row>,
    is_side_by_side: bool,
    threads: Option<&'a BTreeMap<usize, Vec<Html>>>,
    may_comment: bool,
    /// The page that leaves no lines out.
    expanded: Option<Link>,
    pager: Pager,
}

impl Body<'_> {
    fn threads_at(&self, line: &Option<Line>) -> Option<&Vec<Html>> {
        self.threads?.get(&line.as_ref()?.number)
    }
}

/// A file before and after. A side that it isn't on is none.
struct Versions<'a> {
    change: &'a PathChange,
    contents: [Option<Content>; 2],
}

impl DiffPage<'_> {
    pub fn show(&self, visit: &Visit, diff: &Diff) -> Result<Html> {
        let whole = self.here.without("file").without("context").without("skip");
        let chosen = visit.fields.get("file").map(RepoPath::from_json).transpose()?;
        let (changes, pager) = match &chosen {
            Some(path) => {
                let found = diff.changes().iter().find(|change| change.path == *path);
                let missing = || {
                    Error::new(Code::NotFound, format!("this diff doesn't touch {path}"))
                        .hint("take `file` out of the address to see the files that it does")
                };
                (vec![found.ok_or_else(missing)?], Pager::default())
            }
            None => visit.page_of(diff.changes(), FILES_IN_PAGE)?,
        };
        let mut rows_left = ROWS_IN_FIRST_SCREEN;
        let mut files = Vec::new();
        for change in changes {
            let mut file = self.header(change, &whole);
            let is_small = |node: &Node| {
                node.artifact().is_none_or(|id| diff.size(id).unwrap_or(0) <= BYTES_IN_FIRST_SCREEN)
            };
            let has_time = files.is_empty() || Instant::now() < visit.deadline;
            let fits =
                rows_left > 0 && has_time && change.old.iter().chain(&change.new).all(is_small);
            if chosen.is_some() {
                file.alone = self.here.clone();
                self.fill(visit, &mut file, &Versions::read(diff, change)?, visit.skip()?)?;
            } else if fits {
                let rows = self.fill(visit, &mut file, &Versions::read(diff, change)?, 0)?;
                rows_left = rows_left.saturating_sub(rows);
            } else {
                file.later = Some(file.alone.with("wait", 1));
            }
            files.push(file);
        }
        Ok(Html::of(&Files {
            here: &visit.here,
            controls: &self.controls,
            files,
            count: diff.changes().len(),
            is_side_by_side: layout(visit) == Layout::SideBySide,
            whole: chosen.map(|_| whole),
            pager,
        }))
    }

    /// What can be said of a file without reading it.
    fn header(&self, change: &PathChange, whole: &Link) -> File {
        let path = &change.path;
        let mut stamp = crc32fast::Hasher::new();
        stamp.update(
            format!("{:?} {:?} {}", change.old, change.new, self.remarks.is_open).as_bytes(),
        );
        for (line, threads) in self.remarks.threads.get(path).into_iter().flatten() {
            threads.iter().for_each(|thread| stamp.update(format!("{line} {thread}").as_bytes()));
        }
        File {
            anchor: anchor(path),
            path: path.clone(),
            from: change.from.clone(),
            badge: match change.kind {
                ChangeKind::Added => Some(Badge::new("Added", "good")),
                ChangeKind::Deleted => Some(Badge::new("Deleted", "bad")),
                ChangeKind::Renamed => Some(Badge::new("Renamed", "plain")),
                ChangeKind::Modified | ChangeKind::Conflicted => None,
            },
            link: change.new.map(|_| (self.file_link)(path)),
            alone: whole.with("file", path.to_json()),
            later: None,
            stamp: stamp.finalize(),
            counts: None,
            body: None,
        }
    }

    /// Gives a file its rows after the first `skip`, and returns how many.
    fn fill(
        &self,
        visit: &Visit,
        file: &mut File,
        versions: &Versions,
        skip: usize,
    ) -> Result<usize> {
        let threads = self.remarks.threads.get(&file.path);
        let mut body = Body {
            anchor: &file.anchor,
            is_side_by_side: layout(visit) == Layout::SideBySide,
            threads,
            may_comment: self.remarks.is_open,
            expanded: Some(file.alone.without("skip").with("context", "all")),
            ..versions.without_rows()
        };
        for (_, link) in &mut body.images {
            // A picture of a shared draft can be found only through its change.
            *link = link.with_any("change", (self.file_link)(&file.path).query().get("change"));
        }
        if let Some(comparison) = versions.comparison() {
            let commented = threads.into_iter().flat_map(BTreeMap::keys);
            let commented = commented.map(|number| number.saturating_sub(1)).collect();
            let context =
                if visit.fields.has("context") { Context::All } else { Context::Near(&commented) };
            let places = comparison.places(layout(visit), context);
            let part = &places[skip.min(places.len())..places.len().min(skip + ROWS_IN_PART)];
            let colours = versions.colours(&comparison, visit.deadline);
            file.later = colours.is_none().then(|| visit.later(&file.alone)).flatten();
            file.counts = Some(comparison.counts());
            body.rows = comparison.rows(part, &colours.unwrap_or_default());
            body.pager =
                Pager::new(&file.alone, skip, ROWS_IN_PART, skip + part.len() < places.len());
        }
        let rows = body.rows.len();
        file.body = Some(Html::of(&body));
        Ok(rows)
    }
}

/// The id of a file's part of the page.
pub fn anchor(path: &RepoPath) -> String {
    format!("f{:.12}", blake3::hash(path.as_bytes()).to_hex().as_str())
}

fn layout(visit: &Visit) -> Layout {
    if visit.fields.get("view") == Some("split") { Layout::SideBySide } else { Layout::Unified }
}

impl<'a> Versions<'a> {
    fn read(diff: &Diff, change: &'a PathChange) -> Result<Self> {
        let [old, new] = [change.old, change.new].map(|node| {
            let id = node?.artifact()?;
            Some(Content::load(id, diff.size(id), |most| diff.read(id, most)))
        });
        Ok(Self { change, contents: [old.transpose()?, new.transpose()?] })
    }

    fn texts(&self) -> [Option<&Text>; 2] {
        self.contents.each_ref().map(|content| content.as_ref()?.text())
    }

    /// None unless each side that is there is text.
    fn comparison(&self) -> Option<Comparison<'_>> {
        let is_text = self.contents.iter().flatten().all(|content| content.text().is_some());
        let [old, new] = self.texts().map(|text| text.map(Text::lines).unwrap_or_default());
        is_text.then(|| Comparison::new(old, new))
    }

    /// None if they can't be had by then.
    fn colours(&self, comparison: &Comparison, deadline: Instant) -> Option<[Colours; 2]> {
        let [old, new] = self.texts();
        let of = |text: Option<&Text>| match text {
            Some(text) => Colours::of(text, self.change.path.name(), deadline),
            None => Some(Colours::default()),
        };
        // Unchanged lines take the new side's, so the old side may need none.
        let (_, removed) = comparison.counts();
        let new = of(new);
        Some([of(old.filter(|_| removed > 0))?, new?])
    }

    /// All that there is to say beside the lines.
    fn without_rows(&self) -> Body<'static> {
        let PathChange { old, new, path, .. } = self.change;
        let mut body = Body::default();
        for ((caption, node), content) in
            [("Before", old), ("After", new)].into_iter().zip(&self.contents)
        {
            match (node, content) {
                (Some(Node::Submodule(commit)), _) => {
                    body.notes.push(format!("{caption}: a submodule at the commit {commit}."));
                }
                (Some(node), Some(content))
                    if image_type(path).is_some() && !matches!(content, Content::Purged) =>
                {
                    body.images.push((
                        caption,
                        Link::to_path("raw", Some(path)).with_any("blob", node.artifact()),
                    ));
                }
                (_, Some(content)) => {
                    body.notes.extend(content.excuse().map(|why| format!("{caption}: {why}")))
                }
                _ => {}
            }
        }
        let kind = |mode| match mode {
            Mode::Executable => "an executable",
            Mode::Symlink => "a symbolic link",
            Mode::Submodule => "a submodule",
            _ => "a plain file",
        };
        match (old.map(Node::mode), new.map(Node::mode)) {
            (Some(old), Some(new)) if old != new => {
                body.notes.push(format!("It was {}, and is now {}.", kind(old), kind(new)))
            }
            (None, Some(new @ (Mode::Executable | Mode::Symlink))) => {
                body.notes.push(format!("It is {}.", kind(new)))
            }
            _ => {}
        }
        match self.texts() {
            [Some(old), Some(new)] if old.id != new.id && old.content == new.content => {
                body.notes.push("Only its encoding or its byte-order mark has changed.".to_owned());
            }
            [Some(only), None] | [None, Some(only)] if only.content.is_empty() => {
                body.notes.push("An empty file.".to_owned())
            }
            _ => {}
        }
        body
    }
}

/// What each side of a conflict has done at `path`. If both started from the same text, only the
/// edits that meet are shown.
pub fn clashing_edits(visit: &Visit, sides: &ConflictSides, path: &RepoPath) -> Result<[Html; 2]> {
    let [ours, theirs] = [&sides.ours, &sides.theirs].map(|diff| {
        let is_there = |change: &&PathChange| {
            change.path.is_within(path) || change.from.as_ref() == Some(path)
        };
        diff.changes().iter().find(is_there).map(|change| Versions::read(diff, change)).transpose()
    });
    let sides = [ours?, theirs?];
    let comparisons = sides.each_ref().map(|side| side.as_ref()?.comparison());
    let [our_base, their_base] =
        sides.each_ref().map(|side| side.as_ref().map(|side| side.change.old));
    let show = |at: usize| {
        let Some(versions) = &sides[at] else {
            let notes = vec![
                "It has no edit at this very path; it may have moved the file or its folder."
                    .to_owned(),
            ];
            return Html::of(&Body { notes, ..Body::default() });
        };
        let mut body = versions.without_rows();
        match versions.change {
            PathChange { new: None, .. } => body.notes.push("It deletes the file.".to_owned()),
            PathChange { from: Some(_), path, .. } => {
                body.notes.push(format!("It renames the file to {}.", wording::path(path)))
            }
            _ => {}
        }
        if let Some(comparison) = &comparisons[at] {
            let others = comparisons[1 - at].as_ref().filter(|_| our_base == their_base);
            let meets = |hunk: &Hunk| {
                let touches = |other: &Hunk| {
                    hunk.old.start <= other.old.end && other.old.start <= hunk.old.end
                };
                others.is_some_and(|others| others.hunks.iter().any(touches))
            };
            let mut places = comparison.places_of(meets);
            if places.len() > ROWS_IN_CONFLICT {
                body.notes.push(format!(
                    "These are the first {ROWS_IN_CONFLICT} of {}.",
                    counted(places.len(), "line")
                ));
                places.truncate(ROWS_IN_CONFLICT);
            }
            body.rows = comparison
                .rows(&places, &versions.colours(comparison, visit.deadline).unwrap_or_default());
        }
        Html::of(&body)
    };
    Ok([show(0), show(1)])
}
