//! Comments and verdicts on a change's page: each thread under its line if the diff has that, and
//! otherwise below the diff.

use std::collections::BTreeMap;

use askama::Template;

use super::diff::{Remarks, anchor};
use super::html::Html;
use super::links::{self, Link};
use super::visit::Visit;
use super::{markdown, wording};
use crate::error::Result;
use crate::manifest::RepoPath;
use crate::service::{Change, Comment, PathChange, Role};

/// The diff that a reviewer has before them.
pub struct Reading<'a> {
    pub change: &'a Change,
    /// Its new side; none for the work so far.
    pub version: Option<u32>,
    /// Its files.
    pub files: &'a [PathChange],
    /// The files that have been edited since the last version.
    pub unsealed: &'a [PathChange],
    pub page: &'a Link,
}

/// What each form of a review sends beside its text.
pub struct Forms<'a> {
    pub change: Link,
    pub key: &'a str,
    pub back: &'a Link,
    /// The version that is being read.
    pub version: Option<u32>,
}

#[derive(Template)]
#[template(path = "thread.html")]
struct Thread<'a> {
    first: &'a Comment,
    comments: &'a [Comment],
    /// If it doesn't stand under its line, where that is.
    place: Option<(String, String)>,
    forms: Option<&'a Forms<'a>>,
}

#[derive(Template)]
#[template(path = "discussion.html")]
struct Discussion<'a> {
    threads: Vec<Html>,
    /// The open threads that stand in the diff, each with its place and its address.
    in_diff: Vec<(&'a Comment, String, String)>,
    files: &'a [PathChange],
    forms: Option<&'a Forms<'a>>,
}

/// Whether the viewer may comment, and give verdicts.
pub fn may_review(visit: &Visit) -> bool {
    visit.caller.require(Role::Agent).is_ok()
}

impl Reading<'_> {
    /// The threads that go into the diff, and the discussion that goes below it.
    pub fn comments(&self, visit: &Visit) -> Result<(Remarks, Html)> {
        let comments = visit.service.comments(&self.change.id.as_str().into())?;
        let forms = may_review(visit).then(|| Forms {
            change: links::change(&self.change.id),
            key: &visit.viewer.form_key,
            back: self.page,
            version: self.version,
        });
        let forms = forms.as_ref();
        let mut placed = BTreeMap::<RepoPath, BTreeMap<usize, Vec<Html>>>::new();
        let mut discussion =
            Discussion { threads: Vec::new(), in_diff: Vec::new(), files: self.files, forms };
        for comments in comments.chunk_by(|_, next| next.reply_to.is_some()) {
            let first = &comments[0];
            let thread = |place| Html::of(&Thread { first, comments, place, forms });
            let Some((path, line)) = first.path.as_ref().zip(self.line_of(first)) else {
                discussion.threads.push(thread(self.origin_of(first)));
                continue;
            };
            placed.entry(path.clone()).or_default().entry(line).or_default().push(thread(None));
            if !first.resolved {
                // The file may be on another page of the diff, or not have come yet.
                let link =
                    format!("{}#{}-{line}", self.page.with("file", path.to_json()), anchor(path));
                discussion.in_diff.push((first, format!("{}:{line}", wording::path(path)), link));
            }
        }
        Ok((Remarks { threads: placed, is_open: forms.is_some() }, Html::of(&discussion)))
    }

    /// Where a comment's line is in this diff, if that is known.
    fn line_of(&self, comment: &Comment) -> Option<usize> {
        let path = comment.path.as_ref()?;
        self.files.iter().find(|file| file.path == *path && file.new.is_some())?;
        let last = self.change.version;
        let is_on_unsealed_work = comment.version > last;
        match self.version {
            // A comment is followed only as far as the last version.
            None => comment.line.filter(|_| {
                is_on_unsealed_work || !self.unsealed.iter().any(|file| file.path == *path)
            }),
            Some(shown) if shown == last => comment.line.filter(|_| !is_on_unsealed_work),
            Some(shown) => {
                comment.original_line.filter(|_| comment.version == shown && !comment.draft)
            }
        }
    }

    /// The file and the line that a comment was made on, with their address.
    fn origin_of(&self, comment: &Comment) -> Option<(String, String)> {
        let path = comment.path.as_ref()?;
        let is_kept = self.change.versions.iter().any(|version| version.version == comment.version);
        let page =
            links::change(&self.change.id).with_any("to", is_kept.then_some(comment.version));
        Some(match comment.original_line {
            Some(line) => (
                format!("{}:{line}", wording::path(path)),
                format!("{page}#{}-{line}", anchor(path)),
            ),
            None => (wording::path(path), format!("{page}#{}", anchor(path))),
        })
    }
}
