//! Progress bars and notices, on standard error. Work that is over quickly shows no bar.

use std::io::{self, IsTerminal};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use cambria::internal::Reporter;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::output::{NAME, tell};

const PATIENCE: Duration = Duration::from_millis(300);

#[derive(Default)]
pub struct Terminal(Mutex<Option<(ProgressBar, Instant)>>);

impl Terminal {
    fn task(&self) -> MutexGuard<'_, Option<(ProgressBar, Instant)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reporter for Terminal {
    fn begin(&self, task: &str, steps: Option<u64>) {
        self.end();
        if io::stderr().is_terminal() {
            let layout = if steps.is_some() {
                "{msg} {wide_bar} {human_pos}/{human_len} "
            } else {
                "{msg} {human_pos}"
            };
            let bar = ProgressBar::with_draw_target(steps, ProgressDrawTarget::hidden())
                .with_style(ProgressStyle::with_template(layout).expect("the layouts are valid"))
                .with_message(task.to_owned());
            *self.task() = Some((bar, Instant::now()));
        }
    }

    fn advance(&self, steps: u64) {
        if let Some((bar, began)) = &*self.task() {
            if bar.is_hidden() && began.elapsed() > PATIENCE {
                bar.set_draw_target(ProgressDrawTarget::stderr());
            }
            bar.inc(steps);
        }
    }

    fn end(&self) {
        if let Some((bar, _)) = self.task().take() {
            bar.finish_and_clear();
        }
    }

    fn notice(&self, message: &str) {
        match &*self.task() {
            Some((bar, _)) => bar.suspend(|| tell("note", NAME, message)),
            None => tell("note", NAME, message),
        }
    }
}
