//! The parts of a route that name something with files: a REV, a change or a view.

use schemars::JsonSchema;
use serde::Deserialize;

use super::arguments::Request;
use crate::error::Result;
use crate::service::{Service, Source, WhichChange};

/// Fields that name a [`Source`].
pub trait NamesSource: Request {
    fn source(self, service: &Service) -> Result<Source>;
}

#[derive(Deserialize, JsonSchema)]
pub struct OfRev {
    /// A REV, such as a branch, a tag or a uuid.
    #[schemars(example = &"main")]
    pub rev: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct OfChange {
    /// The change's id, or the start of it.
    id: String,
    /// A version; by default, all its operations so far.
    #[schemars(range(max = u32::MAX))]
    version: Option<u32>,
}

#[derive(Deserialize, JsonSchema)]
pub struct OfView {
    /// The view's name.
    pub name: String,
}

impl NamesSource for OfRev {
    fn source(self, service: &Service) -> Result<Source> {
        service.resolve(&self.rev).map(Source::Checkin)
    }
}

impl NamesSource for OfChange {
    fn source(self, _: &Service) -> Result<Source> {
        Ok(Source::Change(WhichChange::Id(self.id), self.version))
    }
}

impl NamesSource for OfView {
    fn source(self, _: &Service) -> Result<Source> {
        Ok(Source::View(self.name))
    }
}
