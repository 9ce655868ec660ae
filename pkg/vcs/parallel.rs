//! Reading a repository from every core.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use super::Repo;
use crate::error::Result;

impl Repo {
    /// Runs `work` on each item and returns the results in order. A thread takes `run` neighbours
    /// at a time, which mostly share pages and bases. Other threads see only what has been committed,
    /// so inside a write there are none.
    pub(crate) fn in_parallel<T: Sync, R: Send>(
        &self,
        items: &[T],
        run: usize,
        work: impl Fn(&Repo, &T) -> Result<R> + Sync,
    ) -> Result<Vec<R>> {
        if items.len() <= run || self.store.is_writing() {
            return items.iter().map(|item| work(self, item)).collect();
        }
        let (location, next) = (&self.store.location(), AtomicUsize::new(0));
        let take_runs = |repo: &Repo| -> Result<Vec<(usize, Vec<R>)>> {
            let mut done = Vec::new();
            loop {
                let start = next.fetch_add(run, Ordering::Relaxed);
                let Some(rest) = items.get(start..) else { return Ok(done) };
                let each = || rest.iter().take(run).map(|item| work(repo, item)).collect();
                let results: Result<Vec<R>> = repo.store.snapshot(each);
                let stop_the_others = |_: &_| next.store(items.len() + 1, Ordering::Relaxed);
                done.push((start, results.inspect_err(stop_the_others)?));
            }
        };
        let threads = thread::available_parallelism().map_or(1, usize::from);
        let mut runs = thread::scope(|scope| -> Result<_> {
            let helpers: Vec<_> = (1..threads.min(items.len().div_ceil(run)))
                .map(|_| scope.spawn(|| take_runs(&Repo::open(location)?)))
                .collect();
            let mut runs = take_runs(self)?;
            for helper in helpers {
                runs.extend(
                    helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?,
                );
            }
            Ok(runs)
        })?;
        runs.sort_unstable_by_key(|&(start, _)| start);
        Ok(runs.into_iter().flat_map(|(_, results)| results).collect())
    }
}
