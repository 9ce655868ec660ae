//! Stacks of changes, merges that go through the queue, and rewrites that know what was replaced.

mod conflicts;
mod landing;
mod replaced;
mod rewriting;

use serde_json::{Value, json};

use crate::support::Dir;

impl Dir {
    /// Starts a change here on top of `below`, writes a file, and seals it.
    fn stacked(&self, below: Option<&str>, path: &str, content: &str) -> String {
        let dep = below.map(|below| format!("--dep {below}")).unwrap_or_default();
        let id = self.change(&format!("{path} {dep}"));
        self.write(path, content);
        self.ok("change seal");
        id
    }

    /// Gives a file of a change this content by an operation, and returns the reply.
    fn put(&self, change: &str, op_type: &str, path: &str, content: &str) -> Value {
        let operation = json!({ "op_type": op_type, "path": path, "content": content });
        self.json(&self.appending(change, &operation))
    }

    fn shown(&self, id: &str) -> Value {
        self.json(&format!("change show {id}"))
    }

    fn last_version(&self, id: &str) -> Value {
        self.shown(id)["versions"].as_array().unwrap().last().unwrap().clone()
    }

    /// A file as a change's last version has it.
    fn sealed(&self, id: &str, path: &str) -> String {
        self.ok(&format!("cat {} {path}", self.last_version(id)["uuid"].as_str().unwrap()))
    }

    fn edited_by(&self, id: &str) -> String {
        self.ok(&format!("change diff {id} --name-status")).split_whitespace().collect()
    }

    #[track_caller]
    fn assert_stands_on(&self, upper: &str, lower: &str) {
        assert_eq!(self.last_version(upper)["base"], self.last_version(lower)["uuid"]);
    }

    fn as_agent(&self, name: &str) -> Self {
        self.setting("CAMBRIA_AGENT", name)
            .setting("CAMBRIA_USER", format!("{name} <{name}@example.org>"))
    }
}
