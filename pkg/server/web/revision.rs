//! Whose files a page is about: those at a REV, or a change's.

use bytes::Bytes;

use super::links::Link;
use super::visit::Visit;
use super::wording;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::manifest::RepoPath;
use crate::service::{Head, Service, Source, readable};

/// How many names the field for a REV suggests.
const MOST_SUGGESTIONS: usize = 100;

pub struct Revision {
    pub source: Source,
    /// None for a change.
    pub checkin: Option<ArtifactId>,
    /// The REV as it was given, the default branch, or the change's title.
    pub name: String,
    /// The change's id, if it is one.
    pub change: Option<String>,
    /// The branches and tags that could be shown in its place.
    pub suggestions: Vec<String>,
    /// The fields that say all this in an address.
    pub fields: Vec<(&'static str, String)>,
}

/// The newest head of the default branch; with none, as after an import, that of any branch.
pub fn default_head(service: &Service) -> Result<Option<Head>> {
    let default = service.default_branch()?;
    Ok(service.heads()?.into_iter().min_by_key(|head| head.branch != default.as_str()))
}

impl Revision {
    /// What a request asks for; none if the repository has no check-in yet.
    pub fn of(visit: &Visit) -> Result<Option<Self>> {
        let service = &visit.service;
        let given = |name: &'static str| Some((name, visit.fields.get(name)?.trim().to_owned()));
        if let Some(id) = visit.fields.get("change") {
            let change = service.change(&id.into())?;
            return Ok(Some(Self {
                source: Source::Change(id.into(), visit.number("version")?),
                checkin: None,
                name: change.title,
                change: Some(change.id),
                suggestions: Vec::new(),
                fields: ["change", "version"].into_iter().filter_map(given).collect(),
            }));
        }
        let (name, checkin) = match given("rev") {
            Some((_, rev)) => (rev.clone(), service.resolve(&rev)?),
            None => match default_head(service)? {
                Some(head) => (head.branch, head.uuid),
                None => return Ok(None),
            },
        };
        let mut suggestions: Vec<_> =
            service.heads()?.into_iter().map(|head| head.branch).collect();
        suggestions.dedup();
        suggestions.truncate(MOST_SUGGESTIONS);
        Ok(Some(Self {
            source: Source::Checkin(checkin),
            checkin: Some(checkin),
            name: if name == checkin.to_string() { checkin.short() } else { name },
            change: None,
            suggestions,
            fields: Vec::from_iter(given("rev")),
        }))
    }

    /// A file of a change's shared draft, which stands for its work though no manifest has it.
    pub fn drafted(&self, visit: &Visit, path: &RepoPath) -> Result<Option<(ArtifactId, Bytes)>> {
        let Source::Change(which, None) = &self.source else { return Ok(None) };
        Ok(visit.service.drafted_file(which, path)?.map(|(id, content)| (id, content.into())))
    }

    /// A page, such as `files` or `blame`, about a path here.
    pub fn link(&self, page: &str, path: Option<&RepoPath>) -> Link {
        self.fields
            .iter()
            .fold(Link::to_path(page, path), |link, (name, value)| link.with(name, value))
    }

    /// The root, each folder that holds a path, and the path itself, with their pages.
    pub fn crumbs(&self, visit: &Visit, path: Option<&RepoPath>) -> Vec<(String, Link)> {
        let folders = path
            .into_iter()
            .flat_map(RepoPath::directories)
            .filter_map(|it| RepoPath::new(it).ok());
        let crumb = |path: RepoPath| (readable(path.name()), self.link("files", Some(&path)));
        let root = (visit.viewer.repository.clone(), self.link("files", None));
        [root].into_iter().chain(folders.chain(path.cloned()).map(crumb)).collect()
    }

    pub fn title(&self, path: Option<&RepoPath>) -> String {
        format!("{} at {}", path.map_or("Files".to_owned(), wording::path), self.name)
    }
}
