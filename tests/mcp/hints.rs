//! Advice to an agent names tools. The client in `support` fails at any that names a command instead.

use serde_json::json;

use crate::support::{Dir, Mcp};

/// Fails to start a change in `workspace`, and then does as the hint says.
fn is_sent_elsewhere(dir: &Dir, workspace: &str) {
    let mut client = Mcp::new(dir, "bot");
    let refused = client.call("start_change", json!({ "title": "Edit", "workspace": workspace }));
    assert!(refused["error"]["hint"].as_str().unwrap().contains("new directory"), "{refused}");
    client.ok("start_change", json!({ "title": "Edit", "workspace": "../own" }));
}

#[test]
fn a_workspace_that_cant_take_a_change_sends_the_agent_to_a_new_one() {
    let paused = Dir::diverged(&[("a", "base\n")], "echo ours >a", "echo theirs >a");
    paused.fails("rebase side", "conflict");
    is_sent_elsewhere(&paused, ".");

    let dir = Dir::with(&[("src/a", "1")]);
    dir.ok("clone . ../bare --bare");
    is_sent_elsewhere(&dir, "src");
    dir.ok("workspace remove ../own");
    is_sent_elsewhere(&dir.beside("bare"), ".");
}

#[test]
fn the_note_on_a_link_that_leads_out_names_a_tool() {
    let dir = Dir::with(&[("a", "1")]);
    let mut client = Mcp::new(&dir, "bot");
    client.ok("start_change", json!({ "title": "Link", "workspace": "." }));
    dir.sh("ln -s ../elsewhere link");
    let submitted = client.ok("submit", json!({}));
    assert!(submitted["notes"].to_string().contains("edit_file with delete"), "{submitted}");
}
