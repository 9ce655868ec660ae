//! Working out who wrote each line of a check-in that several have edited.
//!
//! This is blame, run forwards over edits that are no check-ins. It has to be done as the check-in is
//! made, since the contents in between never leave the repository in which they were saved.

use std::collections::BTreeMap;

use super::credit::{Author, CoAuthor, Credit};
use super::{Draft, path_changes};
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::{Node, RepoPath, Tree};
use crate::text::{Style, line_origins, lines};

/// One edit of one file, with who made it.
pub struct AuthoredEdit {
    pub author: Author,
    pub path: RepoPath,
    /// Where the file was, if this renamed it.
    pub old_path: Option<RepoPath>,
    pub old: Option<ArtifactId>,
    pub new: Option<ArtifactId>,
}

/// What a new check-in is made of.
pub struct Sources<'a> {
    /// Check-ins whose edits it repeats, such as a change's last version.
    pub checkins: &'a [ArtifactId],
    /// The edits since those, in order.
    pub edits: &'a [AuthoredEdit],
}

/// An index into [`Attribution::authors`].
type AuthorIndex = usize;

/// A file as it last was.
#[derive(Clone, Default)]
struct Attributed {
    content: Option<ArtifactId>,
    /// Who wrote each line; none if it was there before.
    lines: Vec<Option<AuthorIndex>>,
    /// Who has edited it since, in a content that isn't here.
    unseen_editor: Option<AuthorIndex>,
}

struct Attribution<'d> {
    draft: &'d Draft<'d>,
    /// The first is the check-in's own.
    authors: Vec<Author>,
    files: BTreeMap<RepoPath, Attributed>,
    /// Whoever brings an earlier content back, as `undo` does, hasn't written it.
    earlier: BTreeMap<(RepoPath, ArtifactId), Attributed>,
}

impl Draft<'_> {
    /// The credit for a check-in of `author`'s that makes `tree` of `base`.
    pub fn credit(
        &self,
        author: Author,
        sources: &Sources,
        [base, tree]: [&Tree; 2],
    ) -> Result<Credit> {
        let mut attribution = Attribution {
            draft: self,
            authors: vec![author],
            files: BTreeMap::new(),
            earlier: BTreeMap::new(),
        };
        let mut credits = Vec::new();
        for &checkin in sources.checkins {
            credits.push(Credit::of(&self.manifest(checkin)?.details));
        }
        let editors = sources.edits.iter().map(|edit| &edit.author);
        for author in credits.iter().flat_map(Credit::authors).chain(editors) {
            attribution.index_of(author);
        }
        // Nearly all work has one author, and then no file needs reading.
        if let [author] = &attribution.authors[..] {
            return Ok(Credit::sole(author.clone()));
        }
        for (&checkin, credit) in sources.checkins.iter().zip(&credits) {
            attribution.take_checkin(checkin, credit)?;
        }
        for edit in sources.edits {
            attribution.take_edit(edit, |_| &edit.author)?;
        }
        attribution.credit_in(base, tree)
    }

    /// The credit of a check-in, for another that repeats its edits by making `tree` of `base`.
    pub fn carried_credit(&self, checkin: ArtifactId, trees: [&Tree; 2]) -> Result<Credit> {
        let author = Author::named_in(&self.manifest(checkin)?.details);
        self.credit(author, &Sources { checkins: &[checkin], edits: &[] }, trees)
    }

    /// For each line of `new`, the index that it has in `old`. Content that isn't text has no lines.
    pub fn line_origins(
        &self,
        old: Option<ArtifactId>,
        new: ArtifactId,
    ) -> Result<Vec<Option<usize>>> {
        let old = old.map(|old| self.text(old)).transpose()?.flatten().unwrap_or_default();
        let new = self.text(new)?.unwrap_or_default();
        Ok(line_origins(&lines(&old), &lines(&new), Style::Blame))
    }

    /// Whether this content can be had here.
    pub fn has(&self, content: ArtifactId) -> Result<bool> {
        Ok(self.is_made(content) || self.repo.store.has(content)?)
    }
}

impl Attribution<'_> {
    fn index_of(&mut self, author: &Author) -> AuthorIndex {
        let Some(index) = self.authors.iter().position(|known| known.is_same_as(author)) else {
            self.authors.push(author.clone());
            return self.authors.len() - 1;
        };
        let known = &mut self.authors[index];
        known.model = known.model.take().or_else(|| author.model.clone());
        index
    }

    fn take_checkin(&mut self, checkin: ArtifactId, credit: &Credit) -> Result<()> {
        let draft = self.draft;
        let layer = draft.version_layer(checkin)?;
        for change in path_changes(draft, &draft.tree(layer.base)?.changes_to(draft, &layer.tree)?)?
        {
            let edit = AuthoredEdit {
                author: credit.author.clone(),
                path: change.path,
                old_path: change.from,
                old: change.old.and_then(Node::artifact),
                new: change.new.and_then(Node::artifact),
            };
            self.take_edit(&edit, |line| credit.author_of(&edit.path, line))?;
        }
        Ok(())
    }

    /// `author_of` says who wrote the line with a number, if that is new in this edit.
    fn take_edit<'a>(
        &mut self,
        edit: &AuthoredEdit,
        author_of: impl Fn(usize) -> &'a Author,
    ) -> Result<()> {
        let known =
            self.files.remove(edit.old_path.as_ref().unwrap_or(&edit.path)).unwrap_or_default();
        let Some(new) = edit.new else { return Ok(()) };
        let version = (edit.path.clone(), new);
        let file = if let Some(file) = self.earlier.get(&version) {
            file.clone()
        } else if !self.draft.has(new)? {
            Attributed { unseen_editor: Some(self.index_of(&edit.author)), ..known }
        } else {
            let old = match edit.old {
                Some(old) if self.draft.has(old)? => Some(old),
                _ => known.content,
            };
            let in_known = self.draft.line_origins(known.content, new)?;
            // A rebase changes a file with no edit, so what this one started from may not be known.
            let in_old = if old == known.content {
                in_known.clone()
            } else {
                self.draft.line_origins(old, new)?
            };
            let mut lines = Vec::new();
            for (at, origins) in in_known.into_iter().zip(in_old).enumerate() {
                lines.push(match origins {
                    (Some(origin), _) => known.lines.get(origin).copied().flatten(),
                    (None, Some(_)) => known.unseen_editor,
                    (None, None) => Some(self.index_of(author_of(at + 1))),
                });
            }
            let file = Attributed { content: Some(new), lines, unseen_editor: None };
            self.earlier.insert(version, file.clone());
            file
        };
        self.files.insert(edit.path.clone(), file);
        Ok(())
    }

    fn credit_in(self, base: &Tree, tree: &Tree) -> Result<Credit> {
        let draft = self.draft;
        let mut co_authors: Vec<_> = self
            .authors
            .iter()
            .map(|author| CoAuthor { author: author.clone(), lines: BTreeMap::new() })
            .collect();
        let changes = path_changes(draft, &base.changes_to(draft, tree)?)?;
        let strays: Vec<_> = self
            .files
            .iter()
            .filter(|(path, _)| !changes.iter().any(|change| change.path == **path))
            .map(|(_, file)| file)
            .collect();
        for change in &changes {
            let Some(new) = change.new.and_then(Node::artifact) else { continue };
            let file = match self.files.get(&change.path) {
                Some(file) => Some(file),
                None => self.most_like(new, &strays)?,
            };
            let Some(file) = file else { continue };
            let in_file = draft.line_origins(file.content, new)?;
            let in_base = draft.line_origins(change.old.and_then(Node::artifact), new)?;
            for (line, (in_file, in_base)) in (1..).zip(in_file.into_iter().zip(in_base)) {
                let author =
                    in_file.map_or(file.unseen_editor, |at| file.lines.get(at).copied().flatten());
                let Some(author) = author.filter(|_| in_base.is_none()) else { continue };
                let runs = co_authors[author].lines.entry(change.path.clone()).or_default();
                match runs.last_mut() {
                    Some([_, last]) if *last + 1 == line => *last = line,
                    _ => runs.push([line, line]),
                }
            }
        }
        let author = co_authors.remove(0).author;
        co_authors.retain(|co_author| !co_author.lines.is_empty());
        Ok(Credit { author, co_authors })
    }

    /// A merge follows the target's renames, so edits may have ended up under another name.
    fn most_like<'f>(
        &self,
        content: ArtifactId,
        files: &[&'f Attributed],
    ) -> Result<Option<&'f Attributed>> {
        /// With more, to compare each with each would hold up a landing.
        const MOST_COMPARED: usize = 64;
        let mut best = None;
        let mut most_shared = 0;
        for &file in files.iter().take(MOST_COMPARED) {
            let origins = self.draft.line_origins(file.content, content)?;
            let shared = origins.iter().flatten().count();
            if shared > most_shared && 2 * shared >= origins.len() {
                most_shared = shared;
                best = Some(file);
            }
        }
        Ok(best)
    }
}
