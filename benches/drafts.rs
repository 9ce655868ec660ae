//! Times how soon agents in different clones hear of a conflict, while all of them go on saving.
//!
//!     cargo bench --bench drafts
//!
//! Each of 32 agents has a clone with `watch --share`, and saves once a second. In each round one
//! edits the line that its neighbour has edited. The peer in the same run is that save's own capture,
//! which is when an agent in the same repository would hear.

mod program;

use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};
use std::{fs, thread};

use program::{cambria, run};
use serde_json::Value;

const AGENTS: usize = 32;
const ROUNDS: usize = 64;
const SAVE_PAUSE: Duration = Duration::from_secs(1);
const TARGET: Duration = Duration::from_secs(2);

/// A program that goes on printing lines of JSON.
struct Running {
    process: Child,
    lines: Receiver<(Instant, Value)>,
}

impl Running {
    fn start(directory: &Path, arguments: &[&str]) -> Self {
        let mut process = cambria(directory, arguments)
            .arg("--json")
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        let output = BufReader::new(process.stdout.take().unwrap());
        let (sender, lines) = channel();
        let timed = |line: String| (Instant::now(), serde_json::from_str(&line).unwrap());
        thread::spawn(move || {
            output.lines().map_while(Result::ok).try_for_each(|line| sender.send(timed(line)))
        });
        Self { process, lines }
    }

    /// The times of the first line that fits, and of the first capture of `path` on the way.
    fn wait_for(
        &self,
        path: &str,
        fits: impl Fn(&Value) -> bool,
    ) -> (Instant, Value, Option<Instant>) {
        let mut captured = None;
        loop {
            let (time, line) =
                self.lines.recv_timeout(Duration::from_secs(60)).expect("it never came");
            assert_ne!(line["type"], "failed", "{line}");
            let has_path = line["operations"]
                .as_array()
                .is_some_and(|ops| ops.iter().any(|op| op["path"] == path));
            captured = captured.or(has_path.then_some(time));
            if fits(&line) {
                return (time, line, captured);
            }
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        _ = self.process.kill();
        _ = self.process.wait();
    }
}

fn save(clone: &Path, path: &str, content: &str) {
    let saving = clone.with_extension(format!("{}.saving", path.replace('/', "-")));
    fs::write(&saving, content).unwrap();
    fs::rename(saving, clone.join(path)).unwrap();
}

fn source(line: &str) -> String {
    (0..200)
        .map(|number| if number == 100 { format!("{line}\n") } else { format!("line {number}\n") })
        .collect()
}

fn report(title: &str, mut delays: Vec<Duration>) -> Duration {
    delays.sort_unstable();
    let at = |percent: usize| delays[(delays.len() - 1) * percent / 100].as_secs_f64();
    println!("| {title} | {:.2} | {:.2} | {:.2} |", at(50), at(95), at(100));
    delays[delays.len() - 1]
}

fn main() {
    let scratch = tempfile::tempdir().unwrap();
    let hub = scratch.path().join("hub");
    fs::create_dir_all(hub.join("src")).unwrap();
    run(&hub, &["init"]);
    (0..1000)
        .for_each(|number| fs::write(hub.join(format!("src/{number}")), source("line")).unwrap());
    run(&hub, &["checkin", "-m", "Start"]);
    let server = Running::start(&hub, &["serve", "--listen", "127.0.0.1:0"]);
    let (_, served, _) = server.wait_for("", |line| line["url"].is_string());
    let clones: Vec<PathBuf> =
        (0..AGENTS).map(|agent| scratch.path().join(agent.to_string())).collect();
    let mut watches = Vec::new();
    for clone in &clones {
        run(&hub, &["clone", served["url"].as_str().unwrap(), clone.to_str().unwrap()]);
        run(clone, &["change", "new", "Work"]);
        watches.push(Running::start(clone, &["watch", "--share"]));
    }
    watches.iter().for_each(|watch| _ = watch.wait_for("", |line| line["type"] == "shared"));

    let is_over = AtomicBool::new(false);
    let mut delays = [const { Vec::new() }; 3];
    thread::scope(|scope| {
        scope.spawn(|| {
            let saves = clones.iter().enumerate().cycle().enumerate();
            for (number, (agent, clone)) in saves.take_while(|_| !is_over.load(Ordering::Relaxed)) {
                save(clone, &format!("src/{}", 500 + agent), &source(&format!("save {number}")));
                thread::sleep(SAVE_PAUSE / AGENTS as u32);
            }
        });
        for round in 0..ROUNDS {
            let first = round % AGENTS;
            let second = (round + 1) % AGENTS;
            let path = format!("src/{round}");
            save(&clones[first], &path, &source("the first's"));
            // Rounds start at different points of the clones' polls.
            thread::sleep(Duration::from_millis(300 + 37 * (round as u64 % 14)));
            let saved = Instant::now();
            save(&clones[second], &path, &source("the second's"));
            let tells = |line: &Value| {
                line["path"] == path
                    || line["conflicts"]
                        .as_array()
                        .is_some_and(|all| all.iter().any(|it| it["path"] == path))
            };
            let (heard, _, captured) = watches[second].wait_for(&path, tells);
            delays[0].push(captured.unwrap() - saved);
            delays[1].push(heard - saved);
            delays[2].push(watches[first].wait_for(&path, tells).0 - saved);
        }
        is_over.store(true, Ordering::Relaxed);
    });
    assert_eq!(
        run(&hub, &["conflicts"]).lines().count(),
        ROUNDS,
        "there are conflicts that nobody planted"
    );

    println!("| Seconds from the save until | Median | 95% | Longest |\n|---|---|---|---|");
    let [captured, saver, other] = delays;
    report("It is captured", captured);
    let longest = report("Its agent hears", saver).max(report("The other agent hears", other));
    println!("The target of {TARGET:?} is {}", if longest <= TARGET { "met" } else { "missed" });
}
