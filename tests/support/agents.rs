//! Shorthands for the agent layer.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::Value;

use super::Dir;

/// A command that goes on printing lines of JSON, for as long as a test holds it.
pub struct Running {
    pub process: Child,
    lines: Receiver<String>,
}

impl Running {
    /// The next line of this type.
    pub fn next_of(&mut self, kind: &str) -> Value {
        let lines = std::iter::from_fn(|| self.lines.recv_timeout(Duration::from_secs(120)).ok());
        let found = lines
            .map(|line| serde_json::from_str::<Value>(&line).unwrap())
            .find(|line| line["type"] == kind);
        found.unwrap_or_else(|| panic!("no {kind} ever came"))
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

impl Dir {
    pub fn start(&self, line: &str) -> Running {
        let mut process =
            self.command(&format!("--json {line}")).stdout(Stdio::piped()).spawn().unwrap();
        let (output, (sender, lines)) = (BufReader::new(process.stdout.take().unwrap()), channel());
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Running { process, lines }
    }

    pub fn watch(&self, arguments: &str) -> Running {
        let mut watch = self.start(&format!("watch {arguments}"));
        watch.next_of("watching");
        watch
    }

    /// Runs `change new`, and returns the id.
    pub fn change(&self, arguments: &str) -> String {
        self.json(&format!("change new {arguments}"))["id"].as_str().unwrap().to_owned()
    }

    /// A new change in a workspace of its own, which is called `name` too.
    pub fn agent(&self, name: &str) -> (Self, String) {
        (self.beside(name), self.change(&format!("{name} --workspace ../{name}")))
    }

    /// The command line that appends these operations.
    pub fn appending(&self, change: &str, operations: &Value) -> String {
        self.write("../operations.json", operations.to_string());
        format!("op append --change {change} ../operations.json")
    }

    /// Queues a new change that writes one file and is called after it, and returns the id.
    pub fn submitted(&self, path: &str, content: &str) -> String {
        let id = self.change(&format!("{path} --detach"));
        let op_type = if self.run(&format!("cat main {path}")).status.success() {
            "modify"
        } else {
            "create"
        };
        self.ok(&self.appending(
            &id,
            &serde_json::json!({ "op_type": op_type, "path": path, "content": content }),
        ));
        self.ok(&format!("submit {id}"));
        id
    }

    /// Why a change was sent back, or else its status.
    pub fn fate(&self, id: &str) -> String {
        let change = self.json(&format!("change show {id}"));
        change["rejection"]["reason"].as_str().or(change["status"].as_str()).unwrap().to_owned()
    }

    pub fn land(&self) {
        self.ok("change ready");
        self.ok("change land");
    }

    pub fn events(&self, arguments: &str) -> Vec<Value> {
        self.ok(&format!("events {arguments}"))
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}
