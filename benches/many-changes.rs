//! Times `conflicts` over many open changes that each edit another line of one file, at two sizes.
//!
//! usage: cargo bench --bench many-changes
//!
//! `CAMBRIA` may name another build to time, `CHANGES` another number than 1,000, and `KIND` the
//! title of the only row to measure.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;
use std::{env, fs};

use serde_json::{Value, json};

const RUNS: usize = 5;
/// Each change edits one line in so many, which leaves room for main to edit another.
const SPACING: usize = 5;

/// A kind of file, and its line of some number with some value.
struct Kind {
    title: &'static str,
    file: &'static str,
    line: fn(usize, &str) -> String,
    /// Whether main edits the file too, once the changes are made.
    main_moves: bool,
}

const KINDS: [Kind; 4] = [
    Kind { title: "Text", file: "data.txt", line: text, main_moves: false },
    Kind {
        title: "Text that main has edited since",
        file: "data.txt",
        line: text,
        main_moves: true,
    },
    Kind { title: "TOML", file: "data.toml", line: toml, main_moves: false },
    Kind {
        title: "TOML that main has edited since",
        file: "data.toml",
        line: toml,
        main_moves: true,
    },
];

fn text(number: usize, value: &str) -> String {
    format!("line {number} is {value}\n")
}

fn toml(number: usize, value: &str) -> String {
    format!("key{number} = \"{value}\"\n")
}

struct Project {
    cambria: PathBuf,
    home: tempfile::TempDir,
}

impl Project {
    /// Runs a command, and returns its reply.
    fn run(&self, line: &str) -> Value {
        let mut command = Command::new(&self.cambria);
        command.arg("--json").args(line.split(' ')).current_dir(self.home.path().join("work"));
        command.env("HOME", self.home.path()).env_remove("XDG_CONFIG_HOME");
        command.env("CAMBRIA_USER", "Benchmark <benchmark@example.org>");
        let reply: Value = serde_json::from_slice(&command.output().unwrap().stdout).unwrap();
        assert!(reply["error"].is_null(), "{line}: {reply}");
        reply
    }
}

/// The seconds that `conflicts` takes over so many changes, to a file of so many lines: as usual, and
/// once `rebuild` has emptied the cache of footprints.
fn measure(cambria: &Path, kind: &Kind, changes: usize, lines: usize) -> [f64; 2] {
    let project = Project { cambria: cambria.to_owned(), home: tempfile::tempdir().unwrap() };
    let work = project.home.path().join("work");
    let content = |edited: usize, value: &str| -> String {
        let value = |number| if number == edited { value } else { "old" };
        (0..lines).map(|number| (kind.line)(number, value(number))).collect()
    };
    fs::create_dir(&work).unwrap();
    fs::write(work.join(kind.file), content(0, "old")).unwrap();
    project.run("init");
    project.run("checkin -m Start");
    // The last change edits the first one's line, so that there is a conflict to find.
    for number in 0..changes {
        let edited = content(number % (changes - 1) * SPACING, &format!("new {number}"));
        let operation = json!({ "op_type": "modify", "path": kind.file, "content": edited });
        fs::write(project.home.path().join("operation"), operation.to_string()).unwrap();
        let change = project.run("change new Edit --detach");
        project.run(&format!("op append --change {} ../operation", change["id"].as_str().unwrap()));
    }
    if kind.main_moves {
        fs::write(work.join(kind.file), content(SPACING / 2, "on main")).unwrap();
        project.run("checkin -m Edit");
    }
    let time = |_| {
        let began = Instant::now();
        assert_eq!(project.run("conflicts").as_array().map(Vec::len), Some(1));
        began.elapsed().as_secs_f64()
    };
    let mut seconds: Vec<_> = (0..RUNS).map(time).collect();
    seconds.sort_by(f64::total_cmp);
    project.run("rebuild");
    [seconds[RUNS / 2], time(RUNS)]
}

fn main() {
    let cambria = env::var_os("CAMBRIA").unwrap_or(env!("CARGO_BIN_EXE_cambria").into());
    let cambria = fs::canonicalize(cambria).unwrap();
    let changes = env::var("CHANGES").map_or(1000, |changes| changes.parse().unwrap());
    let only = env::var("KIND").ok();
    let lines = changes * SPACING;
    println!(
        "| File of {lines} lines | {} changes | {changes} changes | Growth | With no cache |",
        changes / 10
    );
    println!("|---|---|---|---|---|");
    for kind in KINDS.iter().filter(|kind| only.as_ref().is_none_or(|only| only == kind.title)) {
        let [few, _] = measure(&cambria, kind, changes / 10, lines);
        let [many, uncached] = measure(&cambria, kind, changes, lines);
        println!(
            "| {} | {few:.3} s | {many:.3} s | {:.1} | {uncached:.3} s |",
            kind.title,
            many / few
        );
    }
}
