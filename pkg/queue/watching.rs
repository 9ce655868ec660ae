//! Watching tests: what one prints while it runs, how long they take, and which were flaky.

use schemars::JsonSchema;
use serde::Serialize;

use super::Queue;
use super::lanes::Scope;
use super::policy::Policy;
use crate::error::{Code, Error, Result};
use crate::names::ChangeId;
use crate::store::Flakiness;

/// A part of what a change's last test has printed.
#[derive(Clone, Debug, Default, Serialize, JsonSchema)]
#[non_exhaustive]
pub struct TestOutput {
    /// What tells this test from the change's others; none before its first.
    pub run: Option<i64>,
    /// What it has printed since `from`, or if that is over 64 KiB, the end of it.
    pub text: String,
    /// What to give as `from` next time, together with `run`.
    pub next: u64,
    /// Whether the change is still in the queue, so that more may come.
    pub queued: bool,
}

impl Queue<'_> {
    /// What a change's test has printed after the byte `from` of the test `run`.
    pub fn test_output(&self, id: &ChangeId, run: Option<i64>, from: u64) -> Result<TestOutput> {
        if self.lands_elsewhere(id)? {
            return Err(Error::new(
                Code::WrongState,
                format!("another repository tests the change {id}"),
            )
            .hint(format!("its server has the output at /api/v1/changes/{id}/output")));
        }
        // In this order, all that a test printed is there by the time that its change has left.
        let queued = self.repo.store.queued(id)?.is_some();
        let Some(last) = self.repo.store.last_test(id)? else {
            return Ok(TestOutput { queued, ..TestOutput::default() });
        };
        let from = if run.is_none_or(|run| run == last.id) { from } else { 0 };
        let start = last.length.saturating_sub(last.tail.len() as u64);
        let mut new = last.tail.get(from.saturating_sub(start) as usize..).unwrap_or_default();
        // A character that isn't whole yet comes with the next part.
        let open =
            new.utf8_chunks().last().filter(|_| queued).map_or(0, |chunk| chunk.invalid().len());
        new = &new[..new.len() - open];
        let text = String::from_utf8_lossy(new).into_owned();
        Ok(TestOutput { run: Some(last.id), text, next: last.length - open as u64, queued })
    }

    pub fn flakiness(&self) -> Result<Flakiness> {
        self.repo.store.flakiness()
    }

    /// The seconds until each change of a line has its result, if no test fails. Each is given with
    /// its scope. There are none until a test has ended.
    pub(super) fn expected_waits(
        &self,
        line: &[(&ChangeId, Scope)],
        policy: &Policy,
    ) -> Result<Vec<Option<u64>>> {
        let store = &self.repo.store;
        let Some(millis) = store.usual_test_millis()?.filter(|_| policy.test.is_some()) else {
            return Ok(vec![None; line.len()]);
        };
        let at_once = u64::from(policy.speculative) * u64::from(policy.batch);
        // For each scope, how many changes have it so far, and how long the first one's test has run.
        let mut lanes = Vec::<(&Scope, u64, u64)>::new();
        let mut waits = Vec::new();
        for (id, scope) in line {
            match lanes.iter_mut().find(|(other, ..)| *other == scope) {
                Some((_, count, _)) => *count += 1,
                None => {
                    lanes.push((scope, 1, store.running_test_millis(id)?.unwrap_or(0).min(millis)))
                }
            }
            let shared =
                lanes.iter().filter(|(other, ..)| *other == scope || !other.is_apart_from(scope));
            let left: u64 =
                shared.map(|(_, count, spent)| count.div_ceil(at_once) * millis - spent).sum();
            waits.push(Some(left.div_ceil(1000)));
        }
        Ok(waits)
    }
}
