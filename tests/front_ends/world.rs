//! The repository that a scenario plays in, and all that happens there through no front end.

use std::collections::BTreeMap;
use std::sync::Mutex;

use cambria::Repository;
use serde_json::json;

use super::drivers::{Cli, Driver, FrontEnd, Http, Rust, Tools};
use super::step::content_of;
use crate::support::{Api, Dir, Engine, Mcp, Served, text};

pub struct World {
    // The server stops before its directory goes.
    server: Option<Served>,
    pub dir: Dir,
    front_end: FrontEnd,
    tokens: BTreeMap<String, String>,
    /// The title and the id of each change that an agent has started, in order.
    started: Mutex<Vec<(String, String)>>,
}

/// As the table writes it.
#[derive(Debug, PartialEq)]
pub struct State {
    pub changes: String,
    pub files: String,
}

impl World {
    /// `agents` are the names and the roles of those who will come.
    pub fn new(engine: Engine, front_end: FrontEnd, agents: &[(&str, &str)]) -> Self {
        let mut dir = Dir::with(&[("a", "base"), ("b", "base\0")]);
        if engine != Engine::Sqlite {
            dir = dir.hub_on(engine);
        }
        // A server and MCP drive the queue by themselves, so a test must wait to be let go.
        let home = dir.home().display();
        let wait = format!("while test -d {home} -a ! -e {home}/go; do sleep 0.05; done");
        dir.ok(&format!("config queue.test '{wait}; test ! -e bad'"));
        let mut tokens = BTreeMap::new();
        let server = (front_end == FrontEnd::Http).then(|| {
            for (agent, role) in agents {
                let token = dir.ok(&format!("token add {agent} --role {role}"));
                tokens.insert((*agent).to_owned(), token);
            }
            dir.serve()
        });
        Self { server, dir, front_end, tokens, started: Mutex::default() }
    }

    pub fn driver(&self, agent: &str, role: &str) -> Box<dyn Driver + '_> {
        let dir = self.dir.setting("CAMBRIA_AGENT", agent).setting("CAMBRIA_ROLE", role);
        match self.front_end {
            FrontEnd::Cli => Box::new(Cli { world: self, dir }),
            FrontEnd::Http => {
                let api = Api::new(&self.server.as_ref().unwrap().url, &self.tokens[agent]);
                Box::new(Http { world: self, api })
            }
            FrontEnd::Mcp => Box::new(Tools { world: self, client: Mcp::new(&dir, agent) }),
            FrontEnd::Rust => Box::new(Rust { world: self, agent: agent.to_owned() }),
        }
    }

    /// Notes a change that a reply names. A second change with the same title shows in the state.
    pub fn note_start(&self, title: &str, id: &str) {
        let mut started = self.started.lock().unwrap();
        if !started.iter().any(|(_, known)| known == id) {
            started.push((title.to_owned(), id.to_owned()));
        }
    }

    pub fn id(&self, title: &str) -> String {
        self.started.lock().unwrap().iter().find(|(known, _)| known == title).unwrap().1.clone()
    }

    pub fn ids(&self, titles: &[&str]) -> Vec<String> {
        titles.iter().map(|title| self.id(title)).collect()
    }

    pub fn act(&self, words: &[&str]) {
        let dir = &self.dir;
        match *words {
            ["land", path, word] => {
                let id = dir.change("Other --detach");
                let edit =
                    json!({ "op_type": "modify", "path": path, "content": content_of(word) });
                dir.ok(&dir.appending(&id, &edit));
                dir.ok(&format!("change ready {id}"));
                dir.ok(&format!("change land {id}"));
            }
            ["drain"] => {
                dir.write("../go", "");
                dir.ok("queue run --until-empty");
                std::fs::remove_file(dir.home().join("go")).unwrap();
            }
            ["save", path, word] => dir.write(path, word),
            ["capture"] => _ = dir.ok("capture"),
            ["watch", path, word] => {
                let mut watch = dir.watch("");
                dir.write(path, word);
                watch.next_of("captured");
            }
            _ => panic!("the world can't {words:?}"),
        }
    }

    pub fn state(&self) -> State {
        let repository = Repository::open(&self.dir.path).unwrap();
        let status = |(title, id): &(String, String)| match repository.change(id).unwrap() {
            change if change.queued => format!("{title} queued"),
            change => format!("{title} {}", change.status),
        };
        let changes: Vec<_> = self.started.lock().unwrap().iter().map(status).collect();
        let main = repository.resolve("main").unwrap();
        let mut files = Vec::new();
        for entry in repository.files(main).unwrap() {
            let mut content = Vec::new();
            repository.read(main, &entry.path, &mut content).unwrap();
            files.push(format!("{}={}", entry.path, text(&content).replace('\0', r"\0")));
        }
        State { changes: changes.join(", "), files: files.join(" ") }
    }

    /// The length of the oplog.
    pub fn operations(&self) -> Vec<String> {
        self.dir.query("SELECT count(*) FROM op")
    }
}
