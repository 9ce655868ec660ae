//! Changes that have nothing to land, and changes that land a branch.

use serde_json::json;

use crate::support::{Dir, Mcp};

#[test]
fn a_change_whose_work_is_already_there_is_refused_at_submit() {
    let dir = Dir::with(&[("a", "1\n")]);
    let twin = dir.change("Twin --detach");
    dir.put(&twin, "modify", "a", "2\n");
    dir.stacked(None, "a", "2\n");
    dir.write("a", "1\n");
    assert!(dir.fails("submit --wait", "nothing_to_do").contains("no edits left"));
    dir.write("a", "2\n");
    dir.ok("submit --wait");
    assert!(dir.fails(&format!("submit {twin}"), "nothing_to_do").contains("already on main"));
    assert_eq!(dir.messages("main").len(), 2);
}

#[test]
fn a_change_whose_twin_lands_first_adds_no_check_in_and_holds_up_nothing() {
    for setting in ["speculative 1", "speculative 4", "batch 4"] {
        let dir = Dir::with(&[("a", "1\n")]);
        dir.ok("config queue.test true");
        dir.ok(&format!("config queue.{setting}"));
        dir.submitted("a", "2\n");
        let twin = dir.stacked(None, "a", "2\n");
        dir.stacked(Some(&twin), "b", "b\n");
        assert!(dir.notices("submit --with-deps --wait").contains("already on main"));
        assert_eq!(dir.messages("main -n 2"), ["b", "a"]);
        assert_eq!(dir.messages("main").len(), 3);
        assert_eq!(dir.shown(&twin)["already_there"], true);
        assert_eq!(dir.events("--type change_landed")[1]["already_there"], true);
    }
}

#[test]
fn a_stack_lands_although_its_top_was_absorbed_whole() {
    let dir = Dir::with(&[("a", "1\n")]);
    let lower = dir.stacked(None, "a", "tow\n");
    dir.change(&format!("Fix --dep {lower}"));
    dir.write("a", "two\n");
    dir.ok("change absorb");
    dir.ok("submit --with-deps --wait");
    assert_eq!(dir.messages("main").len(), 2);
    assert_eq!(dir.ok("cat main a"), "two\n");
    dir.assert_clean();
}

/// A gated main that has moved on since `feature` left it.
fn gated_with_feature() -> Dir {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.ok("checkout -b feature");
    dir.checkin("Feature", &[("f", "1\n")]);
    dir.ok("checkout main");
    dir.checkin("Second", &[("a", "2\n")]);
    dir.ok("config queue.test 'test ! -e bad'");
    dir
}

#[test]
fn a_branch_goes_through_the_gate_with_its_history_from_a_clone() {
    let gate = gated_with_feature();
    let clone = gate.cloned(".", "clone");
    clone.ok("checkout feature");
    clone.checkin("Bad", &[("bad", "")]);
    let id = clone.json("submit --branch feature")["id"].as_str().unwrap().to_owned();
    gate.ok("queue run --until-empty");
    assert_eq!(gate.fate(&id), "test_failed");
    clone.sh("rm bad");
    let tip = clone.checkin("Mend", &[]);
    clone.ok("sync");
    let ahead = gate.submitted("b", "b\n");
    assert_eq!(clone.json("submit --branch feature")["id"], *id);
    gate.ok("queue run --until-empty");
    assert_eq!(gate.json("log main")[0]["parents"], json!([gate.shown(&ahead)["landed"], tip]));
    gate.fails("submit --branch feature", "nothing_to_do");
    gate.ok("verify");
}

#[test]
fn an_agent_submits_a_branch() {
    let dir = gated_with_feature();
    let mut client = Mcp::new(&dir, "bot");
    let queued = client.ok("submit", json!({ "branch": "feature", "wait": 0 }));
    assert_eq!(client.ok("submit", json!({ "change": queued["change"] }))["status"], "landed");
    assert_eq!(dir.json("log main")[0]["parents"][1], dir.uuid("feature"));
}

#[test]
fn branches_that_build_on_each_other_land_together() {
    let dir = gated_with_feature();
    dir.ok("checkout feature");
    dir.ok("checkout -b further");
    dir.checkin("Further", &[("f", "2\n")]);
    dir.ok("submit --branch feature");
    dir.ok("submit --branch further --wait");
    assert_eq!(dir.ok("cat main f"), "2\n");
    assert!(dir.messages("main..further").is_empty());
}

#[test]
fn a_branch_that_conflicts_or_is_private_is_refused_and_leaves_no_change() {
    let dir = gated_with_feature();
    dir.ok("checkout feature");
    dir.checkin("Clash", &[("a", "3\n")]);
    dir.fails("submit --branch feature", "conflict");
    dir.ok("checkout main");
    dir.ok("branch secret --private");
    dir.ok("checkout secret");
    dir.checkin("Secret", &[("s", "s\n")]);
    dir.fails("submit --branch secret", "forbidden");
    assert_eq!(dir.json("change list"), json!([]));
}

#[test]
fn a_merge_that_is_submitted_keeps_its_second_parent() {
    for is_bound in [true, false] {
        let dir = gated_with_feature();
        if is_bound {
            dir.change("Merge");
        }
        dir.ok("merge --no-commit feature");
        dir.submitted("b", "b\n");
        dir.ok("submit -m Merge --wait");
        assert_eq!(dir.json("log main")[0]["parents"][1], dir.uuid("feature"));
        assert_eq!([dir.read("f"), dir.read("b")], ["1\n", "b\n"]);
        dir.assert_clean();
    }
}

#[test]
fn a_merge_that_is_taken_back_leaves_the_change_with_one_parent() {
    for commands in [&["undo", "undo"][..], &["reset --hard"], &["restore f"]] {
        let dir = gated_with_feature();
        dir.change("Merge");
        dir.ok("merge --no-commit feature");
        dir.ok("change seal");
        commands.iter().for_each(|command| _ = dir.ok(command));
        assert!(!dir.has("f"));
        dir.write("b", "b\n");
        dir.ok("submit --wait");
        assert_eq!(dir.messages("main..feature"), ["Feature"]);
    }
}

#[test]
fn a_merge_whose_conflicts_all_keep_our_side_is_still_a_merge() {
    let dir = Dir::diverged(&[("a", "1\n")], "echo 2 >a", "echo 3 >a");
    dir.change("Merge");
    dir.fails("merge --no-commit side", "conflict");
    dir.ok("resolve a --ours");
    dir.ok("submit --wait");
    assert!(dir.messages("main..side").is_empty());
}
