//! A client of the MCP server.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use serde_json::{Value, json};

use super::Dir;

/// The first version in which each request names its version, and nothing is agreed first.
const STATELESS: &str = "2026-07-28";

pub struct Mcp {
    process: Child,
    lines: Receiver<String>,
    version: &'static str,
    /// Keeps the scratch directory for as long as the server runs.
    _dir: Dir,
}

impl Mcp {
    pub fn new(dir: &Dir, agent: &str) -> Self {
        Self::speaking(&dir.setting("CAMBRIA_AGENT", agent), "2025-06-18")
    }

    pub fn speaking(dir: &Dir, version: &'static str) -> Self {
        let mut process =
            dir.command("mcp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        let mut client = Self { process, lines, version, _dir: dir.clone() };
        if version != STATELESS {
            let about = json!({ "name": "test", "version": "1" });
            let hello =
                json!({ "protocolVersion": version, "capabilities": {}, "clientInfo": about });
            assert_eq!(client.ask("initialize", hello)["result"]["protocolVersion"], version);
            client.send(json!({ "jsonrpc": "2.0", "method": "notifications/initialized" }));
        }
        client
    }

    pub fn request(&self, id: u32, method: &str, mut params: Value) -> Value {
        if self.version == STATELESS {
            params["_meta"] = json!({
                "io.modelcontextprotocol/protocolVersion": STATELESS,
                "io.modelcontextprotocol/clientCapabilities": {},
            });
        }
        json!({ "jsonrpc": "2.0", "id": id, "method": method, "params": params })
    }

    pub fn tool_request(&self, id: u32, tool: &str, arguments: Value) -> Value {
        self.request(id, "tools/call", json!({ "name": tool, "arguments": arguments }))
    }

    pub fn send(&self, line: impl ToString) {
        self.send_bytes(line.to_string().as_bytes());
    }

    pub fn send_bytes(&self, line: &[u8]) {
        self.process.stdin.as_ref().unwrap().write_all(&[line, b"\n"].concat()).unwrap();
    }

    /// The next line, unless the server has ended.
    fn next(&self) -> Option<Value> {
        match self.lines.recv_timeout(Duration::from_secs(120)) {
            Ok(line) => Some(serde_json::from_str(&line).unwrap()),
            Err(RecvTimeoutError::Disconnected) => None,
            Err(RecvTimeoutError::Timeout) => panic!("no reply ever came"),
        }
    }

    #[track_caller]
    pub fn receive(&self) -> Value {
        self.next().expect("the server has ended")
    }

    /// The whole response to one request.
    #[track_caller]
    pub fn ask(&mut self, method: &str, params: Value) -> Value {
        self.send(self.request(0, method, params));
        let response = self.receive();
        assert_eq!(response["id"], 0, "{response}");
        response
    }

    /// What a tool says, which may be its failure.
    #[track_caller]
    pub fn call(&mut self, tool: &str, arguments: Value) -> Value {
        Self::reply_in(&self.ask("tools/call", json!({ "name": tool, "arguments": arguments })))
    }

    /// What a tool says that must succeed.
    #[track_caller]
    pub fn ok(&mut self, tool: &str, arguments: Value) -> Value {
        let reply = self.call(tool, arguments);
        assert!(reply["error"].is_null(), "{tool}: {reply}");
        reply
    }

    #[track_caller]
    pub fn reply_in(response: &Value) -> Value {
        let result = &response["result"];
        let text = result["content"][0]["text"].as_str().unwrap_or_else(|| panic!("{response}"));
        let reply: Value = serde_json::from_str(text).unwrap();
        assert_eq!(result["isError"], reply["error"].is_object());
        assert_needs_no_shell(&reply);
        reply
    }

    pub fn close_input(&mut self) {
        self.process.stdin = None;
    }

    /// Closes the server's input, and gives all that it says before it ends.
    pub fn hang_up(mut self) -> Vec<Value> {
        self.close_input();
        let said = std::iter::from_fn(|| self.next()).collect();
        assert!(self.process.wait().unwrap().success());
        said
    }
}

/// The commands that advice to an agent may name, since no tool does their job.
const ONLY_IN_A_SHELL: [&str; 10] = [
    "config",
    "gc",
    "merge",
    "purge",
    "queue gate",
    "rebuild",
    "sign",
    "sync",
    "verify",
    "workspace",
];

/// Every reply in every test passes through here, so no hint that a test meets goes unchecked.
#[track_caller]
fn assert_needs_no_shell(reply: &Value) {
    let error = &reply["error"];
    let rejection = &reply["rejection"]["message"];
    for advice in [&error["message"], &error["hint"], &reply["hint"], &reply["notes"], rejection] {
        for command in advice.to_string().split("`cambria ").skip(1) {
            let has_no_tool = ONLY_IN_A_SHELL.iter().any(|name| command.starts_with(name));
            assert!(has_no_tool, "a tool does what this advises a command for: {advice}");
        }
    }
}

impl Drop for Mcp {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
