//! Scratch directories in which the real program runs, with its user and its clock pinned.

mod agents;
mod api;
mod files;
mod mcp;
mod postgres;
mod proxy;
mod rigour;
mod server;
mod service;
mod stores;
mod trace;
mod wire;

use std::ffi::{OsStr, OsString};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use cambria::Date;
use serde_json::Value;
use tempfile::TempDir;

pub use api::Api;
pub use files::{Held, noise, numbered_lines, utf16};
pub use mcp::Mcp;
pub use postgres::Cluster;
pub use proxy::{Fault, Proxy};
pub use rigour::{can, has_tool, is_soaking, rounds, seeded};
pub use server::{Served, frame, id};
pub use service::as_bot;
pub use stores::{Engine, Switch, services};
pub use trace::{Call, Tracer};
pub use wire::Wire;

/// When the clock starts: 2030-01-01T00:00:00+01:00.
const FIRST_SECOND: i64 = 1_893_452_400;

/// A directory in a scratch area of its own, which also serves as the home directory.
#[derive(Clone)]
pub struct Dir {
    pub path: PathBuf,
    /// Variables for every program that runs here.
    pub variables: Vec<(&'static str, String)>,
    /// The build of Cambria that runs here.
    cambria: OsString,
    scratch: Arc<(TempDir, AtomicU32)>,
}

/// Splits a command line at spaces, except between single quotes.
pub fn words(line: &str) -> Vec<&str> {
    let pieces = line.split('\'').enumerate();
    pieces
        .flat_map(
            |(at, piece)| {
                if at % 2 == 1 { vec![piece] } else { piece.split_whitespace().collect() }
            },
        )
        .collect()
}

pub fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

fn succeeded(what: &str, output: Output) -> Output {
    assert!(
        output.status.success(),
        "`{what}` failed: {}{}",
        text(&output.stdout),
        text(&output.stderr)
    );
    output
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let began = std::time::Instant::now();
    while !condition() {
        assert!(began.elapsed().as_secs() < 120, "{what} never happened");
        std::thread::sleep(std::time::Duration::from_micros(200));
    }
}

impl Dir {
    pub fn empty() -> Self {
        let scratch = Arc::new((tempfile::tempdir().unwrap(), AtomicU32::new(0)));
        let path = scratch.0.path().canonicalize().unwrap().join("work");
        std::fs::create_dir(&path).unwrap();
        if rigour::monitors_everything() {
            let settings = scratch.0.path().join(".config/cambria");
            std::fs::create_dir_all(&settings).unwrap();
            std::fs::write(settings.join("config.toml"), "workspace.monitor = true\n").unwrap();
        }
        Self { path, variables: Vec::new(), cambria: rigour::program(), scratch }
    }

    /// An empty repository.
    pub fn repo() -> Self {
        let dir = Self::empty();
        dir.ok("init");
        dir
    }

    /// A repository with one check-in of these files.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let dir = Self::repo();
        dir.checkin("first", files);
        dir
    }

    /// A directory next to this one, which may not exist yet.
    pub fn beside(&self, name: &str) -> Self {
        Self { path: self.path.with_file_name(name), variables: Vec::new(), ..self.clone() }
    }

    pub fn inside(&self, name: &str) -> Self {
        Self { path: self.path.join(name), ..self.clone() }
    }

    /// The same directory, with another build of Cambria.
    pub fn using(&self, cambria: OsString) -> Self {
        Self { cambria, ..self.clone() }
    }

    /// The same directory, with the build that is under test.
    pub fn using_todays(&self) -> Self {
        self.using(rigour::program())
    }

    /// The directory that holds this one and all beside it.
    pub fn home(&self) -> &Path {
        self.path.parent().unwrap()
    }

    /// A clone of `source` next to this directory.
    pub fn cloned(&self, source: &str, name: &str) -> Self {
        self.ok(&format!("clone {source} ../{name}"));
        self.beside(name)
    }

    /// Any program, shut off from the real user's settings. The clock moves a minute each time.
    pub fn program(&self, program: impl AsRef<OsStr>) -> Command {
        let minutes = self.scratch.1.fetch_add(1, Ordering::Relaxed);
        let date = Date::new(FIRST_SECOND + 60 * i64::from(minutes), 60).unwrap().to_string();
        let mut command = Command::new(program);
        command.current_dir(&self.path).stdin(Stdio::null()).env_clear();
        command.env("PATH", std::env::var_os("PATH").unwrap()).env("HOME", self.scratch.0.path());
        command.env("CAMBRIA_USER", "Tester <tester@example.org>").env("CAMBRIA_DATE", &date);
        command.envs(self.variables.iter().cloned());
        command.env("CAMBRIA", &self.cambria).env("GIT_CONFIG_NOSYSTEM", "1");
        for role in ["AUTHOR", "COMMITTER"] {
            command
                .env(format!("GIT_{role}_NAME"), "Tester")
                .env(format!("GIT_{role}_DATE"), &date);
            command.env(format!("GIT_{role}_EMAIL"), "tester@example.org");
        }
        command
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = self.program(&self.cambria);
        command.args(words(line));
        command
    }

    pub fn run(&self, line: &str) -> Output {
        self.command(line).output().unwrap()
    }

    /// Runs as a user whom permissions stop, which they don't if the tests run as root.
    pub fn run_unprivileged(&self, line: &str) -> Output {
        if !rustix::process::geteuid().is_root() {
            return self.run(line);
        }
        let home = self.scratch.0.path();
        self.sh(r#"cp -n "$CAMBRIA" "$HOME/cambria"; chown -R 65534:65534 "$HOME""#);
        std::fs::set_permissions(home, PermissionsExt::from_mode(0o755)).unwrap();
        self.program(home.join("cambria")).args(words(line)).uid(65534).gid(65534).output().unwrap()
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        text(&succeeded(line, self.run(line)).stdout)
    }

    /// The notices of a command that must succeed.
    #[track_caller]
    pub fn notices(&self, line: &str) -> String {
        text(&succeeded(line, self.run(line)).stderr)
    }

    #[track_caller]
    pub fn json(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("--json {line}"))).unwrap()
    }

    /// The message of a command that must fail with this code, and offer a way out.
    #[track_caller]
    pub fn fails(&self, line: &str, code: &str) -> String {
        let output = self.run(&format!("--json {line}"));
        let reply: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert_eq!(reply["error"]["code"], code, "`{line}` gave {reply}");
        assert_eq!(output.status.code(), Some(if code == "usage" { 2 } else { 1 }));
        assert!(reply["error"]["hint"].is_string(), "`{line}` gave no hint");
        reply["error"]["message"].as_str().unwrap().to_owned()
    }

    /// Commands with all that they printed and how they exited, as a user would see them.
    pub fn transcript(&self, lines: &[&str]) -> String {
        let one = |line: &&str| {
            let output = self.run(line);
            let exit = output
                .status
                .code()
                .filter(|&code| code != 0)
                .map(|code| format!("[exit {code}]\n"));
            format!(
                "$ cambria {line}\n{}{}{}",
                text(&output.stdout),
                text(&output.stderr),
                exit.unwrap_or_default()
            )
        };
        let home = self.path.parent().and_then(Path::to_str).unwrap();
        lines.iter().map(one).collect::<String>().replace(home, "~")
    }

    /// Runs a shell script that must succeed. In it, `$CAMBRIA` is the program.
    #[track_caller]
    pub fn sh(&self, script: &str) -> String {
        text(&succeeded(script, self.program("sh").args(["-ec", script]).output().unwrap()).stdout)
    }

    /// Writes files, checks in, and returns the uuid.
    #[track_caller]
    pub fn checkin(&self, message: &str, files: &[(&str, &str)]) -> String {
        files.iter().for_each(|(path, content)| self.write(path, content));
        self.json(&format!("checkin -m '{message}'"))["uuid"].as_str().unwrap().to_owned()
    }

    pub fn uuid(&self, rev: &str) -> String {
        self.json(&format!("log -n 1 {rev}"))[0]["uuid"].as_str().unwrap().to_owned()
    }

    /// The messages of the check-ins that `log` lists.
    pub fn messages(&self, arguments: &str) -> Vec<String> {
        column(&self.json(&format!("log {arguments}")), "comment")
    }

    /// The lines of `status --short`.
    #[track_caller]
    pub fn changes(&self) -> Vec<String> {
        self.ok("status --short").lines().map(str::to_owned).collect()
    }

    #[track_caller]
    pub fn assert_clean(&self) {
        assert_eq!(self.changes(), Vec::<String>::new());
    }

    pub fn database(&self) -> rusqlite::Connection {
        let in_git = Some(self.path.join(".git/cambria/repo.db")).filter(|file| file.exists());
        rusqlite::Connection::open(in_git.unwrap_or(self.path.join(".cambria/repo.db"))).unwrap()
    }

    /// The first column of a query, as text.
    pub fn query(&self, sql: &str) -> Vec<String> {
        let (database, sql) =
            (self.database(), format!("WITH q(c) AS ({sql}) SELECT '' || c FROM q"));
        let mut statement = database.prepare(&sql).unwrap();
        statement.query_map([], |row| row.get(0)).unwrap().map(Result::unwrap).collect()
    }

    /// Whether the repository has an artifact with this content.
    pub fn stores(&self, content: impl AsRef<[u8]>) -> bool {
        let uuid = cambria::Algorithm::Sha256.hash(content.as_ref());
        !self.query(&format!("SELECT rid FROM blob WHERE uuid = '{uuid}'")).is_empty()
    }
}

/// One text field of each object in an array.
pub fn column(array: &Value, field: &str) -> Vec<String> {
    array.as_array().unwrap().iter().map(|item| item[field].as_str().unwrap().to_owned()).collect()
}

impl Dir {
    /// Starts from `base`, runs one script on the branch `side` and the other on `main`, and checks
    /// each in. The workspace is left on `main`.
    pub fn diverged(base: &[(&str, &str)], ours: &str, theirs: &str) -> Self {
        let dir = Self::with(base);
        dir.sh(&format!(
            r#"{theirs}; "$CAMBRIA" checkin -m theirs --branch side; "$CAMBRIA" checkout main"#
        ));
        dir.sh(&format!(r#"{ours}; "$CAMBRIA" checkin -m ours"#));
        dir
    }

    /// Each unresolved conflict, as its kind and its path.
    pub fn conflicts(&self) -> Vec<String> {
        let listed = self.json("resolve");
        column(&listed, "kind")
            .iter()
            .zip(column(&listed, "path"))
            .map(|(kind, path)| format!("{kind} {path}"))
            .collect()
    }
}
