//! The pages' addresses. Each is relative to the repository's root, which a page names as its base.
//! So the server needn't know the prefix behind which a proxy has put it.

use std::fmt;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use crate::manifest::RepoPath;

const IN_NAME: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
const IN_PATH: &AsciiSet = &IN_NAME.remove(b'/');

/// Names with values, as in a query or a form.
#[derive(Clone, Default)]
pub struct Fields(Vec<(String, String)>);

impl Fields {
    pub fn parse(encoded: &[u8]) -> Self {
        Self(form_urlencoded::parse(encoded).into_owned().collect())
    }

    /// A field's value, unless that is empty.
    pub fn get(&self, name: &str) -> Option<&str> {
        let found = self.0.iter().find(|(other, _)| other == name);
        found.map(|(_, value)| value.as_str()).filter(|value| !value.is_empty())
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn pairs(&self) -> &[(String, String)] {
        &self.0
    }
}

#[derive(Clone, Default)]
pub struct Link {
    /// Percent-encoded.
    path: String,
    query: Fields,
}

impl Link {
    pub fn to(page: &str) -> Self {
        Self { path: page.to_owned(), query: Fields::default() }
    }

    /// The page that a request's path and query name.
    pub fn of_request(uri: &axum::http::Uri) -> Self {
        let query = Fields::parse(uri.query().unwrap_or_default().as_bytes());
        Self { path: uri.path().strip_prefix('/').unwrap_or_default().to_owned(), query }
    }

    /// A page about a path of the repository, by default its root.
    pub fn to_path(page: &str, path: Option<&RepoPath>) -> Self {
        match path {
            Some(path) => Self::to(&format!("{page}/{}", percent_encode(path.as_bytes(), IN_PATH))),
            None => Self::to(page),
        }
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn query(&self) -> &Fields {
        &self.query
    }

    /// The way from this page to the repository's root.
    pub fn root(&self) -> String {
        format!("./{}", "../".repeat(self.path.matches('/').count()))
    }

    /// The page of that name below this one.
    pub fn join(&self, name: impl fmt::Display) -> Self {
        Self::to(&format!("{}/{}", self.path, percent_encode(name.to_string().as_bytes(), IN_NAME)))
    }

    pub fn with(&self, name: &str, value: impl fmt::Display) -> Self {
        let mut link = self.without(name);
        link.query.0.push((name.to_owned(), value.to_string()));
        link
    }

    pub fn with_any(&self, name: &str, value: Option<impl fmt::Display>) -> Self {
        value.map_or_else(|| self.without(name), |value| self.with(name, value))
    }

    pub fn without(&self, name: &str) -> Self {
        let mut link = self.clone();
        link.query.0.retain(|(other, _)| other != name);
        link
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.path.is_empty() { "./" } else { &self.path })?;
        for (at, (name, value)) in self.query.0.iter().enumerate() {
            let [name, value] = [name, value].map(|text| percent_encode(text.as_bytes(), IN_PATH));
            write!(f, "{}{name}={value}", if at == 0 { '?' } else { '&' })?;
        }
        Ok(())
    }
}

pub fn change(id: impl fmt::Display) -> Link {
    Link::to("changes").join(id)
}

pub fn checkin(uuid: impl fmt::Display) -> Link {
    Link::to("checkins").join(uuid)
}

/// Which part of a long list is shown, and the ways to its neighbours.
#[derive(Default)]
pub struct Pager {
    pub previous: Option<Link>,
    pub next: Option<Link>,
}

impl Pager {
    /// For a page that has passed over `skip` items, and shows at most `size`.
    pub fn new(here: &Link, skip: usize, size: usize, has_more: bool) -> Self {
        let at = |skip: usize| here.with_any("skip", (skip > 0).then_some(skip));
        Self {
            previous: (skip > 0).then(|| at(skip.saturating_sub(size))),
            next: has_more.then(|| at(skip + size)),
        }
    }
}
