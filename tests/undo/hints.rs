//! Where a gate or a change meets a paused command, each hint names a way on that works.

use super::{conflicting, hint};
use crate::support::Dir;

fn gated() -> Dir {
    let dir = conflicting();
    dir.ok("config queue.test true");
    dir
}

#[test]
fn a_squashed_merge_lands_on_a_gated_branch() {
    let dir = gated();
    assert!(hint(&dir, "merge --squash side").contains("`cambria submit -m TITLE`"));
    dir.fails("submit -m squashed", "in_progress");
    dir.ok("resolve --theirs a");
    assert!(hint(&dir, "checkin").contains("`cambria submit -m TITLE`"));
    dir.ok("submit -m squashed --wait");
    assert_eq!(dir.ok("cat main feature"), "work\n");
    assert!(dir.json("status")["in_progress"].is_null() && dir.changes().is_empty());
}

#[test]
fn a_refusal_at_the_gate_of_another_branch_leads_to_that_branch() {
    let dir = gated();
    dir.ok("checkout side");
    dir.write("new", "for main\n");
    for line in ["checkin -m edit --branch main", "branch main side --force"] {
        let hint = hint(&dir, line);
        assert!(hint.contains("`cambria change new TITLE --target main`"), "{hint}");
        assert!(hint.contains("`cambria submit --branch BRANCH --target main`"), "{hint}");
    }
    let side = dir.uuid("side");
    dir.ok("change new edit --target main");
    dir.ok("submit --wait");
    assert_eq!(dir.ok("cat main new"), "for main\n");
    assert_eq!(dir.uuid("side"), side);
}

#[test]
fn a_forked_target_is_refused_before_a_dependency_is_asked_for() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.checkin("one head", &[("a", "2\n")]);
    dir.ok("checkout @~");
    dir.checkin("another", &[("b", "1\n")]);
    let below = dir.change("below");
    dir.write("c", "1\n");
    dir.ok(&format!("change new above --dep {below}"));
    dir.write("d", "1\n");
    dir.fails("submit", "ambiguous_rev");
}

#[test]
fn a_workspace_that_is_stuck_on_a_closed_change_is_not_told_to_seal_it() {
    let dir = Dir::with(&[(".env", "sample\n")]);
    let below = dir.change("slip");
    dir.write(".env", "secret\n");
    dir.ok("change seal");
    dir.ok("change leave");
    dir.ok(&format!("change new above --dep {below}"));
    dir.ok("purge --yes --containing secret");
    dir.ok("change abandon");
    for line in ["checkin -m edit", "checkout -b other"] {
        let hint = hint(&dir, line);
        assert!(hint.contains("`cambria update`") && !hint.contains("seal"), "{hint}");
    }
    let notices = dir.notices("change show");
    assert_eq!(notices.matches("can't leave its closed change").count(), 1, "{notices}");
    assert!(notices.contains("move it out of the workspace"), "{notices}");
    dir.fails("update", "would_overwrite");
    std::fs::remove_file(dir.path.join(".env")).unwrap();
    dir.ok("update");
    assert!(dir.json("status")["change"].is_null());
}

#[test]
fn a_squashed_merge_becomes_part_of_the_bound_change() {
    let dir = gated();
    dir.change("squashed");
    assert!(hint(&dir, "merge side").contains("`cambria merge --squash side`"));
    assert!(hint(&dir, "merge --squash side").contains("`cambria capture`"));
    dir.ok("resolve --theirs a");
    dir.ok("submit --wait");
    assert!(dir.json("status")["change"].is_null() && dir.uuid("@") == dir.uuid("main"));
}

#[test]
fn a_whole_merge_on_a_gated_branch_has_two_ways_on() {
    for way in [&["checkin --branch merged"][..], &["submit -m merged --wait"]] {
        let dir = gated();
        dir.fails("merge side", "conflict");
        dir.ok("resolve --theirs a");
        let hint = hint(&dir, "checkin");
        assert!(hint.contains("`cambria checkin --branch NAME`"), "{hint}");
        assert!(hint.contains("`cambria submit -m TITLE`"), "{hint}");
        way.iter().for_each(|line| _ = dir.ok(line));
        assert_eq!(dir.ok("cat @ feature"), "work\n");
        assert_eq!(dir.json("log @")[0]["parents"][1], dir.uuid("side"));
    }
}

#[test]
fn no_rebase_or_cherry_pick_begins_that_a_gate_would_refuse_at_its_end() {
    let dir = gated();
    assert!(hint(&dir, "rebase side").contains("`cambria checkout -b NAME`"));
    assert!(hint(&dir, "cherry-pick side").contains("--no-commit"));
    assert!(hint(&dir, "revert @").contains("--no-commit"));
    assert!(hint(&dir, "reset --hard @~").contains("`cambria checkout "));
    assert!(dir.json("status")["in_progress"].is_null());
}

#[test]
fn a_rebase_that_a_new_gate_has_overtaken_can_only_be_given_up() {
    let dir = conflicting();
    dir.fails("rebase side", "conflict");
    dir.ok("resolve --theirs a");
    dir.ok("config queue.test true");
    let hint = hint(&dir, "rebase --continue");
    assert!(hint.contains("--abort") && !hint.contains("--continue"), "{hint}");
}

#[test]
fn undo_names_force_only_where_that_helps() {
    let dir = Dir::diverged(&[("a", "1\n")], "echo ours > a", "echo work > feature");
    dir.ok("merge side");
    dir.write("feature", "edited");
    dir.fails("undo", "would_overwrite");
    dir.ok("config queue.test true");
    dir.fails("undo", "gated");
}

#[test]
fn a_workspace_on_a_change_is_told_how_to_join_a_fork() {
    let dir = Dir::with(&[("a", "1\n")]);
    dir.checkin("one head", &[("b", "1\n")]);
    dir.ok("checkout @~");
    dir.checkin("another", &[("c", "1\n")]);
    dir.change("bound");
    assert!(hint(&dir, "merge").contains("`cambria change leave`"));
    dir.ok("change leave");
    dir.ok("merge");
}

#[test]
fn a_change_that_can_never_land_is_not_just_sent_to_the_queue_again() {
    let dir = gated();
    dir.write("key", "secret\n");
    dir.ok("submit -m slip");
    let id = dir.json("status")["change"].as_str().unwrap().to_owned();
    dir.ok("purge key --yes");
    dir.ok("checkout main ../other");
    assert!(hint(&dir.beside("other"), &format!("submit {id} --wait")).starts_with("mend that"));
}

#[test]
fn a_merge_whose_change_was_abandoned_can_only_be_given_up() {
    let dir = conflicting();
    dir.change("doomed");
    dir.fails("merge --no-commit side", "conflict");
    dir.ok("resolve --theirs a");
    dir.ok("change abandon");
    for line in ["change leave", "capture", "checkin", "stash"] {
        let hint = hint(&dir, line);
        assert_eq!(hint.matches("`cambria").count(), 1, "{line}: {hint}");
        assert!(hint.contains("`cambria merge --abort`"), "{line}: {hint}");
    }
    dir.ok("merge --abort");
    assert!(dir.json("status")["change"].is_null());
}

#[test]
fn a_step_that_a_paused_command_would_refuse_is_not_suggested() {
    let dir = conflicting();
    let closed = dir.change("closed");
    dir.ok("change abandon");
    let behind = dir.change("behind");
    dir.write("mine", "the change's\n");
    dir.ok("change leave");
    dir.checkin("ahead", &[("mine", "main's\n")]);
    let refused = [format!("change rebase {behind}"), format!("submit {closed}"), "submit".into()];
    dir.fails("cherry-pick side", "conflict");
    for line in &refused {
        let hint = hint(&dir, line);
        assert!(hint.starts_with("`cherry-pick` hasn't finished"), "{line}: {hint}");
    }
    dir.ok("cherry-pick --abort");
    assert!(hint(&dir, &refused[0]).contains("`cambria change switch"));
}

#[test]
fn a_note_is_given_once_in_a_command() {
    let dir = Dir::with(&[("src/a", "1\n"), ("docs/b", "1\n")]);
    dir.ok("workspace narrow src");
    dir.write("stray", "1\n");
    dir.write("src/a", "2\n");
    let notices = dir.notices("submit -m edit --wait");
    assert_eq!(notices.matches("not tracked").count(), 1, "{notices}");
}
