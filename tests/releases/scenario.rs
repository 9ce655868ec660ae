//! Plays scenario.txt, whose opening comment describes its steps, and gathers what each one gives.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener};
use std::process::Command;

use regex::{Captures, Regex};
use reqwest::blocking::Client;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::background::Background;
use super::recording::script;
use crate::support::{Dir, text};

/// The headers of a reply that a client may act on.
const HEADERS: [&str; 4] = ["content-type", "etag", "retry-after", "www-authenticate"];

/// A step, with what it gave: an `output`, and an `exit`, a `status` or `is_error`.
#[derive(Serialize, Deserialize)]
pub struct Played {
    pub step: String,
    pub outcome: Value,
}

struct Player {
    dir: Dir,
    environment: BTreeMap<String, String>,
    /// What each `<name>` stands for.
    names: BTreeMap<String, String>,
    /// The ends of the paths of fields whose values may change, such as `error.message`.
    only_typed: Vec<String>,
    /// Matches what differs from run to run: an id, or a date.
    varying: Regex,
    client: Client,
    next_headers: Vec<(String, String)>,
    /// The newest is last.
    running: Vec<Background>,
    last_output: Value,
}

pub fn play(dir: &Dir) -> Vec<Played> {
    let mut player = Player {
        dir: dir.clone(),
        environment: BTreeMap::new(),
        names: BTreeMap::from([
            ("home".to_owned(), dir.home().to_str().unwrap().to_owned()),
            ("stranger".to_owned(), start_stranger()),
        ]),
        only_typed: Vec::new(),
        varying: Regex::new(r"\b[0-9a-f]{16,}\b|(\d{4}-\d\d-\d\d)T[\d:.]+(Z|[+-][\d:]+)").unwrap(),
        client: Client::builder().no_proxy().tls_certs_only([]).timeout(None).build().unwrap(),
        next_headers: Vec::new(),
        running: Vec::new(),
        last_output: Value::Null,
    };
    let mut played = Vec::new();
    for step in script("scenario.txt") {
        if let Some(outcome) = player.take(&player.filled_in(&step)) {
            player.last_output = outcome["output"].clone();
            played.push(Played { step, outcome: player.masked("", outcome) });
        }
    }
    played
}

/// Starts a web server that is neither Cambria nor PostgreSQL, and returns its address.
fn start_stranger() -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap().to_string();
    std::thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            _ = client.read(&mut [0; 4096]);
            _ = client.write_all(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n<html>");
            // Closing with some of the request unread would reset the connection, and lose the reply.
            _ = client.shutdown(Shutdown::Write);
            _ = client.read_to_end(&mut Vec::new());
        }
    });
    address
}

/// One JSON value, or an array of several, or else the text itself.
fn parsed(output: &str) -> Value {
    let values: Result<Vec<Value>, _> = output.lines().map(serde_json::from_str).collect();
    match values {
        Ok(mut values) if values.len() == 1 => values.remove(0),
        Ok(values) if !values.is_empty() => values.into(),
        _ => output.into(),
    }
}

/// The fields of each server-sent event that has data.
fn parsed_events(stream: &str) -> Value {
    let fields_of = |event: &str| -> Value {
        let fields = event.lines().filter_map(|line| line.split_once(": "));
        fields.map(|(name, value)| (name, parsed(value))).collect()
    };
    stream.split("\n\n").map(fields_of).filter(|event| event.get("data").is_some()).collect()
}

fn first_word(text: &str) -> (&str, &str) {
    text.split_once(' ').unwrap_or((text, ""))
}

fn outcome_of(command: &mut Command) -> Value {
    let output = command.output().unwrap();
    json!({ "exit": output.status.code(), "output": parsed(&text(&output.stdout)) })
}

impl Player {
    /// Takes a step, and returns its outcome if it is of a kind that has one.
    fn take(&mut self, step: &str) -> Option<Value> {
        let (verb, rest) = first_word(step);
        match verb {
            "unordered" => return self.take(rest),
            "cambria" => return Some(outcome_of(&mut self.cambria(&format!("--json {rest}")))),
            "$" => {
                let mut shell = self.dir.program("sh");
                return Some(outcome_of(shell.envs(&self.environment).args(["-ec", rest])));
            }
            "GET" | "POST" | "PUT" | "PATCH" | "DELETE" => return Some(self.request(verb, rest)),
            "tool" => return Some(self.call_tool(rest)),
            "await" => {
                let line = self.newest().next(|line| rest.is_empty() || line["type"] == rest);
                return Some(json!({ "output": line }));
            }
            "start" => self.start(rest),
            "stop" => drop(self.running.pop()),
            "cd" => {
                self.dir = self.dir.beside(rest);
                std::fs::create_dir_all(&self.dir.path).unwrap();
            }
            "export" => {
                let (name, value) = rest.split_once('=').unwrap();
                self.environment.insert(name.to_owned(), value.to_owned());
            }
            "unset" => drop(self.environment.remove(rest)),
            "header" => {
                let (name, value) = rest.split_once(": ").unwrap();
                self.next_headers.push((name.to_owned(), value.to_owned()));
            }
            "let" => {
                let (name, pointer) = first_word(rest);
                // If the field is gone, the step that should have given it reports that.
                let value = self.last_output.pointer(pointer).and_then(Value::as_str);
                self.names.insert(name.to_owned(), value.unwrap_or("(missing)").to_owned());
            }
            "only-type" => self.only_typed.extend(rest.split(' ').map(|end| format!(".{end}"))),
            "exact" => self.only_typed.retain(|end| !rest.split(' ').any(|name| name == &end[1..])),
            _ => panic!("the scenario has a step of no known kind: {step}"),
        }
        None
    }

    fn cambria(&self, line: &str) -> Command {
        let mut command = self.dir.command(line);
        command.envs(&self.environment);
        command
    }

    fn start(&mut self, line: &str) {
        let log = File::create(self.dir.home().join("stderr")).unwrap();
        self.running.push(match line {
            "mcp" => Background::start_mcp(self.cambria(line).stderr(log)),
            _ => Background::start(self.cambria(&format!("--json {line}")).stderr(log)),
        });
    }

    fn newest(&self) -> &Background {
        self.running.last().expect("the scenario has started nothing")
    }

    fn request(&mut self, method: &str, rest: &str) -> Value {
        let (path, body) = first_word(rest);
        let url = format!("{}{path}", self.names["url"]);
        let mut request = self.client.request(method.parse().unwrap(), url).body(body.to_owned());
        if let Some(token) = self.environment.get("CAMBRIA_TOKEN") {
            request = request.bearer_auth(token);
        }
        for (name, value) in self.next_headers.drain(..) {
            request = request.header(name, value);
        }
        let response = request.send().unwrap();
        let status = response.status().as_u16();
        let header = |name| Some((name, response.headers().get(name)?.to_str().unwrap()));
        let headers: Value = HEADERS.into_iter().filter_map(header).collect();
        let body = response.text().unwrap();
        let is_stream = headers["content-type"] == "text/event-stream";
        let output = if is_stream { parsed_events(&body) } else { parsed(&body) };
        json!({ "status": status, "headers": headers, "output": output })
    }

    fn call_tool(&self, rest: &str) -> Value {
        let (name, arguments) = first_word(rest);
        let arguments: Value = serde_json::from_str(arguments).unwrap();
        let result =
            self.newest().ask("tools/call", json!({ "name": name, "arguments": arguments }));
        let output = result["content"][0]["text"].as_str().map(parsed);
        json!({ "is_error": result["isError"], "output": output })
    }

    fn filled_in(&self, step: &str) -> String {
        let fill =
            |step: String, (name, value): (_, &String)| step.replace(&format!("<{name}>"), value);
        self.names.iter().fold(step.to_owned(), fill)
    }

    /// A value with names in place of all that differs between runs, or may between releases.
    fn masked(&self, path: &str, value: Value) -> Value {
        let is_only_typed = self.only_typed.iter().any(|end| path.ends_with(end));
        match value {
            Value::Array(items) => items.into_iter().map(|item| self.masked(path, item)).collect(),
            Value::Object(fields) => {
                let mask = |(key, value): (String, Value)| {
                    (self.masked_text(&key), self.masked(&format!("{path}.{key}"), value))
                };
                fields.into_iter().map(mask).collect()
            }
            Value::String(_) if is_only_typed => "<string>".into(),
            Value::Number(_) if is_only_typed => "<number>".into(),
            Value::String(text) => self.masked_text(&text).into(),
            other => other,
        }
    }

    fn masked_text(&self, text: &str) -> String {
        let name =
            |text: String, (name, value): (_, &String)| text.replace(value, &format!("<{name}>"));
        let named = self.names.iter().fold(text.to_owned(), name);
        let mask = |found: &Captures| match found.get(1).map(|day| day.as_str()) {
            // The tests' own clock gives the same dates in every run.
            Some("2030-01-01") => found[0].to_owned(),
            Some(_) => "<date>".to_owned(),
            None => format!("<{} hex digits>", found[0].len()),
        };
        self.varying.replace_all(&named, mask).into_owned()
    }
}
