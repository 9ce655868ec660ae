//! Finding the check-in that a REV names.

use super::Repo;
use super::records::values;
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::Subject;
use crate::names::BranchName;
use crate::next::Next;
use crate::store::Rid;

/// The fewest hex digits that are taken for the start of a uuid.
const SHORTEST_PREFIX: usize = 4;

/// What `@` means.
#[derive(Clone, Copy)]
pub enum Standpoint {
    /// The workspace's base, if it has one yet.
    Workspace(Option<ArtifactId>),
    /// The default branch.
    Bare,
}

/// Reads REVs, as seen from a workspace or from a bare repository.
pub struct Revisions<'r> {
    pub(crate) repo: &'r Repo,
    pub(crate) standpoint: Standpoint,
}

impl Revisions<'_> {
    /// The one check-in that `rev` names.
    pub fn resolve(&self, rev: &str) -> Result<ArtifactId> {
        only(rev, &self.resolve_all(rev)?)
    }

    /// All that `rev` names: more than one check-in only for a forked branch or tag.
    pub fn resolve_all(&self, rev: &str) -> Result<Vec<ArtifactId>> {
        let named = self.named(rev)?;
        if !named.is_empty() {
            return Ok(named);
        }
        // To git these mean the commit that a tag leads to, which is all that a tag's name means here.
        let plain = rev.replace("^{commit}", "").replace("^{}", "");
        let rev = plain.as_str();
        let (name, mut steps) = rev.split_at(rev.find(['~', '^']).unwrap_or(rev.len()));
        let named = self.named(name)?;
        if named.is_empty() {
            return Err(unknown_rev(name));
        }
        let mut id = only(name, &named)?;
        while let Some(rest) = steps.strip_prefix(['~', '^']) {
            let (digits, later) = rest.split_at(rest.find(['~', '^']).unwrap_or(rest.len()));
            let number = if digits.is_empty() { Ok(1) } else { digits.parse() };
            let number: usize = number.map_err(|_| unknown_rev(rev))?;
            let (times, parent) =
                if steps.starts_with('~') { (number, 1) } else { (number.min(1), number) };
            for _ in 0..times {
                id = self.parent(id, parent).map_err(|error| error.about(rev))?;
            }
            steps = later;
        }
        Ok(vec![id])
    }

    /// The one artifact, of any kind, whose uuid starts with `prefix`; else the REV's manifest.
    pub fn artifact(&self, prefix: &str) -> Result<ArtifactId> {
        match self.with_prefix(prefix)?.as_slice() {
            [] => self.resolve(prefix).map_err(|error| match error.code {
                Code::UnknownRev => {
                    Error::new(Code::NotFound, format!("no artifact has the uuid {prefix:?}"))
                        .hint("`cambria ls --long` shows the uuids of files")
                }
                _ => error,
            }),
            found => only(prefix, found),
        }
    }

    fn parent(&self, child: ArtifactId, number: usize) -> Result<ArtifactId> {
        let parents = self.repo.store.parents(&self.repo.store.existing_vertex(child)?)?;
        parents.get(number - 1).map(|parent| parent.id).ok_or_else(|| {
            let which = if number == 1 { String::new() } else { format!(" number {number}") };
            Error::new(Code::UnknownRev, format!("check-in {} has no parent{which}", child.short()))
                .hint("`cambria log --graph` shows the history")
                .meaning(Next::ListRevs)
        })
    }

    fn named(&self, name: &str) -> Result<Vec<ArtifactId>> {
        if matches!(name, "@" | "HEAD") {
            return self.here();
        }
        let mut by_uuid = self.checkins_among(self.with_prefix(name)?)?;
        if name.len() == 64 && !by_uuid.is_empty() {
            return Ok(by_uuid);
        }
        // It comes first, so that no branch called `tag/v1` can stand for that tag.
        let qualified = match qualified(name) {
            Some((Subject::BRANCH, name)) => self.repo.heads_of(&BranchName::new(name))?,
            Some((_, name)) => self.tagged(name)?,
            None => Vec::new(),
        };
        if !qualified.is_empty() {
            return Ok(qualified);
        }
        let (branch, tag) = (self.repo.heads_of(&BranchName::new(name))?, self.tagged(name)?);
        if !branch.is_empty() && !tag.is_empty() && branch != tag {
            return Err(Error::new(Code::AmbiguousRev, format!("{name} is a branch and a tag"))
                .hint(format!("say branch/{name} or tag/{name}")));
        }
        if let Some(found) = [branch, tag].into_iter().find(|found| !found.is_empty()) {
            return Ok(found);
        }
        if name.len() >= SHORTEST_PREFIX {
            by_uuid.extend(self.repo.store.checkins_by_commit(name)?);
            by_uuid.dedup();
        }
        let found = [self.labelled(name)?, self.numbered(name)?, by_uuid, self.described(name)?];
        if let Some(found) = found.into_iter().find(|found| !found.is_empty()) {
            return Ok(vec![only(name, &found)?]);
        }
        let other = self.repo.other_names.get().map(|find| find(self.repo, name));
        Ok(Vec::from_iter(other.transpose()?.flatten()))
    }

    fn here(&self) -> Result<Vec<ArtifactId>> {
        let here = match self.standpoint {
            Standpoint::Workspace(base) => Vec::from_iter(base),
            Standpoint::Bare => self.repo.heads_of(&self.repo.default_branch()?)?,
        };
        if here.is_empty() {
            return Err(Error::new(Code::UnknownRev, "nothing is checked out here yet")
                .hint("`cambria heads` lists the branches; `cambria checkin -m MSG` starts one")
                .meaning(Next::ListRevs));
        }
        Ok(here)
    }

    fn tagged(&self, name: &str) -> Result<Vec<ArtifactId>> {
        Ok(values(&self.repo.live(&Subject::tag(name))?))
    }

    /// An amended check-in keeps its label, so those that are still part of history come first.
    fn labelled(&self, label: &str) -> Result<Vec<ArtifactId>> {
        let all = self.repo.store.labelled(label)?;
        if all.len() < 2 {
            return Ok(all);
        }
        let (held, mut current) = (self.repo.held_checkins(None, false)?, Vec::new());
        for &id in &all {
            current.extend(self.repo.is_behind(id, &held)?.then_some(id));
        }
        Ok(if current.is_empty() { all } else { current })
    }

    fn numbered(&self, name: &str) -> Result<Vec<ArtifactId>> {
        let rid = name.strip_prefix('r').and_then(|digits| digits.parse().ok());
        let id = rid.map(|rid| self.repo.store.id_at(Rid(rid))).transpose()?.flatten();
        self.checkins_among(Vec::from_iter(id))
    }

    /// What `describe` prints, such as `v1-3-g4f1c09ab`, ends in the start of a uuid.
    fn described(&self, name: &str) -> Result<Vec<ArtifactId>> {
        let has_count = |before: &str| {
            before.rsplit_once('-').is_some_and(|(_, count)| count.parse::<usize>().is_ok())
        };
        match name.rsplit_once("-g") {
            Some((before, prefix)) if has_count(before) => {
                self.checkins_among(self.with_prefix(prefix)?)
            }
            _ => Ok(Vec::new()),
        }
    }

    fn with_prefix(&self, prefix: &str) -> Result<Vec<ArtifactId>> {
        match ArtifactId::with_prefix(prefix).filter(|_| prefix.len() >= SHORTEST_PREFIX) {
            Some(range) => self.repo.store.artifacts_in(&range),
            None => Ok(Vec::new()),
        }
    }

    fn checkins_among(&self, ids: Vec<ArtifactId>) -> Result<Vec<ArtifactId>> {
        let vertices = ids.into_iter().filter_map(|id| self.repo.store.vertex(id).transpose());
        vertices.map(|vertex| Ok(vertex?.id)).collect()
    }
}

/// The kind and the plain name in a name that says whether it is a branch's or a tag's.
pub fn qualified(name: &str) -> Option<(&'static str, &str)> {
    let prefixes = [
        ("branch/", Subject::BRANCH),
        ("refs/heads/", Subject::BRANCH),
        ("tag/", Subject::TAG),
        ("tags/", Subject::TAG),
        ("refs/tags/", Subject::TAG),
    ];
    prefixes.into_iter().find_map(|(prefix, kind)| Some((kind, name.strip_prefix(prefix)?)))
}

fn only(rev: &str, found: &[ArtifactId]) -> Result<ArtifactId> {
    if let [id] = found {
        return Ok(*id);
    }
    let choices = some_of(found.iter().map(ArtifactId::short));
    Err(Error::new(Code::AmbiguousRev, format!("{rev} could be any of {choices}"))
        .hint("name one of them by its uuid"))
}

pub fn unknown_rev(rev: &str) -> Error {
    let error = Error::new(
        Code::UnknownRev,
        format!("no check-in, branch, tag or label is called {rev:?}"),
    );
    match instead_of_gits(rev) {
        Some(hint) => error.hint(hint).meaning(Next::ListRevs),
        None => error.suggest(Next::ListRevs),
    }
}

/// What to use in place of a name that only git has.
fn instead_of_gits(rev: &str) -> Option<&'static str> {
    let has = |parts: &[&str]| parts.iter().any(|part| rev.contains(part));
    if has(&["stash@{"]) {
        Some("a stash is no check-in; `cambria stash show N` shows one")
    } else if has(&["origin/", "upstream/", "@{u}", "@{upstream}", "@{push}", "FETCH_HEAD"]) {
        Some(
            "a peer's branches have no names of their own: `cambria pull` brings their heads into \
             the branches here, so name one of those; `cambria heads` lists them, and \
             `cambria update` goes to this one's",
        )
    } else if has(&["@{", "ORIG_HEAD"]) {
        Some(
            "`cambria reflog` lists where the branch has been, and `cambria undo` takes a step back",
        )
    } else {
        None
    }
}
