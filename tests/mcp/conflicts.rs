//! An agent that has nothing but the tools gets through conflicts and stacks.

use serde_json::{Value, json};

use crate::support::{Api, Dir, Mcp, column};

/// With no workspace, and with one of its own.
const WORKSPACES: [Option<&str>; 2] = [None, Some("../own")];

fn unresolved(reply: &Value) -> Vec<String> {
    column(&reply["unresolved"], "kind")
}

fn hint(reply: &Value) -> &str {
    reply["error"]["hint"].as_str().or(reply["hint"].as_str()).unwrap_or_else(|| panic!("{reply}"))
}

/// Makes a conflict of this kind between the agent's `edit` and a `script` on main. The agent keeps
/// each side and takes that back, and in the end lands its own, which is `expected`.
fn resolves(kind: &str, edit: &Value, script: &str, expected: &[(&str, &str)]) {
    for workspace in WORKSPACES {
        let dir = Dir::with(&[("a", "base\n"), ("b", "base\0")]);
        let mut client = Mcp::new(&dir, "bot");
        client.ok("start_change", json!({ "title": "Edit", "workspace": workspace }));
        client.ok("edit_file", edit.clone());
        dir.sh(script);
        dir.checkin("second", &[]);
        assert_eq!(unresolved(&client.ok("rebase", json!({}))), [kind]);
        let conflicted = client.ok("diff", json!({}))["diff"].take();
        for keep in ["target", "change"] {
            dir.ok("gc --grace 0");
            let resolved = client.ok("resolve", json!({ "path": edit["path"], "keep": keep }));
            assert_eq!(resolved["unresolved"], json!([]));
            dir.ok("gc --grace 0");
            assert_eq!(unresolved(&client.ok("undo", json!({}))), [kind], "{keep} {workspace:?}");
            assert_eq!(client.ok("diff", json!({}))["diff"], conflicted);
            assert!(hint(&client.call("submit", json!({}))).contains("resolve"));
        }
        client.ok("resolve", json!({ "path": edit["path"], "keep": "change" }));
        assert_eq!(client.ok("submit", json!({}))["status"], "landed");
        let paths = dir.ok("ls main");
        let landed: Vec<_> =
            paths.lines().map(|path| (path, dir.ok(&format!("cat main {path}")))).collect();
        assert_eq!(json!(landed), json!(expected), "{workspace:?}");
    }
}

#[test]
fn a_conflict_in_text_is_resolved_and_that_can_be_undone() {
    let edit = json!({ "path": "a", "content": "mine\n" });
    resolves("content", &edit, "echo theirs >a", &[("a", "mine\n"), ("b", "base\0")]);
}

#[test]
fn a_conflict_in_a_binary_file_is_resolved_and_that_can_be_undone() {
    let edit = json!({ "path": "b", "content": "mine\0" });
    resolves("binary", &edit, r"printf 'theirs\0' >b", &[("a", "base\n"), ("b", "mine\0")]);
}

#[test]
fn a_conflict_with_a_deletion_is_resolved_and_that_can_be_undone() {
    let edit = json!({ "path": "a", "content": "mine\n" });
    resolves("modify/delete", &edit, "rm a", &[("a", "mine\n"), ("b", "base\0")]);
    let deletion = json!({ "path": "a", "delete": true });
    resolves("modify/delete", &deletion, "echo theirs >a", &[("b", "base\0")]);
}

#[test]
fn a_conflict_of_renames_is_resolved_and_that_can_be_undone() {
    let edit = json!({ "path": "a", "rename_to": "mine" });
    resolves("rename/rename", &edit, "mv a theirs", &[("b", "base\0"), ("mine", "base\n")]);
}

#[test]
fn a_conflict_of_a_file_with_a_directory_is_resolved_and_that_can_be_undone() {
    let edit = json!({ "path": "c", "content": "mine\n" });
    let expected = [("a", "base\n"), ("b", "base\0"), ("c", "mine\n")];
    resolves("file/directory", &edit, "mkdir c; echo theirs >c/d", &expected);
}

#[test]
fn gc_keeps_a_side_that_only_an_earlier_rebase_made() {
    let dir = Dir::with(&[("a", "base\n"), ("b", "1\n2\n3\n4\n5\n")]);
    let mut client = Mcp::new(&dir, "bot");
    client.ok("start_change", json!({ "title": "Edit" }));
    client.ok("edit_file", json!({ "path": "a", "content": "mine\n" }));
    client.ok("edit_file", json!({ "path": "b", "old_text": "1", "new_text": "mine" }));
    // The conflict in one file keeps the merge of the other from being sealed.
    dir.checkin("second", &[("a", "theirs\n"), ("b", "1\n2\n3\n4\nfive\n")]);
    client.ok("rebase", json!({}));
    client.ok("resolve", json!({ "path": "a", "keep": "change" }));
    dir.checkin("third", &[("b", "one\n2\n3\n4\nfive\n")]);
    assert_eq!(unresolved(&client.ok("rebase", json!({}))), ["content"]);
    dir.ok("gc --grace 0");
    client.ok("resolve", json!({ "path": "b", "keep": "change" }));
    assert_eq!(client.ok("read_file", json!({ "path": "b" }))["content"], "mine\n2\n3\n4\nfive\n");
}

#[test]
fn edits_on_the_disk_and_by_http_at_once_can_be_looked_at_and_merged() {
    let dir = Dir::with(&[("a", "base\n")]);
    let token = dir.ok("token add bot --role write");
    let server = dir.serve();
    let mut client = Mcp::new(&dir, "bot");
    let start = json!({ "title": "Edit", "workspace": "../own" });
    let id = client.ok("start_change", start)["change"].take();
    let route = format!("PUT /changes/{}/files/a", id.as_str().unwrap());
    Api::new(&server.url, &token).ok(&route, "http\n");
    dir.write("../own/a", "disk\n");
    let read = client.ok("read_file", json!({ "path": "a" }));
    assert_eq!(read["content"], "http\n");
    assert!(read["notes"][0].as_str().unwrap().contains("rebase"));
    assert!(hint(&client.call("submit", json!({}))).contains("rebase"));
    assert_eq!(unresolved(&client.ok("rebase", json!({}))), ["content"]);
    assert!(["disk\n", "http\n"].iter().all(|side| dir.read("../own/a").contains(side)));
    dir.write("../own/a", "both\n");
    assert_eq!(client.ok("submit", json!({}))["status"], "landed");
    assert_eq!(dir.ok("cat main a"), "both\n");
}

#[test]
fn conflicts_at_which_a_command_has_stopped_are_resolved_by_tools() {
    let dir = Dir::with(&[("a", "base\n")]);
    let (own, _) = dir.agent("own");
    own.write("a", "mine\n");
    dir.checkin("second", &[("a", "theirs\n")]);
    own.fails("change rebase", "conflict");
    let mut client = Mcp::new(&own, "bot");
    let edit = json!({ "path": "a", "content": "both\n" });
    assert!(hint(&client.call("edit_file", edit.clone())).starts_with("call rebase"));
    client.ok("rebase", json!({}));
    client.ok("edit_file", edit);
    assert_eq!(client.ok("submit", json!({}))["status"], "landed");
}

#[test]
fn a_stack_whose_bottom_is_sent_back_is_mended_and_lands() {
    for has_workspaces in [false, true] {
        let dir = Dir::with(&[("a", "1")]);
        dir.ok("config queue.test '! grep bad lower'");
        let mut client = Mcp::new(&dir, "bot");
        let mut start = |name: &str, deps: Value, content: &str| {
            let workspace = has_workspaces.then(|| format!("../{name}"));
            let request = json!({ "title": name, "deps": deps, "workspace": workspace });
            let id = client.ok("start_change", request)["change"].take();
            client.ok("edit_file", json!({ "path": name, "content": content }));
            id
        };
        let lower = start("lower", json!([]), "bad\n");
        start("upper", json!([lower]), "top\n");
        let sent_back = client.ok("submit", json!({ "with_deps": true }));
        assert!(hint(&sent_back).contains("status"), "{sent_back}");
        assert_eq!(client.ok("status", json!({ "change": lower }))["test_output"], "bad\n");
        client.ok("edit_file", json!({ "change": lower, "path": "lower", "content": "good\n" }));
        client.ok("rebase", json!({}));
        assert_eq!(client.ok("read_file", json!({ "path": "lower" }))["content"], "good\n");
        assert_eq!(client.ok("submit", json!({ "with_deps": true }))["status"], "landed");
        assert_eq!(dir.messages("main"), ["upper", "lower", "first"]);
    }
}

#[test]
fn in_a_clone_a_conflict_that_the_gate_finds_is_resolved_and_lands() {
    let gate = Dir::with(&[("a", "base\n")]);
    gate.ok("config queue.test true");
    let token = gate.ok("token add bot --role write");
    let server = gate.serve();
    let with_token = |dir: &Dir| dir.setting("CAMBRIA_TOKEN", token.trim());
    let clone = with_token(&with_token(&gate).cloned(&server.url, "clone"));
    let [mut near, mut far] = [(&gate, "near"), (&clone, "far")].map(|(dir, agent)| {
        let mut client = Mcp::new(dir, agent);
        client.ok("start_change", json!({ "title": agent }));
        client.ok("edit_file", json!({ "path": "a", "content": agent }));
        client
    });
    assert_eq!(near.ok("submit", json!({}))["status"], "landed");
    assert!(hint(&far.ok("submit", json!({}))).starts_with("call rebase"));
    assert_eq!(unresolved(&far.ok("rebase", json!({}))), ["content"]);
    far.ok("resolve", json!({ "path": "a", "keep": "change" }));
    assert_eq!(far.ok("submit", json!({}))["status"], "landed");
    assert_eq!(gate.ok("cat main a"), "far");
}

#[test]
fn no_hint_names_a_command_or_a_flag() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("../full/file", "");
    let mut client = Mcp::new(&dir, "bot");
    let id = client.ok("start_change", json!({ "title": "Here", "workspace": dir.path }));
    assert_eq!(dir.json("change show")["id"], id["change"]);
    let mistakes = [
        ("start_change", json!({ "title": "a", "workspace": "../full" })),
        ("start_change", json!({ "title": "a", "target": "nowhere" })),
        ("read_file", json!({ "path": "missing" })),
        ("read_file", json!({ "path": "a", "rev": "main~9" })),
        ("search", json!({ "pattern": "(" })),
        ("status", json!({ "change": "nothing" })),
        ("edit_file", json!({ "path": "a", "old_text": "2", "new_text": "" })),
        ("resolve", json!({ "path": "a", "keep": "change" })),
        ("undo", json!({})),
        ("submit", json!({})),
        ("cancel", json!({})),
        ("pull", json!({})),
    ];
    for (tool, arguments) in mistakes {
        let reply = client.call(tool, arguments);
        assert!(!hint(&reply).contains("cambria") && !hint(&reply).contains(" -"), "{reply}");
    }
}

#[test]
fn tools_lead_past_a_merge_that_is_paused_in_the_workspace() {
    let dir = Dir::diverged(&[("a", "1\n")], "echo ours > a", "echo theirs > a");
    let mut client = Mcp::new(&dir, "bot");
    client.ok("start_change", json!({ "title": "Here", "workspace": dir.path }));
    dir.fails("merge --no-commit side", "conflict");
    for (tool, arguments) in [("submit", json!({})), ("stack", json!({ "action": "absorb" }))] {
        assert!(hint(&client.call(tool, arguments)).ends_with("keep one side with resolve"));
    }
    client.ok("resolve", json!({ "path": "a", "keep": "target" }));
    assert!(hint(&client.call("rebase", json!({}))).starts_with("call status"));
    client.ok("status", json!({}));
    client.ok("rebase", json!({}));
    assert_eq!(client.ok("submit", json!({}))["status"], "landed");
    assert_eq!(dir.ok("cat main a"), "theirs\n");
}
