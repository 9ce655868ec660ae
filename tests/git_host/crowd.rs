//! Agents land with `queue.push` while people push with git and the runner is killed again and again.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use super::Team;
use crate::support::{rounds, seeded, wait_until};

#[test]
fn every_landing_is_on_the_host_once_and_no_commit_is_lost() {
    let (agents, landings, pushes) = (rounds(3, 8), rounds(2, 40), rounds(2, 60));
    // scripts/soak names a real history to start from.
    let team = Team::cloning(|host| {
        if let Ok(history) = std::env::var("HISTORY") {
            host.sh(&format!("git fetch -q '{history}' +HEAD:refs/heads/main"));
        }
        "../host.git".to_owned()
    });
    let me = &team.me;
    let start = team.host.sh("git rev-parse main").trim().to_owned();
    me.ok(r#"config queue.test 'git rev-parse HEAD >>"$HOME/tested"'"#);
    me.ok("config queue.push true");
    me.ok("config queue.speculative 3");
    let is_done = AtomicBool::new(false);
    let kills = thread::scope(|scope| {
        let killer = scope.spawn(|| {
            let mut random = seeded();
            let lives = std::iter::from_fn(|| {
                let _runner = me.start("queue run");
                thread::sleep(Duration::from_millis(random.u64(50..1500)));
                (!is_done.load(Ordering::Relaxed)).then_some(())
            });
            lives.count()
        });
        let agent = |agent| {
            me.ok(&format!("checkout main ../agent-{agent}"));
            let workspace = me.beside(&format!("agent-{agent}"));
            for landing in 0..landings {
                // To land twice would add the line twice.
                workspace.sh(&format!("echo {landing} >>agent-{agent}"));
                let change = workspace.json(&format!("submit -m agent-{agent}-{landing}"));
                let id = change["id"].as_str().unwrap();
                wait_until("a landing", || {
                    thread::sleep(Duration::from_millis(200));
                    !matches!(me.fate(id).as_str(), "ready" | "testing")
                });
                assert_eq!(me.fate(id), "landed", "{}", me.json(&format!("change show {id}")));
                team.host.sh(&format!(
                    "git log --format=%s {start}..main | grep -qx agent-{agent}-{landing}"
                ));
                workspace.ok("update");
            }
        };
        let person = |person| {
            me.sh(&format!("git clone -q ../host.git ../person-{person}"));
            for push in 0..pushes {
                me.beside(&format!("person-{person}")).sh(&format!(
                    "echo {push} >>person-{person}; git add .; git commit -qm person-{person}-{push}
                     until git push -q 2>/dev/null; do git pull -q --rebase; done; sleep 1"
                ));
            }
        };
        let mut workers: Vec<_> =
            (0..agents).map(|number| scope.spawn(move || agent(number))).collect();
        workers.extend((0..2).map(|number| scope.spawn(move || person(number))));
        let outcomes: Vec<_> = workers.into_iter().map(|worker| worker.join()).collect();
        is_done.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
        killer.join().unwrap()
    });

    let names = |kind, count, each| {
        (0..count).flat_map(move |one| (0..each).map(move |it| format!("{kind}-{one}-{it}")))
    };
    let mut wanted: Vec<_> =
        names("agent", agents, landings).chain(names("person", 2, pushes)).collect();
    let mut found = team.on_host(&format!("{start}..main"));
    wanted.sort();
    found.sort();
    assert_eq!(found, wanted);
    assert_eq!(
        team.host.sh(&format!(
            "git rev-list --merges {start}..main; git fsck --no-dangling 2>/dev/null"
        )),
        ""
    );
    let tested = me.read("../tested");
    let landed = team.host.sh(&format!("git rev-list --grep=^agent- {start}..main"));
    assert!(landed.lines().all(|commit| tested.contains(commit)));
    me.ok("sync");
    team.assert_in_step();
    me.ok("verify");
    println!(
        "{} landings, {} pushes, {kills} kills, {} tests",
        agents * landings,
        2 * pushes,
        tested.lines().count()
    );
}
