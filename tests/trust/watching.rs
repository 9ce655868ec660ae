//! Priorities, flaky tests, expected waits, and what a test prints.

use serde_json::json;

use super::tested_by;
use crate::support::{Api, Dir, Engine, Mcp, column, wait_until};

fn queued(dir: &Dir, name: &str, priority: &str) -> String {
    let id = dir.change(&format!("{name} --detach"));
    dir.ok(&dir.appending(&id, &json!({ "op_type": "create", "path": name, "content": "" })));
    dir.ok(&format!("submit {id} --priority {priority}"));
    id
}

pub fn a_higher_priority_goes_first_but_only_ten_times(engine: Engine) {
    let dir = Dir::with(&[("a", "1\n")]).hub_on(engine);
    queued(&dir, "low", "low");
    queued(&dir, "normal", "normal");
    let high: Vec<_> = (0..11).map(|number| format!("high{number}")).collect();
    high.iter().for_each(|name| drop(queued(&dir, name, "high")));
    let line = column(&dir.json("queue list"), "title");
    assert_eq!(line[..9], high[..9]);
    assert_eq!(line[9..], ["normal", "low", "high9", "high10"]);
    dir.ok("queue run --until-empty");
    assert!(dir.messages("main -n 13").into_iter().rev().eq(line));
}

pub fn a_test_that_fails_and_then_passes_is_flaky(engine: Engine) {
    let dir = Dir::with(&[("a", "1\n")]).hub_on(engine);
    dir.ok("config queue.test '[ -e ~/again ] || { touch ~/again; exit 1; }'");
    dir.ok("config queue.retries 1");
    let flaky = dir.tried("b", "");
    let steady = dir.tried("c", "");
    assert_eq!(flaky["versions"][0]["flaky"], true);
    assert_ne!(steady["versions"][0]["flaky"], true);
    assert_eq!(dir.json("queue flaky")["flaky"], json!([flaky["id"]]));
    assert!(dir.ok(&format!("change show {}", flaky["id"].as_str().unwrap())).contains("flaky"));
}

#[test]
fn a_rejection_starts_with_what_failed_however_much_came_after() {
    let dir = tested_by("echo 'test lexer::peeks ... FAILED'; seq 30000; exit 1");
    let change = dir.tried("b", "");
    assert_eq!(change["rejection"]["lines"], json!(["test lexer::peeks ... FAILED"]));
    let shown = dir.ok(&format!("change show {}", change["id"].as_str().unwrap()));
    assert!(shown.find("lexer::peeks").unwrap() < shown.find("29999").unwrap());
}

#[test]
fn every_front_end_shows_a_running_tests_output_and_the_wait() {
    let dir = tested_by(
        "[ -e c ] || exit 0; echo began; until [ -e ~/go ]; do sleep 0.02; done; echo ended",
    );
    dir.assert_lands("b");
    let token = dir.ok("token add reader --role read");
    let server = dir.serve();
    let api = Api::new(&server.url, &token);
    let mut mcp = Mcp::new(&dir, "bot");
    let agent = dir.beside("task");
    dir.sh(r#"CAMBRIA_AGENT=bot "$CAMBRIA" change new task --workspace ../task"#);
    agent.write("c", "");
    let id = agent.json("submit")["id"].as_str().unwrap().to_owned();
    let first = api.get(&format!("/changes/{id}/output?wait=100"));
    assert_eq!(first["text"], "began\n");
    assert_eq!(dir.ok(&format!("queue output {id}")), "began\n");
    assert!(dir.json("queue list")[0]["expected_wait"].is_u64());
    assert_eq!(mcp.ok("submit", json!({ "change": id, "wait": 0 }))["test_output"], "began\n");

    let follower = dir
        .command(&format!("queue output {id} --follow"))
        .stdout(std::process::Stdio::piped())
        .spawn()
        .unwrap();
    dir.write("../go", "");
    let rest = api
        .get(&format!("/changes/{id}/output?wait=100&run={}&from={}", first["run"], first["next"]));
    assert_eq!(rest["text"], "ended\n");
    assert_eq!(follower.wait_with_output().unwrap().stdout, b"began\nended\n");
    wait_until("a landing", || dir.fate(&id) == "landed");
}
