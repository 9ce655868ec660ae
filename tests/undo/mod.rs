//! Every command that changes a workspace or moves its branch can be undone, and done again.

mod backups;
mod changes;
mod hints;
mod paused;
mod spared;

use crate::support::Dir;

#[test]
fn each_command_is_undone_and_redone_exactly() {
    let dir = Dir::diverged(
        &[("a", "1\n"), ("mine", "1\n")],
        "echo ours > a",
        "echo theirs > a; echo > b",
    );
    let state = || (dir.files(), dir.json("status"), dir.json("heads"), dir.json("stash list"));
    dir.ok("checkout main ../further");
    dir.beside("further").ok("checkout -b ahead side");
    let lines = [
        "checkin -m edit",
        "checkin --amend",
        "reset @~",
        "stash",
        "stash drop",
        "restore mine",
        "restore --source side b",
        "checkout --force @~",
        "update",
        "checkout -b new",
        "branch new --rename old",
        "branch main --force @~",
        "branch side --delete",
        "forget a",
        "reset --hard @~",
        "merge ahead",
        "revert @",
        "cherry-pick ahead",
        "rebase @~ --onto @~3",
        "checkout main",
        "bisect start old main",
        "bisect reset",
    ];
    for line in lines {
        dir.write("mine", line);
        let before = state();
        dir.ok(line);
        let after = state();
        assert_ne!(before, after, "{line}");
        dir.ok("undo");
        assert_eq!(state(), before, "undo of {line}");
        dir.ok("redo");
        assert_eq!(state(), after, "redo of {line}");
    }
    dir.ok("verify");
}

#[test]
fn undo_walks_back_through_a_whole_conflicted_rebase() {
    let dir = Dir::diverged(&[("a", "1\n")], "echo ours > a", "echo theirs > a");
    let before = (dir.files(), dir.json("heads"));
    dir.fails("rebase side", "conflict");
    dir.ok("resolve --theirs a");
    dir.ok("rebase --continue");
    assert_eq!(
        ["rebase", "resolve", "rebase"].map(|_| dir.json("undo")["command"].clone()),
        ["rebase", "resolve", "rebase"]
    );
    assert_eq!((dir.files(), dir.json("heads")), before);
    dir.assert_clean();
}

#[test]
fn undo_destroys_nothing_that_someone_else_has_built_on() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("mine", &[("a", "2")]);
    let clone = dir.cloned(".", "clone");
    clone.checkin("theirs", &[("b", "1")]);
    clone.ok("push");
    let before = (dir.files(), dir.json("heads"));
    assert!(dir.fails("undo", "moved").contains("would discard other work"));
    assert_eq!((dir.files(), dir.json("heads")), before);
}

#[test]
fn reset_keeps_or_replaces_the_files_and_restore_brings_some_back() {
    let dir = Dir::with(&[("a", "1"), (".gitignore", "*.o\n"), ("x.o", "1")]);
    dir.ok("add x.o");
    dir.checkin("second", &[("a", "2")]);
    dir.ok("reset HEAD~");
    assert_eq!((dir.changes().join(",").as_str(), dir.messages("main").len()), ("M a,A x.o", 1));
    dir.ok("checkout -- a");
    assert_eq!(dir.changes(), ["A x.o"]);
    dir.fails("restore nothing", "not_found");
    dir.ok("reset --hard");
    assert!(!dir.has("x.o"));
}

#[test]
fn a_set_aside_edit_can_be_had_back_when_its_step_no_longer_can_be_undone() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("second", &[("b", "1")]);
    dir.write("a", "precious");
    assert!(dir.notices("reset --hard @~").contains("`cambria waypoint merge 1`"));
    dir.ok("checkout main ../other");
    dir.beside("other").checkin("built on", &[("c", "1")]);
    dir.fails("undo", "moved");
    dir.ok("waypoint merge 1");
    assert_eq!(dir.read("a"), "precious");
}

#[test]
fn a_workspace_that_is_behind_or_beyond_its_branch_is_told_what_that_means() {
    let dir = Dir::with(&[("a", "1")]);
    dir.checkin("second", &[("a", "2")]);
    dir.ok("checkout main ../other");
    dir.checkin("third", &[("a", "3")]);
    assert!(dir.beside("other").notices("reset @~").contains("main keeps check-ins"));
    dir.beside("other").ok("checkout --force main");
    dir.ok("reset --hard @~");
    assert!(
        dir.beside("other")
            .notices("checkin -m more --allow-empty")
            .contains("its parent wasn't on main")
    );
}

#[test]
fn a_dropped_stash_can_be_had_back_when_its_step_no_longer_can_be_undone() {
    let dir = Dir::with(&[("a", "1")]);
    dir.write("a", "precious");
    dir.ok("stash");
    assert!(dir.notices("stash drop").contains("waypoint 1"));
    dir.checkin("second", &[("b", "1")]);
    dir.ok("checkout main ../other");
    dir.beside("other").checkin("built on", &[("c", "1")]);
    dir.fails("undo", "moved");
    dir.ok("waypoint merge 1");
    assert_eq!(dir.read("a"), "precious");
}

#[test]
fn edits_that_an_undo_sets_aside_come_back_by_the_command_that_it_names() {
    let dir = Dir::diverged(&[("a", "1\n")], "echo ours > a", "echo theirs > a");
    dir.ok("checkout side");
    dir.write("a", "precious");
    assert!(dir.notices("undo --force").contains("`cambria redo` brings them back"));
    dir.ok("redo");
    assert_eq!(dir.read("a"), "precious");
}

/// The hint of a command that must fail.
fn hint(dir: &Dir, line: &str) -> String {
    let reply: serde_json::Value =
        serde_json::from_slice(&dir.run(&format!("--json {line}")).stdout).unwrap();
    reply["error"]["hint"].as_str().unwrap_or_else(|| panic!("`{line}` gave {reply}")).to_owned()
}

/// Two branches that conflict in `a`. The other one, `side`, also adds `feature`.
fn conflicting() -> Dir {
    let base = [("a", "1\n"), ("mine", "1\n")];
    Dir::diverged(&base, "echo ours > a", "echo theirs > a; echo work > feature")
}
