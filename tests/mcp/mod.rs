//! The MCP server, spoken to as a client does.

mod conflicts;
mod hints;
mod protocol;

use serde_json::{Value, json};

use crate::support::{Dir, Mcp, column, numbered_lines, wait_until};

#[test]
fn two_agents_hear_of_their_conflict_and_both_land() {
    let dir = Dir::with(&[("a", "one\ntwo\n")]);
    dir.ok("config queue.test '! grep bad a'");
    let [mut first, mut second] = ["first", "second"].map(|agent| Mcp::new(&dir, agent));
    assert_eq!(
        first.call("edit_file", json!({ "path": "a", "content": "" }))["error"]["code"],
        "not_found"
    );
    let id = first.call("start_change", json!({ "title": "Shout" }))["change"].clone();
    second.call("start_change", json!({ "title": "Count" }));
    assert_eq!(
        first.call("edit_file", json!({ "path": "a", "old_text": "one", "new_text": "ONE" }))["conflicts"],
        json!([])
    );
    let warned =
        second.call("edit_file", json!({ "path": "a", "old_text": "one", "new_text": "bad" }));
    assert_eq!(
        [&warned["conflicts"][0]["path"], &warned["conflicts"][0]["changes"][1]],
        [&json!("a"), &json!(id)]
    );
    assert_eq!(first.call("wait_for_events", json!({}))["events"][0]["type"], "conflict_detected");
    assert_eq!(second.call("submit", json!({}))["test_output"], "bad\n");
    assert_eq!(first.call("submit", json!({}))["status"], "landed");
    assert_eq!(second.call("rebase", json!({}))["unresolved"][0]["path"], "a");
    assert_eq!(second.call("submit", json!({}))["error"]["code"], "conflict");
    second.call("edit_file", json!({ "path": "a", "content": "ONE (1)\ntwo\n" }));
    assert!(second.call("diff", json!({}))["diff"].as_str().unwrap().contains("-ONE\n+ONE (1)\n"));
    assert_eq!(second.call("submit", json!({}))["status"], "landed");
    assert_eq!(
        (dir.ok("cat main a"), dir.read("a")),
        ("ONE (1)\ntwo\n".into(), "one\ntwo\n".into())
    );
}

#[test]
fn with_a_workspace_the_tools_and_the_files_agree_and_each_edit_can_be_undone() {
    let dir = Dir::repo();
    dir.sh("echo run > tool; chmod +x tool; printf 'caf\\351\\r\\nend\\r\\n' > latin");
    dir.checkin("first", &[]);
    let (before, mut client) = (dir.files(), Mcp::new(&dir, "bot"));
    client.call("start_change", json!({ "title": "Edit", "workspace": "." }));
    dir.write("new", "needle\n");
    assert_eq!(
        client.call("search", json!({ "pattern": "need" }))["hits"],
        json!(["new:1:needle"])
    );
    let edit = json!({ "path": "latin", "old_text": "café\nend", "new_text": "thé\nend", "idempotency_key": "k" });
    assert_eq!(client.call("edit_file", edit.clone()), client.call("edit_file", edit));
    assert_eq!(std::fs::read(dir.path.join("latin")).unwrap(), b"th\xe9\r\nend\r\n");
    client.call("edit_file", json!({ "path": "latin", "rename_to": "moved" }));
    client.call("edit_file", json!({ "path": "tool", "delete": true }));
    assert_eq!(client.call("list_files", json!({}))["paths"], json!(["moved", "new"]));
    (0..4).for_each(|_| assert!(client.call("undo", json!({}))["seq"].is_number()));
    assert_eq!(dir.files(), before);
    assert_eq!(client.call("undo", json!({}))["error"]["code"], "nothing_to_do");
}

#[test]
fn every_tool_is_described_and_long_results_are_bounded() {
    let content = numbered_lines(9000);
    let dir = Dir::with(&[("long", &content)]);
    let mut client = Mcp::new(&dir, "bot");
    let tools = client.ask("tools/list", json!({}))["result"]["tools"].take();
    assert!(
        tools
            .as_array()
            .unwrap()
            .iter()
            .all(|tool| tool["description"].as_str().unwrap().len() > 40
                && tool["inputSchema"]["type"] == "object")
    );
    let (mut read, mut line) = (Vec::new(), json!(1));
    while !line.is_null() {
        let mut part = client.call("read_file", json!({ "path": "long", "line": line }));
        read.push(part["content"].as_str().unwrap().to_owned());
        line = part["next_line"].take();
    }
    assert_eq!((read.len(), read.concat()), (4, content));
    assert_eq!(client.call("search", json!({ "pattern": "line" }))["truncated"], true);
    assert_eq!(client.call("diff", json!({ "rev": "main" }))["truncated"], true);
}

#[test]
fn a_test_outlives_the_call_and_asking_again_gives_its_result() {
    let dir = Dir::with(&[("a", "1")]);
    let around = dir.path.parent().unwrap().display().to_string();
    dir.ok(&format!("config queue.test 'echo run >> {around}/runs; until test -e {around}/go; do sleep 0.05; done; grep good a'"));
    let mut client = Mcp::new(&dir, "bot");
    let id = client.call("start_change", json!({ "title": "Slow" }))["change"].take();
    client.call("edit_file", json!({ "path": "a", "content": "bad" }));
    assert_eq!(client.call("submit", json!({ "wait": 0 }))["queued"], true);
    wait_until("the test", || dir.has("../runs"));
    assert_eq!(client.call("submit", json!({ "wait": 1 }))["queued"], true);
    dir.write("../go", "");
    wait_until("its result", || dir.fate(id.as_str().unwrap()) == "test_failed");
    assert_eq!(client.call("submit", json!({}))["rejection"]["reason"], "test_failed");
    assert_eq!(dir.read("../runs"), "run\n");
    client.call("edit_file", json!({ "path": "a", "content": "good" }));
    client.call("submit", json!({ "wait": 0 }));
    let landing = client.call("wait_for_events", json!({ "type": ["change_landed"], "wait": 100 }));
    assert_eq!(landing["events"][0]["change"], id);
}

#[test]
fn looking_at_another_agents_change_captures_nothing_there() {
    let dir = Dir::with(&[("a", "1")]);
    let (other, id) = dir.agent("other");
    other.write("a", "half done");
    assert_eq!(Mcp::new(&dir, "bot").call("diff", json!({ "change": id }))["diff"], "");
    assert_eq!(dir.json("op log"), json!([]));
}

#[test]
fn a_call_that_touches_files_is_done_once_for_its_key() {
    let dir = Dir::with(&[("a", "1\n")]);
    let mut client = Mcp::new(&dir, "bot");
    let start = json!({ "title": "t", "workspace": "../own", "idempotency_key": "start" });
    let [first, again] = [(); 2].map(|()| client.call("start_change", start.clone()));
    assert!(first["change"].is_string() && first == again, "{first} {again}");
    dir.write("../own/a", "2\n");
    dir.checkin("second", &[("a", "3\n")]);
    for _ in 0..2 {
        let rebased = client.call("rebase", json!({ "idempotency_key": "rebase" }));
        assert_eq!(rebased["unresolved"][0]["path"], "a");
    }
}

#[test]
fn an_agent_submits_a_stack_and_gives_up_what_conflicts() {
    let dir = Dir::with(&[("a", "1")]);
    let mut client = Mcp::new(&dir, "bot");
    let mut start = |title: &str, deps: Value| {
        let id =
            client.call("start_change", json!({ "title": title, "deps": deps }))["change"].take();
        client.call("edit_file", json!({ "path": "a", "content": title }));
        id
    };
    let (rival, lower) = (start("rival", json!([])), start("lower", json!([])));
    dir.ok(&format!("change seal {}", lower.as_str().unwrap()));
    start("upper", json!([lower]));
    assert_eq!(client.call("abandon", json!({ "change": rival }))["status"], "abandoned");
    assert_eq!(dir.json("conflicts"), json!([]));
    assert_eq!(client.call("submit", json!({ "with_deps": true }))["status"], "landed");
    assert_eq!(column(&dir.json("log main"), "comment"), ["upper", "lower", "first"]);
}

#[test]
fn submit_names_the_new_files_and_outside_links_of_the_workspace() {
    let dir = Dir::with(&[("a", "1")]);
    dir.change("Work");
    dir.sh("echo secret > .env; ln -s /opt/data data");
    let reply = Mcp::new(&dir, "agent").call("submit", json!({}));
    assert_eq!(reply["status"], "landed");
    assert_eq!(reply["new_files"], json!([".env", "data"]));
    assert_eq!(reply["outside_links"], json!([{ "path": "data", "target": "/opt/data" }]));
}
