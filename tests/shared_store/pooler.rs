//! PgBouncer in transaction mode. tests/stores.rs also runs the conformance suite through it.

use crate::support::{Api, Dir, Engine, wait_until};

/// A hub behind the pool that has this name in the pooler's settings.
fn in_pool(hub: &Dir, pool: &str) -> Dir {
    hub.setting(
        "CAMBRIA_STORE",
        hub.variable("CAMBRIA_STORE").replace("/postgres?", &format!("/{pool}?")),
    )
}

#[test]
#[ignore = "needs scripts/services"]
fn repositories_that_share_one_session_see_only_their_own_and_leave_nothing_in_it() {
    let hubs = ["one", "two"].map(|name| {
        let dir = Dir::repo();
        dir.checkin(name, &[("a", name)]);
        (name, in_pool(&dir.hub_on(Engine::Pooled), "single"))
    });
    std::thread::scope(|scope| {
        for (name, hub) in &hubs {
            scope.spawn(move || {
                for round in 0..4 {
                    assert_eq!(hub.messages("main"), [*name]);
                    hub.ok(&format!("token add {name}{round}"));
                    hub.ok("rebuild");
                }
                assert_eq!(hub.json("token list").as_array().unwrap().len(), 4);
            });
        }
    });
    let (url, _) = hubs[0].1.variable("CAMBRIA_STORE").split_once('?').unwrap();
    let left = hubs[0].1.sh(&format!(
        "psql {url} -At -c \"SELECT name FROM pg_settings WHERE source = 'session' AND name NOT IN ('application_name', 'client_encoding')
           UNION ALL SELECT name FROM pg_prepared_statements UNION ALL SELECT pg_listening_channels()
           UNION ALL SELECT 'a lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()\""
    ));
    assert_eq!(left, "");
}

#[test]
#[ignore = "needs scripts/services"]
fn a_runners_lock_lasts_through_its_transactions_and_ends_when_it_is_killed() {
    let hub = Dir::with(&[("a", "1")]).hub_on(Engine::Pooled);
    // The first run never ends, so only a runner that sees the lock gone can land the change soon.
    hub.write(
        "../test",
        r#"echo >>"$HOME/runs"; while test "$(wc -l <"$HOME/runs")" = 1; do sleep 0.05; done"#,
    );
    hub.ok("config queue.test 'sh $HOME/test'");
    let token = hub.ok("token add ann");
    let served = hub.serve_with("--listen 127.0.0.1:0 --jobs 0");
    let id = hub.submitted("b", "2");
    let first = hub.start("queue run");
    wait_until("a run", || hub.has("../runs"));
    let seat = hub.psql("SELECT runner FROM queue");
    let (_, schema) = hub.database_and_schema();
    let key = cambria::Algorithm::Sha256.hash(format!("cambria {schema} runner-{seat}").as_bytes());
    let is_free = format!("SELECT pg_try_advisory_lock(x'00{}'::bigint)", &key.to_string()[..14]);
    assert_eq!(hub.psql(&is_free), "f");
    drop(first);
    wait_until("the lock's end", || hub.psql(&is_free) == "t");
    let _second = hub.start("queue run");
    let api = Api::new(&served.url, &token);
    assert_eq!(api.get(&format!("/changes/{id}?wait=100"))["status"], "landed");
}

#[test]
#[ignore = "needs scripts/services"]
fn the_poolers_own_refusals_are_named() {
    let hub = Dir::empty().place_on(Engine::Pooled, "hub");
    assert!(
        in_pool(&hub, "statements").fails("heads", "invalid_settings").contains("statement mode")
    );
    assert!(
        in_pool(&hub, "unknown").fails("heads", "invalid_settings").contains("no such database")
    );
    assert!(
        hub.setting("PGPASSWORD", "wrong").fails("heads", "invalid_settings").contains("password")
    );
}
