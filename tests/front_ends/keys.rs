//! Idempotency keys while several things happen at once, which no row of the table can say.

use std::sync::Barrier;
use std::thread;

use super::drivers::FrontEnd;
use super::step::Step;
use super::world::World;
use crate::support::{Engine, wait_until};

/// Ann's answer to a step, through a connection of its own.
fn ann(world: &World, line: &str, key: Option<&str>) -> String {
    let words: Vec<_> = line.split(' ').collect();
    world.driver("ann", "write").perform(&Step::parse(&words), key).gist
}

fn requests_at_once_with_one_key_are_done_once(world: &World) {
    let all_ready = Barrier::new(4);
    let start = || {
        let mut driver = world.driver("ann", "write");
        all_ready.wait();
        driver.perform(&Step::parse(&["start", "one"]), Some("start")).gist
    };
    let answers = thread::scope(|scope| {
        [(); 4].map(|()| scope.spawn(start)).map(|thread| thread.join().unwrap())
    });
    assert_eq!(answers, ["ok"; 4]);
    assert_eq!(world.dir.json("change list").as_array().unwrap().len(), 1);
    assert_eq!(ann(world, "start two", Some("start")), "key_reused");
}

fn others_write_while_a_keyed_rebase_runs_a_merge_driver(world: &World) {
    let dir = &world.dir;
    let attributes = dir.change("Attributes --detach");
    let rule = serde_json::json!({
        "op_type": "create", "path": ".cambriaattributes", "content": "a merge=slow\n",
    });
    dir.ok(&dir.appending(&attributes, &rule));
    dir.ok(&format!("change ready {attributes}"));
    dir.ok(&format!("change land {attributes}"));
    assert_eq!(ann(world, "start slow", None), "ok");
    assert_eq!(ann(world, "write slow a mine", None), "ok");
    world.act(&["land", "a", "theirs"]);
    let home = dir.home().display();
    let wait = format!("while test ! -e {home}/merge; do sleep 0.02; done");
    dir.ok(&format!("config merge.slow.driver 'echo run >>{home}/runs; {wait}'"));
    thread::scope(|scope| {
        let rebase = || ann(world, "rebase slow", Some("rebase"));
        let first = scope.spawn(rebase);
        wait_until("the merge driver", || dir.has("../runs"));
        let again = scope.spawn(rebase);
        let other = scope.spawn(|| ann(world, "start other", Some("other")));
        // The driver is let go whatever comes of this, or the scope would never end.
        let waited = scope.spawn(move || wait_until("the other write", || other.is_finished()));
        let has_passed = waited.join().is_ok();
        dir.write("../merge", "");
        assert!(has_passed, "another writer had to wait for the merge driver");
        assert_eq!([first, again].map(|thread| thread.join().unwrap()), ["ok"; 2]);
    });
    assert_eq!(dir.fate(&world.id("other")), "draft");
    assert_eq!(dir.read("../runs"), "run\n");
}

fn keys_hold_on(engine: Engine) {
    for front_end in [FrontEnd::Http, FrontEnd::Mcp] {
        let world = World::new(engine, front_end, &[("ann", "write")]);
        requests_at_once_with_one_key_are_done_once(&world);
        others_write_while_a_keyed_rebase_runs_a_merge_driver(&world);
    }
}

#[test]
fn a_key_is_used_once_and_holds_up_nobody_else_on_sqlite() {
    keys_hold_on(Engine::Sqlite);
}

#[test]
#[ignore = "needs scripts/services"]
fn a_key_is_used_once_and_holds_up_nobody_else_on_postgres() {
    keys_hold_on(Engine::Postgres);
}
