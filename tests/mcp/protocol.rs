//! What the specification asks of a server, in each version.

use serde_json::{Value, json};

use crate::support::{Dir, Mcp, wait_until};

const VERSIONS: [&str; 5] = ["2024-11-05", "2025-03-26", "2025-06-18", "2025-11-25", "2026-07-28"];
const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
const INVALID_PARAMS: i32 = -32602;

fn cancellation(id: u32) -> Value {
    json!({ "jsonrpc": "2.0", "method": "notifications/cancelled", "params": { "requestId": id } })
}

fn tools(client: &mut Mcp) -> Vec<Value> {
    client.ask("tools/list", json!({}))["result"]["tools"].as_array().unwrap().clone()
}

/// Each response's id with its error's code, in the order of the ids.
fn outcomes(responses: &[Value]) -> Value {
    let mut responses = responses.to_vec();
    responses.sort_by_key(|response| response["id"].as_u64());
    responses.iter().map(|response| json!([response["id"], response["error"]["code"]])).collect()
}

/// A command that says it has begun, and then waits until the test lets it go on or has ended.
fn held(dir: &Dir) -> String {
    let home = dir.home().display();
    format!("echo $$ >{home}/begun; while test -d {home} -a ! -e {home}/go; do sleep 0.02; done")
}

/// A client whose `rebase` runs a merge driver that is held.
fn before_a_slow_rebase(dir: &Dir) -> Mcp {
    dir.checkin("first", &[(".cambriaattributes", "a merge=slow\n"), ("a", "base\n")]);
    dir.ok(&format!("config merge.slow.driver '{}'", held(dir)));
    let mut client = Mcp::new(dir, "bot");
    client.ok("start_change", json!({ "title": "Edit" }));
    client.ok("edit_file", json!({ "path": "a", "content": "mine\n" }));
    dir.checkin("second", &[("a", "theirs\n")]);
    client
}

#[test]
fn discovery_names_the_versions_that_are_tested_here() {
    let mut client = Mcp::speaking(&Dir::repo(), "2026-07-28");
    let discovered = client.ask("server/discover", json!({}));
    assert_eq!(discovered["result"]["supportedVersions"], json!(VERSIONS));
    assert!(client.hang_up().is_empty());
}

#[test]
fn a_batch_gets_one_reply_for_each_request_and_each_mistake() {
    let dir = Dir::with(&[("a", "1\n")]);
    for version in &VERSIONS[..2] {
        let client = Mcp::speaking(&dir, version);
        let notification = json!({ "jsonrpc": "2.0", "method": "notifications/unknown" });
        let hello = json!({
            "protocolVersion": version,
            "capabilities": {},
            "clientInfo": { "name": "test", "version": "1" },
        });
        client.send(json!([notification]));
        client.send(json!([
            client.tool_request(1, "start_change", json!({ "title": "Batch" })),
            notification,
            client.tool_request(2, "edit_file", json!({ "path": "a", "content": "2\n" })),
            client.tool_request(3, "read_file", json!({ "path": "a" })),
            client.tool_request(4, "no_such_tool", json!({})),
            client.request(5, "no/such/method", json!({})),
            client.request(6, "initialize", hello),
            "no message",
        ]));
        let replies = client.receive().as_array().unwrap().clone();
        let expected = json!([
            [null, INVALID_REQUEST],
            [1, null],
            [2, null],
            [3, null],
            [4, INVALID_PARAMS],
            [5, METHOD_NOT_FOUND],
            [6, INVALID_REQUEST],
        ]);
        assert_eq!(outcomes(&replies), expected);
        let read = replies.iter().find(|reply| reply["id"] == 3).unwrap();
        assert_eq!(Mcp::reply_in(read)["content"], "2\n");
        client.send("[]");
        assert_eq!(client.receive()["error"]["code"], INVALID_REQUEST);
        client.send("[1]");
        assert_eq!(client.receive()[0]["error"]["code"], INVALID_REQUEST);
        assert!(client.hang_up().is_empty());
    }
}

#[test]
fn a_batch_is_answered_without_its_cancelled_request() {
    let client = Mcp::speaking(&Dir::repo(), "2025-03-26");
    let waiting = client.tool_request(1, "wait_for_events", json!({ "wait": 600 }));
    client.send(json!([waiting, client.request(2, "ping", json!({}))]));
    client.send(client.tool_request(3, "status", json!({})));
    assert_eq!(client.receive()["id"], 3);
    client.send(cancellation(1));
    assert_eq!(outcomes(client.receive().as_array().unwrap()), json!([[2, null]]));
}

#[test]
fn versions_without_batches_refuse_one_whole() {
    let dir = Dir::repo();
    for version in &VERSIONS[2..] {
        let client = Mcp::speaking(&dir, version);
        client.send(json!([client.tool_request(1, "start_change", json!({ "title": "No" }))]));
        assert_eq!(outcomes(&client.hang_up()), json!([[null, INVALID_REQUEST]]));
    }
    assert_eq!(dir.json("change list"), json!([]));
}

#[test]
fn a_malformed_line_is_refused_and_the_session_goes_on() {
    let dir = Dir::repo();
    let lines: [(&[u8], _, _); 7] = [
        (b"{ not json", None, PARSE_ERROR),
        (b"\xff\xfe", None, PARSE_ERROR),
        (
            br#"{"jsonrpc":"2.0","method":"ping","params":{"a":"\ud800"},"id":7}"#,
            Some(7),
            PARSE_ERROR,
        ),
        (b"42", None, INVALID_REQUEST),
        (br#"{"jsonrpc":"2.0","id":null,"method":"ping"}"#, None, INVALID_REQUEST),
        (br#"{"jsonrpc":"1.0","id":8,"method":"ping"}"#, Some(8), INVALID_REQUEST),
        (br#"{"jsonrpc":"2.0","id":9}"#, Some(9), INVALID_REQUEST),
    ];
    for version in VERSIONS {
        let client = Mcp::speaking(&dir, version);
        for (line, id, code) in lines {
            client.send_bytes(line);
            let refusal = client.receive();
            assert_eq!(refusal["error"]["code"], code, "{refusal}");
            let unknown = (version < "2025-11-25").then_some(Value::Null);
            assert_eq!(refusal.get("id").cloned(), id.map(Value::from).or(unknown), "{refusal}");
        }
        // Neither a blank line nor a response that nobody asked for is answered.
        client.send(" \r");
        client.send(json!({ "jsonrpc": "2.0", "id": 5, "result": {} }));
        client.send(format!("\u{feff}{}\r", client.tool_request(1, "status", json!({}))));
        assert_eq!(outcomes(&client.hang_up()), json!([[1, null]]));
    }
}

#[test]
fn a_message_that_is_too_long_is_refused_by_its_id() {
    let client = Mcp::new(&Dir::repo(), "bot");
    let padding = "x".repeat(32 << 20);
    client.send(format!(
        r#"{{"jsonrpc":"2.0","method":"ping","params":{{"a":"{padding}"}},"id":1}}"#
    ));
    client.send(client.request(2, "ping", json!({})));
    assert_eq!(outcomes(&client.hang_up()), json!([[1, INVALID_REQUEST], [2, null]]));
}

#[test]
fn arguments_that_fit_no_schema_are_a_failure_of_the_tool_in_every_version() {
    let dir = Dir::repo();
    let misfits = [
        ("start_change", json!({ "title": "a", "idempotency_key": 7 }), "idempotency_key"),
        ("start_change", json!({ "title": 7 }), "title"),
        ("start_change", json!({ "title": null }), "title"),
        ("start_change", json!({ "title": "a", "titel": null }), "titel"),
        ("log", json!({ "limit": 1.5 }), "limit"),
        ("log", json!({ "limit": -1 }), "limit"),
        ("resolve", json!({ "path": "a", "keep": "both" }), "both"),
    ];
    for version in VERSIONS {
        let mut client = Mcp::speaking(&dir, version);
        for (tool, arguments, culprit) in &misfits {
            let response =
                client.ask("tools/call", json!({ "name": tool, "arguments": arguments }));
            let reply = Mcp::reply_in(&response);
            assert_eq!(reply["error"]["code"], "usage");
            assert!(reply["error"]["message"].as_str().unwrap().contains(culprit), "{reply}");
        }
    }
    assert_eq!(dir.json("change list"), json!([]));
}

/// The values at the edges of what a field's schema allows.
fn edges(field: &Value) -> Vec<Value> {
    if let Some(words) = field["enum"].as_array() {
        return words.clone();
    }
    let kinds = field["type"].as_array().cloned().unwrap_or(vec![field["type"].clone()]);
    let of_kind = |kind: &Value| match kind.as_str().unwrap() {
        "null" => vec![Value::Null],
        "boolean" => vec![json!(true), json!(false)],
        "string" => vec![json!(""), json!("café au lait")],
        "array" => vec![json!([])],
        "integer" => {
            let least = field.get("minimum").cloned().unwrap_or(json!(-1e30));
            vec![least, json!(1.0), json!(u64::MAX), json!(1e30)]
        }
        other => panic!("no edges are known for {other}"),
    };
    kinds.iter().flat_map(of_kind).collect()
}

#[test]
fn every_value_that_fits_a_schema_is_taken() {
    let dir = Dir::with(&[("a", "1\n2\n")]);
    // There is an event to be had, and a submit has its result, so nothing waits.
    let mut client = Mcp::new(&dir, "bot");
    let landed = client.ok("start_change", json!({ "title": "Land" }))["change"].take();
    client.ok("edit_file", json!({ "path": "b", "content": "" }));
    client.ok("submit", json!({}));
    for tool in tools(&mut client) {
        let schema = &tool["inputSchema"];
        let fields = schema["properties"].as_object().unwrap();
        let mut usual = json!({
            "change": landed, "path": "a", "title": "Edge", "pattern": "1", "keep": "change",
            "since": 0, "wait": 0, "action": "restack",
        });
        usual.as_object_mut().unwrap().retain(|name, _| fields.contains_key(name));
        for (name, field) in fields {
            assert!(field.get("format").is_none(), "{name} has a format");
            for value in edges(field) {
                let mut arguments = usual.clone();
                arguments[name] = value;
                // A misfit would be an error of the protocol, which this doesn't let pass.
                let reply = client.call(tool["name"].as_str().unwrap(), arguments.clone());
                assert_ne!(reply["error"]["code"], "io", "{} {arguments}: {reply}", tool["name"]);
            }
        }
    }
    let read = client.ok("read_file", json!({ "path": "a", "line": 2.0, "lines": 1e30 }));
    assert_eq!(read["content"], "2\n");
    let bare = client.ask("tools/call", json!({ "name": "list_files" }));
    assert_eq!(Mcp::reply_in(&bare)["paths"], json!(["a", "b"]));
}

#[test]
fn a_since_that_lies_ahead_hides_no_later_event() {
    let dir = Dir::repo();
    let mut client = Mcp::new(&dir, "bot");
    client.ok("wait_for_events", json!({ "since": 1e30, "wait": 0 }));
    dir.checkin("first", &[("a", "1")]);
    let heard = client.ok("wait_for_events", json!({ "type": ["branch_moved"], "wait": 0 }));
    assert_eq!(heard["events"][0]["type"], "branch_moved");
}

#[test]
fn the_annotations_say_what_each_tool_may_do() {
    let describe = |tool: &Value| {
        let hints = ["readOnly", "destructive", "idempotent", "openWorld"];
        let held =
            hints.into_iter().filter(|hint| tool["annotations"][format!("{hint}Hint")] == true);
        format!("{}: {}", tool["name"].as_str().unwrap(), held.collect::<Vec<_>>().join(" "))
    };
    let mut writers: Vec<_> =
        tools(&mut Mcp::new(&Dir::repo(), "bot")).iter().map(describe).collect();
    writers.retain(|line| !line.ends_with(": readOnly"));
    let expected = [
        "start_change: destructive",
        "edit_file: destructive",
        "undo: destructive",
        "edit_change: destructive idempotent",
        "rebase: destructive idempotent",
        "resolve: destructive idempotent",
        "stack: destructive",
        "submit: destructive openWorld",
        "review: openWorld",
        "cancel: destructive idempotent",
        "abandon: destructive idempotent",
        "pull: idempotent openWorld",
    ];
    assert_eq!(writers, expected);
}

/// The list has 4.0 bytes a token by GPT-2's tokenizer, so this leaves a margin of a tenth.
#[test]
fn the_tool_list_stays_under_4000_tokens() {
    const LEAST_BYTES_A_TOKEN: f64 = 3.6;
    let list = json!({ "tools": tools(&mut Mcp::new(&Dir::repo(), "bot")) }).to_string();
    assert!(list.len() as f64 / LEAST_BYTES_A_TOKEN < 4000.0, "it has {} bytes", list.len());
}

#[test]
fn calls_sent_at_once_take_turns_in_order_and_a_waiting_one_lets_them_pass() {
    let dir = Dir::with(&[("a", "1")]);
    for version in ["2025-06-18", "2026-07-28"] {
        let client = Mcp::speaking(&dir, version);
        client.send(client.tool_request(100, "wait_for_events", json!({ "wait": 600 })));
        client.send(client.tool_request(101, "start_change", json!({ "title": "Count" })));
        client.send(client.tool_request(
            0,
            "edit_file",
            json!({ "path": version, "content": "0" }),
        ));
        // Each edit needs the one before it.
        for step in 1..=20 {
            let old = (step - 1).to_string();
            let edit = json!({ "path": version, "old_text": old, "new_text": step.to_string() });
            client.send(client.tool_request(step, "edit_file", edit));
        }
        client.send(client.tool_request(102, "read_file", json!({ "path": version })));
        let responses: Vec<_> = (0..23).map(|_| client.receive()).collect();
        assert!(responses.iter().all(|response| response["result"]["isError"] == false));
        let read = responses.iter().find(|response| response["id"] == 102).unwrap();
        assert_eq!(Mcp::reply_in(read)["content"], "20");
        client.send(client.tool_request(100, "status", json!({})));
        assert_eq!(outcomes(&[client.receive()]), json!([[100, INVALID_REQUEST]]));
        client.send(cancellation(100));
        assert!(client.hang_up().is_empty());
    }
}

#[test]
fn a_call_that_is_cancelled_before_its_turn_does_nothing() {
    let dir = Dir::repo();
    let mut client = before_a_slow_rebase(&dir);
    client.send(client.tool_request(1, "rebase", json!({})));
    client.send(client.tool_request(2, "abandon", json!({})));
    client.send(cancellation(2));
    client.ask("ping", json!({}));
    dir.write("../go", "");
    assert_eq!(client.receive()["id"], 1);
    assert_eq!(client.ok("status", json!({}))["status"], "draft");
    assert!(client.hang_up().is_empty());
}

#[test]
fn when_the_input_ends_waits_are_cut_short_but_all_is_answered() {
    let dir = Dir::repo();
    let mut client = before_a_slow_rebase(&dir);
    let nothing_soon = json!({ "type": ["change_landed"], "wait": 600 });
    client.send(client.tool_request(1, "wait_for_events", nothing_soon));
    client.send(client.tool_request(2, "rebase", json!({})));
    client.send(client.tool_request(3, "status", json!({})));
    client.close_input();
    assert_eq!(Mcp::reply_in(&client.receive())["events"], json!([]));
    dir.write("../go", "");
    assert_eq!(outcomes(&client.hang_up()), json!([[2, null], [3, null]]));
}

#[test]
fn no_test_outlives_the_server_and_its_change_stays_queued() {
    let dir = Dir::with(&[("a", "1")]);
    dir.ok(&format!("config queue.test '{}'", held(&dir)));
    let mut client = Mcp::new(&dir, "bot");
    client.ok("start_change", json!({ "title": "Slow" }));
    client.ok("edit_file", json!({ "path": "a", "content": "2" }));
    client.ok("submit", json!({ "wait": 0 }));
    wait_until("the test", || dir.has("../begun") && !dir.read("../begun").is_empty());
    client.hang_up();
    dir.sh(r#"if kill -0 "$(cat ../begun)"; then exit 1; fi"#);
    assert_eq!(dir.json("queue").as_array().unwrap().len(), 1);
}
