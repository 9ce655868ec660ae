//! Questions about how check-ins are related: what lies behind what, and which tag is nearest.

use std::collections::BTreeMap;

use gix_glob::wildmatch;
use serde::Serialize;

use super::Service;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::vcs::{Tag, Walk};

/// How many of the newest tags behind a check-in are compared to find the nearest. Git takes as many.
const CANDIDATES: usize = 10;

/// Which branches or tags to list. One must meet all that is given.
#[derive(Clone, Debug, Default)]
pub struct NameFilter {
    /// Patterns, with `*`, `?` and `[…]`, one of which its name fits.
    pub patterns: Vec<String>,
    /// A REV that it is at or behind.
    pub merged: Option<String>,
    /// A REV that it is neither at nor behind.
    pub not_merged: Option<String>,
    /// A REV that is at or behind it.
    pub contains: Option<String>,
    /// A REV that it is at.
    pub points_at: Option<String>,
}

/// The nearest tag at or behind a check-in.
#[derive(Clone, Debug, Serialize)]
pub struct NearestTag {
    /// Its name.
    pub tag: String,
    /// How many check-ins have come since.
    pub distance: usize,
}

impl Service<'_> {
    /// The common ancestors of two check-ins that lie behind no other, newest first.
    pub fn merge_bases(&self, one: ArtifactId, other: ArtifactId) -> Result<Vec<ArtifactId>> {
        let mut bases = self.repo().merge_bases(&[one], &[other])?;
        bases.reverse();
        Ok(bases)
    }

    /// Whether `older` is `newer`, or lies behind it.
    pub fn is_ancestor(&self, older: ArtifactId, newer: ArtifactId) -> Result<bool> {
        self.repo().is_behind(older, &[newer])
    }

    /// Those of some branches' heads or tags that pass a filter. `describe` gives the name and the
    /// check-in of one.
    pub fn filter_names<T>(
        &self,
        all: Vec<T>,
        filter: &NameFilter,
        describe: fn(&T) -> (&str, ArtifactId),
    ) -> Result<Vec<T>> {
        let merged = self.resolve_if_given(filter.merged.as_deref())?;
        let not_merged = self.resolve_if_given(filter.not_merged.as_deref())?;
        let contains = self.resolve_if_given(filter.contains.as_deref())?;
        let points_at = self.resolve_if_given(filter.points_at.as_deref())?;
        let mut kept = Vec::new();
        for one in all {
            let (name, at) = describe(&one);
            let fits = |pattern: &String| {
                wildmatch(pattern.as_str().into(), name.into(), wildmatch::Mode::empty())
            };
            if (filter.patterns.is_empty() || filter.patterns.iter().any(fits))
                && points_at.is_none_or(|checkin| checkin == at)
                && merged.map_or(Ok(true), |tip| self.is_ancestor(at, tip))?
                && !not_merged.map_or(Ok(false), |tip| self.is_ancestor(at, tip))?
                && contains.map_or(Ok(true), |checkin| self.is_ancestor(checkin, at))?
            {
                kept.push(one);
            }
        }
        Ok(kept)
    }

    /// The one of `tags` that has the fewest check-ins between it and `checkin`, if any is behind that.
    pub fn nearest_tag(
        &self,
        checkin: ArtifactId,
        mut tags: Vec<Tag>,
    ) -> Result<Option<NearestTag>> {
        // Of several on one check-in, the last stays: an annotated one, and then the newest.
        tags.sort_by_key(|tag| (tag.message.is_some(), tag.date.map(|date| date.seconds())));
        let mut names: BTreeMap<_, _> = tags.into_iter().map(|tag| (tag.uuid, tag.name)).collect();
        let mut candidates = Vec::new();
        let mut history = Walk::new(self.repo(), &[checkin], &[])?;
        while !names.is_empty()
            && candidates.len() < CANDIDATES
            && let Some(vertex) = history.next().transpose()?
        {
            let Some(tag) = names.remove(&vertex.id) else { continue };
            let mut since = Walk::new(self.repo(), &[checkin], &[vertex.id])?;
            let distance = since.try_fold(0, |count, vertex| vertex.map(|_| count + 1))?;
            candidates.push(NearestTag { tag, distance });
        }
        Ok(candidates.into_iter().min_by_key(|candidate| candidate.distance))
    }
}
