//! Git's `pre-commit` and `commit-msg` hooks.

use serde_json::json;

use super::checkout;
use crate::support::{Dir, Mcp};

const NO_SECRETS: &str = "! git diff --cached | grep '^+.*secret'";

fn with_git_side() -> Dir {
    let dir = checkout("mkdir d; echo 1 | tee d/a gone > other");
    dir.ok("config git.enabled true");
    dir
}

impl Dir {
    fn hook(&self, name: &str, script: &str) {
        self.write(format!(".git/hooks/{name}"), format!("#!/bin/sh -e\n{script}\n"));
        self.sh(&format!("chmod +x .git/hooks/{name}"));
    }
}

#[test]
fn hooks_see_what_they_see_under_git() {
    let seen_with = |commit: &str| {
        let dir = with_git_side();
        let look = r#"{ basename "$PWD"; echo "$GIT_EDITOR $GIT_AUTHOR_NAME $GIT_AUTHOR_EMAIL $#"
            git diff --cached; git diff-files --name-only; cat ${1:-}; } >> ../seen"#;
        dir.hook("pre-commit", look);
        dir.hook("commit-msg", look);
        dir.sh(&format!(
            "echo 2 | tee d/a d/new other; chmod +x d/new; ln -s a d/link; rm gone; git add d other
            cd d; {commit} -m 'Two lines\n\nof text' . ../gone; git diff --cached --name-only | grep other || true"
        ));
        dir.read("../seen")
    };
    assert_eq!(seen_with(r#""$CAMBRIA" checkin"#), seen_with("git commit"));
}

#[test]
fn a_hook_that_fails_stops_a_check_in_unless_it_is_skipped() {
    for name in ["pre-commit", "commit-msg"] {
        let dir = with_git_side();
        dir.hook(name, NO_SECRETS);
        dir.write("notes", "a secret\n");
        assert!(dir.fails("checkin -m leak", "hook_failed").contains(name));
        assert!(dir.messages("") == ["first"] && !dir.stores("a secret\n"));
        dir.ok("checkin -m leak --no-verify");
    }
}

#[test]
fn hooks_run_only_with_a_git_side_and_from_where_git_finds_them() {
    let dir = checkout("");
    dir.hook("pre-commit", "false");
    dir.checkin("no git side", &[("notes", "2\n")]);
    dir.sh("git commit -qnam second");
    dir.ok("import .");
    dir.ok("config git.enabled true");
    dir.sh("chmod -x .git/hooks/pre-commit");
    dir.checkin("not executable", &[("notes", "3\n")]);
    dir.sh("mkdir tools; echo 'exit 3' > tools/pre-commit; chmod +x tools/*; git config core.hooksPath tools");
    dir.inside("tools").fails("checkin -m next", "hook_failed");
}

#[test]
fn what_a_hook_stages_is_checked_in_and_its_other_edits_are_not() {
    let dir = with_git_side();
    dir.hook(
        "pre-commit",
        r#""$CAMBRIA" status; echo tidy | tee notes made other; git add notes made; git reset -q d/a"#,
    );
    dir.hook("commit-msg", r#"printf '\n\nTicket: 7  \n\n' >> "$1""#);
    dir.checkin("Work", &[("notes", "untidy\n"), ("d/a", "2\n")]);
    assert_eq!(dir.messages("-n 1"), ["Work\n\nTicket: 7"]);
    assert_eq!(dir.ok("cat @ notes") + &dir.ok("cat @ made"), "tidy\ntidy\n");
    assert_eq!(dir.changes(), ["M d/a", "M other"]);
}

#[test]
fn a_change_passes_the_hooks_once_for_each_state_of_its_work() {
    let dir = with_git_side();
    dir.hook("pre-commit", &format!("echo >> ../runs; {NO_SECRETS}"));
    dir.hook("commit-msg", r#"printf '\nTicket: 7\n' >> "$1""#);
    dir.change("Work");
    dir.write("notes", "a secret\n");
    // A rebase seals too, but that gets nothing past them.
    dir.ok("change rebase");
    for command in ["change seal", "change ready", "submit"] {
        dir.fails(command, "hook_failed");
    }
    dir.write("notes", "fine\n");
    dir.sh(": > ../runs");
    dir.ok("change seal");
    dir.ok("submit --wait");
    assert_eq!(dir.read("../runs"), "\n");
    assert_eq!(dir.messages("-n 1 main"), ["Work\n\nTicket: 7"]);

    dir.change("More");
    dir.write("notes", "a secret\n");
    dir.ok("change seal --no-verify");
    dir.ok("submit --wait");
}

#[test]
fn an_agent_with_no_files_gets_the_hooks_verdict_and_their_edits() {
    let dir = with_git_side();
    dir.checkin("ahead of the change", &[("other", "2\n")]);
    dir.ok("checkout @~");
    dir.hook(
        "pre-commit",
        r#"test "$(git diff --cached --name-only)" = notes; test $(cat other) = 2
        if grep secret notes; then exit 1; fi; echo tidy >> notes; git add notes"#,
    );
    let mut agent = Mcp::new(&dir, "bot");
    agent.ok("start_change", json!({ "title": "Work" }));
    agent.ok("edit_file", json!({ "path": "notes", "content": "my secret\n" }));
    let refusal = agent.call("submit", json!({})).to_string();
    assert!(
        refusal.contains("pre-commit stopped this") && refusal.contains("my secret"),
        "{refusal}"
    );
    agent.ok("edit_file", json!({ "path": "notes", "content": "fine\n" }));
    agent.ok("submit", json!({}));
    assert_eq!(dir.ok("cat main notes"), "fine\ntidy\n");
    assert_eq!(dir.read("notes"), "1\n");
}

#[test]
fn no_hook_of_another_users_repository_is_run() {
    if !rustix::process::geteuid().is_root() {
        return;
    }
    let dir = with_git_side();
    dir.hook("pre-commit", "touch ../ran");
    dir.sh("chown -R 65534 .git; echo 2 > notes");
    assert!(dir.fails("checkin -m next", "git").contains("belongs to another user"));
    assert!(!dir.has("../ran"));
}
