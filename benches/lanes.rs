//! Counts the landings of one lane and of four, with as many workers, while one change in ten fails.
//!
//!     cargo bench --bench lanes

mod program;

use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{fs, thread};

use program::{cambria, run};

const CHANGES: usize = 1200;
const LANES: usize = 4;
const TEST: &str = "sleep 4; ! ls */*.bad";
const RUN: Duration = Duration::from_secs(66);
const WORKERS: [usize; 2] = [16, 64];
const TARGET: f64 = 3.0;

/// Queues changes that each add a file to one of the lanes' folders.
fn fill_queue(repository: &Path) {
    let mut random = fastrand::Rng::with_seed(1);
    run(repository, &["init"]);
    run(repository, &["checkin", "--allow-empty", "-m", "Start"]);
    run(repository, &["config", "queue.test", TEST]);
    for number in 0..CHANGES {
        let ending = if random.u8(..10) == 0 { "bad" } else { "good" };
        let path = format!("lane{}/{number}.{ending}", random.usize(..LANES));
        let made = run(repository, &["--json", "change", "new", &path, "--detach"]);
        let made: serde_json::Value = serde_json::from_str(&made).unwrap();
        let id = made["id"].as_str().unwrap();
        let operation = serde_json::json!({ "op_type": "create", "path": path, "content": path });
        fs::write(repository.join("../operation.json"), operation.to_string()).unwrap();
        run(repository, &["op", "append", "--change", id, "../operation.json"]);
        run(repository, &["submit", id]);
    }
}

/// How many changes land in the time of a run.
fn landings(repository: &Path, lanes: usize, workers: usize) -> usize {
    run(repository, &["config", "queue.speculative", &(workers / lanes).to_string()]);
    for lane in (0..lanes).filter(|_| lanes > 1) {
        run(repository, &["config", &format!("queue.lane.{lane}.paths"), &format!("lane{lane}/")]);
    }
    let mut runner = cambria(repository, &["queue", "run", "--jobs", &workers.to_string()]);
    let mut runner = runner.stdout(Stdio::null()).spawn().unwrap();
    thread::sleep(RUN);
    runner.kill().and_then(|()| runner.wait()).unwrap();
    let files = run(repository, &["ls", "main"]);
    assert!(!files.contains(".bad"), "a failing change has landed");
    assert!(run(repository, &["queue", "list"]).lines().count() > workers, "the queue ran dry");
    files.lines().count()
}

fn main() {
    let scratch = tempfile::tempdir().unwrap();
    let filled = scratch.path().join("filled");
    fs::create_dir(&filled).unwrap();
    fill_queue(&filled);
    let gains = WORKERS.map(|workers| {
        let [one, several] = [1, LANES].map(|lanes| {
            let copy = scratch.path().join(format!("{workers}-{lanes}"));
            assert!(
                Command::new("cp").arg("-a").args([&filled, &copy]).status().unwrap().success()
            );
            landings(&copy, lanes, workers)
        });
        let gain = several as f64 / one as f64;
        println!(
            "{workers} workers: {one} landings in one lane, {several} in {LANES}: {gain:.1} times"
        );
        gain
    });
    assert!(gains[WORKERS.len() - 1] >= TARGET, "the target is {TARGET} times");
}
