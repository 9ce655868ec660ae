//! What Cambria makes of git's commands.

use super::project;
use crate::support::column;

#[test]
fn commits_switches_resets_merges_and_rebases_are_followed() {
    let dir = project();
    let follows = |script: &str, branch: &str, messages: &[&str]| {
        dir.sh(script);
        assert_eq!(dir.json("status")["branch"], branch, "{script}");
        assert_eq!(dir.messages(&format!("{branch} -n {}", messages.len())), messages, "{script}");
        assert_eq!(dir.json("heads").as_array().unwrap().len(), dir.git("branch").lines().count());
        dir.assert_agreement();
    };
    follows("echo 3 >>a; git commit -qam third", "main", &["third", "second"]);
    follows("git commit -q --amend -m reworded", "main", &["reworded", "second"]);
    follows(
        "git switch -qc topic v1; echo 1 >c; git add c; git commit -qm side",
        "topic",
        &["side", "first"],
    );
    follows("git rebase -q main", "topic", &["side", "reworded"]);
    follows(
        "git switch -q main; git merge -q --no-ff topic -m merged",
        "main",
        &["merged", "side"],
    );
    follows("git reset -q --hard HEAD~", "main", &["reworded"]);
    follows("git reset -q HEAD~", "main", &["second"]);
    assert_eq!(dir.changes(), ["M a"]);
    follows("git stash -qa; git branch -qD topic", "main", &["second"]);
    follows("git stash pop -q; git branch -m trunk", "trunk", &["second"]);
    follows(
        "git clone -q . ../other; git -C ../other commit -q --allow-empty -m pulled; git pull -q ../other",
        "trunk",
        &["pulled"],
    );
    dir.sh("git tag v2; git tag -d v1");
    assert_eq!(column(&dir.json("tag"), "name"), ["v2"]);
}

#[test]
fn undo_takes_back_a_git_commit_and_a_git_switch() {
    let dir = project();
    dir.sh("echo 3 >>a; git commit -qam third");
    assert_eq!(dir.json("undo")["command"], "git commit");
    assert_eq!(dir.git("status --short --branch; git log -1 --format=%s"), "## main\n M a\nsecond");
    dir.agrees_after("redo");
    dir.sh("git switch -qc old v1");
    dir.agrees_after("undo");
    assert_eq!([dir.gits_branch(), dir.read("a")], ["main", "1\n2\n3\n"]);
}

#[test]
fn a_commit_on_a_head_that_cambria_detached_moves_the_branch_and_one_on_the_users_own_doesnt() {
    let dir = project();
    dir.ok("checkout main ../further");
    let further = dir.beside("further");
    further.sh("echo 3 >>a; git commit -qam third");
    assert_eq!(further.messages("main -n 1"), ["third"]);
    dir.assert_agreement();

    further.sh("git checkout -q v1");
    further.ok("status");
    further.sh("echo x >>a; git commit -qam experiment");
    assert_eq!(further.messages("-n 1"), ["experiment"]);
    assert_eq!(column(&further.json("heads"), "uuid"), [further.uuid("main")]);
    assert_eq!(further.messages("main -n 1"), ["third"]);
}

#[test]
fn a_commit_that_a_switch_leaves_behind_on_a_head_that_cambria_detached_is_kept() {
    let dir = project();
    dir.ok("checkout main ../further");
    let further = dir.beside("further");
    further.sh("echo 3 >>a; git commit -qam third; git switch -qc old v1");
    assert_eq!(further.messages("main -n 1"), ["third"]);

    let (agent, _) = dir.agent("agent");
    agent.sh("echo 4 >>a; git commit -qam fourth; git switch -q --detach v1");
    agent.agrees_after("status");
    assert!(column(&dir.json("change list"), "title").contains(&"fourth".to_owned()));
}

#[test]
fn a_move_on_both_sides_is_a_fork_and_drops_neither() {
    let dir = project();
    let (agent, _) = dir.agent("agent");
    agent.write("src/b", "2\n");
    agent.ok("submit --wait -m landed");
    dir.sh("echo 3 >>a; git commit -qam third");
    assert!(dir.notices("status").contains("forked"));
    dir.agrees_after("merge");
    assert_eq!(dir.git("show main:a main:src/b; git branch --show-current"), "1\n2\n3\n2\nmain");
}

#[test]
fn while_git_is_in_the_middle_of_something_cambria_says_so_and_moves_nothing_under_it() {
    let dir = project();
    dir.ok("checkout -b topic");
    dir.checkin("theirs", &[("a", "theirs\n")]);
    dir.ok("checkout main");
    dir.checkin("ours", &[("a", "ours\n")]);
    let (agent, _) = dir.agent("agent");
    for command in ["merge", "rebase", "cherry-pick"] {
        dir.sh(&format!("! git {command} topic"));
        assert!(dir.fails("checkin -m markers", "in_progress").contains(command));
        assert!(dir.notices("status").contains(&format!("git {command} --abort")));
        dir.git(&format!("{command} --abort"));
        dir.agrees_after("status");
    }
    dir.sh("! git rebase topic");
    agent.write("c", "1\n");
    assert!(agent.notices("submit --wait -m landed").contains("rebasing"));
    dir.sh("echo both >a; git add a; GIT_EDITOR=true git rebase --continue");
    dir.ok("status");
    assert_eq!(column(&dir.json("heads"), "branch"), ["main", "main", "topic"]);
}

#[test]
fn a_lock_of_gits_is_waited_for_and_never_taken_away() {
    let dir = project();
    dir.sh("echo 3 >>a; touch .git/index.lock");
    assert!(dir.fails("checkin -m third", "in_progress").contains("index.lock"));
    dir.sh("rm .git/index.lock");
    dir.agrees_after("checkin -m third");
}

#[test]
fn a_worktree_that_git_made_keeps_its_branch_until_it_becomes_a_workspace() {
    let dir = project();
    dir.git("worktree add -q -b topic ../linked v1");
    assert!(dir.notices("branch topic main --force").contains("has it checked out"));
    let linked = dir.beside("linked");
    assert_eq!(linked.git("status --short --branch"), "## topic");
    linked.agrees_after("status");
    linked.agrees_after("update");
    assert_eq!(linked.git("log -1 --format=%s; git branch --show-current"), "second\ntopic");
    dir.ok("workspace remove ../linked");
    assert_eq!(dir.git("worktree list").lines().count(), 1);
    assert!(!linked.path.exists());
}

#[test]
fn a_symbolic_branch_is_left_to_git() {
    let dir = project();
    dir.git(
        "symbolic-ref refs/heads/master refs/heads/main; git symbolic-ref HEAD refs/heads/master",
    );
    dir.checkin("third", &[("a", "3\n")]);
    dir.assert_agreement();
    assert_eq!(column(&dir.json("heads"), "branch"), ["main"]);
    assert_eq!(dir.git("symbolic-ref refs/heads/master"), "refs/heads/main");
}

#[test]
fn a_rewind_is_still_followed_after_a_rebuild_and_after_a_move() {
    let dir = project();
    dir.checkin("third", &[("a", "3\n")]);
    dir.ok("rebuild");
    dir.git("reset -q --hard HEAD~");
    assert_eq!(dir.messages("main -n 1"), ["second"]);

    dir.checkin("third again", &[("a", "3\n")]);
    dir.ok("checkout main ../further");
    dir.sh("mv ../work ../moved");
    let moved = dir.beside("moved");
    moved.agrees_after("undo");
    assert_eq!(moved.messages("main -n 1"), ["second"]);
    moved.beside("further").assert_agreement();
    moved.sh("mv ../further ../farther");
    moved.beside("farther").agrees_after("status");
    assert!(!moved.git("worktree list").contains("prunable"));
}

#[test]
fn the_conflicts_of_gits_stash_arent_checked_in() {
    let dir = project();
    dir.sh("echo stashed >a; git stash -q; echo other >a; git commit -qam other; ! git stash pop");
    assert!(dir.fails("checkin -m Markers", "in_progress").contains("conflict in a"));
    dir.ok("status");
    dir.sh("echo both >a; git add a");
    dir.ok("checkin -m Settled");
    dir.assert_agreement();
}
