//! The scheduler against a small world: changes that are good, bad, flaky, in conflict, or good
//! only apart, with results in any order, cancels, and moves of the target.

use std::collections::{BTreeMap, BTreeSet};

use super::lanes::{Scope, side_by_side};
use super::policy::Policy;
use super::scheduler::{Attempt, Builder, Entry, Outcome, Pipeline, Setback, State};
use crate::changes::{Reason, Rejection};
use crate::error::Result;
use crate::hash::{Algorithm, ArtifactId, IdMap};
use crate::names::ChangeId;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Nature {
    Good,
    Bad,
    /// It conflicts with this other change.
    Conflicts(usize),
    /// Its test fails beside this other change.
    Clashes(usize),
    Needs(usize),
}

#[derive(Default)]
struct World {
    natures: Vec<Nature>,
    /// Each check-in's parent, and the changes that it has.
    checkins: IdMap<(Option<ArtifactId>, BTreeSet<usize>)>,
    passed: BTreeSet<ArtifactId>,
    tests: usize,
}

fn setback(reason: Reason, output: Option<String>) -> Setback {
    Setback { rejection: Rejection::new(reason, ""), output }
}

fn policy(speculative: u32, batch: u32, retries: u32) -> Policy {
    Policy { test: Some("test".into()), speculative, batch, retries, ..Policy::default() }
}

impl World {
    fn contents(&self, checkin: Option<ArtifactId>) -> BTreeSet<usize> {
        checkin.map(|id| self.checkins[&id].1.clone()).unwrap_or_default()
    }

    fn add(&mut self, parent: Option<ArtifactId>, change: Option<usize>) -> ArtifactId {
        let id = Algorithm::Blake3.hash(&self.checkins.len().to_le_bytes());
        self.checkins
            .insert(id, (parent, self.contents(parent).into_iter().chain(change).collect()));
        id
    }

    fn is_green(&self, contents: &BTreeSet<usize>) -> bool {
        contents.iter().all(|&change| match self.natures[change] {
            Nature::Bad => false,
            Nature::Clashes(other) => !contents.contains(&other),
            _ => true,
        })
    }

    fn obstacle(&self, change: usize, contents: &BTreeSet<usize>) -> Option<Reason> {
        let conflicts = |a: usize, b| self.natures[a] == Nature::Conflicts(b);
        match self.natures[change] {
            Nature::Needs(other) if !contents.contains(&other) => Some(Reason::Dependency),
            _ => contents
                .iter()
                .any(|&other| conflicts(change, other) || conflicts(other, change))
                .then_some(Reason::Conflict),
        }
    }

    fn test(&mut self, attempt: &mut Attempt, is_flake: bool, policy: &Policy) {
        self.tests += 1;
        let passes = self.is_green(&self.contents(attempt.candidate)) && !is_flake;
        self.passed.extend(attempt.candidate.filter(|_| passes));
        attempt.finish(
            if passes {
                Ok(String::new())
            } else {
                Err(setback(Reason::TestFailed, Some(String::new())))
            },
            policy,
        );
    }
}

impl Builder for World {
    fn build(
        &mut self,
        change: &ChangeId,
        _: Option<ArtifactId>,
        parent: Option<ArtifactId>,
        _: &[ChangeId],
    ) -> Result<Result<ArtifactId, State>> {
        let change = change.parse().unwrap();
        Ok(match self.obstacle(change, &self.contents(parent)) {
            Some(reason) => Err(State::Aside(setback(reason, None))),
            None => Ok(self.add(parent, Some(change))),
        })
    }
}

fn under_test(pipeline: &mut Pipeline) -> Vec<&mut Attempt> {
    let attempts = pipeline.entries.iter_mut().filter_map(|entry| entry.attempt.as_mut());
    attempts.filter(|attempt| matches!(attempt.state, State::Testing { .. })).collect()
}

fn line_of(count: usize, window: u32) -> Pipeline {
    Pipeline {
        head: None,
        window,
        entries: (0..count)
            .map(|change| Entry { change: change.to_string().into(), attempt: None })
            .collect(),
    }
}

fn simulate(seed: u64) {
    let mut random = fastrand::Rng::with_seed(seed);
    let policy = policy(random.u32(1..9), *random.choice(&[1, 1, 2, 5]).unwrap(), random.u32(0..2));
    let nature = |change: usize| match (
        random.u8(..12),
        random.usize(change.saturating_sub(4)..change.max(1)),
    ) {
        (0, _) => Nature::Bad,
        (1, other) if change > 0 => Nature::Conflicts(other),
        (2, other) if change > 0 => Nature::Clashes(other),
        (3, other) if change > 0 => Nature::Needs(other),
        _ => Nature::Good,
    };
    let mut world = World { natures: (0..40).map(nature).collect(), ..World::default() };
    let mut pipeline = line_of(0, policy.speculative);
    let mut submitted = 0;
    let mut ended = BTreeMap::new();
    for _ in 0..10_000 {
        let mut head = pipeline.head;
        for outcome in pipeline.settle(&policy, &mut world).unwrap() {
            let (change, how) = match outcome {
                Outcome::Landed { change, candidate, .. } => {
                    assert_eq!(
                        world.checkins[&candidate].0, head,
                        "seed {seed}: it was built on another parent"
                    );
                    assert!(
                        policy.batch > 1 || world.passed.contains(&candidate),
                        "seed {seed}: it wasn't tested"
                    );
                    head = Some(candidate);
                    (change, "landed")
                }
                Outcome::Rejected { change, .. } => {
                    let number = change.parse().unwrap();
                    let mut contents = world.contents(head);
                    let is_blocked = world.obstacle(number, &contents).is_some();
                    contents.insert(number);
                    assert!(
                        is_blocked || !world.is_green(&contents),
                        "seed {seed}: {change} could have landed"
                    );
                    (change, "rejected")
                }
            };
            assert_eq!(ended.insert(change, how), None, "seed {seed}");
        }
        assert!(head == pipeline.head && world.is_green(&world.contents(head)), "seed {seed}");
        if ended.len() == world.natures.len() {
            return;
        }
        let is_empty = pipeline.entries.is_empty();
        let mut running = under_test(&mut pipeline);
        assert!(is_empty || !running.is_empty(), "seed {seed}: the line is stuck");
        assert!(policy.batch > 1 || running.len() <= policy.speculative as usize, "seed {seed}");
        match random.u8(..40) {
            0 if !is_empty => {
                _ = ended.insert(
                    pipeline.entries.remove(random.usize(..pipeline.entries.len())).change,
                    "cancelled",
                )
            }
            1 => pipeline.head = Some(world.add(pipeline.head, None)),
            2..20 if submitted < world.natures.len() => {
                pipeline
                    .entries
                    .push(Entry { change: submitted.to_string().into(), attempt: None });
                submitted += 1;
            }
            _ if is_empty => {}
            _ => {
                let attempt = running.swap_remove(random.usize(..running.len()));
                let is_flake = policy.retries > 0
                    && attempt.state == State::Testing { failures: 0 }
                    && random.u8(..4) == 0;
                world.test(attempt, is_flake, &policy);
            }
        }
    }
    panic!("seed {seed} never ended");
}

#[test]
fn main_stays_green_and_no_change_is_turned_away_that_could_have_landed() {
    (0..500).for_each(simulate);
}

/// Runs all wanted tests at once, round after round. Returns how many ran in each.
fn rounds(natures: Vec<Nature>, policy: &Policy) -> Vec<usize> {
    let mut pipeline = line_of(natures.len(), policy.speculative);
    let mut world = World { natures, ..World::default() };
    let round = || {
        pipeline.settle(policy, &mut world).unwrap();
        under_test(&mut pipeline)
            .into_iter()
            .for_each(|attempt| world.test(attempt, false, policy));
        Some(std::mem::take(&mut world.tests)).filter(|&tests| tests > 0)
    };
    std::iter::from_fn(round).collect()
}

#[test]
fn the_window_halves_on_a_failure_and_grows_as_changes_land() {
    let mut natures = vec![Nature::Good; 21];
    natures[0] = Nature::Bad;
    assert_eq!(rounds(natures, &policy(8, 1, 0)), [8, 4, 8, 8]);
    assert_eq!(rounds(vec![Nature::Good; 3], &policy(1, 1, 0)), [1, 1, 1]);
}

#[test]
fn a_batch_takes_one_test_and_a_failed_one_is_bisected() {
    let mut natures = vec![Nature::Good; 16];
    assert_eq!(rounds(natures.clone(), &policy(1, 16, 0)), [1]);
    natures[5] = Nature::Bad;
    assert_eq!(rounds(natures, &policy(1, 16, 0)).len(), 1 + 4 + 1);
}

/// The landings for each test's time, while the queue is full and one change in ten fails. Every test
/// takes as long, and the workers are shared out among the lanes.
fn throughput(lanes: usize, workers: u32) -> f64 {
    const ROUNDS: usize = 150;
    let mut random = fastrand::Rng::with_seed(1);
    let policy = policy(workers / lanes as u32, 1, 0);
    let mut worlds: Vec<_> =
        (0..lanes).map(|_| (World::default(), line_of(0, policy.speculative))).collect();
    let mut landed = 0;
    for _ in 0..=ROUNDS {
        for (world, pipeline) in &mut worlds {
            while pipeline.entries.len() < 2 * policy.speculative as usize {
                pipeline
                    .entries
                    .push(Entry { change: world.natures.len().to_string().into(), attempt: None });
                world.natures.push(if random.u8(..10) == 0 { Nature::Bad } else { Nature::Good });
            }
            landed +=
                pipeline.settle(&policy, world).unwrap().iter().filter_map(Outcome::landed).count();
            under_test(pipeline)
                .into_iter()
                .for_each(|attempt| world.test(attempt, false, &policy));
        }
    }
    landed as f64 / ROUNDS as f64
}

#[test]
fn four_lanes_land_three_times_as_much_once_one_has_more_workers_than_it_can_use() {
    let gains = [4, 16, 32, 64].map(|workers| {
        let [one, four] = [1, 4].map(|lanes| throughput(lanes, workers));
        four / one
    });
    assert!(gains[0] > 1.0 && gains[3] >= 3.0, "{gains:?}");
}

#[test]
fn a_change_is_tested_beside_only_those_that_share_no_lane_with_it() {
    let lines = |scopes: &str| {
        let scope = |lanes: &str| Scope(lanes.chars().map(String::from).collect());
        side_by_side(&scopes.split(' ').map(scope).collect::<Vec<_>>())
    };
    assert_eq!(lines("a b a c"), [vec![0, 2], vec![1], vec![3]]);
    assert_eq!(lines("a ab b c a"), [[0], [3]]);
    assert_eq!(lines("ab ab a ab"), [[0, 1]]);
}
