//! The scheduler: a pure state machine over one branch's line of changes.
//!
//! Candidates form a chain, each built on the one ahead. A change that conflicts or fails steps out
//! of the chain, but keeps its place: that counts against it only once what it was built on is the
//! head. Any attempt that was built on something else than now stands ahead of it is void.

use serde::{Deserialize, Serialize};

use super::policy::Policy;
use crate::changes::Rejection;
use crate::error::Result;
use crate::hash::ArtifactId;
use crate::names::ChangeId;

#[derive(Clone, Debug, PartialEq)]
pub struct Pipeline {
    pub head: Option<ArtifactId>,
    pub entries: Vec<Entry>,
    /// How many tests may be under way.
    pub window: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub change: ChangeId,
    pub attempt: Option<Attempt>,
}

/// A change on top of one particular check-in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attempt {
    pub parent: Option<ArtifactId>,
    /// None if the two can't be merged.
    pub candidate: Option<ArtifactId>,
    /// The command that its state is about.
    pub test: Option<String>,
    pub state: State,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    /// A test further back covers it, or none does yet.
    Untested,
    Testing {
        failures: u32,
    },
    Passed {
        output: String,
    },
    /// It failed, or something untested ahead of it did.
    Failed(Setback),
    /// It is out of the chain.
    Aside(Setback),
    /// It can't land, whatever becomes of those ahead.
    Hopeless(Setback),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Setback {
    pub rejection: Rejection,
    /// What its test printed, if one ran.
    pub output: Option<String>,
}

/// How a change leaves the line.
#[derive(Debug)]
pub enum Outcome {
    /// With no output, it had no test of its own.
    Landed {
        change: ChangeId,
        candidate: ArtifactId,
        output: Option<String>,
    },
    Rejected {
        change: ChangeId,
        setback: Setback,
    },
}

impl Outcome {
    pub fn landed(&self) -> Option<&ChangeId> {
        if let Self::Landed { change, .. } = self { Some(change) } else { None }
    }
}

/// Merges a change onto a parent, which has the changes `ahead` beyond those that are stored as landed.
pub trait Builder {
    fn build(
        &mut self,
        change: &ChangeId,
        head: Option<ArtifactId>,
        parent: Option<ArtifactId>,
        ahead: &[ChangeId],
    ) -> Result<Result<ArtifactId, State>>;
}

impl Attempt {
    /// Takes in how its test went.
    pub fn finish(&mut self, result: Result<String, Setback>, policy: &Policy) {
        self.state = match (result, &self.state) {
            (Ok(output), _) => State::Passed { output },
            (Err(_), &State::Testing { failures }) if failures < policy.retries => {
                State::Testing { failures: failures + 1 }
            }
            (Err(setback), _) => State::Failed(setback),
        };
    }
}

impl Pipeline {
    /// Goes as far as it can without another test's result.
    pub fn settle(&mut self, policy: &Policy, builder: &mut impl Builder) -> Result<Vec<Outcome>> {
        let mut outcomes = Vec::new();
        self.window = self.window.clamp(1, policy.speculative);
        for entry in &mut self.entries {
            entry.attempt.take_if(|attempt| attempt.test != policy.test);
        }
        while self.conclude(policy, &mut outcomes) {}
        loop {
            self.extend_chain(
                outcomes.iter().filter_map(Outcome::landed).cloned().collect(),
                policy,
                builder,
            )?;
            if !self.conclude(policy, &mut outcomes) {
                return Ok(outcomes);
            }
            while self.conclude(policy, &mut outcomes) {}
        }
    }

    /// Lands or rejects what is next to be certain. Returns whether anything was.
    fn conclude(&mut self, policy: &Policy, outcomes: &mut Vec<Outcome>) -> bool {
        let mut parent = self.head;
        let mut covered = Vec::new();
        let hopeless = |entry: &Entry| {
            matches!(entry.attempt, Some(Attempt { state: State::Hopeless(_), .. }))
        };
        if let Some(at) = self.entries.iter().position(hopeless) {
            outcomes.extend(self.remove(at, policy));
            return true;
        }
        for (at, entry) in self.entries.iter().enumerate() {
            let Some(attempt) = entry.attempt.as_ref().filter(|attempt| attempt.parent == parent)
            else {
                break;
            };
            match attempt.state {
                State::Failed(_) | State::Aside(_) if at == 0 => covered = vec![at],
                State::Passed { .. } => covered.push(at),
                State::Untested if policy.test.is_none() => covered.push(at),
                State::Untested => {
                    covered.push(at);
                    parent = attempt.candidate;
                    continue;
                }
                State::Aside(_) => continue,
                _ => break,
            }
            for (gone, at) in covered.into_iter().enumerate() {
                outcomes.extend(self.remove(at - gone, policy));
            }
            return true;
        }
        false
    }

    /// Takes an entry out as its state says: the window halves on a failure, and grows on a landing.
    fn remove(&mut self, at: usize, policy: &Policy) -> Option<Outcome> {
        let Entry { change, attempt } = self.entries.remove(at);
        let Attempt { candidate, state, .. } = attempt?;
        let output = match state {
            State::Failed(setback) | State::Aside(setback) | State::Hopeless(setback) => {
                if setback.output.is_some() {
                    self.window = (self.window / 2).max(1);
                }
                return Some(Outcome::Rejected { change, setback });
            }
            State::Passed { output } => Some(output),
            State::Untested | State::Testing { .. } => None,
        };
        self.head = candidate;
        self.window = self.window.saturating_add(1).min(policy.speculative);
        Some(Outcome::Landed { change, candidate: candidate?, output })
    }

    /// Voids the attempts that no longer fit, and builds and starts as many as the window allows.
    fn extend_chain(
        &mut self,
        mut ahead: Vec<ChangeId>,
        policy: &Policy,
        builder: &mut impl Builder,
    ) -> Result<()> {
        let mut parent = self.head;
        let mut untested = Vec::new();
        let mut tests = 0;
        let mut end = self.entries.len();
        for at in 0..self.entries.len() {
            let Entry { change, attempt } = &mut self.entries[at];
            attempt.take_if(|attempt| attempt.parent != parent);
            let attempt = match attempt {
                Some(attempt) => attempt,
                None if tests >= self.window => {
                    end = at;
                    break;
                }
                None => {
                    let built = builder.build(change, self.head, parent, &ahead)?;
                    let candidate = built.as_ref().ok().copied();
                    let test = policy.test.clone();
                    attempt.insert(Attempt {
                        parent,
                        candidate,
                        test,
                        state: built.err().unwrap_or(State::Untested),
                    })
                }
            };
            match &attempt.state {
                State::Aside(_) | State::Hopeless(_) => continue,
                State::Failed(setback) if untested.is_empty() => {
                    attempt.state = State::Aside(setback.clone());
                    continue;
                }
                // A batch has failed, so its first half is tested next.
                State::Failed(_) => {
                    untested.truncate(untested.len().div_ceil(2));
                    end = at + 1;
                    break;
                }
                State::Untested => untested.push(at),
                State::Testing { .. } | State::Passed { .. } => {
                    tests += 1;
                    untested.clear();
                }
            }
            parent = attempt.candidate;
            ahead.push(change.clone());
            if untested.len() >= policy.batch as usize {
                self.test_last(&mut untested, &mut tests, policy);
            }
        }
        self.test_last(&mut untested, &mut tests, policy);
        self.entries[end..].iter_mut().for_each(|entry| entry.attempt = None);
        Ok(())
    }

    /// Starts the one test that covers all of `untested`, if there is room for it.
    fn test_last(&mut self, untested: &mut Vec<usize>, tests: &mut u32, policy: &Policy) {
        if policy.test.is_some()
            && *tests < self.window
            && let Some(attempt) = untested.last().and_then(|&at| self.entries[at].attempt.as_mut())
        {
            attempt.state = State::Testing { failures: 0 };
            *tests += 1;
            untested.clear();
        }
    }
}
