//! `agent setup`, and the hooks that it writes.

use serde_json::{Value, json};

use super::{agent_at_work, as_reviewer, blamed, blamed_line, project, set_line};
use crate::support::{Dir, utf16};

const ALL: &str = "agent setup claude codex cursor gemini";

fn settings(dir: &Dir, path: &str) -> Value {
    serde_json::from_str(&dir.read(path)).unwrap()
}

/// Runs the command that a client's files give for a hook, as the client would.
fn run_hook(dir: &Dir, command: &Value, event: &Value) -> Value {
    dir.write("../event.json", event.to_string());
    let command = command.as_str().unwrap().replacen("cambria", "\"$CAMBRIA\"", 1);
    serde_json::from_str(&dir.sh(&format!("{command} <../event.json"))).unwrap()
}

#[test]
fn setup_keeps_what_the_files_hold_and_remove_gives_every_byte_back() {
    let dir = project();
    dir.write(".mcp.json", "\u{feff}{\r\n\t\"mcpServers\": {\r\n\t\t\"mine\": { \"command\": \"mine\" }\r\n\t}\r\n}\r\n");
    dir.write(".claude/settings.json", "{\n  // Mine\n  \"hooks\": {\n    \"PostToolUse\": [\n      { \"hooks\": [{ \"type\": \"command\", \"command\": \"lint\" }] }\n    ]\n  }\n}\n");
    dir.write(
        ".codex/config.toml",
        "# Mine\r\nmodel = \"large\"\r\n\r\n[mcp_servers.mine]\r\ncommand = \"mine\"",
    );
    dir.write("AGENTS.md", b"# R\xe8gles\n\nNo last line end");
    dir.sh("ln -s AGENTS.md CLAUDE.md; chmod 600 .mcp.json");
    let before = dir.files();
    let planned = dir.json(&format!("{ALL} --dry-run"));
    assert_eq!(dir.files(), before);
    assert_eq!(dir.json(ALL), planned);
    assert!(dir.read(".claude/settings.json").contains("// Mine"));
    assert_eq!(dir.sh("stat -c %a .mcp.json GEMINI.md; grep -ac 'cambria: begin' AGENTS.md; readlink CLAUDE.md"), "600\n644\n1\nAGENTS.md\n");
    dir.sh(r#"python3 -c 'import tomllib; servers = tomllib.load(open(".codex/config.toml", "rb"))["mcp_servers"]; assert servers["cambria"]["args"][0] == "mcp" and servers["mine"]'"#);
    assert_eq!(dir.json(ALL)["files"], json!([]));

    dir.ok("agent setup cursor --remove");
    assert!(!dir.has(".cursor") && dir.sh("cat -v AGENTS.md").contains("cambria: begin"));
    dir.ok("agent setup --remove");
    assert_eq!(dir.files(), before);
}

#[test]
fn a_file_that_cannot_be_edited_is_named_and_nothing_is_written() {
    for (path, content, cause) in [
        (".mcp.json", b"{ \"mcpServers\": ".to_vec(), "isn't valid JSON"),
        (".mcp.json", b"[]".to_vec(), "no JSON object"),
        (".cursor/hooks.json", b"{ \"hooks\": [] }".to_vec(), "no object as \"hooks\""),
        (".codex/config.toml", b"mcp_servers = { mine = {} }".to_vec(), "no room"),
        (".gemini/settings.json", b"{ \"name\": \"\xe8\" }".to_vec(), "isn't in UTF-8"),
        ("AGENTS.md", utf16("# Rules\n"), "UTF-16"),
    ] {
        let dir = project();
        dir.write(path, content);
        let before = dir.files();
        let error = dir.fails(ALL, "invalid_settings");
        assert!(error.contains(path) && error.contains(cause), "{error}");
        assert_eq!(dir.files(), before);
    }
    let dir = project();
    dir.sh("ln -s ../outside.md AGENTS.md");
    dir.fails(ALL, "invalid_path");
    assert!(!dir.has("../outside.md"));
}

#[test]
fn clients_are_found_by_their_folders_and_a_server_of_the_users_own_is_left() {
    let dir = project().setting("PATH", "/nowhere");
    dir.fails("agent setup", "not_found");
    dir.write("../.codex/auth.json", "{}");
    dir.write(".cursor/mcp.json", r#"{"mcpServers": {"cambria": {"command": "/opt/cambria"}}}"#);
    assert_eq!(dir.json("agent setup")["clients"], json!(["codex", "cursor"]));
    dir.ok("agent setup --remove");
    assert_eq!(
        settings(&dir, ".cursor/mcp.json")["mcpServers"]["cambria"]["command"],
        "/opt/cambria"
    );
}

#[test]
fn each_clients_hook_credits_its_edit_and_tells_it_once_of_a_conflict() {
    for (file, hook, agent, event, context) in [
        (
            ".claude/settings.json",
            "/hooks/PostToolUse/0/hooks/0/command",
            "claude-code",
            json!({ "hook_event_name": "PostToolUse", "transcript_path": "../transcript" }),
            "/hookSpecificOutput/additionalContext",
        ),
        (
            ".codex/hooks.json",
            "/hooks/PostToolUse/0/hooks/0/command",
            "codex",
            json!({ "hook_event_name": "PostToolUse", "model": "large" }),
            "/hookSpecificOutput/additionalContext",
        ),
        (
            ".cursor/hooks.json",
            "/hooks/postToolUse/0/command",
            "cursor",
            json!({ "hook_event_name": "postToolUse", "model": "large", "cwd": "" }),
            "/additional_context",
        ),
        (
            ".gemini/settings.json",
            "/hooks/AfterTool/0/hooks/0/command",
            "gemini-cli",
            json!({ "hook_event_name": "AfterTool", "transcript_path": "../transcript" }),
            "/hookSpecificOutput/additionalContext",
        ),
    ] {
        let dir = project();
        dir.ok(ALL);
        dir.ok("checkin -m 'Set the agents up'");
        dir.write(
            "../transcript",
            "{\"message\":{\"model\":\"large\"}}\n{\"message\":{\"content\":\"model\"}}\n",
        );
        let command = settings(&dir, file).pointer(hook).unwrap().clone();
        let mut event = event;
        event["session_id"] = "session".into();
        let told = || {
            run_hook(&dir, &command, &event)
                .pointer(context)
                .and_then(Value::as_str)
                .unwrap_or_default()
                .to_owned()
        };
        dir.write("new", "new\n");
        assert!(told().contains("start_change"), "{agent}");
        dir.sh("rm new");

        let (rival, rivals) = agent_at_work(&dir, "rival");
        set_line(&rival, 2, "rival's");
        rival.ok("capture");
        let id = dir.change("Work");
        set_line(&dir, 2, "by the agent");
        assert!(told().contains(&format!("conflict in text between {id} and {rivals}")), "{agent}");
        assert_eq!(told(), "", "{agent}");
        as_reviewer(&rival).ok(&format!("change comment {id} --path text --line 2 -m Why"));
        assert!(told().contains("on text:2"), "{agent}");

        // What is edited between the agent's turns is the person's.
        set_line(&dir, 12, "by the person");
        run_hook(&dir, &command, &json!({ "hook_event_name": "UserPromptSubmit" }));
        dir.ok("submit --wait");
        let line = blamed_line(&dir, "text", "by the agent");
        assert_eq!([&line["agent"], &line["model"]], [agent, "large"]);
        assert_eq!(blamed(&dir, "text", "by the person"), "Tester <tester@example.org>");
    }
}

#[test]
fn a_hook_finds_the_edited_files_workspace_and_never_fails() {
    let dir = project();
    let command = json!("cambria agent hook claude");
    let (elsewhere, _) = dir.agent("elsewhere");
    set_line(&elsewhere, 2, "edited");
    run_hook(
        &dir,
        &command,
        &json!({ "tool_input": { "file_path": elsewhere.path.join("text") } }),
    );
    assert_eq!(dir.json("op log")[0]["agent_id"], "claude-code");
    assert_eq!(run_hook(&dir, &command, &json!("no object")), json!({}));
    assert_eq!(run_hook(&Dir::empty(), &command, &json!({})), json!({}));
}
