//! Building a line's candidates, with real merges.

use super::lanes::Scope;
use super::policy::Policy;
use super::scheduler::{Builder, Entry, Outcome, Pipeline, Setback, State};
use crate::changes::{ChangeRecord, Changes, Reason, Rejection, Reviews, Route, candidate};
use crate::error::{Code, Error, Result, some_of};
use crate::hash::ArtifactId;
use crate::manifest::{FileChange, Stamp};
use crate::names::ChangeId;
use crate::vcs::{Conflict, Draft};

pub struct Merger<'a> {
    pub draft: Draft<'a>,
    /// Why nothing can land on the target.
    pub obstacle: Option<Error>,
    pub policy: &'a Policy,
    /// That of all the changes in the line.
    pub scope: &'a Scope,
    pub stamp: &'a Stamp,
}

impl Builder for Merger<'_> {
    fn build(
        &mut self,
        change: &ChangeId,
        head: Option<ArtifactId>,
        parent: Option<ArtifactId>,
        ahead: &[ChangeId],
    ) -> Result<Result<ArtifactId, State>> {
        match self.obstacle.clone().map_or_else(|| self.merge(change, head, parent, ahead), Err) {
            // What is wrong with one change must not hold up those behind it.
            Err(error) if !error.is_passing() => Ok(Err(State::Hopeless(Setback::refusal(&error)))),
            built => built,
        }
    }
}

impl Merger<'_> {
    /// Settles a line, less any change that has lost an approval since its candidate was built.
    pub fn settle(&mut self, pipeline: &mut Pipeline) -> Result<Vec<Outcome>> {
        let policy = self.policy;
        'again: loop {
            let mut next = pipeline.clone();
            let outcomes = next.settle(policy, self)?;
            let is_landing = |entry: &&mut Entry| {
                outcomes.iter().any(|outcome| outcome.landed() == Some(&entry.change))
            };
            for Entry { change, attempt } in pipeline.entries.iter_mut().filter(is_landing) {
                let (repo, Some(attempt)) = (self.draft.repo, attempt) else { continue };
                let record = ChangeRecord::read(repo, change)?;
                let checkins = [attempt.parent, attempt.candidate];
                let reviews = Reviews::of(repo);
                let signed = reviews.refuse_unsigned_as(&record, &self.draft, checkins);
                match signed.and_then(|()| reviews.refuse_if_approval_is_due(&record)) {
                    Err(error) if !error.is_passing() => {
                        attempt.state = State::Hopeless(Setback::refusal(&error));
                        attempt.test = policy.test.clone();
                        continue 'again;
                    }
                    checked => checked?,
                }
            }
            *pipeline = next;
            return Ok(outcomes);
        }
    }

    fn edits(&self, [old, new]: [Option<ArtifactId>; 2]) -> Result<Vec<FileChange>> {
        self.draft.tree(old)?.changes_to(&self.draft, &self.draft.tree(new)?)
    }

    /// Whether a test of this line's says as much about one of two check-ins as about the other.
    pub fn are_alike(&self, checkins: [Option<ArtifactId>; 2]) -> Result<bool> {
        let lanes = &self.policy.lanes;
        Ok(checkins[0] == checkins[1]
            || !lanes.is_empty()
                && lanes.scope_of(&self.edits(checkins)?).is_apart_from(self.scope))
    }

    /// Builds the candidates that land again on `head`, which other lanes have moved since they were
    /// tested. Returns the last; none if one comes out otherwise in this line's own lanes.
    pub fn carry_over(
        &mut self,
        outcomes: &mut [Outcome],
        head: Option<ArtifactId>,
    ) -> Result<Option<Option<ArtifactId>>> {
        let mut parent = head;
        let mut ahead = Vec::new();
        for outcome in outcomes {
            let Outcome::Landed { change, candidate: tested, .. } = outcome else { continue };
            match self.build(change, head, parent, &ahead)? {
                Ok(built) if self.are_alike([Some(*tested), Some(built)])? => *tested = built,
                _ => return Ok(None),
            }
            parent = Some(*tested);
            ahead.push(change.clone());
        }
        Ok(Some(parent))
    }

    fn merge(
        &self,
        change: &ChangeId,
        head: Option<ArtifactId>,
        parent: Option<ArtifactId>,
        ahead: &[ChangeId],
    ) -> Result<Result<ArtifactId, State>> {
        let changes = Changes::of(self.draft.repo);
        let record = ChangeRecord::read(self.draft.repo, change)?;
        let reviews = Reviews::of(self.draft.repo);
        let approvers = reviews.refuse_unapproved(&record)?;
        let deps = changes.unlanded_deps(&record)?;
        if let Some(dep) = deps.iter().find(|dep| !ahead.iter().any(|id| id == dep.id())) {
            let is_held = dep.is_submitted() && reviews.refuse_if_approval_is_due(dep).is_err();
            let rejection = match is_held {
                true => Rejection::new(
                    Reason::Unapproved,
                    format!("it depends on {}, which isn't approved", dep.id()),
                ),
                false => Rejection::new(
                    Reason::Dependency,
                    format!("it depends on {}, which didn't land", dep.id()),
                ),
            };
            return Ok(Err(State::Aside(Setback { rejection, output: None })));
        }
        let conflicts_on =
            |parent| candidate(&self.draft, &record, parent, Route::Usual, &approvers, self.stamp);
        let conflicts = match conflicts_on(parent)? {
            // A merge follows renames, so it may edit other paths than the version does.
            Ok(candidate) => {
                let checkins = [parent, Some(candidate)];
                reviews.refuse_unsigned_as(&record, &self.draft, checkins)?;
                return self.refuse_other_lanes(change, checkins).map(|()| Ok(candidate));
            }
            Err(conflicts) => conflicts,
        };
        let with_head =
            if parent != head && deps.is_empty() { conflicts_on(head)?.err() } else { None };
        let state = if with_head.is_some() { State::Hopeless } else { State::Aside };
        let conflicts = with_head.unwrap_or(conflicts);
        let places = some_of(conflicts.iter().map(Conflict::place));
        let message = format!("it conflicts with {} in {places}", record.target());
        let paths = conflicts.into_iter().map(|conflict| conflict.path).collect();
        let rejection = Rejection { paths, ..Rejection::new(Reason::Conflict, message) };
        Ok(Err(state(Setback { rejection, output: None })))
    }

    fn refuse_other_lanes(
        &self,
        change: &ChangeId,
        checkins: [Option<ArtifactId>; 2],
    ) -> Result<()> {
        let lanes = &self.policy.lanes;
        if lanes.is_empty() || lanes.scope_of(&self.edits(checkins)?).0.is_subset(&self.scope.0) {
            return Ok(());
        }
        Err(Error::new(
            Code::WrongState,
            "files that it edits have since been moved to another lane",
        )
        .hint(format!("rebase the change {change}, and submit it again")))
    }
}

impl Setback {
    pub(super) fn refusal(error: &Error) -> Self {
        // Every front end shows this one message, so it can't hold a step that each spells in its own
        // terms. They advise by the reason instead.
        let hint = error.hint.as_ref().filter(|_| error.next.is_none());
        let hint = hint.map(|hint| format!("; {hint}")).unwrap_or_default();
        let reason = match error.code {
            Code::Unsigned => Reason::Unsigned,
            Code::Unapproved => Reason::Unapproved,
            _ => Reason::Refused,
        };
        Self { rejection: Rejection::new(reason, format!("{error}{hint}")), output: None }
    }
}
