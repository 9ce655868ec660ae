//! The conformance suite: what every engine must do alike.

mod migrations;
mod read_only;

use std::sync::atomic::{AtomicBool, Ordering};

use serde_json::{Value, json};

use self::migrations::{
    a_running_server_goes_on_after_a_later_addition_and_stops_at_a_later_format,
    many_that_open_an_older_store_at_once_leave_it_like_a_new_one,
};
use crate::support::{Api, Dir, Engine, column, noise, numbered_lines};
use crate::trust::{
    a_higher_priority_goes_first_but_only_ten_times, a_test_that_fails_and_then_passes_is_flaky,
    an_agent_lands_by_sync_and_the_server_records_what_it_brought,
};

macro_rules! on_each_engine {
    ($($test:ident),* $(,)?) => {
        mod sqlite {$(
            #[test]
            fn $test() {
                super::$test(super::Engine::Sqlite);
            }
        )*}

        mod postgres {$(
            #[test]
            #[ignore = "needs scripts/services"]
            fn $test() {
                super::$test(super::Engine::Postgres);
            }
        )*}

        mod pooled {$(
            #[test]
            #[ignore = "needs scripts/services"]
            fn $test() {
                super::$test(super::Engine::Pooled);
            }
        )*}
    };
}

on_each_engine!(
    a_higher_priority_goes_first_but_only_ten_times,
    a_test_that_fails_and_then_passes_is_flaky,
    an_agent_lands_by_sync_and_the_server_records_what_it_brought,
    history_reads_as_it_does_where_it_came_from,
    agents_edit_conflict_and_land_through_the_api,
    the_queue_tests_and_a_gate_overrules,
    a_refused_write_leaves_nothing_and_a_repeated_one_happens_once,
    a_reader_who_resumes_misses_no_seq_beside_many_writers,
    gc_is_safe_beside_writers,
    purged_content_is_gone_and_stays_out,
    a_backup_carries_everything_to_each_engine_and_back,
    many_that_open_an_older_store_at_once_leave_it_like_a_new_one,
    a_running_server_goes_on_after_a_later_addition_and_stops_at_a_later_format,
);

fn history_reads_as_it_does_where_it_came_from(engine: Engine) {
    let dir = Dir::diverged(
        &[("a/x", &numbered_lines(50)), ("a.b", ""), ("Z", "z")],
        "echo ours >>a/x",
        "mv Z é; printf x >\"$(printf 'n\\377')\"",
    );
    dir.write_many(200, "one");
    dir.write("large", noise(1, 6 << 20));
    dir.ok("checkin -m many --label milestone");
    dir.ok("merge side");
    dir.ok("tag v1 -m 'The first'");
    dir.sh("git init -q ../git; $CAMBRIA export ../git");
    let hub = dir.hub_on(engine);
    let without_numbers = |mut log: Value| {
        log.as_array_mut()
            .into_iter()
            .flatten()
            .filter_map(Value::as_object_mut)
            .for_each(|item| _ = item.remove("number"));
        log
    };
    let short = &dir.uuid("side")[..8];
    let lines = [
        "log --all",
        "log main -- a",
        "log milestone",
        &format!("ls {short}"),
        "heads",
        "tag",
        "reflog main",
        "diff main~2 side",
        "blame a/x --rev main",
        "grep --rev main -l ours",
    ];
    for upkeep in ["verify", "gc --grace 0", "rebuild", "export ../git", "import ../git"] {
        hub.ok(upkeep);
        hub.ok("verify");
        for line in lines {
            assert_eq!(
                without_numbers(hub.json(line)),
                without_numbers(dir.json(line)),
                "{line}, after {upkeep}"
            );
        }
    }
    let served = hub.serve();
    assert!(dir.cloned(&served.url, "clone").files() == dir.files());
    assert!(engine == Engine::Sqlite || hub.objects() > 5);
}

fn agents_edit_conflict_and_land_through_the_api(engine: Engine) {
    let hub = Dir::with(&[("a", "1\n"), ("d/b", "2\n")]).hub_on(engine);
    let served = hub.serve();
    let api = Api::new(&served.url, &hub.ok("token add ann"));
    hub.ok("token add bob");
    hub.fails("token add bob", "already_exists");
    hub.ok("token revoke bob");
    assert_eq!(column(&hub.json("token list"), "name"), ["ann"]);

    let (first, second) = (api.change("a", "first\n"), api.change("a", "second\n"));
    assert_eq!(api.get("/conflicts")["items"][0]["path"], "a");
    let blob = api.ok("POST /blobs", "uploaded")["uuid"].clone();
    let operations = json!([{ "op_type": "rename", "old_path": "d/b", "path": "e/b" }, { "op_type": "create", "path": "new", "content_hash": blob }]);
    api.ok(&format!("POST /changes/{first}/operations"), json!({ "operations": operations }));
    assert_eq!(
        column(
            &api.get(&format!("/operations?path=d&change={}&agent=ann", &first[..8]))["items"],
            "path"
        ),
        ["e/b"]
    );
    api.ok(
        "POST /views",
        json!({ "name": "both", "overlays": [{ "id": first }, { "id": second }] }),
    );
    assert_eq!(api.get("/views/both"), api.get("/views/both"));
    assert_eq!(api.refusal("GET /changes/a%00b", ""), "404 not_found");

    assert_eq!(api.submit(&first)["status"], "landed");
    assert_eq!(api.submit(&second)["rejection"]["reason"], "conflict");
    api.ok(&format!("DELETE /changes/{second}/files/a"), "");
    assert_eq!(api.get(&format!("/blobs/{}", blob.as_str().unwrap())), "uploaded");
    assert_eq!(
        api.get(&format!("/blobs/{}", cambria::Algorithm::Sha256.hash(b"first\n"))),
        "first\n"
    );
    assert_eq!(column(&api.get("/changes?status=draft")["items"], "id"), [second]);
    assert_eq!(
        column(&api.get("/events?type=change_landed&type=change_rejected")["items"], "type"),
        ["change_landed", "change_rejected"]
    );
    let metrics = hub.sh(&format!(
        "curl -s --noproxy '*' -H 'Authorization: Bearer {}' {}/metrics",
        api.token, served.url
    ));
    assert!(metrics.contains(r#"cambria_changes{status="landed"} 1"#), "{metrics}");
    hub.ok("gc --grace 0");
    hub.ok("verify");
}

fn the_queue_tests_and_a_gate_overrules(engine: Engine) {
    let dir = Dir::with(&[("a", "1")]);
    let hub = dir.hub_on(engine);
    hub.ok("config queue.test '! test -e bad'");
    hub.ok("config queue.speculative 4");
    let ids = ["one", "bad", "two"].map(|name| hub.submitted(name, "x"));
    assert_eq!(column(&hub.json("queue list"), "change"), ids);
    hub.ok("queue run --until-empty");
    assert_eq!(ids.map(|id| hub.fate(&id)), ["landed", "test_failed", "landed"]);

    let token = hub.ok("token add ann");
    let (served, dir) = (hub.serve(), dir.setting("CAMBRIA_TOKEN", token.trim()));
    dir.checkin("stray", &[("a", "2")]);
    assert_eq!(dir.json(&format!("push {}", served.url))["overruled"].as_array().unwrap().len(), 1);
    assert_eq!(hub.messages("main"), ["two", "one", "first"]);
    dir.ok("sync");
    dir.ok("checkout main");
    dir.write("three", "x");
    dir.ok("submit -m three --wait");
    assert_eq!(hub.ok("cat main three"), "x");
}

fn a_refused_write_leaves_nothing_and_a_repeated_one_happens_once(engine: Engine) {
    let hub = Dir::with(&[("a", "1")]).hub_on(engine);
    let served = hub.serve();
    let api = Api::new(&served.url, "");
    let id = api.change("b", "2");
    let send = |line: &str, key: &str, body: &str| {
        api.request(line)
            .header("idempotency-key", key)
            .body(body.to_owned())
            .send()
            .unwrap()
            .status()
    };
    let before = api.get("/repository");
    let half_good = json!({ "operations": [{ "op_type": "create", "path": "c", "content": "3" }, { "op_type": "delete", "path": "none" }] });
    assert_eq!(send(&format!("POST /changes/{id}/operations"), "k1", &half_good.to_string()), 409);
    assert_eq!(api.get("/repository"), before);
    assert_eq!(
        ["3", "3", "4"].map(|body| send(&format!("PUT /changes/{id}/files/c"), "k1", body)),
        [200, 200, 409]
    );
    assert_eq!(column(&api.get("/operations")["items"], "path"), ["b", "c"]);
}

fn a_reader_who_resumes_misses_no_seq_beside_many_writers(engine: Engine) {
    let hub = Dir::with(&[("a", "1")]).hub_on(engine);
    let servers = [hub.serve(), hub.serve()];
    let reader = Api::new(&servers[0].url, "");
    let (mut seq, mut event) = (reader.get("/repository")["seq"].as_i64().unwrap(), 0);
    let last = seq + 8 * 10;
    std::thread::scope(|scope| {
        for writer in 0..8 {
            let api = Api::new(&servers[writer % 2].url, "");
            scope.spawn(move || {
                let id = api.change(&format!("{writer}/0"), "x");
                (1..10).for_each(|file| {
                    _ = api.ok(&format!("PUT /changes/{id}/files/{writer}/{file}"), "x")
                });
            });
        }
        while seq < last {
            let (events, operations) = (
                reader.get(&format!("/events?since={event}&wait=1")),
                reader.get(&format!("/operations?after={seq}")),
            );
            for (page, field, position) in
                [(events, "id", &mut event), (operations, "seq", &mut seq)]
            {
                for item in page["items"].as_array().unwrap() {
                    *position += 1;
                    assert_eq!(item[field], *position);
                }
            }
        }
    });
}

fn gc_is_safe_beside_writers(engine: Engine) {
    let dir = Dir::with(&[("a", "1")]);
    let (hub, is_over) = (dir.hub_on(engine), AtomicBool::new(false));
    let served = hub.serve();
    let api = Api::new(&served.url, "");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Ordering::Relaxed) {
                hub.ok("gc --grace 0");
            }
        });
        let pushes = scope.spawn(|| {
            for round in 0..8 {
                dir.write("large", noise(round % 3, 200_000));
                dir.ok(if round == 0 {
                    "checkin -m work --branch side"
                } else {
                    "checkin --amend"
                });
                dir.ok(&format!("push {}", served.url));
            }
        });
        let landings = scope.spawn(|| {
            (0..8).for_each(|round| {
                assert_eq!(
                    api.submit(&api.change("a", &numbered_lines(100 + round)))["status"],
                    "landed"
                )
            })
        });
        let outcomes = [pushes.join(), landings.join()];
        is_over.store(true, Ordering::Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    hub.ok("gc --grace 0");
    hub.ok("verify");
    assert!(hub.run("cat side large").stdout == noise(1, 200_000));
    assert!(engine == Engine::Sqlite || (1..=3).contains(&hub.objects()));
}

fn purged_content_is_gone_and_stays_out(engine: Engine) {
    let dir = Dir::repo();
    dir.write("key", noise(1, 200_000));
    dir.checkin("slip", &[("a", "1")]);
    let hub = dir.hub_on(engine);
    assert!(engine == Engine::Sqlite || hub.objects() == 1);
    hub.ok("purge key --yes");
    let served = hub.serve();
    dir.sh("mv key moved; $CAMBRIA checkin -m move");
    dir.ok(&format!("push {}", served.url));
    assert_eq!(Api::new(&served.url, "").refusal("GET /revs/main/files/moved", ""), "410 purged");
    assert_eq!(hub.json("verify")["purged"].as_array().unwrap().len(), 1);
    assert!(engine == Engine::Sqlite || hub.objects() == 0);
}

fn a_backup_carries_everything_to_each_engine_and_back(engine: Engine) {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("large", noise(1, 200_000));
    dir.ok("checkin -m large");
    dir.ok("config queue.test true");
    dir.ok("token add ann");
    let queued = dir.submitted("b", "2");
    dir.write("a", "stashed");
    dir.ok("stash");
    let copy = dir.place_on(engine, "copy");
    let mut source = dir.clone();
    source.variables =
        copy.variables.iter().filter(|(name, _)| *name != "CAMBRIA_STORE").cloned().collect();
    let backup = match engine {
        Engine::Sqlite => "backup ../copy".to_owned(),
        Engine::Postgres | Engine::Pooled => {
            format!("backup {} --objects s3://cambria/tests", copy.variable("CAMBRIA_STORE"))
        }
    };
    source.ok(&backup);
    source.fails(&backup, "already_exists");
    copy.ok("backup ../back");
    let back = dir.beside("back");
    for place in [&copy, &back] {
        for line in [
            "op log",
            "token list",
            "queue list",
            "queue gate",
            "config queue.test",
            "log --all",
            "change list",
        ] {
            assert_eq!(place.json(line), dir.json(line), "{line}");
        }
        assert_eq!(place.events(""), dir.events(""));
        place.ok("queue run --until-empty");
        assert_eq!(place.fate(&queued), "landed");
        place.ok("verify");
    }
    match engine {
        Engine::Sqlite => {
            back.ok("backup --restore ../restored");
            assert_eq!(dir.beside("restored").json("stash list"), dir.json("stash list"));
        }
        Engine::Postgres | Engine::Pooled => assert_eq!(copy.objects(), 1),
    }
}
