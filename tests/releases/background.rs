//! A command that goes on running, and speaks in lines of JSON: `serve`, `watch` or `mcp`.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use serde_json::{Value, json};

pub struct Background {
    process: Child,
    lines: Receiver<String>,
}

impl Background {
    pub fn start(command: &mut Command) -> Self {
        let mut process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        let (sender, lines) = channel();
        std::thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Self { process, lines }
    }

    /// Starts `cambria mcp`, and greets it as the clients of release 1's time did.
    pub fn start_mcp(command: &mut Command) -> Self {
        let server = Self::start(command);
        let client = json!({ "name": "guard", "version": "1" });
        server.ask(
            "initialize",
            json!({ "protocolVersion": "2025-06-18", "capabilities": {}, "clientInfo": client }),
        );
        server.send(json!({ "jsonrpc": "2.0", "method": "notifications/initialized" }));
        server
    }

    /// The next line that is wanted. Others are passed over, since a later release may say more.
    pub fn next(&self, is_wanted: impl Fn(&Value) -> bool) -> Value {
        loop {
            let line = self.lines.recv_timeout(Duration::from_secs(120));
            let line = serde_json::from_str(&line.expect("the line never came")).unwrap();
            if is_wanted(&line) {
                return line;
            }
        }
    }

    fn send(&self, message: Value) {
        writeln!(self.process.stdin.as_ref().unwrap(), "{message}").unwrap();
    }

    /// The result of a JSON-RPC call, or null if it is refused.
    pub fn ask(&self, method: &str, params: Value) -> Value {
        self.send(json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }));
        self.next(|message| message["id"] == 1)["result"].take()
    }
}

impl Drop for Background {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}
