//! Finding the check-in that broke something, by halving the suspects.

use serde::Serialize;

use crate::error::{Code, Error, Result};
use crate::hash::{ArtifactId, IdMap};
use crate::vcs::{Repo, Walk};
use crate::workspace::Workspace;
use crate::workspace::state::bisection::Bisection;
use crate::workspace::state::stored::State;
use crate::workspace::steps::lock::LockedWorkspace;
use crate::workspace::steps::plan::InTheWay;

/// Of more suspects than this, only so many, evenly spread, are weighed as the next to try.
const WEIGHED: usize = 256;

/// What trying a check-in showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BisectVerdict {
    /// It works.
    Good,
    /// It is broken.
    Bad,
    /// It can't be tried.
    Skip,
}

/// How far a bisection has come.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Bisected {
    /// The check-in to try next, which is now checked out.
    pub next: Option<ArtifactId>,
    /// How many check-ins may still be the first bad one; 0 until one is bad and one is good.
    pub remaining: usize,
    /// At the end, the first bad check-in.
    pub first_bad: Option<ArtifactId>,
    /// At the end, if skipped ones leave it open, all that it could be.
    pub candidates: Vec<ArtifactId>,
}

/// Finds the suspects that are left, and the best one to try next.
fn progress_of(bisection: &Bisection, repo: &Repo) -> Result<Bisected> {
    let Some(bad) = bisection.bad.filter(|_| !bisection.good.is_empty()) else {
        return Ok(Bisected::default());
    };
    let suspects = Walk::new(repo, &[bad], &bisection.good)?.collect::<Result<Vec<_>>>()?;
    if suspects.is_empty() {
        return Err(Error::new(
            Code::Diverged,
            format!("{} can't be bad, since it lies behind a good check-in", bad.short()),
        )
        .hint("the bad one comes first, as in `cambria bisect start BAD GOOD`"));
    }
    let places: IdMap<usize> = suspects.iter().map(|vertex| vertex.id).zip(0..).collect();
    let among = |vertex| {
        Ok(repo
            .store
            .parents(vertex)?
            .iter()
            .filter_map(|parent| places.get(&parent.id).copied())
            .collect())
    };
    let parents = suspects.iter().map(among).collect::<Result<Vec<Vec<_>>>>()?;
    let behind = |from: usize| {
        // Children come before their parents, so one pass reaches them all.
        let mut is_reached = vec![false; suspects.len()];
        is_reached[from] = true;
        for at in from..suspects.len() {
            if is_reached[at] {
                parents[at].iter().for_each(|&parent| is_reached[parent] = true);
            }
        }
        is_reached.into_iter().filter(|&is_reached| is_reached).count()
    };
    // The first suspect is the check-in that is known to be bad.
    let open: Vec<_> =
        (1..suspects.len()).filter(|&at| !bisection.skipped.contains(&suspects[at].id)).collect();
    // With half of the suspects behind it, a check-in rules out half whichever way it turns
    // out.
    let next = open
        .iter()
        .step_by(open.len().div_ceil(WEIGHED).max(1))
        .min_by_key(|&&at| suspects.len().abs_diff(2 * behind(at)));
    let mut progress = Bisected {
        next: next.map(|&at| suspects[at].id),
        remaining: suspects.len(),
        ..Bisected::default()
    };
    match next {
        None if suspects.len() == 1 => progress.first_bad = Some(bad),
        None => progress.candidates = suspects.iter().map(|vertex| vertex.id).collect(),
        Some(_) => {}
    }
    Ok(progress)
}

impl Workspace {
    /// Starts a bisection, or starts it again, with what is known so far.
    pub fn start_bisect(&self, verdicts: &[(ArtifactId, BisectVerdict)]) -> Result<Bisected> {
        let mut locked = self.lock_unpaused()?;
        let origin = locked
            .state
            .notes
            .bisection
            .as_ref()
            .map_or(locked.state.base, |bisection| bisection.origin);
        locked.bisect(Bisection { origin, ..Bisection::default() }, verdicts)
    }

    /// Notes the verdicts, and checks out the next check-in to try.
    pub fn bisect(&self, verdicts: &[(ArtifactId, BisectVerdict)]) -> Result<Bisected> {
        let mut locked = self.lock_unpaused()?;
        let bisection = locked.state.notes.bisection.clone().ok_or_else(not_bisecting)?;
        locked.bisect(bisection, verdicts)
    }

    /// Ends a bisection, and goes back to where the workspace stood. Returns that check-in.
    pub fn end_bisect(&self) -> Result<Option<ArtifactId>> {
        let mut locked = self.lock_unpaused()?;
        let origin = locked.state.notes.bisection.as_ref().ok_or_else(not_bisecting)?.origin;
        locked.move_for_bisect(origin, None).map(|()| origin)
    }
}

impl LockedWorkspace<'_> {
    fn bisect(
        &mut self,
        mut bisection: Bisection,
        verdicts: &[(ArtifactId, BisectVerdict)],
    ) -> Result<Bisected> {
        for &(checkin, verdict) in verdicts {
            match verdict {
                BisectVerdict::Good => bisection.good.push(checkin),
                BisectVerdict::Bad => bisection.bad = Some(checkin),
                BisectVerdict::Skip => _ = bisection.skipped.insert(checkin),
            }
        }
        let progress = progress_of(&bisection, self.repo)?;
        self.move_for_bisect(progress.next.or(progress.first_bad), Some(bisection))
            .map(|()| progress)
    }

    fn move_for_bisect(
        &mut self,
        checkin: Option<ArtifactId>,
        bisection: Option<Bisection>,
    ) -> Result<()> {
        let mut next = State { base: checkin.or(self.state.base), ..self.state.clone() };
        next.notes.bisection = bisection;
        let policy = InTheWay::Refuse {
            action: "`bisect`",
            hint: "run `cambria stash` or `cambria restore PATH`, then try again",
        };
        let plan = self.plan(self.changes_to(next.base)?, policy)?;
        self.take_step("bisect", next, plan, None)
    }
}

fn not_bisecting() -> Error {
    Error::new(Code::NothingToDo, "no bisection is under way")
        .hint("`cambria bisect start BAD GOOD` begins one")
}
