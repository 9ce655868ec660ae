//! Each step, as each front end spells it.

use cambria::{RepoPath, Repository, Stamp};
use serde_json::{Value, json};

use super::step::{Action, Step};
use super::world::World;
use crate::support::{Api, Dir, Mcp, column, text};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FrontEnd {
    Cli,
    Http,
    Mcp,
    Rust,
}

impl FrontEnd {
    pub fn named(name: &str) -> Self {
        match name {
            "cli" => Self::Cli,
            "http" => Self::Http,
            "mcp" => Self::Mcp,
            "rust" => Self::Rust,
            _ => panic!("{name} is no front end"),
        }
    }

    /// What a hint says to mean this step.
    pub fn name_of(self, step: &Step) -> &'static str {
        let [cli, http, mcp] = match step {
            Step::Start { .. } => ["change new", "POST /changes", "start_change"],
            Step::StartBeside { .. } => ["--workspace DIR", "a workspace", "a new directory"],
            Step::On(_, Action::Write { .. }) => ["op append", "PUT /changes", "edit_file"],
            Step::On(_, Action::RemoveDependency { .. }) => {
                ["--remove-dep", "remove_deps", "remove_deps"]
            }
            Step::On(_, Action::Resolve { .. }) => ["change resolve", "/resolve", "with resolve"],
            Step::On(_, Action::Submit) => ["has submitted"; 3],
            Step::On(_, Action::SubmitStack) => ["--with-deps", "with_deps", "with_deps"],
            Step::On(_, Action::Cancel) => ["queue cancel", "/cancel", "cancel takes"],
            _ => panic!("no hint is known to name that step"),
        };
        match self {
            Self::Cli | Self::Rust => cli,
            Self::Http => http,
            Self::Mcp => mcp,
        }
    }
}

pub struct Answer {
    /// As the table writes it: `ok`, an error's code, what is unresolved, or a file's content.
    pub gist: String,
    pub is_refusal: bool,
    /// All that it says in words: an error's message and hint, and any notes.
    pub advice: String,
}

/// One agent's use of a front end.
pub trait Driver {
    /// The front end's reply. A file is its `content`, and conflicts are `unresolved`.
    fn send(&mut self, step: &Step, key: Option<&str>) -> Value;

    fn perform(&mut self, step: &Step, key: Option<&str>) -> Answer {
        let reply = self.send(step, key);
        let error = &reply["error"];
        let unresolved = reply.get("unresolved").map(|conflicts| column(conflicts, "path"));
        let gist = match unresolved.filter(|paths| !paths.is_empty()) {
            Some(paths) => format!("unresolved {}", paths.join(" ")),
            None => error["code"].as_str().or(reply["content"].as_str()).unwrap_or("ok").to_owned(),
        };
        let advice = json!([error["message"], error["hint"], reply["hint"], reply["notes"]]);
        Answer { gist, is_refusal: error.is_object(), advice: advice.to_string() }
    }
}

/// Notes the change that a step has started, whose id is in this field of the reply.
fn noting_start(world: &World, step: &Step, reply: Value, field: &str) -> Value {
    if let Step::Start { title, .. } | Step::StartHere { title } | Step::StartBeside { title } =
        step
        && let Some(id) = reply[field].as_str()
    {
        world.note_start(title, id);
    }
    reply
}

/// The command line and HTTP call what a rebase leaves `conflicts`, and give a file bare.
fn in_common_terms(step: &Step, has_worked: bool, output: &str) -> Value {
    if has_worked && matches!(step, Step::On(_, Action::Read { .. })) {
        return json!({ "content": output });
    }
    let reply: Value = serde_json::from_str(output).unwrap();
    match step {
        Step::On(_, Action::Rebase) if reply["conflicts"].is_array() => {
            json!({ "unresolved": reply["conflicts"] })
        }
        Step::On(_, Action::ListUnresolved) if reply["items"].is_array() => {
            json!({ "unresolved": reply["items"] })
        }
        _ => reply,
    }
}

pub struct Cli<'w> {
    pub world: &'w World,
    pub dir: Dir,
}

impl Cli<'_> {
    fn line(&self, id: &str, action: &Action) -> String {
        match action {
            Action::Write { path, content } => {
                let exists = self.dir.run(&format!("change cat {id} {path}")).status.success();
                let op_type = if exists { "modify" } else { "create" };
                let operation = json!({ "op_type": op_type, "path": path, "content": content });
                self.dir.appending(id, &operation)
            }
            Action::Delete { path } => {
                self.dir.appending(id, &json!({ "op_type": "delete", "path": path }))
            }
            Action::Read { path } => format!("change cat {id} {path}"),
            Action::Diff => format!("change diff {id}"),
            Action::Retarget { target } => format!("change edit {id} --target {target}"),
            Action::RemoveDependency { dependency } => {
                format!("change edit {id} --remove-dep {}", self.world.id(dependency))
            }
            Action::Rebase => format!("change rebase {id} --markers"),
            Action::ListUnresolved => format!("change resolve --change {id}"),
            Action::Resolve { path, keep } => {
                format!("change resolve {path} --keep {keep} --change {id}")
            }
            Action::Submit => format!("submit {id}"),
            Action::SubmitStack => format!("submit {id} --with-deps"),
            Action::Cancel => format!("queue cancel {id}"),
            Action::Abandon => format!("change abandon {id}"),
        }
    }
}

impl Driver for Cli<'_> {
    fn send(&mut self, step: &Step, key: Option<&str>) -> Value {
        assert_eq!(key, None, "a command takes no key");
        let line = match step {
            Step::Start { title, deps } => {
                let flags = self.world.ids(deps).into_iter().map(|id| format!(" --dep {id}"));
                format!("change new {title} --detach{}", flags.collect::<String>())
            }
            Step::StartHere { title } => format!("change new {title}"),
            Step::StartBeside { title } => format!("change new {title} --workspace ../{title}"),
            Step::On(title, action) => self.line(&self.world.id(title), action),
        };
        let mut output = self.dir.run(&format!("--json {line}"));
        if output.status.success() && matches!(step, Step::On(_, Action::Read { .. })) {
            output = self.dir.run(&line);
        }
        let reply = in_common_terms(step, output.status.success(), &text(&output.stdout));
        noting_start(self.world, step, reply, "id")
    }
}

pub struct Http<'w> {
    pub world: &'w World,
    pub api: Api,
}

impl Http<'_> {
    /// The method, the path below the change's own, and the body.
    fn route(&self, action: &Action) -> (&'static str, String, String) {
        let with = |method, path: &str, body: Value| (method, path.to_owned(), body.to_string());
        match action {
            Action::Write { path, content } => ("PUT", format!("/files/{path}"), content.clone()),
            Action::Delete { path } => ("DELETE", format!("/files/{path}"), String::new()),
            Action::Read { path } => ("GET", format!("/files/{path}"), String::new()),
            Action::Diff => ("GET", "/diff".to_owned(), String::new()),
            Action::ListUnresolved => ("GET", "/unresolved".to_owned(), String::new()),
            Action::Retarget { target } => with("PATCH", "", json!({ "target": target })),
            Action::RemoveDependency { dependency } => {
                with("PATCH", "", json!({ "remove_deps": [self.world.id(dependency)] }))
            }
            Action::Rebase => with("POST", "/rebase", json!({ "markers": true })),
            Action::Resolve { path, keep } => {
                with("POST", "/resolve", json!({ "paths": [path], "keep": keep }))
            }
            Action::Submit => with("POST", "/submit", json!({})),
            Action::SubmitStack => with("POST", "/submit", json!({ "with_deps": true })),
            Action::Cancel => with("POST", "/cancel", json!({})),
            Action::Abandon => with("POST", "/abandon", json!({})),
        }
    }
}

impl Driver for Http<'_> {
    fn send(&mut self, step: &Step, key: Option<&str>) -> Value {
        let mut request = match step {
            Step::Start { title, deps } => {
                let body = json!({ "title": title, "deps": self.world.ids(deps) });
                self.api.request("POST /changes").body(body.to_string())
            }
            Step::On(title, action) => {
                let (method, path, body) = self.route(action);
                let id = self.world.id(title);
                self.api.request(&format!("{method} /changes/{id}{path}")).body(body)
            }
            _ => panic!("a server's client has no workspace"),
        };
        if let Some(key) = key {
            request = request.header("Idempotency-Key", key);
        }
        let response = request.send().unwrap();
        let has_worked = response.status().is_success();
        let reply = in_common_terms(step, has_worked, &response.text().unwrap());
        noting_start(self.world, step, reply, "id")
    }
}

pub struct Tools<'w> {
    pub world: &'w World,
    pub client: Mcp,
}

impl Tools<'_> {
    fn tool(&self, action: &Action) -> (&'static str, Value) {
        match action {
            Action::Write { path, content } => {
                ("edit_file", json!({ "path": path, "content": content }))
            }
            Action::Delete { path } => ("edit_file", json!({ "path": path, "delete": true })),
            Action::Read { path } => ("read_file", json!({ "path": path })),
            Action::Diff => ("diff", json!({})),
            Action::Retarget { target } => ("edit_change", json!({ "target": target })),
            Action::RemoveDependency { dependency } => {
                ("edit_change", json!({ "remove_deps": [self.world.id(dependency)] }))
            }
            Action::Rebase => ("rebase", json!({})),
            Action::ListUnresolved => ("status", json!({})),
            Action::Resolve { path, keep } => ("resolve", json!({ "path": path, "keep": keep })),
            Action::Submit => ("submit", json!({ "wait": 0 })),
            Action::SubmitStack => ("submit", json!({ "wait": 0, "with_deps": true })),
            Action::Cancel => ("cancel", json!({})),
            Action::Abandon => ("abandon", json!({})),
        }
    }
}

impl Driver for Tools<'_> {
    fn send(&mut self, step: &Step, key: Option<&str>) -> Value {
        let (tool, mut arguments) = match step {
            Step::Start { title, deps } => {
                ("start_change", json!({ "title": title, "deps": self.world.ids(deps) }))
            }
            Step::StartHere { title } => {
                ("start_change", json!({ "title": title, "workspace": "." }))
            }
            Step::StartBeside { title } => {
                ("start_change", json!({ "title": title, "workspace": format!("../{title}") }))
            }
            Step::On(title, action) => {
                let (tool, mut arguments) = self.tool(action);
                arguments["change"] = self.world.id(title).into();
                (tool, arguments)
            }
        };
        if let Some(key) = key {
            arguments["idempotency_key"] = key.into();
        }
        noting_start(self.world, step, self.client.call(tool, arguments), "change")
    }
}

pub struct Rust<'w> {
    pub world: &'w World,
    pub agent: String,
}

impl Rust<'_> {
    fn call(&self, step: &Step) -> cambria::Result<Value> {
        let repository = Repository::open(&self.world.dir.path)?;
        let stamp = Stamp::new(&self.agent, "2031-01-01T00:00:00Z".parse().unwrap());
        let edit = |title, path: &str, content| {
            let edited =
                repository.edit(&self.world.id(title), &RepoPath::new(path)?, content, &stamp);
            edited.map(|()| json!({}))
        };
        match step {
            Step::Start { title, deps: [] } => Ok(json!(repository.new_change(title, &stamp)?)),
            Step::On(title, Action::Write { path, content }) => {
                edit(title, path, Some(content.as_bytes()))
            }
            Step::On(title, Action::Delete { path }) => edit(title, path, None),
            Step::On(title, Action::Submit) => {
                Ok(json!(repository.submit(&self.world.id(title), &stamp)?))
            }
            _ => panic!("the Rust API doesn't have that step"),
        }
    }
}

impl Driver for Rust<'_> {
    fn send(&mut self, step: &Step, key: Option<&str>) -> Value {
        assert_eq!(key, None, "the Rust API takes no key");
        let reply = self.call(step).unwrap_or_else(|error| json!({ "error": error }));
        noting_start(self.world, step, reply, "id")
    }
}
