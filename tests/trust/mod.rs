//! What a gate can be trusted with: confined tests, tokens that keep to their roles, and lanes.

mod lanes;
mod leftovers;
mod protected;
mod sandbox;
mod tokens;
mod watching;

use serde_json::Value;

pub use tokens::an_agent_lands_by_sync_and_the_server_records_what_it_brought;
pub use watching::{
    a_higher_priority_goes_first_but_only_ten_times, a_test_that_fails_and_then_passes_is_flaky,
};

use crate::support::Dir;

/// A repository whose test is the script, which finds the scratch area in `$HOME`.
fn tested_by(script: &str) -> Dir {
    let dir = Dir::with(&[("a", "1\n"), (".gitignore", "build/\ncache/\n")]);
    dir.write("../test.sh", script);
    dir.ok("config queue.test 'sh -e $HOME/test.sh'");
    dir
}

impl Dir {
    /// Takes a change that writes one file through the queue, and shows it.
    fn tried(&self, path: &str, content: &str) -> Value {
        let id = self.submitted(path, content);
        self.ok("queue run --until-empty");
        self.json(&format!("change show {id}"))
    }

    #[track_caller]
    fn assert_lands(&self, path: &str) {
        let change = self.tried(path, "");
        assert_eq!(change["status"], "landed", "{change:#}");
    }
}
