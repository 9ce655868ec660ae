//! Many processes on one repository.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::thread;
use std::time::{Duration, Instant};

use crate::support::{Dir, column, is_soaking, noise, rounds, seeded};

/// The log's own size, a step past it, and room for a large write.
const LOG_BOUND: u64 = 128 << 20;

/// Runs `work`, and returns what it gave and the largest that the log was meanwhile.
fn watching_the_log<T: Send>(dir: &Dir, work: impl FnOnce() -> T + Send) -> (T, u64) {
    let (log, largest) = (dir.path.join(".cambria/repo.db-wal"), AtomicU64::new(0));
    thread::scope(|scope| {
        let worker = scope.spawn(work);
        while !worker.is_finished() {
            largest.fetch_max(log.metadata().map_or(0, |log| log.len()), Relaxed);
            thread::sleep(Duration::from_millis(5));
        }
        (worker.join().unwrap(), largest.load(Relaxed))
    })
}

/// What one process was told.
#[derive(Default)]
struct Tally {
    checkins: Vec<String>,
    operations: usize,
    commands: usize,
    /// How long each check-in and capture took.
    writes: Vec<Duration>,
    collections: Vec<Duration>,
}

/// Those with even numbers check in on a branch of their own, and the others capture for a change.
fn keep_busy(home: &Dir, number: usize, peer: &str, goes_on: impl Fn(usize) -> bool) -> Tally {
    let (name, mut tally) = (format!("w{number}"), Tally::default());
    let mut chance = fastrand::Rng::with_seed(seeded().u64(..) ^ number as u64);
    let dir = home.beside(&name);
    home.ok(&if number.is_multiple_of(2) {
        format!("checkout main ../{name}")
    } else {
        format!("change new {name} --workspace ../{name}")
    });
    while goes_on(tally.commands) {
        let began = Instant::now();
        match chance.usize(..rounds(12, 400)) {
            0 => {
                dir.ok("gc --grace 0");
                tally.collections.push(began.elapsed());
            }
            draw if draw % 6 == 1 => _ = dir.ok(&format!("sync {peer} --once")),
            _ => {
                dir.write(format!("{name}/{}", chance.u8(..20)), noise(chance.u64(..), 2000));
                if number.is_multiple_of(2) {
                    tally.checkins.push(
                        dir.json(&format!("checkin -m {name} --branch {name}"))["uuid"]
                            .as_str()
                            .unwrap()
                            .to_owned(),
                    );
                } else {
                    tally.operations += dir.json("capture")["operations"].as_array().unwrap().len();
                }
                tally.writes.push(began.elapsed());
            }
        }
        tally.commands += 1;
    }
    tally
}

#[test]
fn processes_that_check_in_capture_sync_and_collect_at_once_all_get_their_turn() {
    let dir = Dir::with(&[("a", "1")]);
    let (hub, began) = (dir.cloned(". --bare", "hub"), Instant::now());
    let served = hub.serve_with("--quiet --listen 127.0.0.1:0");
    let goes_on =
        |commands| if is_soaking() { began.elapsed().as_secs() < 600 } else { commands < 10 };
    let (tallies, log) = watching_the_log(&dir, || {
        thread::scope(|scope| {
            let (dir, peer) = (&dir, &served.url);
            let workers: Vec<_> = (0..rounds(8, 64))
                .map(|number| scope.spawn(move || keep_busy(dir, number, peer, goes_on)))
                .collect();
            workers.into_iter().map(|worker| worker.join().unwrap()).collect::<Vec<_>>()
        })
    });
    dir.ok("sync ../hub --once");
    for repository in [&dir, &hub] {
        repository.ok("verify");
        let stored: std::collections::HashSet<_> =
            column(&repository.json("log --all"), "uuid").into_iter().collect();
        assert!(tallies.iter().flat_map(|tally| &tally.checkins).all(|uuid| stored.contains(uuid)));
    }
    assert_eq!(
        dir.json("op log").as_array().unwrap().len(),
        tallies.iter().map(|tally| tally.operations).sum::<usize>()
    );
    let database = dir.path.join(".cambria/repo.db").metadata().unwrap().len();
    let mut counts: Vec<_> = tallies.iter().map(|tally| tally.commands).collect();
    counts.sort_unstable();
    println!(
        "{} commands, from {} to {} a process; the log's most was {} MB, and the database has {} MB",
        counts.iter().sum::<usize>(),
        counts[0],
        counts[counts.len() - 1],
        log / 1_000_000,
        database / 1_000_000
    );
    for (what, times) in [
        ("writes", (|tally| &tally.writes) as fn(&Tally) -> &Vec<_>),
        ("gcs", |tally| &tally.collections),
    ] {
        let mut times: Vec<_> = tallies.iter().flat_map(times).collect();
        times.sort_unstable();
        println!(
            "{} {what}: median {:.1?}, longest {:.1?}",
            times.len(),
            times[times.len() / 2],
            times[times.len() - 1]
        );
    }
    // At its end, gc passes the whole database through the log.
    assert!(log < LOG_BOUND + database, "the log grew to {log} bytes");
    if is_soaking() {
        // One gc waits for another, so how many commands a process ran says little about its writes.
        let mean =
            |Tally { writes, .. }: &Tally| writes.iter().sum::<Duration>() / writes.len() as u32;
        let mut means: Vec<_> = tallies.iter().map(mean).collect();
        means.sort_unstable();
        let (median, worst) = (means[means.len() / 2], means[means.len() - 1]);
        println!("a process's mean write: median {median:.1?}, worst {worst:.1?}");
        assert!(worst <= 2 * median, "one writer starved: {means:?}");
    }
}

#[test]
fn readers_that_overlap_without_end_do_not_let_the_log_grow() {
    let (dir, is_done) = (Dir::with(&[("a", "1")]), AtomicBool::new(false));
    let read = || {
        let database = dir.database();
        database.execute_batch("BEGIN; SELECT count(*) FROM record").unwrap();
        database
    };
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut reader = read();
            while !is_done.load(Relaxed) {
                thread::sleep(Duration::from_millis(300));
                drop(std::mem::replace(&mut reader, read()));
            }
        });
        dir.write("large", noise(1, 200 << 20));
        let (run, log) = watching_the_log(&dir, || dir.run("checkin -m large"));
        is_done.store(true, Relaxed);
        assert!(run.status.success() && log < LOG_BOUND, "the log grew to {log} bytes: {run:?}");
    });
}
