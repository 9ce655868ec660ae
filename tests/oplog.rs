//! Operations, events, and conflicts that are found early.

use serde_json::json;

use crate::support::{Dir, column, numbered_lines};

#[test]
fn operations_of_every_type_add_up_to_a_version() {
    let dir = Dir::with(&[("a", "one\ntwo\n"), ("b", "1"), ("c", "1")]);
    let (id, a) = (dir.change("edits --detach"), dir.json("ls a")[0]["uuid"].clone());
    let batch = json!([
        { "op_type": "modify", "path": "a", "base_hash": a, "diff": "--- a/a\n+++ b/a\n@@ -1,2 +1,2 @@\n one\n-two\n+2\n" },
        { "op_type": "copy", "old_path": "a", "path": "d/copy", "mode": "executable", "metadata": { "why": "test" } },
        { "op_type": "rename", "old_path": "b", "path": "e", "content": "nothing alike" },
        { "op_type": "delete", "path": "c" },
        { "op_type": "create", "path": "c/binary", "content_base64": "AP8=" },
        { "op_type": "create", "path": "old", "content_hash": a },
    ]);
    let ops = dir.json(&dir.appending(&id, &batch))["operations"].clone();
    assert_eq!((&ops[1]["parent_seq"], &ops[0]["base_hash"]), (&ops[0]["seq"], &a));
    assert!(dir.ok(&format!("artifact {}", ops[0]["diff_hash"].as_str().unwrap())).contains("+2"));
    assert_eq!(
        (dir.json("op log"), dir.json(&format!("op show {}", ops[1]["seq"]))),
        (ops.clone(), ops[1].clone())
    );
    assert_eq!(dir.json("op head")["seq"], ops[5]["seq"]);

    dir.ok("gc --grace 0");
    let version =
        dir.json(&format!("change seal {id}"))["versions"][0]["uuid"].as_str().unwrap().to_owned();
    assert_eq!(dir.ok(&format!("cat {version} d/copy")), "one\n2\n");
    assert_eq!(
        dir.ok(&format!("show {version} --name-status")).split_once("\n\n").unwrap().1,
        "M\ta\nD\tc\nA\tc/binary\nA\td/copy\nR000\tb\te\nA\told\n"
    );
    dir.ok("verify");
}

#[test]
fn a_batch_with_one_bad_operation_is_refused_whole() {
    let dir = Dir::with(&[("a", "one\n"), ("d/x", "1")]);
    let (id, other) = (dir.change("edits --detach"), cambria::Algorithm::Sha256.hash(b"other"));
    let bad = [
        (json!({ "op_type": "create", "path": "../out", "content": "" }), "invalid_path"),
        (json!({ "op_type": "create", "path": ".git/config", "content": "" }), "invalid_path"),
        (json!({ "op_type": "create", "path": "d", "content": "" }), "invalid_path"),
        (json!({ "path": "b", "content": "" }), "invalid_operation"),
        (json!({ "op_type": "create", "path": "b" }), "invalid_operation"),
        (json!({ "op_type": "create", "path": "b", "contents": "" }), "invalid_operation"),
        (
            json!({ "op_type": "create", "path": "b", "content": "", "mode": "symlink" }),
            "invalid_operation",
        ),
        (json!({ "op_type": "rename", "path": "b" }), "invalid_operation"),
        (json!({ "op_type": "modify", "path": "a", "diff": "no diff" }), "invalid_operation"),
        (json!({ "op_type": "create", "path": "b", "content_hash": other }), "not_found"),
        (json!({ "op_type": "create", "path": "a", "content": "" }), "stale"),
        (json!({ "op_type": "delete", "path": "b" }), "stale"),
        (json!({ "op_type": "modify", "path": "a", "content": "", "base_hash": other }), "stale"),
        (
            json!({ "op_type": "modify", "path": "a", "diff": "--- a\n+++ a\n@@ -1 +1 @@\n-two\n+2\n" }),
            "stale",
        ),
    ];
    let head = dir.json("op head");
    for (op, code) in bad {
        dir.fails(
            &dir.appending(
                &id,
                &json!([{ "op_type": "create", "path": "good", "content": "good" }, op]),
            ),
            code,
        );
    }
    assert_eq!((dir.json("op head"), dir.stores("good")), (head, false));
}

#[test]
fn the_database_keeps_the_oplog_append_only_and_it_can_be_queried() {
    let dir = Dir::with(&[("d/a", "1")]);
    let (one, two) = (dir.change("one --detach"), dir.change("two --detach"));
    for (id, agent, path) in [(&one, "x", "d/b"), (&two, "y", "d0"), (&one, "y", "d/c")] {
        let line = dir.appending(id, &json!({ "op_type": "create", "path": path, "content": "" }));
        dir.sh(&format!(r#"CAMBRIA_AGENT={agent} "$CAMBRIA" {line}; "$CAMBRIA" change seal {id}"#));
    }
    let paths = |query: &str| column(&dir.json(&format!("op log {query}")), "path").join(" ");
    assert_eq!(
        [paths("--path d"), paths("--agent y"), paths("--since 2 --until 3"), paths("-n 1")],
        ["d/b d/c", "d0 d/c", "d0", "d/b"]
    );
    assert_eq!(paths(&format!("--change {} --version 2", &one[..8])), "d/c");
    for sql in [
        "UPDATE op SET agent_id = 'z'",
        "DELETE FROM op",
        "REPLACE INTO op (seq, date, op_type) VALUES (2, '', '')",
    ] {
        assert!(dir.database().execute(sql, []).is_err(), "{sql}");
    }
}

#[test]
fn events_are_ordered_filtered_resumed_and_seen_across_processes() {
    let dir = Dir::with(&[("a", "1")]);
    let mut reader = dir.start("events --follow --since 1");
    let id = dir.change("work");
    dir.write("a", "2");
    for line in ["ready", "test", "test --pass", "land"] {
        dir.ok(&format!("change {line}"));
    }
    assert_eq!(reader.next_of("change_landed")["change"], id);
    let all = dir.events("--since 1");
    let types = "change_status op_appended change_status change_status test_result branch_moved change_status change_landed";
    assert_eq!(column(&json!(all), "type").join(" "), types);
    assert_eq!(
        dir.events(&format!("--since {} --type test_result,branch_moved", all[4]["id"])),
        [all[5].clone()]
    );
}

#[test]
fn only_a_true_conflict_is_reported_and_it_names_both_changes() {
    let dir = Dir::with(&[("f", &numbered_lines(20))]);
    let ((one, first), (two, second)) = (dir.agent("one"), dir.agent("two"));
    let captured = |own: &Dir, script: &str| {
        own.sh(script);
        own.json("capture")["conflicts"].clone()
    };
    assert_eq!(
        [captured(&one, "sed -i 2s/line/one/ f"), captured(&two, "sed -i 9s/line/two/ f; mv f g")],
        [json!([]), json!([])]
    );
    let expected = json!([{ "path": "g", "kind": "content", "changes": [first, second] }]);
    assert_eq!(captured(&one, "sed -i 9s/line/one/ f"), expected);
    assert_eq!(captured(&one, "sed -i 15s/line/one/ f"), expected);
    assert_eq!(
        (
            one.json("status")["early_conflicts"].clone(),
            dir.json("conflicts").as_array().unwrap().len()
        ),
        (expected.clone(), 1)
    );
    assert!(
        two.ok("status").contains(&format!("content conflict in g between {second} and {first}"))
    );
    let events = dir.events("--type conflict_detected");
    assert_eq!((events.len(), &events[0]["changes"]), (1, &expected[0]["changes"]));

    two.land();
    assert_eq!(dir.json("conflicts")[0]["checkin"], dir.uuid("main"));
    assert_eq!(captured(&one, "sed -i 9s/one/line/ f"), json!([]));
    assert_eq!(dir.json("conflicts"), json!([]));
}

#[test]
fn many_agents_at_once_lose_and_misattribute_nothing() {
    let dir = Dir::with(&[("shared", &numbered_lines(40))]);
    let agents: Vec<_> = (0..6).map(|n| dir.agent(&format!("a{n}"))).collect();
    std::thread::scope(|scope| {
        for (n, (own, _)) in agents.iter().enumerate() {
            scope.spawn(move || {
                own.sh(&format!(r#"export CAMBRIA_AGENT=a{n}
                    for round in 1 2 3 4 5; do sed -i '{}s/$/ a{n}/' shared; "$CAMBRIA" capture; done
                    "$CAMBRIA" change ready; "$CAMBRIA" change land"#, 1 + 5 * n));
            });
        }
    });
    for (n, (_, id)) in agents.iter().enumerate() {
        assert_eq!(
            column(&dir.json(&format!("op log --change {id}")), "agent_id"),
            vec![format!("a{n}"); 5]
        );
        assert_eq!(dir.ok("cat main shared").matches(&format!(" a{n}")).count(), 5);
    }
    assert_eq!((dir.messages("main").len(), dir.events("--type conflict_detected").len()), (7, 0));
}
