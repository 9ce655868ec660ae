//! `CAMBRIA_LOG`, and the log of a server.

use serde_json::{Value, json};

use crate::support::{Api, Dir, Engine, wait_until};

/// The lines of the server's log, once one of them holds `awaited`.
fn log_with(dir: &Dir, awaited: &str) -> Vec<Value> {
    wait_until(awaited, || dir.read("../serve.log").contains(awaited));
    dir.read("../serve.log").lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn a_command_logs_only_what_the_filter_chooses_and_never_a_token() {
    let dir = Dir::with(&[("a", "1")]);
    let token = dir.ok("token add bot");
    let served = dir.serve();
    let client = dir.place_on(Engine::Sqlite, "client").setting("CAMBRIA_TOKEN", &token);
    client.ok("init");
    let log = |filter: &str| {
        client.setting("CAMBRIA_LOG", filter).notices(&format!("pull {}", served.url))
    };
    for filter in ["debug", "cambria::sync=debug", "warn, cambria=trace"] {
        assert!(log(filter).contains("sync_call"), "{filter}");
    }
    for filter in ["", "info", "cambria::queue=debug", "debug,cambria=off"] {
        assert!(!log(filter).contains("sync_call"), "{filter}");
    }
    assert!(!log("trace").contains(token.trim()));
    assert!(client.setting("CAMBRIA_LOG", "trace").json("pull").is_object());
}

#[test]
fn a_misspelt_level_is_named() {
    let dir = Dir::repo();
    for filter in ["dbug", "cambria=dbug"] {
        for line in ["status", "serve --listen 127.0.0.1:0"] {
            assert!(dir.setting("CAMBRIA_LOG", filter).fails(line, "usage").contains("dbug"));
        }
    }
}

#[test]
fn a_quiet_server_logs_failures_with_the_errors_fields_and_no_other_request() {
    let dir = Dir::with(&[("a", "1")]);
    let served = dir.serve_with("--quiet --listen 127.0.0.1:0");
    let api = Api::new(&served.url, "");
    let id = api.change("b", "2");
    let damage = "DROP TRIGGER blob_is_immutable; UPDATE blob SET content = x'00' WHERE size = 1";
    dir.database().execute_batch(damage).unwrap();
    assert_eq!(api.refusal("GET /revs/main/files/a", ""), "500 damaged");
    let first = &log_with(&dir, "damaged")[0];
    assert_eq!([&first["event"], &first["status"]], [&json!("request"), &json!(500)]);

    api.ok(&format!("PUT /changes/{id}/files/b"), "22");
    dir.write(".cambria/config.toml", "queue.timeout = 'soon'");
    dir.run(&format!("submit {id}"));
    let log = log_with(&dir, "queue_failed");
    let failure = log.iter().find(|line| line["event"] == "queue_failed").unwrap();
    assert_eq!(failure["error"]["code"], "invalid_settings");
    assert!(failure["date"].is_string() && failure["repository"] == "");
}

#[test]
fn the_filter_also_chooses_what_a_server_logs() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok("config queue.test true");
    let token = dir.ok("token add bot");
    let served = dir.setting("CAMBRIA_LOG", "cambria::queue=debug").serve();
    let api = Api::new(&served.url, &token);
    let id = api.change("b", "2");
    api.submit(&id);
    let log = log_with(&dir, "test_started");
    assert!(log.iter().all(|line| line["event"] != "request"));
    assert!(log.iter().any(|line| line["change"] == id && line["level"] == "debug"));
}
