//! One project with a peer, kept once by git and once by Cambria, and what can be compared of the two.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::process::Output;

use serde_json::Value;

use crate::support::{Dir, Held, column, text};

/// Makes the peer, `../hub`. Messages are Greek letters, and each line of a file is unique.
const HISTORY: &str = r#"
    git init -q -b main
    commit() {
        export GIT_AUTHOR_DATE="2029-12-$1T12:00:00+01:00" GIT_COMMITTER_DATE="2029-12-$1T12:00:00+01:00"
        shift; git add -A; git commit -q -m "$@"
    }
    mkdir src docs
    echo '*.log' >.gitignore; echo readme-1 >README; echo guide-1 >docs/guide.md; echo old-1 >docs/old.md
    printf 'lexer-1\nlexer-3\nlexer-4\n' >src/lexer; echo parser-1 >src/parser
    commit 01 alpha; git tag -a v1.9 -m First
    sed -i 1alexer-2 src/lexer; commit 10 beta --author 'Other <other@example.org>'; git tag v1.10
    git checkout -q -b done; echo notes-1 >docs/notes.md; commit 15 gamma
    git checkout -q main; echo readme-2 >>README; rm docs/old.md; commit 18 delta
    git branch topic; git branch clash
    git merge -q --no-commit done; commit 24 epsilon
    echo parser-2 >>src/parser; commit 26 zeta -m 'And a body,
on two lines.'
    git checkout -q topic; echo types-1 >src/types; commit 20 eta; echo types-2 >>src/types; commit 25 theta
    git checkout -q clash; echo parser-3 >>src/parser; commit 21 iota
    git checkout -q main; git clone -q --bare . ../hub
"#;

/// The time that git takes for now, which is when the tests' clock starts.
const NOW: &str = "1893452400";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    Git,
    Cambria,
}

pub struct World {
    tool: Tool,
    dir: Dir,
}

/// What a repository holds. A check-in is given as its message, with its parents in brackets.
#[derive(Debug, PartialEq, Eq)]
struct Names {
    branches: BTreeMap<String, String>,
    tags: BTreeMap<String, String>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct State {
    files: BTreeMap<PathBuf, Held>,
    edited: BTreeSet<String>,
    branch: String,
    base: String,
    stashes: usize,
    here: Names,
    peer: Names,
}

/// Each check-in's subject and parents, by its id.
struct Graph(BTreeMap<String, (String, Vec<String>)>);

impl Graph {
    fn describe(&self, id: &str) -> String {
        let (subject, parents) = &self.0[id];
        // Each tool has its own words for a merge or a revert that was given no message.
        let first_word = subject.split(' ').next().unwrap();
        let parents: Vec<_> = parents.iter().map(|parent| self.describe(parent)).collect();
        format!("{first_word}({})", parents.join(" "))
    }
}

/// The lines that git prints, each split at its tabs.
fn rows(dir: &Dir, command: &str) -> Vec<Vec<String>> {
    dir.sh(command).lines().map(|line| line.split('\t').map(str::to_owned).collect()).collect()
}

fn strings(array: &Value) -> Vec<String> {
    serde_json::from_value(array.clone()).unwrap()
}

impl World {
    /// The two worlds before any line has run, with only their peers.
    pub fn originals() -> [Self; 2] {
        let git = Dir::empty();
        git.sh(HISTORY);
        let cambria = Dir::empty();
        cambria.ok("init --bare ../hub");
        cambria.beside("hub").ok(&format!("import {}/hub", git.home().display()));
        [Self { tool: Tool::Git, dir: git }, Self { tool: Tool::Cambria, dir: cambria }]
    }

    /// A copy of the peer, and a clone of that with all its branches.
    pub fn fresh(&self) -> Self {
        let mut dir = Dir::empty();
        dir.variables.extend([("GIT_EDITOR", "true".into()), ("GIT_TEST_DATE_NOW", NOW.into())]);
        let clone = match self.tool {
            Tool::Git => {
                r#"git clone -q "$HOME/hub" .; for name in clash done topic; do git branch -q $name origin/$name; done"#
            }
            Tool::Cambria => r#""$CAMBRIA" clone ../hub ."#,
        };
        dir.sh(&format!("cp -r {}/hub ..; {clone}", self.dir.home().display()));
        Self { tool: self.tool, dir }
    }

    /// Runs a line of the shell, in which `git` is this world's tool.
    pub fn run(&self, line: &str) -> Output {
        let functions = match self.tool {
            Tool::Git => "",
            Tool::Cambria => r#"git() { "$CAMBRIA" "$@"; }; cambria() { "$CAMBRIA" "$@"; };"#,
        };
        self.dir.program("sh").args(["-c", &format!("{functions} {line}")]).output().unwrap()
    }

    /// What a line printed, with messages for ids and with no temporary folder.
    pub fn comparable(&self, output: &Output) -> String {
        let graph = self.graph(&self.dir);
        let printed = text(&output.stdout).replace(self.dir.home().to_str().unwrap(), "~");
        let named = |found: &regex::Captures| {
            let checkin = graph.0.iter().find(|(id, _)| id.starts_with(&found[0]));
            checkin.map_or(found[0].to_owned(), |(_, (subject, _))| format!("<{subject}>"))
        };
        regex::Regex::new("[0-9a-f]{7,}").unwrap().replace_all(&printed, named).into_owned()
    }

    fn graph(&self, dir: &Dir) -> Graph {
        Graph(match self.tool {
            Tool::Git => {
                let entry = |row: Vec<String>| {
                    let parents = row[1].split_whitespace().map(str::to_owned).collect();
                    (row[0].clone(), (row[2].clone(), parents))
                };
                rows(dir, "git log --all --format=%H%x09%P%x09%s").into_iter().map(entry).collect()
            }
            Tool::Cambria => {
                let entry = |checkin: &Value| {
                    let subject = checkin["comment"].as_str().unwrap().lines().next().unwrap();
                    let uuid = checkin["uuid"].as_str().unwrap().to_owned();
                    (uuid, (subject.to_owned(), strings(&checkin["parents"])))
                };
                dir.json("log --all @").as_array().unwrap().iter().map(entry).collect()
            }
        })
    }

    fn names(&self, dir: &Dir, graph: &Graph) -> Names {
        let listed = |refs: &str, command: &str, field: &str| match self.tool {
            Tool::Git => {
                let format = "%(refname:lstrip=2)%09%(objectname)%09%(*objectname)";
                let rows = rows(dir, &format!("git for-each-ref --format='{format}' {refs}"));
                let peeled =
                    |row: &[String]| row.iter().rfind(|id| !id.is_empty()).unwrap().clone();
                rows.iter().map(|row| (row[0].clone(), graph.describe(&peeled(row)))).collect()
            }
            Tool::Cambria => {
                let list = dir.json(command);
                let checkins = column(&list, "uuid").into_iter().map(|id| graph.describe(&id));
                column(&list, field).into_iter().zip(checkins).collect()
            }
        };
        Names {
            branches: listed("refs/heads", "heads", "branch"),
            tags: listed("refs/tags", "tag", "name"),
        }
    }

    pub fn state(&self) -> State {
        let dir = &self.dir;
        let graph = self.graph(dir);
        let (branch, base, edited, stashes) = match self.tool {
            Tool::Git => {
                let status = dir.sh("git status --porcelain -uall --no-renames");
                (
                    dir.sh("git branch --show-current").trim().to_owned(),
                    dir.sh("git rev-parse HEAD").trim().to_owned(),
                    status.lines().map(|line| line[3..].to_owned()).collect(),
                    dir.sh("git stash list").lines().count(),
                )
            }
            Tool::Cambria => {
                let status = dir.json("status");
                let changes = status["changes"].as_array().unwrap().iter();
                let paths = changes.flat_map(|change| [&change["path"], &change["from"]]);
                (
                    status["branch"].as_str().unwrap().to_owned(),
                    strings(&status["parents"]).remove(0),
                    paths.filter_map(Value::as_str).map(str::to_owned).collect(),
                    dir.json("stash list").as_array().unwrap().len(),
                )
            }
        };
        let mut here = self.names(dir, &graph);
        let hub = dir.beside("hub");
        let peer = self.names(&hub, &self.graph(&hub));
        // A fetch moves Cambria's own branch and not git's. The base is compared in any case.
        if peer.branches["main"].starts_with("theirs(") {
            here.branches.remove("main");
        }
        let mut files = dir.files();
        // Each tool labels a conflict's markers in its own way.
        files.retain(
            |_, held| !matches!(held, Held::File(bytes) if text(bytes).contains("<<<<<<<")),
        );
        State { files, edited, branch, base: graph.describe(&base), stashes, here, peer }
    }
}
